"""`run --trace`: a spec's output with the clause behind each part."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from msoc.api.inputs import ProofLike
from msoc.api.run import run
from msoc.api.specs import Engine
from msoc.api.validate import validate
from msoc.errors import LimitError
from msoc.limits import Limits
from msoc.mso.reference.trace import Trace
from msoc.mso.spec.core import Spec
from msoc.mso.spec.faults import SpecFault

_SMALLER = "--trace is for small proofs; `msoc verify --counterexample` and `msoc sample` make some"


def trace(specs: Sequence[Spec], inputs: Sequence[ProofLike], engine: Engine, limits: Limits) -> Trace:
    """The specs apply in turn, up to the first that is faulty. Each also runs as it would without a trace."""
    result = Trace(limits)
    for proofs in inputs:
        for spec in specs:
            valid, faults_before = validate(spec.source, proofs, limits=limits), len(result.faults)
            try:
                result.add(spec, valid)
            except LimitError as error:
                noted = (replace(problem, notes=(*problem.notes, _SMALLER)) for problem in error.diagnostics)
                raise LimitError(*noted) from None
            if len(result.faults) > faults_before:
                break
            try:
                proofs = run(spec, valid, engine=engine, limits=limits).output
            except SpecFault as fault:  # one that shows only across the proofs of a file
                result.faults.append(fault)
                break
    return result
