"""The proofs that several automata accept at once, for some placing of their variables.

The automata run side by side, and only on trees of the grammar. So this meets just the combinations of
states that real proofs have, which are far fewer than those of the automata's product.

This is chart parsing (Bar-Hillel's construction, from the leaves up). An *item* is a nonterminal, the element
variables placed in one of its trees, and the automata's states on that tree. Invariant: every item that a
production makes of two items before the current one is in the chart. From `N -> a(L, R)` and the items
`(L, {x}, p)` and `(R, {}, q)` come `(N, {x}, δ(a, p, q))`, and `(N, {x, y}, δ(ay, p, q))` with y placed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import Full, InternedRows, intern_row, new_rows, with_room
from msoc.kernels.jit import Flags, Flags2D, Ints, Ints2D, inlined, kernel, subroutine
from msoc.mso.automata.automaton import BIT, HIGH, LOW, Automaton, TooLarge, pair_index
from msoc.mso.spec.core import Sort, Var
from msoc.mso.verification.emptiness.grammar import EMPTY, LEFT, LETTER, RESULT, RIGHT, START, ProofGrammar

MARKS = 4
"""The column after those of a production: a bit for each variable that is placed on its vertex."""

_NONTERMINAL, _PLACED, _STATES = range(3)
_MOST_VARIABLES = 24
_MOST_CELLS_PER_STATE = 16_384
_MOST_ATTEMPTS_PER_STATE = 100_000


class Test(NamedTuple):
    """An automaton, and the variable on each of its tracks."""

    automaton: Automaton
    variables: tuple[Var, ...]


class Marked(NamedTuple):
    """A grammar of proofs with variables placed on them. Its nonterminal 0 is the empty tree."""

    variables: tuple[Var, ...]
    productions: Ints
    starts: Ints


class _Grammar(NamedTuple):
    productions: Ints2D
    uses: Ints
    """From `use_start[n]` on: `2 * production` where `n` is on its left, and one more where on its right."""
    use_start: Ints
    bits: Flags2D
    is_node: Flags


class _Tests(NamedTuple):
    """All automata in one table. A diagram's track has the bit `~variable`, and its leaf is `~state`."""

    transitions: Ints
    first_transition: Ints
    nodes: Ints2D
    dead: Ints
    ends_group: Flags
    node_marks: int
    constant_marks: int
    element_marks: int


class _Chart(NamedTuple):
    items: InternedRows
    latest: Ints
    """For each nonterminal, the item that was taken up last. `earlier` leads on to the others."""
    earlier: Ints
    productions: Ints2D
    item: Ints
    diagrams: Ints


class Intersector:
    def __init__(self, grammar: ProofGrammar, max_states: int) -> None:
        self._max_states = max_states
        self._bits = grammar.alphabet.bits
        sides = grammar.productions[:, [LEFT, RIGHT]].ravel()
        uses = np.argsort(sides, kind="stable").astype(np.int32)
        use_start = sides[uses].searchsorted(np.arange(grammar.nonterminals + 1)).astype(np.int32)
        bits = np.array([grammar.alphabet.bits_of(letter.label) for letter in grammar.letters], np.bool_)
        self._grammar = _Grammar(
            grammar.productions, uses, use_start, bits.reshape(-1, self._bits), grammar.is_node
        )

    def intersect(self, groups: Sequence[Sequence[Test]], variables: tuple[Var, ...]) -> Marked:
        """The marked proofs on which some test of each group accepts. Raises `TooLarge`."""
        if len(variables) > _MOST_VARIABLES:
            raise TooLarge
        tests = self._table(groups, variables)
        width = _STATES + len(tests.dead)

        def attempt(room: int) -> tuple[Ints, Ints]:
            if room * (width + 20) > 4 * self._max_states * _MOST_CELLS_PER_STATE:
                raise TooLarge
            chart = _Chart(
                new_rows(room, room * width),
                np.full(len(self._grammar.use_start), -1, np.int32),
                np.empty(room, np.int32),
                np.empty((4 * room, MARKS + 1), np.int32),
                np.zeros(width, np.int32),
                np.empty(len(tests.dead), np.int32),
            )
            count = _saturate(self._grammar, tests, chart, self._max_states * _MOST_ATTEMPTS_PER_STATE)
            cells = chart.items.items[: chart.items.size[0] * width]
            return cells.reshape(-1, width), chart.productions[:count]

        items, productions = with_room(attempt, 256 + 2 * len(self._grammar.productions))
        starts = np.flatnonzero(
            (items[:, _NONTERMINAL] == START) & (items[:, _PLACED] == tests.element_marks)
        )
        columns = iter(items[starts, _STATES:].T)
        accepted = np.ones(len(starts), np.bool_)
        for group in groups:
            accepted &= np.any([test.automaton.accepting[next(columns)] for test in group], axis=0)
        return Marked(variables, productions, starts[accepted].astype(np.int32))

    def _table(self, groups: Sequence[Sequence[Test]], variables: tuple[Var, ...]) -> _Tests:
        transitions, nodes = [np.empty(0, np.int32)], [np.empty((0, 3), np.int32)]
        tests = [test for group in groups for test in group]
        offset = 0
        for automaton, tracks in tests:
            renamed = np.array([*range(self._bits), *(~variables.index(track) for track in tracks)], np.int32)
            moved = _shifted(automaton.nodes, offset)
            moved[:, BIT] = renamed[automaton.nodes[:, BIT]]
            transitions.append(_shifted(automaton.transitions, offset))
            nodes.append(moved)
            offset += len(moved)
        return _Tests(
            np.concatenate(transitions),
            np.cumsum([len(part) for part in transitions], dtype=np.int32),
            np.concatenate(nodes),
            np.array([test.automaton.dead for test in tests], np.int32),
            np.array([at + 1 == len(group) for group in groups for at in range(len(group))], np.bool_),
            sum(1 << at for at, variable in enumerate(variables) if variable.sort is Sort.NODE),
            sum(1 << at for at, variable in enumerate(variables) if variable.sort is Sort.CONSTANT),
            sum(1 << at for at, variable in enumerate(variables) if not variable.is_set),
        )


def _shifted(diagrams: Ints, offset: int) -> Ints:
    return np.where(diagrams >= 0, diagrams + offset, diagrams)


@kernel
def _saturate(grammar: _Grammar, tests: _Tests, chart: _Chart, attempts: int) -> int:
    """Combine each item with those before it, until no new one comes. Returns the number of productions."""
    cells, width = chart.items.items, len(chart.item)
    chart.item[_NONTERMINAL] = EMPTY
    intern_row(chart.items, chart.item)
    count = item = 0
    while item < chart.items.size[0]:
        nonterminal = cells[item * width + _NONTERMINAL]
        chart.earlier[item], chart.latest[nonterminal] = chart.latest[nonterminal], item
        for use in grammar.uses[grammar.use_start[nonterminal] : grammar.use_start[nonterminal + 1]]:
            production, on_right = use >> 1, use & 1
            other = int(chart.latest[grammar.productions[production, LEFT if on_right else RIGHT]])
            while other >= 0:
                overlap = cells[item * width + _PLACED] & cells[other * width + _PLACED]
                if not overlap and not (on_right and other == item):
                    left, right = (other, item) if on_right else (item, other)
                    count, tried = _combine(grammar, tests, chart, production, left, right, count)
                    attempts -= tried
                other = int(chart.earlier[other])
                attempts -= 1
            if attempts < 0:
                raise TooLarge
        item += 1
    return count


@subroutine
def _combine(
    grammar: _Grammar, tests: _Tests, chart: _Chart, production: int, left: int, right: int, count: int
) -> tuple[int, int]:
    """Try each choice of variables for the vertex above two items. Returns the new count, and the choices."""
    cells, width, nodes = chart.items.items, len(chart.item), tests.nodes
    letter = grammar.productions[production, LETTER]
    for test in range(len(tests.dead)):
        pair = pair_index(cells[left * width + _STATES + test], cells[right * width + _STATES + test])
        diagram = tests.transitions[tests.first_transition[test] + pair]
        while diagram >= 0 and nodes[diagram, BIT] >= 0:
            diagram = nodes[diagram, HIGH if grammar.bits[letter, nodes[diagram, BIT]] else LOW]
        is_alone_in_group = tests.ends_group[test] and (not test or tests.ends_group[test - 1])
        if is_alone_in_group and ~diagram == tests.dead[test]:
            return count, 1
        chart.diagrams[test] = diagram
    placed = cells[left * width + _PLACED] | cells[right * width + _PLACED]
    free = (tests.node_marks if grammar.is_node[letter] else tests.constant_marks) & ~placed
    marks, choices = free, 0
    while True:
        choices += 1
        if _survives(tests, chart, marks):
            if count == len(chart.productions):
                raise Full
            chart.item[_NONTERMINAL] = grammar.productions[production, RESULT]
            chart.item[_PLACED] = placed | marks & tests.element_marks
            row = chart.productions[count]
            row[RESULT], row[LETTER] = intern_row(chart.items, chart.item), letter
            row[LEFT], row[RIGHT], row[MARKS] = left, right, marks
            count += 1
        if not marks:
            return count, choices
        marks = (marks - 1) & free  # the next smaller subset of the free variables


@inlined
def _survives(tests: _Tests, chart: _Chart, marks: int) -> bool:
    """Put the states under these marks into `chart.item`. False once a whole group is dead."""
    is_alive = False
    for test in range(len(tests.dead)):
        diagram = chart.diagrams[test]
        while diagram >= 0:
            diagram = tests.nodes[diagram, HIGH if marks >> ~tests.nodes[diagram, BIT] & 1 else LOW]
        chart.item[_STATES + test] = ~diagram
        is_alive |= ~diagram != tests.dead[test]
        if tests.ends_group[test]:
            if not is_alive:
                return False
            is_alive = False
    return True
