"""The homomorphism between two programs, or the steps that stand in its way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from msoc.datalog.program import Program
from msoc.errors import Rejected
from msoc.explaining.homomorphism.cases import Production, Step, Transition
from msoc.explaining.homomorphism.inference import Inference
from msoc.explaining.homomorphism.prover import Prover
from msoc.explaining.homomorphism.simplify import LostTemplate, Simplifier
from msoc.explaining.homomorphism.target import Target
from msoc.explaining.homomorphism.views import View, atom_view
from msoc.explaining.names import arities, likely_images
from msoc.fixpoints import reachable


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
) -> Homomorphism:
    """For proofs made of these productions, whose roots are `outputs`, each with its name in the target.

    The `views` are tried first, and for other predicates those that their names suggest.
    """
    by_head = defaultdict(list)
    for production in productions:
        by_head[production.predicate].append(production)
    needed = reachable(
        outputs, lambda name: (it.predicate for way in by_head[name] for it in way.atoms.values())
    )
    needed_set = set(needed)
    productions = [production for production in productions if production.predicate in needed_set]

    arity = {name: arities(source).get(name, 0) for name in needed}
    arity |= {production.predicate: len(production.rule.head.arguments) for production in productions}
    images = likely_images(arity, arities(target))
    hints = {name: atom_view(image, arity[name]) for name, image in images.items()} | dict(views or {})
    hints |= {name: atom_view(image, arity[name]) for name, image in outputs.items()}

    prover = Prover(_indexed(target), source.dialect)
    for is_exact in (False, True):
        inference = Inference(productions, hints, outputs, prover, is_exact=is_exact)
        inference.run()
        for predicate in _unseeded(needed, by_head, inference):
            if images.get(predicate, predicate) == predicate:
                inference.add([Production.leaf(predicate, arity[predicate])])
                inference.run()
        failures = inference.failures or ([inference.gave_up] if inference.gave_up else [])
        if not (failures and inference.has_unfit_witness):
            break

    transitions: list[Transition] = []
    if not inference.gave_up:
        try:
            simplifier = Simplifier(inference.results, hints, outputs, prover)
            if not failures:
                simplifier.simplify()
            transitions = simplifier.transitions()
        except LostTemplate as lost:
            failures = [*lost.args]
    return Homomorphism(source, target, transitions, failures, hints, prover)


@lru_cache(maxsize=8)
def _indexed(program: Program) -> Target:
    return Target(program)


def _unseeded(
    predicates: Sequence[str], by_head: Mapping[str, list[Production]], inference: Inference
) -> Iterator[str]:
    """Recursive predicates that nothing starts, such as a guard whose seeds will come with the database.

    From a predicate without a case, follow the atoms that lack one until they lead in a circle.
    """
    empty: set[str] = set()

    def lacking(production: Production) -> list[str]:
        return [atom.predicate for atom in production.atoms.values() if not inference.cases[atom.predicate]]

    for start in predicates:
        path = {start: None}
        while path and not inference.gave_up:
            last = next(reversed(path))
            ways = [names for names in map(lacking, by_head[last]) if names and empty.isdisjoint(names)]
            if inference.cases[last]:
                path.popitem()
            elif last in empty or not ways:
                empty.add(path.popitem()[0])
            elif (following := min(ways, key=len)[0]) not in path:
                path[following] = None
            else:
                yield following
                if not inference.cases[following]:
                    empty.add(following)
