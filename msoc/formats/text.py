"""Proofs as indented trees. A shared subproof is printed once, and a deep one continues further down."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from msoc.formats.drawing.printable import Drawing, write_lines
from msoc.proofs.merge import merge
from msoc.proofs.model import NO_RULE, Proofs

MAX_DEPTH = 12


def write(proofs: Proofs, stream: BinaryIO) -> None:
    drawing = Drawing(merge(proofs)[0])
    write_lines(chain(_Printer(drawing).lines(), _legend(drawing)), stream)


def _legend(drawing: Drawing) -> list[str]:
    """The rules that have only a number for a name."""
    used = sorted(set(drawing.rule) - {NO_RULE})
    rules = ((drawing.rule_names[rule], drawing.rule_texts[rule]) for rule in used)
    lines = [f"% [{name}] {text}" for name, text in rules if name[:1].isdigit() and text]
    return ["", *lines] if lines else []


class _Printer:
    def __init__(self, drawing: Drawing) -> None:
        self._drawing = drawing
        self._uses = Counter(chain(drawing.roots, *drawing.children))
        self._labels: dict[int, int] = {}
        self._printed: set[int] = set()
        self._put_off: list[int] = []

    def lines(self) -> Iterator[str]:
        roots = self._drawing.roots
        for index, root in enumerate(roots):
            if index:
                yield ""
            if len(roots) > 1:
                yield f"% proof {index}"
            pending = [root]
            while pending:
                node = pending.pop()
                if node != root:
                    if node in self._printed:
                        continue
                    yield ""
                yield from self._tree(node)
                pending.extend(reversed(self._put_off))
                self._put_off.clear()

    def _tree(self, top: int) -> Iterator[str]:
        drawing = self._drawing
        stack = [(top, 0, "", "")]
        while stack:
            node, depth, branch, trunk = stack.pop()
            children = drawing.children[node]
            line = branch + drawing.facts[node]
            if children and node in self._printed:
                yield f"{line}  (see #{self._labels[node]} above)"
            elif depth >= MAX_DEPTH and any(drawing.children[child] for child in children):
                self._put_off.append(node)
                yield f"{line}  (see #{self._label(node)} below)"
            else:
                self._printed.add(node)
                if rule := drawing.rule_label(node):
                    line += f"  [{rule}]"
                if children and (node in self._labels or self._uses[node] > 1):
                    line += f"  #{self._label(node)}"
                yield line
                for from_last, child in enumerate(reversed(children)):
                    fork, below = ("├─ ", "│  ") if from_last else ("└─ ", "   ")
                    stack.append((child, depth + 1, trunk + fork, trunk + below))

    def _label(self, node: int) -> int:
        return self._labels.setdefault(node, len(self._labels) + 1)
