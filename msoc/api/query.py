"""Asking a formula of proofs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from msoc.api.inputs import ProofLike, require_one_of
from msoc.api.specs import ENGINES, Engine, SpecLike, load_specs
from msoc.api.validate import validate
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.spec.answers import Answer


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
    return list(stream_answers(spec, proof, formula, engine, options, limits))


def stream_answers(
    spec: SpecLike, proof: ProofLike, formula: str, engine: Engine, options: EngineOptions, limits: Limits
) -> Iterable[Answer]:
    """The same, one at a time. A limit that a later proof passes is raised after the earlier answers."""
    from msoc.spec.load import parse_query

    require_one_of("engine", engine, ENGINES)
    loaded = load_specs(spec, options=options)[0]
    parsed = parse_query(loaded, formula)
    proofs = validate(loaded.source, proof, limits=limits)
    if engine == "reference":
        from msoc.reference import query as reference

        return reference.answers(loaded, proofs, parsed, limits)

    from msoc.compiler.query import stream

    return stream(loaded, proofs, parsed, limits)
