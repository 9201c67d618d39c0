"""Which predicates depend on which, and which a step must leave as they are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from msoc.datalog.program import Program
from msoc.datalog.terms import Comparison, Negation
from msoc.fixpoints import reachable


class Dependencies:
    def __init__(self, program: Program) -> None:
        self._uses: defaultdict[str, set[str]] = defaultdict(set)
        # A rule with an unsupported feature is printed as written, so its heads stay or go together.
        heads: defaultdict[str, set[str]] = defaultdict(set)
        for rule in program.rules:
            used = (literal.predicate for literal in rule.body if not isinstance(literal, Comparison))
            self._uses[rule.head.predicate].update(used)
            if rule.unsupported:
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
    reasons = dict.fromkeys(outputs, "is an output")
    for rule in program.rules:
        for literal in (rule.head, *rule.body):
            if isinstance(literal, Negation):
                reasons.setdefault(literal.predicate, f"is negated in rule `{rule.name}`")
            elif rule.unsupported and not isinstance(literal, Comparison):
                reasons.setdefault(
                    literal.predicate, f"is in rule `{rule.name}`, which has {rule.unsupported}"
                )
    return reasons


def database_predicates(program: Program) -> set[str]:
    """Those for which the program states or imports facts."""
    return {fact.predicate for fact in program.facts} | program.imported


def negated_in_cycle(program: Program) -> str | None:
    """A predicate that depends on its own negation, if the program is not stratified."""
    needed_by = Dependencies(program).needed_by
    for rule in program.rules:
        for literal in rule.body:
            if isinstance(literal, Negation) and rule.head.predicate in needed_by([literal.predicate]):
                return literal.predicate
    return None
