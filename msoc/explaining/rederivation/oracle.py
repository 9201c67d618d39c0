"""Answers the questions that the kernels leave to Python: by evaluation, or else from the input proof."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, fill
from msoc.datalog.values import Unknown
from msoc.explaining.rederivation.computed_values import Values, solutions
from msoc.explaining.rederivation.plan import Plan
from msoc.kernels.symbols import Symbols
from msoc.proofs.model import Proofs

if TYPE_CHECKING:
    from msoc.explaining.rederivation.trusted import Trusted

# What Python's work counts as against `max_facts`: about as many facts as the kernels derive in that time.
# A new value also counts its length, since a string can double with each step.
_EVALUATION_COST = 10
_VALUE_COST = 100
_TRUST_COST = 200


class PastLimit(Exception):
    """The answers for one proof have cost more than `max_facts`."""


class Oracle:
    def __init__(self, plan: Plan, symbols: Symbols, program: Program, proofs: Proofs, limit: int) -> None:
        self._plan, self._program, self._proofs, self._limit = plan, program, proofs, limit
        self._symbols = symbols
        self._evaluated: dict[tuple[int, ...], list[int]] = {}
        """These answers hold for every proof."""
        self.begin(0)

    def begin(self, proof: int) -> None:
        self._proof, self._cost = proof, 0
        self._trusted: Trusted | None = None
        self._permitted: set[int] = set()
        self.open_questions: list[Literal] = []
        """The built-ins that might hold, but for which the proof does not vouch."""

    @cached_property
    def values(self) -> Values:
        return Values(self._symbols)

    @property
    def symbols(self) -> Symbols:
        return self.values.symbols if "values" in vars(self) else self._symbols

    @property
    def has_evaluated(self) -> bool:
        return bool(self._evaluated)

    def answer(self, question: tuple[int, ...]) -> list[int]:
        """The rows of the facts that answer this question, each after its length."""
        if question in self._evaluated:
            return self._evaluated[question]
        pattern = self._plan.patterns[question[0]]
        terms: list[Term] = list(pattern.form.arguments)
        for position, value in zip(pattern.given, question[1:], strict=True):
            terms[position] = self.values.constant(value)
        literal = fill(pattern.form, tuple(terms))
        if isinstance(literal, Comparison):
            try:
                self._spend(_EVALUATION_COST)
                rows = self._rows(pattern.fact, solutions(literal, self._program.dialect))
                return self._evaluated.setdefault(question, rows)
            except Unknown:
                pass
        return self._rows(pattern.fact, self._vouched(literal, pattern.fact))

    def _vouched(self, literal: Literal, tag: int) -> list[Literal]:
        from msoc.explaining.rederivation.trusted import Trusted

        if tag in self._permitted:
            return []
        trusted = self._trusted = self._trusted or Trusted(self._program, self._proofs, self._proof)
        trusted.tries = 0
        found = trusted.instances(literal)
        self._spend(_TRUST_COST * trusted.tries)
        if isinstance(literal, Atom):
            self._permitted.add(tag)
        if isinstance(literal, Atom) or not (found or trusted.is_refuted(literal)):
            self.open_questions.append(literal)
        return found

    def _rows(self, tag: int, facts: Iterable[Literal]) -> list[int]:
        cells, computed = [], self.values.computed
        for fact in facts:
            known = len(computed)
            row = [self.values.number(term.text) for term in fact.arguments if isinstance(term, Constant)]
            self._spend(
                sum(_VALUE_COST + len(text) for text in computed[known:]) + _EVALUATION_COST * bool(cells)
            )
            cells += (1 + len(row), tag, *row)
        return cells

    def _spend(self, cost: int) -> None:
        self._cost += cost
        if self._cost > self._limit:
            raise PastLimit
