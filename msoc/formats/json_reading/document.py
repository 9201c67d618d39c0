"""Looking at the columns that a JSON file was scanned into."""

from __future__ import annotations

import numpy as np

from msoc.errors import InputError
from msoc.formats.json_reading.columns import Columns
from msoc.formats.json_reading.schema import (
    ANY_KEY,
    COLUMNS,
    INDEX,
    KEYS,
    MISFIT,
    SHAPE_NUMBER,
    TEXT,
    Column,
    kinds_of,
)
from msoc.kernels.jit import Ints, kernel
from msoc.kernels.symbols import Symbols

ABSENT = -1


class Document:
    """What a file holds, by the shapes and keys of the schema. A text is its number in `texts`."""

    def __init__(self, name: str, columns: Columns, objects: Ints) -> None:
        self.name = name
        self.texts = Symbols(columns.texts)
        self._columns = columns
        self._objects = objects

    @property
    def is_empty(self) -> bool:
        return not self._columns.event_count

    def count(self, shape: str) -> int:
        return int(self._objects[SHAPE_NUMBER[shape]])

    def keys(self, shape: str) -> Ints:
        return self._column(shape, ANY_KEY, KEYS)[1]

    def values(self, shape: str, key: str, kind: str | None = None) -> Ints:
        """The values under this key in all objects, in the order of the file."""
        return self._checked_column(shape, key, kind)[1]

    def optional(self, shape: str, key: str) -> Ints:
        """For each object, its value under this key, or ABSENT."""
        owners, values = self._checked_column(shape, key, None)
        result = np.full(self.count(shape), ABSENT, np.int32)
        if (differing := _scatter(owners, values, result)) != ABSENT:
            raise self.error(shape, differing, f"has `{key}` twice")
        return result

    def required(self, shape: str, key: str) -> Ints:
        """For each object, its value under this key."""
        result = self.optional(shape, key)
        if len(result) and result.min() == ABSENT:
            raise self.error(shape, result.argmin(), f"has no `{key}`")
        return result

    def lists(self, shape: str, key: str, kind: str | None = None) -> tuple[Ints, Ints]:
        """For each object, its list under this key, as starts and items. A missing list is empty."""
        owners, values = self._checked_column(shape, key, kind)
        start = np.zeros(self.count(shape) + 1, np.int32)
        is_nested = _count(owners, start)
        return start, values[np.argsort(owners, kind="stable")] if is_nested else values

    def error(self, shape: str, number: int | np.integer, problem: str) -> InputError:
        return InputError(f"{self.name}: {shape} {number} (counting from 0) {problem}")

    def check(self, shape: str, key: str) -> None:
        """Refuse the file if a value under this key is of a kind that the schema does not allow."""
        lines, columns = self._column(shape, key, MISFIT)
        if len(lines):
            subject = f"each value of a {shape}" if key == ANY_KEY else f"`{key}`"
            expected = " or ".join(_describe(*choice) for choice in kinds_of(shape, key))
            raise InputError(f"{self.name}:{lines[0]}:{columns[0]}: {subject} must be {expected}")

    def _checked_column(self, shape: str, key: str, kind: str | None) -> tuple[Ints, Ints]:
        self.check(shape, key)
        return self._column(shape, key, kind or kinds_of(shape, key)[0][0])

    def _column(self, shape: str, key: str, kind: str) -> tuple[Ints, Ints]:
        return self._columns[COLUMNS[Column(shape, key, kind)]]


@kernel
def _scatter(owners: Ints, values: Ints, result: Ints) -> int:
    """Returns the first owner of two different values, or ABSENT."""
    for place in range(len(owners)):
        if result[owners[place]] != ABSENT and result[owners[place]] != values[place]:
            return owners[place]
        result[owners[place]] = values[place]
    return ABSENT


@kernel
def _count(owners: Ints, start: Ints) -> bool:
    """Find where each owner's values start once they are sorted. Returns whether they are not yet."""
    is_nested, previous = False, 0
    for owner in owners:
        start[owner + 1] += 1
        is_nested, previous = is_nested or owner < previous, owner
    for owner in range(1, len(start)):
        start[owner] += start[owner - 1]
    return is_nested


def _describe(kind: str, in_list: bool) -> str:
    one, many = {
        TEXT: ("a string", "strings"),
        INDEX: ("a whole number", "whole numbers from 0 to 999,999,999"),
    }.get(kind, ("an object", "objects"))
    return f"a list of {many}" if in_list else one
