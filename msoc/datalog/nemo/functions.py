"""Nemo's functions. Integers have 64 bits, an overflow has no value, and mixed numbers become doubles."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import Any, cast

from msoc.datalog.arithmetic import ORDERS, divide, remainder, wrap
from msoc.datalog.literals import parts_in
from msoc.datalog.nemo.strings import STRING_FUNCTIONS
from msoc.datalog.signatures import ARITIES, COMPARISONS
from msoc.datalog.terms import Call, Comparison, Constant, Expression
from msoc.datalog.values import (
    LONG,
    MAX_COMPUTED_LENGTH,
    XSD,
    Iri,
    Null,
    Single,
    Text,
    Typed,
    Undefined,
    Unknown,
    Value,
    constant_of,
    digits,
    floating,
    quote,
    value_of,
)

_Function = Callable[..., Value]
_INTEGER = re.compile(r"[+-]?[0-9]+|0x[0-9A-Fa-f]+|0o[0-7]+|0b[01]+")


def holds(comparison: Comparison) -> bool:
    sides = comparison.left, comparison.right
    if _FUNCTIONS[COMPARISONS[comparison.operator]](*map(evaluate, sides)) is True:
        return True
    if any(map(_spells_zero, parts_in(sides))):
        raise Unknown
    return False


def _spells_zero(part: Expression) -> bool:
    """Nemo may have had -0.0 where a proof has 0.0, and only its text would show that."""
    is_text = isinstance(part, Call) and part.function in ("STR", "fullStr")
    return is_text and any(
        isinstance(it, float) and not it for it in map(evaluate, cast(Call, part).operands)
    )


def evaluate(expression: Expression) -> Value:
    if isinstance(expression, Constant):
        return value_of(expression)
    if not isinstance(expression, Call):
        raise Unknown
    operands = [evaluate(operand) for operand in expression.operands]
    arities = ARITIES.get(expression.function)
    if expression.function not in _FUNCTIONS or (arities and len(operands) not in arities):
        raise Unknown
    if arities == () and len(operands) == 1 and expression.function != "CONCAT":
        return operands[0]  # whatever its type: Nemo does not even call the function
    try:
        result = _FUNCTIONS[expression.function](*operands)
    except (ArithmeticError, ValueError):
        raise Undefined from None
    if isinstance(result, Text) and len(result.content) > MAX_COMPUTED_LENGTH:
        raise Unknown
    return result


def _numbers(values: tuple[Value, ...]) -> list[Any]:
    """All of one type."""
    kinds = set(map(type, values))
    if (
        not values
        or not kinds <= {int, float, Single}
        or any(type(v) is int and v not in LONG for v in values)
    ):
        raise Undefined
    numbers: list[Any] = list(values)
    return numbers if len(kinds) == 1 else [float(number) for number in numbers]


def _fit(result: Any, kind: type) -> Value:
    if not (result in LONG if kind is int else math.isfinite(result)):
        raise Undefined
    return kind(result)


def _numeric(on_floats: Callable[..., Any] | None, on_integers: Callable[..., Any] | None) -> _Function:
    def function(*values: Value) -> Value:
        numbers = _numbers(values)
        kind = type(numbers[0])
        if (chosen := on_integers if kind is int else on_floats) is None:
            raise Undefined
        return _fit(chosen(*numbers), kind)

    return function


def _folding(step: Callable[[Any, Any], Any]) -> _Function:
    """Every step must fit, not just the last."""

    def function(*values: Value) -> Value:
        numbers = _numbers(values)
        return reduce(lambda a, b: _fit(step(a, b), type(a)), numbers)

    return function


def _inexact(function: _Function) -> _Function:
    """The last digit of a 32-bit result depends on the engine's maths library."""

    def checked(*values: Value) -> Value:
        if isinstance(result := function(*values), Single):
            raise Unknown
        return result

    return checked


def _power(base: int, exponent: int) -> int:
    if exponent < 0 or (abs(base) > 1 and exponent > 63):
        raise Undefined
    return base**exponent


def _logarithm(number: int, base: int) -> int:
    if number <= 0 or base < 2:
        raise Undefined
    return next(exponent for exponent in range(64) if base ** (exponent + 1) > number)


def _rounding(function: Callable[[float], int]) -> _Function:
    return _numeric(lambda number: math.copysign(function(number), number), int)


def _nearest(number: float) -> int:
    """Halves go up."""
    below = math.floor(number)
    return below + (number - below >= 0.5)


def _shift(function: Callable[[int, int], int]) -> _Function:
    def on_integers(number: int, distance: int) -> int:
        if not 0 <= distance < 64:
            raise Undefined if distance < 0 else Unknown
        return wrap(function(number, distance), LONG)

    return _numeric(None, on_integers)


def _bitwise(step: Callable[[int, int], int], start: int) -> _Function:
    return _numeric(None, lambda *numbers: reduce(step, numbers, start))


def _lukasiewicz(*numbers: float) -> float:
    return max(0.0, reduce(lambda a, b: type(a)(a + b), numbers) - (len(numbers) - 1))


def _equality(wanted: bool) -> _Function:
    return lambda first, second: (type(first) is type(second) and first == second) == wanted


def _order(symbol: str) -> _Function:
    return lambda *values: ORDERS[symbol](*_numbers(values))


def _logical(function: Callable[[tuple[Value, ...]], bool]) -> _Function:
    def checked(*values: Value) -> bool:
        if not all(isinstance(value, bool) for value in values):
            raise Undefined
        return function(values)

    return checked


def _to_integer(value: Value) -> Value:
    match value:
        case Text(content, "") | Typed(content) if _INTEGER.fullmatch(content):
            return _fit(int(content, 0 if content[1:2].isalpha() else 10), int)
        case int():
            return _fit(int(value), int)
        case float() if value.is_integer():
            return _fit(int(value), int)
    raise Undefined


def _to_floating(value: Value, kind: type[float]) -> Value:
    match value:
        case Text(content, "") | Typed(content):
            return floating(content, kind)
        case int() | float() if not isinstance(value, bool):
            return kind(value)
    raise Undefined


def _to_iri(value: Value) -> Iri:
    match value:
        case Text(content, "") | Iri(content):
            return Iri(content)
    raise Undefined


def _lexical(value: Value) -> str:
    match value:
        case bool() | int():
            return str(value).lower()
        case float():
            return digits(value)
        case Null():
            raise Unknown
    return value.content


def _datatype(value: Value) -> str:
    match value:
        case bool():
            return f"{XSD}boolean"
        case int():
            return XSD + ("int" if -(2**31) <= value < 2**31 else "long" if value in LONG else "unsignedLong")
        case float():
            return XSD + ("float" if isinstance(value, Single) else "double")
        case Text(_, language):
            return "http://www.w3.org/1999/02/22-rdf-syntax-ns#langString" if language else f"{XSD}string"
        case Typed(_, datatype):
            return datatype
        case Iri():
            return f"{XSD}anyURI"
    raise Unknown


def _full_text(value: Value) -> str:
    if isinstance(value, Iri):
        return f"<{value.content}>"
    return f"{quote(str(value))}^^<{_datatype(value)}>" if type(value) is int else constant_of(value).text


_FUNCTIONS: dict[str, _Function] = {
    "true": lambda *_: True,
    "+": _folding(operator.add),
    "-": _folding(operator.sub),
    "*": _folding(operator.mul),
    "/": _folding(divide),
    "SUM": _folding(operator.add),
    "PRODUCT": _folding(operator.mul),
    "REM": _folding(remainder),
    "MIN": _folding(min),
    "MAX": _folding(max),
    "ABS": _numeric(abs, abs),
    "INVERTSIGN": _numeric(operator.neg, operator.neg),
    "SQRT": _numeric(math.sqrt, math.isqrt),
    "POW": _inexact(_numeric(math.pow, _power)),
    "LOG": _inexact(
        _numeric(lambda number, base: math.log(number) / (math.log(base) if base else -math.inf), _logarithm)
    ),
    "SIN": _inexact(_numeric(math.sin, None)),
    "COS": _inexact(_numeric(math.cos, None)),
    "TAN": _inexact(_numeric(math.tan, None)),
    "ROUND": _rounding(_nearest),
    "CEIL": _rounding(math.ceil),
    "FLOOR": _rounding(math.floor),
    "LUKA": _numeric(_lukasiewicz, None),
    "BITAND": _bitwise(operator.and_, LONG.stop - 1),  # Nemo starts without the sign bit
    "BITOR": _bitwise(operator.or_, 0),
    "BITXOR": _bitwise(operator.xor, 0),
    "BITSHL": _shift(operator.lshift),
    "BITSHR": _shift(operator.rshift),
    "BITSHRU": _shift(lambda number, distance: number % 2**64 >> distance),
    "NUMLESS": _order("<"),
    "NUMLESSEQ": _order("<="),
    "NUMGREATER": _order(">"),
    "NUMGREATEREQ": _order(">="),
    "EQUALITY": _equality(True),
    "UNEQUALITY": _equality(False),
    "AND": _logical(all),
    "OR": _logical(any),
    "NOT": _logical(lambda values: not values[0]),
    "INT": _to_integer,
    "DOUBLE": lambda value: _to_floating(value, float),
    "FLOAT": lambda value: _to_floating(value, Single),
    "IRI": _to_iri,
    "STR": lambda value: Text(_lexical(value)),
    "fullStr": lambda value: Text(_full_text(value)),
    "DATATYPE": lambda value: Iri(_datatype(value)),
    "isInteger": lambda value: type(value) is int and value in LONG,
    "isFloat": lambda value: type(value) is Single,
    "isDouble": lambda value: type(value) is float,
    "isNumeric": lambda value: isinstance(value, float) or (type(value) is int and value in LONG),
    "isIri": lambda value: isinstance(value, Iri),
    "isNull": lambda value: isinstance(value, Null),
    "isString": lambda value: isinstance(value, Text) and not value.language,
    **STRING_FUNCTIONS,
}
