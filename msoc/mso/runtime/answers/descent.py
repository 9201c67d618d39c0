"""Pass 2, downward: keep the states from which the root can still accept, and plan the work of pass 3.

Pass 1 gave each vertex a *step*: its label, with the state sets of its two successors. A step lists its
*moves*, which are the transitions (left state, right state, mark, target). A mark says which variables are
placed at the vertex. Each variable is placed once, so a state tells which were placed below: `steps.placed`.

Invariant: a state is *kept* at a vertex exactly if the run of some answer has it there. The top of a tree
keeps the accepting states. Below, a state is kept if some move leads from it to a kept state of the vertex
above. So pass 3 builds nothing that it would throw away (Flum, Frick and Grohe).

A state is *partial* if some variables are placed on the way to it, but not all. Pass 3 holds the placings of
each kept partial state in a *register*, and each move between kept states becomes an *operation* on them.
A placing of all variables needs no register: its state was kept, so it is an answer.

Take `child[1](c, x)` at a node that has a first child (to its left) and is a first child itself:

    left state   right state   placed here   target        operation
    c in list    none placed   x             accepted      answer = left's register 0 * {x: here}
    none placed  none placed   c             c in list     register 0 = {c: here}

All this depends only on the vertex's step in pass 1 and on its kept set. That pair is a *plan*, made once.
Plans are stored back to back. After `Full`, the caller starts again at pass 1, with larger, empty tables.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import VALUE, Full, Triples, intern_triple, new_triples, row_at
from msoc.kernels.jit import Ints, Ints2D, inlined, kernel, subroutine
from msoc.mso.encoding.forest import Trees
from msoc.mso.runtime.answers.ascent import LEFT, MARK, RIGHT, TARGET, SubsetMoves, insert_sorted, intern_set
from msoc.mso.runtime.answers.machine import Machine

# A plan: the sets that it keeps at its successors, how many registers it takes from them and gives to the
# vertex above, and its operations FIRST to END. Those from COPIES on are just INTO = OF_LEFT.
KEPT_LEFT, KEPT_RIGHT, TAKEN, GIVEN, FIRST, COPIES, END = range(7)

# An operation: INTO = OF_LEFT * OF_RIGHT * HERE + PLUS, where * combines placings and + unites sets of them.
# An operand is a register, NOTHING, or `~mark` for placing these variables at this vertex. Registers count
# through the right successor's, then the left's, then spare ones. An answer goes INTO NOTHING.
OF_LEFT, OF_RIGHT, HERE, INTO, PLUS = range(5)
NOTHING = ~0

ACCEPTING = -1
"""In place of a kept set, at the top of a tree."""


class Plans(NamedTuple):
    known: Triples
    """Numbers the pairs of a step and a kept set. The value is the plan's *work*, 0 if pass 3 can skip it.

    Work bounds both the operations other than copies, and the registers that the plan adds.
    """
    rows: Ints2D
    operations: Ints2D


def new_plans(room: int) -> Plans:
    return Plans(new_triples(room), np.empty((room, 7), np.int32), np.empty((8 * room, 5), np.int32))


@kernel
def descend(
    machine: Machine, trees: Trees, steps: SubsetMoves, plans: Plans, kept: Ints, step_at: Ints, busy: Ints
) -> tuple[int, int]:
    """Return how many vertices have work, and how much. `busy` lists them, and `step_at` gets their plans.

    `busy` may be the same array as `kept`.
    """
    for tree in range(len(trees.start) - 1):
        kept[trees.start[tree]] = ACCEPTING
    count = total = 0
    for vertex in range(len(trees.label)):
        plan = plan_for(machine, steps, plans, step_at[vertex], kept[vertex])
        # An absent successor is the spare cell at the end.
        kept[trees.left[vertex]] = plans.rows[plan, KEPT_LEFT]
        kept[trees.right[vertex]] = plans.rows[plan, KEPT_RIGHT]
        work = plans.known.cells[plan, VALUE]
        busy[count], step_at[count] = vertex, plan  # overwritten if there is no work, which saves a branch
        count += work > 0
        total += work
    return count, total


@inlined
def plan_for(machine: Machine, steps: SubsetMoves, plans: Plans, step: int, kept: int) -> int:
    plan = intern_triple(plans.known, step, kept, 0)
    if plans.known.cells[plan, VALUE] < 0:
        _make_plan(machine, steps, plans, plan)
    return plan


@subroutine
def _make_plan(machine: Machine, steps: SubsetMoves, plans: Plans, plan: int) -> None:
    key, row = plans.known.cells[plan], plans.rows[plan]
    step, kept = key[0], key[1]
    moves = steps.moves[steps.move_start[step] : steps.move_start[step + 1]]
    row[KEPT_LEFT] = _kept_below(machine, steps, moves, kept, LEFT)
    row[KEPT_RIGHT] = _kept_below(machine, steps, moves, kept, RIGHT)

    whole, beyond = _all_variables(machine), len(steps.placed)
    from_right = _register(machine, steps, row[KEPT_RIGHT], beyond)
    row[TAKEN] = from_right + _register(machine, steps, row[KEPT_LEFT], beyond)
    row[GIVEN] = _register(machine, steps, kept, beyond)
    row[FIRST] = row[END] = plans.rows[plan - 1, END] if plan else 0
    held_in = steps.scratch[: row[GIVEN]]  # for each register to give, the operand that has its value so far
    for register in range(len(held_in)):
        held_in[register] = NOTHING
    for index in range(len(moves)):
        left, right, target = moves[index, LEFT], moves[index, RIGHT], moves[index, TARGET]
        is_answered = steps.placed[left] == whole or steps.placed[right] == whole
        if is_answered or not steps.placed[target] or not _is_kept(machine, steps, kept, target):
            continue
        of_left, of_right, here = NOTHING, NOTHING, ~moves[index, MARK]
        if steps.placed[left]:
            of_left = from_right + _register(machine, steps, row[KEPT_LEFT], left)
        if steps.placed[right]:
            of_right = _register(machine, steps, row[KEPT_RIGHT], right)
        if steps.placed[target] == whole:
            _append(plans, row, of_left, of_right, here, NOTHING, NOTHING)
            continue
        register = _register(machine, steps, kept, target)
        factors = (of_left != NOTHING) + (of_right != NOTHING) + (here != NOTHING)
        if factors == 1 and held_in[register] == NOTHING:  # only passed on, so there is nothing to compute
            held_in[register] = of_left if of_left != NOTHING else of_right if of_right != NOTHING else here
        else:
            _append(plans, row, of_left, of_right, here, row[TAKEN] + register, held_in[register])
            held_in[register] = row[TAKEN] + register
    _plan_copies(plans, row, held_in)
    key[VALUE] = max(row[COPIES] - row[FIRST], row[GIVEN] - row[TAKEN], int(row[END] > row[COPIES]))


@subroutine
def _kept_below(machine: Machine, steps: SubsetMoves, moves: Ints, kept: int, side: int) -> int:
    size = 0
    for index in range(len(moves)):
        if _is_kept(machine, steps, kept, moves[index, TARGET]):
            size = insert_sorted(steps.scratch, size, moves[index, side])
    return intern_set(steps.sets, steps.scratch, size)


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
def _append(plans: Plans, row: Ints, of_left: int, of_right: int, here: int, into: int, plus: int) -> None:
    if row[END] == len(plans.operations):
        raise Full
    operation = plans.operations[row[END]]
    operation[OF_LEFT], operation[OF_RIGHT], operation[HERE] = of_left, of_right, here
    operation[INTO], operation[PLUS] = into, plus
    row[END] += 1


@inlined
def _all_variables(machine: Machine) -> int:
    return ((1 << machine.variables) - 1) << machine.tag_bits


@subroutine
def _is_kept(machine: Machine, steps: SubsetMoves, kept: int, state: int) -> bool:
    if kept == ACCEPTING:
        return machine.accepting[state]
    found = False
    for member in row_at(steps.sets, kept):
        found |= member == state
    return found


@subroutine
def _register(machine: Machine, steps: SubsetMoves, kept: int, state: int) -> int:
    """How many partial states of the set come before this one."""
    count = 0
    if kept != ACCEPTING:
        for member in row_at(steps.sets, kept):
            count += member < state and 0 < steps.placed[member] < _all_variables(machine)
    return count
