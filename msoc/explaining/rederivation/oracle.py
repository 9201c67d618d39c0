"""Answers the questions that the kernels leave to Python: by evaluation, or else from the input proof."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import cast

import numpy as np

from msoc.checking.comparisons import TruthValue, truths
from msoc.datalog.literals import is_assumed
from msoc.datalog.matching import instance
from msoc.datalog.program import Program
from msoc.datalog.terms import Comparison, Constant, Literal, Term, Variable
from msoc.datalog.values import Unknown
from msoc.explaining.output_nodes import ints
from msoc.explaining.rederivation.computed_values import Binding, ComputedValues, solver
from msoc.explaining.rederivation.plan import Pattern, Plan
from msoc.explaining.rederivation.trusted import Trusted
from msoc.kernels.interning import InternedRows
from msoc.kernels.jit import Flags, Ints, Longs
from msoc.kernels.symbols import Symbols
from msoc.proofs.model import Proofs

# What Python's work counts as against `max_facts`, so that the limit bounds its time too.
_BULK_TEST_COST = 10
_EVALUATION_COST = 150
_TRUST_COST = 300
_BULK = 200
"""From this many on, the questions of a round are sorted, and the tests among them evaluated together."""


class PastLimit(Exception):
    """The answers for one proof have cost more than `max_facts`."""


class Oracle:
    """Answers are rows, each after its length: the tag of a fact, and its values."""

    def __init__(self, plan: Plan, symbols: Symbols, program: Program, proofs: Proofs, limit: int) -> None:
        self._patterns, self._program, self._proofs, self._limit = plan.patterns, program, proofs, limit
        self.values = ComputedValues(symbols)
        self._solvers = {
            tag: solver(it.form, set(_given(it)), program.dialect)
            for tag, it in plan.patterns.items()
            if isinstance(it.form, Comparison) and not is_assumed(it.form)
        }
        self._evaluated: dict[tuple[int, ...], list[int]] = {}
        """These answers hold for every proof."""
        self.has_evaluated = False
        self.begin(0)

    def begin(self, proof: int) -> None:
        self._proof, self._cost = proof, 0
        self.restart()

    def restart(self) -> None:
        """The kernels have forgotten the answers for the proof at hand."""
        self._trusted = Trusted(self._program, self._proofs, self._proof)
        self.open_questions: list[Literal] = []
        """The built-ins that might hold, but for which the proof does not vouch."""

    def answers(self, questions: InternedRows, requests: Ints) -> Ints:
        cells, start = questions.items, questions.start
        parts = []
        if len(requests) >= _BULK:
            tags, is_left = cells[start[requests]], np.ones(len(requests), np.bool_)
            for tag in np.unique(tags).tolist():
                pattern, own = self._patterns[tag], tags == tag
                if tag in self._solvers and len(pattern.given) == len(pattern.form.arguments):
                    rows, is_left[own] = self._tests(pattern, cells, start[requests[own]] + 1)
                    parts.append(rows)
            requests = requests[is_left]
        asked = (tuple(cells[start[it] : start[it + 1]].tolist()) for it in map(int, requests))
        rest = ints([cell for question in asked for cell in self._answer(question)])
        return np.concatenate([*parts, rest]) if parts else rest

    def _tests(self, pattern: Pattern, cells: Ints, first: Longs) -> tuple[Ints, Flags]:
        """The rows of the true ones among the tests whose values start here, and which stay open."""
        self._spend(_BULK_TEST_COST * len(first))
        self.has_evaluated = True
        form = cast(Comparison, pattern.form)
        columns: dict[Term, Ints] = {term: cells[first + at] for at, term in enumerate(form.arguments)}
        truth = truths(form, columns, len(first), self.values.symbols, self._program.dialect)
        heads = np.full((len(first), 2), (1 + len(columns), pattern.fact), np.int32)
        return np.column_stack([heads, *columns.values()])[
            truth == TruthValue.TRUE
        ].ravel(), truth == TruthValue.TRUSTED

    def _answer(self, question: tuple[int, ...]) -> list[int]:
        if question in self._evaluated:
            return self._evaluated[question]
        pattern = self._patterns[question[0]]
        given = dict(zip(_given(pattern), map(self.values.constant, question[1:]), strict=True))
        if solve := self._solvers.get(question[0]):
            self._spend(_EVALUATION_COST)
            self.has_evaluated = True
            with suppress(Unknown):
                terms = cast(tuple[Variable, ...], pattern.form.arguments)
                found = ([given.get(term) or others[term] for term in terms] for others in solve(given))
                return self._evaluated.setdefault(question, self._rows(pattern.fact, found))
        return self._vouched(pattern, given)

    def _vouched(self, pattern: Pattern, given: Binding) -> list[int]:
        literal, tries = instance(pattern.form, given), self._trusted.tries
        found = self._trusted.instances(literal)
        self._spend(_TRUST_COST * (self._trusted.tries - tries))
        if not found and not self._trusted.refutes(literal):
            self.open_questions.append(literal)
        return self._rows(pattern.fact, (cast(tuple[Constant, ...], fact.arguments) for fact in found))

    def _rows(self, tag: int, facts: Iterable[Iterable[Constant]]) -> list[int]:
        """A value also costs its length, since a string can double with each step."""
        cells: list[int] = []
        for values in map(tuple, facts):
            self._spend(_EVALUATION_COST // 2 + max((len(value.text) for value in values), default=0))
            cells += (1 + len(values), tag, *map(self.values.number, values))
        return cells

    def _spend(self, cost: int) -> None:
        self._cost += cost
        if self._cost > self._limit:
            raise PastLimit


def _given(pattern: Pattern) -> list[Variable]:
    terms = cast(tuple[Variable, ...], pattern.form.arguments)
    return [terms[position] for position in pattern.given]
