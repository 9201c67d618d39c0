"""Derives a goal from given facts, and asks only about what the goal needs.

This is Earley deduction (Pereira and Warren, "Parsing as deduction", 1983), which is magic sets with
supplementary predicates by another name. It has three kinds of thing, each a tag and some values:

- a *fact*, such as `e(a, b)`;
- a *question*, such as `e(a, _)`, with two lists: the facts that answer it, and the items that ask it;
- an *item*: a rule that is matched up to some atom, with the values that the rest of the rule needs.

Facts and items are *rows*. A new row waits on a stack, and is *handled* when it leaves it: it joins the lists
of its questions, and meets each row on the opposite list. `plan` has tabulated, as a *move*, what each such
meeting makes. With `r(x, y) :- e(x, z), f(z, y)`, the facts `e(a, b)` and `f(b, c)`, and the goal `r(a, c)`:

    the goal's item      asks r(a, c)    nobody has asked that, so the rule starts: item 1 (x=a, y=c)
    item 1 (x=a, y=c)    asks e(a, _)    and meets e(a, b), which makes item 2 (x=a, y=c, z=b)
    item 2               asks f(b, c)    and meets f(b, c), which makes the fact r(a, c)

Invariant: every handled item has met every handled fact that answers its question, exactly once. So an empty
stack means that nothing more follows. A stack, with base cases on top, follows one path to the goal where a
queue would find all paths.

A question about a built-in becomes a *request*. Python answers it with facts and calls again, so the search
is over only when no request waits either. After `Full`, the caller starts the proof afresh with more room.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.explaining.rederivation.plan import BUILTIN_TAG, CONSTANT, FACT_TAG, FIRST, Plan, RuleTables
from msoc.kernels.interning import Full, InternedRows, intern_row, is_row, new_rows, row_at
from msoc.kernels.jit import Ints, Ints2D, Longs, inlined, subroutine

NONE = -1

NEW_ROW_WORK = 8
"""What a new row adds to `WORK`. One that is made again adds 1, so that the limit bounds the time too."""

MOVE, ITEM, FACT = range(3)
"""The columns of `Chart.origin`."""
ANSWERS, ASKERS = range(2)
"""The two lists of a question: the facts that answer it, and the items that ask it."""
ROW, NEXT, QUESTION, LIST = range(4)
"""The columns of `Chart.entries`: a member of a list, the entry before it, and which list that is."""

STACKED, ENTRIES, REQUESTS = range(3)
"""Counters: how much of `stack`, `entries` and `requests` is in use."""
PROOF, GOAL_LENGTH, GOAL_ROW, WORK, MAX_WORK = range(3, 8)
"""Counters: the proof at hand, its `goal` (of length 0 until it is begun), and the work done on it."""
STATED_ROWS, STATED_QUESTIONS, STATED_ENTRIES = range(8, 11)
"""Counters: the sizes of the tables with the program's own facts alone, from which each proof starts."""


class Chart(NamedTuple):
    rows: InternedRows
    """Facts and items."""
    origin: Ints2D
    """For each row, the move, item and fact that first made it. A leaf has `NONE` for all three."""
    node: Ints
    """For each row that is a fact, its node in the output, or `NONE`."""
    stack: Ints
    """The rows that are yet to be handled."""
    questions: InternedRows
    latest: Ints2D
    """For each question, the latest entry of each of its lists."""
    entries: Ints2D
    requests: Ints
    """The questions that wait for Python's answer."""
    constants: Ints
    draft: Ints
    """The row or question that is being made."""
    goal: Ints
    counters: Longs


def new_chart(room: int, plan: Plan, constants: Ints, max_facts: int) -> Chart:
    """Room for this many rows and half as many questions, if they are of a usual width: 110 bytes a row."""
    counters = np.zeros(STATED_ENTRIES + 1, np.int64)
    counters[GOAL_ROW], counters[MAX_WORK] = NONE, NEW_ROW_WORK * min(max_facts, 2**31)
    return Chart(
        rows=new_rows(room, room * min(plan.width, 8)),
        origin=np.empty((room, 3), np.int32),
        node=np.empty(room, np.int32),
        stack=np.empty(room, np.int32),
        questions=new_rows(room // 2, room * min(plan.width, 4) // 2),
        latest=np.empty((room // 2, 2), np.int32),
        entries=np.empty((room, 4), np.int32),
        requests=np.empty(room // 2, np.int32),
        constants=constants,
        draft=np.empty(plan.width, np.int32),
        goal=np.empty(plan.width, np.int32),
        counters=counters,
    )


@subroutine
def evaluate(chart: Chart, tables: RuleTables) -> None:
    """Handle rows until the stack is empty, the goal is made, or the limit is passed."""
    counters = chart.counters
    while counters[STACKED] and counters[GOAL_ROW] == NONE and counters[WORK] <= counters[MAX_WORK]:
        counters[STACKED] -= 1
        row = chart.stack[counters[STACKED]]
        if tables.kind[row_at(chart.rows, row)[0]] == FACT_TAG:
            _handle_fact(chart, tables, row)
        else:
            _handle_item(chart, tables, row)


@inlined
def _handle_fact(chart: Chart, tables: RuleTables, fact: int) -> None:
    """A fact has a move to each kind of question that it answers."""
    tag = row_at(chart.rows, fact)[0]
    for move in range(tables.move_start[tag], tables.move_start[tag + 1]):
        entry = chart.latest[_enlist(chart, tables, move, fact, ANSWERS), ASKERS]
        while entry != NONE:
            _meet(chart, tables, chart.entries[entry, ROW], fact)
            entry = chart.entries[entry, NEXT]


@inlined
def _handle_item(chart: Chart, tables: RuleTables, item: int) -> None:
    """An item's first move makes its question."""
    question = _enlist(chart, tables, tables.move_start[row_at(chart.rows, item)[0]], item, ASKERS)
    is_first_asker = chart.entries[chart.latest[question, ASKERS], NEXT] == NONE
    if is_first_asker:
        _ask(chart, tables, question)
    entry = chart.latest[question, ANSWERS]
    while entry != NONE:
        _meet(chart, tables, item, chart.entries[entry, ROW])
        entry = chart.entries[entry, NEXT]


@inlined
def _ask(chart: Chart, tables: RuleTables, question: int) -> None:
    """A question has a move to the start of each rule that may answer it. Built-ins are left to Python."""
    asked = row_at(chart.questions, question)
    if tables.kind[asked[0]] == BUILTIN_TAG and chart.latest[question, ANSWERS] == NONE:
        chart.requests[chart.counters[REQUESTS]] = question
        chart.counters[REQUESTS] += 1
    for move in range(tables.move_start[asked[0]], tables.move_start[asked[0] + 1]):
        length = _draft(chart, tables, move, asked, asked)
        if length:
            add_draft(chart, length, move, NONE, NONE)


@inlined
def _meet(chart: Chart, tables: RuleTables, item: int, fact: int) -> None:
    """An item's second move takes in a fact, and makes the next item or the rule's head."""
    first, second = row_at(chart.rows, item), row_at(chart.rows, fact)
    move = tables.move_start[first[0]] + 1
    length = _draft(chart, tables, move, first, second)
    if length:
        add_draft(chart, length, move, item, fact)


@inlined
def _enlist(chart: Chart, tables: RuleTables, move: int, row: int, side: int) -> int:
    """Put the row on one list of the question that the move makes of it. Gives that question."""
    values, known = row_at(chart.rows, row), chart.questions.size[0]
    question = intern_row(chart.questions, chart.draft[: _draft(chart, tables, move, values, values)])
    if question == known:
        chart.latest[question, ANSWERS] = chart.latest[question, ASKERS] = NONE
    entries, entry = chart.entries, chart.counters[ENTRIES]
    if entry == len(entries):
        raise Full
    entries[entry, ROW], entries[entry, NEXT] = row, chart.latest[question, side]
    entries[entry, QUESTION], entries[entry, LIST] = question, side
    chart.latest[question, side] = entry
    chart.counters[ENTRIES] = entry + 1
    return question


@inlined
def _draft(chart: Chart, tables: RuleTables, move: int, first: Ints, second: Ints) -> int:
    """Write what the move makes of two rows to `chart.draft`. Gives its length, or 0 if they do not fit."""
    for at in range(tables.check_start[move], tables.check_start[move + 1], 2):
        expected = _value(chart, tables.checks, at, first, second)
        if _value(chart, tables.checks, at + 1, first, second) != expected:
            return 0
    chart.draft[0] = tables.result[move]
    length = 1
    for at in range(tables.value_start[move], tables.value_start[move + 1]):
        chart.draft[length] = _value(chart, tables.values, at, first, second)
        length += 1
    return length


@inlined
def _value(chart: Chart, operands: Ints, at: int, first: Ints, second: Ints) -> int:
    source, index = operands[at, 0], operands[at, 1]
    if source == CONSTANT:
        return chart.constants[index]
    return first[index] if source == FIRST else second[index]


@inlined
def add_draft(chart: Chart, length: int, move: int, item: int, fact: int) -> None:
    """Make the draft a row, and stack it if it is new. Only its first origin is kept."""
    known, counters = chart.rows.size[0], chart.counters
    row = intern_row(chart.rows, chart.draft[:length])
    if row == known:
        chart.origin[row, MOVE], chart.origin[row, ITEM], chart.origin[row, FACT] = move, item, fact
        chart.node[row] = NONE
        chart.stack[counters[STACKED]] = row
        counters[STACKED] += 1
    if move != NONE:
        counters[WORK] += NEW_ROW_WORK if row == known else 1
    if is_row(chart.rows, row, chart.goal[: counters[GOAL_LENGTH]]):
        counters[GOAL_ROW] = row
