"""The top of some proofs as a fragment of HTML, for a notebook's cell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from msoc.formats.drawing.drawing import Drawing, drawing_of
from msoc.formats.drawing.rules import listing
from msoc.formats.drawing.view import WHOLE
from msoc.proofs.batch import select
from msoc.proofs.model import Explanation, Proofs
from msoc.templating import render

MAX_PROOFS = 20
MAX_ROWS = 500
MAX_DEPTH = 25


@dataclass
class _Row:
    kind: str
    fact: str
    label: str
    notes: list[str]
    opens: bool
    """Whether its children follow."""
    closes: int
    """How many subproofs end with it."""


def fragment(proofs: Proofs | None, explanation: Explanation | None = None, report: str = "") -> str:
    """`report` stands above the proofs."""
    if not proofs:
        return render("viewer/notebook.html.j2", report=report, rows=(), rest="", rules="")
    drawing = drawing_of(select(proofs, range(min(len(proofs), MAX_PROOFS))), explanation, WHOLE)
    expanded: set[int] = set()
    rows = list(_rows(drawing, expanded))
    rest = []
    if len(proofs) > MAX_PROOFS:
        rest.append(f"These are the first {MAX_PROOFS} of {len(proofs):,} proofs.")
    if rest or any(node not in expanded for node in drawing.shown if drawing.children(node)):
        rest.append('msoc.write(…, "proof.html") writes a page with everything.')
    rules = "\n".join(listing(drawing.rules.values()))
    return render("viewer/notebook.html.j2", report=report, rows=rows, rest=" ".join(rest), rules=rules)


def _rows(drawing: Drawing, expanded: set[int]) -> Iterator[_Row]:
    """Adds to `expanded` each node whose children it shows."""
    stack = [(root, 0) for root in reversed(drawing.roots)]
    room = MAX_ROWS - len(stack)
    while stack:
        node, depth = stack.pop()
        children = drawing.children(node)
        notes = [*filter(None, [drawing.remark(node)]), *drawing.captions(node)]
        opens = bool(children) and node not in expanded and depth < MAX_DEPTH and len(children) <= room
        if opens:
            expanded.add(node)
            room -= len(children)
            stack += [(child, depth + 1) for child in reversed(children)]
        elif children:
            notes.append("shown above" if node in expanded else "its proof is left out")
        closes = depth - (stack[-1][1] if stack else 0)
        yield _Row(drawing.kind(node), drawing.fact(node), drawing.label(node), notes, opens, closes)
