"""The database facts that proofs rest on: each once, one a line, from left to right."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

from msoc.formats.drawing.figure import Kind
from msoc.formats.drawing.opened import opened
from msoc.formats.drawing.outline import Outline
from msoc.formats.drawing.printable import printable, write_lines
from msoc.formats.drawing.spelling import spelling_of
from msoc.formats.drawing.view import WHOLE, View
from msoc.proofs.model import Proofs


def write(proofs: Proofs, stream: BinaryIO, view: View = WHOLE) -> None:
    """Each line can be asked about as it stands, so only the prefixes that were given shorten it."""
    outline = Outline(opened(proofs, None), WHOLE)
    spelling = spelling_of(outline.program, view.prefixes)
    facts = (printable(spelling.literal(outline.literal(leaf))) for leaf in _leaves(outline))
    write_lines(dict.fromkeys(facts), stream)


def _leaves(outline: Outline) -> Iterator[int]:
    pending, seen = outline.roots[::-1], set()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            pending += reversed(outline.children(node))
            if outline.kind(node) is Kind.DATABASE:
                yield node
