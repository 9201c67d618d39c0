"""An automaton as the passes take it."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from msoc.errors import Diagnostic, LimitError, Span
from msoc.kernels.jit import Flags, Ints, Ints2D
from msoc.mso.automata.automaton import Automaton
from msoc.mso.automata.on_demand.explorer import Room
from msoc.mso.automata.on_demand.join import Join, Members


class Machine(NamedTuple):
    """Its tracks are element variables and then a tag, which counts only at the first variable's vertex.

    The tag lets one run answer several formulas. A *mark* is all the tracks of a letter, as one number.
    """

    transitions: Ints
    nodes: Ints2D
    accepting: Flags
    dead: int
    label_bits: int
    variables: int
    tag_bits: int


def machine_of(automaton: Automaton, label_bits: int, variables: int, tag_bits: int = 0) -> Machine:
    tables = automaton.transitions, automaton.nodes, automaton.accepting
    return Machine(*tables, automaton.dead, label_bits, variables, tag_bits)


class Progress(NamedTuple):
    """What inputs have visited of a `LazyMachine`. One thread at a time may add to it."""

    room: Room
    members: Members
    lock: threading.Lock


@dataclass(eq=False)
class LazyMachine:
    """An automaton on demand. Its states are the members of a join whose bound variables are the answer's."""

    join: Join
    max_states: int
    tag_bits: int = 0
    tags: tuple[int, ...] = (0,)
    """The tags that each answer has."""
    tags_by_kind: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """More tags, by the kind of the first variable's node."""
    _progress: Progress | None = None

    @property
    def variables(self) -> int:
        return len(self.join.bound)

    @property
    def has_progress(self) -> bool:
        return self._progress is not None

    def forget(self) -> None:
        self._progress = None

    def progress(self) -> Progress:
        """Earlier inputs save work for later ones, but may not take more than half of their room."""
        progress = self._progress
        if not progress or progress.room.is_half_full:
            room = Room(self.max_states)
            self._progress = progress = Progress(room, Members(self.join, room), threading.Lock())
        return progress


class TooManyStates(LimitError):
    """The automaton of a subformula passed `Limits.max_states`."""


def too_many_states(span: Span | None, max_states: int) -> TooManyStates:
    message = f"the automaton of this formula is too large: the limit is {max_states:,} states"
    note = "fewer free variables or alternating quantifiers would help; --max-states changes the limit"
    return TooManyStates(Diagnostic(message, span, (note,)))
