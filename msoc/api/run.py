"""Transforming proofs by a spec."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

from msoc.api.inputs import ProofLike, require_one_of
from msoc.api.keep_going import OnError
from msoc.api.specs import ENGINES, Engine, SpecLike, compile, load_specs
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.errors import InputError
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.spec.core import Spec

if TYPE_CHECKING:
    from msoc.api.stages import Stages
    from msoc.mso.runtime.evaluator import Evaluator
    from msoc.proofs.model import Explanation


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
    return _stages()(stages, limits, jobs, origins, check).run(proof, on_error)


@cache
def _stages() -> type[Stages]:
    """An import statement in `run` would take a noticeable share of a small call."""
    from msoc.api.stages import Stages

    return Stages
