"""The moves of a spec's automata at one vertex, as Python objects.

An answer of a spec of dimension 1 has two vertices: the *owner*, whose output node it speaks of, and the
*other*, which becomes a child or an argument. Where a clause needs no other, it is the owner again.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple, TypeAlias

from msoc.kernels.interning import VALUE, with_room
from msoc.mso.encoding.shape_table import Letters
from msoc.mso.runtime.answers.ascent import Ascent
from msoc.mso.runtime.output.graph import Action
from msoc.mso.runtime.tables import ClauseSearch

_LEAST_ROOM = 256

State: TypeAlias = tuple[int, int]
"""The number of a search, and a state of its automaton."""


class Direction(IntEnum):
    """Where a vertex lies, seen from another: at or below a successor, at the same place, or elsewhere."""

    LEFT = 0
    RIGHT = 1
    HERE = 2
    OUTSIDE = 3


class Move(NamedTuple):
    sources: tuple[State, State]
    """The states of the left and the right successor."""
    target: State
    accepts: bool
    owner: Direction
    other: Direction
    action: Action | None
    """Where the owner is HERE: what the answer means."""


class Mover:
    """Works out the moves of one search. Sets of states go by their numbers in `Ascent`."""

    def __init__(
        self, number: int, search: ClauseSearch, actions: dict[int, Action], letters: Letters
    ) -> None:
        self._number, self._search, self._actions = number, search, actions
        self._room = _LEAST_ROOM
        self._ascent = Ascent(search.machine, letters, self._room)
        self._known: dict[tuple[int, int, int], tuple[int, list[Move]]] = {}

    def moves(self, label: int, left: int, right: int) -> tuple[int, list[Move]]:
        """The set that is reached above these two, and the moves that place a variable on the way to it."""
        key = label, left, right
        if key not in self._known:
            self._known[key] = self._decoded(with_room(lambda room: self._step(key, room), self._room))
        return self._known[key]

    def _step(self, key: tuple[int, int, int], room: int) -> int:
        if room > self._room:
            self._room, self._ascent = room, Ascent(self._search.machine, self._ascent.letters, room)
            for earlier in self._known:  # in the same order, so that sets get the same numbers
                self._ascent.step(*earlier)
        return self._ascent.step(*key)

    def _decoded(self, step: int) -> tuple[int, list[Move]]:
        machine, steps, number = self._ascent.machine, self._ascent.steps, self._number
        other_bit = 1 << machine.tag_bits
        owner_bit = other_bit << (machine.variables - 1)
        moves = []
        for left, right, mark, target in steps.moves[slice(*steps.move_start[step : step + 2])].tolist():
            placed = int(steps.placed[left]), int(steps.placed[right]), mark
            if any(placed):
                owner, other = _way(placed, owner_bit), _way(placed, other_bit)
                action = self._actions.get(mark % other_bit) if owner is Direction.HERE else None
                sources, accepts = ((number, left), (number, right)), bool(machine.accepting[target])
                moves.append(Move(sources, (number, target), accepts, owner, other, action))
        return int(steps.known.cells[step, VALUE]), moves


def _way(placed: tuple[int, int, int], bit: int) -> Direction:
    return next((Direction(way) for way, mark in enumerate(placed) if mark & bit), Direction.OUTSIDE)
