"""Evaluates aggregates and negations over the relations that a Soufflé program determines by itself.

Those are the relations that read no input and have no recursion, and whose rules use only others of their
kind. The work is bounded, since this only settles what a proof leaves open: which of several rules without
positive atoms derived a fact, or the value of an aggregate that the engine has rewritten beyond recognition.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from msoc.datalog.joins import Binding, Joins, fold
from msoc.datalog.literals import aggregate_of, is_assumed, variables_in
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

_MAX_DEPTH = 20
_MAX_STEPS = 200_000
"""For all questions about one program together."""


def verdict(literal: Literal, program: Program) -> bool | None:
    """Whether a ground negation or aggregate holds. None where the program alone does not tell."""
    is_aggregate = isinstance(literal, Comparison) and isinstance(literal.right, Aggregate)
    if not (is_aggregate or isinstance(literal, Negation)) or variables_in(literal.arguments):
        return None
    with suppress(Unknown):
        if next(_model(program).matches((literal,), {}), None) is not None:
            return True
        # A sum of floats has the hidden digits of all its terms, so it may well differ from msoc's.
        return None if any(isinstance(known_value(term), float) for term in literal.arguments) else False
    return None


def follows_from_stated_facts(fact: Atom, program: Program) -> bool:
    """Whether a rule that takes nothing on trust surely derives it, whatever the input."""
    for rule in program.rules:
        if rule.unsupported or (binding := match(rule.head, fact)) is None or any(map(is_assumed, rule.body)):
            continue
        with suppress(Unknown):
            if next(_model(program).matches(rule.body, binding), None) is not None:
                return True
    return False


@lru_cache(maxsize=8)
def _model(program: Program) -> _Model:
    return _Model(program)


class _Model(Joins):
    """Each method raises `Unknown` where it cannot be sure."""

    def __init__(self, program: Program) -> None:
        super().__init__(self._facts_like, program.dialect)
        self.most_effort = _MAX_STEPS
        self._relations = relations_of(program)
        self._facts: dict[str, set[Atom] | None] = {}
        """None for a relation that is not determined, or is being computed: that is how recursion shows."""
        self._depth = 0

    def _facts_like(self, atom: Atom) -> Iterator[Atom]:
        return (Atom(atom.predicate, fact.arguments) for fact in self._facts_of(unlabelled(atom.predicate)))

    def _facts_of(self, predicate: str) -> set[Atom]:
        if predicate not in self._facts and self._depth < _MAX_DEPTH:
            self._facts[predicate] = None
            rules = self._relations.definition(predicate)
            if rules is not None:
                facts = self._heads(rules)
                if all(_is_value(term) for fact in facts for term in fact.arguments):
                    self._facts[predicate] = facts
        if (known := self._facts.get(predicate)) is None:
            raise Unknown
        return known

    def _heads(self, rules: Iterable[Rule]) -> set[Atom]:
        self._depth += 1
        try:
            return {instance(rule.head, found) for rule in rules for found in self.matches(rule.body, {})}
        finally:
            self._depth -= 1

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
