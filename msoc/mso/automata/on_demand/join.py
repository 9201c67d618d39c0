"""The one operator on demand: `exists` some variables, such that all the operands hold.

Operands may be negated and there may be no variables, so this gives every connective and quantifier.

A *member* is one way of placing the bound variables in the tree below: which of them are placed, and the
state of each operand. A state is the set of the members that are not `FALSE`, as in the subset construction.
In `exists x. leaf(x) and arg[1](x, d)`, a subtree without d has the member "x is not placed", and one more
member for each slot that is the first argument of one of its leaves.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from msoc.errors import Span
from msoc.mso.automata.on_demand.explorer import (
    FALSE,
    PARTS_PER_STATE,
    TRUE,
    Explorer,
    Expression,
    LetterClasses,
    OutOfRoom,
    Room,
    States,
)


class Operand(NamedTuple):
    expression: Expression
    tracks: tuple[int, ...]
    """For each of its tracks, the join's track that it reads."""
    negated: bool


class Bound(NamedTuple):
    """A quantified variable."""

    sort: int
    """It ranges over the vertices whose label starts with this bit."""
    is_set: bool


@dataclass(frozen=True, eq=False)
class Join:
    operands: tuple[Operand, ...]
    free: int
    """How many tracks are free. Those of the bound variables follow them."""
    bound: tuple[Bound, ...]
    span: Span | None

    def explorer(self, room: Room) -> Explorer:
        return _Subsets(self, room) if self.bound else _Product(self, room)


class Members:
    """The product of the operands. It has a transition for each way to place bound variables at a vertex."""

    def __init__(self, join: Join, room: Room) -> None:
        self._span, self._room = join.span, room
        bound = list(enumerate(join.bound, join.free))
        self._elements = sum(1 << track for track, variable in bound if not variable.is_set)
        self._of_sort = [sum(1 << track for track, it in bound if it.sort == sort) for sort in (0, 1)]
        self._explorers = [room.explorer_of(operand.expression) for operand in join.operands]
        self._operands: list[tuple[Callable[..., int], int, Callable[[int], int], int]] = []
        read = 0
        for explorer, operand in zip(self._explorers, join.operands, strict=True):
            # The last operand also takes on the variables that none reads.
            is_last = len(self._operands) + 1 == len(join.operands)
            first_read = (-1 if is_last else sum({1 << track for track in operand.tracks})) & ~read
            own_mark = cache(partial(_own_mark, operand.tracks))
            self._operands.append((explorer.step, int(operand.negated), own_mark, first_read))
            read |= first_read

        # A member's content is the state of each operand, after its negation, and then the placed variables.
        certain = (*[TRUE] * len(join.operands), self._elements)
        self._states = States(room, join.span, certain)
        self._states.known[certain] = TRUE
        self.contents = self._states.of
        start = (
            it.initial ^ operand.negated for it, operand in zip(self._explorers, join.operands, strict=True)
        )
        self.initial = self._member((*start, 0))
        self.letters = LetterClasses(self._read)
        self.successors = room.remembering(self.transitions)

    def placed(self, member: int) -> int:
        return self.contents[member >> 1][-1]

    def transitions(self, left: int, right: int, letter: int, free_mark: int) -> tuple[int, ...]:
        """The members above two that place no variable twice.

        Bound variables get their marks one operand after another, so an operand that fails ends the search.
        """
        lefts, rights, letters = self.contents[left >> 1], self.contents[right >> 1], self.letters.of[letter]
        placed = lefts[-1] | rights[-1]
        unplaced = self._of_sort[letters[-1]] & ~placed
        ways: list[tuple[int, tuple[int, ...]]] = [(free_mark, ())]
        for operand, below, later, own_letter in zip(self._operands, lefts, rights, letters, strict=False):
            step, negated, own_mark, first_read = operand
            if chosen := unplaced & first_read:
                if len(ways) << chosen.bit_count() > self._room.max_states:
                    raise OutOfRoom(self._span)
                ways = [(mark | more, states) for mark, states in ways for more in _subsets(chosen)]
            if below <= TRUE or later <= TRUE:
                ways = [(mark, (*states, TRUE)) for mark, states in ways if below and later]
                continue
            ways = [
                (mark, (*states, state))
                for mark, states in ways
                if (state := step(below ^ negated, later ^ negated, own_letter, own_mark(mark)) ^ negated)
            ]
        return tuple([self._member((*states, placed | mark & self._elements)) for mark, states in ways])

    def _member(self, content: tuple[int, ...]) -> int:
        if member := self._states.known.get(content):
            return member
        accepts = content[-1] == self._elements and all(state & 1 for state in content[:-1])
        return self._states.add(content, accepts, len(content))

    def _read(self, label: bytes) -> tuple[int, ...]:
        """The letter of each operand, and then the sort of the vertex."""
        return *(explorer.letters.number(label) for explorer in self._explorers), label[0]


class _Product(Explorer):
    """With no bound variable, a subtree has at most one member."""

    def __init__(self, join: Join, room: Room) -> None:
        super().__init__(room)
        self._members = Members(join, room)
        self.initial, self.letters = self._members.initial, self._members.letters

    def transition(self, left: int, right: int, letter: int, mark: int) -> int:
        members = self._members.transitions(left, right, letter, mark)
        return members[0] if members else FALSE


class _Subsets(Explorer):
    def __init__(self, join: Join, room: Room) -> None:
        super().__init__(room)
        self._span, self._room = join.span, room
        self._members = Members(join, room)
        self._states: States[tuple[int, ...]] = States(room, join.span, ())
        self.initial, self.letters = self._state({self._members.initial}), self._members.letters

    def transition(self, left: int, right: int, letter: int, mark: int) -> int:
        lefts, rights = self._states.of[left >> 1], self._states.of[right >> 1]
        if len(lefts) * len(rights) > PARTS_PER_STATE * self._room.max_states:
            raise OutOfRoom(self._span)
        contents, successors = self._members.contents, self._members.successors
        reached: set[int] = set()
        for below in lefts:
            placed = contents[below >> 1][-1]
            for later in rights:
                if not placed & contents[later >> 1][-1]:
                    reached.update(successors(below, later, letter, mark))
        return self._state(reached)

    def _state(self, members: set[int]) -> int:
        if not members or TRUE in members:
            return TRUE if members else FALSE
        content = tuple(sorted(members))
        if state := self._states.known.get(content):
            return state
        return self._states.add(content, any(member & 1 for member in content), len(content))


def _own_mark(tracks: tuple[int, ...], mark: int) -> int:
    return sum((mark >> track & 1) << own for own, track in enumerate(tracks))


def _subsets(mark: int) -> list[int]:
    subsets = [0]
    while mark:
        lowest = mark & -mark
        subsets += [subset | lowest for subset in subsets]
        mark ^= lowest
    return subsets
