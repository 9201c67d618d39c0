"""JSON's strings, numbers and words, for kernels. An end past the chunk means that the token may go on."""

from __future__ import annotations

import numpy as np

from msoc.formats.json_reading.schema import JsonToken
from msoc.kernels.jit import Bytes, inlined, subroutine
from msoc.kernels.primitives import copy_bytes, find_any

BAD = -1

_QUOTE, _BACKSLASH, _NEWLINE, _ZERO, _NINE, _MINUS, _U = b'"\\\n09-u'
_NULL, _TRUE, _FALSE = (int.from_bytes(word) for word in (b"null", b"true", b"false"))
_INDEX_DIGITS = 9


def _table(keys: bytes, values: bytes) -> np.ndarray:
    table = np.full(256, BAD, np.int64)
    table[list(keys)] = list(values)
    return table


_ESCAPED = _table(b'"\\/bfnrt;', b'"\\/\b\f\n\r\t;')  # `\;` is not JSON, but Soufflé writes it.
_HEX_DIGIT = _table(b"0123456789abcdefABCDEF", bytes([*range(16), *range(10, 16)]))
_IN_NUMBER = np.array([byte in b"0123456789+-.eE" for byte in range(256)])
_IN_WORD = _IN_NUMBER | np.array([bytes([byte]).isalpha() for byte in range(256)])


@inlined
def string_end(chunk: Bytes, at: int) -> tuple[int, bool]:
    """The place after the closing quote (BAD if the line ends first), and whether there are escapes."""
    escaped = False
    while True:
        at = find_any(chunk, at, len(chunk), _QUOTE, _BACKSLASH, _NEWLINE)
        if at == len(chunk) or chunk[at] == _QUOTE:
            return at + 1, escaped
        if chunk[at] == _NEWLINE:
            return BAD, escaped
        at, escaped = at + 2, True


@subroutine
def unescape(chunk: Bytes, at: int, end: int) -> int:
    """Resolve a string's escapes in place. Returns its new end, or BAD."""
    to = at
    while at < end:
        backslash = find_any(chunk, at, end, _BACKSLASH, _BACKSLASH, _BACKSLASH)
        copy_bytes(chunk, to, chunk, at, backslash - at)
        at, to = backslash, to + backslash - at
        if at == end:
            break
        if chunk[at + 1] != _U:
            at, code = at + 2, _ESCAPED[chunk[at + 1]]
        else:
            at, code = at + 6, _code_unit(chunk, at, end)
            if 0xD800 <= code < 0xE000:
                at, low = at + 6, _code_unit(chunk, at, end)
                paired = code < 0xDC00 and 0xDC00 <= low < 0xE000
                code = 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00) if paired else BAD
        if code == BAD:
            return BAD
        if code < 0x80:
            chunk[to], to = code, to + 1
        else:
            to = _put_utf8(chunk, to, code)
    return to


@subroutine
def _code_unit(chunk: Bytes, at: int, end: int) -> int:
    """The number in the escape `\\uXXXX` that stands here, or BAD."""
    if at + 6 > end or chunk[at] != _BACKSLASH or chunk[at + 1] != _U:
        return BAD
    code = 0
    for place in range(at + 2, at + 6):
        if _HEX_DIGIT[chunk[place]] == BAD:
            return BAD
        code = code * 16 + _HEX_DIGIT[chunk[place]]
    return code


@subroutine
def _put_utf8(chunk: Bytes, to: int, code: int) -> int:
    """Of a letter beyond ASCII."""
    following = 1 + (code >= 0x800) + (code >= 0x10000)
    marker = (0xFF80 >> following) & 0xFF
    chunk[to] = marker | (code >> (6 * following))
    for place in range(1, following + 1):
        chunk[to + place] = 0x80 | ((code >> (6 * (following - place))) & 0x3F)
    return to + following + 1


@subroutine
def word_end(chunk: Bytes, at: int) -> int:
    while at < len(chunk) and _IN_WORD[chunk[at]]:
        at += 1
    return at + 1 if at == len(chunk) else at


@subroutine
def word_token(chunk: Bytes, at: int, end: int) -> JsonToken:
    """What a number, `true`, `false` or `null` is to the schema."""
    if end == at or end > len(chunk):
        return JsonToken.BAD
    packed, digits, numeric = 0, True, chunk[at] == _MINUS or _ZERO <= chunk[at] <= _NINE
    for place in range(at, end):
        packed = (packed << 8) | chunk[place]
        digits &= _ZERO <= chunk[place] <= _NINE
        numeric &= _IN_NUMBER[chunk[place]]
    if digits and end - at <= _INDEX_DIGITS:
        return JsonToken.INDEX
    if numeric or packed in (_TRUE, _FALSE):
        return JsonToken.OTHER
    return JsonToken.NULL if packed == _NULL else JsonToken.BAD


@inlined
def index_value(chunk: Bytes, at: int, end: int) -> int:
    value = 0
    for place in range(at, end):
        value = value * 10 + (chunk[place] - _ZERO)
    return value
