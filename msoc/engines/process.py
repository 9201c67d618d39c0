"""An engine's process. It ends when msoc does, and its words reach the user as plain text."""

from __future__ import annotations

import os
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from msoc.engines.child import EngineError, _preparation

_TAIL_BYTES = 1 << 14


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
