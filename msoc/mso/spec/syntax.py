"""A spec as it is written: names are not resolved, and sorts are not known."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

from msoc.errors import Span


@dataclass(frozen=True, eq=False)
class Name:
    """One occurrence of a name, index or `*`. Quotes and brackets are still on."""

    text: str
    span: Span

    @property
    def is_set(self) -> bool:
        return self.text[0].isupper()

    @property
    def is_star(self) -> bool:
        return self.text == "*"


@dataclass(frozen=True, eq=False)
class Application:
    """`child[1](x, y)`, a use of a macro, or `x <= y`, whose name is `<=`."""

    name: Name
    selectors: tuple[Name, ...]
    arguments: tuple[Name, ...]
    span: Span


@dataclass(frozen=True, eq=False)
class Connective:
    operator: str
    """`not`, `and`, `or` or `<->`."""
    parts: tuple[Formula, ...]
    span: Span


@dataclass(frozen=True, eq=False)
class Quantified:
    universal: bool
    variables: tuple[Name, ...]
    body: Formula
    span: Span


Formula: TypeAlias = Application | Connective | Quantified


@dataclass(frozen=True)
class Definition:
    name: Name
    parameters: tuple[Name, ...]
    body: Formula


@dataclass(frozen=True)
class Clause:
    keyword: str
    """`rule`, `child`, `arg` or `root`."""
    span: Span
    condition: Formula | None
    selector: Name | None = None
    """The rule's name, or the index."""
    component: Name | None = None
    variables: tuple[Name, ...] = ()
    """The child's tuple, or the argument."""
    constant: Name | None = None
    """The argument, where it is given as `const[…]`."""


@dataclass(frozen=True)
class Component:
    name: Name
    variables: tuple[Name, ...]
    domain: Formula | None
    span: Span
    clauses: list[Clause] = field(default_factory=list)


@dataclass(frozen=True)
class ProgramStatement:
    role: Name
    """`source` or `target`."""
    content: Name | Span
    """A quoted path, or the inside of a block."""
    is_souffle: bool = False
    """The block's rules compute as in Soufflé."""


@dataclass
class Statements:
    programs: list[ProgramStatement] = field(default_factory=list)
    outputs: list[Name] = field(default_factory=list)
    definitions: list[Definition] = field(default_factory=list)
    components: list[Component] = field(default_factory=list)
