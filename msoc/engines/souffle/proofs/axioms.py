"""Facts whose steps Soufflé does not show, or shows wrongly.

It prints what a rule without positive atoms derives as an axiom. Usually one step fits such a fact. Among
several, the facts that the program determines by itself decide.

Other steps are lost, so that `explain` must derive them again. Soufflé folds `p(1) :- 1 < 2.`, or a rule over
inline facts, into a fact, and lists no rule for it. A program says which relations it reads, so it shows such
an axiom to be derived. And where a head has `as(x, T)`, Soufflé prints any match of the body, whatever value
it gives `x`.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import cast

import numpy as np

from msoc.datalog.builtins import is_trusted
from msoc.datalog.matching import instance
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Atom
from msoc.engines.souffle.proofs.generators import binding_of, premises_and_values
from msoc.engines.souffle.proofs.listing import casts_its_head, rule_of
from msoc.errors import InputError
from msoc.fitting.completion import is_refuted
from msoc.fitting.hidden_steps import (
    HiddenStep,
    StepFinder,
    bare_rules,
    bare_steps,
    has_other_rules,
    is_stated,
    is_sure,
    lost_step,
    only_step,
)
from msoc.proofs.editing import nodes_citing, with_children
from msoc.proofs.model import NO_RULE, Proofs


def _axiom_steps(proofs: Proofs, program: Program, leaves: Mapping[Atom, int]) -> dict[Atom, HiddenStep]:
    chosen: dict[Atom, HiddenStep] = {}
    doubted: dict[Rule, Atom] = {}
    for fact, leaf in leaves.items():
        if not (steps := _options(fact, proofs, program)):
            continue
        if fact.predicate in program.imported:
            doubted |= {step.rule: fact for step in steps}
        elif step := only_step(steps := _possible(steps, program)):
            chosen[fact] = step
        else:
            raise lost_step(proofs, leaf, steps)
    for rule, fact in doubted.items():
        message = "%s: %s is shown as given, but the engine would show it so too if rule `%s` derived it"
        logging.getLogger("msoc").warning(
            message, proofs.name, show_literal(fact, program.dialect), rule.name
        )
    return chosen


axioms_of_bare_rules = StepFinder(bare_rules, _axiom_steps)


def _options(fact: Atom, proofs: Proofs, program: Program) -> list[HiddenStep]:
    """The steps of which one derived the fact. None where it may well be given."""
    steps = bare_steps(fact, program)
    if not steps or is_stated(fact, program) or any(is_sure(step, program) for step in steps):
        return []
    if proofs.format == "souffle":
        return [] if _may_be_folded(fact, program) else steps
    hidden = bare_rules(program)[fact.predicate]
    return [] if proofs.format != "nemo" and has_other_rules(fact.predicate, program, hidden) else steps


def _may_be_folded(fact: Atom, program: Program) -> bool:
    """Soufflé turns a rule that it can evaluate into a fact. The doubtful steps may be false."""
    from msoc.fitting.determined import follows_from_stated_facts

    whole, plain = program.original or program, Atom(unlabelled(fact.predicate), fact.arguments)
    return whole.dialect is Dialect.SOUFFLE and follows_from_stated_facts(plain, whole)


def _possible(steps: list[HiddenStep], program: Program) -> list[HiddenStep]:
    """The first that surely holds by the facts that the program determines, or else all that may."""
    if len(steps) == 1:
        return steps
    from msoc.fitting.determined import verdict

    whole = program.original or program
    doubtful = ([leaf for leaf in step.leaves if is_trusted(leaf, program.dialect)] for step in steps)
    verdicts = [{verdict(leaf, whole) for leaf in leaves} for leaves in doubtful]
    if {True} in verdicts:
        return [steps[verdicts.index({True})]]
    return [step for step, found in zip(steps, verdicts, strict=True) if False not in found] or steps


def derived_leaves(proofs: Proofs, original: Program, rewritten: Program | None) -> list[int]:
    """The leaves that cannot be given as they stand, because the original neither reads nor states them."""
    if proofs.format != "souffle" or original.dialect is not Dialect.SOUFFLE:
        return []
    suspects = original.derived - original.imported - (rewritten.imported if rewritten else frozenset())
    is_suspect = np.array(
        [isinstance(it, Atom) and it.predicate in suspects for it in proofs.forms], np.bool_
    )
    leaves = np.flatnonzero(is_suspect[proofs.form] & (proofs.rule == NO_RULE)).tolist()
    return [leaf for leaf in leaves if not is_stated(cast(Atom, proofs.fact(leaf)), original)]


def require_given(output: Proofs, original: Program, rewritten: Program | None) -> None:
    for leaf in derived_leaves(output, original, rewritten):
        fact = show_literal(output.fact(leaf), original.dialect)
        raise InputError(f"Soufflé shows {fact} as given, but the original neither states nor reads it")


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
