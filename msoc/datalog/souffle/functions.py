"""Soufflé's functors and constraints. Integers wrap around, and symbols are strings of bytes."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Iterable
from typing import Any

from msoc.datalog.arithmetic import ORDERS, divide, remainder, wrap
from msoc.datalog.regexes import matches
from msoc.datalog.terms import TRUE, Call, Comparison, Constant, Expression, Term, terms_in
from msoc.datalog.values import LONG, MAX_COMPUTED_LENGTH, Single, Text, Undefined, Unknown, Value, value_of

_SIGNED = range(-(2**31), 2**31)
_WORDS = (_SIGNED, range(2**32), LONG, range(2**64))
_NUMERAL = re.compile(r"\s*([+-]?(?:0x[0-9A-Fa-f]+|0b[01]+|[0-9]+))")
_FLOAT_NOISE = 1e-3
"""How far apart two floats may be and still stem from one, given that proofs show six decimals."""


def as_printed(number: float) -> float:
    """A float has the identity of the six decimals that proofs show of it."""
    return float(f"{Single(number):f}")


def holds(comparison: Comparison) -> bool:
    word = _word_for(comparison.arguments)
    for generator, other in ((comparison.left, comparison.right), (comparison.right, comparison.left)):
        match generator:
            case Call("souffle_range", bounds) if comparison.operator == "=":
                return _in_range(*(_evaluate(part, word) for part in (other, *bounds)))
    left, right = _evaluate(comparison.left, word), _evaluate(comparison.right, word)
    compare = ORDERS[comparison.operator]
    if isinstance(left, bytes) != isinstance(right, bytes):
        return comparison.operator == "!="
    if not (isinstance(left, float) or isinstance(right, float)):
        return compare(left, right)
    if compare(left := _shown(left), right := _shown(right)):
        return True
    computed = isinstance(comparison.left, Call) or isinstance(comparison.right, Call)
    if computed and math.isclose(left, right, rel_tol=_FLOAT_NOISE, abs_tol=_FLOAT_NOISE):
        raise Unknown
    return False


def evaluate(expression: Expression) -> Value:
    result = _evaluate(expression, _word_for(terms_in(expression)))
    if not isinstance(result, bytes):
        return _shown(result) if isinstance(result, float) else result
    try:
        return Text(result.decode())
    except UnicodeDecodeError:
        raise Unknown from None


def _shown(number: float) -> float:
    try:
        return as_printed(number)
    except OverflowError:
        raise Unknown from None


def _word_for(terms: Iterable[Term]) -> range:
    """Proofs name no types. Integers are signed and have 32 bits, unless one of them shows otherwise."""
    values = [value_of(term) for term in terms if isinstance(term, Constant)]
    integers = [value for value in values if type(value) is int]
    return next((word for word in _WORDS if all(number in word for number in integers)), LONG)


def _evaluate(expression: Expression, word: range) -> Any:
    if isinstance(expression, Constant):
        value = value_of(expression)
        if isinstance(value, Text):
            return value.content.encode(errors="surrogatepass")
        if isinstance(value, int | float):
            return value
    if expression == TRUE:
        return True
    if not isinstance(expression, Call):
        raise Unknown
    operands = [_evaluate(operand, word) for operand in expression.operands]
    try:
        return _apply(expression.function, operands, word)
    except ZeroDivisionError:
        raise (Unknown if any(isinstance(operand, float) for operand in operands) else Undefined) from None
    except (TypeError, ValueError, OverflowError):  # ill-typed, or beyond what C++ defines
        raise Unknown from None


def _apply(function: str, operands: list[Any], word: range) -> Any:
    on_symbols = bool(operands) and isinstance(operands[0], bytes)
    if function in _SHIFTS and not on_symbols:
        size = word.stop - word.start
        result = _SHIFTS[function](*operands[:1], size, *(n % (size.bit_length() - 1) for n in operands[1:]))
    elif chosen := (_ON_SYMBOLS if on_symbols else _ON_NUMBERS).get(function):
        if not on_symbols and any(isinstance(operand, bytes) for operand in operands):
            raise Unknown
        result = chosen(*operands)
    else:
        raise Unknown
    if isinstance(result, float):
        if not math.isfinite(result):
            raise Unknown
        return Single(result)
    if isinstance(result, bytes) and len(result) > MAX_COMPUTED_LENGTH:
        raise Unknown
    if function == "POW" and result not in word:
        raise Unknown
    if function == "souffle_to_unsigned":
        return result % (word.stop - word.start)
    return wrap(result, word) if type(result) is int else result


def _power(base: float, exponent: float) -> float:
    result = math.pow(base, exponent)
    return int(result) if isinstance(base, int) and isinstance(exponent, int) else result


def _in_range(number: Any, *bounds: Any) -> bool:
    if len(bounds) not in (2, 3) or not all(type(value) is int for value in (number, *bounds)):
        raise Unknown
    start, stop, step = (*bounds, 1 if bounds[0] <= bounds[1] else -1)[:3]
    return number in range(start, stop, step) if step else number == start != stop


def _substring(symbol: bytes, start: int, length: int) -> bytes:
    return b"" if start < 0 else symbol[start : start + length if length >= 0 else None]


def _number_in(symbol: bytes) -> int:
    if not (numeral := _NUMERAL.match(symbol.decode())):
        raise Undefined
    return int(numeral[1], 0 if "x" in numeral[1] or numeral[1].lstrip("+-").startswith("0b") else 10)


def _matches(pattern: bytes, symbol: bytes) -> bool:
    return matches(pattern.decode("ascii"), symbol.decode("ascii"), whole=True)


_SHIFTS: dict[str, Callable[..., int]] = {
    "BITSHL": lambda number, size, distance: number << distance,
    "BITSHR": lambda number, size, distance: number >> distance,
    "BITSHRU": lambda number, size, distance: number % size >> distance,
}
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": divide,
    "REM": remainder,
    "POW": _power,
    "INVERTSIGN": operator.neg,
    "MIN": min,
    "MAX": max,
    "BITAND": operator.and_,
    "BITOR": operator.or_,
    "BITXOR": operator.xor,
    "souffle_bnot": operator.invert,
    "souffle_lnot": lambda number: int(not number),
    "souffle_land": lambda a, b: int(bool(a) and bool(b)),
    "souffle_lor": lambda a, b: int(bool(a) or bool(b)),
    "souffle_lxor": lambda a, b: int(bool(a) != bool(b)),
    "souffle_to_number": math.trunc,
    "souffle_to_unsigned": math.trunc,
    "souffle_to_float": float,
    "souffle_to_string": lambda number: (b"%f" if isinstance(number, float) else b"%d") % number,
}
_ON_SYMBOLS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "CONCAT": lambda *symbols: b"".join(symbols),
    "STRLEN": len,
    "MIN": lambda *symbols: min(symbols),
    "MAX": lambda *symbols: max(symbols),
    "souffle_substr": _substring,
    "souffle_contains": lambda part, symbol: part in symbol,
    "souffle_not_contains": lambda part, symbol: part not in symbol,
    "souffle_match": _matches,
    "souffle_not_match": lambda pattern, symbol: not _matches(pattern, symbol),
    "souffle_to_number": _number_in,
    "souffle_to_unsigned": _number_in,
    "souffle_to_float": float,
    "souffle_to_string": bytes,
}
