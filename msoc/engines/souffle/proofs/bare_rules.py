"""Steps that Soufflé hides: it prints what a rule without positive atoms derives as an axiom.

Usually one step fits such a fact. Among several, the facts that the program determines by itself decide.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping

from msoc.datalog.builtins import is_trusted
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Atom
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
from msoc.proofs.model import Proofs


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
