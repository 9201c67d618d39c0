"""Prove a spec right on every proof, or find a smallest one that it fails on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from msoc.datalog.program import Rule
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.automata.automaton import TooLarge
from msoc.mso.spec.core import Formula, Spec
from msoc.mso.verification.emptiness.search import Emptiness
from msoc.mso.verification.prover import Doubt, Obstacle, Verifier
from msoc.mso.verification.samples.trial import Searched, Trial
from msoc.mso.verification.sentences.obligations import Obligation, Property
from msoc.mso.verification.sentences.output_formulas import ComponentNodes, derived_by, families_of
from msoc.mso.verification.sentences.warnings import warnings_about
from msoc.mso.verification.sentences.wrong_facts import repeatable
from msoc.mso.verification.verdict import Evidence, Verdict

__all__ = ["Verdict", "verify"]


Provisos: TypeAlias = Callable[[Spec, Sequence[Rule], Sequence[tuple[Rule, Rule]]], Sequence[str]]
"""What the two programs must have in common and were not shown to, which is no question for automata. It gets
the target rules that outputs use, and the pairs of a source rule and a target rule that repeats its steps."""


def verify(
    spec: Spec, provisos: Provisos, *, limits: Limits = DEFAULT_LIMITS, max_size: int | None = None
) -> Verdict:
    """What stays open is searched on all proofs of up to `max_size` nodes: by default, as far as is quick."""
    try:
        search = Emptiness(spec, limits)
    except TooLarge:
        subject = "the grammar of the source program's proofs"
        doubts = [Doubt(Obligation(goal, subject, ()), Obstacle.LIMIT, 0) for goal in Property]
        return Evidence(spec, doubts).verdict()
    families, trial = families_of(spec), Trial(spec, search.grammar, limits)
    prover = Verifier(spec, families, search, trial, limits)
    doubts, failures, searched = prover.doubts(), prover.failures, Searched()
    if doubts and not failures:
        prover.try_deep_proofs(doubts, max_size)

    least_failing = min((failure.size for failure in failures), default=None)
    if any(least_failing is None or doubt.least_size < least_failing for doubt in doubts):
        searched, failure = trial.search(max_size, least_failing)
        failures += filter(None, [failure])
    origins = list(_repetitions(spec, families, search))
    assumed = provisos(spec, list(dict.fromkeys(rule for it in families for rule in it.rules)), origins)
    if assumed:  # `rule *` also names rules that no node gets
        assumed = provisos(spec, list(dict.fromkeys(_used_rules(families, search))), origins)
    warnings = list(warnings_about(spec, families, search))
    return Evidence(spec, doubts, failures, searched, warnings, assumed).verdict()


def _used_rules(families: Sequence[ComponentNodes], search: Emptiness) -> Iterator[Rule]:
    for family in families:
        yield from (it for it in family.rules if _may_hold(search, family.has_rule([it])(family.nodes("x"))))


def _repetitions(
    spec: Spec, families: Sequence[ComponentNodes], search: Emptiness
) -> Iterator[tuple[Rule, Rule]]:
    for family in families:
        x = family.nodes("x")
        for rule in family.rules:
            for given in repeatable(rule, spec):
                if _may_hold(search, family.has_rule([rule])(x), derived_by([given], x[0])):
                    yield given, rule


def _may_hold(search: Emptiness, *conditions: Formula) -> bool:
    try:
        return search.is_possible(*conditions)
    except TooLarge:
        return True
