"""Values in Soufflé's files: in the tables that it writes, and in the facts that it reads."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from msoc.datalog.program import Program
from msoc.datalog.souffle.declarations import NO_DECLARATIONS
from msoc.datalog.souffle.goals import read_value, spell
from msoc.datalog.souffle.stray_bytes import decoded, encoded
from msoc.datalog.terms import Atom, Constant, Term
from msoc.datalog.values import Text, constant_of, known_value
from msoc.engines.data_files import DataFile, FileRow, LineFormat, csv_line, shown
from msoc.engines.loading import AS_SOUFFLE, NO_SHORTCUT, Speller
from msoc.fixpoints import reachable

_EXTENSIONS = {"file": "facts", "jsonfile": "json", "sqlite": "sqlite"}
_BRANCH_OR_END = re.compile(r'("[^"]*")|\$([\w?.]+)(\(?)|\)')
_UNQUOTED = re.compile(r'\s*(?:("(?:[^"\\]|\\.)*")|([\[\]),]|\$[\w?.]+\(?)|([^,\])]+))')


class Spellers:
    """One for each kind of column."""

    def __init__(self, program: Program) -> None:
        self._program, self._declared = program, program.declarations or NO_DECLARATIONS
        self._made = dict.fromkeys(("symbol", "number", "unsigned"), Speller(AS_SOUFFLE, _symbol))

    def of(self, type_name: str) -> Speller:
        base = self._declared.base(type_name) or "symbol"
        if base not in self._made:
            has_floats = "float" in reachable([base], self._inner_types)
            self._made[base] = Speller(NO_SHORTCUT, partial(self._constant, base, has_floats))
        return self._made[base]

    def _inner_types(self, base: str) -> Iterator[str]:
        branches = (branch.fields for branch in self._declared.branches.values() if branch.type == base)
        fields = (name for names in (self._declared.fields(base) or (), *branches) for name in names)
        return (self._declared.base(name) or "symbol" for name in fields)

    def _constant(self, base: str, has_floats: bool, field: bytes) -> Constant:
        text = decoded(field)
        if has_floats or "\\" in text or "\n" in text or "\r" in text:
            return read_value(text, base, self._program, exact=True)
        return Constant(_BRANCH_OR_END.sub(_as_record, text) if "$" in text else text)


def _symbol(field: bytes) -> Constant:
    return constant_of(Text(decoded(field).replace('\\"', '"')))


def _as_record(found: re.Match[str]) -> str:
    symbol, branch, opening = found.groups()
    return symbol or (f"[<${branch}>{', ' if opening else ']'}" if branch else "]")


def write_facts(facts: Iterable[Atom], path: Path) -> None:
    """For an input with `rfc4180=true`."""
    lines = (csv_line(map(_field, fact.arguments)) if fact.arguments else "()\n" for fact in facts)
    path.write_bytes(encoded("".join(lines)))


def _field(value: Term) -> str:
    assert isinstance(value, Constant)
    return known.content if isinstance(known := known_value(value), Text) else spell(value, in_file=True)


def input_file(relation: str, settings: Mapping[str, str], folder: Path, program: Program) -> DataFile:
    """That of one `.input`."""
    kind = settings.get("IO", "file")
    if kind not in _EXTENSIONS:
        return DataFile(kind, Path("/dev/stdin") if kind in ("stdin", "json") else None)
    name = settings.get("dbname") if kind == "sqlite" else None
    name = name or settings.get("filename") or f"{settings.get('name', relation)}.{_EXTENSIONS[kind]}"
    path = (folder / name).absolute()
    if kind != "file":
        return DataFile(shown(path), path)
    table = _FactFile(settings, (program.declarations or NO_DECLARATIONS).columns[relation], program)
    return DataFile(shown(path), path, LineFormat(table.rows, table.lines, table.has_header))


class _FactFile:
    """Soufflé drops no row: it stops at one that it cannot read."""

    def __init__(self, settings: Mapping[str, str], types: Sequence[str], program: Program) -> None:
        self._types, self._program = types, program
        self._is_quoted = settings.get("rfc4180") == "true"
        self._delimiter = settings.get("delimiter", "," if self._is_quoted else "\t")
        self._columns = [int(it) for it in re.findall(r"[0-9]+", settings.get("columns", ""))]
        self.has_header = settings.get("headers") == "true"

    def lines(self, values: Sequence[Term]) -> Iterator[bytes]:
        cells = list(map(_field, values))
        if not self._columns and not any(
            self._delimiter in cell or (self._is_quoted and cell.startswith('"')) for cell in cells
        ):
            yield encoded(self._delimiter.join(cells))

    def rows(self, lines: Iterable[bytes]) -> Iterator[FileRow]:
        for line, cells in self._cells(map(decoded, lines)):
            with suppress(ValueError, IndexError):
                chosen = [cells[column] for column in self._columns or range(len(self._types))]
                if line > self.has_header:
                    yield FileRow(line, tuple(cells), tuple(map(self._value, chosen, self._types)))

    def _cells(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        if self._is_quoted and len(self._delimiter) == 1:
            reader, line = csv.reader(lines, delimiter=self._delimiter), 1
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        else:
            texts = (text.removesuffix("\n").removesuffix("\r") for text in lines)
            yield from enumerate((text.split(self._delimiter) for text in texts), 1)

    def _value(self, cell: str, type_name: str) -> Constant:
        match (self._program.declarations or NO_DECLARATIONS).primitive(type_name):
            case "symbol":
                return constant_of(Text(cell))
            case "number" | "unsigned":
                return constant_of(int(cell, 0 if cell.startswith(("0x", "0b")) else 10))
            case "record":  # an input may have any blanks, and symbols without quotes
                pieces = (
                    ", " if mark == "," else "".join((a, mark, b)) for a, mark, b in _UNQUOTED.findall(cell)
                )
                cell = "".join(pieces).replace("()", "")
        return read_value(cell, type_name, self._program, exact=True)
