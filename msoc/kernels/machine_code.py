"""A kernel's machine code for one signature, kept on disk. Only making it imports numba.

A file's name is a hash of all that its code depends on, so code for another processor, Python or source is
never found. An installation reads what the build left in `data/kernels`, and writes only to the user's cache,
so that uninstalling leaves nothing behind. A checkout keeps its code beside the sources.
"""

from __future__ import annotations

import hashlib
import logging
import marshal
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from msoc.files import atomic_write, cache_directory
from msoc.kernels.calling import Entry, ObjectCode, entry_at
from msoc.kernels.linking import link
from msoc.kernels.signatures import Signature, classes_in
from msoc.kernels.subroutines import fingerprint

log = logging.getLogger("msoc")

_HERE = Path(__file__).parent
IS_INSTALLED = (_HERE.parent / "data").is_dir()
FOLDER = _HERE.parent / "data" / "kernels" if IS_INSTALLED else _HERE / "__pycache__" / "machine_code"
_SEAL_BYTES = 32
_compiled = count(1)

# A child would inherit the locks of numba and LLVM without the thread that holds them, so a fork waits.
_one_at_a_time = threading.RLock()
if hasattr(os, "register_at_fork"):
    _release = _one_at_a_time.release
    os.register_at_fork(before=_one_at_a_time.acquire, after_in_parent=_release, after_in_child=_release)


class MachineCode:
    def __init__(self, function: Callable[..., Any], signature: Signature, *, through_numba: bool) -> None:
        self._function, self._signature, self._through_numba = function, signature, through_numba
        source = _toolchain() + fingerprint(function) + repr(signature).encode()
        self._key = hashlib.sha256(source).hexdigest()[:24]
        self._name = f"{function.__name__}.{self._key}"

    def load(self, arguments: tuple[Any, ...]) -> Entry | None:
        """The entry to sound object code on disk, if there is any."""
        stored = self.stored()
        return self._entry(stored[1], arguments) if stored else None

    def make(self, arguments: tuple[Any, ...]) -> Entry:
        with _one_at_a_time:
            if entry := self.load(arguments):  # by another thread or process, meanwhile
                return entry
            if not self.is_in_numbas_cache:
                _announce(self._function)
            if (compiled := self._object_code()) and (entry := self._entry(compiled, arguments)):
                return entry
            from msoc.kernels.public_api import PublicKernel

            public = PublicKernel(self._function, self._numbas_folder)
            public.prepare_for(arguments)
            return public

    def store(self) -> None:
        """Compiles for later processes alone."""
        with _one_at_a_time:
            if not self._object_code():
                from msoc.kernels.public_api import PublicKernel

                PublicKernel(self._function, self._numbas_folder).prepare(self._signature)

    def stored(self) -> tuple[Path, ObjectCode] | None:
        for folder in () if self._through_numba else (FOLDER, cache_directory() / "kernels"):
            path = folder / f"{self._name}.kernel"
            with suppress(OSError):
                content = path.read_bytes()
                if content[:_SEAL_BYTES] == self._seal(content[_SEAL_BYTES:]):
                    return path, ObjectCode(*marshal.loads(content[_SEAL_BYTES:]))
        return None

    @property
    def is_in_numbas_cache(self) -> bool:
        return os.path.isdir(self._numbas_folder)

    @property
    def _numbas_folder(self) -> Path:
        """One for each key, since numba would not notice that a callee has changed."""
        return cache_directory() / "kernels" / self._name

    def _entry(self, compiled: ObjectCode, arguments: tuple[Any, ...]) -> Entry | None:
        with _one_at_a_time:
            address = link(compiled)
        return entry_at(address, compiled, tuple(classes_in(arguments))) if address else None

    def _object_code(self) -> ObjectCode | None:
        from msoc.kernels.compiling import object_code

        compiled = None
        if not self._through_numba:
            with suppress(Exception):  # numba's insides have changed; a fault of the kernel's own will recur
                compiled = object_code(self._function, self._signature, f"entry_{self._key}")
        if compiled is None:
            return None
        body = marshal.dumps(tuple(compiled))
        for folder in (*([] if IS_INSTALLED else [FOLDER]), cache_directory() / "kernels"):
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                with atomic_write(folder / f"{self._name}.kernel") as stream:
                    stream.write(self._seal(body) + body)
                break
        return compiled

    def _seal(self, body: bytes) -> bytes:
        return hashlib.sha256(self._key.encode() + body).digest()


def _announce(function: Callable[..., Any]) -> None:
    number = next(_compiled)
    if number == 1:
        cause = "was installed without machine code for this processor and Python" if IS_INSTALLED else None
        log.warning(
            "msoc %s, so it compiles some now; that is needed only once",
            cause or "lacks machine code for this work",
        )
    log.info("compiling kernel %d, in %s", number, function.__module__)


@cache
def _toolchain() -> bytes:
    """The suffix of extensions names the architecture, the system and Python's binary interface."""
    sources = [
        (_HERE / f"{name}.py").read_bytes()
        for name in ("calling", "compiling", "entry", "intrinsics", "pipeline")
    ]
    machine = os.uname().machine if hasattr(os, "uname") else ""
    python = EXTENSION_SUFFIXES[0], sys.implementation.cache_tag, object.__basicsize__
    is_checked = os.environ.get("NUMBA_BOUNDSCHECK", "") not in ("", "0")
    platform = machine, python, np.__version__.split(".")[0], is_checked
    return hashlib.sha256(b"".join(sources) + repr(platform).encode()).digest()
