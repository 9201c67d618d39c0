"""Cutting the constants out of facts. What is left is a skeleton, such as `e(·, ·)` or `· < · + ·`.

A file has few skeletons, so the real parser reads each of them once. This kernel only has to be right on
facts as engines print them: where it is not, the skeleton or a constant fails to parse, and then the whole
fact goes to the parser.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.kernels.jit import Bytes, Flags, Ints, Longs, inlined, kernel
from msoc.kernels.primitives import find_any
from msoc.kernels.symbols import TextTable, intern_text

HOLE = 0xFF
"""Where a skeleton had a constant. UTF-8 never has this byte."""

_QUOTE, _BACKSLASH, _LESS, _GREATER, _EQUALS, _OPEN, _CLOSE, _SPACE, _HASH = b'"\\<>=() #'
_OPEN_RECORD, _CLOSE_RECORD = b"[]"
_SEPARATES = np.array([byte in b"(), \t\r\n" for byte in range(256)])
_IS_ORDINARY = ~_SEPARATES & np.array([byte not in b'"<[]' for byte in range(256)])
_FOLLOWS_SYMBOL = np.array([byte in b",@^" for byte in range(256)])
_IS_SIGN = np.array([byte in b"+-*/%^<>=!~_" for byte in range(256)])


class FactTexts(NamedTuple):
    """Text `i` is `text[start[i]:start[i + 1]]`."""

    text: Bytes
    start: Longs
    is_fact: Flags


class Pieces(NamedTuple):
    """For each text its skeleton, which is 0 if it is no fact, and its arity; and all arguments in a row."""

    skeletons: TextTable
    constants: TextTable
    skeleton: Ints
    arity: Ints
    args: Ints


@kernel
def split_facts(texts: FactTexts, is_souffles: bool, draft: Bytes, pieces: Pieces) -> int:
    """Returns the number of arguments."""
    text, count = texts.text, 0
    for index in range(len(texts.is_fact)):
        at, end, length, first = texts.start[index], texts.start[index + 1], 0, count
        if not texts.is_fact[index]:
            pieces.skeleton[index] = pieces.arity[index] = 0
            continue
        while at < end:
            if _SEPARATES[text[at]]:
                draft[length], at, length = text[at], at + 1, length + 1
                continue
            stop = _token_end(text, at, end, is_souffles)
            if _is_constant(text, at, stop, end):
                pieces.args[count] = intern_text(pieces.constants, text, at, stop)
                draft[length] = HOLE
                count, length = count + 1, length + 1
            else:
                for place in range(at, stop):
                    draft[length], length = text[place], length + 1
            at = stop
        pieces.skeleton[index] = intern_text(pieces.skeletons, draft, 0, length)
        pieces.arity[index] = count - first
    return count


@inlined
def _token_end(text: Bytes, at: int, end: int, is_souffles: bool) -> int:
    """A token runs to the next separator that is not inside `"…"`, `<…>` or a record's `[…]`."""
    while at < end and _IS_ORDINARY[text[at]]:
        at += 1
    depth = 0
    while at < end and (
        depth > 0 or not _SEPARATES[text[at]] or (is_souffles and _numbers_a_record(text, at, end))
    ):
        byte = text[at]
        at += 1
        if byte == _QUOTE:
            at = _symbol_end(text, at, end) if is_souffles else _string_end(text, at, end)
        elif byte == _OPEN_RECORD:
            depth += 1
        elif byte == _CLOSE_RECORD:
            depth -= 1
        elif byte == _LESS and at < end and text[at] != _SPACE and text[at] != _EQUALS:
            at = find_any(text, at, end, _GREATER, _GREATER, _GREATER)
    return min(at, end)


@inlined
def _string_end(text: Bytes, at: int, end: int) -> int:
    at = find_any(text, at, end, _QUOTE, _BACKSLASH, _BACKSLASH)
    while at < end and text[at] == _BACKSLASH:
        at = find_any(text, min(at + 2, end), end, _QUOTE, _BACKSLASH, _BACKSLASH)
    return at + 1


@inlined
def _symbol_end(text: Bytes, at: int, end: int) -> int:
    """A symbol may hold quotes, so it ends at the first after which a fact could go on."""
    while True:
        at = find_any(text, at, end, _QUOTE, _QUOTE, _QUOTE) + 1
        if at >= end or _FOLLOWS_SYMBOL[text[at]] or (at + 1 == end and text[at] == _CLOSE):
            return at


@inlined
def _numbers_a_record(text: Bytes, at: int, end: int) -> bool:
    return text[at] == _SPACE and at + 1 < end and text[at + 1] == _HASH


@inlined
def _is_constant(text: Bytes, at: int, stop: int, end: int) -> bool:
    """Whether a token is none of: a separator, an operator, `_`, the name before a bracket."""
    while at < stop and _IS_SIGN[text[at]]:
        at += 1
    following = stop
    while following < end and text[following] == _SPACE:
        following += 1
    return at < stop and (following == end or text[following] != _OPEN)
