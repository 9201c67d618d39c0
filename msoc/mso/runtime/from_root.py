"""Makes only the output nodes that the roots reach, however large the domains are.

The survey finds the roots and any conflict, in one pass for each of its automata. Without a conflict, each
clause has at most one answer at a tuple. So the walk takes the nodes in the order in which they are made, and
asks the clauses with each node's tuple pinned. That takes time logarithmic in the depth of the input.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import with_room
from msoc.kernels.jit import Flags2D, Ints, Ints2D, kernel
from msoc.kernels.rows import starts
from msoc.mso.encoding.forest import Forest
from msoc.mso.runtime.answers.circuit import TAG
from msoc.mso.runtime.answers.passes import Finder
from msoc.mso.runtime.answers.pinned import JumpIndex, Lane, answers_at, new_index
from msoc.mso.runtime.output.blame import TreeBlame, no_root
from msoc.mso.runtime.output.graph import (
    COMPONENT,
    TUPLE,
    UNSET,
    ArgumentSources,
    Graph,
    Layout,
    new_graph,
    record,
)
from msoc.mso.runtime.tables import ClauseSearch, Survey
from msoc.mso.spec.core import Clause

_LEAST_ROOM = 1 << 12


class _Asking(NamedTuple):
    """How to ask the clauses of each component. The tags of all searches are numbered through."""

    lane_start: Ints
    lanes: Ints
    has_tag: Flags2D
    actions: Ints2D
    width: int
    """Of an answer."""


class Walker:
    def __init__(
        self, layout: Layout, searches: Sequence[ClauseSearch], finders: Sequence[Finder], survey: Survey
    ) -> None:
        self._layout, self._finders = layout, finders
        self._roots, self._conflicts = (
            [(owner, Finder(machine)) for owner, machine in part] for part in survey
        )
        actions = [layout.action_rows(search) for search in searches]
        self._first_tags = list(accumulate(map(len, actions), initial=0))
        self._clauses: dict[int, Clause] = {}
        self._lanes: dict[tuple[int, int], list[int]] = {}
        """For the number of a search and a dimension, the tags."""
        has_tag = np.zeros((len(layout.dimensions), self._first_tags[-1]), np.bool_)
        lanes_of: list[dict[int, None]] = [{} for _ in layout.dimensions]
        for at, search in enumerate(searches):
            for tag, (owner, number) in search.clauses.items():
                lane = at, int(layout.dimensions[owner])
                self._lanes.setdefault(lane, []).append(tag)
                lanes_of[owner][list(self._lanes).index(lane)] = None
                has_tag[owner, self._first_tags[at] + tag] = True
                self._clauses[self._first_tags[at] + tag] = layout.spec.components[owner].clauses[number]
        self._asking = _Asking(
            starts(np.array([len(lanes) for lanes in lanes_of], np.int32)),
            np.array([lane for lanes in lanes_of for lane in lanes], np.int32),
            has_tag,
            np.concatenate(actions or [layout.root_action(0)]),
            1 + max((search.machine.variables for search in searches), default=0),
        )

    def graph(self, forest: Forest, values: ArgumentSources, most: int) -> tuple[TreeBlame, Ints] | None:
        """The nodes that the roots reach, and those roots. None if they are more than `most`."""
        if not self._lanes:  # no clause holds anywhere
            raise no_root(self._layout.spec, forest.proofs, int(forest.numbers[0]))
        runs = [finder.first_pass(forest) for finder in self._finders]
        lanes = [
            Lane(runs[search], dimension, tags, self._first_tags[search])
            for (search, dimension), tags in self._lanes.items()
        ]
        conflicts = ((owner, rows) for owner, it in self._conflicts for rows in _first_answers(it, forest, 1))
        conflict = next(conflicts, None)
        enough = len(forest.numbers) + 1
        roots = [(owner, rows) for owner, it in self._roots for rows in _first_answers(it, forest, enough)]

        def attempt(room: int) -> tuple[TreeBlame, Ints] | None:
            index = new_index(forest.trees, lanes, room)
            if conflict:
                self._raise_conflict(forest, values, index, *conflict)
            return self._walked(forest, values, index, roots, most)

        return with_room(attempt, _LEAST_ROOM + forest.size // 4)

    def _raise_conflict(
        self, forest: Forest, values: ArgumentSources, index: JumpIndex, owner: int, found: Ints
    ) -> None:
        rows = np.concatenate([self._answers(index, owner, found[0, TAG + 1 :], it) for it in (False, True)])
        graph = new_graph(self._layout, forest.size, len(rows) + 1)
        answer, node, value = record(graph, self._asking.actions, values, rows, len(rows))
        assert answer != UNSET, "the survey found a conflict here"
        raise self._blame(forest, index, graph).conflict(node, self._clauses[rows[answer, TAG]], value)

    def _walked(
        self,
        forest: Forest,
        values: ArgumentSources,
        index: JumpIndex,
        roots: Sequence[tuple[int, Ints]],
        most: int,
    ) -> tuple[TreeBlame, Ints] | None:
        count, rows = sum(len(found) for _, found in roots), self._new_rows()
        room = min(2 * forest.size, most)
        while True:
            graph = new_graph(self._layout, forest.size, room + count + len(rows))
            for owner, found in roots:
                record(graph, self._layout.root_action(owner), values, found, len(found))
            in_order = self._only_roots(self._blame(forest, index, graph))
            if _walk(index, self._asking, graph, values, rows, room):
                return self._blame(forest, index, graph), in_order
            if room == most:
                return None
            logging.getLogger("msoc").info("the root reaches more than %s tuples", f"{room:,}")
            room = min(4 * room, most)

    def _only_roots(self, blame: TreeBlame) -> Ints:
        """Where there are too many, only some were listed, so a tree that seems to lack one may not."""
        roots = blame.cells[:, TUPLE].argsort()
        if len(roots) > len(blame.forest.numbers):
            trees = blame.forest.trees.start.searchsorted(blame.cells[roots, TUPLE], "right")
            first = int(np.argmax(np.diff(trees) == 0))
            raise blame.two_roots(roots[first], roots[first + 1])
        return blame.only_roots(roots)

    def _blame(self, forest: Forest, index: JumpIndex, graph: Graph) -> TreeBlame:
        cells = graph.cells[: graph.size[0]]
        return TreeBlame(self._layout, forest, cells, forest.trees.item, partial(self._clauses_at, index))

    def _clauses_at(self, index: JumpIndex, owner: int, vertices: Ints) -> list[Clause]:
        return [self._clauses[tag] for tag in self._answers(index, owner, vertices, False)[:, TAG].tolist()]

    def _answers(self, index: JumpIndex, owner: int, vertices: Ints, last: bool) -> Ints:
        asking, rows = self._asking, self._new_rows()
        lanes = asking.lanes[asking.lane_start[owner] : asking.lane_start[owner + 1]]
        return rows[: answers_at(index, lanes, vertices, asking.has_tag[owner], last, rows)]

    def _new_rows(self) -> Ints:
        return np.zeros((len(self._asking.actions), self._asking.width), np.int32)


def _first_answers(finder: Finder, forest: Forest, count: int) -> Iterator[Ints]:
    """So many at most, in blocks that are not empty."""
    for rows in finder.answers(forest).blocks():
        if len(rows):
            yield rows[:count].copy()
            if (count := count - len(rows)) <= 0:
                return


@kernel
def _walk(
    index: JumpIndex, asking: _Asking, graph: Graph, values: ArgumentSources, rows: Ints2D, most: int
) -> bool:
    """Give each node its cells, which makes its children. False once there are more than `most` nodes."""
    node = 0
    while node < graph.size[0] <= most:
        owner = graph.cells[node, COMPONENT]
        lanes = asking.lanes[asking.lane_start[owner] : asking.lane_start[owner + 1]]
        vertices = graph.cells[node][TUPLE : TUPLE + graph.dimensions[owner]]
        count = answers_at(index, lanes, vertices, asking.has_tag[owner], False, rows)
        record(graph, asking.actions, values, rows, count)
        node += 1
    return graph.size[0] <= most
