"""The homomorphism between two programs, or the steps that stand in its way."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf

from msoc.datalog.arities import arities
from msoc.datalog.program import Program, Rule
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Atom
from msoc.errors import Diagnostic, Rejected
from msoc.explaining.homomorphism.advice import NO_ADVICE, Advice, AdvisedProver
from msoc.explaining.homomorphism.cases import Producer, StepKind, Transition
from msoc.explaining.homomorphism.holes import Bracketings
from msoc.explaining.homomorphism.inference import Inference
from msoc.explaining.homomorphism.prover import Prover
from msoc.explaining.homomorphism.simplify import LostTemplate, Simplifier
from msoc.explaining.homomorphism.target import Target
from msoc.explaining.homomorphism.views import GUARD, View, atom_view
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
    failures: Sequence[StepKind]
    """Steps without a template. They, and those that need them, lead to a case that `has_failed`."""
    hints: Mapping[str, View]
    prover: Prover
    misfits: Sequence[Diagnostic] = ()
    """What is wrong with the views and templates that the user gave."""


def find_homomorphism(
    source: Program,
    target: Program,
    productions: Sequence[Producer],
    outputs: Mapping[str, str],
    views: Mapping[str, View] | None = None,
    effort: int = FULL_EFFORT,
    advice: Advice = NO_ADVICE,
) -> Homomorphism:
    """For proofs made of these productions, whose roots are `outputs`, each with its name in the target.

    The `views` are tried first, and for other predicates those that their names suggest. Those of the
    `advice` must hold.
    """
    by_head = defaultdict(list)
    for production in productions:
        by_head[production.predicate].append(production)
    needed = set(
        reachable(
            [*outputs, *advice.views],
            lambda name: (it.predicate for way in by_head[name] for it in way.atoms.values()),
        )
    )
    productions = [production for production in productions if production.predicate in needed]

    arity = {production.predicate: len(production.rule.head.arguments) for production in productions}
    images = likely_images(arity, arities(target))
    hints = {name: atom_view(image, arity[name]) for name, image in images.items()} | dict(views or {})
    required = {name: sorted(given, key=lambda it: -len(it.literals)) for name, given in advice.views.items()}
    # The name of one of Soufflé's copies is more than a hint, and is worth the whole search.
    copies = (name for name, image in images.items() if name != image == unlabelled(name))
    required = {name: [hints[name]] for name in copies} | required
    for name in filter(arity.__contains__, outputs):
        own = atom_view(outputs[name], arity[name])
        required[name] = [
            View(tuple(dict.fromkeys((own & it).literals))) for it in required.get(name, [GUARD])
        ]
    hints |= {name: choices[0] for name, choices in required.items()}

    def attempt(program: Program) -> Homomorphism:
        prover = AdvisedProver(_indexed(program), source, advice)
        for is_exact in (False, True):
            prover.most_effort = prover.effort + effort + _EFFORT_PER_RULE * len(productions)
            inference = Inference(productions, hints, required, prover, is_exact=is_exact)
            if not (inference.failures and inference.has_unfit_witness):
                break
        failures, prover.most_effort = inference.failures, inf
        transitions: list[Transition] = []
        if not inference.gave_up:
            try:
                simplifier = Simplifier(inference.results, hints, outputs, prover)
                if advice.templates and not failures:
                    simplifier.drop_unused()
                elif not failures:
                    simplifier.simplify()
                transitions = simplifier.transitions()
            except LostTemplate as lost:
                failures = [*lost.args]
        misfits = [*_wrong_views(failures, advice), *prover.misfits(only_tried=bool(failures))]
        return Homomorphism(source, target, transitions, failures, hints, prover, misfits)

    plain = None if advice.implications else attempt(target)
    if plain and not plain.failures:
        return plain
    bracketings = Bracketings(target, advice.implications)
    turned = attempt(bracketings.program) if bracketings.has_holes or not plain else plain
    if plain and turned.failures:
        return plain
    transitions = [it._replace(templates=bracketings.plain(it.templates)) for it in turned.transitions]
    return replace(turned, transitions=transitions)


def _wrong_views(failures: Sequence[StepKind], advice: Advice) -> Iterator[Diagnostic]:
    for production in dict.fromkeys(step.production for step in failures):
        if spans := list(advice.views.get(production.predicate, {}).values()):
            which = (
                "this view does not follow" if len(spans) == 1 else "none of the views from here on follows"
            )
            step = "a fact of the database" if production.number is None else f"rule `{production.rule.name}`"
            yield Diagnostic(f"{which} for {step}", spans[0])


@lru_cache(maxsize=8)
def _indexed(program: Program) -> Target:
    return Target(program)


def with_named_facts(program: Program, facts: Iterable[Atom]) -> Program:
    """The program with a last rule for each of these facts: `seed_1`, `seed_2`, … for those of `seed`.

    A view can then rely on their values.
    """
    named = dict.fromkeys(facts)
    if not named:
        return program
    taken = {*program.rule_index, *(rule.group for rule in program.rules)}
    numbers: Counter[str] = Counter()
    rules = []
    for fact in named:
        stem = "_".join(re.findall(r"[A-Za-z]+\d*", fact.predicate)) or "fact"
        numbers[stem] += 1
        while f"{stem}_{numbers[stem]}" in taken:
            numbers[stem] += 1
        rules.append(Rule(f"{stem}_{numbers[stem]}", fact, ()))
    unnamed = tuple(fact for fact in program.facts if fact not in named)
    return replace(program, rules=(*program.rules, *rules), facts=unnamed)
