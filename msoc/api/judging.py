"""Judging a spec: on one output, on every proof, or on random ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msoc.api.inputs import ProofLike, read_under
from msoc.api.specs import SpecLike, load_specs, only_spec
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.errors import InputError
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.mso.reference.check import Comparison
    from msoc.mso.verification.verify import Verdict
    from msoc.proofs.model import Proofs


def check(
    spec: SpecLike,
    input: ProofLike,
    output: ProofLike,
    *,
    limits: Limits = DEFAULT_LIMITS,
    options: EngineOptions = NO_OPTIONS,
) -> Comparison:
    """Raise `Rejected` unless `output` is valid for `input`, and is what the reference evaluator gives.

    The result says whether `input` was small enough for the second question.
    """
    loaded = only_spec(load_specs(spec, options=options), "`check` takes")

    from msoc.engines.repairs import validate
    from msoc.mso.reference.check import check

    before, after = read_under(loaded.source, input, limits), read_under(loaded.target, output, limits)
    return check(loaded, validate(before, loaded.source), validate(after, loaded.target), limits)


def verify(
    spec: SpecLike,
    *,
    max_size: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    options: EngineOptions = NO_OPTIONS,
) -> Verdict:
    """Prove the spec right on every proof, or find a smallest one that it fails on.

    What cannot be proved is searched, on proofs of up to `max_size` nodes. The specs of a folder are verified
    in turn, up to the first that is refuted.
    """
    loaded = load_specs(spec, options=options)

    from msoc.explaining.agreement import provisos_of_spec
    from msoc.mso.verification.verdict import combined
    from msoc.mso.verification.verify import verify

    return combined(verify(each, provisos_of_spec, limits=limits, max_size=max_size) for each in loaded)


def sample(
    spec: SpecLike,
    *,
    size: int = 20,
    count: int = 1,
    seed: int = 0,
    limits: Limits = DEFAULT_LIMITS,
    options: EngineOptions = NO_OPTIONS,
) -> Proofs:
    """Random valid inputs of the spec, each of about `size` nodes. The same seed gives the same proofs."""
    if min(size, count) < 1:
        raise InputError(f"size and count must be at least 1, not {min(size, count)}")
    first = load_specs(spec, options=options)[0]

    from msoc.mso.verification.samples.random_proofs import random_proofs

    return random_proofs(first, size, count, seed, limits)
