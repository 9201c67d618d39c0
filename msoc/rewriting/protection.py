"""What a step must leave as it is."""

from __future__ import annotations

from collections.abc import Iterable

from msoc.datalog.literals import is_assumed, predicates_in
from msoc.datalog.program import Program
from msoc.datalog.relations import AGGREGATE, relations_of, used_by
from msoc.datalog.terms import Negation


def protected(program: Program, outputs: Iterable[str]) -> dict[str, str]:
    """The predicates that must keep their name, their arity and all their facts, each with the reason."""
    reasons, special = dict.fromkeys(outputs, "is an output"), relations_of(program).special_rules
    for rule in program.rules:
        for literal in filter(is_assumed, rule.body):
            how = "negated" if isinstance(literal, Negation) else "negated or aggregated"
            for predicate in predicates_in(literal):
                reasons.setdefault(predicate, f"is {how} in rule `{rule.name}`")
        if feature := special.get(rule.name):
            # A null is invented only where the head has no match yet, so the head's facts matter too.
            for predicate in used_by(rule) + [rule.head.predicate] * (feature != AGGREGATE):
                reasons.setdefault(predicate, f"is in rule `{rule.name}`, which has {feature}")
    return reasons


def database_predicates(program: Program) -> set[str]:
    """Those for which the program states or imports facts."""
    return {fact.predicate for fact in program.facts} | program.imported
