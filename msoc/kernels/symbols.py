"""The constants of a batch of proofs, numbered, with their texts in flat arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import Full, empty_slots, mix
from msoc.kernels.jit import Bytes, Ints, Longs, inlined, kernel, subroutine
from msoc.kernels.primitives import copy_bytes, prefetch, same_bytes, word_at

AHEAD = 12
_FIRST_SLOTS = 1024


class TextTable(NamedTuple):
    """Numbers byte strings in order of first appearance. Text `i` is `text[start[i]:start[i + 1]]`."""

    slots: Ints
    """A text's number plus one in the bits of `mask`, and its hash in the others."""
    mask: Longs
    """One cell: the last slot in use. It grows with the table, so room that is not needed costs nothing."""
    hashes: Ints
    start: Longs
    text: Bytes
    size: Longs
    """One cell: the number of texts."""


def new_texts(count: int, length: int) -> TextTable:
    """A table with room for `count` texts of `length` bytes in all. Generous bounds are free."""
    slots = empty_slots(count)
    mask = np.array([min(len(slots), _FIRST_SLOTS) - 1], np.int64)
    hashes, start = np.empty(count, np.int32), np.zeros(count + 1, np.int64)
    return TextTable(slots, mask, hashes, start, np.empty(length, np.uint8), np.zeros(1, np.int64))


@inlined
def hash_of(data: Bytes, begin: int, end: int) -> int:
    state = end - begin
    while begin + 8 <= end:
        state = mix(state, word_at(data, begin))
        begin += 8
    tail = 0
    if begin + 8 <= len(data):
        tail = word_at(data, begin) & ((1 << (8 * (end - begin))) - 1)
    else:
        for at in range(end - 1, begin - 1, -1):
            tail = (tail << 8) | data[at]
    return mix(mix(state, tail), 0) & 0x7FFFFFFF


@inlined
def _holds(table: TextTable, number: int, data: Bytes, begin: int, end: int) -> bool:
    stored, length = table.start[number], end - begin
    if table.start[number + 1] - stored != length:
        return False
    if 8 <= length <= 16:  # most texts are short, and a call would cost more than comparing them
        head = word_at(table.text, stored) ^ word_at(data, begin)
        return not head | (word_at(table.text, stored + length - 8) ^ word_at(data, end - 8))
    if length < 8 and stored + 8 <= len(table.text) and begin + 8 <= len(data):
        return not (word_at(table.text, stored) ^ word_at(data, begin)) & ((1 << 8 * length) - 1)
    return same_bytes(table.text, stored, data, begin, length)


@inlined
def _look_up(table: TextTable, hashed: int, data: Bytes, begin: int, end: int) -> int:
    mask = table.mask[0]
    slot = hashed & mask
    while table.slots[slot]:
        entry = table.slots[slot]
        if (entry ^ hashed) <= mask and _holds(table, (entry & mask) - 1, data, begin, end):
            return (entry & mask) - 1
        slot = (slot + 1) & mask
    return -1


@inlined
def _place(table: TextTable, number: int) -> None:
    mask = table.mask[0]
    slot = table.hashes[number] & mask
    while table.slots[slot]:
        slot = (slot + 1) & mask
    table.slots[slot] = (table.hashes[number] & ~mask) | (number + 1)


@subroutine
def _spread_out(table: TextTable) -> None:
    """Place all texts anew, in four times the slots."""
    for slot in range(table.mask[0] + 1):
        table.slots[slot] = 0
    table.mask[0] = min(4 * (table.mask[0] + 1), len(table.slots)) - 1
    for number in range(table.size[0]):
        expect(table, table.hashes[min(number + AHEAD, table.size[0] - 1)])
        _place(table, number)


@inlined
def expect(table: TextTable, hashed: int) -> None:
    """A text with this hash comes in about AHEAD look-ups. A large table's slots are seldom in the cache."""
    prefetch(table.slots, hashed & table.mask[0])


@inlined
def find_text(table: TextTable, data: Bytes, begin: int, end: int) -> int:
    """The number of `data[begin:end]`, or -1."""
    return _look_up(table, hash_of(data, begin, end), data, begin, end)


@inlined
def intern_text(table: TextTable, data: Bytes, begin: int, end: int) -> int:
    """The number of `data[begin:end]`, which is the next one if the text is new."""
    return intern_hashed(table, hash_of(data, begin, end), data, begin, end)


@inlined
def intern_hashed(table: TextTable, hashed: int, data: Bytes, begin: int, end: int) -> int:
    number = _look_up(table, hashed, data, begin, end)
    if number < 0:
        number = table.size[0]
        stored = table.start[number]
        if number == len(table.hashes) or stored + end - begin > len(table.text):
            raise Full
        copy_bytes(table.text, stored, data, begin, end - begin)
        table.start[number + 1] = stored + end - begin
        table.hashes[number] = hashed
        table.size[0] = number + 1
        if 2 * table.size[0] > table.mask[0]:
            _spread_out(table)
        else:
            _place(table, number)
    return number


@kernel
def _number_all(table: TextTable, text: Bytes, start: Longs, add: bool, numbers: Ints) -> None:
    for index in range(len(numbers)):  # each cell holds its text's hash until it gets the number
        numbers[index] = hash_of(text, start[index], start[index + 1])
    for index in range(len(numbers)):
        expect(table, numbers[min(index + AHEAD, len(numbers) - 1)])
        if add:
            numbers[index] = intern_hashed(table, numbers[index], text, start[index], start[index + 1])
        else:
            numbers[index] = _look_up(table, numbers[index], text, start[index], start[index + 1])


@kernel
def intern_from(table: TextTable, other: TextTable, chosen: Ints, numbers: Ints) -> None:
    """Add the chosen texts of another table, and note their numbers in this one."""
    for index in range(len(chosen)):
        expect(table, other.hashes[chosen[min(index + AHEAD, len(chosen) - 1)]])
        number = chosen[index]
        begin, end = other.start[number], other.start[number + 1]
        numbers[index] = intern_hashed(table, other.hashes[number], other.text, begin, end)


def number_texts(table: TextTable, text: Bytes, start: Longs, *, add: bool) -> Ints:
    """The number of each `text[start[i]:start[i + 1]]`. One that is new is added, or else gets -1."""
    numbers = np.empty(len(start) - 1, np.int32)
    _number_all(table, text, start, add, numbers)
    return numbers


def _packed(texts: Iterable[str]) -> tuple[Bytes, Longs]:
    if isinstance(texts, Symbols):
        return texts.text, texts.start
    encoded = [text.encode(errors="surrogatepass") for text in texts]
    start = np.array([0, *map(len, encoded)], np.int64).cumsum()
    return np.frombuffer(bytearray().join(encoded), np.uint8), start


class Symbols:
    """Distinct constants in their one spelling. Constant `i` is the UTF-8 `text[start[i]:start[i + 1]]`.

    Where a method takes texts, other `Symbols` will do, and cost no Python object per text.
    """

    def __init__(self, table: TextTable) -> None:
        """Take over a table that a kernel has filled. It must not change any more."""
        self.table = table
        self.start: Longs = table.start[: table.size[0] + 1]
        self.text: Bytes = table.text[: self.start[-1]]

    @staticmethod
    def of(texts: Iterable[str]) -> Symbols:
        """The texts, numbered in order of first appearance."""
        text, start = _packed(texts)
        table = new_texts(len(start) - 1, len(text))
        number_texts(table, text, start, add=True)
        return Symbols(table)

    @staticmethod
    def union(parts: Sequence[Symbols]) -> tuple[Symbols, list[Ints]]:
        """The symbols of all parts, and for each part the new numbers of its own."""
        longest = max(parts, key=len)
        if all(longest.starts_with(part) for part in parts):
            return longest, [np.arange(len(longest), dtype=np.int32)] * len(parts)
        first, *others = parts
        table = first.table_with_room(sum(map(len, others)), sum(len(part.text) for part in others))
        numbers = [np.arange(len(part), dtype=np.int32) for part in parts]
        for part, own in zip(others, numbers[1:], strict=True):
            intern_from(table, part.table, own, own)
        return Symbols(table), numbers

    def __len__(self) -> int:
        return len(self.start) - 1

    def __getitem__(self, number: int | np.int32) -> str:
        return str(self.text[self.start[number] : self.start[number + 1]].data, "utf-8", "surrogatepass")

    def __iter__(self) -> Iterator[str]:
        text = self.text.tobytes()
        return (
            text[begin:end].decode(errors="surrogatepass") for begin, end in pairwise(self.start.tolist())
        )

    def __reduce__(self) -> tuple[object, ...]:
        return Symbols, (self.table_with_room(0, 0),)

    def find(self, texts: Iterable[str]) -> Ints:
        """The number of each text, or -1."""
        return number_texts(self.table, *_packed(texts), add=False)

    def extended(self, texts: Iterable[str]) -> tuple[Symbols, Ints]:
        """These symbols followed by the new texts, and the number of each text."""
        if not texts:
            return self, np.empty(0, np.int32)
        text, start = _packed(texts)
        numbers = number_texts(self.table, text, start, add=False)
        missing = np.count_nonzero(numbers < 0)
        if not missing:
            return self, numbers
        table = self.table_with_room(int(missing), len(text))
        numbers = number_texts(table, text, start, add=True)
        return Symbols(table), numbers

    def chosen(self, numbers: Ints) -> Symbols:
        """The symbols with these numbers, in this order."""
        if len(numbers) == len(self) and (numbers[1:] > numbers[:-1]).all():
            return self
        table = new_texts(len(numbers), len(self.text))
        intern_from(table, self.table, numbers, np.empty_like(numbers))
        return Symbols(table)

    def starts_with(self, other: Symbols) -> bool:
        """Whether every constant of `other` has the same number here."""
        return self is other or (
            np.array_equal(self.start[: len(other.start)], other.start)
            and np.array_equal(self.text[: len(other.text)], other.text)
        )

    def table_with_room(self, more_texts: int, more_bytes: int) -> TextTable:
        """A copy of the table, to which a kernel may add."""
        old, size = self.table, len(self)
        used = int(old.mask[0]) + 1
        table = new_texts(max(size + more_texts, used // 2 - 1), len(self.text) + more_bytes)
        table.slots[:used], table.mask[0] = old.slots[:used], old.mask[0]
        table.hashes[:size], table.size[0] = old.hashes[:size], size
        table.start[: size + 1], table.text[: len(self.text)] = self.start, self.text
        return table
