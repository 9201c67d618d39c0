"""Transforming proofs by a spec."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from msoc.api.inputs import ProofLike, read_under, require_one_of
from msoc.api.specs import ENGINES, Engine, SpecLike, compile, load_specs
from msoc.errors import InputError, LimitError
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.spec.core import Spec

if TYPE_CHECKING:
    from msoc.proofs.model import Explanation
    from msoc.runtime.evaluator import Evaluator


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
    from msoc.encoding.unfolding import UnfoldingTooLarge
    from msoc.formats.nemo.placeholders import without_placeholders
    from msoc.validation.validate import validate_with_map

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
