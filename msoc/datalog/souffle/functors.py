"""What each of Soufflé's functors computes. Integers wrap around, and symbols are strings of bytes.

An operand is an `int` (the true value, signed or unsigned), a `float` or `bytes`. Where Soufflé aborts, the
result is `Undefined`; where C++ leaves it to the processor, it is `Unknown`.
"""

from __future__ import annotations

import math
import operator
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

from msoc.datalog.arithmetic import divide, remainder, wrap
from msoc.datalog.regexes import matches
from msoc.datalog.signatures import SOUFFLE_CAST
from msoc.datalog.souffle.floats import from_word, rounded, word_of
from msoc.datalog.values import MAX_COMPUTED_LENGTH, Undefined, Unknown

RANGE = "souffle_range"
NUMERIC = ("number", "unsigned", "float")

_INTEGERS = {
    16: re.compile(rb"(-?)0x([0-9A-Fa-f]*)"),
    2: re.compile(rb"(-?)0b([01]*)"),
    10: re.compile(rb"\s*([+-]?)([0-9]*)"),
}
_FLOAT = re.compile(
    rb"\s*([+-]?(?:0x(?=\.?[0-9a-f])(?P<hex>[0-9a-f]*\.?[0-9a-f]*)(?:p[+-]?[0-9]+)?"
    rb"|(?=\.?[0-9])(?P<decimal>[0-9]*\.?[0-9]*)(?:e[+-]?[0-9]+)?|inf|nan))",
    re.IGNORECASE,
)
_LEAST_NORMAL = {32: 2.0**-126, 64: sys.float_info.min}
_BEYOND_BYTES = re.compile(rb"\\[wWsSbB]|\[.*[\x80-\xff]", re.DOTALL)


def integers(kind: str, bits: int) -> range:
    return range(2**bits) if kind == "unsigned" else range(-(2 ** (bits - 1)), 2 ** (bits - 1))


def apply(function: str, operands: Sequence[Any], kind: str, bits: int) -> Any:
    """`kind` is the primitive type of the result."""
    try:
        result = _apply(function, operands, kind, bits)
    except ZeroDivisionError:
        raise Undefined from None
    except (TypeError, ValueError, OverflowError):  # ill-typed, or beyond what C++ defines
        raise Unknown from None
    if isinstance(result, bytes) and len(result) > MAX_COMPUTED_LENGTH:
        raise Unknown
    if isinstance(result, float):
        return rounded(result, bits)
    return wrap(result, integers(kind, bits)) if type(result) is int else result


def _apply(function: str, operands: Sequence[Any], kind: str, bits: int) -> Any:
    if function in _NEEDING_THE_WORD:
        return _NEEDING_THE_WORD[function](kind, bits, *operands)
    if function in ("/", "REM") and kind == "number" and list(operands) == [-(2 ** (bits - 1)), -1]:
        raise Undefined  # the processor traps
    if operands and isinstance(operands[0], bytes):
        table = _ON_SYMBOLS
    elif len(set(map(type, operands))) == 1:
        table = _ON_FLOATS if isinstance(operands[0], float) else _ON_INTEGERS
    else:
        raise Unknown
    if function not in table:
        raise Unknown
    return table[function](*operands)


def _power(kind: str, bits: int, base: float, exponent: float) -> float:
    """C++ computes it in floats, for integers too."""
    if kind != "float":
        return _truncated(math.pow(base, exponent), kind, bits)
    try:
        return math.pow(base, exponent)
    except (ValueError, OverflowError):
        if base < 0 and exponent % 1:
            return math.nan
        return math.copysign(math.inf, base if exponent % 2 == 1 else 1)


def _truncated(number: float, kind: str, bits: int) -> int:
    if (whole := math.trunc(number)) not in integers(kind, bits):
        raise Unknown
    return whole


def _to_integer(kind: str, bits: int, value: bytes | float) -> float:
    if not isinstance(value, bytes):
        return _truncated(value, kind, bits) if isinstance(value, float) else value
    radix, numeral = next((radix, found) for radix, form in _INTEGERS.items() if (found := form.match(value)))
    number = int(numeral[1] + b"0" + numeral[2], radix)
    if kind == "unsigned" and numeral[1] == b"-" and not value.startswith(b"-"):
        raise Unknown  # after a blank, the sign escapes Soufflé's check
    is_signed_unsigned = kind == "unsigned" and value.startswith(b"-")
    if is_signed_unsigned or not (numeral[2] or radix == 16) or number not in integers(kind, bits):
        raise Undefined
    return number


def _to_float(kind: str, bits: int, value: bytes | float) -> float:
    """Of a symbol, the number at its start, as C's `strtod` reads it."""
    if not isinstance(value, bytes):
        return float(value)
    if not (numeral := _FLOAT.match(value)):
        raise Undefined
    number = rounded(float.fromhex(numeral[1].decode()) if numeral["hex"] else float(numeral[1]), bits)
    is_plain_zero = not (numeral["hex"] or numeral["decimal"] or b"").strip(b"0.")
    if not is_plain_zero and not _LEAST_NORMAL[bits] <= abs(number) < math.inf:
        raise Undefined
    return number


def _same_bits(kind: str, bits: int, value: bytes | float) -> float:
    """The word of a symbol is its place in a table that no proof shows."""
    if isinstance(value, bytes):
        raise Unknown
    if not isinstance(value, float):
        return from_word(value, bits) if kind == "float" else value
    if math.isnan(value):
        raise Unknown
    return value if kind == "float" else word_of(value, bits)


def _float_quotient(dividend: float, divisor: float) -> float:
    return dividend / divisor if divisor else dividend * math.copysign(math.inf, divisor)


def _float_text(number: float) -> bytes:
    if math.isnan(number):
        raise Unknown  # its sign depends on the processor
    return b"%f" % number


def _substring(symbol: bytes, start: int, length: int) -> bytes:
    return b"" if start < 0 else symbol[start : start + length if length >= 0 else None]


def _matches(pattern: bytes, symbol: bytes) -> bool:
    if not (pattern + symbol).isascii() and _BEYOND_BYTES.search(pattern):
        raise Unknown  # Python would take the bytes for Latin letters
    return matches(pattern.decode("latin-1"), symbol.decode("latin-1"), whole=True)


_NEEDING_THE_WORD: dict[str, Callable[..., Any]] = {
    "POW": _power,
    "BITSHL": lambda kind, bits, number, distance: number << distance % bits,
    "BITSHR": lambda kind, bits, number, distance: number >> distance % bits,
    "BITSHRU": lambda kind, bits, number, distance: operator.index(number) % 2**bits >> distance % bits,
    "souffle_to_number": _to_integer,
    "souffle_to_unsigned": _to_integer,
    "souffle_to_float": _to_float,
    "souffle_ord": _same_bits,
    **{SOUFFLE_CAST + kind: _same_bits for kind in NUMERIC},
}
_ON_ALL: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "MIN": lambda *operands: min(operands),
    "MAX": lambda *operands: max(operands),
}
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **_ON_ALL,
    "-": operator.sub,
    "*": operator.mul,
    "INVERTSIGN": operator.neg,
}
_ON_FLOATS: dict[str, Callable[..., Any]] = {
    **_ON_NUMBERS,
    "/": _float_quotient,
    "souffle_to_string": _float_text,
}
_ON_INTEGERS: dict[str, Callable[..., Any]] = {
    **_ON_NUMBERS,
    "/": divide,
    "REM": remainder,
    "BITAND": operator.and_,
    "BITOR": operator.or_,
    "BITXOR": operator.xor,
    "souffle_bnot": operator.invert,
    "souffle_lnot": lambda number: int(not number),
    "souffle_land": lambda a, b: int(bool(a) and bool(b)),
    "souffle_lor": lambda a, b: int(bool(a) or bool(b)),
    "souffle_lxor": lambda a, b: int(bool(a) != bool(b)),
    "souffle_to_string": lambda number: b"%d" % number,
}
_ON_SYMBOLS: dict[str, Callable[..., Any]] = {
    **_ON_ALL,
    "CONCAT": lambda *symbols: b"".join(symbols),
    "STRLEN": len,
    "souffle_substr": _substring,
    "souffle_contains": lambda part, symbol: symbol.find(part) >= 0,
    "souffle_not_contains": lambda part, symbol: symbol.find(part) < 0,
    "souffle_match": _matches,
    "souffle_not_match": lambda pattern, symbol: not _matches(pattern, symbol),
    "souffle_to_string": bytes,
}

KEEPING_TYPE = frozenset(
    [*_ON_INTEGERS.keys() - {"souffle_to_string"}, "POW", "BITSHL", "BITSHR", "BITSHRU", RANGE]
)
"""The functors whose result has the type of all their operands."""
SIGNATURES: dict[str, tuple[tuple[str, ...], str]] = {
    "CONCAT": ((), "symbol"),
    "STRLEN": (("symbol",), "number"),
    "souffle_substr": (("symbol", "number", "number"), "symbol"),
    "souffle_ord": ((), "number"),
    "souffle_autoinc": ((), "number"),
    "recursive_iteration_cnt": ((), "unsigned"),
    "souffle_to_string": ((), "symbol"),
    **{f"souffle_to_{kind}": ((), kind) for kind in NUMERIC},
    **{SOUFFLE_CAST + kind: ((), kind) for kind in (*NUMERIC, "symbol", "record")},
}
"""For the others: the types of the first operands, as far as they decide anything, and that of the result."""
