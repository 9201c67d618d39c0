"""Proofs for Graphviz: a box for each distinct subproof, and arrows from premises up to their conclusion."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

from msoc.formats.drawing.drawing import Drawing, drawing_of
from msoc.formats.drawing.figure import SIGNS, Kind
from msoc.formats.drawing.printable import write_lines
from msoc.formats.drawing.view import WHOLE, View
from msoc.proofs.model import Explanation, Proofs

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": "\\n", "\r": "\\l"})
_FLUSH_LEFT = "\r"  # ends a line that is not centred
_LONGEST_STRING = 2000  # Graphviz refuses a string of 16 kB, but joins shorter ones
_STYLES = {
    Kind.STEP: [],
    Kind.DATABASE: ["style=solid"],
    Kind.CHECKED: ["style=dashed"],
    Kind.TRUSTED: ['style="dashed,filled"', 'fillcolor="#fdeccb"'],
    Kind.RANGED: ["style=dotted"],
    Kind.FAULT: ['fillcolor="#fde2e0"', 'color="#c0261c"'],
}


def write(
    proofs: Proofs, stream: BinaryIO, explanation: Explanation | None = None, view: View = WHOLE
) -> None:
    write_lines(_lines(drawing_of(proofs, explanation, view)), stream)


def _lines(drawing: Drawing) -> Iterator[str]:
    yield "digraph proof {"
    yield "  rankdir=BT;"
    yield "  ordering=in;"
    yield '  node [shape=box, style="rounded,filled", fillcolor="#e8effc", fontname="Helvetica"];'
    sections = (line for section in drawing.sections() for line in section.lines)
    if footer := [line + _FLUSH_LEFT for line in (*drawing.alerts(), *sections)]:
        yield f"  label={_quoted(_FLUSH_LEFT + ''.join(footer))};"
        yield '  labeljust=l; fontname="Courier"; fontsize=11;'
    roots = set(drawing.roots)
    for node in drawing.shown:
        remark = drawing.remark(node)
        fact = SIGNS.get(drawing.kind(node), "") + drawing.fact(node)
        lines = [fact, drawing.label(node), *drawing.captions(node), remark and f"({remark})"]
        attributes = ["label=" + _quoted("\n".join(filter(None, lines))), *_STYLES[drawing.kind(node)]]
        if node in roots:
            attributes.append("penwidth=2")
        yield f"  n{node} [{', '.join(attributes)}];"
        for child in drawing.children(node):
            yield f"  n{child} -> n{node};"
    yield "}"


def _quoted(text: str) -> str:
    parts = (text[start : start + _LONGEST_STRING] for start in range(0, len(text), _LONGEST_STRING))
    return " + ".join(f'"{part.translate(_ESCAPES)}"' for part in parts)
