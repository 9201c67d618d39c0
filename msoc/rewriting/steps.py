"""Applies a sequence of steps."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom
from msoc.errors import Diagnostic, InputError, MsocError, suggestion
from msoc.rewriting import arguments
from msoc.rewriting.change import Change
from msoc.rewriting.extract import extract
from msoc.rewriting.filters import push_filters
from msoc.rewriting.fold import fold
from msoc.rewriting.magic import magic
from msoc.rewriting.permute import permute
from msoc.rewriting.project import project
from msoc.rewriting.result import Rewriting, Stage, finished
from msoc.rewriting.souffle import taken_over
from msoc.rewriting.special import with_special_rules_rejoined
from msoc.rewriting.unfold import unfold

USAGE = {
    "permute": "permute:RULE:2,1,3",
    "unfold": "unfold:RULE:K",
    "fold": "fold:RULE,RULE…:PRED",
    "extract": "extract:RULE:3,4,5",
    "filters": "filters",
    "project": "project",
    "magic": "magic:GOAL",
}


def rewrite(program: Program, steps: Sequence[str], outputs: Sequence[str]) -> Rewriting:
    """Raises `InputError` for a malformed step, and `Rejected` for one that would change the outputs."""
    if not steps:
        raise InputError(Diagnostic("no step is given", notes=(_all_steps(),)))
    named = [arguments.derived_predicate(program, output) for output in outputs]
    outputs = list(dict.fromkeys(named)) or sorted(program.outputs & program.derived or program.derived)
    original = program
    if program.dialect is Dialect.SOUFFLE:
        original, program = taken_over(program, outputs)

    stages = []
    for step in steps:
        try:
            change = apply_step(step, program, outputs)
        except MsocError as error:
            raise type(error)(
                *(replace(d, message=f"{step}: {d.message}") for d in error.diagnostics)
            ) from None
        kind = step.strip().partition(":")[0]
        if (change.program.rules, change.program.facts) == (program.rules, program.facts):
            logging.getLogger("msoc").warning("%s changes nothing", step)
            kind, change = "unchanged", Change(program)
        stages.append(Stage(kind, step, change))
        program = change.program
    return finished(original, stages, outputs)


def rewrite_for_goals(program: Program, goals: Sequence[Atom]) -> Rewriting:
    """Magic sets for several goals at once, in a Nemo program. The result exports nothing."""
    outputs = list(dict.fromkeys(goal.predicate for goal in goals))
    inputs = tuple(line for line in program.directives if line.kind not in ("export", "output"))
    change = magic(replace(program, directives=inputs), outputs, goals)
    return finished(program, [Stage("magic", "magic sets", change)], outputs)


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
    return change._replace(program=with_special_rules_rejoined(name, rules, program, change.program))


def _all_steps() -> str:
    return "the steps are " + ", ".join(f"`{usage}`" for usage in USAGE.values())
