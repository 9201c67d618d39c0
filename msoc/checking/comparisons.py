"""Evaluating many instances of one comparison at once.

Numpy settles identity and the arithmetic of integers and doubles. What it leaves open goes to
`msoc.datalog.builtins`, once for each distinct instance.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import IntEnum
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from msoc.datalog.arithmetic import ORDERS
from msoc.datalog.builtins import holds
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Call, Comparison, Constant, Expression, Term
from msoc.datalog.values import XSD
from msoc.kernels.jit import Bytes, Flags, Ints, Longs, inlined, kernel
from msoc.kernels.primitives import find_any, same_bytes
from msoc.kernels.symbols import Symbols
from msoc.kernels.texts import ending_with

Columns: TypeAlias = Mapping[Term, Ints]
"""For each variable and constant, its symbol in each instance."""

# Below these bounds neither the engine's integers nor numpy's overflow.
_BOUNDS = {Dialect.NEMO: 10**18, Dialect.SOUFFLE: 2**31}
_MAX_DIGITS = 18
# In place of a symbol's integer value: a name, IRI or literal that equals only itself, or anything else.
PLAIN, _OTHER = 2**62, 2**62 + 1
_MINUS, _ZERO, _QUOTE, _OPEN, _CLOSE, _BACKSLASH, _AT, _CARET = b'-0"<>\\@^'
_IN_NAME = np.array([byte in b"_-" or bytes([byte]).isalnum() for byte in range(256)])
_DOUBLE, _FLOAT = (np.array(list(f'"^^<{XSD}{name}>'.encode()), np.uint8) for name in ("double", "float"))


class TruthValue(IntEnum):
    FALSE = 0
    TRUE = 1
    TRUSTED = 2


def truths(comparison: Comparison, values: Columns, count: int, symbols: Symbols, dialect: Dialect) -> Bytes:
    """The `TruthValue` of each of the `count` instances."""
    compare, one, other = ORDERS[comparison.operator], comparison.left, comparison.right
    sides = (integers(side, values, count, symbols, dialect) for side in (one, other))
    if comparison.operator in ("=", "!=") and isinstance(one, Term) and isinstance(other, Term):
        true, settled = np.asarray(compare(values[one], values[other])), values[one] == values[other]
        may_hide_digits = dialect is Dialect.SOUFFLE and comparison.operator == "!="
        if may_hide_digits or not settled.all():
            left, right = sides
            settled &= not may_hide_digits
            settled |= (left != _OTHER) & (right != _OTHER)
    else:
        left, right = sides
        true, settled = np.asarray(compare(left, right)), is_integer(left) & is_integer(right)
    if not settled.all():
        as_doubles = _hold_as_doubles(comparison, values, count, symbols, dialect)
        true, settled = true & settled | as_doubles, settled | as_doubles
    result = true.view(np.uint8)
    if len(rest := np.flatnonzero(~settled)):
        terms = list(dict.fromkeys(comparison.arguments))
        distinct, which = distinct_instances([values[term][rest] for term in terms], len(rest))
        grounds = (comparison.substitute(it.__getitem__) for it in _substitutions(terms, distinct, symbols))
        verdicts = (holds(ground, dialect) for ground in grounds)
        result[rest] = np.array([TruthValue.TRUSTED if it is None else it for it in verdicts], np.uint8)[
            which
        ]
    return result


def _hold_as_doubles(
    comparison: Comparison, values: Columns, count: int, symbols: Symbols, dialect: Dialect
) -> Flags:
    """Nemo makes an integer a double where it meets one, except in an equality.

    Soufflé's proofs show rounded floats, so there only what is true of the digits as they stand is settled.
    """
    terms = list(dict.fromkeys(comparison.arguments))
    columns = np.array([values[term] for term in terms], np.int32).reshape(len(terms), count)
    doubles = dict(zip(terms, _doubles(symbols, columns), strict=True))

    def number(expression: Expression) -> tuple[NDArray[np.float64], Flags]:
        """Its value or NaN, and whether that is an integer."""
        whole = integers(expression, values, count, symbols, dialect)
        result = np.full(count, np.nan)
        if isinstance(expression, Term):
            result = doubles[expression]
        elif dialect is Dialect.NEMO and (operands := _operands(expression, _ON_DOUBLES)):
            (left, left_is_whole), (right, right_is_whole) = map(number, operands)
            result = _ON_DOUBLES[cast(Call, expression).function](left, right)
            result[left_is_whole & right_is_whole] = np.nan
        result[np.isinf(result)] = np.nan
        return np.where(is_integer(whole), whole, result), is_integer(whole)

    with np.errstate(all="ignore"):
        (left, left_is_whole), (right, right_is_whole) = number(comparison.left), number(comparison.right)
    may_mix = dialect is Dialect.NEMO and comparison.operator != "="
    counts = ~(left_is_whole & right_is_whole) if may_mix else ~(left_is_whole | right_is_whole)
    return counts & ~np.isnan(left) & ~np.isnan(right) & ORDERS[comparison.operator](left, right)


def _doubles(symbols: Symbols, columns: Ints) -> NDArray[np.float64]:
    """NaN for any other value."""
    distinct, which = np.unique(columns.ravel(), return_inverse=True)
    numbers, known = np.full(len(distinct), np.nan), distinct[distinct >= 0]
    chosen = known[ending_with(symbols.chosen(known), _DOUBLE.tobytes())]
    text, spans = symbols.text.data, (symbols.start[chosen] + 1, symbols.start[chosen + 1] - len(_DOUBLE))
    with suppress(ValueError):  # a term that could not be evaluated may end in a double
        parsed = [float(text[begin:end]) for begin, end in zip(*(it.tolist() for it in spans), strict=True)]
        numbers[np.searchsorted(distinct, chosen)] = parsed
    return numbers[which].reshape(columns.shape)


def _operands(expression: Expression, operators: Container[str]) -> Sequence[Expression]:
    is_operation = isinstance(expression, Call) and expression.function in operators
    return operands if is_operation and len(operands := cast(Call, expression).operands) == 2 else ()


def distinct_instances(columns: Sequence[Ints], count: int) -> tuple[list[list[int]], Longs]:
    """The distinct rows of these columns, and which of them each of the `count` rows is."""
    first, which = np.zeros(1, np.int64), np.zeros(count, np.int64)
    for column in columns:
        _, first, which = np.unique((which << 32) + column, return_index=True, return_inverse=True)
    return np.array([column[first] for column in columns]).reshape(-1, len(first)).T.tolist(), which


def _substitutions(
    terms: Sequence[Term], rows: list[list[int]], symbols: Symbols
) -> Iterator[dict[Term, Term]]:
    for row in rows:
        yield {term: Constant(symbols[symbol]) for term, symbol in zip(terms, row, strict=True)}


def integers(
    expression: Expression, values: Columns, count: int, symbols: Symbols, dialect: Dialect
) -> Longs:
    """The expression's value in each instance. It counts only where `is_integer`."""
    if isinstance(expression, Term):
        numbers = np.empty(count, np.int64)
        _read_integers(
            symbols.text,
            symbols.start,
            values[expression],
            _BOUNDS[dialect],
            dialect is Dialect.NEMO,
            numbers,
        )
        return numbers
    if not (
        isinstance(expression, Call) and expression.function in _ARITHMETIC and len(expression.operands) == 2
    ):
        return np.full(count, _OTHER)
    left, right = (integers(operand, values, count, symbols, dialect) for operand in expression.operands)
    with np.errstate(all="ignore"):
        operation = _ARITHMETIC[expression.function]
        # In floats an overflow is large rather than wrapped, and a division by zero is not finite.
        fits = np.abs(operation(left.astype(np.float64), right.astype(np.float64))) < _BOUNDS[dialect]
        result = operation(left, right)
        if dialect is Dialect.SOUFFLE and expression.word.kind != "number":
            fits &= (result >= 0) & (expression.word.kind != "float")  # an unsigned one would wrap
        return np.where(fits & is_integer(left) & is_integer(right), result, _OTHER)


def is_integer(numbers: Longs) -> Flags:
    return numbers < PLAIN


def _divide(dividend: NDArray[np.number], divisor: NDArray[np.number]) -> NDArray[np.number]:
    """Rounds towards zero."""
    return (dividend - np.fmod(dividend, divisor)) // divisor


_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": _divide,
    "REM": np.fmod,
}
_ON_DOUBLES = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


@kernel
def _read_integers(
    text: Bytes, start: Longs, symbols: Ints, bound: int, is_nemos: bool, numbers: Longs
) -> None:
    for at in range(len(symbols)):
        numbers[at] = _OTHER
        if symbols[at] >= 0 and start[symbols[at]] < start[symbols[at] + 1]:
            numbers[at] = _read_integer(text, start[symbols[at]], start[symbols[at] + 1], bound, is_nemos)


@inlined
def _read_integer(text: Bytes, begin: int, end: int, bound: int, is_nemos: bool) -> int:
    first = begin + 1 if text[begin] == _MINUS else begin
    at, number = first, 0
    while at < min(end, first + _MAX_DIGITS) and _ZERO <= text[at] <= _ZERO + 9:
        number = 10 * number + (int(text[at]) - _ZERO)
        at += 1
    if first < at == end and number < bound:
        return -number if first > begin else number
    if text[begin] == _QUOTE:
        return PLAIN if _is_plain_literal(text, begin, end, is_nemos) else _OTHER
    if text[begin] == _OPEN:
        return PLAIN if find_any(text, begin, end, _CLOSE, _CLOSE, _CLOSE) == end - 1 else _OTHER
    return PLAIN if _is_name(text, at, end) else _OTHER


@inlined
def _is_plain_literal(text: Bytes, begin: int, end: int, is_nemos: bool) -> bool:
    """A string, and for Nemo also one with a language, or with a datatype that is no float's."""
    at = begin + 1
    while at < end and text[at] != _QUOTE:
        at += 1 + (text[at] == _BACKSLASH)
    if at + 2 >= end or not is_nemos:
        return at == end - 1
    if text[at + 1] == _AT:
        return _is_name(text, at + 2, end)
    is_float = _is_text(text, at, end, _DOUBLE) or _is_text(text, at, end, _FLOAT)
    return (
        text[at + 1] == _CARET and find_any(text, at, end, _CLOSE, _CLOSE, _CLOSE) == end - 1 and not is_float
    )


@inlined
def _is_name(text: Bytes, at: int, end: int) -> bool:
    while at < end and _IN_NAME[text[at]]:
        at += 1
    return at == end


@inlined
def _is_text(text: Bytes, at: int, end: int, wanted: Bytes) -> bool:
    return end - at == len(wanted) and same_bytes(text, at, wanted, 0, len(wanted))
