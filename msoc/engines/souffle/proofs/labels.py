"""Takes off the labels with which Soufflé's magic sets name their copies of a relation."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

from msoc.datalog.arities import arities
from msoc.datalog.literals import rename_predicates
from msoc.datalog.program import Program, Rule
from msoc.datalog.souffle.labels import unlabelled
from msoc.proofs.model import Proofs
from msoc.proofs.renaming import with_renamed_facts


def without_labels(proofs: Proofs, original: Program) -> Proofs:
    """The same nodes, with Soufflé's copies of a relation called by its own name."""
    program = proofs.program and unlabelled_program(proofs.program, original)
    return replace(with_renamed_facts(proofs, partial(_own_name, original)), program=program)


def as_spelt_in(proofs: Proofs, source: Program) -> Proofs:
    """Unvalidated proofs without the labels that `derive` took off, if it made this source of their rules."""
    is_souffles = any(predicate.startswith("@") for predicate in arities(source))
    if not (is_souffles or any(it.name in source.rule_index for it in proofs.citations)):
        return proofs
    citations = (
        replace(it, readings=tuple(_unlabelled_rule(rule, source) for rule in it.readings))
        for it in proofs.citations
    )
    return without_labels(proofs, source).replaced(citations=tuple(citations))


@lru_cache(maxsize=8)
def unlabelled_program(program: Program, original: Program) -> Program:
    rules = tuple(_unlabelled_rule(rule, original) for rule in program.rules)
    facts = dict.fromkeys(rename_predicates(it, partial(_own_name, original)) for it in program.facts)
    return program if rules == program.rules else replace(program, rules=rules, facts=tuple(facts))


def _unlabelled_rule(rule: Rule, original: Program) -> Rule:
    rename = partial(rename_predicates, rename=partial(_own_name, original))
    return replace(rule, head=rename(rule.head), body=tuple(map(rename, rule.body)))


def _own_name(original: Program, predicate: str) -> str:
    name, known = unlabelled(predicate), arities(original)
    return name if name in known and predicate not in known else predicate
