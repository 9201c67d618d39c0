"""Judging proofs under a program."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msoc.api.inputs import ProgramLike, ProofLike, load_program, read_under
from msoc.api.keep_going import OnError, keeping_going
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Program
from msoc.errors import InputError
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.proofs.model import Proofs


def validate(
    program: ProgramLike | None,
    proof: ProofLike,
    *,
    options: EngineOptions = NO_OPTIONS,
    limits: Limits = DEFAULT_LIMITS,
    on_error: OnError = None,
) -> Proofs:
    """The proofs, each step bound to its rule in `program`. Raises `InvalidProof` if one does not hold.

    `None` stands for the rules that the proof's file lists. `on_error` receives the error of each proof that
    fails; the others are returned.
    """
    loaded = None if program is None else load_program(program, options=options)

    from msoc.engines.repairs import validate
    from msoc.fitting.diagnosis import warn_of_unread_leaves

    valid = keeping_going(
        lambda: read_under(loaded, proof, limits),
        lambda proofs: validate(proofs, loaded or _own_program(proofs, options)),
        on_error,
    )
    warn_of_unread_leaves(valid)
    return valid


def _own_program(proofs: Proofs, options: EngineOptions) -> Program:
    from msoc.fitting.citations import cited_program

    program = cited_program(proofs, options)
    if proofs.citations and not program.rules:
        raise InputError(
            f"{proofs.name} lists no rules, so give the program too: msoc validate PROGRAM PROOF"
        )
    return program
