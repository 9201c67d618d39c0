"""The facts of one predicate, as an engine gave them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import SequenceMatcher
from functools import cached_property

import numpy as np

from msoc.datalog.terms import Atom, Constant, Term
from msoc.datalog.values import known_value
from msoc.kernels.jit import Ints, Longs

_COMPARED_CLOSELY = 500
_COMPARED_CHARACTERS = 200


class Table:
    """Row `r` is the fact with the arguments `values[cells[r, 0]]`, `values[cells[r, 1]]`, …"""

    def __init__(self, predicate: str, values: Sequence[Constant], cells: Ints) -> None:
        """The values are distinct."""
        self.predicate, self.values, self.cells = predicate, values, cells
        self._sorted_columns: dict[int, tuple[Longs, Ints]] = {}

    @classmethod
    def of_fields(
        cls, predicate: str, rows: Sequence[Sequence[str]], readers: Sequence[Callable[[str], Constant]]
    ) -> Table:
        """From text, with a reader for each column."""
        numbers: dict[Constant, int] = {}
        cells = np.empty((len(rows), len(readers)), np.int32)
        for column, read in enumerate(readers):
            fields = [row[column] for row in rows]
            known = {field: numbers.setdefault(read(field), len(numbers)) for field in dict.fromkeys(fields)}
            cells[:, column] = list(map(known.__getitem__, fields))
        return cls(predicate, list(numbers), cells)

    def mapped(self, change: Callable[[Constant], Constant]) -> Table:
        """With each value changed. Rows that become equal stay apart."""
        numbers: dict[Constant, int] = {}
        new = np.array([numbers.setdefault(change(value), len(numbers)) for value in self.values], np.int32)
        return Table(self.predicate, list(numbers), new[self.cells])

    def __len__(self) -> int:
        return len(self.cells)

    def fact(self, row: int) -> Atom:
        return Atom(self.predicate, tuple([self.values[value] for value in self.cells[row].tolist()]))

    def facts_like(self, pattern: Sequence[Term]) -> Iterable[Atom]:
        return map(self.fact, self.rows_like(pattern).tolist())

    def rows_like(self, pattern: Sequence[Term]) -> Longs:
        """The rows that have the pattern's constants, and equal values wherever it repeats a variable."""
        given = {at: self._numbers.get(it, -1) for at, it in enumerate(pattern) if isinstance(it, Constant)}
        rows = self._candidates(given)
        for column, term in enumerate(pattern):
            if column in given and len(given) > 1:
                rows = rows[self.cells[rows, column] == given[column]]
            elif column not in given and (first := pattern.index(term)) < column:
                rows = rows[self.cells[rows, column] == self.cells[rows, first]]
        return rows

    def in_order(self, rows: Longs) -> Longs:
        """Numbers by their size and other values by their text, so that no engine's order shows."""
        if len(rows) < 2:
            return rows
        used, cells = np.unique(self.cells[rows], return_inverse=True)
        keys = [order_of(self.values[value]) for value in used.tolist()]
        rank = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
        return rows[np.lexsort(rank[cells.reshape(len(rows), -1)].T[::-1])]

    def nearest(self, pattern: Sequence[Term], count: int) -> list[Atom]:
        """The facts that have most of the pattern's constants. Among those, similar spellings come first."""
        given = {at: it for at, it in enumerate(pattern) if isinstance(it, Constant)}
        bare = [_bare(value) for value in self.values]
        shared = np.zeros(len(self), np.int32)
        for column, constant in given.items():
            shared += np.fromiter(map(_bare(constant).__eq__, bare), bool, len(bare))[self.cells[:, column]]
        rows = self.in_order(np.argsort(-shared, kind="stable")[:_COMPARED_CLOSELY]).tolist()

        def closeness(row: int) -> tuple[int, float]:
            arguments = self.fact(row).arguments
            return shared[row], sum(_likeness(constant, arguments[at]) for at, constant in given.items())

        return [self.fact(row) for row in sorted(rows, key=closeness, reverse=True)[:count]]

    @cached_property
    def _numbers(self) -> dict[Constant, int]:
        return {value: number for number, value in enumerate(self.values)}

    def _candidates(self, given: Mapping[int, int]) -> Longs:
        """The rows that have the rarest of these values."""
        runs: Iterable[Longs] = (self._rows_with(column, value) for column, value in given.items())
        return min(runs, key=len) if given else np.arange(len(self))

    def _rows_with(self, column: int, value: int) -> Longs:
        if column not in self._sorted_columns:
            order = np.argsort(self.cells[:, column], kind="stable")
            self._sorted_columns[column] = order, self.cells[order, column]
        order, values = self._sorted_columns[column]
        start, end = values.searchsorted(np.array([value, value + 1], np.int32))
        return order[start:end]


def order_of(term: Term) -> tuple[bool, float, str]:
    number = _number(term)
    return number is None, number or 0, term.text if isinstance(term, Constant) else ""


def _number(term: Term) -> float | None:
    value = known_value(term) if isinstance(term, Constant) else None
    return (
        value if isinstance(value, int | float) and not isinstance(value, bool) and value == value else None
    )


def _bare(term: Term) -> str:
    """A name, a string and a number that look alike are easily confused."""
    text = term.text if isinstance(term, Constant) else ""
    return text.partition("^^<")[0].strip('"<>').casefold()


def _likeness(asked: Term, found: Term) -> float:
    """From 0 to 1."""
    first, second = _number(asked), _number(found)
    if first is not None and second is not None:
        return 1.0 if first == second else 1 / (1 + abs(first - second))
    ours, theirs = (_bare(term)[-_COMPARED_CHARACTERS:] for term in (asked, found))
    return SequenceMatcher(None, ours, theirs).ratio()
