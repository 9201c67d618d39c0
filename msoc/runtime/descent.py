"""Pass 2, downward: keep the states from which the root can still accept, and plan the work of pass 3.

A state is *partial* if some variables but not all are placed. Pass 3 holds the partial answers of each kept
partial state in a register. An answer that becomes whole is final at once, since its state was kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.interning import VALUE, Full, Triples, intern_triple, new_triples, row_at
from msoc.jit import Ints, inlined, kernel, subroutine
from msoc.proofs.forest import Trees
from msoc.runtime.ascent import LEFT, MARK, RIGHT, TARGET, Steps, insert_sorted, intern_set
from msoc.runtime.machine import Machine

KEPT_LEFT, KEPT_RIGHT, TAKEN, GIVEN, FIRST, END = range(6)
NO_REGISTER = -1
_ACCEPTING = -1
"""In place of a set, at the top of a tree."""


class Plans(NamedTuple):
    known: Triples
    """A plan: a step and the set that is kept of it. Its value is its number of operations."""
    rows: Ints
    """What each plan keeps below, how many registers it takes and gives, and its range of operations."""
    operations: Ints
    """Moves with registers for states: first the right's, then the left's. A whole TARGET has none."""


def new_plans(room: int) -> Plans:
    return Plans(new_triples(room), np.empty((room, 6), np.int32), np.empty((8 * room, 4), np.int32))


@kernel
def descend(
    machine: Machine, trees: Trees, steps: Steps, plans: Plans, kept: Ints, step_at: Ints, busy: Ints
) -> tuple[int, int]:
    """List the vertices with work in `busy` and their plans in `step_at`. Count them and their operations."""
    for tree in range(len(trees.start) - 1):
        kept[trees.start[tree]] = _ACCEPTING
    count = operations = 0
    for vertex in range(len(trees.label)):
        plan = intern_triple(plans.known, step_at[vertex], kept[vertex], 0)
        if plans.known.cells[plan, VALUE] < 0:
            _make_plan(machine, steps, plans, plan)
        kept[trees.left[vertex]] = plans.rows[plan, KEPT_LEFT]
        kept[trees.right[vertex]] = plans.rows[plan, KEPT_RIGHT]
        work = plans.known.cells[plan, VALUE]
        busy[count], step_at[count] = vertex, plan
        count += work > 0
        operations += work
    return count, operations


@subroutine
def _make_plan(machine: Machine, steps: Steps, plans: Plans, plan: int) -> None:
    key, row = plans.known.cells[plan], plans.rows[plan]
    step, kept = key[0], key[1]
    moves = steps.moves[steps.move_start[step] : steps.move_start[step + 1]]
    for side in (LEFT, RIGHT):
        size = 0
        for index in range(len(moves)):
            if _is_kept(machine, steps, kept, moves[index, TARGET]):
                size = insert_sorted(steps.scratch, size, moves[index, side])
        row[KEPT_LEFT + side] = intern_set(steps.sets, steps.scratch, size)

    whole, beyond = _whole(machine), len(steps.placed)
    from_right = _register(machine, steps, row[KEPT_RIGHT], beyond)
    row[TAKEN] = from_right + _register(machine, steps, row[KEPT_LEFT], beyond)
    row[GIVEN] = _register(machine, steps, kept, beyond)
    end = row[FIRST] = plans.rows[plan - 1, END] if plan else 0
    changes = False
    for index in range(len(moves)):
        left, right, target = moves[index, LEFT], moves[index, RIGHT], moves[index, TARGET]
        if not steps.placed[target] or steps.placed[left] == whole or steps.placed[right] == whole:
            continue
        if not _is_kept(machine, steps, kept, target):
            continue
        if end == len(plans.operations):
            raise Full
        operation = plans.operations[end]
        end += 1
        operation[MARK] = moves[index, MARK]
        operation[LEFT] = operation[RIGHT] = operation[TARGET] = NO_REGISTER
        if steps.placed[left]:
            operation[LEFT] = from_right + _register(machine, steps, row[KEPT_LEFT], left)
        if steps.placed[right]:
            operation[RIGHT] = _register(machine, steps, row[KEPT_RIGHT], right)
        if steps.placed[target] != whole:
            operation[TARGET] = _register(machine, steps, kept, target)
        only_hands_on = not operation[MARK] and min(operation[LEFT], operation[RIGHT]) == NO_REGISTER
        changes |= not only_hands_on or max(operation[LEFT], operation[RIGHT]) != operation[TARGET]
    row[END] = end
    key[VALUE] = end - row[FIRST] if changes else 0


@inlined
def _whole(machine: Machine) -> int:
    return ((1 << machine.variables) - 1) << machine.tag_bits


@subroutine
def _is_kept(machine: Machine, steps: Steps, kept: int, state: int) -> bool:
    if kept == _ACCEPTING:
        return machine.accepting[state]
    found = False
    for member in row_at(steps.sets, kept):
        found |= member == state
    return found


@subroutine
def _register(machine: Machine, steps: Steps, kept: int, state: int) -> int:
    """How many partial states of the set come before this one."""
    count = 0
    if kept != _ACCEPTING:
        for member in row_at(steps.sets, kept):
            count += member < state and 0 < steps.placed[member] < _whole(machine)
    return count
