"""Soufflé's `explain` prompt, from which proofs are fetched in pieces.

Soufflé prints a proof as a tree, so a shared subproof is printed for each use. A proof is therefore cut at a
small depth. Each cut has a label, which equal subproofs share, and each label is asked for once.

The prompt cannot name the relations that Soufflé itself made, such as `+disconnected0` or, under magic sets,
nearly all. A piece that is cut at one of them is asked for again, and deeper.
"""

from __future__ import annotations

import logging
import math
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from msoc.engines.child import Child, EngineError, engine_error
from msoc.engines.engine import TreeTooLarge
from msoc.errors import Diagnostic, LimitError
from msoc.limits import Limits

# Soufflé shows no prompt on a pipe. Its complaint about this command ends each answer.
_END_COMMAND, _END = b"setdepth end\n", b"<end> is not a valid depth\n"
_START, _RULES = b'{ "proof":\n', b',"rules": [\n'
_CUT = re.compile(rb'^\t*\{ "axiom": "(subproof [^"\n]*\(\d+\))"\}', re.MULTILINE)
_NAMED_CUT = re.compile(rb"subproof [\w.-]+\(\d+\)")
_LARGEST_PIECE = 2**23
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
        top = re.compile(rf'^(\t*)\{{ "premises": "{answer}\('.encode(), re.MULTILINE)
        text, cuts = bytearray(), dict[bytes, None]()
        for number, goal in enumerate(goals):
            logging.getLogger("msoc").info("explaining fact %d of %d", number + 1, len(goals))
            tree, rules = self._piece(f"explain {goal}".encode(), depth + _HELPER_STEPS, top)
            cuts |= dict.fromkeys(_CUT.findall(tree))
            self._append(text, _START + tree + (b"\n}\n" if number else _RULES + rules))
        for cut in (pending := list(cuts)):
            tree, _ = self._piece(cut, depth)
            pending += (new := dict.fromkeys(it for it in _CUT.findall(tree) if it not in cuts))
            cuts |= new
            self._append(text, cut + b"\n" + _START + tree + b"\n}\n")
        return bytes(text)

    def _append(self, text: bytearray, piece: bytes) -> None:
        text += piece
        if len(text) > (most := self._limits.max_bytes):
            raise LimitError(f"Soufflé's proofs have over {most:,} bytes, the limit of --max-bytes")

    def _piece(self, command: bytes, depth: int, top: re.Pattern[bytes] | None = None) -> tuple[bytes, bytes]:
        """A tree that is deep enough for all its cuts to have names, and the list of rules.

        Each try goes as much deeper as should make the tree about four times as large.
        """
        size = step = 0
        while True:
            text = self._ask(b"setdepth %d\n%b" % (depth, command), "explaining")
            tree, found, rules = text.partition(_START)[2].rpartition(_RULES)
            if not found or (top and not (tree := _subtree(tree, top))):
                raise engine_error(
                    "Soufflé derived a fact, but gives no proof", text.decode(errors="replace")
                )
            if all(map(_NAMED_CUT.fullmatch, _CUT.findall(tree))):
                return tree, rules
            if len(tree) > _LARGEST_PIECE:
                raise TreeTooLarge("Soufflé gives this proof only as a tree, which is too large")
            growth = math.log(len(tree) / size) / step if 0 < size < len(tree) else math.inf
            size, step = len(tree), max(1, min(depth, int(math.log(4) / growth)))
            depth += step

    def _ask(self, command: bytes, doing: str) -> bytes:
        self._child.send(command + b"\n" + _END_COMMAND)
        answer = bytearray()
        while not answer.endswith(_END):
            if not (chunk := os.read(self._child.answers.fileno(), 2**16)):
                raise self._child.failure(doing)
            answer += chunk
        return bytes(answer[: -len(_END)])


def _subtree(tree: bytes, top: re.Pattern[bytes]) -> bytes:
    """From the first step that matches, if any."""
    if not (step := top.search(tree)):
        return b""
    closing = b"]\n" + step[1] + b"}"  # indented like the step's first line
    return tree[step.start() : tree.index(closing, step.end())] + closing
