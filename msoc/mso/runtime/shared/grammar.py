"""The attribute grammar of `attributes`, numbered, and written into tables for kernels."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from msoc.kernels.jit import Flags, Ints, Ints2D
from msoc.mso.encoding.shape_table import Letters
from msoc.mso.runtime.output.graph import ARGUMENT, NODE, OF_VERTEX, Layout
from msoc.mso.runtime.shared.attributes import (
    Context,
    Inside,
    Link,
    Production,
    Synthesis,
    production_of,
    synthesis_of,
)
from msoc.mso.runtime.shared.moves import Direction, Mover
from msoc.mso.runtime.tables import ClauseSearch
from msoc.mso.spec.faults import root_clauses

_Item = TypeVar("_Item", bound=Hashable)
_Columns = TypeVar("_Columns", "Links", "Syntheses", "Productions")

LEFT, RIGHT, HERE, OUTSIDE = map(int, Direction)
EMPTY = TOP = 0
"""The numbers of what is inside the empty tree, and of the context at the top of a tree."""

_BETWEEN_REPORTS = 1024


class Links(NamedTuple):
    """Of an attribute or cell with several links, there is the first. Only a faulty spec would follow it."""

    way: Ints
    number: Ints
    owner: Ints
    """This and the rest are the fields of an `Action`, for a link that belongs to a gift."""
    cell: Ints
    source: Ints
    value: Ints


class Syntheses(NamedTuple):
    inside: Ints
    groups: Ints
    """Where the links start, of which each group has one."""
    group_count: Ints


class Productions(NamedTuple):
    context: Ints2D
    """This and the next two are for the LEFT and the RIGHT successor."""
    argument_count: Ints2D
    """So many of the successor's exits may give an argument."""
    exits: Ints2D
    """Where their links start."""
    groups: Ints
    gifts: Ints
    """Their links go by component, with the children last."""
    gifts_end: Ints
    root_count: Ints
    """Up to 2."""
    first_root: Ints
    """A component."""
    has_conflict: Flags


class GrammarTables(NamedTuple):
    links: Links
    syntheses: Syntheses
    productions: Productions


class AttributeGrammar:
    """Keeps what it works out for the next batch. Only one thread may use it at a time."""

    def __init__(self, layout: Layout, searches: Sequence[ClauseSearch], letters: Letters) -> None:
        self.letters = letters
        self.productions: list[Production] = []
        self._syntheses: list[Synthesis] = []
        actions = [layout.actions(search) for search in searches]
        self._movers = [Mover(at, search, actions[at], letters) for at, search in enumerate(searches)]
        self.follows_arguments = any(
            action.source in (OF_VERTEX, ARGUMENT) for some in actions for action in some.values()
        )
        self._has_root_clauses = bool(root_clauses(layout.spec))
        self._insides, self._contexts = _Numbering(Inside((0,) * len(searches))), _Numbering(Context())
        self._synthesis_numbers: dict[tuple[int, int, int], int] = {}
        self._production_numbers: dict[tuple[int, int], int] = {}
        one, two = np.zeros(1, np.int32), np.zeros((1, 2), np.int32)
        self._links = _Table(Links(one, one, one, one, one, one))
        self._synthesis_table = _Table(Syntheses(one, one, one))
        self._production_table = _Table(Productions(two, two, two, one, one, one, one, one, one != 0))

    @property
    def tables(self) -> GrammarTables:
        return GrammarTables(
            self._links.columns, self._synthesis_table.columns, self._production_table.columns
        )

    def synthesis(self, label: int, left: int, right: int) -> int:
        """`left` and `right` number what is inside the successors."""
        if (label, left, right) not in self._synthesis_numbers:
            made = synthesis_of(self._movers, label, (self._insides.items[left], self._insides.items[right]))
            self._synthesis_numbers[label, left, right] = self._synthesis_table.append(
                inside=self._insides.number(made.inside),
                groups=self._first_links(made.groups),
                group_count=len(made.groups),
            )
            self._syntheses.append(made)
        return self._synthesis_numbers[label, left, right]

    def production(self, synthesis: int, context: int) -> int:
        if (synthesis, context) not in self._production_numbers:
            made = production_of(
                self._syntheses[synthesis], self._contexts.items[context], self._has_root_clauses
            )
            self._production_numbers[synthesis, context] = self._append(made, synthesis)
            self.productions.append(made)
            if (count := len(self.productions)) % _BETWEEN_REPORTS == 0:
                logging.getLogger("msoc").info("worked out %d contexts of shared subproofs", count)
        return self._production_numbers[synthesis, context]

    def _append(self, production: Production, synthesis: int) -> int:
        exits, gifts = [self._first_links(side) for side in production.exits], self._links.size
        firsts = (given[0] for given in production.cells.values())
        for action, link in sorted(firsts, key=lambda gift: (gift.action.owner, gift.action.source == NODE)):
            self._links.append(
                way=link.way,
                number=link.number,
                owner=action.owner,
                cell=action.cell,
                source=action.source,
                value=action.value,
            )
        return self._production_table.append(
            context=[self._contexts.number(context) for context in production.contexts],
            argument_count=[context.arguments for context in production.contexts],
            exits=exits,
            groups=self._synthesis_table.columns.groups[synthesis],
            gifts=gifts,
            gifts_end=self._links.size,
            root_count=min(len(production.roots), 2),
            first_root=next(iter(production.roots), 0),
            has_conflict=production.conflict is not None,
        )

    def _first_links(self, attributes: Iterable[Sequence[Link]]) -> int:
        start = self._links.size
        for first, *_ in attributes:
            self._links.append(way=first.way, number=first.number)
        return start


class _Numbering(Generic[_Item]):
    def __init__(self, first: _Item) -> None:
        self.items, self._numbers = [first], {first: 0}

    def number(self, item: _Item) -> int:
        if self._numbers.setdefault(item, len(self.items)) == len(self.items):
            self.items.append(item)
        return self._numbers[item]


class _Table(Generic[_Columns]):
    """Named columns that grow together. Cells that are not given are zero."""

    def __init__(self, blank_row: _Columns) -> None:
        copies: list[Any] = [column.copy() for column in blank_row]
        self.columns: _Columns = type(blank_row)(*copies)
        self.size = 0

    def append(self, **cells: Any) -> int:
        if self.size == len(self.columns[0]):
            doubled: list[Any] = [np.concatenate([column, np.zeros_like(column)]) for column in self.columns]
            self.columns = type(self.columns)(*doubled)
        for name, cell in cells.items():
            getattr(self.columns, name)[self.size] = cell
        self.size += 1
        return self.size - 1
