"""A sentence's automaton, run on proofs step by step from the leaves up."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from msoc.limits import Limits
from msoc.mso.automata.on_demand.explorer import FALSE, TRUE, OutOfRoom, Room
from msoc.mso.automata.on_demand.join import Join
from msoc.mso.automata.on_demand.whole import Whole
from msoc.mso.compiler.planning import Planner
from msoc.mso.compiler.questions import sees_constants
from msoc.mso.encoding.alphabet import Alphabet, Label, Pattern, Shape
from msoc.mso.runtime.answers.machine import too_many_states
from msoc.mso.spec.core import Formula


class Summary(NamedTuple):
    """All that the sentence can tell of a subproof. Subproofs with one summary can replace each other."""

    kind: int
    pattern: Pattern
    state: int
    """Of the list below its root."""


class SentenceAutomaton:
    """It reads the list below a step from its end: the children, and then the constants.

    The state `FALSE` says that no proof with this part satisfies the sentence.
    """

    def __init__(self, sentence: Formula, alphabet: Alphabet, limits: Limits) -> None:
        self._alphabet, self._max_states = alphabet, limits.max_states
        self._with_constants = sees_constants([sentence], ())
        plan = Planner(alphabet, limits).plan(sentence, ())
        expression = plan if isinstance(plan, Join) else Whole(plan, alphabet.bits, 0)
        try:
            self._explorer = Room(limits.max_states).explorer_of(expression)
        except OutOfRoom as error:
            raise too_many_states(error.span, limits.max_states) from None
        self.end_of_list = self._explorer.initial
        self.shape, self.before = cache(self._shape), cache(self._before)
        self._letter = cache(lambda label: self._explorer.letters.number(bytes(alphabet.bits_of(label))))

    def leaf(self, kind: int) -> Summary:
        shape = self.shape(kind, ())
        assert shape
        return Summary(kind, shape.pattern, self.end_of_list)

    def step(self, kind: int, shape: Shape, children: int) -> Summary:
        """`children` is the state of their part of the list."""
        return Summary(kind, shape.pattern, self._with_vertices(shape.constants, children))

    def accepts(self, root: Summary) -> bool:
        top = self._alphabet.top(root.pattern) if self._with_constants else Shape((), (), ((),))
        return bool(
            self._with_vertices(top.constants, self.before(root, 0, top.links[0], self.end_of_list)) & 1
        )

    def _shape(self, kind: int, children: tuple[Pattern, ...]) -> Shape | None:
        if self._with_constants:
            return self._alphabet.shape(kind, children)
        return Shape((), (), ((),) * len(children))

    def _before(self, child: Summary, position: int, links: tuple[int, ...], rest: int) -> int:
        """The state of a list with this child in front. Its position counts from 1."""
        return self._above(Label(False, child.kind, position, links), child.state, rest)

    def _with_vertices(self, constants: Sequence[int], state: int) -> int:
        for slot in reversed(constants):
            state = self._above(Label(True, 0, 0, (slot,)), self.end_of_list, state)
        return state

    def _above(self, label: Label, left: int, right: int) -> int:
        if left <= TRUE or right <= TRUE:
            return FALSE if FALSE in (left, right) else TRUE
        try:
            return self._explorer.step(left, right, self._letter(label), 0)
        except OutOfRoom as error:
            raise too_many_states(error.span, self._max_states) from None
