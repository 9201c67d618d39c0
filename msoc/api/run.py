"""Transforming proofs by a spec."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from msoc.api.inputs import ProofLike, read_under, require_one_of
from msoc.api.keep_going import OnError, keeping_going
from msoc.api.specs import ENGINES, Engine, SpecLike, compile, load_specs
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.errors import InputError, LimitError
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.spec.core import Spec

if TYPE_CHECKING:
    from msoc.mso.runtime.evaluator import Evaluator
    from msoc.proofs.model import Explanation, Proofs


_MOST_REASONS = 3
_WITHOUT_UNFOLDING = "`msoc explain ORIGINAL PROOF` needs no spec and never unfolds a proof"


def run(
    spec: SpecLike,
    proof: ProofLike,
    *,
    engine: Engine = "automata",
    check: bool = True,
    origins: bool = False,
    jobs: int = 1,
    limits: Limits = DEFAULT_LIMITS,
    options: EngineOptions = NO_OPTIONS,
    on_error: OnError = None,
) -> Explanation:
    """Validate proofs under the spec's source program, and turn them into proofs under its target.

    `check=False` does not compare the output's roots and leaves with the input's. `origins=True` records
    where each output step came from, for the `html` format. `jobs` is the number of threads. `on_error`
    receives the error of each proof that fails; the others are then returned.
    """
    require_one_of("engine", engine, ENGINES)
    if jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    stages: Sequence[Spec | Evaluator] = (
        load_specs(spec, options=options)
        if engine == "reference"
        else compile(spec, limits=limits, options=options)._evaluators
    )

    from msoc.kernels.threads import allowing_threads

    with allowing_threads(jobs):
        return keeping_going(
            lambda: read_under(_spec_of(stages[0]).source, proof, limits),
            lambda proofs: _in_stages(stages, proofs, limits, jobs=jobs, origins=origins, check=check),
            on_error,
        )


def _in_stages(stages: Sequence[Spec | Evaluator], proofs: Proofs, limits: Limits, **how: Any) -> Explanation:
    from msoc.api.joining import in_turn
    from msoc.engines.nemo.proofs.placeholders import without_placeholders
    from msoc.engines.repairs import validate_with_map
    from msoc.mso.encoding.unfolding import UnfoldingTooLarge

    proofs, explanation = without_placeholders(proofs, _spec_of(stages[0]).source), None
    for stage in stages:
        valid, renumbered = validate_with_map(proofs, _spec_of(stage).source)
        try:
            if isinstance(stage, Spec):
                from msoc.mso.reference.transform import transform_with_origins

                latest = transform_with_origins(stage, valid, limits)
            else:
                latest = stage.transform(valid, limits=limits, **how)
        except LimitError as error:
            if not (isinstance(error, UnfoldingTooLarge) or isinstance(stage, Spec)):
                raise
            hints = *_why_unfolded(stage, limits), _WITHOUT_UNFOLDING
            raise LimitError(*(replace(it, notes=(*it.notes, *hints)) for it in error.diagnostics)) from None
        explanation = latest if explanation is None else in_turn(explanation, renumbered, latest)
        proofs = latest.output
    assert explanation is not None
    return explanation


def _why_unfolded(stage: Spec | Evaluator, limits: Limits) -> list[str]:
    from msoc.mso.compiler.sharing import reasons_to_unfold

    reasons = [] if isinstance(stage, Spec) else reasons_to_unfold(stage.spec, limits)
    return [f"the spec unfolds it because of {it.span}: {it.message}" for it in reasons[:_MOST_REASONS]]


def _spec_of(stage: Spec | Evaluator) -> Spec:
    return stage if isinstance(stage, Spec) else stage.spec
