"""Proofs for Graphviz: a box for each distinct subproof, and arrows from premises up to their conclusion."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

from msoc.formats.drawing.printable import Drawing, write_lines
from msoc.proofs.merge import merge
from msoc.proofs.model import NO_RULE, Proofs

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": "\\n"})
_LONGEST_STRING = 2000  # Graphviz refuses a string of 16 kB, but joins shorter ones


def write(proofs: Proofs, stream: BinaryIO) -> None:
    write_lines(_lines(Drawing(merge(proofs)[0])), stream)


def _lines(drawing: Drawing) -> Iterator[str]:
    yield "digraph proof {"
    yield "  rankdir=BT;"
    yield "  ordering=in;"
    yield '  node [shape=box, style="rounded,filled", fillcolor="#e8effc", fontname="Helvetica"];'
    roots = set(drawing.roots)
    for node, fact in enumerate(drawing.facts):
        rule = drawing.rule_label(node)
        attributes = ["label=" + _quoted(f"{fact}\n[{rule}]" if rule else fact)]
        if drawing.is_builtin(node):
            attributes.append("style=dashed")
        elif drawing.rule[node] == NO_RULE:
            attributes.append("style=solid")
        if node in roots:
            attributes.append("penwidth=2")
        yield f"  n{node} [{', '.join(attributes)}];"
        for child in drawing.children[node]:
            yield f"  n{child} -> n{node};"
    yield "}"


def _quoted(text: str) -> str:
    parts = (text[start : start + _LONGEST_STRING] for start in range(0, len(text), _LONGEST_STRING))
    return " + ".join(f'"{part.translate(_ESCAPES)}"' for part in parts)
