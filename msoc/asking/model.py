"""The facts of one run, numbered, with an index made when a look-up first needs it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.relations import relations_of, used_by
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import constant_of, known_value
from msoc.kernels.jit import Ints, Longs
from msoc.kernels.symbols import Symbols

if TYPE_CHECKING:
    from msoc.engines.tables import Tables

Fact: TypeAlias = int
"""A row of a table. The numbers of one table are consecutive, and mean nothing in another `Model`."""
Columns: TypeAlias = tuple[int, ...]

_LOW_BITS = 2**63 - 1
_MULTIPLIER = 0x1E3779B97F4A7C15
_SCANNED_ROWS = 4
_ROWS_IN_CACHE = 1 << 15
_STORED_FROM_ROWS = 200_000
_SYMBOLS_PER_SEARCH = 30


class Values:
    """The run's values by their numbers. One that a rule computes and no table has gets the next number."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self._numbers: dict[str, int] = {}
        self._constants: dict[int, Constant] = {}
        self._integers: dict[int, int | None] = {}
        self._unused = count(len(symbols))
        self._searches_left = len(symbols) // _SYMBOLS_PER_SEARCH

    def number(self, constant: Constant) -> int:
        if (number := self._numbers.get(constant.text)) is None:
            if (number := self._search(constant.text)) < 0:
                number = next(self._unused)
            self._numbers[constant.text], self._constants[number] = number, constant
        return number

    def constant(self, number: int) -> Constant:
        if (constant := self._constants.get(number)) is None:
            constant = self._constants[number] = Constant(self.symbols[number])
        return constant

    def integer(self, number: int) -> int | None:
        """None for any other kind of value."""
        if number not in self._integers:
            value = known_value(self.constant(number))
            self._integers[number] = value if type(value) is int else None
        return self._integers[number]

    def _search(self, text: str) -> int:
        """Once the searches have cost as much as a dictionary of all symbols does, that takes over."""
        self._searches_left -= 1
        if self._searches_left >= 0:
            return int(self.symbols.find([text])[0])
        if self._searches_left == -1:
            self._numbers.update(zip(self.symbols, count()))
        return self._numbers.get(text, -1)


class Index:
    """The rows of a table, sorted by a hash of some columns. A bucket may hold rows of several keys."""

    def __init__(self, layout: Ints, size: int) -> None:
        """`layout` is what `lay_out` gives for a table of this size."""
        self._rows, self._start = layout[:size].data, layout[size:].data
        self._shift = 63 - size.bit_length()

    @staticmethod
    def lay_out(rows: Ints, columns: Columns) -> Ints:
        """The rows' numbers bucket by bucket, and then where each bucket starts."""
        size, bits = len(rows), len(rows).bit_length()
        keys, layout = np.zeros(size, np.int64), np.zeros(size + 2**bits + 1, np.int32)
        parts = [slice(begin, begin + _ROWS_IN_CACHE) for begin in range(0, size, _ROWS_IN_CACHE)]
        for part in parts:
            own = keys[part]
            for column in columns:
                own += rows[part, column]
                own *= _MULTIPLIER
                own &= _LOW_BITS
                own ^= own >> 32
            # Sorting each bucket's number with the row's below it is several times as fast as `argsort`.
            own[:] = own >> (63 - bits) << 32 | np.arange(part.start, part.start + len(own))
        keys.sort()
        layout[:size], ends = keys, layout[size + 1 :]
        for part in parts:
            buckets = keys[part] >> 32
            ends[buckets[0] : buckets[-1] + 1] += np.bincount(buckets - buckets[0]).astype(np.int32)
        np.cumsum(ends, out=ends)
        return layout

    def bucket(self, values: Sequence[int], places: Sequence[int]) -> Sequence[int]:
        """At least the rows whose key is `values[place]` for these places, in ascending order."""
        key = 0
        for place in places:
            key = (key + values[place]) * _MULTIPLIER & _LOW_BITS
            key ^= key >> 32
        key >>= self._shift
        return self._rows[self._start[key] : self._start[key + 1]]


class Table:
    """Row `r` is the fact `first + r`. The rows from `held` on are superseded."""

    def __init__(
        self,
        name: str,
        rows: Ints,
        first: Fact = 0,
        held: int | None = None,
        store: Callable[[str, Callable[[], Ints]], Any] | None = None,
    ) -> None:
        self.name, self.rows, self.first = name, rows, first
        self.size: int = len(rows)
        self.arity: int = rows.shape[1]
        self.held = self.size if held is None else held
        self.cells = np.asarray(rows).reshape(-1).data
        self._store = store
        self._indexes: dict[Columns, Index] = {}

    def row(self, number: int) -> list[int]:
        return self.cells[number * self.arity : (number + 1) * self.arity].tolist()

    def has_index(self, columns: Columns) -> bool:
        return not columns or self.size <= _SCANNED_ROWS or columns in self._indexes

    def candidates(self, columns: Columns, values: Sequence[int], places: Sequence[int]) -> Sequence[int]:
        """At least the rows that have `values[place]` in each of these columns."""
        if not columns or self.size <= _SCANNED_ROWS:
            return range(self.size)
        return (self._indexes.get(columns) or self._new_index(columns)).bucket(values, places)

    def find(self, values: Sequence[int]) -> int | None:
        columns, wanted = tuple(range(self.arity)), list(values)
        rows = self.candidates(columns, values, columns)
        return next((row for row in rows if self.row(row) == wanted), None)

    def _new_index(self, columns: Columns) -> Index:
        def lay_out() -> Ints:
            return Index.lay_out(self.rows, columns)

        if self._store and self.size >= _STORED_FROM_ROWS:
            layout = self._store(f"index of {self.name} by {columns}", lay_out)
        else:
            layout = lay_out()
        self._indexes[columns] = Index(np.asarray(layout), self.size)
        return self._indexes[columns]


class Model:
    def __init__(self, tables: Tables, program: Program | None = None) -> None:
        """`program` is the one whose rules count, if the engine ran another."""
        self.tables, self.program = tables, program or tables.program
        self.recorded = tables.recorded if self.program is tables.program else {}
        self.values = Values(tables.values)
        self._relations = relations_of(self.program)
        self._by_predicate: dict[str, Table] = {}
        self._given: dict[str, Table] = {}
        self._numbered: list[Table] = []
        self._firsts = [0]
        self._rows_read: dict[frozenset[str], int] = {}

    def table(self, predicate: str) -> Table:
        if (table := self._by_predicate.get(predicate)) is None:
            held, superseded = self.tables.rows(predicate), self.tables.superseded(predicate)
            rows = np.concatenate([held, superseded]) if len(superseded) else held
            table = Table(predicate, rows, self._firsts[-1], len(held), self.tables.cached)
            self._by_predicate[predicate] = table
            self._numbered.append(table)
            self._firsts.append(table.first + table.size)
        return table

    def given(self, predicate: str) -> Table:
        """The database facts of a predicate that has rules too. Its rows are not numbered as facts."""
        if predicate not in self._given:
            self._given[predicate] = Table(predicate, self.tables.given(predicate))
        return self._given[predicate]

    def table_of(self, fact: Fact) -> Table:
        return self._numbered[bisect_right(self._firsts, fact) - 1]

    def predicate(self, fact: Fact) -> str:
        return self.table_of(fact).name

    def cells(self, fact: Fact) -> list[int]:
        table = self.table_of(fact)
        return table.row(fact - table.first)

    def atom(self, fact: Fact) -> Atom:
        return Atom(self.predicate(fact), tuple(map(self.values.constant, self.cells(fact))))

    def is_given(self, fact: Fact) -> bool:
        """Whether it is a database fact. A rule may derive it as well."""
        table = self.table_of(fact)
        if table.name not in self.program.derived:
            return True
        given = self.given(table.name)
        return given.size > 0 and given.find(table.row(fact - table.first)) is not None

    def is_superseded(self, fact: Fact) -> bool:
        table = self.table_of(fact)
        return fact - table.first >= table.held

    def recursion(self, predicate: str) -> frozenset[str]:
        """The predicates that depend on this one as it does on them. There are none without recursion."""
        return self._recursions.get(self._relations.stratum(predicate), frozenset())

    @cached_property
    def has_odd_floats(self) -> bool:
        """Whether equal values may have different numbers, or a value may differ from itself."""
        odd = [constant_of(number).text for number in (math.nan, -0.0)]
        return self.program.dialect is Dialect.SOUFFLE and bool((self.values.symbols.find(odd) >= 0).any())

    def has_values_of(self, pattern: Atom) -> bool:
        return all(number < len(self.values.symbols) for _, number in self._constants(pattern))

    def has_run(self, rule: Rule) -> bool:
        """Whether the tables have all that it reads. The run leaves out what it does not need."""
        return all(predicate in self.tables for predicate in (rule.head.predicate, *used_by(rule)))

    def rows_read_by(self, recursion: frozenset[str]) -> int:
        if recursion not in self._rows_read:
            used = {name for predicate in recursion for name in self._relations.uses(predicate)}
            self._rows_read[recursion] = sum(self.table(it).size for it in sorted(used) if it in self.tables)
        return self._rows_read[recursion]

    def find(self, atom: Atom, *, superseded: bool = False) -> Fact | None:
        """The fact that a ground atom stands for, if it holds, or with `superseded` if it ever did."""
        table, rows = self.table(atom.predicate), self.rows_like(atom, superseded=superseded)
        return table.first + int(rows[0]) if len(rows) else None

    def like(self, pattern: Atom) -> list[Fact]:
        """The facts that have the pattern's constants, and equal values wherever it repeats a variable."""
        facts: list[Fact] = (self.rows_like(pattern) + self.table(pattern.predicate).first).tolist()
        return facts

    def count_like(self, pattern: Atom) -> int:
        """An upper bound that costs one look-up."""
        return len(self._candidates(pattern, dict(self._constants(pattern))))

    def rows_like(self, pattern: Atom, *, superseded: bool = False) -> Longs:
        table, constants = self.table(pattern.predicate), dict(self._constants(pattern))
        if table.size == 0 or table.arity != len(pattern.arguments):  # an empty import tells no arity
            return np.empty(0, np.int64)
        candidates = self._candidates(pattern, constants)
        rows = np.arange(table.size) if isinstance(candidates, range) else np.array(candidates, np.int64)
        for column, term in enumerate(pattern.arguments):
            if column in constants:
                rows = rows[table.rows[rows, column] == constants[column]]
            elif (first := pattern.arguments.index(term)) < column:
                rows = rows[table.rows[rows, column] == table.rows[rows, first]]
        return rows if superseded else rows[rows < table.held]

    def _constants(self, pattern: Atom) -> Iterator[tuple[int, int]]:
        for column, term in enumerate(pattern.arguments):
            if isinstance(term, Constant):
                yield column, self.values.number(term)

    def _candidates(self, pattern: Atom, constants: dict[int, int]) -> Sequence[int]:
        table = self.table(pattern.predicate)
        return table.candidates(tuple(constants), list(constants.values()), range(len(constants)))

    @cached_property
    def _recursions(self) -> dict[int, frozenset[str]]:
        stratum, members = self._relations.stratum, dict[int, set[str]]()
        for rule in filter(self._relations.is_recursive, self.program.rules):
            members[stratum(rule.head.predicate)] = set()
        for predicate in filter(self.tables.__contains__, self.program.derived):
            members.get(stratum(predicate), set()).add(predicate)
        return {number: frozenset(predicates) for number, predicates in members.items()}
