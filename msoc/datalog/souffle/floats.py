"""Soufflé's floats: singles or doubles by the word size, of which a proof shows six decimals."""

from __future__ import annotations

import math
import struct

from msoc.datalog.values import Single, digits

_HIDDEN = 0.499_999e-6
"""How much the digits after the sixth decimal may add or take away."""
_LAYOUTS = {32: ("<f", "<I"), 64: ("<d", "<Q")}


def rounded(number: float, bits: int) -> float:
    """The nearest float of this word size."""
    try:
        return float(Single(number) if bits == 32 else number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def as_printed(number: float, bits: int = 64) -> float:
    """A float has the identity of the six decimals that proofs show of it."""
    return float(f"{rounded(number, bits):f}")


def shortest(number: float, bits: int) -> float:
    """With the fewest digits that name the same float of this word size."""
    nearest = rounded(number, bits)
    return float(digits(Single(nearest))) if bits == 32 and math.isfinite(nearest) else nearest


def true_range(number: float, bits: int) -> tuple[float, float]:
    """The least and the greatest float that this may stand for. One with more decimals is exact."""
    slack = _HIDDEN if float(f"{number:f}") == number else 0.0
    return rounded(number - slack, bits), rounded(number + slack, bits)


def word_of(number: float, bits: int) -> int:
    """The bits of a float, as an unsigned number."""
    as_float, as_word = _LAYOUTS[bits]
    return int(struct.unpack(as_word, struct.pack(as_float, number))[0])


def from_word(word: int, bits: int) -> float:
    as_float, as_word = _LAYOUTS[bits]
    return float(struct.unpack(as_float, struct.pack(as_word, word % 2**bits))[0])
