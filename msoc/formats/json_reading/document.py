"""Scanning a JSON file into columns, and looking at them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msoc.errors import InputError, LimitError
from msoc.formats.json_reading import scanner as machine
from msoc.formats.json_reading.scanner import Events, Scanner, Stop, scan
from msoc.formats.json_reading.schema import (
    ACTIONS,
    ANY_KEY,
    COLUMNS,
    CONTENTS,
    FILE,
    INDEX,
    KEYS,
    KNOWN_KEYS,
    MISFIT,
    SHAPE_NUMBER,
    SHAPES,
    TEXT,
    Column,
    kinds_of,
)
from msoc.kernels.jit import Ints
from msoc.kernels.symbols import Symbols
from msoc.kernels.texts import with_room_for

MAX_STRING_BYTES = 32_000_000
"""Size of one string in a proof file: a fact or a rule."""
ABSENT = -1

_TOKENS_PER_CALL = 1 << 16
# Real files need less room than this, and room that is not used is never touched.
_BYTES_PER_TEXT, _BYTES_PER_EVENT = 40, 12
_LARGEST_GUESS = 1 << 28


class Document:
    """What a file holds, by the shapes and keys of the schema. A text is its number in `texts`."""

    def __init__(self, name: str, texts: Symbols, events: Events, objects: Ints) -> None:
        self.name = name
        self.texts = texts
        self._events = events
        self._objects = objects

    @property
    def is_empty(self) -> bool:
        return not len(self._events.column)

    def count(self, shape: str) -> int:
        return int(self._objects[SHAPE_NUMBER[shape]])

    def keys(self, shape: str) -> Ints:
        return self._column(shape, ANY_KEY, KEYS)[1]

    def values(self, shape: str, key: str, kind: str | None = None) -> Ints:
        """The values under this key in all objects, in the order of the file."""
        return self._checked_column(shape, key, kind)[1]

    def optional(self, shape: str, key: str) -> Ints:
        """For each object, its value under this key, or ABSENT."""
        owners, values = self._checked_column(shape, key, None)
        result = np.full(self.count(shape), ABSENT, np.int32)
        result[owners] = values
        if len(differing := np.flatnonzero(result[owners] != values)):
            raise self.error(shape, owners[differing[0]], f"has `{key}` twice")
        return result

    def required(self, shape: str, key: str) -> Ints:
        """For each object, its value under this key."""
        result = self.optional(shape, key)
        if len(result) and result.min() == ABSENT:
            raise self.error(shape, result.argmin(), f"has no `{key}`")
        return result

    def lists(self, shape: str, key: str, kind: str | None = None) -> tuple[Ints, Ints]:
        """For each object, its list under this key, as starts and items. A missing list is empty."""
        owners, values = self._checked_column(shape, key, kind)
        start = np.zeros(self.count(shape) + 1, np.int32)
        np.cumsum(np.bincount(owners, minlength=len(start) - 1), out=start[1:])
        is_nested = (owners[1:] < owners[:-1]).any()
        return start, values[np.argsort(owners, kind="stable")] if is_nested else values

    def error(self, shape: str, number: int | np.integer, problem: str) -> InputError:
        return InputError(f"{self.name}: {shape} {number} (counting from 0) {problem}")

    def check(self, shape: str, key: str) -> None:
        """Refuse the file if a value under this key is of a kind that the schema does not allow."""
        lines, columns = self._column(shape, key, MISFIT)
        if len(lines):
            subject = f"each value of a {shape}" if key == ANY_KEY else f"`{key}`"
            expected = " or ".join(_describe(*choice) for choice in kinds_of(shape, key))
            raise InputError(f"{self.name}:{lines[0]}:{columns[0]}: {subject} must be {expected}")

    def _checked_column(self, shape: str, key: str, kind: str | None) -> tuple[Ints, Ints]:
        self.check(shape, key)
        return self._column(shape, key, kind or kinds_of(shape, key)[0][0])

    def _column(self, shape: str, key: str, kind: str) -> tuple[Ints, Ints]:
        chosen = np.flatnonzero(self._events.column == COLUMNS[Column(shape, key, kind)])
        return self._events.owner[chosen], self._events.value[chosen]


def _describe(kind: str, in_list: bool) -> str:
    one, many = {
        TEXT: ("a string", "strings"),
        INDEX: ("a whole number", "whole numbers from 0 to 999,999,999"),
    }.get(kind, ("an object", "objects"))
    return f"a list of {many}" if in_list else one


def scan_document(chunks: Iterable[bytes], name: str, size: int) -> Document:
    """Scan one JSON value, or several in a row. A good guess of their `size` in bytes saves copying."""
    reader = _Reader(name, min(size, _LARGEST_GUESS))
    for chunk in _ending_in_space(chunks):
        reader.feed(chunk)
    return reader.finish()


def _ending_in_space(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The space ends a last number or word."""
    yield from chunks
    yield b" "


@cache
def _known_keys() -> Symbols:
    return Symbols.of(KNOWN_KEYS)


def _with_rows(array: NDArray[Any], used: int, more: int) -> NDArray[Any]:
    """The array, or a larger copy of its used rows."""
    if used + more <= len(array):
        return array
    grown = np.empty((2 * (used + more), *array.shape[1:]), array.dtype)
    grown[:used] = array[:used]
    return grown


class _Reader:
    def __init__(self, name: str, size: int) -> None:
        self._name = name
        cursor = np.zeros(6, np.int64)
        cursor[machine.LINE], cursor[machine.EXPECTED] = 1, machine.VALUE
        frames = np.array([[FILE, 0, 0, True]], np.int32)
        self._scanner = Scanner(ACTIONS, CONTENTS, cursor, frames, np.zeros(len(SHAPES), np.int32))
        room = size // _BYTES_PER_EVENT
        self._texts = _known_keys().table_with_room(size // _BYTES_PER_TEXT, size)
        self._events = Events(np.empty(room, np.uint8), np.empty(room, np.int32), np.empty(room, np.int32))
        self._event_count = 0
        self._pending = bytearray()
        self._awaited = 0

    def feed(self, chunk: bytes) -> None:
        self._pending += chunk
        if len(self._pending) >= self._awaited:
            self._scan_pending()

    def finish(self) -> Document:
        self._scan_pending()
        if self._pending or self._scanner.cursor[machine.DEPTH]:
            inside = "a string" if self._pending else "its JSON"
            raise InputError(f"{self._place()}: the file is cut short: it ends inside {inside}")
        events = self._events.part(0, self._event_count)
        return Document(self._name, Symbols(self._texts), events, self._scanner.objects)

    def _scan_pending(self) -> None:
        cursor = self._scanner.cursor
        while (stop := self._scan_some()) == Stop.PAUSED:
            pass
        if stop != Stop.CHUNK_USED:
            raise self._error(stop)
        self._pending = self._pending[cursor[machine.AT] :]
        cursor[machine.LINE_START] -= cursor[machine.AT]
        cursor[machine.AT] = 0
        if len(self._pending) > MAX_STRING_BYTES:
            raise LimitError(f"{self._place()}: this value is longer than {MAX_STRING_BYTES:,} bytes")
        # An unfinished token is scanned again from its start. Waiting until it has doubled keeps that linear.
        self._awaited = min(2 * len(self._pending), MAX_STRING_BYTES)

    def _scan_some(self) -> int:
        tokens = min(len(self._pending) + 1, _TOKENS_PER_CALL)
        self._texts = with_room_for(self._texts, tokens, len(self._pending))
        frames = _with_rows(self._scanner.frames, self._scanner.cursor[machine.DEPTH] + 1, tokens)
        self._scanner = self._scanner._replace(frames=frames)
        self._events = Events(*(_with_rows(array, self._event_count, tokens) for array in self._events))
        room = self._events.part(self._event_count, self._event_count + tokens)
        stop, count = scan(np.frombuffer(self._pending, np.uint8), self._scanner, self._texts, room)
        self._event_count += count
        return stop

    def _place(self) -> str:
        cursor = self._scanner.cursor
        return f"{self._name}:{cursor[machine.LINE]}:{cursor[machine.AT] - cursor[machine.LINE_START] + 1}"

    def _error(self, stop: int) -> InputError:
        if stop == Stop.TOO_DEEP:
            return LimitError(
                f"{self._place()}: values that are no part of a proof nest more than "
                f"{machine.MAX_SKIPPED_DEPTH:,} deep"
            )
        if stop == Stop.LINE_BREAK:
            return InputError(f"{self._place()}: not JSON: this string is not closed on its line")
        if stop == Stop.BAD_ESCAPE:
            return InputError(
                f"{self._place()}: not JSON: this string has an invalid escape after a backslash"
            )
        at = self._scanner.cursor[machine.AT]
        found = self._pending[at : at + 20].decode(errors="ignore").partition("\n")[0]
        return InputError(f"{self._place()}: not JSON: expected {self._expectation()}, found {found!r}")

    def _expectation(self) -> str:
        cursor, frames = self._scanner.cursor, self._scanner.frames
        depth, expected = cursor[machine.DEPTH], cursor[machine.EXPECTED]
        if not depth:
            return "`{` or the end of the file" if self._scanner.objects.any() else "`{`"
        if expected == machine.COMMA:
            return "`,` or `]`" if frames[depth, machine.IN_LIST] else "`,` or `}`"
        if expected == machine.COLON:
            return "`:`"
        return "a key in double quotes" if expected >= machine.KEY else "a value"
