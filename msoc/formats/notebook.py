"""The top of some proofs as a fragment of HTML, for a notebook's cell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msoc.formats.drawing.drawing import drawing_of
from msoc.formats.drawing.figure import SIGNS, Figure
from msoc.formats.drawing.view import WHOLE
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
        return render("viewer/notebook.html.j2", report=report, alerts=(), rows=(), rest=(), sections=())
    rest = [f"These are the first {MAX_PROOFS} of {len(proofs):,} proofs."] * (len(proofs) > MAX_PROOFS)
    drawing = drawing_of(proofs.replaced(roots=proofs.roots[:MAX_PROOFS]), explanation, WHOLE, folds=True)
    return figure_fragment(drawing, report, rest, is_partial=bool(rest or drawing.folded))


def figure_fragment(
    figure: Figure, report: str = "", rest: Sequence[str] = (), *, is_partial: bool = False
) -> str:
    expanded: set[int] = set()
    rows = list(_rows(figure, expanded))
    if is_partial or any(node not in expanded for node in figure.shown if figure.children(node)):
        rest = [*rest, 'msoc.write(…, "proof.html") writes a page with everything.']
    sections = [section for section in figure.sections() if section.title]
    return render(
        "viewer/notebook.html.j2",
        report=report,
        alerts=figure.alerts(),
        rows=rows,
        rest=rest,
        sections=sections,
    )


def _rows(figure: Figure, expanded: set[int]) -> Iterator[_Row]:
    """Adds to `expanded` each node whose children it shows."""
    stack = [(root, 0) for root in reversed(figure.roots)]
    room = MAX_ROWS - len(stack)
    while stack:
        node, depth = stack.pop()
        children = figure.children(node)
        notes = [*filter(None, [figure.remark(node)]), *figure.captions(node)]
        opens = bool(children) and node not in expanded and depth < MAX_DEPTH and len(children) <= room
        if opens:
            expanded.add(node)
            room -= len(children)
            stack += [(child, depth + 1) for child in reversed(children)]
        elif children:
            notes.append("shown above" if node in expanded else "its proof is left out")
        closes = depth - (stack[-1][1] if stack else 0)
        kind = figure.kind(node)
        yield _Row(kind, SIGNS.get(kind, "") + figure.fact(node), figure.label(node), notes, opens, closes)
