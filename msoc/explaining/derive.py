"""Write the homomorphism between two programs as a spec."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from msoc.datalog.matching import rule_key
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Program
from msoc.explaining.deriving.comments import outlines, view_lines
from msoc.explaining.deriving.components import Layout
from msoc.explaining.deriving.formulas import TRUE
from msoc.explaining.deriving.programs import embedded
from msoc.explaining.homomorphism.cases import Production
from msoc.explaining.homomorphism.model import Homomorphism, NoHomomorphism, find_homomorphism
from msoc.explaining.homomorphism.stated import with_named_facts
from msoc.explaining.homomorphism.wording import refusal
from msoc.explaining.names import arities
from msoc.spec.printing import show_comment, show_predicate
from msoc.templating import render


def derive_spec(
    original: Program,
    rewritten: Program,
    *,
    outputs: Sequence[str] | None = None,
    directory: Path = Path(),
    options: EngineOptions = NO_OPTIONS,
) -> str:
    """A spec for the proofs of each predicate that the rewritten program derives and the original has too."""
    outputs = outputs or _shared(original, rewritten)
    if not outputs:
        raise NoHomomorphism(
            "the rewritten program derives no predicate of the original, so their proofs share no fact"
        )
    homomorphism = homomorphism_of(original, rewritten, outputs)
    if homomorphism.failures:
        raise NoHomomorphism(*dict.fromkeys(refusal(homomorphism, step) for step in homomorphism.failures))
    return spec_text(homomorphism, outputs, embedded(homomorphism.source, original, directory, options))


def _shared(original: Program, rewritten: Program) -> list[str]:
    heads = {rule.head.predicate: len(rule.head.arguments) for rule in rewritten.rules}
    return [predicate for predicate, arity in heads.items() if arities(original).get(predicate) == arity]


def homomorphism_of(original: Program, rewritten: Program, outputs: Sequence[str]) -> Homomorphism:
    def attempt(source: Program) -> Homomorphism:
        productions = list(_productions(source, original))
        return find_homomorphism(
            source, original, productions, {predicate: predicate for predicate in outputs}
        )

    known, stated = arities(original), set(original.facts)
    fixed = original.derived.union(fact.predicate for fact in stated) - original.imported
    source = with_named_facts(
        rewritten, (it for it in rewritten.facts if it.predicate in fixed and it not in stated)
    )
    homomorphism = attempt(source)
    seeds = [fact for fact in source.facts if known.get(fact.predicate) != len(fact.arguments)]
    return attempt(with_named_facts(source, seeds)) if homomorphism.failures and seeds else homomorphism


def _productions(source: Program, original: Program) -> Iterator[Production]:
    given = source.imported.union(fact.predicate for fact in source.facts)
    also_given = original.imported.union(fact.predicate for fact in original.facts)
    for predicate, arity in arities(source).items():
        is_shared = arities(original).get(predicate) == arity
        if predicate in given or predicate not in source.derived or (is_shared and predicate in also_given):
            yield Production.leaf(predicate, arity)
    # No valid proof uses a rule with an unsupported feature, so one that the original has too can do no harm.
    shared = {rule_key(rule) for rule in original.rules if rule.unsupported}
    for number, rule in enumerate(source.rules):
        if not (rule.unsupported and rule_key(rule) in shared):
            yield Production(rule, number)


def spec_text(homomorphism: Homomorphism, outputs: Sequence[str], programs: Sequence[str]) -> str:
    layout = Layout(homomorphism, set(outputs))
    return render(
        "homomorphism.mso.j2",
        views=list(view_lines(homomorphism)),
        source=programs[0],
        target=programs[1],
        outputs=[show_predicate(predicate) for predicate in outputs],
        outlines=list(outlines(homomorphism)),
        macros=layout.macros.defined,
        components=layout.components,
        always=TRUE,
        comment=show_comment,
    )
