"""Puts back what Soufflé moves out of a rule into a relation of its own making.

    __agg_single       an aggregate that shares no variable with its rule
    +disconnected0     a part of a body that shares no variable with the head

Each has one rule. A program that has such a relation itself, because it came from a listing, keeps it.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from msoc.datalog.arities import arities
from msoc.datalog.program import Program, Rule
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import (
    Atom,
    Constant,
    Expression,
    Literal,
    Term,
    Variable,
)
from msoc.datalog.unfolding import unfolded
from msoc.engines.souffle.proofs.generators import (
    as_generator,
    generators,
    premises_and_values,
    value_leaf,
)
from msoc.engines.souffle.proofs.listing import rule_of
from msoc.engines.souffle.proofs.tuples import NO_VALUE
from msoc.proofs.editing import nodes_citing, with_children
from msoc.proofs.model import NO_RULE, Proofs

SPLIT_OFF = re.compile(r"__agg_single[0-9]*|\+disconnected[0-9]+")


def with_whole_rules(proofs: Proofs, program: Program | None) -> Proofs:
    """Each `__agg_single` and `+disconnected` step gives way to its premises, and its atom to its body."""
    if not program:
        return proofs
    by_head: dict[str, list[Rule]] = defaultdict(list)
    for rule in filter(None, map(rule_of, proofs.citations)):
        by_head[rule.head.predicate].append(rule)
    helpers = {
        name: rules[0]
        for name, rules in by_head.items()
        if SPLIT_OFF.fullmatch(unlabelled(name))
        and name not in arities(program)
        and len(rules) == 1
        and _can_return(rules[0])
    }
    users = {
        at: user
        for at, citation in enumerate(proofs.citations)
        if (user := rule_of(citation)) and any(_helper_of(it, helpers) for it in user.body)
    }
    children: dict[int, list[int | Literal]] = {}
    try:
        for step in nodes_citing(proofs, list(users)):
            children[step] = _whole_step(proofs, step, users[int(proofs.rule[step])], helpers, children)
        citations = list(proofs.citations)
        for at, rule in users.items():
            citations[at] = replace(
                citations[at],
                readings=(
                    replace(rule, body=tuple(_whole_body(rule, helpers, dict.fromkeys(rule.variables), 0))),
                ),
            )
    except _Malformed:  # validation names the step
        return proofs
    return with_children(proofs, children).replaced(citations=tuple(citations)) if users else proofs


class _Malformed(Exception):
    """A step that does not fit its rule, or a helper that needs itself."""


def _can_return(helper: Rule) -> bool:
    """Whether its fact has only values that its generators' leaves will keep."""
    values = [generator.left for generator in generators(helper)]
    arguments = helper.head.arguments
    is_plain = all(isinstance(it, Variable) and it in values for it in arguments)
    return is_plain and len(set(arguments)) == len(arguments) and not helper.unsupported


def _helper_of(literal: Literal, helpers: Mapping[str, Rule]) -> Rule | None:
    return helpers.get(literal.predicate) if isinstance(literal, Atom) else None


def _whole_body(
    rule: Rule, helpers: Mapping[str, Rule], taken: dict[Variable, None], depth: int
) -> Iterator[Literal]:
    for literal in rule.body:
        if not (helper := _helper_of(literal, helpers)):
            yield literal
            continue
        if depth > len(helpers) or len(helper.head.arguments) != len(literal.arguments):
            raise _Malformed
        body = list(_whole_body(helper, helpers, dict.fromkeys(helper.variables), depth + 1))
        yield from unfolded(literal.arguments, helper.head.arguments, body, taken).body


def _whole_step(
    proofs: Proofs,
    step: int,
    rule: Rule,
    helpers: Mapping[str, Rule],
    done: Mapping[int, list[int | Literal]],
) -> list[int | Literal]:
    """The step's children in the order of its whole body. Those of the helpers' steps are `done`."""
    premises, values = premises_and_values(proofs, step)
    if proofs.rule[step] == NO_RULE:  # a rule without positive atoms, whose values only its fact shows
        shown: dict[Expression, Term] = dict(
            zip(rule.head.arguments, proofs.fact(step).arguments, strict=False)
        )
        found = (shown.get(it.left) for it in generators(rule))
        values = [it if isinstance(it, Constant) else NO_VALUE for it in found]
    if (len(premises), len(values)) != (sum(isinstance(it, Atom) for it in rule.body), len(generators(rule))):
        raise _Malformed
    children: list[int | Literal] = []
    for literal in rule.body:
        if helper := _helper_of(literal, helpers):
            premise = premises.pop(0)
            if getattr(proofs.forms[proofs.form[premise]], "predicate", None) != helper.head.predicate:
                raise _Malformed
            children += (
                done[premise] if premise in done else _whole_step(proofs, premise, helper, helpers, done)
            )
        elif isinstance(literal, Atom):
            children.append(premises.pop(0))
        elif as_generator(literal):
            children.append(value_leaf(values.pop(0)))
    return children
