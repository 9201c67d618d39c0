"""The rewritten program as a proof file lists it, with what engines omit there taken from the original."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from msoc.datalog.lowering import with_parameters
from msoc.datalog.matching import printed_key
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Atom
from msoc.datalog.words import with_word_size
from msoc.engines.repairs import validate
from msoc.fitting.citations import cited_program
from msoc.proofs.model import NO_RULE, Proofs


def under_listed_rules(proofs: Proofs, original: Program) -> Proofs | None:
    """The proofs, validated. `None` if they have steps, but no rules for them."""
    if proofs.program:
        return validate(proofs, proofs.program)
    listed = cited_program(proofs)
    if not listed.rules and (proofs.rule != NO_RULE).any():
        return None
    listed = replace(listed, parameters=original.parameters)
    rules = [with_parameters(rule, original.parameters) for rule in listed.rules]
    if listed.dialect is Dialect.SOUFFLE:
        return validate(proofs, _with_database(replace(listed, rules=tuple(rules)), original))
    return validate(proofs, replace(listed, rules=tuple(_as_in_original(rules, original))))


def _with_database(listed: Program, original: Program) -> Program:
    """Soufflé shows a stated fact, an input and what a rule without positive atoms derives all as axioms."""
    names = defaultdict(set)
    for rule in listed.rules:
        if not any(isinstance(literal, Atom) for literal in rule.body):
            names[unlabelled(rule.head.predicate)].add(rule.head.predicate)
    facts = (
        Atom(name, it.arguments) for it in original.facts if names for name in names.get(it.predicate, ())
    )
    listed = replace(
        listed,
        original=original,
        facts=(*listed.facts, *facts),
        directives=tuple(it for it in original.directives if it.predicate in names),
    )
    return with_word_size(listed, original.word_size)


def _as_in_original(rules: list[Rule], original: Program) -> Iterator[Rule]:
    """Nemo prints `a - (b - c)` as `a - b - c`, so a rule stands for all original ones that print as it does.

    They bring their places along, and their names where those are free.
    """
    alike = defaultdict(list)
    for rule in original.rules:
        alike[printed_key(rule)].append(rule)
    meant = [alike.get(printed_key(rule), []) for rule in rules]
    taken = {
        name
        for rule, found in zip(rules, meant, strict=True)
        if not found
        for name in (rule.name, rule.group)
    }
    seen = set()
    for listed, found in zip(rules, meant, strict=True):
        if not found:
            yield listed
        for rule in found:
            if rule.name not in seen:
                seen.add(rule.name)
                is_taken = rule.name in taken or (rule.group and rule.group in taken)
                yield replace(rule, name=f"{rule.name}_original", group=None) if is_taken else rule
