"""Matching and unifying literals, and telling whether two rules are the same."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, TypeVar, cast

from msoc.datalog.literals import operands_of, variables_in
from msoc.datalog.program import Rule
from msoc.datalog.signatures import PRECEDENCE, SOUFFLE_CAST
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Term,
    Variable,
    WrittenAtom,
    form_of,
)
from msoc.datalog.values import known_value
from msoc.union_find import UnionFind

_Literal = TypeVar("_Literal", bound=Literal)


def match(
    pattern: Literal, fact: Literal, binding: Mapping[Variable, Constant] | None = None
) -> dict[Variable, Constant] | None:
    """A copy of the binding, extended so that the pattern becomes the fact; None if there is none."""
    if not _same_form(pattern, fact):
        return None
    extended = dict(binding or {})
    for term, value in zip(pattern.arguments, fact.arguments, strict=True):
        if (extended.setdefault(term, value) if isinstance(term, Variable) else term) != value:  # type: ignore[arg-type]
            return None
    return extended


def instance(literal: _Literal, binding: Mapping[Any, Term]) -> _Literal:
    """The literal with each bound variable replaced by its value."""
    return cast(_Literal, literal.substitute(lambda term: binding.get(term, term)))


def unify(first: Literal, second: Literal) -> dict[Variable, Term] | None:
    """The most general unifier, fully resolved. Of two variables, the one from `first` stays."""
    if not _same_form(first, second):
        return None
    equal = UnionFind[Term]()
    for pair in zip(first.arguments, second.arguments, strict=True):
        left, right = map(equal.find, pair)
        if isinstance(right, Variable):
            equal.join(left, right)
        elif isinstance(left, Variable):
            equal.join(right, left)
        elif left != right:
            return None
    variables = variables_in((*first.arguments, *second.arguments))
    return {variable: leader for variable in variables if (leader := equal.find(variable)) != variable}


def _same_form(first: Literal, second: Literal) -> bool:
    if isinstance(first, Atom) and isinstance(second, Atom):
        return first.predicate == second.predicate and len(first.arguments) == len(second.arguments)
    return form_of(first) == form_of(second)


def atoms_of(rule: Rule) -> list[Atom]:
    """The positive atoms of its body."""
    return [literal for literal in rule.body if isinstance(literal, Atom)]


def same_rule(first: Rule, second: Rule) -> bool:
    """Equal but for the names of the rules and of their variables."""
    return rule_key(first) == rule_key(second)


def rule_key(rule: Rule) -> tuple[Literal, ...]:
    """Equal exactly for rules that are the same."""
    numbered = {v: Variable("!" * v.is_existential + str(number)) for number, v in enumerate(rule.variables)}
    return tuple(instance(literal, numbered) for literal in (rule.head, *rule.body))


def printed_key(rule: Rule) -> Hashable:
    """Equal for rules that a trace may print alike: for finding a cited rule that is not the same as any.

    Nemo prints `a - (b - c)` without its brackets, and Soufflé prints `1` where its types make that `1.0`.
    """
    return tuple(map(_printed_literal, rule_key(rule)))


def _printed_literal(literal: WrittenAtom | Literal) -> Hashable:
    name = literal.operator if isinstance(literal, Comparison) else literal.predicate
    return type(literal).__name__, name, tuple(tuple(_printed(operand)) for operand in operands_of(literal))


def _printed(expression: Expression, level: int = 0) -> Iterator[Hashable]:
    if isinstance(expression, Aggregate):
        targets = tuple(tuple(_printed(target)) for target in expression.targets)
        yield expression.function, targets, tuple(map(_printed_literal, expression.body))
    elif not isinstance(expression, Call):
        yield _number_or_itself(expression)
    elif expression.function.startswith(SOUFFLE_CAST):  # a listed rule does not show what a type is
        yield from _printed(expression.operands[0], level)
    elif own := PRECEDENCE.get(expression.function):
        left, right = expression.operands
        parts = (*_printed(left, own), expression.function, *_printed(right, own))
        yield from parts if own == level else [parts]
    else:
        yield expression.function, tuple(tuple(_printed(operand)) for operand in expression.operands)


def _number_or_itself(expression: Expression) -> Hashable:
    value = known_value(expression)
    return value if type(value) in (int, float) else expression
