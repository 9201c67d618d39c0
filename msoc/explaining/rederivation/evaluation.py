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

from msoc.explaining.rederivation.plan import BUILTIN_TAG, CONSTANT, FACT_TAG, FIRST, Tables
from msoc.explaining.rederivation.search import (
    ANSWERS,
    ASKERS,
    ENTRIES,
    FACT,
    GOAL_LENGTH,
    GOAL_ROW,
    ITEM,
    LIST,
    MAX_WORK,
    MOVE,
    NEW_ROW_WORK,
    NEXT,
    NONE,
    QUESTION,
    REQUESTS,
    ROW,
    STACKED,
    WORK,
    Search,
)
from msoc.kernels.interning import Full, intern_row, is_row, row_at
from msoc.kernels.jit import Ints, inlined, subroutine


@subroutine
def evaluate(search: Search, tables: Tables) -> None:
    """Handle rows until the stack is empty, the goal is made, or the limit is passed."""
    counters = search.counters
    while counters[STACKED] and counters[GOAL_ROW] == NONE and counters[WORK] <= counters[MAX_WORK]:
        counters[STACKED] -= 1
        row = search.stack[counters[STACKED]]
        if tables.kind[row_at(search.rows, row)[0]] == FACT_TAG:
            _handle_fact(search, tables, row)
        else:
            _handle_item(search, tables, row)


@inlined
def _handle_fact(search: Search, tables: Tables, fact: int) -> None:
    """A fact has a move to each kind of question that it answers."""
    tag = row_at(search.rows, fact)[0]
    for move in range(tables.move_start[tag], tables.move_start[tag + 1]):
        entry = search.latest[_enlist(search, tables, move, fact, ANSWERS), ASKERS]
        while entry != NONE:
            _meet(search, tables, search.entries[entry, ROW], fact)
            entry = search.entries[entry, NEXT]


@inlined
def _handle_item(search: Search, tables: Tables, item: int) -> None:
    """An item's first move makes its question."""
    question = _enlist(search, tables, tables.move_start[row_at(search.rows, item)[0]], item, ASKERS)
    is_first_asker = search.entries[search.latest[question, ASKERS], NEXT] == NONE
    if is_first_asker:
        _ask(search, tables, question)
    entry = search.latest[question, ANSWERS]
    while entry != NONE:
        _meet(search, tables, item, search.entries[entry, ROW])
        entry = search.entries[entry, NEXT]


@inlined
def _ask(search: Search, tables: Tables, question: int) -> None:
    """A question has a move to the start of each rule that may answer it. Built-ins are left to Python."""
    asked = row_at(search.questions, question)
    if tables.kind[asked[0]] == BUILTIN_TAG and search.latest[question, ANSWERS] == NONE:
        search.requests[search.counters[REQUESTS]] = question
        search.counters[REQUESTS] += 1
    for move in range(tables.move_start[asked[0]], tables.move_start[asked[0] + 1]):
        length = _draft(search, tables, move, asked, asked)
        if length:
            add_draft(search, length, move, NONE, NONE)


@inlined
def _meet(search: Search, tables: Tables, item: int, fact: int) -> None:
    """An item's second move takes in a fact, and makes the next item or the rule's head."""
    first, second = row_at(search.rows, item), row_at(search.rows, fact)
    move = tables.move_start[first[0]] + 1
    length = _draft(search, tables, move, first, second)
    if length:
        add_draft(search, length, move, item, fact)


@inlined
def _enlist(search: Search, tables: Tables, move: int, row: int, side: int) -> int:
    """Put the row on one list of the question that the move makes of it. Gives that question."""
    values, known = row_at(search.rows, row), search.questions.size[0]
    question = intern_row(search.questions, search.draft[: _draft(search, tables, move, values, values)])
    if question == known:
        search.latest[question, ANSWERS] = search.latest[question, ASKERS] = NONE
    entries, entry = search.entries, search.counters[ENTRIES]
    if entry == len(entries):
        raise Full
    entries[entry, ROW], entries[entry, NEXT] = row, search.latest[question, side]
    entries[entry, QUESTION], entries[entry, LIST] = question, side
    search.latest[question, side] = entry
    search.counters[ENTRIES] = entry + 1
    return question


@inlined
def _draft(search: Search, tables: Tables, move: int, first: Ints, second: Ints) -> int:
    """Write what the move makes of two rows to `search.draft`. Gives its length, or 0 if they do not fit."""
    for at in range(tables.check_start[move], tables.check_start[move + 1], 2):
        expected = _value(search, tables.checks, at, first, second)
        if _value(search, tables.checks, at + 1, first, second) != expected:
            return 0
    search.draft[0] = tables.result[move]
    length = 1
    for at in range(tables.value_start[move], tables.value_start[move + 1]):
        search.draft[length] = _value(search, tables.values, at, first, second)
        length += 1
    return length


@inlined
def _value(search: Search, operands: Ints, at: int, first: Ints, second: Ints) -> int:
    source, index = operands[at, 0], operands[at, 1]
    if source == CONSTANT:
        return search.constants[index]
    return first[index] if source == FIRST else second[index]


@inlined
def add_draft(search: Search, length: int, move: int, item: int, fact: int) -> None:
    """Make the draft a row, and stack it if it is new. Only its first origin is kept."""
    known, counters = search.rows.size[0], search.counters
    row = intern_row(search.rows, search.draft[:length])
    if row == known:
        search.origin[row, MOVE], search.origin[row, ITEM], search.origin[row, FACT] = move, item, fact
        search.node[row] = NONE
        search.stack[counters[STACKED]] = row
        counters[STACKED] += 1
    if move != NONE:
        counters[WORK] += NEW_ROW_WORK if row == known else 1
    if is_row(search.rows, row, search.goal[: counters[GOAL_LENGTH]]):
        counters[GOAL_ROW] = row
