"""The files of a rewriting: the program after each step, and the spec that leads back from it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from msoc.datalog.load import parse_program
from msoc.datalog.portability import typed_operators
from msoc.datalog.printing import show_program
from msoc.datalog.program import Dialect, Program
from msoc.errors import Diagnostic, Rejected, Source
from msoc.explaining.derive import spec_from_views
from msoc.mso.spec.core import Spec
from msoc.mso.spec.load import parse_spec
from msoc.rewriting.change import Change
from msoc.rewriting.folder import write_folder
from msoc.rewriting.nemo import as_file, fit
from msoc.rewriting.souffle_text import souffle_text


class Stage(NamedTuple):
    kind: str
    """Part of the names of its files."""
    step: str
    """As the user wrote it."""
    change: Change


class _File(NamedTuple):
    name: str
    text: str
    program: Program
    """With the names that its rules have when the text is read."""


@dataclass(frozen=True)
class Rewriting:
    original: Program
    program: Program
    """What the engine runs."""
    files: Mapping[str, str]
    """By name, the text of the program before and after each step, and of each step's spec."""

    @cached_property
    def specs(self) -> list[Spec]:
        """In the order in which to apply them. The last leads to `original` itself, places included."""
        sources = {name: Source(name, text) for name, text in self.files.items()}
        *earlier, last = (parse_spec(sources[name], sources.__getitem__) for name in self._spec_files)
        return [*earlier, replace(last, target=self.original)]

    def write(self, directory: Path) -> None:
        write_folder(directory, self.files, self._spec_files)

    @property
    def _spec_files(self) -> list[str]:
        return [name for name in reversed(list(self.files)) if name.endswith(".mso")]


def finished(original: Program, stages: Sequence[Stage], outputs: Sequence[str]) -> Rewriting:
    if original.dialect is Dialect.NEMO and (fitted := fit(stages[-1].change.program, outputs)):
        stages = [*stages, Stage("nemo", "the fitting to Nemo", fitted)]
    programs = {f"{number}-{it.kind}": it.change.program for number, it in enumerate(stages, 1)}
    printed = _nemo_files if original.dialect is Dialect.NEMO else _souffle_files
    chain = list(printed(original, programs, outputs))
    files = {file.name: file.text for file in chain}
    derived = [output for output in outputs if output in original.derived]
    for stem, stage, before, after in zip(programs, stages, chain, chain[1:], strict=False):
        views = {view.head.predicate: view for view in stage.change.views}
        files[f"{stem}.mso"] = (
            spec_from_views(
                before.program,
                after.program,
                derived,
                views,
                (after.name, before.name),
                f"Undoes {stage.step}",
            )
            if derived
            else f'source "{after.name}";\ntarget "{before.name}";\n'  # Every proof is just a database fact.
        )
    return Rewriting(original, chain[-1].program, files)


def _nemo_files(
    original: Program, programs: Mapping[str, Program], outputs: Sequence[str]
) -> Iterator[_File]:
    """Where Nemo needs other rules than the last step's, `program.rls` comes after that step's file."""
    *earlier, (stem, last) = ("original", original), *programs.items()
    final = as_file(last, outputs)
    for name, program in (*earlier, *[(stem, last)] * (last.rules != final.rules), ("program", final)):
        yield _File(f"{name}.rls", show_program(program), program)


def _souffle_files(
    original: Program, programs: Mapping[str, Program], outputs: Sequence[str]
) -> Iterator[_File]:
    """Soufflé's rules have no names but their positions, so each program is read back."""
    assert original.declarations and original.declarations.text
    yield _File("original.dl", original.declarations.text.source.text, original)
    for stem, program in zip([*list(programs)[:-1], "program"], programs.values(), strict=True):
        source = Source(f"{stem}.dl", souffle_text(program, outputs))
        read = parse_program(source)
        for rule, same in zip(program.rules, read.rules, strict=False):
            if typed_operators(rule.body) != typed_operators(same.body):
                message = f"rule `{rule.name}` would compute in another type: no column says which is meant"
                raise Rejected(Diagnostic(message, rule.span))
        yield _File(source.name, source.text, read)
