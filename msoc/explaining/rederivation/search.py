"""What the kernels of re-derivation remember. `evaluation` tells how they use it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.explaining.rederivation.plan import Plan
from msoc.kernels.interning import Rows, new_rows
from msoc.kernels.jit import Ints, Ints2D, Longs

NONE = -1

NEW_ROW_WORK = 8
"""What a new row adds to `WORK`. One that is made again adds 1, so that the limit bounds the time too."""

MOVE, ITEM, FACT = range(3)
"""The columns of `Search.origin`."""
ANSWERS, ASKERS = range(2)
"""The two lists of a question: the facts that answer it, and the items that ask it."""
ROW, NEXT, QUESTION, LIST = range(4)
"""The columns of `Search.entries`: a member of a list, the entry before it, and which list that is."""

STACKED, ENTRIES, REQUESTS = range(3)
"""Counters: how much of `stack`, `entries` and `requests` is in use."""
PROOF, GOAL_LENGTH, GOAL_ROW, WORK, MAX_WORK = range(3, 8)
"""Counters: the proof at hand, its `goal` (of length 0 until it is begun), and the work done on it."""
STATED_ROWS, STATED_QUESTIONS, STATED_ENTRIES = range(8, 11)
"""Counters: the sizes of the tables with the program's own facts alone, from which each proof starts."""


class Search(NamedTuple):
    rows: Rows
    """Facts and items."""
    origin: Ints2D
    """For each row, the move, item and fact that first made it. A leaf has `NONE` for all three."""
    node: Ints
    """For each row that is a fact, its node in the output, or `NONE`."""
    stack: Ints
    """The rows that are yet to be handled."""
    questions: Rows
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


def new_search(room: int, plan: Plan, constants: Ints, max_facts: int) -> Search:
    """Room for this many rows and half as many questions, if they are of a usual width: 110 bytes a row."""
    counters = np.zeros(STATED_ENTRIES + 1, np.int64)
    counters[GOAL_ROW], counters[MAX_WORK] = NONE, NEW_ROW_WORK * min(max_facts, 2**31)
    return Search(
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
