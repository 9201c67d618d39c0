"""The homomorphism between two programs, or the steps that stand in its way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf

from msoc.datalog.arities import arities
from msoc.datalog.program import Program
from msoc.errors import Rejected
from msoc.explaining.homomorphism.cases import Production, Step, Transition
from msoc.explaining.homomorphism.holes import Bracketings
from msoc.explaining.homomorphism.inference import Inference
from msoc.explaining.homomorphism.prover import Prover
from msoc.explaining.homomorphism.simplify import LostTemplate, Simplifier
from msoc.explaining.homomorphism.target import Target
from msoc.explaining.homomorphism.views import View, atom_view
from msoc.explaining.names import likely_images
from msoc.fixpoints import reachable

FULL_EFFORT = 150_000
"""How many matches one inference may try, besides `_EFFORT_PER_RULE`."""
_EFFORT_PER_RULE = 1_000


class NoHomomorphism(Rejected):
    """A rule or a fact of the rewritten program has no counterpart under the original."""


@dataclass(frozen=True)
class Homomorphism:
    source: Program
    target: Program
    transitions: Sequence[Transition]
    """For each step that can occur below an output. Empty if the search gave up."""
    failures: Sequence[Step]
    """Steps without a template. They, and those that need them, lead to a case that `has_failed`."""
    hints: Mapping[str, View]
    prover: Prover


def find_homomorphism(
    source: Program,
    target: Program,
    productions: Sequence[Production],
    outputs: Mapping[str, str],
    views: Mapping[str, View] | None = None,
    effort: int = FULL_EFFORT,
) -> Homomorphism:
    """For proofs made of these productions, whose roots are `outputs`, each with its name in the target.

    The `views` are tried first, and for other predicates those that their names suggest.
    """
    by_head = defaultdict(list)
    for production in productions:
        by_head[production.predicate].append(production)
    needed = set(
        reachable(outputs, lambda name: (it.predicate for way in by_head[name] for it in way.atoms.values()))
    )
    productions = [production for production in productions if production.predicate in needed]

    arity = {production.predicate: len(production.rule.head.arguments) for production in productions}
    images = likely_images(arity, arities(target))
    hints = {name: atom_view(image, arity[name]) for name, image in images.items()} | dict(views or {})
    hints |= {name: atom_view(image, arity[name]) for name, image in outputs.items() if name in arity}

    def attempt(program: Program) -> Homomorphism:
        prover = Prover(_indexed(program), source.dialect)
        transitions, failures = _transitions(productions, hints, outputs, prover, effort)
        return Homomorphism(source, target, transitions, failures, hints, prover)

    plain = attempt(target)
    if not plain.failures or not (bracketings := Bracketings(target)).has_holes:
        return plain
    turned = attempt(bracketings.program)
    if turned.failures:
        return plain
    transitions = [it._replace(templates=bracketings.plain(it.templates)) for it in turned.transitions]
    return replace(turned, transitions=transitions)


def _transitions(
    productions: Sequence[Production],
    hints: Mapping[str, View],
    outputs: Mapping[str, str],
    prover: Prover,
    effort: int,
) -> tuple[list[Transition], list[Step]]:
    """Also the steps that have no template."""
    for is_exact in (False, True):
        prover.most_effort = prover.effort + effort + _EFFORT_PER_RULE * len(productions)
        inference = Inference(productions, hints, outputs, prover, is_exact=is_exact)
        if not (inference.failures and inference.has_unfit_witness):
            break
    prover.most_effort = inf
    if inference.gave_up:
        return [], inference.failures
    try:
        simplifier = Simplifier(inference.results, hints, outputs, prover)
        if not inference.failures:
            simplifier.simplify()
        return simplifier.transitions(), inference.failures
    except LostTemplate as lost:
        return [], [*lost.args]


@lru_cache(maxsize=8)
def _indexed(program: Program) -> Target:
    return Target(program)
