"""A kernel's machine code: one variant for each signature, kept on disk. Only making one imports numba."""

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
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

from msoc.files import atomic_write, cache_directory
from msoc.kernels.calling import OTHER_TYPES, Entry, ObjectCode, link, processor
from msoc.kernels.signatures import classes_in, signature_of
from msoc.kernels.subroutines import fingerprint

log = logging.getLogger("msoc")

_HERE = Path(__file__).parent
FOLDER = _HERE / "__pycache__" / "machine_code"
_SEAL_BYTES = 32
_one_at_a_time = threading.RLock()
_compiled = count(1)


class MachineCode:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._variants: list[tuple[Entry, tuple[type, ...]]] = []

    def __call__(self, arguments: tuple[Any, ...]) -> Any:
        for entry, classes in self._variants:
            if (result := entry(arguments, classes)) is not OTHER_TYPES:
                return result
        with _one_at_a_time:
            if not self.load(arguments):
                self._compile(arguments)
            entry, classes = self._variants[-1]
        result = entry(arguments, classes)
        assert result is not OTHER_TYPES
        return result

    def load(self, arguments: tuple[Any, ...]) -> bool:
        """Whether a sound variant for these arguments was on disk."""
        key = self._key(arguments)
        for path in self._paths(key):
            with suppress(OSError), _one_at_a_time:
                stored = path.read_bytes()
                if stored[:_SEAL_BYTES] == _seal(key, stored[_SEAL_BYTES:]):
                    fields = marshal.loads(stored[_SEAL_BYTES:])
                    if fields or not import_module("msoc.kernels.compiling").knows_numba():
                        self._add(ObjectCode(*fields) if fields else None, arguments)
                        return True
        return False

    def _compile(self, arguments: tuple[Any, ...]) -> None:
        log.warning("this work is large, so msoc compiles machine code for it; that is needed only once")
        log.info("compiling kernel %d, in %s", next(_compiled), self._function.__module__)
        from msoc.kernels.compiling import object_code

        key = self._key(arguments)
        compiled = object_code(self._function, signature_of(arguments), f"entry_{key}")
        self._add(compiled, arguments)
        body = marshal.dumps(tuple(compiled or ()))  # no fields say that numba's own cache has the code
        for path in self._paths(key):
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                with atomic_write(path) as stream:
                    stream.write(_seal(key, body) + body)
                return

    def _add(self, compiled: ObjectCode | None, arguments: tuple[Any, ...]) -> None:
        if compiled:
            self._variants.append((link(compiled), tuple(classes_in(arguments))))
        else:
            dispatcher = import_module("msoc.kernels.compiling").dispatcher(self._function)
            self._variants.append((lambda arguments, _: dispatcher(*arguments), ()))

    def _key(self, arguments: tuple[Any, ...]) -> str:
        signature = repr(signature_of(arguments)).encode()
        return hashlib.sha256(_toolchain() + fingerprint(self._function) + signature).hexdigest()[:24]

    def _paths(self, key: str) -> list[Path]:
        name = f"{self._function.__name__}.{key}.kernel"
        return [FOLDER / name, cache_directory() / "kernels" / name]


def _seal(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()


@cache
def _toolchain() -> bytes:
    sources = [
        (_HERE / f"{name}.py").read_bytes()
        for name in ("calling", "compiling", "entry", "intrinsics", "pipeline")
    ]
    return repr((sources, processor(), sys.version, os.environ.get("NUMBA_BOUNDSCHECK"))).encode()
