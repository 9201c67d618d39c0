"""Which values a column can hold: by Soufflé's declarations, or by the formats of Nemo's imports."""

from __future__ import annotations

import re
from functools import lru_cache

from msoc.datalog.program import Program
from msoc.datalog.records import is_record
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import LONG, NIL, Text, known_value

Kinds = tuple[str | None, ...]
"""For each column `number`, `unsigned`, `float`, `symbol`, `record`, or None for any value."""

_FORMAT = re.compile(r'"(?:[^"\\]|\\.)*"|\bformat\s*=\s*\(([^)]*)\)')
_KINDS = {"int": "number", "double": "float", "string": "symbol"}


@lru_cache(maxsize=4096)
def column_kinds(program: Program, predicate: str) -> Kinds:
    """Of the rows that it reads. Empty if nothing is known."""
    if predicate in program.column_types:
        return program.column_types[predicate]
    imports = (it for it in program.directives if it.kind == "import" and it.predicate == predicate)
    formats = {next(filter(None, _FORMAT.findall(directive.text)), "") for directive in imports}
    words = re.findall(r"\w+", formats.pop()) if len(formats) == 1 else []
    return tuple(_KINDS.get(word) for word in words if word != "skip")


def fits(fact: Atom, kinds: Kinds) -> bool:
    return all(
        _has_kind(term, kind)
        for term, kind in zip(fact.arguments, kinds, strict=False)
        if kind and isinstance(term, Constant)
    )


def _has_kind(constant: Constant, kind: str) -> bool:
    if kind == "record":
        return constant == NIL or is_record(constant)
    value = known_value(constant)
    if kind in ("number", "unsigned"):
        return type(value) is int and value in (LONG if kind == "number" else range(2**64))
    return isinstance(value, Text if kind == "symbol" else float)
