"""The work that starts from programs, with no spec."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from msoc.api.destinations import writing_to
from msoc.api.inputs import PathName, ProgramLike, ProofLike, load_program, read_under, require_one_of
from msoc.datalog.program import Program
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.proofs.model import Explanation, Proofs

METHODS = ("homomorphism", "rederive")


def validate(program: ProgramLike | None, proof: ProofLike, *, limits: Limits = DEFAULT_LIMITS) -> Proofs:
    """The proofs, each step bound to its rule in `program`. Raises `InvalidProof` if one does not hold.

    `None` stands for the rules that the proof's file lists.
    """
    loaded = None if program is None else load_program(program)

    from msoc.proofs.validate import cited_program, validate

    proofs = read_under(loaded, proof, limits)
    return validate(proofs, loaded or cited_program(proofs))


def explain(
    original: ProgramLike,
    proof: ProofLike,
    *,
    rewritten: ProgramLike | None = None,
    method: Literal["homomorphism", "rederive"] | None = None,
    origins: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> Explanation:
    """Proofs of the same facts under `original`, by a homomorphism if there is one, or else re-derived.

    The rewritten rules come from the proof file unless `rewritten` gives them.
    """
    if method is not None:
        require_one_of("method", method, METHODS)
    target = load_program(original)
    source = None if rewritten is None else load_program(rewritten)

    from msoc.reversal.explain import explain

    proofs = read_under(source or target, proof, limits)
    return explain(target, proofs, rewritten=source, method=method, limits=limits, origins=origins)


def derive(original: ProgramLike, rewritten: ProgramLike) -> str:
    """The text of a spec from `rewritten` to `original`. Raises `Rejected` if a rule has no template."""
    target, source = load_program(original), load_program(rewritten)

    from msoc.reversal.derive import derive_spec

    return derive_spec(target, source)


def rewrite(
    program: ProgramLike, steps: str | Iterable[str], *, output: str | Iterable[str], directory: PathName
) -> Program:
    """Apply the steps, and write `program.rls` and the specs that undo them into `directory`."""
    loaded = load_program(program)

    from msoc.reversal.rewriting.steps import rewrite

    rewriting = rewrite(loaded, _listed(steps), _listed(output))
    with writing_to(directory):
        rewriting.write(Path(directory))
    return rewriting.program


def _listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
