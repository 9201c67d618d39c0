"""Kernels: loops over arrays that run as plain Python while the work is small, and as machine code after.

Both tiers run the same source and must give the same result, so a kernel keeps to these rules.

- It never allocates: Python hands it every array, alone or in named tuples. It returns numbers.
- It reads and writes cells one at a time. It may take a slice or a row, but not assign to one.
- A computed index is never negative (see `pipeline`). Tests find one with NUMBA_BOUNDSCHECK=1.
- No sum or product overflows 64 bits (hashes use `interning.mix`), and what it stores fits the cell.
- It calls other subroutines by their bare names.

MSOC_KERNELS=python or MSOC_KERNELS=compiled forces one tier.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import update_wrapper
from time import thread_time
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from msoc.kernels import uncompiled
from msoc.kernels.subroutines import Inlining, mark

Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]
Ints2D: TypeAlias = Annotated[Ints, 2]
Ints3D: TypeAlias = Annotated[Ints, 3]
Ints4D: TypeAlias = Annotated[Ints, 4]
Longs2D: TypeAlias = Annotated[Longs, 2]
Flags2D: TypeAlias = Annotated[Flags, 2]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Machine code is loaded, or made, once doing without it has cost about as much as that would, or is about
# to: the arrays that a kernel is given bound its work. Loading takes milliseconds, and compiling seconds.
_LOAD_AFTER_SECONDS, _LOAD_FROM_CELLS = 0.08, 400_000
_COMPILE_AFTER_SECONDS, _COMPILE_FROM_CELLS = 2.0, 4_000_000
_NEGLIGIBLE_SECONDS = 0.2


def kernel(function: _Function) -> _Function:
    """A function that Python calls."""
    return cast(_Function, update_wrapper(Kernel(mark(function, Inlining.FREE)), function))


def subroutine(function: _Function) -> _Function:
    """A function that kernels call."""
    return mark(function, Inlining.FREE)


def inlined(function: _Function) -> _Function:
    """A subroutine of a hot loop, which LLVM must inline."""
    return mark(function, Inlining.BY_LLVM)


def view(function: _Function) -> _Function:
    """A subroutine that returns a slice, which numba allows only if it pastes the code in."""
    return mark(function, Inlining.BY_NUMBA)


def _forced_tier() -> str:
    return "python" if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0" else os.environ.get("MSOC_KERNELS", "")


class Kernel:
    tier: ClassVar[str] = _forced_tier()
    """`python` or `compiled`. Anything else chooses by the work."""
    _all_seconds: ClassVar[float] = 0.0

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.machine_code: Callable[[tuple[Any, ...]], Any] | None = None
        self._seconds = 0.0
        self._may_be_stored = True

    def __call__(self, *arguments: Any) -> Any:
        if Kernel.tier != "python" and (code := self.machine_code or self._code_if_it_pays(arguments)):
            return code(arguments)
        start = thread_time()
        try:
            return uncompiled.call(self.function, arguments)
        finally:
            seconds = thread_time() - start
            self._seconds += seconds
            Kernel._all_seconds += seconds

    def _code_if_it_pays(self, arguments: tuple[Any, ...]) -> Callable[[tuple[Any, ...]], Any] | None:
        cells = uncompiled.cells_in(arguments)
        is_slow = Kernel._all_seconds > _COMPILE_AFTER_SECONDS and self._seconds > _NEGLIGIBLE_SECONDS
        compiling_pays = Kernel.tier == "compiled" or is_slow or cells > _COMPILE_FROM_CELLS
        loading_pays = Kernel._all_seconds > _LOAD_AFTER_SECONDS or cells > _LOAD_FROM_CELLS
        if compiling_pays or (loading_pays and self._may_be_stored):
            from msoc.kernels.machine_code import MachineCode

            code = MachineCode(self.function)
            self._may_be_stored = code.load(arguments)
            if compiling_pays or self._may_be_stored:
                self.machine_code = code
                Kernel._all_seconds = max(Kernel._all_seconds, 2 * _LOAD_AFTER_SECONDS)  # the loader is in
        return self.machine_code
