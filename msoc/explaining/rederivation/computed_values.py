"""Evaluates the comparisons that the kernels ask about, and numbers the values that come of it."""

from __future__ import annotations

from collections.abc import Sequence

from msoc.datalog.program import Dialect
from msoc.datalog.terms import Comparison, Constant, Term, Variable, fill
from msoc.explaining.comparisons import evaluated
from msoc.explaining.rederivation.plan import Plan
from msoc.kernels.symbols import Symbols

# What Python's work counts as against `max_facts`, so that endless arithmetic meets that limit soon too.
# A new value also counts its length, since a string can double with each step.
_EVALUATION_COST = 10
_VALUE_COST = 100

_UNKNOWN = Variable("unknown")


class Oracle:
    def __init__(self, plan: Plan, symbols: Symbols, dialect: Dialect) -> None:
        self._plan = plan
        self._dialect = dialect
        self._given = symbols
        self._numbers: dict[str, int] = {}
        self._answers: dict[tuple[int, ...], tuple[int, ...]] = {}
        self.computed: list[str] = []
        """The values that the given symbols lack. Their numbers follow on from those."""
        self.cost = 0
        self.undecided: set[int] = set()
        """The tags of the questions that evaluation has failed to settle."""

    @property
    def symbols(self) -> Symbols:
        return self._given.extended(self.computed)[0] if self.computed else self._given

    def answer(self, question: tuple[int, ...]) -> tuple[int, ...]:
        """The row of the true comparison that answers this row, after its length. Empty if there is none."""
        if question not in self._answers:
            self._answers[question] = self._evaluate(question[0], question[1:])
        return self._answers[question]

    def _evaluate(self, tag: int, values: Sequence[int]) -> tuple[int, ...]:
        self.cost += _EVALUATION_COST
        form, given = self._plan.patterns[tag]
        terms: list[Term] = [_UNKNOWN] * len(form.arguments)
        for position, value in zip(given, values, strict=True):
            terms[position] = self._constant(value)
        comparison = fill(form, tuple(terms))
        assert isinstance(comparison, Comparison)
        instance, is_true = evaluated(comparison, self._dialect)
        if is_true is None:
            self.undecided.add(tag)
        if not is_true:
            return ()
        row = [self._number(term.text) for term in instance.arguments if isinstance(term, Constant)]
        return 1 + len(row), self._plan.facts[form], *row

    def _constant(self, number: int) -> Constant:
        beyond = number - len(self._given)
        text = self._given[number] if beyond < 0 else self.computed[beyond]
        self._numbers[text] = number
        return Constant(text)

    def _number(self, text: str) -> int:
        if text not in self._numbers:
            self._numbers[text] = int(self._given.find([text])[0])
        if self._numbers[text] < 0:
            self._numbers[text] = len(self._given) + len(self.computed)
            self.computed.append(text)
            self.cost += _VALUE_COST + len(text)
        return self._numbers[text]
