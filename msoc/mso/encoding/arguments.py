"""`arg(x, d)` as an automaton on demand. Built whole, it has a state for each constant of the program."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from msoc.errors import Span
from msoc.mso.automata.define import Field
from msoc.mso.automata.on_demand.explorer import FALSE, TRUE, Explorer, LetterClasses, Room, States
from msoc.mso.encoding.alphabet import NO_SLOT

_NODE, _CONSTANT = 1, 2
"""The marks of x and of d."""


@dataclass(frozen=True, eq=False)
class Argument:
    index: int | None
    """From 1. `None` is any."""
    links: tuple[Field, ...]
    local_slots: int
    """Higher slots are constants of the program."""
    span: Span | None

    def explorer(self, room: Room) -> Explorer:
        return _Climber(self, room)


class _Letter(NamedTuple):
    is_constant: int
    links: tuple[int, ...]


class _Climber(Explorer):
    """Climbs from x towards d. A state is the slots that x's arguments have in the list at hand."""

    def __init__(self, argument: Argument, room: Room) -> None:
        super().__init__(room)
        self._argument = argument
        self._states: States[frozenset[int]] = States(room, argument.span, frozenset())
        self.initial = self._states.add(frozenset(), False, 0)
        self.letters = LetterClasses(self._read)

    def transition(self, left: int, right: int, letter: int, mark: int) -> int:
        is_constant, links = self.letters.of[letter]
        below, later = self._states.of[left >> 1], self._states.of[right >> 1]
        if mark & _CONSTANT:
            return TRUE if links[0] in later else FALSE
        if mark & _NODE:
            index = self._argument.index
            return self._state(set(links if index is None else links[index - 1 : index]))
        if below:
            of_program = {slot for slot in below if slot > self._argument.local_slots}
            return self._state(of_program | {link for slot, link in enumerate(links, 1) if slot in below})
        return self._state(later - {links[0]}) if later and is_constant else right

    def _state(self, slots: set[int] | frozenset[int]) -> int:
        content = frozenset(slots) - {NO_SLOT}
        if not content:
            return FALSE
        return self._states.known.get(content) or self._states.add(content, False, len(content))

    def _read(self, label: bytes) -> _Letter:
        return _Letter(label[0], tuple(field.value_in(label) for field in self._argument.links))
