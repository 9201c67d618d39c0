"""What `text` and `html` can draw: a DAG of rows. A proof is one, and so is any tree of `Row`s."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, TypeVar

from msoc.formats.drawing.printable import line_in_order, printable

_Node = TypeVar("_Node")


class Kind(StrEnum):
    STEP = "step"
    DATABASE = "database"
    CHECKED = "checked"
    TRUSTED = "trusted"
    RANGED = "ranged"
    """Facts that an opened aggregate ranged over."""
    FOLDED = "folded"
    """It stands for the middle of a long recursion."""
    HOLDS = "holds"
    FAILS = "fails"
    FAULT = "fault"
    """A step that is wrong."""


SIGNS = {Kind.HOLDS: "✓ ", Kind.FAILS: "✗ ", Kind.FAULT: "✗ "}


class Section(NamedTuple):
    """Lines that follow the rows, such as the rules that were used."""

    title: str
    lines: Sequence[str]


class Figure(ABC):
    """Its nodes are numbers, and all its text is printable."""

    roots: list[int]
    shown: list[int]
    """The nodes that the roots reach, children first."""
    counts_roots = False
    """Whether each of several roots is headed by its number."""

    @abstractmethod
    def children(self, node: int) -> list[int]: ...

    @abstractmethod
    def kind(self, node: int) -> Kind: ...

    @abstractmethod
    def fact(self, node: int) -> str: ...

    @abstractmethod
    def label(self, node: int) -> str:
        """The rule of a step, or the place of a leaf."""

    @abstractmethod
    def remark(self, node: int) -> str:
        """What sets the node apart from a plain step or leaf."""

    @abstractmethod
    def captions(self, node: int) -> Iterable[str]:
        """The lines below the fact."""

    @abstractmethod
    def alerts(self) -> list[str]:
        """Sentences to read before the rows."""

    @abstractmethod
    def sections(self) -> list[Section]: ...

    def opens_at(self, node: int, depth: int) -> bool:
        """Whether the node's children may be drawn where it stands at this depth."""
        return True


@dataclass(eq=False)
class Row:
    """A row that is the child of several is opened once. No row may stand below itself."""

    text: str
    kind: Kind = Kind.STEP
    label: str = ""
    remark: str = ""
    captions: list[str] = field(default_factory=list)
    children: list[Row] = field(default_factory=list)


class Rows(Figure):
    def __init__(
        self,
        roots: Sequence[Row],
        *,
        title: str,
        alerts: Sequence[str] = (),
        sections: Sequence[Section] = (),
    ) -> None:
        self.title, self._alerts, self._sections = printable(title), alerts, sections
        self._rows = children_first(roots, lambda row: row.children)
        self._numbers = {row: number for number, row in enumerate(self._rows)}
        self.roots = [self._numbers[root] for root in roots]
        self.shown = list(range(len(self._rows)))

    def children(self, node: int) -> list[int]:
        return [self._numbers[child] for child in self._rows[node].children]

    def kind(self, node: int) -> Kind:
        return self._rows[node].kind

    def fact(self, node: int) -> str:
        return _safe(self._rows[node].text)

    def label(self, node: int) -> str:
        return _safe(self._rows[node].label)

    def remark(self, node: int) -> str:
        return _safe(self._rows[node].remark)

    def captions(self, node: int) -> list[str]:
        return list(map(_safe, self._rows[node].captions))

    def alerts(self) -> list[str]:
        return list(map(_safe, self._alerts))

    def sections(self) -> list[Section]:
        return [Section(_safe(title), list(map(_safe, lines))) for title, lines in self._sections if lines]


def rows_of(figure: Figure) -> list[Row]:
    """A row for each root, so that a proof can stand within other rows."""
    rows: dict[int, Row] = {}
    for node in figure.shown:
        words = figure.fact(node), figure.kind(node), figure.label(node), figure.remark(node)
        rows[node] = Row(*words, list(figure.captions(node)), [rows[it] for it in figure.children(node)])
    return [rows[root] for root in figure.roots]


def children_first(roots: Iterable[_Node], children: Callable[[_Node], Iterable[_Node]]) -> list[_Node]:
    """Each node that the roots reach, once."""
    order: list[_Node] = []
    seen: set[_Node] = set()
    path: list[_Node] = []
    pending = [iter(roots)]
    while pending:
        for node in pending[-1]:
            if node not in seen:
                seen.add(node)
                path.append(node)
                pending.append(iter(children(node)))
                break
        else:
            pending.pop()
            if path:
                order.append(path.pop())
    return order


def _safe(text: str) -> str:
    return line_in_order(printable(text))
