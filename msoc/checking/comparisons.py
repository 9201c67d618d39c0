"""Evaluating many instances of one comparison at once.

Numpy settles identity and integer arithmetic. What it leaves open goes to `msoc.datalog.builtins`, once for
each distinct instance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from msoc.datalog.arithmetic import ORDERS
from msoc.datalog.builtins import holds
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Call, Comparison, Constant, Expression, Term
from msoc.kernels.jit import Bytes, Flags, Ints, Longs, inlined, kernel
from msoc.kernels.symbols import Symbols

Columns: TypeAlias = Mapping[Term, Ints]
"""For each variable and constant, its symbol in each instance."""

# Below these bounds neither the engine's integers nor numpy's overflow.
_BOUNDS = {Dialect.NEMO: 10**18, Dialect.SOUFFLE: 2**31}
_MAX_DIGITS = 18
# In place of a symbol's integer value: a name, IRI or string, which equals only itself, or anything else.
_PLAIN, _OTHER = 2**62, 2**62 + 1
_MINUS, _ZERO, _QUOTE, _OPEN, _CLOSE = b'-0"<>'
_IN_NAME = np.array([chr(byte) == "_" or bytes([byte]).isalnum() for byte in range(256)])


class Truth(IntEnum):
    FALSE = 0
    TRUE = 1
    TRUSTED = 2


def truths(comparison: Comparison, values: Columns, count: int, symbols: Symbols, dialect: Dialect) -> Bytes:
    """The `Truth` of each of the `count` instances."""
    compare, one, other = ORDERS[comparison.operator], comparison.left, comparison.right
    sides = (integers(side, values, count, symbols, dialect) for side in (one, other))
    if comparison.operator in ("=", "!=") and isinstance(one, Term) and isinstance(other, Term):
        true, settled = np.asarray(compare(values[one], values[other])), values[one] == values[other]
        if not settled.all():
            left, right = sides
            settled |= (left != _OTHER) & (right != _OTHER)
    else:
        left, right = sides
        true, settled = np.asarray(compare(left, right)), is_integer(left) & is_integer(right)
    result = true.view(np.uint8)
    if len(rest := np.flatnonzero(~settled)):
        terms = list(dict.fromkeys(comparison.arguments))
        distinct, which = distinct_instances([values[term][rest] for term in terms], len(rest))
        grounds = (comparison.substitute(it.__getitem__) for it in _substitutions(terms, distinct, symbols))
        verdicts = (holds(ground, dialect) for ground in grounds)
        result[rest] = np.array([Truth.TRUSTED if it is None else it for it in verdicts], np.uint8)[which]
    return result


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
        _read_integers(symbols.text, symbols.start, values[expression], _BOUNDS[dialect], numbers)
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
    return numbers < _PLAIN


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


@kernel
def _read_integers(text: Bytes, start: Longs, symbols: Ints, bound: int, numbers: Longs) -> None:
    for at in range(len(symbols)):
        numbers[at] = _OTHER
        if symbols[at] >= 0 and start[symbols[at]] < start[symbols[at] + 1]:
            numbers[at] = _read_integer(text, start[symbols[at]], start[symbols[at] + 1], bound)


@inlined
def _read_integer(text: Bytes, begin: int, end: int, bound: int) -> int:
    first = begin + 1 if text[begin] == _MINUS else begin
    at, number = first, 0
    while at < min(end, first + _MAX_DIGITS) and _ZERO <= text[at] <= _ZERO + 9:
        number = 10 * number + (int(text[at]) - _ZERO)
        at += 1
    if first < at == end and number < bound:
        return -number if first > begin else number
    if text[begin] == _QUOTE or text[begin] == _OPEN:
        closer, at = _QUOTE if text[begin] == _QUOTE else _CLOSE, begin + 1
        while at < end and text[at] != closer:
            at += 1
        return _PLAIN if at == end - 1 else _OTHER
    while at < end and _IN_NAME[text[at]]:
        at += 1
    return _PLAIN if at == end else _OTHER
