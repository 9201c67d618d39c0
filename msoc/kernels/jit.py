"""Kernels: loops over arrays that run as machine code, or as plain Python where none is at hand.

Machine code is made when msoc is built, for the types that a kernel's annotations declare. Where that code
does not fit, small work runs as Python and large work compiles its own. Both tiers run the same source and
must give the same result, so a kernel keeps to these rules.

- It stands at the top of its module, and gets just the types that it declares. Its arrays are contiguous.
- It never allocates: Python hands it every array, alone or in named tuples. It returns numbers.
- It reads and writes cells one at a time. It may take a slice or a row, but not assign to one.
- A computed index is never negative (see `pipeline`). Tests find one with NUMBA_BOUNDSCHECK=1.
- No sum or product overflows 64 bits (hashes use `interning.mix`), and what it stores fits the cell.
- It calls subroutines and other kernels by their bare names.

MSOC_KERNELS=python or MSOC_KERNELS=compiled forces one tier. MSOC_KERNELS=numba forces the last resort, which
is machine code through numba's public API.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from functools import update_wrapper
from time import thread_time
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from msoc.kernels import uncompiled
from msoc.kernels.calling import OTHER_TYPES, Entry
from msoc.kernels.machine_code import MachineCode
from msoc.kernels.signatures import Signature, signature_of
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

# Compiling takes seconds, so it waits until doing without has cost about as much, or is about to: the arrays
# that a kernel is given bound its work. From then on, every kernel with a noticeable share is compiled.
_LARGE_SECONDS, _LARGE_CELLS = 2.0, 4_000_000
_NOTICEABLE_SECONDS, _NOTICEABLE_CELLS = 0.1, 200_000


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
    """`python`, `compiled` or `numba`. Anything else chooses by the work."""
    _all_seconds: ClassVar[float] = 0.0
    _work_is_large: ClassVar[bool] = False
    _can_compile: ClassVar[bool] = True

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._entries: list[Entry] = []
        self._missing: MachineCode | None = None
        self._seconds = 0.0

    def __call__(self, *arguments: Any) -> Any:
        if Kernel.tier != "python":
            for entry in self._entries:
                if (result := entry(arguments)) is not OTHER_TYPES:
                    return result
            if new := self._new_entry(arguments):
                self._entries.append(new)
                result = new(arguments)
                assert result is not OTHER_TYPES
                return result
        start = thread_time()
        try:
            return uncompiled.call(self.function, arguments)
        finally:
            seconds = thread_time() - start
            self._seconds += seconds
            Kernel._all_seconds += seconds

    def _new_entry(self, arguments: tuple[Any, ...]) -> Entry | None:
        """To machine code for these arguments, if some is stored or compiling pays."""
        code = self._missing
        if code is None or self._entries:
            code = self.code_for(signature_of(arguments))
            if entry := code.load(arguments):
                return entry
            self._missing = code
        if Kernel.tier in ("compiled", "numba"):
            return self.code_for(signature_of(arguments)).make(arguments)
        if Kernel._can_compile and self._compiling_pays(code, arguments):
            try:
                return self.code_for(signature_of(arguments)).make(arguments)
            except Exception as error:
                Kernel._can_compile = False
                cause = f"{type(error).__name__}: {error}".splitlines()[0]
                logging.getLogger("msoc").warning("numba fails here, so large work is slow (%s)", cause)
        return None

    def code_for(self, signature: Signature) -> MachineCode:
        return MachineCode(self.function, signature, through_numba=Kernel.tier == "numba")

    def _compiling_pays(self, code: MachineCode, arguments: tuple[Any, ...]) -> bool:
        cells = uncompiled.cells_in(arguments)
        Kernel._work_is_large |= Kernel._all_seconds > _LARGE_SECONDS or cells > _LARGE_CELLS
        is_noticeable = self._seconds > _NOTICEABLE_SECONDS or cells > _NOTICEABLE_CELLS
        return is_noticeable and (Kernel._work_is_large or code.is_in_numbas_cache)
