"""The moves of a step, for an automaton on demand. Python works them out when a kernel first meets it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from msoc.kernels.interning import Full
from msoc.kernels.jit import Ints
from msoc.mso.automata.on_demand.explorer import OutOfRoom
from msoc.mso.encoding.shape_table import Letters, label_bit
from msoc.mso.runtime.answers.machine import LazyMachine, Machine, too_many_states

_MOVES_PER_STATE = 8
"""The room for moves that goes with a limit on states."""


class MovesOnDemand:
    """Numbers the states in the order in which they are reached, and notes them in `machine` and `placed`."""

    def __init__(self, lazy: LazyMachine, letters: Letters, room: int) -> None:
        self._lazy, self._letters = lazy, letters
        self.placed = np.zeros(room, np.int32)
        no_table = np.empty(0, np.int32), np.empty((0, 3), np.int32)
        self.machine = Machine(*no_table, np.zeros(room, np.bool_), -1, 0, lazy.variables, lazy.tag_bits)
        try:
            _, self._members, self._lock = lazy.progress()
        except OutOfRoom as error:
            raise too_many_states(error.span, lazy.max_states) from None
        self._member_of, self._placed_in = [self._members.initial], [0]
        self._state_of = {self._members.initial: 0}
        self._letter_of: dict[int, int] = {}
        self._room_for_moves = _MOVES_PER_STATE * lazy.max_states

    def moves(self, label: int, lefts: Sequence[int], rights: Sequence[int]) -> Ints:
        """A row (LEFT, RIGHT, MARK, TARGET) for each. Raises `Full` or `TooManyStates`."""
        try:
            with self._lock:
                return np.array(self._moves(label, lefts, rights), np.int32).reshape(-1, 4)
        except OutOfRoom as error:
            raise too_many_states(error.span, self._lazy.max_states) from None

    def _moves(self, label: int, lefts: Sequence[int], rights: Sequence[int]) -> list[int]:
        lazy, successors = self._lazy, self._members.successors
        member_of, state_of, placed_in = self._member_of, self._state_of, self._placed_in
        letter, kind = self._letter(label), label & ((1 << self._letters.kind_width) - 1)
        first_variable = 1 << (lazy.variables - 1 + lazy.tag_bits)
        tags = (*lazy.tags, *lazy.tags_by_kind.get(kind, ()))
        cells: list[int] = []
        for left in lefts:
            for right in rights:
                if placed_in[left] & placed_in[right]:
                    continue
                for member in successors(member_of[left], member_of[right], letter, 0):
                    target = state_of[member] if member in state_of else self._new_state(member)
                    mark = placed_in[target] ^ placed_in[left] ^ placed_in[right]
                    for tag in tags if mark & first_variable else (0,):
                        cells += left, right, mark | tag, target
            if len(cells) // 4 > self._room_for_moves:
                raise OutOfRoom(lazy.join.span)
        self._room_for_moves -= len(cells) // 4
        return cells

    def _letter(self, label: int) -> int:
        if label not in self._letter_of:
            bits = range(self._letters.places.shape[1])
            spelt = bytes(bool(label_bit(self._letters, label, bit)) for bit in bits)
            self._letter_of[label] = self._members.letters.number(spelt)
        return self._letter_of[label]

    def _new_state(self, member: int) -> int:
        state = self._state_of[member] = len(self._member_of)
        if state == len(self.placed):
            raise Full
        self._member_of.append(member)
        self._placed_in.append(self._members.placed(member) << self._lazy.tag_bits)
        self.placed[state], self.machine.accepting[state] = self._placed_in[state], member & 1
        return state
