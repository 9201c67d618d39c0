"""Reads the CSV files that an engine wrote into tables of integers.

Kernels number each distinct field as it stands in the file. Only then is it given msoc's spelling, so that
work is done once for each value, and in Python only for the values that need more than quotes or brackets.
"""

# ruff: noqa: SIM109 (a kernel compares one by one)

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from msoc.datalog.terms import Constant
from msoc.engines.process import EngineError
from msoc.errors import LimitError
from msoc.kernels.jit import Bytes, Ints, Ints2D, Longs, kernel, subroutine
from msoc.kernels.symbols import AHEAD, Symbols, TextTable, expect, hash_of, intern_hashed, intern_text
from msoc.limits import Limits

_Key = TypeVar("_Key", bound=Hashable)
_CHUNK_BYTES = 1 << 22
_QUOTE, _COMMA, _NEWLINE, _RETURN, _BACKSLASH, _MINUS, _UNDERSCORE = b'",\n\r\\-_'
_OPENING, _CLOSING, _ZERO, _NINE, _LOWER_A, _LOWER_Z = b"<>09az"

NO_SHORTCUT, AS_SOUFFLE, AS_NEMO = range(3)
_IN_PYTHON, _AS_IT_IS, _UNQUOTED, _BRACKETED, _ESCAPED = range(5)


class Speller(NamedTuple):
    """How the fields of one kind of column become constants."""

    shortcut: int
    """Whose plain symbols, names, IRIs and integers a kernel may respell by itself."""
    constant: Callable[[bytes], Constant]
    """For any other field, without the quotes of CSV. May raise ValueError."""


class Loader(Generic[_Key]):
    def __init__(self, engine: str, limits: Limits) -> None:
        self._engine, self._most_rows, self._rows = engine, limits.max_facts, 0
        self._fields: dict[Speller, TextTable] = {}
        self._tables: dict[_Key, tuple[Ints2D, Sequence[Speller]]] = {}

    def add(self, key: _Key, path: Path, columns: Sequence[Speller]) -> None:
        if not columns:
            cells = np.empty((min(path.stat().st_size, 1), 0), np.int32)
        else:
            parts = [self._numbered(data, ends, columns) for data, ends in self._chunks(path, len(columns))]
            cells = np.concatenate([np.empty((0, len(columns)), np.int32), *parts])
        self._tables[key] = cells, columns

    def finish(self, constants: Sequence[Constant]) -> tuple[Symbols, Mapping[_Key, Ints2D]]:
        """The values, which include these constants, and each table."""
        values, numbers = Symbols.of(constant.text for constant in constants), dict[Speller, Ints]()
        while self._fields:
            speller, fields = self._fields.popitem()
            values, numbers[speller] = self._respelt(Symbols(fields), speller, values)
        for cells, columns in self._tables.values():
            for column, speller in enumerate(columns if len(cells) else ()):
                cells[:, column] = numbers[speller][cells[:, column]]
        return values, {key: cells for key, (cells, _) in self._tables.items()}

    def _chunks(self, path: Path, width: int) -> Iterator[tuple[Bytes, Longs]]:
        """Whole rows, with the end of each of their fields."""
        rest = b""
        with path.open("rb") as stream:
            while more := stream.read(max(_CHUNK_BYTES, len(rest))):
                data = np.frombuffer(bytearray(rest + more), np.uint8)
                ends = np.empty(len(data), np.int64)
                if (count := _split(data, width, ends)) < 0:
                    break
                rest = data[ends[count - 1] + 1 if count else 0 :].tobytes()
                yield data, ends[:count]
        if rest or more:
            raise EngineError(f"{self._engine} wrote a table whose rows do not all have {width} columns")

    def _numbered(self, data: Bytes, ends: Longs, columns: Sequence[Speller]) -> Ints2D:
        cells = np.empty((len(ends) // len(columns), len(columns)), np.int32)
        self._rows += len(cells)
        if self._rows > self._most_rows:
            raise LimitError(
                f"{self._engine}'s tables have over {self._most_rows:,} rows, the limit of --max-facts"
            )
        for column, speller in enumerate(columns):
            _number_column(self._with_room(speller, len(cells), len(data)), data, ends, column, cells)
        return cells

    def _with_room(self, speller: Speller, texts: int, length: int) -> TextTable:
        table = self._fields.get(speller) or Symbols.of(()).table
        size = int(table.size[0])
        used = int(table.start[size])
        if size + texts > len(table.hashes) or used + length > len(table.text):
            table = Symbols(table).table_with_room(size + 2 * texts, used + 2 * length)
        self._fields[speller] = table
        return table

    def _respelt(self, fields: Symbols, speller: Speller, values: Symbols) -> tuple[Symbols, Ints]:
        numbers = np.full(len(fields), -1, np.int32)
        if speller.shortcut:
            table = values.table_with_room(len(fields), 2 * len(fields.text) + 2 * len(fields))
            buffer = np.empty(2 * np.diff(fields.start).max(initial=0) + 2, np.uint8)
            _respell(fields.text, fields.start, speller.shortcut, buffer, table, numbers)
            values = Symbols(table)
        others = np.flatnonzero(numbers < 0)
        text, bounds = fields.text.data, (fields.start[others].tolist(), fields.start[others + 1].tolist())
        try:
            spelt = [
                speller.constant(_unquoted(bytes(text[start:end]))).text
                for start, end in zip(*bounds, strict=True)
            ]
        except ValueError as error:
            raise EngineError(f"cannot read a value that {self._engine} wrote: {error!r}") from None
        values, numbers[others] = values.extended(spelt)
        return values, numbers


def _unquoted(field: bytes) -> bytes:
    return field[1:-1].replace(b'""', b'"') if field.startswith(b'"') else field


@kernel
def _split(data: Bytes, width: int, ends: Longs) -> int:
    """Notes where each field ends, and counts those of whole rows. Gives -1 for a row of another width.

    A quote inside a quoted field is doubled, so a separator counts just after an even number of quotes.
    """
    count = whole = quotes = 0
    for at in range(len(data)):
        byte = data[at]
        if byte == _QUOTE:
            quotes ^= 1
        elif (byte == _COMMA or byte == _NEWLINE) and not quotes:
            ends[count] = at
            count += 1
            if byte == _NEWLINE:
                if count - whole != width:
                    return -1
                whole = count
    return whole


@kernel
def _number_column(table: TextTable, data: Bytes, ends: Longs, column: int, cells: Ints2D) -> None:
    """Each cell holds the hash of its field until it gets the number, so that slots can be fetched ahead."""
    rows, width = cells.shape
    for row in range(rows):
        field = row * width + column
        cells[row, column] = hash_of(data, ends[field - 1] + 1 if field else 0, ends[field])
    for row in range(rows):
        expect(table, cells[min(row + AHEAD, rows - 1), column])
        field = row * width + column
        begin = ends[field - 1] + 1 if field else 0
        cells[row, column] = intern_hashed(table, cells[row, column], data, begin, ends[field])


@kernel
def _respell(
    text: Bytes, start: Longs, shortcut: int, buffer: Bytes, values: TextTable, numbers: Ints
) -> None:
    """Numbers among the values each field that needs only other quotes, escapes or brackets."""
    for field in range(len(numbers)):
        begin, end = start[field], start[field + 1]
        way = _way(text, begin, end, shortcut)
        if way == _BRACKETED:
            buffer[0], buffer[end - begin + 1] = _OPENING, _CLOSING
            for at in range(begin, end):
                buffer[at - begin + 1] = text[at]
            numbers[field] = intern_text(values, buffer, 0, end - begin + 2)
        elif way == _ESCAPED:
            numbers[field] = intern_text(values, buffer, 0, _escape(text, begin, end, buffer))
        elif way != _IN_PYTHON:
            cut = 2 if way == _UNQUOTED else 0
            numbers[field] = intern_text(values, text, begin + cut, end - cut)


@subroutine
def _escape(text: Bytes, begin: int, end: int, buffer: Bytes) -> int:
    """Copies a symbol, and gives its length. Soufflé writes a quote as `\\""`, and a backslash as it is."""
    length, at = 0, begin
    while at < end:
        buffer[length] = text[at]
        length += 1
        if text[at] == _BACKSLASH:
            is_quote = at + 3 < end and text[at + 1] == _QUOTE
            buffer[length] = _QUOTE if is_quote else _BACKSLASH
            length += 1
            at += 2 * is_quote
        at += 1
    return length


@subroutine
def _way(text: Bytes, begin: int, end: int, shortcut: int) -> int:
    """Soufflé writes a symbol in quotes. Nemo writes a string in three, and an IRI bare."""
    quotes = digits = in_names = closings = backslashes = 0
    for at in range(begin, end):
        byte = text[at]
        if byte == _NEWLINE or byte == _RETURN or (byte > 127 and shortcut == AS_SOUFFLE):
            return _IN_PYTHON
        backslashes += byte == _BACKSLASH
        quotes += byte == _QUOTE
        closings += byte == _CLOSING
        digits += _ZERO <= byte <= _NINE
        in_names += _LOWER_A <= byte | 32 <= _LOWER_Z or byte == _MINUS or byte == _UNDERSCORE
    if shortcut == AS_SOUFFLE:
        return _ESCAPED if backslashes else _AS_IT_IS
    if begin == end or backslashes:
        return _IN_PYTHON
    if quotes:
        is_plain = (
            quotes == 6 and text[begin + 1] == text[begin + 2] == text[end - 2] == text[end - 3] == _QUOTE
        )
        return _UNQUOTED if is_plain else _IN_PYTHON
    if _LOWER_A <= text[begin] | 32 <= _LOWER_Z and not closings:
        return _AS_IT_IS if in_names + digits == end - begin else _BRACKETED
    is_number = digits == end - begin <= 18 and (digits == 1 or text[begin] != _ZERO)
    return _AS_IT_IS if is_number else _IN_PYTHON
