"""The rows that a program imports from local tables, for the steps that Nemo merged into an import.

Nothing else is followed: no address, no RDF, and no file that is not named as a table.
"""

from __future__ import annotations

import csv
import gzip
import re
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from msoc.datalog.builtins import evaluate, solve_exactly
from msoc.datalog.nemo import syntax
from msoc.datalog.nemo.terms import TermReader
from msoc.datalog.parsing import Node, items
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
_TABLE_NAME = re.compile(r"(?!\w+://).*\.(?:csv|tsv|dsv|tab|txt|dat|facts)(?:\.gz)?", re.IGNORECASE)
_QUOTED = re.compile(r'"(.*)"(?:@([^"]*)|\^\^<([^"]*)>)?', re.DOTALL)
_UNREADABLE = InputError, Undefined, Unknown, OSError, EOFError, ValueError, csv.Error, zlib.error


class _Table(NamedTuple):
    path: Path
    delimiter: str
    formats: tuple[str, ...]
    has_header: bool
    is_quoted: bool
    limit: int | None


def imported_facts(program: Program, predicate: str, arity: int, folder: Path) -> Iterator[Atom]:
    """Those that msoc can read. A relative path is tried in the working directory, and then in `folder`."""
    for directive in _imports(program, predicate):
        with suppress(*_UNREADABLE):
            table = _table(directive, arity, folder)
            yield from (Atom(predicate, row) for row in islice(_rows(table), table.limit) if row)


def is_readable(program: Program, predicate: str, arity: int, folder: Path) -> bool:
    """Whether `imported_facts` gives all facts of this predicate."""
    with suppress(*_UNREADABLE):
        for directive in _imports(program, predicate):
            deque(_rows(_table(directive, arity, folder)), 0)
        return predicate not in program.derived
    return False


def _imports(program: Program, predicate: str) -> list[Directive]:
    return [it for it in program.directives if (it.kind, it.predicate) == ("import", predicate)]


def _table(directive: Directive, arity: int, folder: Path) -> _Table:
    """Raises `Unknown` for an import of anything else."""
    kind, settings = _settings(directive)

    def setting(name: str, default: Value) -> Value | None:
        return known_value(evaluate(settings[name], Dialect.NEMO)) if name in settings else default

    resource = setting("resource", Text(f"{directive.predicate}.{kind}"))
    delimiter, limit = setting("delimiter", Text(_DELIMITERS.get(kind, ""))), setting("limit", 0)
    if not (isinstance(resource, Text) and isinstance(delimiter, Text) and isinstance(limit, int)):
        raise Unknown
    paths = [it for it in (Path(resource.content), folder / resource.content) if it.is_file()]
    if not (kind in _DELIMITERS and _TABLE_NAME.fullmatch(resource.content) and paths):
        raise Unknown
    listed = settings.get("format", Call(TUPLE, (Constant("any"),) * arity))
    formats = tuple(
        getattr(it, "text", "") for it in (listed.operands if isinstance(listed, Call) else [listed])
    )
    if len(delimiter.content) != 1 or not set(formats) <= {"skip", *_PARSERS}:
        raise Unknown
    has_header, is_quoted = setting("ignore_headers", False) is True, setting("quoting", True) is True
    return _Table(paths[0], delimiter.content, formats, has_header, is_quoted, limit or None)


def _settings(directive: Directive) -> tuple[str, dict[str, Expression]]:
    """The format's name, and its settings with the values that the import's own equalities give."""
    source = Source("import", directive.text)
    statements: list[Node] = syntax.PROGRAM.parse(source).children
    if not statements:
        raise Unknown
    (_, written, guards), reader = statements[0].children, TermReader(source)
    equalities = tuple(it for it in map(reader.literal, items(guards)) if isinstance(it, Comparison))
    values = solve_exactly(Rule("", Atom("", ()), equalities), {}, Dialect.NEMO)
    settings = substitute_in(reader.expression(written), lambda term: values.get(term, term))  # type: ignore[arg-type]
    assert isinstance(settings, Call)
    entries = (it.operands for it in settings.operands if isinstance(it, Call) and it.function == "EQUALITY")
    named = {key.text: value for key, value in entries if isinstance(key, Constant)}
    return settings.function.removesuffix(MAP).lower(), named


def _rows(table: _Table) -> Iterator[tuple[Constant, ...] | None]:
    """None for a line with a cell that has no value. Nemo drops it, but counts it towards the limit."""
    opened = gzip.open if table.path.suffix.lower() == ".gz" else open
    with opened(table.path, "rt", encoding="utf-8-sig", newline="") as stream:
        lines = filter(
            None,
            csv.reader(
                stream,
                delimiter=table.delimiter,
                quoting=csv.QUOTE_MINIMAL if table.is_quoted else csv.QUOTE_NONE,
            ),
        )
        for cells in islice(lines, table.has_header, None):
            if len(cells) == len(table.formats):
                pairs = (it for it in zip(table.formats, cells, strict=True) if it[0] != "skip")
                try:
                    yield tuple(constant_of(unsigned_zero(_PARSERS[kind](cell))) for kind, cell in pairs)
                except ValueError:
                    yield None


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
