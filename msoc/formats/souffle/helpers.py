"""Puts back what Soufflé moves out of a rule into a relation of its own making.

    __agg_subclause    the body of an aggregate that has a join
    __agg_single       an aggregate that shares no variable with its rule
    +disconnected0     a part of a body that shares no variable with the head

Each has one rule. A program that has such a relation itself, because it came from a listing, keeps it.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from msoc.datalog.binding import bound_variables, fresh_variables
from msoc.datalog.literals import aggregate_of, operands_of, variables_in, with_operands
from msoc.datalog.matching import instance
from msoc.datalog.program import Rule, WrittenRule
from msoc.datalog.scoping import Body
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Builtin,
    Call,
    Comparison,
    Expression,
    Literal,
    Term,
    Variable,
    Wildcard,
    WrittenAtom,
    substitute_in,
)
from msoc.formats.souffle.generators import (
    NO_VALUE,
    as_generator,
    generators,
    premises_and_values,
    value_leaf,
)
from msoc.formats.souffle.listing import rule_of
from msoc.limits import MAX_NESTING
from msoc.proofs.editing import nodes_citing, with_children
from msoc.proofs.model import NO_RULE, Proofs

_SUBCLAUSE = re.compile(r"__agg_subclause[0-9]*")
_SPLIT_OFF = re.compile(r"__agg_single[0-9]*|\+disconnected[0-9]+")
_ALWAYS = "+Tautology"


def with_whole_aggregates(rules: Sequence[WrittenRule], own: Container[str]) -> list[WrittenRule]:
    """The rules with the body of each `__agg_subclause` in the aggregates that range over it."""
    heads = Counter(rule.heads[0].predicate for rule in rules)
    helpers = {
        name: rule
        for rule in rules
        if _SUBCLAUSE.fullmatch(unlabelled(name := rule.heads[0].predicate))
        and heads[name] == 1
        and name not in own
    }
    return [
        replace(rule, body=_Unfolding(helpers, rule).body(rule.body, (), 0))
        if any(map(aggregate_of, rule.body))
        else rule
        for rule in rules
    ]


class _Unfolding:
    def __init__(self, helpers: Mapping[str, WrittenRule], rule: WrittenRule) -> None:
        self._helpers = helpers
        self._taken = _variables((*rule.heads, *rule.body))

    def body(self, body: Body, around: Body, depth: int) -> Body:
        """`around` has the literals of the scopes that enclose this one."""

        def whole(part: Expression) -> Expression:
            if isinstance(part, Aggregate) and depth < MAX_NESTING:
                flat = self._aggregate(part, (*body, *around))
                return replace(flat, body=self.body(flat.body, (*body, *around), depth + 1))
            return (
                replace(part, operands=tuple(map(whole, part.operands))) if isinstance(part, Call) else part
            )

        return tuple(with_operands(it, whole) if isinstance(it, Comparison) else it for it in body)

    def _aggregate(self, aggregate: Aggregate, around: Body) -> Aggregate:
        targets, body = aggregate.targets, [it for it in aggregate.body if not _is_filler(it)]
        if (
            len(body) != 1
            or not isinstance(use := body[0], WrittenAtom)
            or use.predicate not in self._helpers
        ):
            return replace(aggregate, body=tuple(body))
        helper = self._helpers[use.predicate]
        renaming = _renaming((*helper.heads, *helper.body), self._taken)
        helper = helper.substitute(lambda term: renaming.get(term, term))
        values: dict[Expression, Expression] = {}
        equalities: list[Builtin] = []
        for parameter, argument in zip(helper.heads[0].operands, use.operands, strict=False):
            if _is_unnamed(argument):
                continue
            if isinstance(parameter, Variable) and parameter not in values:
                values[parameter] = argument
            elif isinstance(argument, Variable) and argument in targets:
                values[argument] = parameter
            else:
                equalities.append(Comparison("=", argument, parameter))

        def value(term: Term) -> Expression:
            found = values.get(term, term)
            return substitute_in(found, lambda it: values.get(it, it)) if term in targets else found

        inner = [it.substitute(value) for it in (*helper.body, *equalities) if not _is_filler(it)]
        shown = set(variables_in(helper.heads[0].operands))
        for at in reversed(range(len(inner))):
            if _only_grounds(inner[at], inner[:at] + inner[at + 1 :], around, shown):
                del inner[at]
        return Aggregate(aggregate.function, tuple(substitute_in(it, value) for it in targets), tuple(inner))


def _variables(literals: Iterable[WrittenAtom | Literal]) -> dict[Variable, None]:
    return dict.fromkeys(variables_in(operand for literal in literals for operand in operands_of(literal)))


def _renaming(literals: Iterable[WrittenAtom | Literal], taken: dict[Variable, None]) -> dict[Term, Term]:
    """Names for their variables that are not taken, but then are. A name stays where it can."""
    renaming: dict[Term, Term] = {}
    for old in _variables(literals):
        renaming[old] = new = next(fresh_variables(f"{old.name}_", taken)) if old in taken else old
        taken[new] = None
    return renaming


def _is_unnamed(operand: Expression) -> bool:
    return isinstance(operand, Wildcard) or (
        isinstance(operand, Variable) and operand.name.startswith("+underscore")
    )


def _is_filler(literal: WrittenAtom | Builtin) -> bool:
    """Soufflé gives an aggregate without atoms one that always holds, and leaves `e = e` of an alias."""
    if isinstance(literal, Comparison):
        return literal.operator == "=" and literal.left == literal.right
    return isinstance(literal, WrittenAtom) and unlabelled(literal.predicate) == _ALWAYS


def _only_grounds(
    atom: WrittenAtom | Builtin, others: Sequence[WrittenAtom | Builtin], around: Body, shown: set[Variable]
) -> bool:
    """Whether Soufflé copied this atom from the rule, to give the helper a value for a shared variable."""
    named = [(at, it) for at, it in enumerate(operands_of(atom)) if not _is_unnamed(it) or it in shown]
    if not isinstance(atom, WrittenAtom) or len(named) != 1:
        return False
    ((place, variable),) = named
    is_needed = any(
        variable in variables_in(operands_of(it)) for it in others
    ) and variable not in bound_variables(others)
    outside = (
        it
        for it in around
        if isinstance(it, WrittenAtom) and unlabelled(it.predicate) == unlabelled(atom.predicate)
    )
    return is_needed and any(it.operands[place : place + 1] == (variable,) for it in outside)


def with_whole_rules(proofs: Proofs, own: Container[str]) -> Proofs:
    """Each `__agg_single` and `+disconnected` step gives way to its premises, and its atom to its body."""
    by_head: dict[str, list[Rule]] = defaultdict(list)
    for rule in filter(None, map(rule_of, proofs.citations)):
        by_head[rule.head.predicate].append(rule)
    helpers = {
        name: rules[0]
        for name, rules in by_head.items()
        if _SPLIT_OFF.fullmatch(unlabelled(name))
        and name not in own
        and len(rules) == 1
        and _can_return(rules[0])
    }
    users = {
        at: rule
        for at, citation in enumerate(proofs.citations)
        if (rule := rule_of(citation)) and any(_helper_of(it, helpers) for it in rule.body)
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
    values = [generator.left for generator in filter(None, map(as_generator, helper.body))]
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
        renaming = _renaming(body, taken)
        renaming.update(zip(helper.head.arguments, literal.arguments, strict=True))
        yield from (instance(part, renaming) for part in body)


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
        values = [shown.get(it.left, NO_VALUE) for it in filter(None, map(as_generator, rule.body))]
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
