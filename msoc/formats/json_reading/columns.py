"""The second stage of reading JSON: numbering the texts that the scanner found, and sorting its events."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.formats.json_reading.scanner import Events, Spans
from msoc.formats.json_reading.schema import COLUMNS
from msoc.kernels.jit import Bytes, Ints, Ints2D, kernel
from msoc.kernels.symbols import AHEAD, TextTable, expect, intern_hashed, new_texts
from msoc.kernels.texts import with_room_for

# Real files need less room than this, and room that is not used is never touched.
_BYTES_PER_TEXT = 40
_LARGEST_GUESS = 1 << 29


class Scanned(NamedTuple):
    chunk: Bytes
    events: Events
    spans: Spans


class Columns:
    """For each column of the schema, its owners and values in the order of the file."""

    def __init__(self, size: int) -> None:
        size = min(size, _LARGEST_GUESS)
        self.texts = new_texts(size // _BYTES_PER_TEXT, size)
        self.event_count = 0
        self._parts: list[tuple[list[int], Ints]] = []

    def add(self, scanned: Scanned) -> None:
        chunk, events, spans = scanned
        self.texts = with_room_for(self.texts, len(spans.event), len(chunk))
        start, cells = np.zeros(len(COLUMNS) + 2, np.int32), np.empty((2, len(events.column)), np.int32)
        _number_and_sort(chunk, events, spans, self.texts, start, cells)
        self._parts.append((start.tolist(), cells))
        self.event_count += len(events.column)

    def __getitem__(self, column: int) -> list[tuple[Ints, Ints]]:
        """The owners and values, in the parts in which they were scanned."""
        spans = ((cells, start[column], start[column + 1]) for start, cells in self._parts)
        return [(cells[0, begin:end], cells[1, begin:end]) for cells, begin, end in spans if begin < end]


@kernel
def _number_and_sort(
    chunk: Bytes, events: Events, spans: Spans, texts: TextTable, start: Ints, cells: Ints2D
) -> None:
    """A counting sort by column. `start[c + 1]` is where column `c` goes on, and so ends as its end."""
    count = len(spans.event)
    for span in range(count):
        expect(texts, events.value[spans.event[min(span + AHEAD, count - 1)]])
        event = spans.event[span]
        events.value[event] = intern_hashed(
            texts, events.value[event], chunk, spans.begin[span], spans.end[span]
        )
    for column in events.column:
        start[column + 2] += 1
    for column in range(2, len(start)):
        start[column] += start[column - 1]
    for event in range(len(events.column)):
        place = start[events.column[event] + 1]
        start[events.column[event] + 1] = place + 1
        cells[0, place], cells[1, place] = events.owner[event], events.value[event]
