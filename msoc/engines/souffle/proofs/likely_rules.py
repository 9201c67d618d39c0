"""The rules of a text tree, which gives only their numbers in the program as Soufflé changed it.

A step is taken to be by the author's rule that has premises of the same relations. That guess stands only if
every step then holds, and negates what the tree shows.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Comparison, Constant, Literal, Negation
from msoc.engines.repairs import validate
from msoc.engines.souffle.proofs.answers import PrintedAnswers
from msoc.engines.souffle.proofs.generators import SINGLE, binding_of, premises_and_values
from msoc.engines.souffle.proofs.listing import rule_numbers
from msoc.engines.souffle.proofs.tuples import CUT
from msoc.errors import InvalidProof
from msoc.formats.dag_building.facts import DROPPED
from msoc.proofs.editing import nodes_citing
from msoc.proofs.model import Citation, Proofs


def likely_citations(answers: PrintedAnswers, program: Program) -> list[Citation] | None:
    steps, facts = answers.steps, answers.facts
    citations = []
    for number, citation in enumerate(answers.citations):
        step = np.argmax(steps.rule == number)
        forms = facts.form[steps.fact[steps.children[steps.child_start[step] : steps.child_start[step + 1]]]]
        shape = _shape(facts.forms[form] for form in forms if form != DROPPED)
        if not (rule := _likely_rule(program, citation.name or "", shape)):
            return None
        citations.append(Citation(citation.name, (rule,)))
    return citations


def _likely_rule(program: Program, name: str, shape: list[tuple[type, str]]) -> Rule | None:
    """The only rule of this shape, or else the one that also has the number."""
    relation, _, number = name.rpartition(".")
    numbered = zip(program.rules, rule_numbers(program), strict=True)
    fitting = {
        str(at): it for it, at in numbered if it.head.predicate == relation and _shape(it.body) == shape
    }
    return next(iter(fitting.values())) if len(fitting) == 1 else fitting.get(number)


def _shape(literals: Iterable[Literal]) -> list[tuple[type, str]]:
    atoms = (it for it in literals if not isinstance(it, Comparison) and not SINGLE.fullmatch(it.predicate))
    return [(type(atom), atom.predicate.removeprefix(CUT)) for atom in atoms]


def require_fit(proofs: Proofs, program: Program) -> Proofs:
    """Raises `InvalidProof` if the guess was wrong."""
    validate(proofs, program)
    rules = [citation.readings[0] for citation in proofs.citations]
    negating = [at for at, rule in enumerate(rules) if any(isinstance(it, Negation) for it in rule.body)]
    for step in nodes_citing(proofs, negating):
        rule = rules[proofs.rule[step]]
        binding = binding_of(proofs, step, rule, premises_and_values(proofs, step)[0])
        ours = (it for it in rule.body if isinstance(it, Negation))
        shown = (it for it in map(proofs.fact, proofs.children_of(step)) if isinstance(it, Negation))
        for negation, leaf in zip(ours, shown, strict=False):
            values = (binding.get(operand, operand) for operand in negation.operands)  # type: ignore[arg-type]
            # The leaf has a dummy value for each `_`.
            if any(
                isinstance(it, Constant) and it != own for it, own in zip(values, leaf.operands, strict=False)
            ):
                raise InvalidProof(f"rule `{rule.name}` negates another fact")
    return proofs
