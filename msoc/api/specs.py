"""The work that starts from a spec."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

from msoc.api.inputs import PathName, ProofLike, read_under, require_one_of
from msoc.api.programs import validate
from msoc.errors import InputError, LimitError, Source
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.spec.core import Spec
from msoc.text import normalised

if TYPE_CHECKING:
    from msoc.proofs.model import Explanation
    from msoc.reference.check import Comparison
    from msoc.runtime.evaluator import Evaluator
    from msoc.spec.answers import Answer
    from msoc.verify.verify import Verdict

Engine: TypeAlias = Literal["automata", "reference"]
ENGINES = ("automata", "reference")

_WITHOUT_UNFOLDING = "`msoc explain ORIGINAL PROOF` needs no spec and never unfolds a proof"


@dataclass(frozen=True, eq=False)
class CompiledSpec:
    """A spec as automata, or the specs of a `rewrite` folder. Calls and threads can share it."""

    _evaluators: tuple[Evaluator, ...] = field(repr=False)

    @property
    def sizes(self) -> list[tuple[str, str, int]]:
        """For each clause: its place, its label, and the number of states of its automaton."""
        sizes = (size for evaluator in self._evaluators for size in evaluator.sizes)
        return [(str(span or ""), label, states) for label, span, states in sizes]

    def module(self) -> str:
        """The source of a Python module whose `run(proof)` does what this spec does."""
        from msoc.compiler.module import render_module

        _only(load_specs(self), "a module holds")
        return render_module(self._evaluators[0])


SpecLike: TypeAlias = PathName | Source | CompiledSpec | Spec | tuple[Spec, ...]


def load_specs(spec: SpecLike) -> tuple[Spec, ...]:
    """The specs to apply in turn: one, unless `spec` is a folder."""
    if isinstance(spec, CompiledSpec):
        return tuple(evaluator.spec for evaluator in spec._evaluators)
    if isinstance(spec, tuple):
        return spec
    if isinstance(spec, Spec):
        return (spec,)

    from msoc.spec.load import load_spec, parse_spec

    if isinstance(spec, Source):
        return (parse_spec(normalised(spec)),)
    if os.path.isdir(spec):
        from msoc.reversal.rewriting import folder

        return tuple(folder.load_specs(Path(spec)))
    return (load_spec(Path(spec)),)


def compile(spec: SpecLike, *, limits: Limits = DEFAULT_LIMITS) -> CompiledSpec:
    """Build the automata of a spec, or take them from the cache."""
    if isinstance(spec, CompiledSpec):
        return spec
    specs = load_specs(spec)

    from msoc.compiler.cache import compile_spec

    return CompiledSpec(tuple(compile_spec(each, limits) for each in specs))


def run(
    spec: SpecLike,
    proof: ProofLike,
    *,
    engine: Engine = "automata",
    check: bool = True,
    origins: bool = False,
    jobs: int = 1,
    limits: Limits = DEFAULT_LIMITS,
) -> Explanation:
    """Validate proofs under the spec's source program, and turn them into proofs under its target.

    `check=False` does not compare the output's roots and leaves with the input's. `origins=True` records
    where each output step came from, for the `html` format. `jobs` is the number of threads.
    """
    require_one_of("engine", engine, ENGINES)
    if jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    stages: Sequence[Spec | Evaluator] = (
        load_specs(spec) if engine == "reference" else compile(spec, limits=limits)._evaluators
    )

    from msoc.api.joining import in_turn
    from msoc.proofs.unfolding import UnfoldingTooLarge
    from msoc.proofs.validate import validate_with_map
    from msoc.reversal.placeholders import without_placeholders

    sources = [(stage if isinstance(stage, Spec) else stage.spec).source for stage in stages]
    proofs = without_placeholders(read_under(sources[0], proof, limits), sources[0])
    explanation = None
    try:
        for stage, source in zip(stages, sources, strict=True):
            valid, renumbered = validate_with_map(proofs, source)
            if isinstance(stage, Spec):
                from msoc.reference.transform import transform_with_origins

                latest = transform_with_origins(stage, valid, limits)
            else:
                latest = stage.transform(valid, limits=limits, jobs=jobs, origins=origins, check=check)
            explanation = latest if explanation is None else in_turn(explanation, renumbered, latest)
            proofs = latest.output
    except LimitError as error:
        if not (isinstance(error, UnfoldingTooLarge) or engine == "reference"):
            raise
        hinted = (replace(each, notes=(*each.notes, _WITHOUT_UNFOLDING)) for each in error.diagnostics)
        raise LimitError(*hinted) from None
    assert explanation is not None
    return explanation


def check(
    spec: SpecLike, input: ProofLike, output: ProofLike, *, limits: Limits = DEFAULT_LIMITS
) -> Comparison:
    """Raise `Rejected` unless `output` is valid for `input`, and is what the reference evaluator gives.

    The result says whether `input` was small enough for the second question.
    """
    loaded = _only(load_specs(spec), "`check` takes")

    from msoc.reference.check import check

    before, after = read_under(loaded.source, input, limits), read_under(loaded.target, output, limits)
    return check(loaded, before, after, limits)


def query(
    spec: SpecLike,
    proof: ProofLike,
    formula: str,
    *,
    engine: Engine = "automata",
    limits: Limits = DEFAULT_LIMITS,
) -> list[Answer]:
    """Every answer to a formula with free element variables, proof by proof. It may use the spec's macros."""
    from msoc.spec.load import parse_query

    require_one_of("engine", engine, ENGINES)
    loaded = load_specs(spec)[0]
    parsed = parse_query(loaded, formula)

    if engine == "reference":
        from msoc.reference.query import answers
    else:
        from msoc.compiler.query import answers

    return answers(loaded, validate(loaded.source, proof, limits=limits), parsed, limits)


def verify(spec: SpecLike, *, max_size: int | None = None, limits: Limits = DEFAULT_LIMITS) -> Verdict:
    """Prove the spec right on every proof, or find a smallest one that it fails on.

    What cannot be proved is searched, on proofs of up to `max_size` nodes.
    """
    loaded = _only(load_specs(spec), "`verify` takes")

    from msoc.verify.verify import verify

    bound = {} if max_size is None else {"max_size": max_size}
    return verify(loaded, limits=limits, **bound)


def _only(specs: tuple[Spec, ...], taker: str) -> Spec:
    if len(specs) > 1:
        names = ", ".join(spec.text.name for spec in specs)
        raise InputError(f"{taker} one spec, and this folder has {len(specs)}: {names}")
    return specs[0]
