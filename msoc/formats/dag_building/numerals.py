"""Decimal numerals, for kernels: where one ends, and whether it is the shortest for its float."""

from __future__ import annotations

import numpy as np

from msoc.kernels.jit import Bytes, inlined, subroutine

SINGLE, DOUBLE = 24, 53
"""The bits of a mantissa."""

_ZERO, _NINE, _MINUS, _POINT = b"09-."
_LEAST, _GREATEST = (np.array(list(b"%d" % bound), np.uint8) for bound in (-(2**63), 2**64 - 1))
_MOST_DIGITS = 17
_GREATEST_POWER = 290
_LEAST_POWER = -_GREATEST_POWER - _MOST_DIGITS
_MARGIN = 1e-6
_HALVING = 2.0**27 + 1


def _powers_of_ten() -> np.ndarray:
    """Each without its factors of two, as the sum of two doubles."""
    powers = []
    for power in range(_LEAST_POWER, _GREATEST_POWER + 1):
        whole = 5**power << 106 if power >= 0 else (1 << 106 - 3 * power) // 5**-power
        bits = whole >> whole.bit_length() - 106
        powers += [(bits >> 53) * 2.0**-52, (bits & 2**53 - 1) * 2.0**-105]
    return np.array(powers)


_POWERS = _powers_of_ten()


@inlined
def digits_end(text: Bytes, at: int, end: int) -> int:
    while at < end and _ZERO <= text[at] <= _NINE:
        at += 1
    return at


@subroutine
def significant_end(text: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """The ends of a numeral, of its whole part, and of what is left without the zeros that end a fraction.

    The last is -1 unless the numeral is plain: with no exponent, no needless zero in front, and not -0.
    """
    first = at + (at < end and text[at] == _MINUS)
    stop = point = last = digits_end(text, first, end)
    if point < end and text[point] == _POINT:
        stop = last = digits_end(text, point + 1, end)
        while last > point and text[last - 1] in (_ZERO, _POINT):
            last -= 1
    if point == first or stop == point + 1:
        return stop, point, -1
    is_padded = text[first] == _ZERO and (point > first + 1 or (first > at and last == point))
    return stop, point, -1 if is_padded else last


@inlined
def fits_a_word(text: Bytes, at: int, end: int) -> bool:
    """Whether a plain integer has 64 bits, with a sign or without. Both bounds are as long."""
    if end - at != len(_GREATEST):
        return end - at < len(_GREATEST)
    for offset in range(end - at):
        bound = _LEAST[offset] if text[at] == _MINUS else _GREATEST[offset]
        if text[at + offset] != bound:
            return text[at + offset] < bound
    return True


@subroutine
def is_shortest(text: Bytes, at: int, point: int, end: int, bits: int) -> bool:
    """Whether a plain numeral surely is the shortest that reads as its float, and the nearest of those.

    The numeral is `digits * 10**power`. It is scaled by a power of two until neighbouring floats are
    neighbouring integers, with about 100 bits of precision. Its float is then the nearest integer. That must
    be nearest to this numeral too, and further than a half from both numerals that are a digit shorter.
    """
    while end > at and text[end - 1] == _ZERO:
        end -= 1
    power = point - end + (end > point)
    digits = length = 0
    for place in range(at, end):
        if text[place] > _ZERO or (length and text[place] == _ZERO):
            digits, length = digits * 10 + (text[place] - _ZERO), length + 1
            if length > _MOST_DIGITS:
                return False
    if not length:
        return True
    if abs(power + length) > (_GREATEST_POWER if bits == DOUBLE else 37):
        return False
    if length <= (15 if bits == DOUBLE else 6):  # so short a numeral always comes back from its float
        return True

    unit, unit_rest = _POWERS[2 * (power - _LEAST_POWER)], _POWERS[2 * (power - _LEAST_POWER) + 1]
    digits_rest = digits & 0xFF
    product, rest = _exact_product(float(digits - digits_rest), unit)
    rest += digits_rest * unit + digits * unit_rest
    lowest, scale = float(1 << (bits - 1)), 1.0
    while (product + rest) * scale >= 2 * lowest:
        scale /= 2
    while (product + rest) * scale < lowest:
        scale *= 2
    if not lowest + 2 < (product + rest) * scale < 2 * lowest - 2:  # where the floats' spacing changes
        return False
    unit, offset = unit * scale, product * scale - int(product * scale) + rest * scale
    offset -= int(offset + (0.5 if offset > 0 else -0.5))
    below, above = offset - digits % 10 * unit, offset + (10 - digits % 10) * unit
    is_nearest = abs(offset) < min(unit, 1.0) / 2 - _MARGIN
    return is_nearest and below < -0.5 - _MARGIN and above > 0.5 + _MARGIN


@inlined
def _exact_product(one: float, other: float) -> tuple[float, float]:
    """The rounded product and its error, by Dekker's splitting into halves whose products are exact."""
    one_high, other_high = _high_half(one), _high_half(other)
    one_low, other_low, product = one - one_high, other - other_high, one * other
    error = one_high * other_high - product + one_high * other_low + one_low * other_high
    return product, error + one_low * other_low


@inlined
def _high_half(number: float) -> float:
    spread = number * _HALVING
    return spread - (spread - number)
