"""The spec that two programs determine."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from msoc.api.inputs import PathName, ProgramLike, load_program
from msoc.datalog.options import NO_OPTIONS, EngineOptions


def derive(
    original: ProgramLike,
    rewritten: ProgramLike,
    *,
    output: str | Sequence[str] = (),
    directory: PathName = ".",
    options: EngineOptions = NO_OPTIONS,
) -> str:
    """The text of a spec from `rewritten` to `original`. Raises `Rejected` if a rule has no template.

    `output` has the predicates whose proofs the spec accepts, by default all that both programs have. If the
    spec has to name the file of a Soufflé program, the path is relative to `directory`.
    """
    target, source = load_program(original, options=options), load_program(rewritten, options=options)

    from msoc.explaining.derive import derive_spec
    from msoc.rewriting.arguments import derived_predicate

    names = [output] if isinstance(output, str) else output
    outputs = list(dict.fromkeys(derived_predicate(source, name) for name in names))
    return derive_spec(target, source, outputs=outputs, directory=Path(directory), options=options)
