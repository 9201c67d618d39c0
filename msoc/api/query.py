"""Asking a formula of proofs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msoc.api.inputs import ProofLike, require_one_of
from msoc.api.specs import ENGINES, Engine, SpecLike, load_specs
from msoc.api.validate import validate
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.spec.answers import Answer


def query(
    spec: SpecLike,
    proof: ProofLike,
    formula: str,
    *,
    engine: Engine = "automata",
    limits: Limits = DEFAULT_LIMITS,
) -> list[Answer]:
    """Every answer to a formula with free element variables, proof by proof. It may use the spec's macros."""
    from msoc.spec.load import parse_query

    require_one_of("engine", engine, ENGINES)
    loaded = load_specs(spec)[0]
    parsed = parse_query(loaded, formula)

    if engine == "reference":
        from msoc.reference.query import answers
    else:
        from msoc.compiler.query import answers

    return answers(loaded, validate(loaded.source, proof, limits=limits), parsed, limits)
