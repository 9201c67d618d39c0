"""Proofs as indented trees. A shared subproof is printed once, and a deep one continues further down."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from msoc.formats.drawing.drawing import Drawing, drawing_of
from msoc.formats.drawing.printable import write_lines
from msoc.formats.drawing.rules import listing
from msoc.formats.drawing.view import WHOLE, View
from msoc.proofs.model import Explanation, Proofs

MAX_INDENT = 12


def write(
    proofs: Proofs, stream: BinaryIO, explanation: Explanation | None = None, view: View = WHOLE
) -> None:
    drawing = drawing_of(proofs, explanation, view)
    write_lines(chain(_Printer(drawing).lines(), _footer(drawing)), stream)


def _footer(drawing: Drawing) -> Iterator[str]:
    if left_out := drawing.left_out():
        yield from ("", left_out)
    if rules := listing(drawing.rules.values()):
        yield from ("", "Rules used:", *(f"  {line}" for line in rules))


class _Printer:
    def __init__(self, drawing: Drawing) -> None:
        self._drawing = drawing
        self._uses = Counter(chain(drawing.roots, *map(drawing.children, drawing.shown)))
        self._labels: dict[int, int] = {}
        self._printed: set[int] = set()
        self._put_off: list[tuple[int, int]] = []

    def lines(self) -> Iterator[str]:
        roots = self._drawing.roots
        for index, root in enumerate(roots):
            if index:
                yield ""
            if len(roots) > 1:
                yield f"% proof {index}"
            pending = [(root, 0)]
            while pending:
                node, depth = pending.pop()
                if node != root:
                    if node in self._printed:
                        continue
                    yield ""
                yield from self._tree(node, depth)
                pending.extend(reversed(self._put_off))
                self._put_off.clear()

    def _tree(self, top: int, top_depth: int) -> Iterator[str]:
        drawing = self._drawing
        stack = [(top, top_depth, "", "")]
        while stack:
            node, depth, branch, trunk = stack.pop()
            children = drawing.children(node)
            line = branch + drawing.fact(node)
            if children and node in self._printed:
                yield f"{line}  (see #{self._labels[node]} above)"
            elif children and drawing.view.depth is not None and depth > drawing.depth[node]:
                # Printed here, the subproof would run past the depth that was asked for.
                yield f"{line}  (see #{self._label(node)} below)"
            elif depth - top_depth >= MAX_INDENT and any(map(drawing.children, children)):
                self._put_off.append((node, depth))
                yield f"{line}  (see #{self._label(node)} below)"
            else:
                self._printed.add(node)
                yield line + self._suffix(node)
                for caption in drawing.captions(node):
                    yield f"{trunk}{'│' if children else ' '}  {caption}"
                for from_last, child in enumerate(reversed(children)):
                    fork, below = ("├─ ", "│  ") if from_last else ("└─ ", "   ")
                    stack.append((child, depth + 1, trunk + fork, trunk + below))

    def _suffix(self, node: int) -> str:
        label, remark = self._drawing.label(node), self._drawing.remark(node)
        suffix = (label and f"  {label}") + (remark and f"  ({remark})")
        is_cited = self._drawing.children(node) and (node in self._labels or self._uses[node] > 1)
        return f"{suffix}  #{self._label(node)}" if is_cited else suffix

    def _label(self, node: int) -> int:
        return self._labels.setdefault(node, len(self._labels) + 1)
