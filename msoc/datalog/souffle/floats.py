"""Soufflé's types, as far as they decide what a numeral means: `1` in a float column is `1.0`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from msoc.datalog.program import WrittenAtom, WrittenRule
from msoc.datalog.souffle.functions import as_printed
from msoc.datalog.terms import Builtin, Call, Comparison, Constant, Expression, Variable
from msoc.datalog.values import Unknown, constant_of, value_of

_PRIMITIVE = ("symbol", "number", "unsigned", "float", "record")
_KEEPING_TYPE = frozenset(("+", "-", "*", "/", "POW", "INVERTSIGN", "MIN", "MAX"))


def primitive_type(name: str, parents: Mapping[str, str]) -> str:
    """`symbol` for a type that is not declared, such as the parameter of a component."""
    seen = set()
    while name not in _PRIMITIVE and name not in seen:
        seen.add(name)
        name = parents.get(name.rpartition(".")[2], "symbol")
    return name if name in _PRIMITIVE else "symbol"


def with_floats(rule: WrittenRule, columns: Mapping[str, tuple[str, ...]]) -> WrittenRule:
    """The rule, with a float for each numeral that stands among floats."""

    floats = {
        operand
        for atom in (*rule.heads, *rule.body)
        if not isinstance(atom, Comparison)
        for operand, kind in zip(atom.operands, columns.get(atom.predicate, ()), strict=False)
        if kind == "float" and isinstance(operand, Variable)
    }

    def is_float(expression: Expression) -> bool:
        if isinstance(expression, Call):
            inherits = expression.function in _KEEPING_TYPE and any(map(is_float, expression.operands))
            return inherits or expression.function == "souffle_to_float"
        return expression in floats or type(_number(expression)) is float

    def operands(predicate: str, written: tuple[Expression, ...]) -> tuple[Expression, ...]:
        chosen = {index for index, kind in enumerate(columns.get(predicate, ())) if kind == "float"}
        return tuple(_as_float(p) if index in chosen or is_float(p) else p for index, p in enumerate(written))

    def typed(literal: WrittenAtom | Builtin) -> WrittenAtom | Builtin:
        if not isinstance(literal, Comparison):
            return replace(literal, operands=operands(literal.predicate, literal.operands))
        if is_float(literal.left) or is_float(literal.right):
            return Comparison(literal.operator, _as_float(literal.left), _as_float(literal.right))
        return literal

    heads = tuple(WrittenAtom(head.predicate, operands(head.predicate, head.operands)) for head in rule.heads)
    return WrittenRule(heads, tuple(map(typed, rule.body)), rule.unsupported)


def _number(expression: Expression) -> float | None:
    with suppress(Unknown):
        if isinstance(expression, Constant) and isinstance(value := value_of(expression), int | float):
            return value
    return None


def _as_float(expression: Expression, *, operand: bool = False) -> Expression:
    """An operand keeps all its digits; any other float is what a proof would show of it."""
    if isinstance(expression, Call) and expression.function in _KEEPING_TYPE:
        return Call(expression.function, tuple(_as_float(part, operand=True) for part in expression.operands))
    with suppress(OverflowError):
        if (number := _number(expression)) is not None:
            return constant_of(float(number) if operand else as_printed(number))
    return expression
