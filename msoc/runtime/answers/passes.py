"""All answers of an automaton on a forest, in linear time: `ascent`, then `descent`, then `circuit`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.encoding.forest import Forest
from msoc.encoding.shape_table import Letters
from msoc.kernels.interning import with_room
from msoc.runtime.answers.ascent import Ascent
from msoc.runtime.answers.circuit import Answers, build_answers
from msoc.runtime.answers.descent import Plans, descend, new_plans
from msoc.runtime.answers.machine import Machine

_LEAST_ROOM, _MOST_ROOM_KEPT = 1 << 11, 1 << 17


class _Memo(NamedTuple):
    room: int
    ascent: Ascent
    plans: Plans


class Finder:
    """Runs one automaton, and remembers the steps that it works out for the next forest."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self._idle: list[_Memo] = []
        """A thread takes one out while it uses it."""

    def answers(self, forest: Forest) -> Answers:
        trees, kept = forest.trees, self._take(forest.letters)
        sets, step_at, busy = np.empty((3, forest.size + 1), np.int32)

        def plan(room: int) -> tuple[_Memo, int, int]:
            memo = kept if kept and kept.room == room else self._new_memo(forest.letters, room)
            memo.ascent.run(trees.label, trees.left, trees.right, sets, step_at)
            machine, steps = memo.ascent.machine, memo.ascent.steps
            return memo, *descend(machine, trees, steps, memo.plans, sets, step_at, busy)

        memo, count, work = with_room(plan, kept.room if kept else _LEAST_ROOM)
        answers = build_answers(memo.ascent.machine, memo.plans, busy[:count], step_at, work)
        if memo.room <= _MOST_ROOM_KEPT:
            self._idle.append(memo)
        return answers

    def _take(self, letters: Letters) -> _Memo | None:
        try:
            memo = self._idle.pop()
        except IndexError:
            return None
        return memo if memo.ascent.letters is letters else None

    def _new_memo(self, letters: Letters, room: int) -> _Memo:
        return _Memo(room, Ascent(self.machine, letters, room), new_plans(room))
