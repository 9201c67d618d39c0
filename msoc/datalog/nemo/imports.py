"""What a program imports, and the rows that Nemo makes of a table.

For the steps that Nemo merged into an import, msoc reads the data itself. It then follows no address, no RDF,
and no file that is not named as a table.
"""

from __future__ import annotations

import csv
import gzip
import re
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, NamedTuple

from msoc.datalog.builtins import evaluate, solve_exactly
from msoc.datalog.nemo import syntax
from msoc.datalog.nemo.terms import TermReader
from msoc.datalog.parsing import Node, items, span_of
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Dialect, Directive, Program, Rule
from msoc.datalog.signatures import MAP, TUPLE
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Expression, substitute_in
from msoc.datalog.values import (
    XSD,
    Iri,
    Text,
    Undefined,
    Unknown,
    Value,
    constant_of,
    floating,
    known_value,
    typed_value,
    unsigned_zero,
)
from msoc.errors import InputError, Source

_DELIMITERS = {"csv": ",", "tsv": "\t", "dsv": ""}
_EXTENSIONS = {"ntriples": "nt", "nquads": "nq", "turtle": "ttl", "rdfxml": "rdf"}
_URL = re.compile(r"https?:", re.IGNORECASE)
_UNKNOWN_RESOURCE = "http://unknown"
"""For one that msoc cannot work out. Like any remote one, it is never taken for unchanged."""
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_TABLE_NAME = re.compile(r"(?!\w+://).*\.(?:csv|tsv|dsv|tab|txt|dat|facts)(?:\.gz)?", re.IGNORECASE)
_QUOTED = re.compile(r'"(.*)"(?:@([^"]*)|\^\^<([^"]*)>)?', re.DOTALL)
_UNREADABLE = InputError, Undefined, Unknown, OSError, EOFError, ValueError, csv.Error, zlib.error


class DelimitedFile(NamedTuple):
    """How Nemo reads a file of delimited values."""

    delimiter: str
    formats: tuple[str, ...]
    has_header: bool
    is_quoted: bool
    limit: int | None


class Import(NamedTuple):
    format: str
    resource: str
    """A path, a URL or an endpoint. It is empty for standard input."""
    settings: Mapping[str, Expression]
    text: str
    """What follows the `:-`, with the resource that Nemo would otherwise name after the predicate."""

    @property
    def is_remote(self) -> bool:
        return self.format == "sparql" or bool(_URL.match(self.resource))

    @property
    def is_table(self) -> bool:
        return self.format in _DELIMITERS

    def table(self, arity: int | None) -> DelimitedFile | None:
        """None for any other import, and where msoc cannot tell."""
        delimiter, limit = (
            self._setting("delimiter", Text(_DELIMITERS.get(self.format, ""))),
            self._setting("limit", 0),
        )
        formats = self._formats() or ("any",) * (arity or 0)
        if not (self.is_table and isinstance(delimiter, Text) and isinstance(limit, int)):
            return None
        if len(delimiter.content) != 1 or not formats or not set(formats) <= {"skip", *_PARSERS}:
            return None
        has_header, is_quoted = (
            self._setting(*it) is True for it in (("ignore_headers", False), ("quoting", True))
        )
        return DelimitedFile(delimiter.content, formats, has_header, is_quoted, limit or None)

    def arity(self, path: Path | None) -> int | None:
        """Where no rule tells it: by the formats, or else by the first row."""
        if formats := self._formats():
            return len(formats) - formats.count("skip")
        if table := self.table(1):
            with suppress(*_UNREADABLE), _opened(path or Path()) as stream:
                return next((len(row[1]) for row in rows_in(table, stream)), None)
        has_graphs = self.format in ("nquads", "trig") or re.search(r"\.(nq|trig)(\.gz)?$", self.resource)
        return None if self.is_table else 4 if has_graphs else 3

    def _formats(self) -> tuple[str, ...]:
        listed = self.settings.get("format", Call(TUPLE, ()))
        return tuple(
            getattr(it, "text", "") for it in (listed.operands if isinstance(listed, Call) else [listed])
        )

    def _setting(self, name: str, default: Value) -> Value | None:
        return _value(self.settings[name]) if name in self.settings else default


@lru_cache(maxsize=16)
def imports_of(program: Program) -> Mapping[str, Sequence[Import]]:
    imports = defaultdict(list)
    for directive in program.directives:
        if directive.kind == "import" and directive.text.startswith("@import"):
            imports[directive.predicate].append(_import(directive))
    return dict(imports)


def imported_facts(program: Program, predicate: str, arity: int, folder: Path) -> Iterator[Atom]:
    """Those that msoc can read. A relative path is tried in the working directory, and then in `folder`."""
    for source in imports_of(program).get(predicate, ()):
        with suppress(*_UNREADABLE):
            yield from (Atom(predicate, values) for values in _values(source, arity, folder) if values)


def is_readable(program: Program, predicate: str, arity: int, folder: Path) -> bool:
    """Whether `imported_facts` gives all facts of this predicate."""
    sources = imports_of(program).get(predicate, ())
    with suppress(*_UNREADABLE):
        for source in sources:
            deque(_values(source, arity, folder), 0)
        lines = sum((it.kind, it.predicate) == ("import", predicate) for it in program.directives)
        return predicate not in program.derived and lines == len(sources)
    return False


def _values(source: Import, arity: int, folder: Path) -> Iterator[tuple[Constant, ...] | None]:
    """Raises `Unknown` for an import of anything but a local file that is named as a table."""
    paths = [it for it in (Path(source.resource), folder / source.resource) if it.is_file()]
    if not ((table := source.table(arity)) and _TABLE_NAME.fullmatch(source.resource) and paths):
        raise Unknown
    with _opened(paths[0]) as stream:
        yield from (values for _, _, values, _ in rows_in(table, stream))


def _opened(path: Path) -> IO[str]:
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    return opener(path, "rt", encoding="utf-8-sig", newline="")


def _import(directive: Directive) -> Import:
    """Its settings have the values that its own equalities give."""
    source = Source("import", directive.text)
    statement: Node = syntax.PROGRAM.parse(source).children[0]
    (_, written, guards), reader = statement.children, TermReader(source)
    equalities = tuple(it for it in map(reader.literal, items(guards)) if isinstance(it, Comparison))
    values = solve_exactly(Rule("", Atom("", ()), equalities), {}, Dialect.NEMO)
    settings = substitute_in(reader.expression(written), lambda term: values.get(term, term))  # type: ignore[arg-type]
    assert isinstance(settings, Call)
    entries = (it.operands for it in settings.operands if isinstance(it, Call) and it.function == "EQUALITY")
    named = {key.text: value for key, value in entries if isinstance(key, Constant)}
    kind, text = settings.function.removesuffix(MAP).lower(), directive.text[span_of(source, written).start :]
    if given := named.get("endpoint" if kind == "sparql" else "resource"):
        return Import(kind, getattr(_value(given), "content", _UNKNOWN_RESOURCE), named, text)
    resource = f"{directive.predicate}.{_EXTENSIONS.get(kind, kind)}"
    setting = f"{{resource = {PROGRAM_NOTATION.constant(constant_of(Text(resource)))}{', ' * bool(named)}"
    return Import(kind, resource, named, text.replace("{", setting, 1))


def _value(setting: Expression) -> Value | None:
    with suppress(Undefined, Unknown):
        return known_value(evaluate(setting, Dialect.NEMO))
    return None


def rows_in(
    table: DelimitedFile, lines: Iterable[str]
) -> Iterator[tuple[int, tuple[str, ...], tuple[Constant, ...] | None, str]]:
    """For each row its line and its cells, and then its values or else why Nemo drops it."""
    reader = csv.reader(lines, delimiter=table.delimiter, quotechar='"' if table.is_quoted else None)
    skips_header, counted, end = table.has_header, 0, 0
    for cells in map(tuple, reader):
        line, end = end + 1, reader.line_num
        if not cells or skips_header:
            skips_header &= not cells
        elif counted == table.limit:
            yield line, cells, None, f"the import stops after {counted:,} rows"
        elif _STRAY_BYTE.search("".join(cells)):
            yield line, cells, None, "it is not UTF-8"
        elif len(cells) != len(table.formats):
            yield (
                line,
                cells,
                None,
                f"it has {len(cells)} cell{'s' * (len(cells) > 1)}, not {len(table.formats)}",
            )
        else:
            counted += 1
            yield line, cells, *_parsed(cells, table.formats)


def _parsed(cells: Sequence[str], formats: Sequence[str]) -> tuple[tuple[Constant, ...] | None, str]:
    values = []
    for column, (kind, cell) in enumerate(zip(formats, cells, strict=True), 1):
        try:
            if kind != "skip":
                values.append(constant_of(unsigned_zero(_PARSERS[kind](cell))))
        except ValueError:
            return None, f"its cell {column} is no `{kind}`"
    return tuple(values), ""


def _any_value(cell: str) -> Value:
    cell = cell.strip()
    if len(cell) > 1 and cell[0] + cell[-1] == "<>":
        return Iri(cell[1:-1])
    with suppress(ValueError):
        if cell.startswith(tuple("0123456789+-")):
            return typed_value(cell, f"{XSD}decimal")
        if quoted := _QUOTED.fullmatch(cell):
            return typed_value(quoted[1], quoted[3]) if quoted[3] else Text(quoted[1], quoted[2] or "")
    return Iri(cell) if re.fullmatch(r"[^> \n]+", cell) else Text(cell)


_PARSERS: dict[str, Callable[[str], Value]] = {
    "any": _any_value,
    "string": Text,
    "int": lambda cell: typed_value(cell, f"{XSD}integer"),
    "double": floating,
}
