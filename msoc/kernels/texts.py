"""Operations on whole tables of texts."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from msoc.kernels.jit import Bytes, Ints, Longs
from msoc.kernels.symbols import Symbols, TextTable, new_texts, number_texts

_TEXTS_PER_SEARCH = 1 << 16


def with_room_for(table: TextTable, count: int, length: int) -> TextTable:
    """The table or a larger copy, which takes `count` more texts of `length` bytes in all."""
    size = int(table.size[0])
    used = int(table.start[size])
    if size + count <= len(table.hashes) and used + length <= len(table.text):
        return table
    return Symbols(table).table_with_room(3 * (size + count), 3 * (used + length))


def distinct(text: Bytes, start: Longs) -> tuple[Symbols, Ints]:
    """The distinct ones among the texts `text[start[i]:start[i + 1]]`, and the number of each text."""
    table = new_texts(len(start) - 1, len(text))
    numbers = number_texts(table, text, start, add=True)
    return Symbols(table), numbers


def mismatches(symbols: Symbols, pattern: bytes, skipped: int = 0) -> Iterator[int]:
    """The numbers of the texts, after the skipped ones, that do not match. No pattern may match 0xFF."""
    mismatch = re.compile(rb"\xff(?!(?:%b)\xff|\Z)" % pattern)
    for first in range(skipped, len(symbols), _TEXTS_PER_SEARCH):
        start = symbols.start[first : first + _TEXTS_PER_SEARCH + 1]
        joined = np.insert(symbols.text[start[0] : start[-1]], start - start[0], 0xFF)
        if places := [match.start() for match in mismatch.finditer(joined.data)]:
            yield from (first + np.searchsorted(start - start[0] + np.arange(len(start)), places)).tolist()
