"""Progress that is worked out only when it is shown, so that it can follow a running kernel."""

from __future__ import annotations

import logging
from collections.abc import Callable


def report(describe: Callable[[], str]) -> None:
    """The command line calls `describe` every few seconds, on another thread, until the next report."""
    logging.getLogger("msoc").info(_Live(describe))


class _Live:
    def __init__(self, describe: Callable[[], str]) -> None:
        self._describe = describe

    def __str__(self) -> str:
        return self._describe()
