"""Gives the aggregates in Soufflé's listed rules their own bodies back.

Soufflé moves a body with a join into a relation `__agg_subclause`, and optimises that rule like any other:

    n = sum k : { a(x, y), b(y, k) }    becomes    n = sum k : { __agg_subclause(k, x, _) }
                                                   __agg_subclause(k, x, y) :- a(x, y), b(y, k).
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from msoc.datalog.binding import bound_variables
from msoc.datalog.literals import aggregate_of, operands_of, variables_in, with_operands
from msoc.datalog.program import WrittenRule
from msoc.datalog.scoping import Body
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import (
    Aggregate,
    Builtin,
    Call,
    Comparison,
    Expression,
    Variable,
    Wildcard,
    WrittenAtom,
)
from msoc.datalog.unfolding import unfolded, variables_of
from msoc.engines.souffle.proofs.helpers import SPLIT_OFF
from msoc.limits import MAX_NESTING

_SUBCLAUSE = re.compile(r"__agg_subclause[0-9]*")
_EXISTS = "+?exists_"


def with_whole_aggregates(rules: Sequence[WrittenRule], arities: Mapping[str, int]) -> list[WrittenRule]:
    """`arities` has the program's own relations, which stay."""
    heads = Counter(rule.heads[0].predicate for rule in rules)
    helpers = {}
    for rule in rules:
        name = rule.heads[0].predicate
        is_made_up = _SUBCLAUSE.fullmatch(unlabelled(name)) or SPLIT_OFF.fullmatch(unlabelled(name))
        if is_made_up and heads[name] == 1 and name not in arities:
            helpers[name] = rule
    return [
        _Unfolding(helpers, arities, it).rule() if any(map(aggregate_of, it.body)) else it for it in rules
    ]


class _Unfolding:
    def __init__(
        self, helpers: Mapping[str, WrittenRule], arities: Mapping[str, int], rule: WrittenRule
    ) -> None:
        self._helpers, self._arities, self._rule = helpers, arities, rule
        self._taken = variables_of((*rule.heads, *rule.body))
        self._unfoldings_left = MAX_NESTING

    def rule(self) -> WrittenRule:
        return replace(self._rule, body=self._body(self._rule.body, ()))

    def _body(self, body: Body, around: Body) -> Body:
        """`around` has the literals of the scopes that enclose this one."""

        def whole(part: Expression) -> Expression:
            if isinstance(part, Aggregate):
                flat = self._aggregate(part, (*body, *around))
                return replace(flat, body=self._body(flat.body, (*body, *around)))
            return (
                replace(part, operands=tuple(map(whole, part.operands))) if isinstance(part, Call) else part
            )

        return tuple(with_operands(it, whole) if isinstance(it, Comparison) else it for it in body)

    def _aggregate(self, aggregate: Aggregate, around: Body) -> Aggregate:
        targets, body, pending = aggregate.targets, [], list(aggregate.body)[::-1]
        while pending:
            literal = pending.pop()
            if (
                isinstance(literal, WrittenAtom)
                and literal.predicate in self._helpers
                and self._unfoldings_left
            ):
                self._unfoldings_left -= 1
                targets, inner = self._unfolded(literal, targets, around)
                pending += reversed(inner)
            elif not _is_filler(literal):
                body.append(self._with_arguments(literal))
        return Aggregate(aggregate.function, targets, tuple(body))

    def _with_arguments(self, literal: WrittenAtom | Builtin) -> WrittenAtom | Builtin:
        """`p(_, _)` for `+?exists_p()`."""
        if isinstance(literal, Comparison) or not (name := unlabelled(literal.predicate)).startswith(_EXISTS):
            return literal
        arity = self._arities.get(name := name.removeprefix(_EXISTS))
        return literal if arity is None else type(literal)(name, (Wildcard(),) * arity)

    def _unfolded(
        self, use: WrittenAtom, targets: tuple[Expression, ...], around: Body
    ) -> tuple[tuple[Expression, ...], Body]:
        """The aggregate's targets, and the helper's body for this atom, without its magic guard."""
        helper = self._helpers[use.predicate]
        guard = f"@magic.{use.predicate}"
        unguarded = [it for it in helper.body if isinstance(it, Comparison) or it.predicate != guard]
        arguments = [None if _is_unnamed(argument) else argument for argument in use.operands]
        body, head, equal = unfolded(arguments, helper.heads[0].operands, unguarded, self._taken)
        computed = {it: value for it, value in equal if isinstance(it, Variable) and it in targets}
        body += [Comparison("=", argument, value) for argument, value in equal if argument not in computed]
        shown = set(variables_in(head))
        for at in reversed(range(len(body))):
            if _only_grounds(body[at], body[:at] + body[at + 1 :], around, shown):
                del body[at]
        return tuple(computed.get(target, target) for target in targets), tuple(body)  # type: ignore[arg-type]


def _is_unnamed(operand: Expression) -> bool:
    return isinstance(operand, Wildcard) or (
        isinstance(operand, Variable) and operand.name.startswith("+underscore")
    )


def _is_filler(literal: WrittenAtom | Builtin) -> bool:
    """Soufflé gives an aggregate without atoms one that always holds, and leaves `e = e` of an alias."""
    if isinstance(literal, Comparison):
        return literal.operator == "=" and literal.left == literal.right
    return isinstance(literal, WrittenAtom) and unlabelled(literal.predicate) == "+Tautology"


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
