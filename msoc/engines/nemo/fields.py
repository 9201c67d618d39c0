"""Values in Nemo's files: in the tables that it exports, and in the data that it imports."""

from __future__ import annotations

import csv
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice, product
from pathlib import Path

from msoc.datalog.nemo.imports import DelimitedFile, Import, rows_in
from msoc.datalog.terms import Atom, Constant, Term
from msoc.datalog.values import (
    LONG,
    XSD,
    Iri,
    Null,
    Text,
    Typed,
    Value,
    constant_of,
    digits,
    known_value,
    unsigned_zero,
)
from msoc.engines.data_files import DataFile, FileRow, LineFormat, csv_line, shown
from msoc.engines.loading import AS_NEMO, Speller
from msoc.engines.process import EngineError

_INTEGER = re.compile(r"-?[1-9][0-9]*|0")
_NULL = re.compile(r"_:[0-9]+")
_MISLEADING_IRI = re.compile(rb'<[-0-9"_\0]')
_SPELLINGS = 16
"""Of one row, before its whole file is parsed to find its line."""
_SCANNED_BYTES = 1 << 24


def _constant(field: bytes) -> Constant:
    text = field.decode()
    if _INTEGER.fullmatch(text):
        return constant_of(
            int(text) if len(text) <= 20 and -(2**63) <= int(text) < 2**64 else Typed(text, f"{XSD}integer")
        )
    if _NULL.fullmatch(text):
        return Constant(text)
    if text.startswith('"') and (literal := known_value(Constant(text))) is not None:
        return constant_of(unsigned_zero(literal))
    return constant_of(Iri(text.removeprefix("\0")))


SPELLER = Speller(AS_NEMO, _constant)


def may_mislead(source: Import, file: DataFile) -> bool:
    """Whether it may give an IRI that an export would pass off as a number, a literal or a null."""
    with suppress(OSError, EOFError, zlib.error):
        if file.path:
            with file.path.open("rb") as stream:
                is_compressed = stream.read(2) == b"\x1f\x8b"
            with (gzip.open if is_compressed else open)(file.path, "rb") as stream:
                while chunk := stream.read(_SCANNED_BYTES) + stream.readline():
                    if (
                        _MISLEADING_IRI.search(chunk)
                        or b"\0" in chunk
                        or (source.is_table and b"_:" in chunk)
                    ):
                        return True
            return False
    return True


def write_facts(facts: Iterable[Atom], path: Path) -> None:
    """For an import of CSV."""
    lines = (csv_line(map(_cell, fact.arguments)) for fact in facts)
    path.write_text("".join(lines), "utf-8", "replace", newline="")


def _cell(term: Term) -> str:
    """Nemo takes what stands between the outermost quotes or brackets as it is."""
    assert isinstance(term, Constant)
    match value := known_value(term):
        case Iri(content):
            return f"<{content}>"
        case Text(content, language):
            return f'"{content}"' + f"@{language}" * bool(language)
        case Typed(content, datatype):
            return f'"{content}"^^<{datatype}>'
        case int() if value not in LONG:
            return f'"{value}"^^<{XSD}unsignedLong>'
        case Null() | None:
            raise EngineError(f"the value {term.text} cannot be handed to Nemo")
    return term.text


def data_file(source: Import, arity: int | None, folder: Path) -> DataFile:
    if source.is_remote:
        return DataFile(source.resource, None)
    path = (folder / source.resource).absolute() if source.resource else Path("/dev/stdin")
    if table := source.table(arity):
        layout = LineFormat(partial(_rows, table), partial(_lines, table), table.has_header)
        return DataFile(shown(path), path, layout)
    has_lines = source.format in ("ntriples", "nquads") or re.search(r"\.n[tq](\.gz)?$", source.resource)
    return DataFile(shown(path), path, LineFormat(lambda _: iter(()), _statements) if has_lines else None)


def _rows(table: DelimitedFile, lines: Iterable[bytes]) -> Iterator[FileRow]:
    texts = (
        line.decode("utf-8-sig", "surrogateescape") for piece in lines for line in piece.splitlines(True)
    )
    return (FileRow(*row) for row in rows_in(table, texts))


def _lines(table: DelimitedFile, values: Sequence[Term]) -> Iterator[bytes]:
    """With each value bare or in its brackets, if Nemo reads that back as these values."""

    def spellings(value: Value | None) -> tuple[str, ...]:
        bare = getattr(value, "content", value)
        text = digits(bare) if isinstance(bare, float) else str(bare)
        return (text, f"<{text}>") if isinstance(value, Iri) else (text,)

    choices = [spellings(known_value(value)) for value in values]
    in_brackets = tuple(choice[-1] for choice in choices)
    for cells in () if table.limit else dict.fromkeys([*islice(product(*choices), _SPELLINGS), in_brackets]):
        line = table.delimiter.join(cells)
        with suppress(csv.Error):
            if [row[2] for row in rows_in(table._replace(has_header=False), [line])] == [tuple(values)]:
                yield line.encode(errors="replace")


def _statements(values: Sequence[Term]) -> Iterator[bytes]:
    """Of N-Triples and N-Quads, which has the graph last."""
    terms = [*values[1:], values[0]] if len(values) == 4 else values
    texts = (term.text for term in terms if isinstance(term, Constant))
    line = " ".join(f'"{text}"^^<{XSD}integer>' if _INTEGER.fullmatch(text) else text for text in texts)
    return ((line + end).encode(errors="replace") for end in (" .", "."))
