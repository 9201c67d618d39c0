"""Proofs under the original program, with no spec."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Literal

from msoc.api.inputs import ProgramLike, ProofLike, load_program, read_under, require_one_of
from msoc.api.keep_going import OnError, keeping_going
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.proofs.model import Explanation


METHODS = ("homomorphism", "rederive")


def explain(
    original: ProgramLike,
    proof: ProofLike,
    *,
    rewritten: ProgramLike | None = None,
    method: Literal["homomorphism", "rederive"] | None = None,
    origins: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    options: EngineOptions = NO_OPTIONS,
    on_error: OnError = None,
) -> Explanation:
    """Proofs of the same facts under `original`, by a homomorphism if there is one, or else re-derived.

    The rewritten rules come from the proof file unless `rewritten` gives them. `on_error` receives the
    error of each proof that fails, and the others are returned.
    """
    if method is not None:
        require_one_of("method", method, METHODS)
    target = load_program(original, options=options)
    source = None if rewritten is None else load_program(rewritten, options=options)

    from msoc.explaining.explain import explain

    work = partial(explain, target, rewritten=source, method=method, limits=limits, origins=origins)
    return keeping_going(lambda: read_under(source or target, proof, limits), work, on_error)
