"""Judging proofs under a program."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msoc.api.inputs import ProgramLike, ProofLike, load_program, read_under
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.proofs.model import Proofs


def validate(
    program: ProgramLike | None,
    proof: ProofLike,
    *,
    options: EngineOptions = NO_OPTIONS,
    limits: Limits = DEFAULT_LIMITS,
) -> Proofs:
    """The proofs, each step bound to its rule in `program`. Raises `InvalidProof` if one does not hold.

    `None` stands for the rules that the proof's file lists.
    """
    loaded = None if program is None else load_program(program, options=options)

    from msoc.validation.validate import cited_program, validate

    proofs = read_under(loaded, proof, limits)
    return validate(proofs, loaded or cited_program(proofs))
