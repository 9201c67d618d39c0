"""Prove a spec right on every proof, or find a smallest one that it fails on."""

from __future__ import annotations

from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.automata.automaton import TooLarge
from msoc.mso.spec.core import Spec
from msoc.mso.verification.emptiness.search import Search
from msoc.mso.verification.prover import Doubt, Obstacle, Prover
from msoc.mso.verification.samples.trial import Searched, Trial
from msoc.mso.verification.sentences.obligations import Obligation, Property
from msoc.mso.verification.sentences.output_formulas import families_of
from msoc.mso.verification.sentences.warnings import warnings_about
from msoc.mso.verification.verdict import Findings, Verdict

__all__ = ["Verdict", "verify"]


def verify(spec: Spec, *, limits: Limits = DEFAULT_LIMITS, max_size: int | None = None) -> Verdict:
    """What stays open is searched on all proofs of up to `max_size` nodes: by default, as far as is quick."""
    try:
        search = Search(spec, limits)
    except TooLarge:
        subject = "the grammar of the source program's proofs"
        doubts = [Doubt(Obligation(goal, subject, ()), Obstacle.LIMIT, 0) for goal in Property]
        return Findings(spec, doubts).verdict()
    families, trial = families_of(spec), Trial(spec, search.grammar, limits)
    prover = Prover(spec, families, search, trial, limits)
    doubts, failures, searched = prover.doubts(), prover.failures, Searched()
    if doubts and not failures:
        prover.try_deep_proofs(doubts, max_size)

    least_failing = min((failure.size for failure in failures), default=None)
    if any(least_failing is None or doubt.least_size < least_failing for doubt in doubts):
        searched, failure = trial.search(max_size, least_failing)
        failures += filter(None, [failure])
    return Findings(spec, doubts, failures, searched, list(warnings_about(spec, families, search))).verdict()
