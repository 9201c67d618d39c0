"""The types of a kernel's arguments, told without numba."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np


class Array(NamedTuple):
    dtype: str
    dimensions: int
    is_contiguous: bool


class Group(NamedTuple):
    """A tuple, named or not."""

    kind: type
    fields: tuple[str, ...]
    members: tuple[Signature, ...]


Signature: TypeAlias = Array | Group | type[int] | type[bool] | type[float]


def signature_of(value: Any) -> Signature:
    if isinstance(value, np.ndarray):
        return Array(value.dtype.str, value.ndim, value.flags.c_contiguous)
    if isinstance(value, tuple):
        return Group(type(value), getattr(value, "_fields", ()), tuple(map(signature_of, value)))
    if isinstance(value, bool | np.bool_):
        return bool
    if isinstance(value, int | np.integer):
        return int
    if isinstance(value, float):
        return float
    raise TypeError(f"a kernel takes arrays, numbers and tuples of them, not {type(value).__name__}")


def classes_in(value: Any) -> Iterator[type]:
    """The exact classes that an entry tests for, in its order: each value's, and that of an array's cells."""
    yield type(value)
    if isinstance(value, np.ndarray):
        yield value.dtype.type
    elif isinstance(value, tuple):
        for member in value:
            yield from classes_in(member)
