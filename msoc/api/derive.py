"""The spec that two programs determine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from msoc.api.inputs import PathName, ProgramLike, load_program, read_under
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Program
from msoc.errors import InputError, Source
from msoc.garbage import without_collecting
from msoc.limits import DEFAULT_LIMITS
from msoc.text import normalised, read_source


@without_collecting()
def derive(
    original: ProgramLike,
    rewritten: ProgramLike,
    *,
    output: str | Sequence[str] = (),
    views: PathName | Source | None = None,
    directory: PathName = ".",
    options: EngineOptions = NO_OPTIONS,
) -> str:
    """The text of a spec from `rewritten` to `original`. Raises `Rejected` if a rule has no template.

    `rewritten` may be a `.json` proof file, which stands for the rules that it lists.

    `output` has the predicates whose proofs the spec accepts, by default all that both programs have. If the
    spec has to name the file of a Soufflé program, the path is relative to `directory`.

    `views` is a file of views and templates. They are tested, and a wrong one raises `Rejected`.
    """
    target = load_program(original, options=options)
    if isinstance(rewritten, str | PathLike) and ".json" in Path(rewritten).suffixes:
        source = _listed_rules(Path(rewritten), target)
    else:
        source = load_program(rewritten, options=options)

    from msoc.explaining.derive import derive_spec
    from msoc.rewriting.arguments import derived_predicate

    names = [output] if isinstance(output, str) else output
    outputs = list(dict.fromkeys(derived_predicate(source, name) for name in names))
    text = None if views is None else normalised(views) if isinstance(views, Source) else read_source(views)
    return derive_spec(
        target, source, outputs=outputs, views=text, directory=Path(directory), options=options
    )


def _listed_rules(path: Path, original: Program) -> Program:
    from msoc.explaining.listed_rules import under_listed_rules

    proofs = under_listed_rules(read_under(original, path, DEFAULT_LIMITS), original)
    if not (proofs and proofs.program):
        raise InputError(f"{path} lists no rules; give the rewritten program itself")
    return replace(proofs.program, original=original)
