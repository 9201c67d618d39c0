"""The database facts that proofs rest on: each once, one a line, from left to right."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

from msoc.formats.drawing.drawing import Drawing
from msoc.formats.drawing.outline import Kind
from msoc.formats.drawing.printable import write_lines
from msoc.proofs.model import Proofs


def write(proofs: Proofs, stream: BinaryIO) -> None:
    write_lines(dict.fromkeys(_facts(Drawing(proofs))), stream)


def _facts(drawing: Drawing) -> Iterator[str]:
    pending, seen = drawing.roots[::-1], set()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            pending += reversed(drawing.children(node))
            if drawing.kind(node) is Kind.DATABASE:
                yield drawing.fact(node)
