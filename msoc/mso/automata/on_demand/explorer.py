"""What all automata on demand have in common.

An `Expression` describes an automaton, and can be stored. Its `Explorer` holds the states and transitions
that inputs have asked for so far.

A *mark* has bit i set if the variable on track i is at this vertex. Whoever chooses the marks places each
element variable exactly once, on a vertex of its sort, so an explorer need not check that.

The lowest bit of a state tells whether it accepts. `FALSE` and `TRUE` are the states whose verdict no further
input can change. So `state ^ 1` is the same state of the complement, and negation costs nothing.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable
from functools import cache
from typing import Any, Generic, Protocol, TypeVar

from msoc.errors import Span
from msoc.mso.automata.automaton import TooLarge

FALSE, TRUE = 0, 1

PARTS_PER_STATE = 32
"""How many members of a set, or states of operands, take as much room as one more state."""
_TRANSITIONS_PER_STATE = 6

_Content = TypeVar("_Content", bound=Hashable)
_Result = TypeVar("_Result")


class Expression(Protocol):
    def explorer(self, room: Room) -> Explorer: ...


class OutOfRoom(TooLarge):
    """The input has visited too many states. Most of them belong to the subformula at `span`."""

    def __init__(self, span: Span | None) -> None:
        super().__init__()
        self.span = span


class Room:
    """The explorers of one formula, and the bound on the states and transitions that they hold together."""

    def __init__(self, max_states: int) -> None:
        self.max_states = max_states
        self._states = self._transitions = 0
        self._states_at: Counter[Span | None] = Counter()
        self._explorers: dict[Expression, Explorer] = {}

    @property
    def is_half_full(self) -> bool:
        return 2 * max(self._states, self._transitions // _TRANSITIONS_PER_STATE) > self.max_states

    def explorer_of(self, expression: Expression) -> Explorer:
        """An expression that is used twice is explored once."""
        if expression not in self._explorers:
            self._explorers[expression] = expression.explorer(self)
        return self._explorers[expression]

    def add_state(self, span: Span | None, parts: int) -> None:
        weight = 1 + parts // PARTS_PER_STATE
        self._states += weight
        self._states_at[span] += weight
        if self._states > self.max_states:
            raise self._refusal()

    def remembering(self, transition: Callable[[int, int, int, int], _Result]) -> Callable[..., _Result]:
        def counted(left: int, right: int, letter: int, mark: int) -> _Result:
            self._transitions += 1
            if self._transitions > _TRANSITIONS_PER_STATE * self.max_states:
                raise self._refusal()
            return transition(left, right, letter, mark)

        return cache(counted)

    def _refusal(self) -> OutOfRoom:
        return OutOfRoom(max(self._states_at, key=self._states_at.__getitem__, default=None))


class States(Generic[_Content]):
    """Gives each distinct content a state. `of[state >> 1]` is the content again."""

    def __init__(self, room: Room, span: Span | None, decided: _Content) -> None:
        """`decided` stands in for the content of `FALSE` and `TRUE`."""
        self.of = [decided]
        self.known: dict[_Content, int] = {}
        self._room, self._span = room, span

    def add(self, content: _Content, accepts: bool, parts: int) -> int:
        self._room.add_state(self._span, parts)
        state = self.known[content] = 2 * len(self.of) + accepts
        self.of.append(content)
        return state


class LetterClasses(Generic[_Content]):
    """Numbers what an automaton reads of labels. Labels that it cannot tell apart share their transitions."""

    def __init__(self, read: Callable[[bytes], _Content]) -> None:
        self.of: list[_Content] = []
        self._read = read
        self._numbers: dict[_Content, int] = {}
        self.number = cache(self._number)
        """Takes a label with one byte for each of its bits."""

    def _number(self, label: bytes) -> int:
        content = self._read(label)
        if content not in self._numbers:
            self._numbers[content] = len(self.of)
            self.of.append(content)
        return self._numbers[content]


class Explorer(ABC):
    """A deterministic bottom-up automaton."""

    initial: int
    letters: LetterClasses[Any]

    def __init__(self, room: Room) -> None:
        self.step = room.remembering(self.transition)

    @abstractmethod
    def transition(self, left: int, right: int, letter: int, mark: int) -> int:
        """The state above two others, neither of which is `FALSE` or `TRUE`."""
