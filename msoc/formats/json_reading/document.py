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
    ValueColumn,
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
        return _values(self._column(shape, ANY_KEY, KEYS))

    def values(self, shape: str, key: str, kind: str | None = None) -> Ints:
        """The values under this key in all objects, in the order of the file."""
        return _values(self._checked_column(shape, key, kind))

    def optional(self, shape: str, key: str) -> Ints:
        """For each object, its value under this key, or ABSENT."""
        result = np.full(self.count(shape), ABSENT, np.int32)
        for owners, values in self._checked_column(shape, key, None):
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
        parts = self._checked_column(shape, key, kind)
        start = np.zeros(self.count(shape) + 2, np.int32)
        for owners, _ in parts:
            _count(owners, start)
        items = np.empty(np.cumsum(start, out=start)[-1], np.int32)
        for owners, values in parts:
            _distribute(owners, values, start, items)
        return start[:-1], items

    def error(self, shape: str, number: int | np.integer, problem: str) -> InputError:
        return InputError(f"{self.name}: {shape} {number} (counting from 0) {problem}")

    def check(self, shape: str, key: str) -> None:
        """Refuse the file if a value under this key is of a kind that the schema does not allow."""
        for lines, columns in self._column(shape, key, MISFIT):
            subject = f"each value of a {shape}" if key == ANY_KEY else f"`{key}`"
            expected = " or ".join(_describe(*choice) for choice in kinds_of(shape, key))
            raise InputError(f"{self.name}:{lines[0]}:{columns[0]}: {subject} must be {expected}")

    def _checked_column(self, shape: str, key: str, kind: str | None) -> list[tuple[Ints, Ints]]:
        self.check(shape, key)
        return self._column(shape, key, kind or kinds_of(shape, key)[0][0])

    def _column(self, shape: str, key: str, kind: str) -> list[tuple[Ints, Ints]]:
        return self._columns[COLUMNS[ValueColumn(shape, key, kind)]]


def _values(parts: list[tuple[Ints, Ints]]) -> Ints:
    return np.concatenate([np.empty(0, np.int32), *(values for _, values in parts)])


@kernel
def _scatter(owners: Ints, values: Ints, result: Ints) -> int:
    """Returns the first owner of two different values, or ABSENT."""
    for place in range(len(owners)):
        if result[owners[place]] != ABSENT and result[owners[place]] != values[place]:
            return owners[place]
        result[owners[place]] = values[place]
    return ABSENT


@kernel
def _count(owners: Ints, start: Ints) -> None:
    """The first half of a counting sort. Once summed up, `start[owner + 1]` is where its values begin."""
    for owner in owners:
        start[owner + 2] += 1


@kernel
def _distribute(owners: Ints, values: Ints, start: Ints, items: Ints) -> None:
    """The second half. `start[owner + 1]` moves on with each value, and so ends as the next owner's start."""
    for place in range(len(owners)):
        items[start[owners[place] + 1]] = values[place]
        start[owners[place] + 1] += 1


def _describe(kind: str, in_list: bool) -> str:
    one, many = {
        TEXT: ("a string", "strings"),
        INDEX: ("a whole number", "whole numbers from 0 to 999,999,999"),
    }.get(kind, ("an object", "objects"))
    return f"a list of {many}" if in_list else one
