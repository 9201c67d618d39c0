"""The steps and productions of `attributes`, numbered, and written into tables for kernels."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from msoc.kernels.jit import Ints2D
from msoc.mso.encoding.shape_table import Letters
from msoc.mso.runtime.output.graph import ARGUMENT, NODE, OF_VERTEX, Layout
from msoc.mso.runtime.shared.attributes import (
    Context,
    Inside,
    Link,
    Production,
    Step,
    production_of,
    step_above,
)
from msoc.mso.runtime.shared.moves import Mover, Way
from msoc.mso.runtime.tables import Search
from msoc.mso.spec.faults import root_clauses

_Item = TypeVar("_Item", bound=Hashable)

LEFT, RIGHT, HERE, OUTSIDE = map(int, Way)
EMPTY = TOP = 0
"""The numbers of what is inside the empty tree, and of the context at the top of a tree."""

# A link. One that belongs to a gift also has the fields of its `Action`.
WAY, NUMBER, OWNER, CELL, SOURCE, DETAIL = range(6)
# A step: the number of what is inside it, and the range of links that holds one for each group.
INSIDE, GROUPS, GROUPS_END = range(3)
# A production. The first three take two columns, for LEFT and RIGHT. EXITS, OWN_GROUPS and GIFTS are where
# links start. Gifts go by component, children last. ROOTS counts up to 2, and FIRST_ROOT is a component.
CONTEXT, ARGUMENTS, EXITS = 0, 2, 4
OWN_GROUPS, GIFTS, GIFTS_END, ROOTS, FIRST_ROOT, HAS_CONFLICT = range(6, 12)

_BETWEEN_REPORTS = 1024


class GrammarTables(NamedTuple):
    """Of an attribute or cell with several links, they hold the first. Only a faulty spec would follow it."""

    links: Ints2D
    steps: Ints2D
    productions: Ints2D


class Grammar:
    """Keeps what it works out for the next batch. Only one thread may use it at a time."""

    def __init__(self, layout: Layout, searches: Sequence[Search], letters: Letters) -> None:
        self.letters = letters
        self.productions: list[Production] = []
        self._steps: list[Step] = []
        actions = [layout.actions(search) for search in searches]
        self._movers = [Mover(at, search, actions[at], letters) for at, search in enumerate(searches)]
        self.follows_arguments = any(
            it.source in (OF_VERTEX, ARGUMENT) for some in actions for it in some.values()
        )
        self._has_root_clauses = bool(root_clauses(layout.spec))
        self._insides, self._contexts = _Numbering(Inside((0,) * len(searches))), _Numbering(Context())
        self._step_numbers: dict[tuple[int, int, int], int] = {}
        self._production_numbers: dict[tuple[int, int], int] = {}
        self._links, self._step_rows = _Table(DETAIL + 1), _Table(GROUPS_END + 1)
        self._production_rows = _Table(HAS_CONFLICT + 1)

    @property
    def tables(self) -> GrammarTables:
        return GrammarTables(self._links.rows, self._step_rows.rows, self._production_rows.rows)

    def step(self, label: int, left: int, right: int) -> int:
        """`left` and `right` number what is inside the successors."""
        if (label, left, right) not in self._step_numbers:
            step = step_above(self._movers, label, (self._insides.items[left], self._insides.items[right]))
            groups = self._first_links(step.groups)
            row = self._insides.number(step.inside), groups, self._links.size
            self._step_numbers[label, left, right] = self._step_rows.append(row)
            self._steps.append(step)
        return self._step_numbers[label, left, right]

    def production(self, step: int, context: int) -> int:
        if (step, context) not in self._production_numbers:
            made = production_of(self._steps[step], self._contexts.items[context], self._has_root_clauses)
            exits, gifts = [self._first_links(side) for side in made.exits], self._links.size
            firsts = (given[0] for given in made.cells.values())
            for action, link in sorted(firsts, key=lambda it: (it.action.owner, it.action.source == NODE)):
                self._links.append((*link[:2], action.owner, action.cell, action.source, action.value))
            row = (
                *map(self._contexts.number, made.contexts),
                *(context.arguments for context in made.contexts),
                *exits,
                self._step_rows.rows[step, GROUPS],
                gifts,
                self._links.size,
                min(len(made.roots), 2),
                next(iter(made.roots), 0),
                made.conflict is not None,
            )
            self._production_numbers[step, context] = self._production_rows.append(row)
            self.productions.append(made)
            if len(self.productions) % _BETWEEN_REPORTS == 0:
                logging.getLogger("msoc").info(
                    "worked out %d contexts of shared subproofs", len(self.productions)
                )
        return self._production_numbers[step, context]

    def _first_links(self, attributes: Iterable[Sequence[Link]]) -> int:
        start = self._links.size
        for first, *_ in attributes:
            self._links.append(first[:2])
        return start


class _Numbering(Generic[_Item]):
    def __init__(self, first: _Item) -> None:
        self.items, self._numbers = [first], {first: 0}

    def number(self, item: _Item) -> int:
        if self._numbers.setdefault(item, len(self.items)) == len(self.items):
            self.items.append(item)
        return self._numbers[item]


class _Table:
    def __init__(self, width: int) -> None:
        self.rows, self.size = np.zeros((16, width), np.int32), 0

    def append(self, row: Sequence[int]) -> int:
        if self.size == len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros_like(self.rows)])
        self.rows[self.size, : len(row)] = row
        self.size += 1
        return self.size - 1
