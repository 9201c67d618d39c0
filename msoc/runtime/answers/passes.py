"""All answers of an automaton on a forest, in linear time: `ascent`, then `descent`, then `circuit`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.encoding.forest import Forest
from msoc.encoding.shape_table import Letters
from msoc.kernels.interning import with_room
from msoc.runtime.answers.ascent import Steps, ascend, new_steps
from msoc.runtime.answers.circuit import Answers, build_answers
from msoc.runtime.answers.descent import Plans, descend, new_plans
from msoc.runtime.answers.machine import Machine

_LEAST_ROOM, _MOST_ROOM_KEPT = 1 << 11, 1 << 17


class _Memo(NamedTuple):
    letters: Letters
    room: int
    steps: Steps
    plans: Plans


class Finder:
    """Runs one automaton, and remembers the steps that it works out for the next forest."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self._idle: list[_Memo] = []
        """A thread takes one out while it uses it."""

    def answers(self, forest: Forest) -> Answers:
        machine, kept = self.machine, self._take(forest.letters)
        sets, step_at, busy = np.empty((3, forest.size + 1), np.int32)

        def plan(room: int) -> tuple[_Memo, int, int]:
            memo = kept if kept and kept.room == room else self._new_memo(forest.letters, room)
            ascend(machine, forest.letters, forest.trees, memo.steps, sets, step_at)
            return memo, *descend(machine, forest.trees, memo.steps, memo.plans, sets, step_at, busy)

        memo, count, work = with_room(plan, kept.room if kept else _LEAST_ROOM)
        answers = build_answers(machine, memo.plans, busy[:count], step_at, work)
        if memo.room <= _MOST_ROOM_KEPT:
            self._idle.append(memo)
        return answers

    def _take(self, letters: Letters) -> _Memo | None:
        try:
            memo = self._idle.pop()
        except IndexError:
            return None
        return memo if memo.letters is letters else None

    def _new_memo(self, letters: Letters, room: int) -> _Memo:
        return _Memo(letters, room, new_steps(self.machine, room), new_plans(room))
