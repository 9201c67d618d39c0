"""Rows of integers of any length: row `i` is `items[start[i]:start[i + 1]]`."""

from __future__ import annotations

import numpy as np

from msoc.kernels.jit import Flags, Ints, kernel
from msoc.kernels.texts import distinct


def starts(lengths: Ints | Flags) -> Ints:
    start = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=start[1:])
    return start


def owners(start: Ints) -> Ints:
    """For each item, the number of its row."""
    return np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))


def take(start: Ints, items: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """These rows, in this order."""
    new_start = starts(np.diff(start)[rows])
    taken = np.empty(new_start[-1], np.int32)
    _copy_rows(start, items, rows, taken)
    return new_start, taken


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
    labelled_start = start + len(labels) * np.arange(len(start))
    labelled = np.empty(labelled_start[-1], np.int32)
    is_item = np.ones(len(labelled), np.bool_)
    for offset, label in enumerate(labels):
        labelled[labelled_start[:-1] + offset] = label
        is_item[labelled_start[:-1] + offset] = False
    labelled[is_item] = items
    _, numbers = distinct(labelled.view(np.uint8), labelled_start * labelled.itemsize)
    return first_places(numbers)[numbers]


def distinct_pairs(left: Ints, right: Ints) -> tuple[list[list[int]], Ints]:
    """The distinct pairs, and which of them stands at each place."""
    pairs = np.column_stack([left, right])
    table, numbers = distinct(pairs.ravel().view(np.uint8), np.arange(len(pairs) + 1) * 2 * pairs.itemsize)
    return table.text.view(np.int32).reshape(-1, 2).tolist(), numbers


def first_places(numbers: Ints) -> Ints:
    """Where each number first stands, given that they first appear in rising order."""
    return where(np.diff(np.maximum.accumulate(numbers), prepend=-1) > 0)


def renumber(numbers: Ints, bound: int) -> tuple[Ints, Ints]:
    """The distinct numbers in order of first appearance, and the rank among them of the one at each place."""
    rank = np.full(bound, -1, np.int32)
    order, ranks = np.empty(bound, np.int32), np.empty_like(numbers)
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
