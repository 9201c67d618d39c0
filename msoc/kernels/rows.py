"""Rows of integers of any length: row `i` is `items[start[i]:start[i + 1]]`."""

from __future__ import annotations

import numpy as np

from msoc.kernels.interning import Triples, empty_slots, intern_triple, mix, new_triples, with_room
from msoc.kernels.jit import Flags, Ints, Ints2D, inlined, kernel
from msoc.kernels.primitives import prefetch
from msoc.kernels.symbols import AHEAD

_MOST_ITEMS = 2**31 - 1


def starts(lengths: Ints | Flags) -> Ints:
    start = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=start[1:])
    return start


def owners(start: Ints) -> Ints:
    """For each item, the number of its row."""
    return np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))


def picked(values: Ints, places: Ints, into: Ints | None = None) -> Ints:
    """`values[places]`, with no negative place. Numpy would first copy the places into 64 bits."""
    result = np.empty(len(places), np.int32) if into is None else into
    _pick(values, places, result)
    return result


@kernel
def _pick(values: Ints, places: Ints, result: Ints) -> None:
    for index in range(len(places)):
        result[index] = values[places[index]]


def take(start: Ints, items: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """These rows, in this order."""
    new_start = np.zeros(len(rows) + 1, np.int32)
    if _measure_rows(start, rows, new_start) > _MOST_ITEMS:
        raise MemoryError
    taken = np.empty(new_start[-1], np.int32)
    _copy_rows(start, items, rows, taken)
    return new_start, taken


@kernel
def _measure_rows(start: Ints, rows: Ints, new_start: Ints) -> int:
    count = 0
    for index in range(len(rows)):
        count += start[rows[index] + 1] - start[rows[index]]
        new_start[index + 1] = min(count, _MOST_ITEMS)
    return count


@kernel
def _copy_rows(start: Ints, items: Ints, rows: Ints, taken: Ints) -> None:
    count = 0
    for row in rows:
        for place in range(start[row], start[row + 1]):
            taken[count] = items[place]
            count += 1


def keep(start: Ints, items: Ints, kept: Flags) -> tuple[Ints, Ints]:
    """The rows with only the kept items."""
    return starts(kept)[start], items[kept]


def where(flags: Flags) -> Ints:
    return np.flatnonzero(flags).astype(np.int32)


def first_equal(start: Ints, items: Ints, *labels: Ints) -> Ints:
    """For each row, the first one with the same items and the same labels."""
    first = np.empty(len(start) - 1, np.int32)
    columns = np.array(labels, np.int32).reshape(len(labels), len(first))
    _first_equal(start, items, columns, empty_slots(len(first)), first)
    return first


@kernel
def _first_equal(start: Ints, items: Ints, labels: Ints2D, slots: Ints, first: Ints) -> None:
    """A hash table of the rows where they lie. Each cell of `first` holds its row's hash to begin with."""
    mask = len(slots) - 1
    for row in range(len(first)):
        state = 1
        for column in range(len(labels)):
            state = mix(state, labels[column, row])
        for place in range(start[row], start[row + 1]):
            state = mix(state, items[place])
        first[row] = mix(state, 0) & 0x7FFFFFFF
    for row in range(len(first)):
        prefetch(slots, first[min(row + AHEAD, len(first) - 1)] & mask)
        slot, mark = first[row] & mask, first[row] & ~mask  # a slot has the mark, and a row's number plus one
        while slots[slot] and not (
            slots[slot] & ~mask == mark and _are_equal(start, items, labels, (slots[slot] & mask) - 1, row)
        ):
            slot = (slot + 1) & mask
        if not slots[slot]:
            slots[slot] = mark | (row + 1)
        first[row] = (slots[slot] & mask) - 1


@inlined
def _are_equal(start: Ints, items: Ints, labels: Ints, one: int, other: int) -> bool:
    length = start[one + 1] - start[one]
    same = length == start[other + 1] - start[other]
    for column in range(len(labels)):
        same = same and labels[column, one] == labels[column, other]
    for offset in range(length):
        same = same and items[start[one] + offset] == items[start[other] + offset]
    return same


def distinct_pairs(left: Ints, right: Ints) -> tuple[list[list[int]], Ints]:
    """The distinct pairs, and which of them stands at each place."""

    def attempt(room: int) -> tuple[list[list[int]], Ints]:
        pairs, numbers = new_triples(room), np.empty(len(left), np.int32)
        _number_pairs(left, right, pairs, numbers)
        return pairs.cells[: pairs.size[0], :2].tolist(), numbers

    return with_room(attempt, 256)


@kernel
def _number_pairs(left: Ints, right: Ints, pairs: Triples, numbers: Ints) -> None:
    for place in range(len(numbers)):
        numbers[place] = intern_triple(pairs, left[place], right[place], 0)


def renumber(numbers: Ints, bound: int, into: Ints | None = None) -> tuple[Ints, Ints]:
    """The distinct numbers in order of first appearance, and the rank among them of the one at each place."""
    rank = np.full(bound, -1, np.int32)
    order, ranks = np.empty(bound, np.int32), np.empty_like(numbers) if into is None else into
    return order[: _rank(numbers, rank, order, ranks)], ranks


@kernel
def _rank(numbers: Ints, rank: Ints, order: Ints, ranks: Ints) -> int:
    count = 0
    for place in range(len(numbers)):
        number = numbers[place]
        if rank[number] < 0:
            rank[number], order[count] = count, number
            count += 1
        ranks[place] = rank[number]
    return count
