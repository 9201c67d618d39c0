"""Asking a formula of proofs."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING

from msoc.api.inputs import ProofLike, require_one_of
from msoc.api.specs import ENGINES, Engine, SpecLike, load_specs
from msoc.api.validate import validate
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.mso.spec.answers import Answer


def query(
    spec: SpecLike,
    proof: ProofLike,
    formula: str,
    *,
    engine: Engine = "automata",
    options: EngineOptions = NO_OPTIONS,
    limits: Limits = DEFAULT_LIMITS,
) -> list[Answer]:
    """Every answer to a formula with free element variables, proof by proof. It may use the spec's macros."""
    return list(chain.from_iterable(stream_answers(spec, proof, formula, engine, options, limits)))


def stream_answers(
    spec: SpecLike, proof: ProofLike, formula: str, engine: Engine, options: EngineOptions, limits: Limits
) -> Iterable[Iterable[Answer]]:
    """The same, for a few proofs at a time. A limit that a later proof passes is raised in its turn."""
    from msoc.mso.spec.load import parse_query

    require_one_of("engine", engine, ENGINES)
    loaded = load_specs(spec, options=options)[0]
    parsed = parse_query(loaded, formula)
    proofs = validate(loaded.source, proof, limits=limits)
    if engine == "reference":
        from msoc.mso.reference import query as reference

        return reference.answers_by_proof(loaded, proofs, parsed, limits)

    from msoc.mso.compiler.query import answers_by_part

    return answers_by_part(loaded, proofs, parsed, limits)
