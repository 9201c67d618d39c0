"""Opens the aggregates of some proofs: finds the facts that each ranged over."""

from __future__ import annotations

import heapq
import logging
from collections.abc import Container, Iterator
from contextlib import suppress

import numpy as np

from msoc.asking.checks import Aggregation
from msoc.asking.joins import Joins
from msoc.asking.model import Fact
from msoc.asking.nearest import order_of
from msoc.datalog.literals import aggregate_of
from msoc.datalog.matching import match
from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Variable
from msoc.datalog.values import Undefined, Unknown
from msoc.formats.drawing.opened import SHOWN_MATCHES, AggregatePlace, Range
from msoc.proofs.model import Proofs


def ranges_in(
    proofs: Proofs, joins: Joins, opened: Container[AggregatePlace]
) -> Iterator[tuple[AggregatePlace, Range]]:
    """For each aggregate that is not yet opened."""
    rules = joins.model.program.rules
    aggregating = [number for number, rule in enumerate(rules) if any(map(aggregate_of, rule.body))]
    for step in np.flatnonzero(np.isin(proofs.rule, aggregating)).tolist():
        rule = rules[proofs.rule[step]]
        fact, *premises = map(proofs.fact, [step, *proofs.children_of(step).tolist()])
        for literal, leaf in zip(rule.body, premises, strict=True):
            place = AggregatePlace(rule.name, fact, leaf)
            if isinstance(literal, Comparison) and aggregate_of(literal) and place not in opened:
                binding = (match(rule.head, fact) or {}) | (match(literal, leaf) or {})
                try:
                    yield place, _range(joins, rule, literal, binding)
                except Unknown:
                    message = "%s: this aggregate stays closed, since msoc cannot evaluate its body"
                    logging.getLogger("msoc").warning(message, rule.span or rule.name)


def _range(joins: Joins, rule: Rule, literal: Comparison, binding: dict[Variable, Constant]) -> Range:
    model, aggregation = joins.model, Aggregation(joins, literal, rule)
    group = tuple([model.values.number(binding[variable]) for variable in aggregation.group])
    atoms = [it for it in aggregation.query.lookups if isinstance(aggregation.body[it.position], Atom)]
    matches: list[list[Fact]] = []
    distinct = 0
    for frame, counts in aggregation.matches(group):
        matches.append([frame[atom.fact_slot] for atom in atoms])
        distinct += counts
    shown = (tuple(map(model.atom, facts)) for facts in matches)
    first = heapq.nsmallest(
        SHOWN_MATCHES, shown, key=lambda facts: [order_of(it) for fact in facts for it in fact.arguments]
    )
    is_checked = False
    with suppress(Undefined, Unknown):
        is_checked = aggregation.total(group).agrees_with(binding.get(literal.left, literal.left))  # type: ignore[arg-type]
    return Range(tuple(first), len(matches), distinct, is_checked)
