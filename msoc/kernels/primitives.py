"""What kernels need and neither tier can say quickly in the other's words. `intrinsics` has the twins."""

from __future__ import annotations

import re
from functools import cache
from typing import TYPE_CHECKING, Any

from msoc.kernels.subroutines import primitive

if TYPE_CHECKING:
    from msoc.kernels.jit import Bytes


@primitive
def wrapped_product(first: int, second: int) -> int:
    """Its low 63 bits. Numba lets LLVM assume that an ordinary product never overflows."""
    return first * second & 2**63 - 1


@primitive
def word_at(data: Bytes, at: int) -> int:
    """Eight bytes as one number, the first of them lowest."""
    return int.from_bytes(_span(data, at, 8), "little", signed=True)


@primitive
def copy_bytes(target: Bytes, at: int, source: Bytes, begin: int, length: int) -> None:
    _span(target, at, length)[:] = _span(source, begin, length)


@primitive
def same_bytes(one: Bytes, at: int, other: Bytes, other_at: int, length: int) -> bool:
    return _span(one, at, length) == _span(other, other_at, length)


@primitive
def find_any(data: Bytes, at: int, end: int, first: int, second: int, third: int) -> int:
    """The first place from `at` on that holds one of these bytes, or else `end`."""
    _span(data, min(at, end), max(end - at, 0))
    found = _any_of(first, second, third).search(data, at, end)
    return found.start() if found else end


@primitive
def prefetch(cells: Any, index: int) -> None:
    """Start to fetch a cell that is needed soon, so that several cache misses overlap."""


def _span(data: Bytes, begin: int, length: int) -> Bytes:
    if not 0 <= begin <= begin + length <= len(data):
        raise IndexError("bytes out of bounds")
    return data[begin : begin + length]


@cache
def _any_of(*wanted: int) -> Any:
    return re.compile(b"[%b]" % re.escape(bytes(wanted)))
