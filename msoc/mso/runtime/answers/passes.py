"""All answers of an automaton on a forest, in linear time: `ascent`, then `descent`, then `circuit`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from msoc.kernels.interning import with_room
from msoc.kernels.jit import Ints
from msoc.mso.encoding.forest import Forest, Trees
from msoc.mso.encoding.shape_table import Letters
from msoc.mso.encoding.unfolding import Unfolding
from msoc.mso.runtime.answers.ascent import Ascent, FirstPass
from msoc.mso.runtime.answers.circuit import Answers
from msoc.mso.runtime.answers.descent import Plans, descend, new_plans
from msoc.mso.runtime.answers.machine import LazyMachine, Machine, TooManyStates
from msoc.mso.runtime.answers.narrowing import Copies, needed_part, split_by_kept, uncopied

_Result = TypeVar("_Result")

_LEAST_ROOM, _MOST_ROOM_KEPT = 1 << 11, 1 << 17
_WORTH_NARROWING = 64
"""Vertices of the trees for each edge of the DAG, for one automaton."""


class _Memo(NamedTuple):
    room: int
    ascent: Ascent
    plans: Plans


class Finder:
    """Runs one automaton, and remembers the steps that it works out for the next forest."""

    def __init__(self, machine: Machine | LazyMachine) -> None:
        self.machine = machine
        self._idle: list[_Memo] = []
        """A thread takes one out while it uses it."""

    def answers(self, forest: Forest) -> Answers:
        whole, source = forest.cut_from or (forest.trees, None)

        def later_passes(memo: _Memo, sets: Ints, step_at: Ints) -> Answers:
            if source is not None:
                sets, step_at = np.empty(forest.size + 1, np.int32), step_at[source]
            machine, busy = memo.ascent.machine, sets
            count, work = descend(machine, forest.trees, memo.ascent.steps, memo.plans, sets, step_at, busy)
            return Answers(machine, memo.plans, busy[:count], step_at, work)

        return self._after_ascent(forest.letters, whole, later_passes)

    def first_pass(self, forest: Forest) -> FirstPass:
        whole, source = forest.cut_from or (forest.trees, slice(forest.size))

        def found(memo: _Memo, _: Ints, step_at: Ints) -> FirstPass:
            steps = memo.ascent.steps
            start = steps.move_start[: steps.known.size[0] + 1]
            return FirstPass(
                memo.ascent.machine, start, steps.moves[: start[-1]], steps.placed, step_at[source]
            )

        return self._after_ascent(forest.letters, whole, found)

    def split(self, letters: Letters, copies: Copies) -> Copies:
        return self._after_ascent(
            letters,
            copies.trees,
            lambda memo, _, step_at: split_by_kept(copies, memo.ascent, memo.plans, step_at),
        )

    def _after_ascent(
        self, letters: Letters, trees: Trees, then: Callable[[_Memo, Ints, Ints], _Result]
    ) -> _Result:
        kept = self._take(letters)
        sets, step_at = np.empty((2, len(trees.label) + 1), np.int32)

        def attempt(room: int) -> _Result:
            memo = kept if kept and kept.room == room else self._new_memo(letters, room)
            memo.ascent.run(trees.label, trees.left, trees.right, sets, step_at)
            result = then(memo, sets, step_at)
            if room <= _MOST_ROOM_KEPT:
                self._idle.append(memo)
            return result

        lazy = self.machine if isinstance(self.machine, LazyMachine) else None
        has_earlier_states = kept or (lazy and lazy.has_progress)
        try:
            return with_room(attempt, kept.room if kept else _LEAST_ROOM)
        except TooManyStates:
            if not (lazy and has_earlier_states) or len(trees.start) > 2:  # callers split several proofs
                raise
        kept = None  # The limit is for one proof, so this one gets all the room.
        lazy.forget()
        return with_room(attempt, _LEAST_ROOM)

    def _take(self, letters: Letters) -> _Memo | None:
        with suppress(IndexError):
            if (memo := self._idle.pop()).ascent.letters is letters:
                return memo
        return None

    def _new_memo(self, letters: Letters, room: int) -> _Memo:
        return _Memo(room, Ascent(self.machine, letters, room), new_plans(room))


def forest_for(finders: Iterable[Finder], unfolding: Unfolding, numbers: Ints) -> Forest:
    """These proofs unfolded or, if they share much, only as far as the answers of these finders lie."""
    error = unfolding.too_large(numbers)
    if not error and unfolding.vertices(numbers) <= _WORTH_NARROWING * unfolding.edges:
        return unfolding.forest(numbers)
    shared = unfolding.shared(numbers)
    copies = uncopied(shared)
    for finder in finders:
        copies = finder.split(shared.letters, copies)
    if narrowed := needed_part(shared, copies, unfolding.limits.max_nodes):
        return narrowed
    return unfolding.forest(numbers)
