"""Runs a kernel as plain Python.

A cell of a numpy array reads as a number of the array's own width, whose arithmetic overflows where
numba's does not. So kernels get memory views here: their cells read as Python's integers, and faster.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from msoc.kernels.subroutines import Inlining, converted


def call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return converted(function, _with_plain_tables)(*map(_plain, arguments))


def _with_plain_tables(copy: Callable[..., Any], _: Inlining) -> Callable[..., Any]:
    names = copy.__globals__
    names |= {name: _plain(value) for name, value in names.items() if isinstance(value, np.ndarray)}
    return copy


def cells_in(value: Any) -> int:
    return sum(map(cells_in, value)) if isinstance(value, tuple) else getattr(value, "size", 0)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.data if value.ndim == 1 else _Table(value)
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value


class _Table:
    """A memory view of several dimensions that also gives its rows."""

    __slots__ = ("_array", "_cells", "shape")

    def __init__(self, array: np.ndarray) -> None:
        self._array, self._cells, self.shape = array, array.data, array.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        try:
            return self._cells[index]
        except (NotImplementedError, TypeError):
            return _plain(self._array[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self._cells[index] = value
