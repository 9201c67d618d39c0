"""Small automata, written down as a transition function in Python."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from msoc.mso.automata.automaton import Automaton, TooLarge, pair_at
from msoc.mso.automata.minimise import minimise

DEAD = "dead"
"""The state that rejects for good. The transition function is never asked about it."""


class Field(NamedTuple):
    """A number in the bits `first` to `first + width` of a letter, the highest bit first."""

    first: int
    width: int = 1

    @property
    def end(self) -> int:
        return self.first + self.width

    def value_in(self, bits: Sequence[int]) -> int:
        return sum(bit << shift for shift, bit in enumerate(reversed(bits[self.first : self.end])))


@dataclass(frozen=True, eq=False)
class Switch:
    """A decision by the value of a field. An object that is used again is translated only once."""

    field: Field
    cases: Mapping[int, Decision]
    otherwise: Decision = DEAD


Decision: TypeAlias = Switch | Hashable
"""A switch, or any other hashable value as the name of a state."""


def define(
    initial: Hashable,
    transition: Callable[[Any, Any], Decision],
    accepts: Callable[[Any], bool],
    max_states: int,
) -> Automaton:
    """The minimal automaton that starts in `initial` and goes where `transition(left, right)` decides."""
    builder = _Builder()
    builder.translate(initial)
    names, transitions = builder.names, []
    for latest, _ in enumerate(names):
        if len(names) > max_states:
            raise TooLarge
        for offset in range(2 * latest + 1):
            left, right = (names[state] for state in pair_at(latest, offset))
            transitions.append(builder.translate(DEAD if DEAD in (left, right) else transition(left, right)))
    nodes = np.array(builder.nodes, np.int32).reshape(-1, 3)
    accepting = np.array([name != DEAD and accepts(name) for name in names])
    return minimise(Automaton(np.array(transitions, np.int32), nodes, accepting))


class _Builder:
    """Turns decisions into ordered diagrams, and numbers the states that they name."""

    def __init__(self) -> None:
        self.names: list[Hashable] = []
        self.nodes: list[tuple[int, int, int]] = []
        self._translated: dict[Decision, int] = {}
        self._branches: dict[tuple[int, int, int], int] = {}

    def translate(self, decision: Decision) -> int:
        diagram = self._translated.get(decision)
        if diagram is None:
            if isinstance(decision, Switch):
                diagram = self._switch(decision)
            else:
                diagram = ~len(self.names)
                self.names.append(decision)
            self._translated[decision] = diagram
        return diagram

    def _switch(self, switch: Switch) -> int:
        field = switch.field
        level = {
            value: self.translate(case) for value, case in switch.cases.items() if value < 1 << field.width
        }
        otherwise = self.translate(switch.otherwise) if len(level) < 1 << field.width else 0
        for bit in reversed(range(field.first, field.end)):
            level = {
                prefix: self._branch(
                    bit, level.get(2 * prefix, otherwise), level.get(2 * prefix + 1, otherwise)
                )
                for prefix in dict.fromkeys(value >> 1 for value in level)
            }
        return level.get(0, otherwise)

    def _branch(self, bit: int, low: int, high: int) -> int:
        """If `bit` then `high` else `low`. Where they read earlier bits, the test sinks below those."""
        if low == high:
            return low
        key = (bit, low, high)
        if key not in self._branches:
            top = min((self.nodes[diagram][0] for diagram in (low, high) if diagram >= 0), default=bit + 1)
            if top > bit:
                self._branches[key] = len(self.nodes)
                self.nodes.append(key)
            else:
                lows, highs = self._cofactors(low, top), self._cofactors(high, top)
                if top == bit:
                    self._branches[key] = self._branch(bit, lows[0], highs[1])
                else:
                    clear, marked = self._branch(bit, lows[0], highs[0]), self._branch(bit, lows[1], highs[1])
                    self._branches[key] = self._branch(top, clear, marked)
        return self._branches[key]

    def _cofactors(self, diagram: int, bit: int) -> tuple[int, int]:
        return (
            self.nodes[diagram][1:] if diagram >= 0 and self.nodes[diagram][0] == bit else (diagram, diagram)
        )
