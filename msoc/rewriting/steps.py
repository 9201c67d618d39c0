"""Applies a sequence of steps, and names the files that it gives."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from msoc.datalog.printing import show_program
from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom
from msoc.errors import Diagnostic, InputError, MsocError, Source, suggestion
from msoc.rewriting import arguments
from msoc.rewriting.change import Change
from msoc.rewriting.extract import extract
from msoc.rewriting.filters import push_filters
from msoc.rewriting.fold import fold
from msoc.rewriting.folder import write_folder
from msoc.rewriting.magic import magic
from msoc.rewriting.nemo import as_file, fit
from msoc.rewriting.permute import permute
from msoc.rewriting.project import project
from msoc.rewriting.souffle import as_nemo
from msoc.rewriting.special import with_special_rules_rejoined
from msoc.rewriting.specs import render_spec
from msoc.rewriting.unfold import unfold
from msoc.spec.core import Spec
from msoc.spec.load import parse_spec

USAGE = {
    "permute": "permute:RULE:2,1,3",
    "unfold": "unfold:RULE:K",
    "fold": "fold:RULE,RULE…:PRED",
    "extract": "extract:RULE:3,4,5",
    "filters": "filters",
    "project": "project",
    "magic": "magic:GOAL",
}
ORIGINAL_FILE = "original.rls"
PROGRAM_FILE = "program.rls"


@dataclass(frozen=True)
class Rewriting:
    original: Program
    program: Program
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


def rewrite(program: Program, steps: Sequence[str], outputs: Sequence[str]) -> Rewriting:
    """Raises `InputError` for a malformed step, and `Rejected` for one that would change the outputs."""
    if not steps:
        raise InputError(Diagnostic("no step is given", notes=(_all_steps(),)))
    named = [arguments.derived_predicate(program, output) for output in outputs]
    outputs = list(dict.fromkeys(named)) or sorted(program.outputs & program.derived or program.derived)
    if program.dialect is Dialect.SOUFFLE:
        program = as_nemo(program, outputs)

    original, changes = program, []
    for step in steps:
        try:
            change = apply_step(step, program, outputs)
        except MsocError as error:
            raise type(error)(
                *(replace(d, message=f"{step}: {d.message}") for d in error.diagnostics)
            ) from None
        if (change.program.rules, change.program.facts) == (program.rules, program.facts):
            logging.getLogger("msoc").warning("%s changes nothing", step)
            change = Change(program, "unchanged")
        changes.append((step, change))
        program = change.program
    return _finished(original, changes, outputs)


def rewrite_for_goals(program: Program, goals: Sequence[Atom]) -> Rewriting:
    """Magic sets for several goals at once, in a Nemo program. The result exports nothing."""
    outputs = list(dict.fromkeys(goal.predicate for goal in goals))
    inputs = tuple(line for line in program.directives if line.kind not in ("export", "output"))
    return _finished(
        program, [("magic sets", magic(replace(program, directives=inputs), outputs, goals))], outputs
    )


def _finished(original: Program, changes: list[tuple[str, Change]], outputs: Sequence[str]) -> Rewriting:
    if fitted := fit(changes[-1][1].program, outputs):
        changes = [*changes, ("the fitting to Nemo", fitted)]
    program = as_file(changes[-1][1].program, outputs)
    derived = [output for output in outputs if output in original.derived]
    return Rewriting(original, program, _files(original, changes, program, derived))


def apply_step(step: str, program: Program, outputs: Sequence[str]) -> Change:
    name, _, rest = step.strip().partition(":")
    rule, colon, last = rest.rpartition(":")
    match name:
        case "permute" if colon:
            rules = arguments.rules_named(program, rule)
            change = permute(program, rules, arguments.order_of(rules, last))
        case "unfold" if colon and "," not in last:
            rules = arguments.rules_named(program, rule)
            change = unfold(program, rules, *arguments.positions_in(rules, last))
        case "fold" if colon:
            rules, predicate = arguments.rules_and_predicate(program, rest)
            change = fold(program, rules, predicate)
        case "extract" if colon:
            rules = arguments.rules_named(program, rule)
            change = extract(program, rules, arguments.positions_in(rules, last))
        case "filters" if not rest:
            return push_filters(program, outputs)
        case "project" if not rest:
            return project(program, outputs)
        case "magic" if rest:
            return magic(program, outputs, [arguments.goal(program, rest)])
        case _ if name in USAGE:
            raise InputError(f"this step is written `{USAGE[name]}`")
        case _:
            raise InputError(
                Diagnostic("there is no such step", notes=(*suggestion(name, USAGE), _all_steps()))
            )
    return replace(change, program=with_special_rules_rejoined(name, rules, program, change.program))


def _all_steps() -> str:
    return "the steps are " + ", ".join(f"`{usage}`" for usage in USAGE.values())


def _files(
    original: Program, changes: Sequence[tuple[str, Change]], final: Program, outputs: Sequence[str]
) -> dict[str, str]:
    files = {ORIGINAL_FILE: show_program(original), PROGRAM_FILE: show_program(final)}
    target, before = ORIGINAL_FILE, original
    for number, (step, change) in enumerate(changes, 1):
        stem = f"{number}-{change.template}"
        if number == len(changes) and change.program.rules == final.rules:
            source = PROGRAM_FILE
        else:
            source = f"{stem}.rls"
            files[source] = show_program(change.program)
        files[f"{stem}.mso"] = render_spec(before, change, step, source, target, outputs)
        target, before = source, change.program
    return files
