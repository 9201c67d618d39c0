"""Prove a spec right on every proof, or find a smallest one that it fails on."""

from __future__ import annotations

from msoc.automata.automaton import TooLarge
from msoc.datalog.terms import Comparison
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.spec.core import Spec
from msoc.verify.grammar import is_equality
from msoc.verify.graph import families_of
from msoc.verify.idle import idle_parts
from msoc.verify.obligations import Obligation, Property
from msoc.verify.prover import Doubt, Obstacle, Prover
from msoc.verify.search import Search
from msoc.verify.trial import Trial
from msoc.verify.verdict import Findings, Verdict

__all__ = ["Verdict", "verify"]


def verify(spec: Spec, *, limits: Limits = DEFAULT_LIMITS, max_size: int | None = None) -> Verdict:
    """What is left open is searched on all proofs of up to `max_size` nodes; by default as far as is quick."""
    try:
        search = Search(spec, limits)
    except TooLarge:
        unstarted = (
            Obligation(goal, "anything, for lack of a grammar of the proofs", None, ()) for goal in Property
        )
        return Findings(spec.text.name, [Doubt(it, Obstacle.LIMIT, 0) for it in unstarted]).verdict()
    families, trial = families_of(spec), Trial(spec, search.grammar, limits)
    prover = Prover(spec, families, search, trial, limits)
    doubts, failures, searched = prover.doubts(), prover.failures, None

    least_failing = min((failure.size for failure in failures), default=None)
    if any(least_failing is None or doubt.least_size < least_failing for doubt in doubts):
        searched, failure = trial.search(max_size, least_failing)
        failures += filter(None, [failure])
    has_comparisons = any(isinstance(it, Comparison) and not is_equality(it) for it in spec.source.literals)
    warnings = list(idle_parts(families, search))
    return Findings(spec.text.name, doubts, failures, searched, warnings, has_comparisons).verdict()
