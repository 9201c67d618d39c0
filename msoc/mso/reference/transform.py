"""What a spec does to a proof, by definition."""

from __future__ import annotations

import logging

import numpy as np

from msoc.checking.faults import InvalidNode
from msoc.datalog.printing import show_literal
from msoc.fitting.fit import fit_steps
from msoc.fitting.outputs import check_claims
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.reference.assembly import Assembly, OutputSteps, Step
from msoc.mso.reference.budget import Budget
from msoc.mso.reference.formulas import FormulaJudge
from msoc.mso.reference.graph import interpret, root_of
from msoc.mso.reference.structure import structure_of
from msoc.mso.spec import faults
from msoc.mso.spec.core import Spec
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import NO_RULE, Explanation, Proofs

_PROOFS_PER_REPORT = 500


def transform(spec: Spec, proofs: Proofs, limits: Limits = DEFAULT_LIMITS) -> Proofs:
    """From validated proofs under the source program to merged and validated ones under the target."""
    return transform_with_origins(spec, proofs, limits).output


def transform_with_origins(spec: Spec, proofs: Proofs, limits: Limits) -> Explanation:
    require_outputs(spec, proofs)
    steps, roots = OutputSteps(), []
    for proof in range(len(proofs)):
        if proof and proof % _PROOFS_PER_REPORT == 0:
            logging.getLogger("msoc").info(
                "the reference evaluator has done %d of %d proofs", proof, len(proofs)
            )
        budget = Budget(limits.max_steps, f"proof {proof} of {proofs.name}")
        roots.append(transform_one(spec, proofs, proof, steps, limits, budget))
    output = _builder_of(steps).build_bound(roots, spec.target, name=proofs.name, format=proofs.format)
    output, renumbered = fit_steps(output, spec.target)
    try:
        check_claims(output, proofs)
    except InvalidNode as error:
        vertex, clause = next(it for step, it in steps.replayed.items() if renumbered[step] == error.node)
        fault = faults.foreign_step(vertex.described(), clause, show_literal(output.fact(error.node)))
        raise fault.in_proof(spec, proofs.name, error.proof) from None
    origins = sorted((renumbered[step], node) for step, node in steps.origins)
    return Explanation(proofs, output, "spec", np.array(origins, np.int32).reshape(-1, 2))


def _builder_of(steps: OutputSteps) -> ProofBuilder:
    builder = ProofBuilder()
    for fact, rule, children in steps.all:
        if rule is None:
            builder.leaf(fact)
        else:
            builder.step(fact, rule, children)
    return builder


def require_outputs(spec: Spec, proofs: Proofs) -> None:
    for proof, root in enumerate(proofs.roots):
        rule = proofs.rule[root]
        if rule != NO_RULE and spec.source.rules[rule].head.predicate not in spec.outputs:
            raise faults.not_an_output(spec, proofs.name, proof, show_literal(proofs.fact(root)))


def transform_one(
    spec: Spec, proofs: Proofs, proof: int, steps: OutputSteps, limits: Limits, budget: Budget
) -> int:
    """Adds the output for one proof to `steps`, and returns its root."""
    structure = structure_of(proofs, proof, spec.source, limits, budget)
    root = structure.nodes[0]
    if root.rule is None:
        return steps.add(Step(root.fact), [root])
    try:
        vertices = interpret(spec, FormulaJudge(structure, limits, budget))
        return Assembly(spec.source, spec.target, structure, steps).assemble(root_of(spec, vertices, root))
    except faults.SpecFault as fault:
        raise fault.in_proof(spec, proofs.name, proof) from None
