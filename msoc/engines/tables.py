"""What one run of an engine has derived, as arrays of integers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Constant, Variable
from msoc.engines.data_files import Database, Dropped
from msoc.kernels.jit import Ints2D
from msoc.kernels.symbols import Symbols

_Array = TypeVar("_Array", bound=NDArray[Any])


class Recorded(NamedTuple):
    """The values of these variables in each match of a rule's body."""

    variables: tuple[Variable, ...]
    rows: Ints2D


class ListedMatches(NamedTuple):
    """Says that the engine has listed the matches of a rule, for the sake of some of its built-ins."""

    rule: int
    positions: Sequence[int]
    variables: Sequence[str]

    @property
    def key(self) -> tuple[str, str]:
        return "matches", f"{self.rule} {self.positions[0]}"


@dataclass
class Contents:
    """All that is kept of a run. A cell of a table is the number of a value."""

    values: Symbols
    tables: dict[tuple[str, str], Ints2D]
    """By role and name: `rows`, `given` or `superseded` with a predicate, or a listing's key."""
    listings: Sequence[ListedMatches] = ()
    partial: frozenset[str] = frozenset()
    doubts: tuple[str, ...] = ()
    """Why these might not be the facts of the user's own run."""


@dataclass(eq=False)
class Tables:
    """Rows are distinct, in no particular order, and must not be written to."""

    program: Program
    contents: Contents
    database: Database
    store: Callable[[str, Callable[[], Any]], Any] = lambda name, make: make()
    _cached: dict[str, Any] = field(default_factory=dict)

    @property
    def values(self) -> Symbols:
        """Those of the tables, and the constants of the rules."""
        return self.contents.values

    @property
    def partial(self) -> frozenset[str]:
        """The engine never holds all facts of these predicates. Their rows are those that rules met."""
        return self.contents.partial

    @property
    def doubts(self) -> tuple[str, ...]:
        return self.contents.doubts

    def __contains__(self, predicate: str) -> bool:
        return ("rows", predicate) in self.contents.tables

    def rows(self, predicate: str) -> Ints2D:
        """The facts that hold."""
        return self.contents.tables["rows", predicate]

    def given(self, predicate: str) -> Ints2D:
        """The facts of the database, whether or not the engine has removed them since."""
        rows = self.rows(predicate)
        otherwise = rows[:0] if predicate in self.program.derived else rows
        return self.contents.tables.get(("given", predicate), otherwise)

    def superseded(self, predicate: str) -> Ints2D:
        """The facts that subsumption or a lattice removed, after their own recursion may have used them."""
        return self.contents.tables.get(("superseded", predicate), self.rows(predicate)[:0])

    @cached_property
    def recorded(self) -> Mapping[tuple[int, int], Recorded]:
        """What stands in for a built-in that msoc cannot judge, by the rule's index and its position."""
        return {
            (it.rule, position): Recorded(tuple(map(Variable, it.variables)), self.contents.tables[it.key])
            for it in self.contents.listings
            for position in it.positions
        }

    def fact(self, predicate: str, cells: Iterable[int]) -> Atom:
        return Atom(predicate, tuple([Constant(self.values[cell]) for cell in cells]))

    def place(self, fact: Atom) -> str | None:
        """Of a fact of the database: its file, and its line where the format has lines."""
        return self.database.place(fact)

    def dropped(self, predicate: str, word: str = "") -> list[Dropped]:
        """The rows that the engine left out, or at least those with this word in them."""
        return self.database.dropped(predicate, word)

    def cached(self, name: str, make: Callable[[], _Array]) -> _Array:
        """An array that follows from these tables, such as an index. It is kept wherever they are."""
        if name not in self._cached:
            self._cached[name] = self.store(name, make)
        return self._cached[name]


def encoded(facts: Sequence[Atom], arity: int, values: Symbols) -> tuple[Symbols, Ints2D]:
    """The values with those of these facts added, and the facts as rows."""
    texts = [term.text for fact in facts for term in fact.arguments if isinstance(term, Constant)]
    values, numbers = values.extended(texts)
    return values, numbers.reshape(len(facts), arity)


def united(tables: Sequence[Ints2D]) -> Ints2D:
    """The distinct rows of tables of one width."""
    rows = np.concatenate(tables)
    return rows[np.unique(_keys(rows), return_index=True)[1]]


def is_among(rows: Ints2D, others: Ints2D) -> NDArray[np.bool_]:
    keys = _keys(np.concatenate([rows, others]))
    return np.isin(keys[: len(rows)], keys[len(rows) :])


def _keys(rows: Ints2D) -> NDArray[np.int64]:
    """Equal just for equal rows."""
    keys = np.zeros(len(rows), np.int64)
    for number, column in enumerate(rows.T):
        if number > 1:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys << 31 | column
    return keys
