"""Evaluates Soufflé's ground terms and constraints.

A call carries its type and word size where a program's declarations gave them. A rule that only a proof lists
has neither. Its operands then tell what they can, and a constraint holds if it does under some reading of the
rest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from msoc.datalog.arithmetic import ORDERS
from msoc.datalog.souffle.floats import as_printed, rounded, shortest, true_range
from msoc.datalog.souffle.functors import KEEPING_TYPE, RANGE, SIGNATURES, apply
from msoc.datalog.souffle.stray_bytes import decoded, encoded
from msoc.datalog.terms import TRUE, Call, Comparison, Constant, Expression, terms_in
from msoc.datalog.values import Text, Undefined, Unknown, Value, value_of

_MAX_RANGE_STEPS = 100_000
_MONOTONE = frozenset(("+", "-", "*", "/", "POW", "INVERTSIGN", "MIN", "MAX"))
_CONVERSIONS = frozenset(("souffle_to_number", "souffle_to_unsigned", "souffle_to_float"))


def holds(comparison: Comparison, exact: bool = False) -> bool:
    is_open = False
    for reading in _readings((comparison.left, comparison.right), exact):
        try:
            if reading.holds(comparison):
                return True
        except Undefined:
            continue
        except Unknown:
            is_open = True
    if is_open:
        raise Unknown
    return False


def evaluate(expression: Expression, exact: bool = False) -> Value:
    if not (reading := next(_readings((expression,), exact), None)):
        raise Undefined
    result = reading.value(expression, None)
    if isinstance(result, bytes):
        return Text(decoded(result))
    return reading.shown(result) if isinstance(result, float) else result


def _calls(expressions: Sequence[Expression]) -> Iterator[Call]:
    for expression in expressions:
        if isinstance(expression, Call):
            yield expression
            yield from _calls(expression.operands)


def _readings(expressions: Sequence[Expression], exact: bool) -> Iterator[_Reading]:
    """The likeliest first. There is none if a number does not fit in the word."""
    calls = list(_calls(expressions))
    sizes = [call.word.bits for call in calls if call.word.bits][:1] or ([64, 32] if calls else [64])
    is_untyped = any(call.word.kind is None and call.function in KEEPING_TYPE for call in calls)
    values = [value_of(term) for part in expressions for term in terms_in(part) if isinstance(term, Constant)]
    for kind, bits in product(("number", "unsigned") if is_untyped else ("number",), sizes):
        if all(-(2 ** (bits - 1)) <= value < 2**bits for value in values if type(value) is int):
            yield _Reading(kind, bits, exact)


@dataclass(frozen=True)
class _Reading:
    integer_kind: str
    """The type of the integers about which nothing tells."""
    bits: int
    exact: bool
    """Whether floats have all their digits, as in a table. A proof shows six decimals."""

    def shown(self, number: float) -> float:
        return (shortest if self.exact else as_printed)(number, self.bits)

    def holds(self, comparison: Comparison) -> bool:
        sides = comparison.left, comparison.right
        kind = self.evident_kind(sides)
        for generator, other in (sides, sides[::-1]):
            if comparison.operator == "=" and isinstance(generator, Call) and generator.function == RANGE:
                return self.in_range(*(self.value(part, kind) for part in (other, *generator.operands)))
        left, right = (self.value(side, kind) for side in sides)
        if isinstance(left, bytes) != isinstance(right, bytes):
            return comparison.operator == "!="
        if comparison.operator == "=" and isinstance(left, float):
            left, right = self.shown(left), self.shown(right)
            if math.isnan(left) and math.isnan(right):  # the equality that gives a computed term its variable
                return True
        if ORDERS[comparison.operator](left, right):
            return True
        if self.exact:
            return False
        if _may_hold(comparison.operator, *self.bounds(sides[0], kind), *self.bounds(sides[1], kind)):
            raise Unknown
        return False

    def evident_kind(self, expressions: Sequence[Expression]) -> str | None:
        """The primitive type that these share, if their declarations or their values show it."""
        kinds = [self._evident_kind(expression) for expression in expressions]
        return "float" if "float" in kinds else next(filter(None, kinds), None)

    def _evident_kind(self, expression: Expression) -> str | None:
        match expression:
            case Call(function, operands) if function in KEEPING_TYPE:
                return expression.word.kind or self.evident_kind(operands)
            case Call(function) if function in SIGNATURES:
                return SIGNATURES[function][1]
            case Constant() if isinstance(value := value_of(expression), int | float):
                if isinstance(value, float):
                    return "float"
                if not 0 <= value < 2 ** (self.bits - 1):
                    return "number" if value < 0 else "unsigned"
        return None

    def value(self, expression: Expression, kind: str | None) -> Any:
        """`kind` is the type that the surrounding term gives it, if any."""
        if isinstance(expression, Constant):
            return self._constant(expression, kind)
        if expression == TRUE:
            return True
        if not isinstance(expression, Call):
            raise Unknown
        own, of_operands = self._kinds(expression, kind)
        operands = [self.value(operand, of_operands) for operand in expression.operands]
        return apply(expression.function, operands, own, self.bits)

    def _kinds(self, call: Call, given: str | None) -> tuple[str, str | None]:
        """The type of the result, and that of the operands where it is the same."""
        if call.function not in KEEPING_TYPE:
            return self._evident_kind(call) or "number", None
        kind = call.word.kind or given or self.evident_kind(call.operands) or self.integer_kind
        return kind, kind

    def _constant(self, constant: Constant, kind: str | None) -> Any:
        value = value_of(constant)
        if isinstance(value, Text):
            try:
                return encoded(value.content)
            except UnicodeEncodeError:
                raise Unknown from None
        if not isinstance(value, int | float):
            raise Unknown
        return rounded(value, self.bits) if kind == "float" or isinstance(value, float) else value

    def bounds(self, expression: Expression, kind: str | None) -> tuple[Any, Any]:
        """The least and the greatest value that the digits which a proof hides of its floats allow."""
        if isinstance(expression, Constant) and isinstance(number := value_of(expression), float):
            return true_range(number, self.bits)
        if not isinstance(expression, Call) or not expression.operands:
            return (self.value(expression, kind),) * 2
        function, (own, of_operands) = expression.function, self._kinds(expression, kind)
        ranges = [self.bounds(operand, of_operands) for operand in expression.operands]
        if not any(low < high for low, high in ranges):
            return (apply(function, [low for low, _ in ranges], own, self.bits),) * 2
        if not _is_monotone(function, own, ranges):
            raise Unknown
        corners = zip(*ranges, strict=True) if function in ("MIN", "MAX") else product(*ranges)
        results = [apply(function, corner, own, self.bits) for corner in corners]
        return min(results), max(results)

    def in_range(self, number: Any, *bounds: Any) -> bool:
        if len(bounds) not in (2, 3) or any(isinstance(value, bytes) for value in (number, *bounds)):
            raise Unknown
        start, stop, step = (*bounds, 1 if bounds[0] <= bounds[1] else -1)[:3]
        if not step:
            return bool(number == start != stop)
        if not isinstance(number, float):
            return number in range(start, stop, step)
        for _ in range(_MAX_RANGE_STEPS):
            if (stop - start) * step > 0 and self.shown(start) == self.shown(number):
                return True
            start = rounded(start + step, self.bits)
            if (number - start) / step < -1:
                if self.exact:
                    return False
                break
        raise Unknown  # hidden digits of the step add up


def _is_monotone(function: str, kind: str, ranges: list[tuple[Any, Any]]) -> bool:
    """Whether the function has its extremes where its operands have theirs."""
    if function not in _CONVERSIONS and (function not in _MONOTONE or kind == "unsigned"):
        return False
    if len(ranges) > 2:
        return function in ("MIN", "MAX")
    if function == "/":
        return not ranges[1][0] <= 0 <= ranges[1][1]
    return function != "POW" or ranges[0][0] > 0


def _may_hold(operator: str, left_low: Any, left_high: Any, right_low: Any, right_high: Any) -> bool:
    if operator == "=":
        return bool(left_low <= right_high and right_low <= left_high)
    return ORDERS[operator](left_low, right_high) or ORDERS[operator](left_high, right_low)
