"""What the arithmetic of both engines has in common, and Python's lacks."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

ORDERS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def divide(dividend: float, divisor: float) -> float:
    """Integers are rounded towards zero."""
    if isinstance(dividend, int) and isinstance(divisor, int):
        quotient = abs(dividend) // abs(divisor)
        return quotient if (dividend < 0) == (divisor < 0) else -quotient
    return dividend / divisor


def remainder(dividend: float, divisor: float) -> float:
    """With the sign of the dividend."""
    if isinstance(dividend, int) and isinstance(divisor, int):
        return dividend - divisor * divide(dividend, divisor)
    return math.fmod(dividend, divisor)


def wrap(number: int, word: range) -> int:
    """The number in `word` that has the same low bits."""
    return (number - word.start) % (word.stop - word.start) + word.start
