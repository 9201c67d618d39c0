"""Pass 2, downward: keep the states from which the root can still accept, and plan the work of pass 3.

A state is *partial* if some variables but not all are placed. Pass 3 holds the partial answers of each kept
partial state in a register. An answer that becomes whole is final at once, since its state was kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.encoding.forest import Trees
from msoc.kernels.interning import VALUE, Full, Triples, intern_triple, new_triples, row_at
from msoc.kernels.jit import Ints, inlined, kernel, subroutine
from msoc.runtime.answers.ascent import LEFT, MARK, RIGHT, TARGET, Steps, insert_sorted, intern_set
from msoc.runtime.answers.machine import Machine

KEPT_LEFT, KEPT_RIGHT, TAKEN, GIVEN, FIRST, COPIES, END = range(7)
UNITED = 4
NOTHING = ~0
"""An operand is a register, or `~mark` for these variables at this vertex."""
_ACCEPTING = -1
"""In place of a set, at the top of a tree."""


class Plans(NamedTuple):
    known: Triples
    """A plan: a step and the set that is kept of it. Its value is its *work*, which is 0 if it has none.

    Work bounds both the operations other than copies, and the registers that it adds to the stack.
    """
    rows: Ints
    """What each plan keeps below, how many registers it takes and gives, and its range of operations."""
    operations: Ints
    """TARGET = LEFT * RIGHT * MARK + UNITED. The registers are the right's, the left's, then spare ones.

    Whole answers have no TARGET. The operations from COPIES on are just TARGET = LEFT.
    """


def new_plans(room: int) -> Plans:
    return Plans(new_triples(room), np.empty((room, 7), np.int32), np.empty((8 * room, 5), np.int32))


@kernel
def descend(
    machine: Machine, trees: Trees, steps: Steps, plans: Plans, kept: Ints, step_at: Ints, busy: Ints
) -> tuple[int, int]:
    """List the vertices with work in `busy` and their plans in `step_at`. Count them and their work."""
    for tree in range(len(trees.start) - 1):
        kept[trees.start[tree]] = _ACCEPTING
    count = total = 0
    for vertex in range(len(trees.label)):
        plan = intern_triple(plans.known, step_at[vertex], kept[vertex], 0)
        if plans.known.cells[plan, VALUE] < 0:
            _make_plan(machine, steps, plans, plan)
        kept[trees.left[vertex]] = plans.rows[plan, KEPT_LEFT]
        kept[trees.right[vertex]] = plans.rows[plan, KEPT_RIGHT]
        work = plans.known.cells[plan, VALUE]
        busy[count], step_at[count] = vertex, plan
        count += work > 0
        total += work
    return count, total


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
    row[FIRST] = row[END] = plans.rows[plan - 1, END] if plan else 0
    held_in = steps.scratch[: row[GIVEN]]
    for register in range(len(held_in)):
        held_in[register] = NOTHING
    for index in range(len(moves)):
        left, right, target = moves[index, LEFT], moves[index, RIGHT], moves[index, TARGET]
        if not steps.placed[target] or steps.placed[left] == whole or steps.placed[right] == whole:
            continue
        if not _is_kept(machine, steps, kept, target):
            continue
        mark, first, second = ~moves[index, MARK], NOTHING, NOTHING
        if steps.placed[left]:
            first = from_right + _register(machine, steps, row[KEPT_LEFT], left)
        if steps.placed[right]:
            second = _register(machine, steps, row[KEPT_RIGHT], right)
        if steps.placed[target] == whole:
            _append(plans, row, first, second, mark, NOTHING, NOTHING)
            continue
        register = _register(machine, steps, kept, target)
        factors = (first != NOTHING) + (second != NOTHING) + (mark != NOTHING)
        if factors == 1 and held_in[register] == NOTHING:
            held_in[register] = first & second & mark  # NOTHING has every bit set
        else:
            _append(plans, row, first, second, mark, row[TAKEN] + register, held_in[register])
            held_in[register] = row[TAKEN] + register
    _plan_copies(plans, row, held_in)
    key[VALUE] = max(row[COPIES] - row[FIRST], row[GIVEN] - row[TAKEN], row[END] > row[COPIES])


@subroutine
def _plan_copies(plans: Plans, row: Ints, held_in: Ints) -> None:
    """Bring each result to its own register. One that an earlier copy would overwrite steps aside first."""
    for register, source in enumerate(held_in):
        if 0 <= source < register and held_in[source] != source:
            held_in[register] = row[TAKEN] + register
            _append(plans, row, source, NOTHING, NOTHING, held_in[register], NOTHING)
    row[COPIES] = row[END]
    for register, source in enumerate(held_in):
        if source != register:
            _append(plans, row, source, NOTHING, NOTHING, register, NOTHING)


@subroutine
def _append(plans: Plans, row: Ints, left: int, right: int, mark: int, target: int, united: int) -> None:
    if row[END] == len(plans.operations):
        raise Full
    operation = plans.operations[row[END]]
    operation[LEFT], operation[RIGHT], operation[MARK] = left, right, mark
    operation[TARGET], operation[UNITED] = target, united
    row[END] += 1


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
