"""Soufflé's `explain` prompt, from which proofs are fetched in pieces.

Soufflé prints a proof as a tree, so a shared subproof is printed for each use. A proof is therefore cut at a
small depth. Each cut has a label, which equal subproofs share, and each label is asked for once.
"""

from __future__ import annotations

import logging
import os
import re
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from msoc.engines.child import Child, EngineError, engine_error
from msoc.errors import Diagnostic, LimitError
from msoc.limits import Limits

# Soufflé shows no prompt on a pipe. Its complaint about this command ends each answer.
_END_COMMAND, _END = b"setdepth end\n", b"<end> is not a valid depth\n"
_RULES = b',"rules": [\n'
_CUT = re.compile(rb'^\t*\{ "axiom": "(subproof [^"\n]*\(\d+\))"\}', re.MULTILINE)
_HELPER_STEPS = 4
"""At most so many lie above an answer."""


def find_binary(given: str | os.PathLike[str] | None) -> str:
    if found := shutil.which(os.fspath(given or "souffle")):
        return found
    if given:
        raise EngineError(f"cannot run {os.fspath(given)}: there is no such program, or it is not executable")
    note = "install it (https://souffle-lang.github.io/install), or name it with --souffle PATH"
    raise EngineError(
        Diagnostic("a Soufflé program needs `souffle`, which is not on the path", notes=(note,))
    )


def word_size_of(binary: str) -> int | None:
    with suppress(OSError, subprocess.TimeoutExpired):
        version = subprocess.run(
            [binary, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=10
        )
        if found := re.search(rb"Word size: (32|64) bits", version.stdout):
            return int(found[1])
    return None


class Prompt:
    def __init__(self, command: Sequence[str | Path], scratch: Path, limits: Limits) -> None:
        try:
            self._child = Child("Soufflé", command, scratch)
        except OSError as error:
            raise EngineError(f"cannot run {command[0]}: {(error.strerror or str(error)).lower()}") from None
        self._limits = limits

    def close(self) -> None:
        self._child.close()

    def wait_for_evaluation(self) -> None:
        self._ask(b"format json", "running the program")

    def proofs(self, goals: Sequence[str], answer: str, depth: int) -> bytes:
        """Each goal's proof from the first step whose relation matches `answer`, and then the subproofs."""
        pieces, size = [], 0
        for piece in self._pieces(
            goals, re.compile(rf'^(\t*)\{{ "premises": "{answer}\('.encode(), re.M), depth
        ):
            pieces.append(piece)
            if (size := size + len(piece)) > self._limits.max_bytes:
                raise LimitError(
                    f"Soufflé's proofs have over {self._limits.max_bytes:,} bytes, the limit of --max-bytes"
                )
        return b"".join(pieces)

    def _pieces(self, goals: Sequence[str], answer: re.Pattern[bytes], depth: int) -> Iterator[bytes]:
        cuts: dict[bytes, None] = {}
        self._ask(b"setdepth %d" % (depth + _HELPER_STEPS), "explaining")
        for number, goal in enumerate(goals):
            logging.getLogger("msoc").info("explaining fact %d of %d", number + 1, len(goals))
            tree, rules = self._tree(f"explain {goal}".encode())
            if not (top := answer.search(tree)):
                raise engine_error(
                    "Soufflé derived a fact, but does not explain it", tree.decode(errors="replace")
                )
            closing = b"]\n" + top[1] + b"}"  # indented like the step's first line
            tree = tree[top.start() : tree.index(closing, top.end())] + closing
            cuts |= dict.fromkeys(_CUT.findall(tree))
            yield b'{ "proof":\n' + tree + (b"\n}\n" if number else _RULES + rules)
        self._ask(b"setdepth %d" % depth, "explaining")
        for cut in (pending := list(cuts)):
            tree, _ = self._tree(cut)
            pending += (new := dict.fromkeys(it for it in _CUT.findall(tree) if it not in cuts))
            cuts |= new
            yield cut + b'\n{ "proof":\n' + tree + b"\n}\n"

    def _tree(self, command: bytes) -> tuple[bytes, bytes]:
        """Every answer ends with the list of all rules."""
        text = self._ask(command, "explaining")
        tree, found, rules = text.partition(b'{ "proof":\n')[2].rpartition(_RULES)
        if not found:
            raise engine_error("Soufflé gave no proof", text.decode(errors="replace"))
        return tree, rules

    def _ask(self, command: bytes, doing: str) -> bytes:
        self._child.send(command + b"\n" + _END_COMMAND)
        answer = bytearray()
        while not answer.endswith(_END):
            if not (chunk := os.read(self._child.answers.fileno(), 2**16)):
                raise self._child.failure(doing)
            answer += chunk
        return bytes(answer[: -len(_END)])
