"""Rows that a caller hands in from Python, as facts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from msoc.datalog.arities import arities
from msoc.datalog.program import Program
from msoc.datalog.records import record_of, tag_of
from msoc.datalog.souffle.floats import shortest
from msoc.datalog.souffle.functors import integers
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import NIL, XSD, Iri, Text, Typed, Value, constant_of, typed_value, unsigned_zero
from msoc.errors import Diagnostic, InputError, suggestion


def facts_of(data: Mapping[str, Any], program: Program) -> dict[str, list[Atom]]:
    """A row is a tuple of values, or one value. Data frames, arrays and rdflib graphs give rows too."""
    known = {**dict.fromkeys(program.imported), **arities(program)}
    facts = {}
    for name, rows in data.items():
        prefix, colon, rest = name.partition(":")
        spellings = (name, name.strip("<>"), program.base + name, program.prefixes.get(prefix, "") + rest)
        if (predicate := next((it for it in spellings[: 3 + bool(colon)] if it in known), None)) is None:
            message = f"`data` has rows for `{name}`, but the program has no such predicate"
            raise InputError(Diagnostic(message, notes=suggestion(name, known)))
        facts[predicate] = _facts(predicate, known[predicate], _rows(name, rows), program)
    return facts


def _rows(name: str, rows: Any) -> Iterable[Any]:
    if hasattr(rows, "itertuples"):  # pandas
        return rows.itertuples(index=False, name=None)
    if hasattr(rows, "iter_rows"):  # polars
        return rows.iter_rows()
    if hasattr(rows, "to_pylist"):  # Arrow
        return (tuple(row.values()) for row in rows.to_pylist())
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable):
        raise InputError(f"the data of `{name}` must be rows, such as a list of tuples")
    return rows.tolist() if hasattr(rows, "tolist") else rows


def _facts(predicate: str, arity: int | None, rows: Iterable[Any], program: Program) -> list[Atom]:
    types = program.declarations.columns[predicate] if program.declarations else None
    facts = []
    for number, row in enumerate(rows, 1):
        cells = row if isinstance(row, tuple | list) else (row,)
        arity = len(cells) if arity is None else arity
        try:
            if len(cells) != arity:
                raise ValueError(f"expected {arity} values, but found {len(cells)}")
            if types is None:
                values = tuple([_for_nemo(cell) for cell in cells])
            else:
                values = tuple([_for_souffle(*pair, program) for pair in zip(cells, types, strict=True)])
        except ValueError as error:
            raise InputError(f"row {number} of the data of `{predicate}`: {error}") from None
        facts.append(Atom(predicate, values))
    return list(dict.fromkeys(facts))


def _for_nemo(cell: Any) -> Constant:
    cell = getattr(cell, "constant", cell)  # an argument of a `Node`
    return cell if isinstance(cell, Constant) else constant_of(unsigned_zero(_value(cell)))


def _value(cell: Any) -> Value:
    """A `str` is a string. An IRI is an `Iri`, or a term of rdflib."""
    kinds = {kind.__name__ for kind in type(cell).__mro__} if hasattr(cell, "n3") else ()
    match cell:
        case Iri() | Text() | Typed() | bool():
            return cell
        case str() if "Literal" in kinds:
            language, datatype = (getattr(cell, part) for part in ("language", "datatype"))
            return typed_value(str(cell), str(datatype)) if datatype else Text(str(cell), language or "")
        case str() if kinds:
            return Iri(f"_:{cell}" if "BNode" in kinds else str(cell))
        case str():
            return Text(cell)
        case Integral() | Decimal():
            return typed_value(format(Decimal(str(cell)), "f"), f"{XSD}decimal")
        case Real() if math.isfinite(cell):
            return float(cell)
    if hasattr(cell, "dtype") and cell.dtype.kind == "b":
        return bool(cell)
    raise ValueError(f"Nemo has no value such as {cell!r}")


def _for_souffle(cell: Any, type_name: str, program: Program) -> Constant:
    assert program.declarations
    declared, bits = program.declarations, program.word_size or 64
    cell, fields = getattr(cell, "constant", cell), declared.fields(type_name)
    match declared.primitive(type_name), cell:
        case _, Constant():
            return cell
        case "symbol", str():
            return constant_of(Text(str(cell)))
        case ("number" | "unsigned") as kind, Integral() if int(cell) in integers(kind, bits):
            return constant_of(int(cell))
        case "float", Real():
            return constant_of(shortest(float(cell), bits))
        case "record", None if fields is not None:
            return NIL
        case "record", tuple() | list() if fields is not None and len(cell) == len(fields):
            return record_of(_for_souffle(*pair, program) for pair in zip(cell, fields, strict=True))
        case "record", [str(name), *rest] if branch := declared.branches.get(name.removeprefix("$")):
            if branch.type == declared.base(type_name) and len(rest) == len(branch.fields):
                parts = (_for_souffle(*pair, program) for pair in zip(rest, branch.fields, strict=True))
                return record_of([tag_of(name.removeprefix("$")), *parts])
    raise ValueError(f"{cell!r} is no value of the type `{type_name}`")
