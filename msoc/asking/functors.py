"""The values that the engine got for the functors inside larger terms."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from msoc.asking.joins import Joins
from msoc.datalog.literals import functor_calls
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Rule
from msoc.datalog.terms import Comparison, Literal
from msoc.formats.drawing.spelling import spelling_of
from msoc.proofs.model import Proofs


def functor_values(proofs: Proofs, joins: Joins) -> dict[int, list[str]]:
    """Captions for the built-in leaves that have such a call."""
    model, captions = joins.model, dict[int, list[str]]()
    rules = [rule for (rule, _), it in model.recorded.items() if any(v.name[0] == "@" for v in it.variables)]
    for step in np.flatnonzero(np.isin(proofs.rule, rules)).tolist() if rules else ():
        rule, leaves = model.program.rules[proofs.rule[step]], proofs.children_of(step).tolist()
        for position, _ in functor_calls(rule.body).values():
            if (leaf := leaves[position]) not in captions:
                values = _values(joins, rule, position, proofs.fact(leaf))
                captions[leaf] = [f"where {spelling_of(model.program).literal(it)}" for it in values]
    return {leaf: lines for leaf, lines in captions.items() if lines}


def _values(joins: Joins, rule: Rule, position: int, leaf: Literal) -> Iterator[Comparison]:
    """The engine's listing of the literal has a further column for each call."""
    literal, values = rule.body[position], joins.model.values
    query, binding = joins.query([literal], rule), match(literal, leaf) or {}
    frame = next(query.frames({query.slots[it]: values.number(value) for it, value in binding.items()}), None)
    for name, (own, call) in functor_calls(rule.body).items():
        if frame and own == position and name in query.slots:
            yield instance(Comparison("=", call, values.constant(frame[query.slots[name]])), binding)
