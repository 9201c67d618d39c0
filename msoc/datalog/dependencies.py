"""Which predicates depend on which, and what a step must leave as it is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from msoc.datalog.literals import is_assumed, predicates_in
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Negation
from msoc.fixpoints import reachable

EXISTENTIAL, AGGREGATE = "an existential variable", "an aggregate"


def special_rules(program: Program) -> dict[str, str]:
    """The rules that do more than derive their head from each match of their body, each with its feature.

    The heads of such a rule belong together, since they share its nulls. So they all count.
    """
    features = {
        rule.group or rule.name: rule.unsupported or (EXISTENTIAL if rule.existentials else AGGREGATE)
        for rule in program.rules
        if rule.unsupported or rule.is_replayed
    }
    return {rule.name: it for rule in program.rules if (it := features.get(rule.group or rule.name))}


def used_by(rule: Rule) -> list[str]:
    return [predicate for literal in rule.body for predicate in predicates_in(literal)]


class Dependencies:
    def __init__(self, program: Program) -> None:
        self._uses: defaultdict[str, set[str]] = defaultdict(set)
        special = special_rules(program)
        heads: defaultdict[str, set[str]] = defaultdict(set)
        for rule in program.rules:
            self._uses[rule.head.predicate].update(used_by(rule))
            if rule.name in special:
                heads[rule.group or rule.name].add(rule.head.predicate)
        for together in heads.values():
            for predicate in together:
                self._uses[predicate] |= together

    def needed_by(self, predicates: Iterable[str]) -> set[str]:
        """These predicates, and all that they depend on."""
        return set(reachable(predicates, self._uses.__getitem__))


def pruned(program: Program, outputs: Collection[str]) -> Program:
    """Without the rules that no output depends on."""
    needed = Dependencies(program).needed_by(outputs)
    return replace(program, rules=tuple(rule for rule in program.rules if rule.head.predicate in needed))


def protected(program: Program, outputs: Iterable[str]) -> dict[str, str]:
    """The predicates that must keep their name, their arity and all their facts, each with the reason."""
    reasons, special = dict.fromkeys(outputs, "is an output"), special_rules(program)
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


def unstratified(program: Program) -> Iterator[str]:
    """The predicates that are negated or aggregated in a rule that they depend on."""
    needed_by, special = Dependencies(program).needed_by, special_rules(program)
    for rule in program.rules:
        for literal in rule.body:
            if is_assumed(literal) or special.get(rule.name) == AGGREGATE:
                yield from (it for it in predicates_in(literal) if rule.head.predicate in needed_by([it]))
