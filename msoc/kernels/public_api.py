"""Kernels through numba's public API and its own cache, which start and run somewhat slower."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

from msoc.kernels.calling import OTHER_TYPES
from msoc.kernels.compiling import OPTIONS, numba_type
from msoc.kernels.intrinsics import twin_of
from msoc.kernels.signatures import Signature
from msoc.kernels.subroutines import Inlining, converted


class PublicKernel:
    """Compiles only in `prepare`, so that its caller can hold a lock meanwhile."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._dispatcher = _public(converted(function, _public).py_func, Inlining.FREE)
        # By default numba writes beside the source, where uninstalling would leave its files.
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        with suppress(RuntimeError, OSError):  # no folder for the cache
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                self._dispatcher.enable_caching()
        numba.config.CACHE_DIR = usual

    def prepare(self, signature: Signature) -> None:
        self._compile(tuple(numba_type(signature)))

    def prepare_for(self, arguments: tuple[Any, ...]) -> None:
        """As `prepare`, but numba also tells read-only arrays from others."""
        self._compile(tuple(map(_type_of, arguments)))

    def _compile(self, types: tuple[Any, ...]) -> None:
        self._dispatcher.compile(types)
        self._dispatcher.disable_compile()

    def __call__(self, arguments: tuple[Any, ...]) -> Any:
        try:
            return self._dispatcher(*arguments)
        except TypeError:
            return OTHER_TYPES


def _type_of(value: Any) -> Any:
    if isinstance(value, tuple):
        return numba.types.BaseTuple.from_types(list(map(_type_of, value)), type(value))
    return numba.typeof(value.item() if isinstance(value, np.generic) else value)


def _public(function: Callable[..., Any], inlining: Inlining) -> Any:
    if inlining is Inlining.PRIMITIVE:
        return twin_of(function)
    # As in `pipeline`, an integer has 64 bits in a subroutine, from whatever cell its caller took it.
    parameters = function.__code__.co_varnames[: function.__code__.co_argcount]
    widened = {name: numba.int64 for name in parameters if function.__annotations__.get(name) in ("int", int)}
    compiled = numba.njit(nogil=True, error_model="numpy", locals=widened, **OPTIONS[inlining])(function)
    if function.__name__ not in function.__code__.co_names:
        return compiled
    # Numba can link and cache a recursion only if it keeps its types, so those are widened before each call.
    arguments = (f"int64({name})" if name in widened else name for name in parameters)
    names: dict[str, Any] = {"compiled": compiled, "int64": np.int64, "__name__": function.__module__}
    exec(f"def widening({', '.join(parameters)}): return compiled({', '.join(arguments)})", names)
    return numba.njit(inline="always")(names["widening"])
