"""Finds the user's Soufflé."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from msoc.engines.process import EngineError
from msoc.errors import Diagnostic


class Binary(NamedTuple):
    path: str
    version: str
    """All that it says of itself, and what tells its file from a later one."""

    @property
    def word_size(self) -> int | None:
        found = re.search(r"Word size: (32|64) bits", self.version)
        return int(found[1]) if found else None


def find_binary(given: str | os.PathLike[str] | None) -> Binary:
    if found := shutil.which(os.fspath(given or "souffle")):
        status = os.stat(found)
        return _described(os.path.abspath(found), f"{status.st_size} {status.st_ctime_ns} {status.st_ino}")
    if given:
        raise EngineError(f"cannot run {os.fspath(given)}: there is no such program, or it is not executable")
    note = "install it (https://souffle-lang.github.io/install), or name it with --souffle PATH"
    message = "a Soufflé program needs `souffle`, which is not on the path"
    raise EngineError(Diagnostic(message, notes=(note,)))


@lru_cache(maxsize=8)
def _described(path: str, status: str) -> Binary:
    with suppress(OSError, subprocess.TimeoutExpired):
        said = subprocess.run([path, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=10)
        return Binary(path, f"{status}\n{said.stdout.decode(errors='replace')}")
    return Binary(path, status)
