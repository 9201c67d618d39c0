"""An engine's process. It ends when msoc does, and leaves no file behind."""

from __future__ import annotations

import ctypes
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

from msoc.errors import Diagnostic, InputError
from msoc.formats.drawing.printable import printable

NEEDS_STANDARD_INPUT = "the program reads facts from standard input, which `why` needs for its questions"

_MOST_LINES, _LONGEST_LINE = 30, 1000
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MISSING_FILE = re.compile("failed to read file|Cannot open fact file")
_SET_PARENT_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG
_LARGEST_STACK = 2**28


class EngineError(InputError):
    """An engine is missing, refuses the program, or crashes."""


class Child:
    """Talks through standard input and output. What it prints on standard error is kept for messages."""

    def __init__(self, engine: str, command: Sequence[str | Path], scratch: Path) -> None:
        self._engine, self._errors = engine, scratch / "errors"
        is_posix = os.name == "posix"
        with self._errors.open("wb") as errors:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                # In a group of its own, it can be ended together with whatever it has started.
                process_group=0 if is_posix else None,
                preexec_fn=_preparation() if is_posix else None,
            )
        self.requests = cast(IO[bytes], self._process.stdin)
        self.answers = cast(IO[bytes], self._process.stdout)

    def send(self, request: bytes) -> None:
        """If the engine has ended, that shows when its answer is read."""
        with suppress(BrokenPipeError):
            self.requests.write(request)
            self.requests.flush()

    def failure(self, doing: str) -> EngineError:
        """For an engine that ended without an answer."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=2)
        self.close()
        code = self._process.returncode
        how = f"crashed ({signal.strsignal(-code)})" if code < 0 else f"stopped with exit code {code}"
        return engine_error(f"{self._engine} {how} while {doing}", self._errors.read_text("utf-8", "replace"))

    def close(self) -> None:
        if self._process.returncode is None and os.name == "posix":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        for pipe in (self.requests, self.answers):
            with suppress(BrokenPipeError):
                pipe.close()


def engine_error(message: str, words: str) -> EngineError:
    """With the engine's own words below the message."""
    plain = _COLOUR.sub("", words).replace("\t", " ").split("\n")
    lines = [printable(line.rstrip()[:_LONGEST_LINE]) for line in plain if line.strip()]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 5 : -5] = ["…"]
    if _MISSING_FILE.search(words):
        lines.append("data is looked for in the current folder, unless --import-dir or -F names another")
    return EngineError(Diagnostic(message + ":" * bool(lines), notes=tuple(lines)))


def _preparation() -> Callable[[], None]:
    """What the child does before it becomes the engine. It may import nothing, since msoc has threads."""
    import resource

    control = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    hard = resource.getrlimit(resource.RLIMIT_STACK)[1]
    stack = _LARGEST_STACK if hard == resource.RLIM_INFINITY else min(hard, _LARGEST_STACK)

    def prepare() -> None:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OSError):  # both engines recurse over a proof
            resource.setrlimit(resource.RLIMIT_STACK, (stack, hard))
        if control:
            control(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)

    return prepare
