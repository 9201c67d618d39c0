"""Bringing the constants of a file into their one spelling, without a Python object for each.

The kernel knows each kind of value as the engines print it. It must agree with the parser wherever it gives
an answer, and leaves to the parser whatever is rare or close to call.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from msoc.datalog.terms import Constant
from msoc.datalog.values import INTERPRETED_TYPES, XSD
from msoc.errors import MsocError
from msoc.formats.dag_building.numerals import (
    DOUBLE,
    SINGLE,
    digits_end,
    fits_a_word,
    is_shortest,
    significant_end,
)
from msoc.kernels import rows
from msoc.kernels.jit import Bytes, Ints, Longs, inlined, kernel, subroutine
from msoc.kernels.primitives import copy_bytes, find_any, same_bytes
from msoc.kernels.symbols import Symbols, TextTable, find_text, number_texts

_SAME, _RESPELT, _UNKNOWN = range(3)
_FAILED = -1

_QUOTE, _BACKSLASH, _NEWLINE, _RETURN, _TAB, _SPACE, _COMMA = b'"\\\n\r\t ,'
_LESS, _GREATER, _OPEN, _CLOSE, _AT, _CARET, _MINUS, _UNDERSCORE, _COLON = b"<>[]@^-_:"
_LETTER_N, _LETTER_R, _LETTER_T, _ZERO = b"nrt0"
_IS_LETTER = np.array([bytes([byte]).isalpha() for byte in range(256)])
_IN_NAME = np.array([bytes([byte]).isalnum() or byte in b"_-" for byte in range(256)])
_IN_LANGUAGE = np.array([bytes([byte]).isalnum() for byte in range(256)])
_LOWER = np.array(list(bytes(range(256)).lower()), np.uint8)

_NUMERIC_TYPES = ("double", "float", "decimal", "integer", "unsignedLong")
_DOUBLE, _FLOAT, _DECIMAL, _INTEGER, _UNSIGNED = range(5)
_BEFORE_TYPE, _RECORD = (np.array(list(text), np.uint8) for text in (b'"^^<', b"record #"))
_LONGEST_WORD = 20
_GROWTH = len(f'""^^<{XSD}integer>')
"""The most bytes that a spelling adds, besides one for each that it escapes."""


def respell(
    constants: Symbols, parse: Callable[[str], Constant], *, is_souffles: bool
) -> tuple[Symbols, Ints]:
    """Symbols that have each constant in its one spelling, and which that is: -1 if it does not parse."""
    count = len(constants)
    verdicts, start = np.empty(count, np.uint8), np.zeros(count + 1, np.int64)
    text = np.empty(2 * len(constants.text) + _GROWTH * count, np.uint8)
    changed = _spell_all(constants.text, constants.start, is_souffles, _datatypes(), verdicts, text, start)
    symbol = np.arange(count, dtype=np.int32)
    if not verdicts.any():
        return constants, symbol
    symbols = constants
    if changed:
        table = constants.table_with_room(changed, int(start[changed]))
        symbol[verdicts == _RESPELT] = number_texts(table, text, start[: changed + 1], add=True)
        symbols = Symbols(table)
    spelt: dict[int, str] = {}
    for number in rows.where(verdicts == _UNKNOWN).tolist():
        try:
            spelt[number] = parse(constants[number]).text
        except MsocError:
            symbol[number] = -1
    if spelt:
        symbols, symbol[list(spelt)] = symbols.extended(spelt.values())
    return symbols, symbol


@cache
def _datatypes() -> TextTable:
    """Those whose literals msoc reads. Any other literal is spelt as it stands."""
    return Symbols.of(XSD + name for name in (*_NUMERIC_TYPES, *INTERPRETED_TYPES)).table


@kernel
def _spell_all(
    text: Bytes,
    start: Longs,
    is_souffles: bool,
    types: TextTable,
    verdicts: Bytes,
    out: Bytes,
    out_start: Longs,
) -> int:
    """Judges each constant. The spellings that differ are listed in `out`, and their number is returned."""
    changed = 0
    for number in range(len(verdicts)):
        begin, end, to = start[number], start[number + 1], out_start[changed]
        last = _FAILED
        if begin == end:
            pass
        elif text[begin] == _OPEN:
            last = _spell_record(text, begin, end, is_souffles, types, out, to)
        elif is_souffles and text[begin] == _QUOTE and text[end - 1] == _QUOTE:
            last = _spell_symbol(text, begin, end, out, to)
        else:
            reached, last = _spell_value(text, begin, end, is_souffles, types, out, to)
            last = last if reached == end else _FAILED
        if last == _FAILED:
            verdicts[number] = _UNKNOWN
        elif last - to == end - begin and same_bytes(out, to, text, begin, end - begin):
            verdicts[number] = _SAME
        else:
            verdicts[number], changed = _RESPELT, changed + 1
            out_start[changed] = last
    return changed


@subroutine
def _spell_record(
    text: Bytes, begin: int, end: int, is_souffles: bool, types: TextTable, out: Bytes, to: int
) -> int:
    """Only one that has its spelling already, as msoc writes it. So there is room for each value in turn."""
    at, depth = begin, 0
    while not is_souffles:
        while at < end and text[at] == _OPEN:
            at, depth = at + 1, depth + 1
        if at == end:
            break
        reached, last = _spell_value(text, at, end, False, types, out, to)
        if last == _FAILED or last - to != reached - at or not same_bytes(out, to, text, at, last - to):
            break
        at = reached
        while at < end and depth and text[at] == _CLOSE:
            at, depth = at + 1, depth - 1
        if at == end and not depth:
            return _copy(text, begin, end, out, to)
        if not (depth and at + 1 < end and text[at] == _COMMA and text[at + 1] == _SPACE):
            break
        at += 2
    return _FAILED


@subroutine
def _spell_value(
    text: Bytes, at: int, end: int, is_souffles: bool, types: TextTable, out: Bytes, to: int
) -> tuple[int, int]:
    """Spells the value that starts here. Returns its end in `text`, and its end in `out` or _FAILED."""
    first = text[at]
    if first == _QUOTE:
        return _spell_literal(text, at, end, is_souffles, types, out, to)
    if first == _LESS:
        close = find_any(text, at, end, _GREATER, _NEWLINE, _RETURN)
        if close == end or text[close] != _GREATER:
            return at, _FAILED
        is_name = _IS_LETTER[text[at + 1]] and _name_end(text, at + 1, close) == close
        return close + 1, _copy(text, at + is_name, close + 1 - is_name, out, to)
    if first == _UNDERSCORE and at + 1 < end and text[at + 1] == _COLON:
        stop = digits_end(text, at + 2, end)
        return stop, _copy(text, at, stop, out, to) if stop > at + 2 else _FAILED
    if not _IS_LETTER[first]:
        return _spell_number(text, at, end, types, out, to)
    if is_souffles and at + len(_RECORD) < end and same_bytes(text, at, _RECORD, 0, len(_RECORD)):
        number = at + len(_RECORD)
        stop = digits_end(text, number, end)
        if not 0 < stop - number < _LONGEST_WORD or text[number] == _ZERO:
            return at, _FAILED
        last = _copy(text, at, stop, out, to + 1)
        out[to], out[last] = _LESS, _GREATER
        return stop, last + 1
    stop = _name_end(text, at, end)
    may_be_number = is_souffles and stop - at == 3  # `inf` or `nan`
    return stop, _FAILED if may_be_number else _copy(text, at, stop, out, to)


@inlined
def _spell_number(text: Bytes, at: int, end: int, types: TextTable, out: Bytes, to: int) -> tuple[int, int]:
    """An integer stays bare if it has 64 bits. A numeral with a point is a double."""
    stop, point, last = significant_end(text, at, end)
    if last == _FAILED or (point < stop and not is_shortest(text, at, point, last, DOUBLE)):
        return at, _FAILED
    if point == stop and fits_a_word(text, at, stop):
        return stop, _copy(text, at, stop, out, to)
    datatype = _INTEGER if point == stop else _DOUBLE
    out[to] = _QUOTE
    to = _copy(_BEFORE_TYPE, 0, len(_BEFORE_TYPE), out, _copy(text, at, last, out, to + 1))
    to = _copy(types.text, types.start[datatype], types.start[datatype + 1], out, to)
    out[to] = _GREATER
    return stop, to + 1


@inlined
def _spell_literal(
    text: Bytes, begin: int, end: int, is_souffles: bool, types: TextTable, out: Bytes, to: int
) -> tuple[int, int]:
    """A string, with its language or datatype."""
    at, last = _spell_string(text, begin, end, is_souffles, out, to)
    if last == _FAILED:
        return begin, _FAILED
    if at + 1 < end and text[at] == _AT and _IS_LETTER[text[at + 1]]:
        return _spell_language(text, at, end, out, last)
    if at + 3 >= end or not same_bytes(text, at - 1, _BEFORE_TYPE, 0, len(_BEFORE_TYPE)):
        return at, last
    stop = find_any(text, at, end, _GREATER, _QUOTE, _QUOTE) + 1
    if stop > end or text[stop - 1] == _QUOTE:
        return begin, _FAILED
    datatype = find_text(types, text, at + 3, stop - 1)
    if datatype < 0:
        return stop, _copy(text, at, stop, out, last)

    first, quote = begin + 1, at - 1
    reached, point, kept = significant_end(text, first, quote)
    if kept == _FAILED or reached != quote:
        return begin, _FAILED
    is_word = point == quote and fits_a_word(text, first, quote)
    if datatype == _UNSIGNED and is_word and text[first] != _MINUS:
        return stop, _copy(text, first, quote, out, to)
    if datatype in (_DOUBLE, _FLOAT):
        keeps_type = is_shortest(text, first, point, kept, DOUBLE if datatype == _DOUBLE else SINGLE)
    elif datatype == _DECIMAL:
        keeps_type = kept > point
    else:
        keeps_type = datatype == _INTEGER and point == quote and not is_word
    return stop, _copy(text, quote, stop, out, to + kept - begin) if keeps_type else _FAILED


@inlined
def _spell_string(
    text: Bytes, begin: int, end: int, is_souffles: bool, out: Bytes, to: int
) -> tuple[int, int]:
    """Of the escapes, only that of a tab has another spelling."""
    at, to = begin + 1, _copy(text, begin, begin + 1, out, to)
    while True:
        stop = find_any(text, at, end, _QUOTE, _BACKSLASH, _BACKSLASH)
        if stop == end or find_any(text, at, stop, _NEWLINE, _RETURN, _RETURN) < stop:
            return begin, _FAILED
        to = _copy(text, at, stop + 1, out, to)
        if text[stop] == _QUOTE:
            return stop + 1, to
        escaped, at = text[stop + 1] if stop + 1 < end else 0, stop + 2
        if escaped == _LETTER_T:
            out[to - 1] = _TAB
        elif escaped in (_BACKSLASH, _LETTER_N, _LETTER_R) or (escaped == _QUOTE and not is_souffles):
            out[to], to = escaped, to + 1
        else:
            return begin, _FAILED


@inlined
def _spell_language(text: Bytes, at: int, end: int, out: Bytes, to: int) -> tuple[int, int]:
    """`@` and words with hyphens between them, in lower case."""
    out[to], at, to = _AT, at + 1, to + 1
    while at < end and _IN_LANGUAGE[text[at + (text[at] == _MINUS and at + 1 < end)]]:
        out[to], at, to = _LOWER[text[at]], at + 1, to + 1
    return at, to


@inlined
def _spell_symbol(text: Bytes, begin: int, end: int, out: Bytes, to: int) -> int:
    """Soufflé escapes nothing. Where a quote and a comma may end a symbol, only the whole fact tells."""
    last, has_quote, may_end = _copy(text, begin, begin + 1, out, to), False, False
    follows_quote = True
    for at in range(begin + 1, end - 1):
        byte = text[at]
        has_quote, may_end = has_quote or byte == _QUOTE, may_end or (follows_quote and byte == _COMMA)
        follows_quote = byte == _QUOTE or (follows_quote and (byte <= _SPACE or byte >= 0x80))
        if byte in (_QUOTE, _BACKSLASH, _NEWLINE, _RETURN):
            out[last], last = _BACKSLASH, last + 1
        out[last] = _LETTER_N if byte == _NEWLINE else _LETTER_R if byte == _RETURN else byte
        last += 1
    return _FAILED if end - begin < 2 or (has_quote and may_end) else _copy(text, end - 1, end, out, last)


@inlined
def _name_end(text: Bytes, at: int, end: int) -> int:
    while at < end and _IN_NAME[text[at]]:
        at += 1
    return at


@inlined
def _copy(text: Bytes, begin: int, end: int, out: Bytes, to: int) -> int:
    copy_bytes(out, to, text, begin, end - begin)
    return to + end - begin
