"""Feeding a file to the scanner chunk by chunk, and the words for what is not JSON."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from msoc.errors import InputError, LimitError
from msoc.formats.json_reading import scanner as machine
from msoc.formats.json_reading.columns import Columns, Scanned
from msoc.formats.json_reading.document import Document
from msoc.formats.json_reading.scanner import Events, Scanner, Spans, Stop, scan
from msoc.formats.json_reading.schema import ACTIONS, CONTENTS, FILE, KNOWN_KEYS, SHAPES
from msoc.kernels.symbols import Symbols
from msoc.kernels.threads import ahead

MAX_STRING_BYTES = 32_000_000
"""Size of one string in a proof file: a fact or a rule."""

_TOKENS_PER_CALL = 1 << 17
_WORTH_REPORTING = 10**7


def scan_document(chunks: Iterable[bytes], name: str, size: int) -> Document:
    """Scan one JSON value, or several in a row. A good guess of their `size` in bytes saves copying."""
    reader, columns = _Reader(name), Columns(size)
    for scanned in ahead(reader.scan(ahead(iter(chunks)))):
        columns.add(scanned)
    return Document(name, columns, reader.scanner.objects)


@cache
def _known_keys() -> Symbols:
    return Symbols.of(KNOWN_KEYS)


class _Reader:
    def __init__(self, name: str) -> None:
        self._name = name
        cursor = np.zeros(6, np.int64)
        cursor[machine.LINE], cursor[machine.EXPECTED] = 1, machine.VALUE
        frames, objects = np.array([[FILE, 0, 0, True]], np.int32), np.zeros(len(SHAPES), np.int32)
        self.scanner = Scanner(ACTIONS, CONTENTS, cursor, frames, _known_keys().table, objects)
        self._pending = bytearray()

    def scan(self, chunks: Iterable[bytes]) -> Iterator[Scanned]:
        awaited = size = 0
        for chunk in chunks:
            size += len(chunk)
            if size > _WORTH_REPORTING:
                logging.getLogger("msoc").info("read %d MB of %s", size // 10**6, self._name)
            self._pending += chunk
            if len(self._pending) >= awaited:
                yield from self._scan_pending()
                # An unfinished token is scanned again from its start. Waiting until it has doubled keeps
                # that linear.
                awaited = min(2 * len(self._pending), MAX_STRING_BYTES)
        if self._pending:
            self._pending += b" "  # which ends a last number or word
            yield from self._scan_pending()
        if self._pending or self.scanner.cursor[machine.DEPTH]:
            inside = "a string" if self._pending else "its JSON"
            raise InputError(f"{self._place()}: the file is cut short: it ends inside {inside}")

    def _scan_pending(self) -> Iterator[Scanned]:
        cursor, chunk = self.scanner.cursor, np.frombuffer(self._pending, np.uint8)
        tokens, stop = min(len(chunk) + 1, _TOKENS_PER_CALL), int(Stop.PAUSED)
        while stop == Stop.PAUSED:
            self._make_room(cursor[machine.DEPTH] + 1 + tokens)
            room = np.empty((5, tokens), np.int32)
            events, spans = Events(np.empty(tokens, np.uint8), *room[:2]), Spans(*room[2:])
            stop, count, texts = scan(chunk, self.scanner, events, spans)
            filled = Events._make(it[:count] for it in events), Spans._make(it[:texts] for it in spans)
            yield Scanned(chunk, *filled)
        if stop != Stop.CHUNK_USED:
            raise self._error(stop)
        self._pending = self._pending[cursor[machine.AT] :]
        cursor[machine.LINE_START] -= cursor[machine.AT]
        cursor[machine.AT] = 0
        if len(self._pending) > MAX_STRING_BYTES:
            raise LimitError(f"{self._place()}: this value is longer than {MAX_STRING_BYTES:,} bytes")

    def _make_room(self, frames: int) -> None:
        if frames > len(self.scanner.frames):
            used = self.scanner.frames[: self.scanner.cursor[machine.DEPTH] + 1]
            grown = np.empty((frames + len(used) + 64, used.shape[1]), np.int32)
            grown[: len(used)] = used
            self.scanner = self.scanner._replace(frames=grown)

    def _place(self) -> str:
        cursor = self.scanner.cursor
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
        at = self.scanner.cursor[machine.AT]
        found = self._pending[at : at + 20].decode(errors="ignore").partition("\n")[0]
        return InputError(f"{self._place()}: not JSON: expected {self._expectation()}, found {found!r}")

    def _expectation(self) -> str:
        cursor, frames = self.scanner.cursor, self.scanner.frames
        depth, expected = cursor[machine.DEPTH], cursor[machine.EXPECTED]
        if not depth:
            return "`{` or the end of the file" if self.scanner.objects.any() else "`{`"
        if expected == machine.COMMA:
            return "`,` or `]`" if frames[depth, machine.IN_LIST] else "`,` or `}`"
        if expected == machine.COLON:
            return "`:`"
        return "a key in double quotes" if expected >= machine.KEY else "a value"
