"""Loading and compiling specs."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

from msoc.api.inputs import PathName
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.errors import Diagnostic, InputError, Source
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.spec.core import Spec
from msoc.text import normalised

if TYPE_CHECKING:
    from msoc.mso.runtime.evaluator import Evaluator


Engine: TypeAlias = Literal["automata", "reference"]
ENGINES = ("automata", "reference")
STAGES = ("formulas", "automata")


@dataclass(frozen=True, eq=False)
class CompiledSpec:
    """A spec as automata, or the specs of a `rewrite` folder. Calls and threads can share it."""

    _evaluators: tuple[Evaluator, ...] = field(repr=False)

    @property
    def sizes(self) -> list[tuple[str, str, int]]:
        """For each clause: its place, its label, and the number of states of its automaton.

        The number is 0 for an automaton on demand, whose states are made when a proof visits them.
        """
        sizes = (size for evaluator in self._evaluators for size in evaluator.sizes)
        return [(str(span or ""), label, states) for label, span, states in sizes]

    def module(self) -> str:
        """The source of a Python module whose `run(proof)` does what this spec does."""
        from msoc.mso.compiler.module import render_module

        only_spec(load_specs(self), "a module holds")
        return render_module(self._evaluators[0])


SpecLike: TypeAlias = PathName | Source | CompiledSpec | Spec | tuple[Spec, ...]


def load_specs(spec: SpecLike, *, options: EngineOptions = NO_OPTIONS) -> tuple[Spec, ...]:
    """The specs to apply in turn: one, unless `spec` is a folder."""
    if isinstance(spec, CompiledSpec):
        return tuple(evaluator.spec for evaluator in spec._evaluators)
    if isinstance(spec, tuple):
        return spec
    if isinstance(spec, Spec):
        return (spec,)

    from msoc.mso.spec.load import load_spec, parse_spec

    if isinstance(spec, Source):
        return (parse_spec(normalised(spec), options=options),)
    if os.path.isdir(spec):
        from msoc.rewriting import folder

        return tuple(folder.load_specs(Path(spec), options=options))
    return (load_spec(Path(spec), options=options),)


def compile(
    spec: SpecLike, *, options: EngineOptions = NO_OPTIONS, limits: Limits = DEFAULT_LIMITS
) -> CompiledSpec:
    """Build the automata of a spec, or take them from the cache."""
    if isinstance(spec, CompiledSpec):
        return spec
    specs = load_specs(spec, options=options)

    from msoc.mso.compiler.cache import compile_spec

    return CompiledSpec(tuple(compile_spec(each, limits) for each in specs))


def stage_text(specs: tuple[Spec, ...], stage: str, limits: Limits) -> str:
    """What the compiler makes of each spec at one of its `STAGES`."""
    from msoc.mso.compiler.automaton_drawing import dot_lines
    from msoc.mso.compiler.formula_listing import formula_lines

    lines = formula_lines if stage == "formulas" else dot_lines
    return "".join(f"{line}\n" for spec in specs for line in lines(spec, limits))


def reasons_to_unfold(specs: tuple[Spec, ...], limits: Limits) -> list[Diagnostic]:
    """The clauses that can make a run unfold a shared proof into a tree."""
    from msoc.mso.compiler import sharing

    return [reason for spec in specs for reason in sharing.reasons_to_unfold(spec, limits)]


def reasons_to_list(compiled: CompiledSpec) -> list[Diagnostic] | None:
    """What can make a run list a large domain, however little the root reaches. None in dimension 1."""
    from msoc.mso.compiler import survey

    wide = [each for each in compiled._evaluators if each.dimension > 1]
    return [reason for each in wide for reason in survey.reasons_to_list(each)] if wide else None


def only_spec(specs: tuple[Spec, ...], taker: str) -> Spec:
    if len(specs) > 1:
        names = ", ".join(spec.text.name for spec in specs)
        raise InputError(f"{taker} one spec, and this folder has {len(specs)}: {names}")
    return specs[0]
