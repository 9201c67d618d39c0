"""The files from which an engine reads a database: which line gave a fact, and which lines gave none."""

from __future__ import annotations

import csv
import gzip
import io
import re
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Term
from msoc.errors import Source
from msoc.kernels.jit import Longs
from msoc.kernels.symbols import TextTable, new_texts, number_texts

_QUICKLY_PARSED = 2**16
_LONGEST_PARSED = 2**24
"""In a file with more bytes, a fact is found only if its line is spelt in the usual way."""


class Dropped(NamedTuple):
    """A row that the engine left out."""

    place: str
    cells: tuple[str, ...]
    reason: str


class FileRow(NamedTuple):
    line: int
    cells: tuple[str, ...]
    values: tuple[Term, ...] | None
    reason: str = ""
    """Why it has no values."""


class LineFormat(NamedTuple):
    """How a format with lines holds facts."""

    rows: Callable[[Iterable[bytes]], Iterator[FileRow]]
    """Of a whole file, from its lines."""
    lines: Callable[[Sequence[Term]], Iterable[bytes]]
    """Lines, without their ends, that surely give these values."""
    header_lines: int = 0


@dataclass(eq=False)
class DataFile:
    name: str
    """As the user would write it."""
    path: Path | None
    """None for what is remote."""
    layout: LineFormat | None = None

    def paths(self) -> list[Path]:
        """With the log in which SQLite holds its latest changes."""
        return [self.path, self.path.with_name(f"{self.path.name}-wal")] if self.path else []

    def line_of(self, values: tuple[Term, ...]) -> int | None:
        if not self.layout:
            return None
        lines = [line + end for line in self.layout.lines(values) for end in (b"\n", b"\r\n")]
        table, first_line = self._numbered_lines
        start = np.array([0, *map(len, lines)], np.int64).cumsum()
        numbers = number_texts(table, np.frombuffer(bytearray().join(lines), np.uint8), start, add=False)
        if len(found := first_line[numbers[numbers >= 0]]):
            return int(found.min())
        return self._parsed_lines.get(values) if len(self._content) <= _LONGEST_PARSED else None

    def rows(self) -> Iterator[FileRow]:
        if self.layout:
            with suppress(csv.Error, ValueError):
                yield from self.layout.rows(io.BytesIO(self._content))

    def dropped(self, word: str) -> list[FileRow]:
        """At least the dropped rows with this word. A long file is parsed only if one is plain to see."""
        if len(self._content) > _QUICKLY_PARSED and not any(map(self._is_bad, self._lines_with(word))):
            return []
        return self._dropped

    def _lines_with(self, word: str) -> Iterator[bytes]:
        content, wanted, end = self._content, word.encode(errors="replace"), 0
        while end < len(content) and (at := content.find(wanted, end)) >= 0:
            end = content.find(b"\n", at) + 1
            yield content[content.rfind(b"\n", 0, at) + 1 : end]

    def _is_bad(self, line: bytes) -> bool:
        with suppress(csv.Error, ValueError):
            rows = self.layout.rows([line] * (1 + self.layout.header_lines)) if self.layout else ()
            return any(row.reason for row in rows)
        return True

    @cached_property
    def _dropped(self) -> list[FileRow]:
        return [row for row in self.rows() if row.reason]

    @cached_property
    def _content(self) -> bytes:
        with suppress(OSError, EOFError, zlib.error):
            data = self.path.read_bytes() if self.path else b""
            data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
            return data if data[-1:] in (b"", b"\n") else data + b"\n"
        return b""

    @cached_property
    def _numbered_lines(self) -> tuple[TextTable, Longs]:
        """The distinct lines, and where each is first."""
        assert self.layout
        data = np.frombuffer(bytearray(self._content), np.uint8)
        start = np.append(0, np.flatnonzero(data == ord("\n")) + 1)[self.layout.header_lines :]
        start = start if len(start) else np.zeros(1, np.int64)
        table = new_texts(len(start), len(data))
        numbers = number_texts(table, data, start, add=True)
        is_new = np.diff(np.maximum.accumulate(numbers), prepend=-1) > 0
        return table, np.flatnonzero(is_new) + 1 + self.layout.header_lines

    @cached_property
    def _parsed_lines(self) -> dict[tuple[Term, ...] | None, int]:
        return {row.values: row.line for row in reversed(list(self.rows()))}


class Database:
    """Reads a file only once it is asked about."""

    def __init__(self, program: Program, files_of: Callable[[str], Sequence[DataFile]]) -> None:
        self._program, self.files_of = program, lru_cache(maxsize=None)(files_of)

    def place(self, fact: Atom) -> str | None:
        if span := self._program.place_of(fact):
            return f"{span.source.name}:{bisect_left(_line_ends(span.source), span.start) + 1}"
        files = self.files_of(fact.predicate)
        for file in files:
            if line := file.line_of(fact.arguments):
                return f"{file.name}:{line}"
        return files[0].name if len(files) == 1 else None

    def dropped(self, predicate: str, word: str = "") -> list[Dropped]:
        return [
            Dropped(f"{file.name}:{row.line}", row.cells, row.reason)
            for file in self.files_of(predicate)
            for row in file.dropped(word)
        ]


@lru_cache(maxsize=64)
def _line_ends(source: Source) -> list[int]:
    return [end.start() for end in re.finditer("\n", source.text)]


def shown(path: Path) -> str:
    """Relative to the current folder, if it lies inside."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def csv_line(cells: Iterable[str]) -> str:
    """With every cell in quotes, so that no text can end one."""
    return ",".join(['"' + cell.replace('"', '""') + '"' for cell in cells]) + "\n"
