"""The kernels that run a plan: one proof after another, over its leaves and the program's facts.

Each row is handled once, when it leaves the stack, and is joined only with rows handled before: that is
semi-naive evaluation. Depth first and with base cases first, it follows one path to the goal instead of
finding all paths.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.explaining.output_nodes import ARGS, CHILDREN, NODES, Nodes, add_arg, add_child, close_node
from msoc.explaining.rederivation.plan import COMPUTABLE, FACT, Plan, Tables
from msoc.kernels.interning import Rows, intern_row, new_rows, row_at, row_slot
from msoc.kernels.jit import Ints, Longs, inlined, kernel, subroutine
from msoc.proofs.dag import Dag, visit
from msoc.proofs.model import NO_RULE

NONE = -1
_WANTED = -2

# The cells of a fact or an item: how it was first made, and its node in the output.
_MOVE, _ITEM, _FACT, _NODE = range(4)
# The cells of a question: the latest entry of each of its two lists.
_ANSWERS, _ASKERS = range(2)
# The cells of an entry.
_ROW, _NEXT, _QUESTION, _LIST = range(4)

# The counters.
PROOF, REQUESTS, _DERIVED, _MAX_DERIVED, _STACK, _ENTRIES = range(6)
_STATED_ROWS, _STATED_ENTRIES, _GOAL, _GOAL_LENGTH, _BEGUN = range(6, 11)

DONE, STUCK, OUT_OF_NODES, PAST_LIMIT = range(4)


class Search(NamedTuple):
    rows: Rows
    cells: Ints
    """Four for each row."""
    entries: Ints
    """Linked lists, four cells an entry."""
    stack: Ints
    requests: Ints
    """Questions that wait for Python to evaluate a comparison."""
    constants: Ints
    draft: Ints
    """The row being made."""
    goal: Ints
    body: Ints
    counters: Longs


class Input(NamedTuple):
    dag: Dag
    roots: Ints
    fact_tags: Ints
    """For each form: the tag that a leaf gets, or `NONE` if it is of no use."""
    goal_tags: Ints
    stamps: Ints
    reached: Ints


def new_search(room: int, plan: Plan, constants: Ints, max_derived: int) -> Search:
    """Room for this many rows. All else is bounded by that."""
    counters = np.zeros(_BEGUN + 1, np.int64)
    counters[_GOAL], counters[_MAX_DERIVED] = NONE, min(max_derived, 2**31)
    return Search(
        rows=new_rows(room, room * plan.width),
        cells=np.empty((room, 4), np.int32),
        entries=np.empty((room * plan.questions_per_fact, 4), np.int32),
        stack=np.empty(room, np.int32),
        requests=np.empty(room, np.int32),
        constants=constants,
        draft=np.empty(plan.width, np.int32),
        goal=np.empty(plan.width, np.int32),
        body=np.empty(max((len(rule.body) for rule in plan.rules), default=0), np.int32),
        counters=counters,
    )


def forget_nodes(search: Search) -> None:
    """The output was renumbered, so the program's facts must be written again where they are used."""
    search.cells[: search.counters[_STATED_ROWS], _NODE] = NONE


@inlined
def _value(search: Search, operand: int, first: int, second: int) -> int:
    if operand < 0:
        return search.constants[~operand]
    return search.rows.items[(second if operand & 1 else first) + (operand >> 1)]


@inlined
def _draft(search: Search, tables: Tables, move: int, first_row: int, second_row: int) -> int:
    """Make the move's row in `draft`. Gives its length, or 0 if a check fails."""
    first, second = search.rows.start[first_row], search.rows.start[second_row]
    for at in range(tables.check_start[move], tables.check_start[move + 1], 2):
        if _value(search, tables.checks[at], first, second) != _value(
            search, tables.checks[at + 1], first, second
        ):
            return 0
    search.draft[0] = tables.result[move]
    length = 1
    for at in range(tables.value_start[move], tables.value_start[move + 1]):
        search.draft[length] = _value(search, tables.values[at], first, second)
        length += 1
    return length


@inlined
def _intern(search: Search, length: int) -> int:
    known = search.rows.size[0]
    row = intern_row(search.rows, search.draft[:length])
    if row == known:
        for cell in range(4):
            search.cells[row, cell] = NONE
    return row


@inlined
def _add(search: Search, length: int, move: int, item: int, fact: int) -> None:
    """Put the draft on the stack, if it is new."""
    known, counters = search.rows.size[0], search.counters
    row = _intern(search, length)
    if row == known:
        search.cells[row, _MOVE], search.cells[row, _ITEM], search.cells[row, _FACT] = move, item, fact
        search.stack[counters[_STACK]] = row
        counters[_STACK] += 1
        counters[_DERIVED] += move != NONE
    if length == counters[_GOAL_LENGTH]:
        same = 0
        while same < length and search.draft[same] == search.goal[same]:
            same += 1
        if same == length:
            counters[_GOAL] = row


@inlined
def _join(search: Search, tables: Tables, move: int, item: int, fact: int) -> None:
    """At the start of a rule there is no item, and the question takes the place of the fact."""
    length = _draft(search, tables, move, fact if item == NONE else item, fact)
    if length:
        _add(search, length, move, item, fact)


@inlined
def _enlist(search: Search, tables: Tables, move: int, row: int, side: int) -> int:
    """Put the row on one list of the question that the move makes of it. Gives that question."""
    question = _intern(search, _draft(search, tables, move, row, row))
    entries, entry = search.entries, search.counters[_ENTRIES]
    entries[entry, _ROW], entries[entry, _NEXT] = row, search.cells[question, side]
    entries[entry, _QUESTION], entries[entry, _LIST] = question, side
    search.cells[question, side] = entry
    search.counters[_ENTRIES] = entry + 1
    return question


@inlined
def _tag(search: Search, row: int) -> int:
    return search.rows.items[search.rows.start[row]]


@subroutine
def _evaluate(search: Search, tables: Tables) -> None:
    """Empty the stack, or stop at the goal or the limit."""
    counters, cells, entries, moves = search.counters, search.cells, search.entries, tables.move_start
    while counters[_STACK] and counters[_GOAL] == NONE and counters[_DERIVED] <= counters[_MAX_DERIVED]:
        counters[_STACK] -= 1
        row = search.stack[counters[_STACK]]
        tag = _tag(search, row)
        if tables.kind[tag] == FACT:
            for move in range(moves[tag], moves[tag + 1]):
                entry = cells[_enlist(search, tables, move, row, _ANSWERS), _ASKERS]
                while entry != NONE:
                    item = entries[entry, _ROW]
                    _join(search, tables, moves[_tag(search, item)] + 1, item, row)
                    entry = entries[entry, _NEXT]
            continue
        question = _enlist(search, tables, moves[tag], row, _ASKERS)
        if entries[cells[question, _ASKERS], _NEXT] == NONE:
            _ask(search, tables, question)
        entry = cells[question, _ANSWERS]
        while entry != NONE:
            _join(search, tables, moves[tag] + 1, row, entries[entry, _ROW])
            entry = entries[entry, _NEXT]


@inlined
def _ask(search: Search, tables: Tables, question: int) -> None:
    tag = _tag(search, question)
    if tables.kind[tag] == COMPUTABLE and search.cells[question, _ANSWERS] == NONE:
        search.requests[search.counters[REQUESTS]] = question
        search.counters[REQUESTS] += 1
    for move in range(tables.move_start[tag], tables.move_start[tag + 1]):
        _join(search, tables, move, NONE, question)


@inlined
def _draft_fact(search: Search, tag: int, dag: Dag, node: int) -> int:
    first, end = dag.arg_start[node], dag.arg_start[node + 1]
    search.draft[0] = tag
    for at in range(first, end):
        search.draft[1 + at - first] = dag.args[at]
    return 1 + end - first


@subroutine
def _begin(search: Search, tables: Tables, given: Input, proof: int) -> None:
    """Stack the item that asks for the root's fact, and above it the leaves."""
    dag, root = given.dag, given.roots[proof]
    length = _draft_fact(search, given.goal_tags[dag.form[root]], dag, root)
    _add(search, length, NONE, NONE, NONE)
    for cell in range(length):
        search.goal[cell] = search.draft[cell]
    search.goal[0] = tables.result[tables.move_start[search.draft[0]] + 1]
    search.counters[_GOAL_LENGTH] = length
    for node in given.reached[: visit(dag, root, proof + 1, given.stamps, given.reached, 0)]:
        tag = given.fact_tags[dag.form[node]]
        if dag.rule[node] == NO_RULE and tag != NONE:
            _add(search, _draft_fact(search, tag, dag, node), NONE, NONE, NONE)


@inlined
def _emit(search: Search, tables: Tables, fact: int, children: int, made: Nodes) -> None:
    """Write the fact's node, with this many children from `body`."""
    row, move = row_at(search.rows, fact), search.cells[fact, _MOVE]
    for cell in range(1, len(row)):
        add_arg(made, row[cell])
    for position in range(children):
        add_child(made, search.body[position])
    rule = NO_RULE if move == NONE else tables.rule[move]
    search.cells[fact, _NODE] = close_node(made, tables.form[row[0]], rule)


@subroutine
def _extract(search: Search, tables: Tables, made: Nodes) -> bool:
    """Write the goal's derivation, if there is room. A row comes after those that it was made of."""
    cells, first, goal = search.cells, search.counters[_STATED_ROWS], search.counters[_GOAL]
    wanted, premises = 0, 0
    if cells[goal, _NODE] == NONE:
        cells[goal, _NODE] = _WANTED
    for fact in range(goal, first - 1, -1):
        if cells[fact, _NODE] == _WANTED:
            wanted += 1
            row = fact
            while cells[row, _ITEM] != NONE:
                premises += 1
                if cells[row, _FACT] >= first:
                    cells[cells[row, _FACT], _NODE] = _WANTED
                row = cells[row, _ITEM]
    nodes = 1 + wanted + premises
    if (
        made.size[NODES] + nodes > len(made.dag.form)
        or made.size[ARGS] + nodes * len(search.draft) > len(made.dag.args)
        or made.size[CHILDREN] + premises > len(made.dag.children)
    ):
        return False
    for fact in range(min(first, goal), goal + 1):
        if cells[fact, _NODE] == _WANTED:
            row, children = fact, 0
            while cells[row, _ITEM] != NONE:
                premise = cells[row, _FACT]
                if cells[premise, _NODE] < 0:  # a stated fact, on its first use
                    _emit(search, tables, premise, 0, made)
                search.body[tables.position[cells[row, _MOVE]]] = cells[premise, _NODE]
                row, children = cells[row, _ITEM], children + 1
            _emit(search, tables, fact, children, made)
    return True


@subroutine
def _forget_proof(search: Search) -> None:
    counters, entries, rows = search.counters, search.entries, search.rows
    for entry in range(counters[_ENTRIES] - 1, counters[_STATED_ENTRIES] - 1, -1):
        search.cells[entries[entry, _QUESTION], entries[entry, _LIST]] = entries[entry, _NEXT]
    # Latest first, so that no removal breaks the probe sequence of a row that is still there.
    for row in range(rows.size[0] - 1, counters[_STATED_ROWS] - 1, -1):
        rows.slots[row_slot(rows, row_at(rows, row))] = 0
    rows.size[0] = counters[_STATED_ROWS]
    counters[_ENTRIES] = counters[_STATED_ENTRIES]
    counters[_STACK] = counters[REQUESTS] = counters[_DERIVED] = counters[_BEGUN] = counters[_GOAL_LENGTH] = 0
    counters[_GOAL] = NONE


@kernel
def derive_all(search: Search, tables: Tables, given: Input, facts: Ints, made: Nodes, roots: Ints) -> int:
    """Take in more facts and go on, until all proofs are `DONE` or Python must help.

    `facts` holds rows, each after its length. The first call's are the program's, and serve every proof.
    """
    counters = search.counters
    is_first_call = not counters[_BEGUN]
    at = 0
    while at < len(facts):
        for cell in range(facts[at]):
            search.draft[cell] = facts[at + 1 + cell]
        _add(search, facts[at], NONE, NONE, NONE)
        at += 1 + facts[at]
    if is_first_call:
        _evaluate(search, tables)
        counters[_STATED_ROWS], counters[_STATED_ENTRIES] = search.rows.size[0], counters[_ENTRIES]
    while counters[PROOF] < len(roots):
        if not counters[_BEGUN]:
            counters[_BEGUN] = 1
            _begin(search, tables, given, counters[PROOF])
        _evaluate(search, tables)
        if counters[_GOAL] == NONE:
            return STUCK if counters[_DERIVED] <= counters[_MAX_DERIVED] else PAST_LIMIT
        if not _extract(search, tables, made):
            return OUT_OF_NODES
        roots[counters[PROOF]] = search.cells[counters[_GOAL], _NODE]
        counters[PROOF] += 1
        _forget_proof(search)
    return DONE
