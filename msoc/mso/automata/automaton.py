"""The automaton as data.

A letter is a vector of bits. For each pair of states, the transitions are one ordered decision diagram
over those bits with states at its leaves, as in MONA, so an automaton pays only for the bits that it reads.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from msoc.kernels.interning import Full, with_room
from msoc.kernels.jit import Flags, Ints, inlined

INITIAL = 0
"""The state of the empty tree."""
NO_STATE = 1 << 30

BIT, LOW, HIGH = 0, 1, 2

NODES_PER_STATE = 2048
"""The room for transitions that goes with a limit on states."""


class TooLarge(Exception):
    """An automaton passed the limit on states, or the room for transitions that goes with it."""


@dataclass(frozen=True, eq=False)
class Automaton:
    """A complete deterministic bottom-up automaton. A diagram is a row of `nodes`, or `~state`."""

    transitions: Ints
    """The diagram of each pair of states, at `pair_index(left, right)`."""
    nodes: Ints
    """Rows (BIT, LOW, HIGH). Bits rise along every path, and a row refers only to earlier rows."""
    accepting: Flags
    sinks: tuple[int, ...] = ()
    """States that no transition leaves. Minimisation finds them."""

    @property
    def states(self) -> int:
        return len(self.accepting)

    @property
    def dead(self) -> int:
        """The rejecting sink, or `NO_STATE`."""
        return next((state for state in self.sinks if not self.accepting[state]), NO_STATE)

    @property
    def is_empty(self) -> bool:
        return not self.accepting.any()

    def complement(self) -> Automaton:
        return Automaton(self.transitions, self.nodes, ~self.accepting, self.sinks)

    def move_bits(self, first: int, targets: Sequence[int]) -> Automaton:
        """Rename the bits `first`, `first + 1`, … to `targets`, which must rise."""
        if all(target == bit for bit, target in enumerate(targets, first)):
            return self
        nodes = self.nodes.copy()
        nodes[:, BIT] = np.array([*range(first), *targets], np.int32)[nodes[:, BIT]]
        return Automaton(self.transitions, nodes, self.accepting, self.sinks)

    def diagram(self, left: int, right: int) -> int:
        return int(self.transitions[pair_index(left, right)])

    def after_prefixes(self, bits: int) -> Ints:
        """For each value of the first bits of a letter, a row with what is left of each distinct diagram."""
        rests = np.array([sorted(set(self.transitions.tolist()))], np.int32)
        for bit in range(bits):
            reads = rests >= 0
            reads[reads] = self.nodes[rests[reads], BIT] == bit
            low, high = rests.copy(), rests.copy()
            low[reads], high[reads] = self.nodes[rests[reads], LOW], self.nodes[rests[reads], HIGH]
            rests = np.stack([low, high], axis=1).reshape(2 * len(rests), -1)
        return rests

    def step(self, left: int, right: int, letter: Callable[[int], bool]) -> int:
        """The state at a vertex whose letter has the bits for which `letter` holds."""
        diagram = self.diagram(left, right)
        while diagram >= 0:
            diagram = self.nodes[diagram, HIGH if letter(self.nodes[diagram, BIT]) else LOW]
        return int(~diagram)


@inlined
def pair_index(left: int, right: int) -> int:
    """Numbers pairs so that those of the first n states come first: a table can grow as states are found."""
    return left * left + right if left >= right else right * right + right + 1 + left


def construct(attempt: Callable[[int], Automaton], hint: int, max_nodes: int) -> Automaton:
    """Call `attempt(room for nodes)` with ever more room, up to about `max_nodes`."""

    def within_limit(room: int) -> Automaton:
        try:
            return attempt(room)
        except Full:
            if room >= max_nodes:
                raise TooLarge from None
            raise

    return with_room(within_limit, max(1024, 4 * hint))


def empty_transitions(room: int, max_states: int) -> Ints:
    return np.empty(min(max_states**2, 16 * room), np.int32)


@inlined
def require_room(transitions: Ints, states: int, max_states: int) -> None:
    if states > max_states:
        raise TooLarge
    if states * states > len(transitions):
        raise Full


@inlined
def pair_at(latest: int, offset: int) -> tuple[int, int]:
    """The pair at index `latest * latest + offset`."""
    return (latest, offset) if offset <= latest else (offset - latest - 1, latest)
