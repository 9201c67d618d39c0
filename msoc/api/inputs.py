"""From what a caller hands in to loaded programs and proofs."""

from __future__ import annotations

from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Program
from msoc.errors import Diagnostic, InputError, Source, suggestion
from msoc.formats.names import CERTIFYING_FORMATS
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.text import normalised

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from msoc.proofs.model import Explanation, Proofs


class NemoTrace(Protocol):
    """What `NemoEngine.trace` of nemo-python returns."""

    def dict(self) -> Any: ...


PathName: TypeAlias = str | PathLike[str]
ProgramLike: TypeAlias = PathName | Source | Program
ProofLike: TypeAlias = (
    "PathName | bytes | dict[str, Any] | NemoTrace | Sequence[NemoTrace] | Proofs | Explanation"
)


def load_program(program: ProgramLike, *, options: EngineOptions = NO_OPTIONS) -> Program:
    """A Nemo or Soufflé program, from its file or its text. `options` are those that the engine ran with."""
    from msoc.datalog import load

    if isinstance(program, Program):
        return program
    if isinstance(program, Source):
        return load.parse_program(normalised(program), options=options)
    return load.load_program(Path(program), options=options)


def read(proof: ProofLike, *, limits: Limits = DEFAULT_LIMITS) -> Proofs:
    """The proofs in a file of any format, in its bytes or parsed JSON, or in traces from nemo-python.

    They are not validated. An `Explanation` stands for its output.
    """
    return read_under(None, proof, limits)


def read_under(program: Program | None, proof: ProofLike, limits: Limits) -> Proofs:
    """`program`, the engine's or the nearest at hand, settles what the source leaves open."""
    if hasattr(proof, "subtraces"):  # engines call with one small trace at a time, so this comes first
        return _trace_reader()(proof, program)

    from msoc.api.reading import read_proofs
    from msoc.proofs.model import Explanation, Proofs

    if isinstance(proof, Explanation):
        return proof.output
    proofs = proof if isinstance(proof, Proofs) else read_proofs(proof, limits=limits, program=program)
    if program and proofs.program is None and proofs.format == "souffle":
        from msoc.engines.repairs import as_read_for

        return as_read_for(proofs, program, was_read_with_it=proofs is not proof)
    if program and proofs.program is None and proofs.format in CERTIFYING_FORMATS:
        from msoc.formats.certifying.reader import with_bare_steps

        return with_bare_steps(proofs, program)
    return proofs


@cache
def _trace_reader() -> Callable[[Any, Program | None], Proofs]:
    from msoc.engines.nemo.proofs.live import read_traces

    return read_traces


def require_one_of(what: str, choice: str, choices: Sequence[str]) -> None:
    if choice not in choices:
        message = f"there is no {what} `{choice}`; choose from {', '.join(choices)}"
        raise InputError(Diagnostic(message, notes=suggestion(choice, choices)))
