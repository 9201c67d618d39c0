"""An engine's process. It ends when msoc does, and its words reach the user as plain text."""

from __future__ import annotations

import ctypes
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from msoc.errors import Diagnostic, InputError
from msoc.formats.drawing.printable import printable

_TAIL_BYTES = 1 << 14
_MOST_LINES, _LONGEST_LINE = 30, 1000
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MISSING_FILE = re.compile("failed to read file|Cannot open fact file")
_SET_PARENT_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG
_LARGEST_STACK = 2**28


class EngineError(InputError):
    """An engine is missing, refuses the program, or crashes."""


class Process:
    def __init__(self, command: Sequence[str | Path], folder: Path, is_watched: bool) -> None:
        self._errors, is_posix = folder / "errors", os.name == "posix"
        self.tail = b""
        """The last that a watched process has printed on standard output."""
        try:
            with self._errors.open("wb") as errors:
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE if is_watched else subprocess.DEVNULL,
                    stderr=errors,
                    # In a group of its own, it can be ended together with whatever it has started.
                    process_group=0 if is_posix else None,
                    preexec_fn=_preparation() if is_posix else None,
                )
        except OSError as error:
            raise EngineError(f"cannot run {command[0]}: {(error.strerror or str(error)).lower()}") from None

    def wait(self) -> str | None:
        """How it failed, if it did."""
        while self._process.stdout and (chunk := os.read(self._process.stdout.fileno(), 1 << 16)):
            self.tail = (self.tail + chunk)[-_TAIL_BYTES:]
        if (code := self._process.wait()) < 0:
            return f"crashed ({signal.strsignal(-code)})"
        return f"stopped with exit code {code}" if code else None

    def words(self) -> str:
        return self._errors.read_text("utf-8", "replace")

    def close(self) -> None:
        if self._process.returncode is None and os.name == "posix":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        if self._process.stdout:
            self._process.stdout.close()


@contextmanager
def started(command: Sequence[str | Path], folder: Path, *, is_watched: bool = False) -> Iterator[Process]:
    process = Process(command, folder, is_watched)
    try:
        yield process
    finally:
        process.close()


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
        with suppress(ValueError, OSError):  # Soufflé recurses over a record, and a list is one
            resource.setrlimit(resource.RLIMIT_STACK, (stack, hard))
        if control:
            control(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)

    return prepare
