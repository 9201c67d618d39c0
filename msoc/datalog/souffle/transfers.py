"""Notes `.input` and `.output` as the directives with which Nemo would do the same."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from msoc.datalog.parsing import Node
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Directive
from msoc.datalog.souffle.terms import symbol_content
from msoc.datalog.values import Text, constant_of

_NEMO_FORMATS = {"symbol": "string", "number": "int", "unsigned": "int", "float": "double", "record": "any"}


def settings_of(nodes: Iterable[Node]) -> dict[str, str]:
    return {str(key): setting_of(value) for key, value in (node.children for node in nodes)}


def setting_of(value: str) -> str:
    try:
        return symbol_content(value) if value.startswith('"') else str(value)
    except ValueError:
        return value[1:-1]


def directives_of(
    kind: str, relation: str, columns: Sequence[str], settings: Mapping[str, str]
) -> list[Directive]:
    """`kind` is a directive without its dot, or a qualifier."""
    if kind not in ("input", "output", "printsize"):
        return []
    name = PROGRAM_NOTATION.predicate(relation)
    if kind != "input":
        return [Directive("output", relation, f"@output {name} .")]
    file, delimiter = (
        PROGRAM_NOTATION.constant(constant_of(Text(settings.get(key, default))))
        for key, default in (("filename", f"{relation}.facts"), ("delimiter", "\t"))
    )
    reader = f"dsv{{delimiter = {delimiter}, " if "delimiter" in settings else "tsv{"
    formats = ", ".join(_NEMO_FORMATS[column] for column in columns)
    options = [f"resource = {file}", *[f"format = ({formats},)"] * bool(formats)]
    options += ["ignore_headers = true"] * (settings.get("headers") == "true")
    return [Directive("import", relation, f"@import {name} :- {reader}{', '.join(options)}}} .")]
