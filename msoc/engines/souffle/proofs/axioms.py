"""Facts whose steps Soufflé does not show, so that `explain` must derive them again.

Soufflé folds `p(1) :- 1 < 2.`, or a rule over inline facts, into a fact, and lists no rule for it. A program
says which relations it reads, so it shows such an axiom to be derived. And where a head has `as(x, T)`,
Soufflé prints any match of the body, whatever value it gives `x`.
"""

from __future__ import annotations

import logging
from functools import lru_cache

import numpy as np

from msoc.datalog.matching import instance
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule, WrittenRule
from msoc.datalog.signatures import SOUFFLE_CAST
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Atom, Call
from msoc.engines.souffle.proofs.generators import binding_of, premises_and_values
from msoc.engines.souffle.proofs.listing import rule_of
from msoc.errors import InputError
from msoc.fitting.completion import is_refuted
from msoc.proofs.editing import nodes_citing, with_children
from msoc.proofs.model import NO_RULE, Proofs


def derived_leaves(proofs: Proofs, original: Program, rewritten: Program | None) -> list[int]:
    """The leaves that cannot be given as they stand, because the original neither reads nor states them."""
    if proofs.format != "souffle" or original.dialect is not Dialect.SOUFFLE:
        return []
    suspects = original.derived - original.imported - (rewritten.imported if rewritten else frozenset())
    is_suspect = np.array(
        [isinstance(it, Atom) and it.predicate in suspects for it in proofs.forms], np.bool_
    )
    leaves = np.flatnonzero(is_suspect[proofs.form] & (proofs.rule == NO_RULE)).tolist()
    return [leaf for leaf in leaves if proofs.fact(leaf) not in _stated(original)]


def require_given(output: Proofs, original: Program, rewritten: Program | None) -> None:
    for leaf in derived_leaves(output, original, rewritten):
        fact = show_literal(output.fact(leaf), original.dialect)
        raise InputError(f"Soufflé shows {fact} as given, but the original neither states nor reads it")


def casts_its_head(rule: WrittenRule) -> bool:
    return any(isinstance(it, Call) and it.function.startswith(SOUFFLE_CAST) for it in rule.heads[0].operands)


def without_wrong_steps(proofs: Proofs, original: Program) -> Proofs:
    """Unvalidated proofs with a derived leaf in place of each step that has the premises of another fact."""
    if proofs.format != "souffle" or original.dialect is not Dialect.SOUFFLE or proofs.program:
        return proofs
    cited = enumerate(map(rule_of, proofs.citations))
    rules = {at: rule for at, rule in cited if rule and rule.written and casts_its_head(rule.written)}
    rules = {at: it for at, it in rules.items() if unlabelled(it.head.predicate) not in original.imported}
    wrong = [
        step
        for step in nodes_citing(proofs, list(rules))
        if _is_wrong(proofs, step, rules[int(proofs.rule[step])])
    ]
    if not wrong:
        return proofs
    message = "%s: Soufflé gives %s the premises of another fact, as it does where a head has `as`"
    logging.getLogger("msoc").warning(
        message, proofs.name, show_literal(proofs.fact(wrong[0]), Dialect.SOUFFLE)
    )
    rule = proofs.rule.copy()
    rule[wrong] = NO_RULE
    return with_children(proofs.replaced(rule=rule), dict.fromkeys(wrong, ()))


def _is_wrong(proofs: Proofs, step: int, rule: Rule) -> bool:
    binding = binding_of(proofs, step, rule, premises_and_values(proofs, step)[0])
    atoms = (instance(literal, binding) for literal in rule.body if isinstance(literal, Atom))
    premises = map(proofs.fact, premises_and_values(proofs, step)[0])
    return list(atoms) != list(premises) or is_refuted(rule, binding, Dialect.SOUFFLE)


@lru_cache(maxsize=8)
def _stated(program: Program) -> frozenset[Atom]:
    return frozenset(fact for fact in program.facts if fact.predicate in program.derived)
