"""An automaton that was small enough to build whole, as an operand of those that were not."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

from msoc.mso.automata.automaton import BIT, HIGH, INITIAL, LOW, Automaton, pair_index
from msoc.mso.automata.on_demand.explorer import FALSE, TRUE, Explorer, LetterClasses, Room


@dataclass(frozen=True, eq=False)
class Whole:
    automaton: Automaton
    label_bits: int
    elements: int
    """The tracks that are element variables, as a mark."""

    def explorer(self, room: Room) -> Explorer:
        return _Reader(self, room)


class _Reader(Explorer):
    """A letter is what is left of each distinct diagram once the label is read."""

    def __init__(self, whole: Whole, room: Room) -> None:
        super().__init__(room)
        self._whole, automaton = whole, whole.automaton
        self._nodes = automaton.nodes.tolist()
        self._diagrams: dict[int, int] = {}
        numbers = (
            self._diagrams.setdefault(it, len(self._diagrams)) for it in automaton.transitions.tolist()
        )
        self._diagram_numbers = list(numbers)
        self._states = [2 * (1 + state) + int(accepts) for state, accepts in enumerate(automaton.accepting)]
        for state in self._certain_states():
            self._states[state] = TRUE
        if automaton.dead < automaton.states:
            self._states[automaton.dead] = FALSE
        self.initial = self._states[INITIAL]
        self.letters = LetterClasses(self._read)

    def transition(self, left: int, right: int, letter: int, mark: int) -> int:
        diagram = self.letters.of[letter][self._diagram_numbers[pair_index(left // 2 - 1, right // 2 - 1)]]
        while diagram >= 0:
            bit, low, high = self._nodes[diagram]
            diagram = high if mark >> (bit - self._whole.label_bits) & 1 else low
        return self._states[~diagram]

    def _read(self, label: bytes) -> tuple[int, ...]:
        nodes, rests = self._nodes, []
        for diagram in self._diagrams:
            while diagram >= 0 and nodes[diagram][BIT] < len(label):
                diagram = nodes[diagram][HIGH if label[nodes[diagram][BIT]] else LOW]
            rests.append(diagram)
        return tuple(rests)

    def _certain_states(self) -> list[int]:
        """Accepting states that can be left only by placing a variable a second time."""
        automaton, label_bits, elements = self._whole.automaton, self._whole.label_bits, self._whole.elements

        @cache
        def targets(diagram: int) -> frozenset[int]:
            """Where it can lead if no element is placed."""
            if diagram < 0:
                return frozenset([~diagram])
            bit, low, high = self._nodes[diagram]
            is_element = bit >= label_bits and elements >> (bit - label_bits) & 1
            return targets(low) if is_element else targets(low) | targets(high)

        def beside(state: int, other: int) -> frozenset[int]:
            return targets(automaton.diagram(state, other)) | targets(automaton.diagram(other, state))

        unplaced = [INITIAL]
        for count, state in enumerate(unplaced, 1):  # grows on the way
            unplaced += {target for other in unplaced[:count] for target in beside(state, other)} - {
                *unplaced
            }
        accepting = automaton.accepting.nonzero()[0].tolist()
        return [state for state in accepting if all(beside(state, other) == {state} for other in unplaced)]
