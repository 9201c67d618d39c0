"""All answers to a formula."""

from __future__ import annotations

import logging
from collections.abc import Iterator

from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.reference.budget import Budget
from msoc.mso.reference.formulas import FormulaJudge
from msoc.mso.reference.structure import Element, TreeNode, structure_of
from msoc.mso.spec.answers import Answer
from msoc.mso.spec.core import Query, Spec
from msoc.proofs.model import Proofs


def answers(spec: Spec, proofs: Proofs, query: Query, limits: Limits = DEFAULT_LIMITS) -> list[Answer]:
    return [answer for found in answers_by_proof(spec, proofs, query, limits) for answer in found]


def answers_by_proof(spec: Spec, proofs: Proofs, query: Query, limits: Limits) -> Iterator[list[Answer]]:
    """`proofs` are validated against the spec's source program."""
    for proof in range(len(proofs)):
        logging.getLogger("msoc").info("answered on %d of %d proofs", proof, len(proofs))
        budget, found = Budget(limits.max_steps, f"proof {proof} of {proofs.name}"), []
        model = FormulaJudge(structure_of(proofs, proof, spec.source, limits, budget), limits, budget)
        for values in model.answers(query.variables, query.formula):
            texts = {variable.name: _text(values[variable.name]) for variable in query.variables}
            budget.spend(sum(map(len, texts.values())) // 20)  # A deep node's path is long.
            found.append(Answer(proof, texts))
        yield sorted(found, key=lambda answer: [*answer.values.values()])


def _text(element: Element) -> str:
    return element.path if isinstance(element, TreeNode) else element.value.text
