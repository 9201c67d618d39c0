"""Pass 1, upward: at each vertex, the states that some placing of variables below it reaches.

That set depends only on the vertex's label and on the sets of its two successors. These three are a *step*.
A step is worked out when it first occurs, by trying every pair of states with every mark, so nearly every
vertex costs one look-up. For `leaf(x)`, the set is {x unplaced} on the empty tree, and {x unplaced, x on a
leaf} above any leaf. The state with x on an inner node is dead, and is left out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.automata.automaton import BIT, HIGH, INITIAL, LOW, pair_index
from msoc.encoding.forest import Trees
from msoc.encoding.shape_table import Letters, label_bit
from msoc.kernels.interning import (
    VALUE,
    Full,
    Rows,
    Triples,
    intern_row,
    intern_triple,
    new_rows,
    new_triples,
    row_at,
)
from msoc.kernels.jit import Ints, inlined, kernel, subroutine
from msoc.runtime.answers.machine import Machine

LEFT, RIGHT, MARK, TARGET = 0, 1, 2, 3


class Steps(NamedTuple):
    """The subset automaton, as far as this input needs it."""

    sets: Rows
    """Sorted sets of live states."""
    known: Triples
    """A step: a label and the sets on the left and right. Its value is the set that it reaches."""
    move_start: Ints
    moves: Ints
    """From `move_start[step]` on, a row (LEFT, RIGHT, MARK, TARGET) for each transition to a live state."""
    placed: Ints
    """For each state, the variables that are placed on the way to it, as a mark."""
    scratch: Ints


class Ascent:
    """Runs one machine, and keeps the steps that it works out. Either method may raise `Full`."""

    def __init__(self, machine: Machine, letters: Letters, room: int) -> None:
        self.machine, self.letters, self.steps = machine, letters, new_steps(machine, room)

    def run(self, label: Ints, left: Ints, right: Ints, reached: Ints, step_at: Ints) -> None:
        """Fill in the set and the step of each vertex. Successors come later, and the empty tree last."""
        ascend(
            self.machine, self.letters, Trees(label, left, right, label, label), self.steps, reached, step_at
        )

    def step(self, label: int, left: int, right: int) -> int:
        """The number of the step above these two sets. Set 0 is that of the empty tree."""
        return _step(self.machine, self.letters, self.steps, label, left, right)


def new_steps(machine: Machine, room: int) -> Steps:
    placed, scratch = np.zeros((2, len(machine.accepting)), np.int32)
    moves = np.empty((16 * room, 4), np.int32)
    return Steps(
        new_rows(room, 16 * room), new_triples(room), np.zeros(room + 1, np.int32), moves, placed, scratch
    )


@kernel
def ascend(
    machine: Machine, letters: Letters, trees: Trees, steps: Steps, reached: Ints, step_at: Ints
) -> None:
    steps.scratch[0] = INITIAL
    reached[len(trees.label)] = intern_set(steps.sets, steps.scratch, 1)
    for vertex in range(len(trees.label) - 1, -1, -1):
        left, right = reached[trees.left[vertex]], reached[trees.right[vertex]]
        step = intern_triple(steps.known, trees.label[vertex], left, right)
        if steps.known.cells[step, VALUE] < 0:
            _work_out(machine, letters, steps, step)
        reached[vertex], step_at[vertex] = steps.known.cells[step, VALUE], step


@kernel
def _step(machine: Machine, letters: Letters, steps: Steps, label: int, left: int, right: int) -> int:
    steps.scratch[0] = INITIAL
    intern_set(steps.sets, steps.scratch, 1)
    step = intern_triple(steps.known, label, left, right)
    if steps.known.cells[step, VALUE] < 0:
        _work_out(machine, letters, steps, step)
    return step


@subroutine
def _work_out(machine: Machine, letters: Letters, steps: Steps, step: int) -> None:
    key, nodes, dead = steps.known.cells[step], machine.nodes, ~machine.dead
    tags, end, size = 1 << machine.tag_bits, steps.move_start[step], 0
    first_variable = tags << (machine.variables - 1)
    for left in row_at(steps.sets, key[1]):
        for right in row_at(steps.sets, key[2]):
            diagram = machine.transitions[pair_index(left, right)]
            while diagram >= 0 and nodes[diagram, BIT] < machine.label_bits:
                diagram = nodes[diagram, HIGH if label_bit(letters, key[0], nodes[diagram, BIT]) else LOW]
            placed = steps.placed[left] | steps.placed[right]
            for here in range(0, 0 if diagram == dead else 2 * first_variable, tags):
                if here & placed:
                    continue
                for mark in range(here, here + (tags if here & first_variable else 1)):
                    target = _follow(machine, diagram, mark)
                    if target != machine.dead:
                        if end == len(steps.moves):
                            raise Full
                        move = steps.moves[end]
                        move[LEFT], move[RIGHT], move[MARK], move[TARGET] = left, right, mark, target
                        end += 1
                        steps.placed[target] = placed | here
                        size = insert_sorted(steps.scratch, size, target)
    steps.move_start[step + 1] = end
    key[VALUE] = intern_set(steps.sets, steps.scratch, size)


@inlined
def _follow(machine: Machine, diagram: int, mark: int) -> int:
    last = machine.label_bits + machine.variables + machine.tag_bits - 1
    while diagram >= 0:
        diagram = machine.nodes[diagram, LOW + (mark >> (last - machine.nodes[diagram, BIT]) & 1)]
    return ~diagram


@subroutine
def intern_set(sets: Rows, states: Ints, size: int) -> int:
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
