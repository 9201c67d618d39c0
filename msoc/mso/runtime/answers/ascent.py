"""Pass 1, upward: at each vertex, the states that some placing of variables below it reaches.

That set depends only on the vertex's label and on the sets of its two successors. These three are a *step*.
A step is worked out when it first occurs, by trying every pair of states with every mark, so nearly every
vertex costs one look-up. For `leaf(x)`, the set is {x unplaced} on the empty tree, and {x unplaced, x on a
leaf} above any leaf. The state with x on an inner node is dead, and is left out.
"""

from __future__ import annotations

import logging
from typing import NamedTuple

import numpy as np

from msoc.errors import LimitError
from msoc.kernels.interning import (
    VALUE,
    Full,
    InternedRows,
    Triples,
    intern_row,
    intern_triple,
    new_rows,
    new_triples,
    row_at,
)
from msoc.kernels.jit import Ints, Ints2D, kernel, subroutine
from msoc.mso.automata.automaton import BIT, HIGH, INITIAL, LOW, pair_index
from msoc.mso.encoding.shape_table import Letters, label_bit
from msoc.mso.runtime.answers.machine import LazyMachine, Machine
from msoc.mso.runtime.answers.moves_on_demand import MovesOnDemand

LEFT, RIGHT, MARK, TARGET = 0, 1, 2, 3

_MOST_TRACKS = 30
"""A mark must fit the cell of an array."""
OF_EMPTY_TREE = 0
_STEPS_BETWEEN_REPORTS = 256


class SubsetMoves(NamedTuple):
    """The subset automaton, as far as this input needs it."""

    sets: InternedRows
    """Sorted sets of live states."""
    known: Triples
    """A step: a label and the sets on the left and right. Its value is the set that it reaches."""
    move_start: Ints
    moves: Ints2D
    """From `move_start[step]` on, a row (LEFT, RIGHT, MARK, TARGET) for each transition to a live state."""
    placed: Ints
    """For each state, the variables that are placed on the way to it, as a mark."""
    scratch: Ints


class FirstPass(NamedTuple):
    """What pass 1 found on one forest. See `SubsetMoves`."""

    machine: Machine
    move_start: Ints
    moves: Ints
    placed: Ints
    step_at: Ints


class Ascent:
    """Runs one machine, and keeps the steps that it works out. Either method may raise `Full`."""

    def __init__(self, machine: Machine | LazyMachine, letters: Letters, room: int) -> None:
        if machine.variables > (most := _MOST_TRACKS - machine.tag_bits):
            raise LimitError(
                f"a formula has {machine.variables} free variables, and msoc takes at most {most}"
            )
        self.letters, self._on_demand = letters, None
        if isinstance(machine, LazyMachine):
            self._on_demand = MovesOnDemand(machine, letters, room)
            machine, placed = self._on_demand.machine, self._on_demand.placed
        else:
            placed = np.zeros(len(machine.accepting), np.int32)
        self.machine = machine
        """For the later passes. If the automaton is on demand, this has no transitions."""
        move_start, moves = np.zeros(room + 1, np.int32), np.empty((16 * room, 4), np.int32)
        self.steps = SubsetMoves(
            new_rows(room, 16 * room), new_triples(room), move_start, moves, placed, placed.copy()
        )
        _start(self.steps)

    def run(self, label: Ints, left: Ints, right: Ints, reached: Ints, step_at: Ints) -> None:
        """Fill in the set and the step of each vertex. Successors come later, and the empty tree last."""
        vertex = len(label)
        reached[vertex] = OF_EMPTY_TREE
        trees = label, left, right
        while vertex := ascend(self.machine, self.letters, self.steps, trees, reached, step_at, vertex):
            if self.work_out_latest() % _STEPS_BETWEEN_REPORTS == _STEPS_BETWEEN_REPORTS - 1:
                done = 100 * (len(label) - vertex) // len(label)
                logging.getLogger("msoc").info(
                    "building an automaton on demand: %d%% of this input is read", done
                )

    def work_out_latest(self) -> int:
        """The step at which `ascend` has stopped."""
        step = int(self.steps.known.size[0]) - 1
        self._work_out_on_demand(step)
        return step

    def step(self, label: int, left: int, right: int) -> int:
        """The number of the step above these two sets. Set 0 is that of the empty tree."""
        step = _step(self.machine, self.letters, self.steps, label, left, right)
        if self.steps.known.cells[step, VALUE] < 0:
            self._work_out_on_demand(step)
        return step

    def _work_out_on_demand(self, step: int) -> None:
        assert self._on_demand
        steps = self.steps
        label, *sets = steps.known.cells[step, :VALUE].tolist()
        moves = self._on_demand.moves(label, *(row_at(steps.sets, number).tolist() for number in sets))
        start = int(steps.move_start[step])
        if start + len(moves) > len(steps.moves):
            raise Full
        steps.moves[start : start + len(moves)] = moves
        _finish_on_demand(steps, step, start + len(moves))


@kernel
def _start(steps: SubsetMoves) -> None:
    steps.scratch[0] = INITIAL
    intern_set(steps.sets, steps.scratch, 1)


@kernel
def ascend(
    machine: Machine,
    letters: Letters,
    steps: SubsetMoves,
    trees: tuple[Ints, Ints, Ints],
    reached: Ints,
    step_at: Ints,
    count: int,
) -> int:
    """Do the first `count` vertices, up to one whose step Python must work out. Return how many are left."""
    label, left, right = trees
    for vertex in range(count - 1, -1, -1):
        step = intern_triple(steps.known, label[vertex], reached[left[vertex]], reached[right[vertex]])
        if steps.known.cells[step, VALUE] < 0:
            if not len(machine.transitions):
                return vertex + 1
            _work_out(machine, letters, steps, step)
        reached[vertex], step_at[vertex] = steps.known.cells[step, VALUE], step
    return 0


@kernel
def _step(machine: Machine, letters: Letters, steps: SubsetMoves, label: int, left: int, right: int) -> int:
    step = intern_triple(steps.known, label, left, right)
    if steps.known.cells[step, VALUE] < 0 and len(machine.transitions):
        _work_out(machine, letters, steps, step)
    return step


@subroutine
def _work_out(machine: Machine, letters: Letters, steps: SubsetMoves, step: int) -> None:
    key, nodes, end = steps.known.cells[step], machine.nodes, int(steps.move_start[step])
    for left in row_at(steps.sets, key[1]):
        for right in row_at(steps.sets, key[2]):
            diagram = machine.transitions[pair_index(left, right)]
            while diagram >= 0 and nodes[diagram, BIT] < machine.label_bits:
                diagram = nodes[diagram, HIGH if label_bit(letters, key[0], nodes[diagram, BIT]) else LOW]
            if diagram != ~machine.dead:
                end = _add_moves(machine, steps, left, right, diagram, end)
    _finish(steps, step, end)


@subroutine
def _add_moves(machine: Machine, steps: SubsetMoves, left: int, right: int, diagram: int, end: int) -> int:
    """Count through the marks. One that is dead skips all that begin with the bits that were read of it."""
    tracks, tag_mask = machine.variables + machine.tag_bits, (1 << machine.tag_bits) - 1
    first_variable, mark = 1 << (tracks - 1), 0
    while mark < 1 << tracks:
        rest, unread = diagram, tracks
        while rest >= 0:
            unread = tracks - 1 - (machine.nodes[rest, BIT] - machine.label_bits)
            rest = machine.nodes[rest, HIGH if mark >> unread & 1 else LOW]
        if ~rest == machine.dead:
            mark = (mark | ((1 << unread) - 1)) + 1
            continue
        if end == len(steps.moves):
            raise Full
        move = steps.moves[end]
        move[LEFT], move[RIGHT], move[MARK], move[TARGET] = left, right, mark, ~rest
        steps.placed[~rest] = steps.placed[left] | steps.placed[right] | (mark & ~tag_mask)
        end += 1
        mark += 1 if mark & first_variable else tag_mask + 1
    return end


@kernel
def _finish_on_demand(steps: SubsetMoves, step: int, end: int) -> None:
    _finish(steps, step, end)


@subroutine
def _finish(steps: SubsetMoves, step: int, end: int) -> None:
    """The step's moves end here. Their targets are the set that it reaches."""
    size = 0
    for move in range(steps.move_start[step], end):
        size = insert_sorted(steps.scratch, size, steps.moves[move, TARGET])
    steps.move_start[step + 1] = end
    steps.known.cells[step, VALUE] = intern_set(steps.sets, steps.scratch, size)


@subroutine
def intern_set(sets: InternedRows, states: Ints, size: int) -> int:
    return intern_row(sets, states[:size])


@subroutine
def insert_sorted(states: Ints, size: int, state: int) -> int:
    """Add to the sorted set `states[:size]`, and return its size."""
    at = size
    while at and states[at - 1] > state:
        at -= 1
    if at and states[at - 1] == state:
        return size
    for later in range(size, at, -1):
        states[later] = states[later - 1]
    states[at] = state
    return size + 1
