"""Evaluates aggregates and negations over the relations that a Soufflé program determines by itself.

Those are the relations that depend on no input. The work is bounded, since this only settles what a proof
leaves open: which of several rules without positive atoms derived a fact, or the value of an aggregate that
the engine has rewritten beyond recognition.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache

from msoc.datalog.evaluation import SmallEvaluator
from msoc.datalog.joins import Binding, fold
from msoc.datalog.literals import aggregate_of, is_assumed, predicates_in, rename_predicates, variables_in
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Program, Rule
from msoc.datalog.records import is_record
from msoc.datalog.relations import relations_of
from msoc.datalog.souffle.floats import as_printed
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Comparison,
    Constant,
    Expression,
    Literal,
    Negation,
)
from msoc.datalog.values import NIL, Unknown, constant_of, known_value

_MAX_STEPS = 200_000
"""For all questions about one program together."""


def verdict(literal: Literal, program: Program) -> bool | None:
    """Whether a ground negation or aggregate holds. None where the program alone does not tell."""
    is_aggregate = isinstance(literal, Comparison) and isinstance(literal.right, Aggregate)
    if not (is_aggregate or isinstance(literal, Negation)) or variables_in(literal.arguments):
        return None
    with suppress(Unknown):
        if _models(program).has_match((literal,), {}):
            return True
        # A sum of floats has the hidden digits of all its terms, so it may well differ from msoc's.
        return None if any(isinstance(known_value(term), float) for term in literal.arguments) else False
    return None


def follows_from_stated_facts(fact: Atom, program: Program) -> bool:
    """Whether a rule that takes nothing on trust surely derives it, whatever the input."""
    for rule in relations_of(program).rules(fact.predicate):
        if rule.unsupported or (binding := match(rule.head, fact)) is None or any(map(is_assumed, rule.body)):
            continue
        with suppress(Unknown):
            if _models(program).has_match(rule.body, binding):
                return True
    return False


@lru_cache(maxsize=8)
def _models(program: Program) -> _Models:
    return _Models(program)


class _Models:
    def __init__(self, program: Program) -> None:
        self._program, self._effort_left = program, _MAX_STEPS
        self._evaluated: dict[frozenset[str], _RoundingEvaluator | None] = {}

    def has_match(self, body: Sequence[Literal], binding: Binding) -> bool:
        """Raises `Unknown` where it cannot be sure."""
        body = tuple(rename_predicates(literal, unlabelled) for literal in body)
        predicates = frozenset(name for literal in body for name in predicates_in(literal))
        if predicates not in self._evaluated:
            self._evaluated[predicates] = None
            self._evaluated[predicates] = self._evaluate(predicates)
        if (model := self._evaluated[predicates]) is None:
            raise Unknown
        with self._paying_for(model):
            return next(model.matches(body, binding), None) is not None

    def _evaluate(self, predicates: frozenset[str]) -> _RoundingEvaluator | None:
        relations = relations_of(self._program)
        if any(map(relations.takes_input, relations.needed_by(predicates))):
            return None
        with self._paying_for(model := _RoundingEvaluator(self._program, sorted(predicates))):
            facts = model.facts((), self._effort_left)
        return model if all(_is_value(term) for fact in facts for term in fact.arguments) else None

    @contextmanager
    def _paying_for(self, model: SmallEvaluator) -> Iterator[None]:
        before, model.most_effort = model.effort, model.effort + self._effort_left
        try:
            yield
        finally:
            self._effort_left -= model.effort - before


class _RoundingEvaluator(SmallEvaluator):
    """Its aggregates have the values that Soufflé's proofs show."""

    def aggregated(self, function: str, query: Rule, matches: Sequence[Binding]) -> Constant:
        is_moved = any(map(aggregate_of, query.body)) or sum(isinstance(it, Atom) for it in query.body) > 1
        if is_moved and function not in ("min", "max"):
            # Soufflé moves such a body to a relation, and does not always give that a column for each `_`.
            columns = [variable for variable in query.variables if "." in variable.name]
            if len({tuple(it[column] for column in columns) for it in matches}) < len(matches):
                raise Unknown
        value = fold(function, [instance(query.head, it).arguments for it in matches])
        if function in ("sum", "mean") and isinstance(value, float):
            return constant_of(as_printed(value))
        if function == "sum" and abs(value) >= 2**31:
            raise Unknown  # it may wrap around
        return constant_of(value)


def _is_value(term: Expression) -> bool:
    """Neither an opaque constant, which may be equal to any other, nor an `inline` relation's variable."""
    return term == NIL or is_record(term) or known_value(term) is not None
