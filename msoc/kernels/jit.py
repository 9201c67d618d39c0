"""How msoc uses numba.

Kernels never allocate: Python hands them every array. That lets numba leave out reference counting, which
makes them quicker to compile, to load and to run. Nor may a computed index be negative: see `pipeline`.
Tests find such an index with NUMBA_BOUNDSCHECK=1.
"""

from __future__ import annotations

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, serialize, types
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from msoc.files import atomic_write, cache_directory
from msoc.kernels import pipeline

Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, on first use, and keep the machine code on disk."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = _Dispatcher(function, targetoptions=dict(_OPTIONS), pipeline_class=pipeline.Pipeline)
    dispatcher._cache = _KernelCache(function)
    return cast(_Function, dispatcher)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    return _internal(function)


def inlined(function: _Function) -> _Function:
    """A subroutine of a hot loop, which LLVM must inline."""
    return _internal(function, forceinline=True)


def view(function: _Function) -> _Function:
    """A subroutine that returns a slice, which numba allows only if it pastes the code in."""
    return _internal(function, inline="always")


def python_of(function: _Function) -> _Function:
    """The plain function behind a subroutine, for Python to call."""
    return cast(_Function, getattr(function, "py_func", function))


def _internal(function: _Function, **options: object) -> _Function:
    if numba.config.DISABLE_JIT:
        return function
    options = {**options, "no_cpython_wrapper": True}
    return cast(
        _Function,
        _Subroutine(function, targetoptions=_OPTIONS | options, pipeline_class=pipeline.Pipeline),
    )


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile the callee again for each integer width and each literal argument.
        widened = [types.int64 if _is_narrow(kind) else types.unliteral(kind) for kind in args]
        return super().get_call_template(tuple(widened), kws)


class _Subroutine(_Dispatcher):
    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"only kernels can call {self.py_func.__name__}")


def _is_narrow(kind: Any) -> bool:
    return isinstance(kind, types.Integer) and kind.bitwidth < 64


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    """One checksummed file per kernel and signature.

    Numba's own cache misses changes to callees in other files, and fails on a damaged or unwritable folder.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for path in self._paths(sig, target_context.codegen()):
            with suppress(OSError):
                stored = path.read_bytes()
                if stored[:32] == self._checksum(stored[32:]):
                    return numba.core.compiler.CompileResult._rebuild(
                        target_context, *pickle.loads(stored[32:])
                    )
        _announce_compilation()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        payload = serialize.dumps(data._reduce())
        for path in self._paths(sig, data.codegen):
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                with atomic_write(path) as stream:
                    stream.write(self._checksum(payload) + payload)
                return

    def _paths(self, sig: Any, codegen: Any) -> list[Path]:
        function = self._function
        platform = (
            _layout(sig),
            codegen.magic_tuple(),
            numba.__version__,
            sys.version,
            numba.config.BOUNDSCHECK,
        )
        variant = hashlib.sha256(repr(platform).encode()).hexdigest()[:16]
        name = f"{function.__module__}.{function.__name__}.{variant}.kernel"
        beside_source = Path(function.__code__.co_filename).parent / "__pycache__"
        return [beside_source / name, cache_directory() / "kernels" / name]

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(_fingerprint(self._function) + payload).digest()


def _layout(kinds: Any) -> list[object]:
    """Argument types with the field names of named tuples, which their own `repr` leaves out."""
    return [
        (str(kind), kind.fields, _layout(kind)) if isinstance(kind, types.BaseNamedTuple) else str(kind)
        for kind in kinds
    ]


@cache
def _fingerprint(function: Callable[..., Any]) -> bytes:
    """A hash of all that the machine code depends on: bytecode, callees and global constants."""
    code = function.__code__
    digest = hashlib.sha256(_toolchain() + code.co_code + repr((code.co_consts, code.co_names)).encode())
    for name in code.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, _Dispatcher) and value.py_func is not function:
            digest.update(_fingerprint(value.py_func) + repr(value.targetoptions.get("forceinline")).encode())
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, int | float | bytes | tuple | np.generic):
            digest.update(repr(value).encode())
        elif isinstance(value, type):
            digest.update(repr((value, getattr(value, "_fields", ()), _members(value))).encode())
    return digest.digest()


@cache
def _toolchain() -> bytes:
    return hashlib.sha256(Path(__file__).read_bytes() + Path(pipeline.__file__).read_bytes()).digest()


def _members(kind: type) -> list[object]:
    return list(getattr(kind, "__members__", {}).values())


@cache
def _announce_compilation() -> None:
    logging.getLogger("msoc").warning("compiling kernels for this machine; later runs start at once")
