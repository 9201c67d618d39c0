"""Proofs as indented trees. A shared subproof is printed once, and a deep one continues further down."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from msoc.formats.drawing.drawing import drawing_of
from msoc.formats.drawing.figure import SIGNS, Figure, Kind
from msoc.formats.drawing.printable import write_lines
from msoc.formats.drawing.terminal import (
    BLUE,
    BOLD,
    FAINT,
    GREEN,
    MAGENTA,
    PLAIN,
    RED,
    YELLOW,
    Part,
    Terminal,
)
from msoc.formats.drawing.view import WHOLE, View
from msoc.proofs.model import Explanation, Proofs

MAX_INDENT = 12
_COLUMNS_PER_LEVEL = 8
"""Of a terminal. A level takes three, so the tree leaves most of the width to the facts."""
_COLOURS = {
    Kind.STEP: PLAIN,
    Kind.DATABASE: GREEN,
    Kind.CHECKED: MAGENTA,
    Kind.TRUSTED: YELLOW,
    Kind.RANGED: FAINT,
    Kind.FOLDED: FAINT,
    Kind.HOLDS: GREEN,
    Kind.FAILS: RED,
    Kind.FAULT: RED,
}


def write(
    proofs: Proofs, stream: BinaryIO, explanation: Explanation | None = None, view: View = WHOLE
) -> None:
    write_figure(drawing_of(proofs, explanation, view, folds=True), stream)


def write_figure(figure: Figure, stream: BinaryIO) -> None:
    write_lines(_Printer(figure, Terminal.of(stream)).lines(), stream)


class _Printer:
    def __init__(self, figure: Figure, terminal: Terminal) -> None:
        self._figure, self._terminal = figure, terminal
        self._max_indent = (
            min(MAX_INDENT, terminal.width // _COLUMNS_PER_LEVEL) if terminal.width else MAX_INDENT
        )
        self._uses = Counter(chain(figure.roots, *map(figure.children, figure.shown)))
        self._labels: dict[int, int] = {}
        self._printed: set[int] = set()
        self._put_off: list[tuple[int, int]] = []

    def lines(self) -> Iterator[str]:
        figure, lines = self._figure, self._terminal.lines
        for alert in figure.alerts():
            yield from lines("", "", [(alert, BOLD)])
        for index, root in enumerate(figure.roots):
            if index or figure.alerts():
                yield ""
            if figure.counts_roots and len(figure.roots) > 1:
                yield from lines("", "", [(f"% proof {index}", BOLD)])
            yield from self._proof(root)
        for title, entries in figure.sections():
            yield ""
            if title:
                yield from lines("", "", [(f"{title}:", BOLD)])
            for entry in entries:
                yield from lines("  " if title else "", "      " if title else "", [(entry, PLAIN)])

    def _proof(self, root: int) -> Iterator[str]:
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
        figure, lines = self._figure, self._terminal.lines
        stack = [(top, top_depth, "", "")]
        while stack:
            node, depth, branch, trunk = stack.pop()
            children, kind = figure.children(node), figure.kind(node)
            fact = SIGNS.get(kind, "") + figure.fact(node), _COLOURS[kind]
            if reference := children and self._reference(node, depth, depth - top_depth):
                yield from lines(branch, f"{trunk}     ", [fact, (f"  (see {reference})", FAINT)])
                continue
            self._printed.add(node)
            margin = f"{trunk}{'│' if children else ' '}  "
            yield from lines(branch, f"{margin}  ", [fact, *self._suffix(node)])
            for caption in figure.captions(node):
                yield from lines(margin, f"{margin}  ", [(caption, RED if kind is Kind.FAULT else PLAIN)])
            for from_last, child in enumerate(reversed(children)):
                fork, below = ("├─ ", "│  ") if from_last else ("└─ ", "   ")
                stack.append((child, depth + 1, trunk + fork, trunk + below))

    def _reference(self, node: int, depth: int, indent: int) -> str | None:
        """Where the node's children are printed, if not here."""
        figure = self._figure
        if node in self._printed:
            return f"#{self._labels[node]} above"
        if figure.opens_at(node, depth):
            if indent < self._max_indent or not any(map(figure.children, figure.children(node))):
                return None
            self._put_off.append((node, depth))
        return f"#{self._label(node)} below"

    def _suffix(self, node: int) -> Iterator[Part]:
        figure = self._figure
        if label := figure.label(node):
            yield f"  {label}", BLUE
        if remark := figure.remark(node):
            yield f"  ({remark})", FAINT
        if figure.children(node) and (node in self._labels or self._uses[node] > 1):
            yield f"  #{self._label(node)}", BOLD

    def _label(self, node: int) -> int:
        return self._labels.setdefault(node, len(self._labels) + 1)
