"""Hash tables for kernels: they number rows of integers in order of first appearance."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from msoc.kernels.jit import Ints, Ints2D, Longs, inlined, view
from msoc.kernels.primitives import wrapped_product

_Result = TypeVar("_Result")
_MULTIPLIER = 0x1E3779B97F4A7C15
_ODD = (0x9E3779B1, 0x85EBCA6B, 0xC2B2AE35)


class Full(Exception):
    """A kernel ran out of the room it was given."""


def with_room(attempt: Callable[[int], _Result], room: int) -> _Result:
    """Call `attempt(room)` with ever more room until it fits. The failed calls cost a constant factor."""
    while True:
        try:
            return attempt(room)
        except Full:
            room *= 4


def empty_slots(entries: int) -> Ints:
    """Slots for open addressing: a power of two of zeros, at most half of which these entries take."""
    return np.zeros(1 << (2 * entries + 1).bit_length(), np.int32)


@inlined
def mix(state: int, value: int) -> int:
    """The next state of a hash. All its bits are good, and it is not negative."""
    product = wrapped_product(state ^ value, _MULTIPLIER)
    return product ^ (product >> 32)


class InternedRows(NamedTuple):
    """Rows of any length. Row `i` is `items[start[i]:start[i + 1]]`."""

    slots: Ints
    start: Longs
    items: Ints
    size: Longs
    """One cell: the number of rows."""


def new_rows(rows: int, items: int) -> InternedRows:
    return InternedRows(
        empty_slots(rows), np.zeros(rows + 1, np.int64), np.empty(items, np.int32), np.zeros(1, np.int64)
    )


@view
def row_at(rows: InternedRows, number: int) -> Ints:
    return rows.items[rows.start[number] : rows.start[number + 1]]


@inlined
def is_row(rows: InternedRows, number: int, row: Ints) -> bool:
    start, same = rows.start[number], 0
    if rows.start[number + 1] - start != len(row):
        return False
    while same < len(row) and rows.items[start + same] == row[same]:
        same += 1
    return same == len(row)


@inlined
def row_slot(rows: InternedRows, row: Ints) -> int:
    state = len(row)
    for item in row:
        state = mix(state, item)
    mask = len(rows.slots) - 1
    slot = mix(state, 0) & mask
    while rows.slots[slot] and not is_row(rows, rows.slots[slot] - 1, row):
        slot = (slot + 1) & mask
    return slot


@inlined
def intern_row(rows: InternedRows, row: Ints) -> int:
    """The row's number, which is the next one if the row is new."""
    slot = row_slot(rows, row)
    if not rows.slots[slot]:
        number = rows.size[0]
        start = rows.start[number]
        if number + 1 == len(rows.start) or start + len(row) > len(rows.items):
            raise Full
        for offset in range(len(row)):
            rows.items[start + offset] = row[offset]
        rows.start[number + 1] = start + len(row)
        rows.size[0] = rows.slots[slot] = number + 1
    return rows.slots[slot] - 1


@inlined
def keep_rows(rows: InternedRows, count: int) -> None:
    """Forget all but the first rows: the latest first, so that no removal breaks another row's probing."""
    for number in range(rows.size[0] - 1, count - 1, -1):
        rows.slots[row_slot(rows, row_at(rows, number))] = 0
    rows.size[0] = count


class Triples(NamedTuple):
    """Rows of three, each with one more cell for a value. A new row's value is -1."""

    slots: Ints
    cells: Ints2D
    """Shape (rows, 4)."""
    size: Longs


VALUE = 3


def new_triples(rows: int) -> Triples:
    return Triples(empty_slots(rows), np.empty((rows, 4), np.int32), np.zeros(1, np.int64))


@inlined
def intern_triple(triples: Triples, first: int, second: int, third: int) -> int:
    slots, cells = triples.slots, triples.cells
    mask = len(slots) - 1
    slot = wrapped_product(first * _ODD[0] ^ second * _ODD[1] ^ third * _ODD[2], _MULTIPLIER) >> 32 & mask
    while slots[slot]:
        number: int = slots[slot] - 1
        if cells[number, 0] == first and cells[number, 1] == second and cells[number, 2] == third:
            return number
        slot = (slot + 1) & mask
    number = triples.size[0]
    if number == len(cells):
        raise Full
    cells[number, 0], cells[number, 1], cells[number, 2], cells[number, VALUE] = first, second, third, -1
    triples.size[0] = slots[slot] = number + 1
    return number
