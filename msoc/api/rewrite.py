"""Rewriting a program, with the specs that undo it."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from msoc.api.destinations import writing_to
from msoc.api.inputs import PathName, ProgramLike, load_program
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Program


def rewrite(
    program: ProgramLike,
    steps: str | Iterable[str],
    *,
    output: str | Iterable[str],
    directory: PathName,
    options: EngineOptions = NO_OPTIONS,
) -> Program:
    """Apply the steps, and write the rewritten program and the specs that undo them into `directory`."""
    loaded = load_program(program, options=options)

    from msoc.rewriting.steps import rewrite

    rewriting = rewrite(loaded, _listed(steps), _listed(output))
    with writing_to(directory):
        rewriting.write(Path(directory))
    return rewriting.program


def _listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
