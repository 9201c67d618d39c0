"""Operations on whole tables of texts."""

from __future__ import annotations

import numpy as np

from msoc.kernels.jit import Bytes, Ints, Longs, kernel
from msoc.kernels.primitives import same_bytes
from msoc.kernels.symbols import Symbols, TextTable, new_texts, number_texts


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


def starting_with(symbols: Symbols, prefix: bytes) -> Ints:
    """The numbers of such texts."""
    return _holding(symbols, prefix, symbols.start[:-1])


def ending_with(symbols: Symbols, suffix: bytes) -> Ints:
    return _holding(symbols, suffix, symbols.start[1:] - len(suffix))


def _holding(symbols: Symbols, part: bytes, places: Longs) -> Ints:
    numbers = np.empty(len(symbols), np.int32)
    return numbers[: _find_part(symbols.text, symbols.start, np.array(list(part), np.uint8), places, numbers)]


@kernel
def _find_part(text: Bytes, start: Longs, part: Bytes, places: Longs, numbers: Ints) -> int:
    count = 0
    for number in range(len(places)):
        if start[number + 1] - start[number] >= len(part) and same_bytes(
            text, places[number], part, 0, len(part)
        ):
            numbers[count], count = number, count + 1
    return count
