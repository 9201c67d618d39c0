"""Progress, notes and errors, on standard error."""

from __future__ import annotations

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from msoc.errors import MsocError

PROGRESS_SECONDS = 2.0


def print_error(error: MsocError, path: str | None = None) -> None:
    """`path` is the file at fault, for a message that may not name it."""
    place = f"{path}: " if path and path not in str(error) else ""
    _print("\n".join(f"error: {place}{diagnostic}" for diagnostic in error.diagnostics))


class Failures:
    """Prints errors as they come, and keeps the highest of their exit codes."""

    def __init__(self) -> None:
        self.exit_codes = [0]

    def __call__(self, error: MsocError, path: str | None = None) -> None:
        print_error(error, path)
        self.exit_codes.append(error.exit_code)

    @property
    def exit_code(self) -> int:
        return max(self.exit_codes)


@contextmanager
def messages(*, quiet: bool, verbose: bool) -> Iterator[None]:
    """Prints what msoc logs meanwhile."""
    log = logging.getLogger("msoc")
    handler = logging.NullHandler() if quiet else _Messages(verbose)
    level, propagate = log.level, log.propagate
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate
        handler.close()


class _Messages(logging.Handler):
    """Prints each note once, and every few seconds the latest progress. Short work thus shows no progress."""

    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self._verbose = verbose
        self._told: set[str] = set()
        self._progress: logging.LogRecord | None = None
        self._done = threading.Event()
        threading.Thread(target=self._report_progress, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            if message not in self._told:
                self._told.add(message)
                _print(f"note: {message}")
        elif self._verbose:
            _print(f"... {message}")
        else:
            self._progress = record

    def close(self) -> None:
        self._done.set()
        super().close()

    def _report_progress(self) -> None:
        shown = None
        while not self._done.wait(PROGRESS_SECONDS):
            if (message := self._progress and self._progress.getMessage()) != shown:
                _print(f"... {(shown := message)}")


def _print(text: str) -> None:
    """A message that cannot be delivered must not change the exit code."""
    with suppress(OSError, AttributeError):
        sys.stderr.write(f"{text}\n")
        sys.stderr.flush()
