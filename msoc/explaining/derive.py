"""Write the homomorphism between two programs as a spec, or say why there is none."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from msoc.datalog.arities import arities
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.printing import PROGRAM_NOTATION, show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.errors import Diagnostic, Source
from msoc.explaining.agreement import provisos_of, translation_of
from msoc.explaining.deriving.comments import outlines, view_lines
from msoc.explaining.deriving.components import SpecLayout
from msoc.explaining.deriving.formulas import TRUE
from msoc.explaining.deriving.listings import (
    as_source,
    fair_inputs,
    is_listed,
    is_printed,
    printed_as_source,
    with_data,
)
from msoc.explaining.deriving.programs import embedded
from msoc.explaining.deriving.views_file import read_advice
from msoc.explaining.deriving.whole_programs import homomorphism_between, productions_of
from msoc.explaining.homomorphism.advice import NO_ADVICE
from msoc.explaining.homomorphism.model import Homomorphism, NoHomomorphism, find_homomorphism
from msoc.explaining.homomorphism.views import view_of
from msoc.explaining.homomorphism.wording import refusal
from msoc.mso.spec.printing import show_comment, show_predicate, show_string
from msoc.templating import render

_TITLE = "Written by msoc derive: each source step stands for fixed derivations under the target rules."
_MAY_BE_SOUND = "no database was found on which the programs differ, so the rewriting may still be sound"


def derive_spec(
    original: Program,
    rewritten: Program,
    *,
    outputs: Sequence[str] = (),
    views: Source | None = None,
    directory: Path = Path(),
    options: EngineOptions = NO_OPTIONS,
) -> str:
    """By default for each predicate that the rewritten program derives and the original has too.

    `directory` is where the spec will be, in case it has to name a program's file.
    """
    if is_listed(rewritten):
        rewritten = as_source(rewritten, original)
    elif is_printed(rewritten):
        rewritten = printed_as_source(rewritten, original)
    heads = {rule.head.predicate: len(rule.head.arguments) for rule in rewritten.rules}
    shared = [predicate for predicate, arity in heads.items() if arities(original).get(predicate) == arity]
    if strangers := sorted(set(outputs).difference(shared)):
        raise NoHomomorphism(f"the original has no predicate `{strangers[0]}` with as many arguments")
    # Soufflé may leave only stated facts and inputs, each of which is its own proof.
    if not (outputs := outputs or shared) and (rewritten.rules or not is_printed(rewritten)):
        raise NoHomomorphism(
            "the rewritten program derives no predicate of the original, so their proofs share no fact"
        )
    advice = read_advice(views, original, rewritten) if views else NO_ADVICE
    homomorphism = homomorphism_between(rewritten, original, outputs, advice=advice)
    if homomorphism.failures:
        verdict = _unsoundness(original, rewritten, outputs, homomorphism)
        raise NoHomomorphism(*homomorphism.misfits, *_refusals(homomorphism), verdict or _MAY_BE_SOUND)
    if homomorphism.misfits:
        raise NoHomomorphism(*homomorphism.misfits)

    data = with_data(rewritten, original) if is_listed(rewritten) else homomorphism.source
    provisos = provisos_of(
        data, original, translation_of(homomorphism, outputs), refutes=not is_listed(rewritten)
    )
    doubts = [f"could not show that {proviso.text}" for proviso in provisos]
    if provisos and (verdict := _unsoundness(original, rewritten, outputs, homomorphism)):
        raise NoHomomorphism(*doubts, verdict)
    if any(proviso.is_doubtful for proviso in provisos) and not is_listed(rewritten):
        raise NoHomomorphism(*doubts, _MAY_BE_SOUND)
    programs = embedded(homomorphism, directory, options, data=data, has_provisos=bool(provisos))
    for doubt in doubts:
        logging.getLogger("msoc").warning("%s; the spec takes that on trust", doubt)
    notes = [_TITLE, *(f"It takes on trust that {proviso.text}." for proviso in provisos)]
    return _text(homomorphism, outputs, programs, notes)


def spec_from_views(
    original: Program,
    rewritten: Program,
    outputs: Sequence[str],
    views: Mapping[str, Rule],
    files: tuple[str, str],
    title: str,
) -> str:
    """For a rewriting that is known to be sound. `files` are those of `rewritten` and of `original`.

    Each view is a rule from the original's literals to a rewritten predicate. It is tried first, and tested.
    """
    hints = {predicate: view_of(rule.head.arguments, rule.body) for predicate, rule in views.items()}
    productions = list(productions_of(rewritten, original))
    homomorphism = find_homomorphism(rewritten, original, productions, {it: it for it in outputs}, hints)
    if homomorphism.failures:
        raise NoHomomorphism(*_refusals(homomorphism))
    return _text(homomorphism, outputs, [f"{show_string(file)};" for file in files], [title])


def _refusals(homomorphism: Homomorphism) -> list[Diagnostic]:
    """One for each rule."""
    refusals = (refusal(homomorphism, step) for step in homomorphism.failures)
    return list({diagnostic.message: diagnostic for diagnostic in reversed(list(refusals))}.values())[::-1]


def _unsoundness(
    original: Program, rewritten: Program, outputs: Sequence[str], homomorphism: Homomorphism
) -> Diagnostic | None:
    from msoc.explaining.deriving.counterexample import find_counterexample, suspects_of

    inputs = (
        fair_inputs(rewritten, original)
        if is_listed(rewritten)
        else {*arities(original), *arities(rewritten)}
    )
    if inputs is None:
        return None
    suspects = suspects_of(homomorphism)
    found = find_counterexample(original, with_data(rewritten, original), outputs, inputs, suspects)
    if not found:
        return None
    is_nemo = original.dialect is Dialect.NEMO
    fact, *database = (
        PROGRAM_NOTATION.literal(it) if is_nemo else show_literal(it, original.dialect)
        for it in (found.fact, *found.database)
    )
    which = "this database" if database else "an empty database"
    message = f"the rewriting is unsound: only the rewritten program derives {fact} from {which}"
    return Diagnostic(message, notes=tuple(f"{row}{' .' if is_nemo else '.'}" for row in database))


def _text(
    homomorphism: Homomorphism, outputs: Sequence[str], programs: Sequence[str], notes: list[str]
) -> str:
    layout = SpecLayout(homomorphism, set(outputs))
    return render(
        "homomorphism.mso.j2",
        notes=[*notes, *view_lines(homomorphism)],
        source=programs[0],
        target=programs[1],
        outputs=[show_predicate(predicate) for predicate in outputs],
        outlines=list(outlines(homomorphism)),
        macros=layout.macros.defined,
        components=layout.components,
        always=TRUE,
        comment=show_comment,
    )
