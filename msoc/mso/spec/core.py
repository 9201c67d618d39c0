"""A spec once names are resolved, sorts are known and `*` is expanded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import TypeAlias

from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Program
from msoc.datalog.terms import Constant
from msoc.errors import Source, Span


class Sort(Enum):
    NODE = "node"
    CONSTANT = "constant"


@dataclass(frozen=True)
class Var:
    """An inner quantifier over an equal `Var` shadows the outer one."""

    name: str
    sort: Sort = Sort.NODE
    is_set: bool = False


@dataclass(frozen=True)
class Located:
    span: Span | None = field(default=None, kw_only=True, compare=False, repr=False)


@dataclass(frozen=True)
class Truth(Located):
    value: bool


@dataclass(frozen=True)
class Child(Located):
    index: int | None
    """From 1. `None` is any."""
    child: Var
    parent: Var


@dataclass(frozen=True)
class Arg(Located):
    index: int | None
    node: Var
    constant: Var


@dataclass(frozen=True)
class HasRule(Located):
    rules: frozenset[str]
    """Names of single-headed source rules."""
    node: Var


@dataclass(frozen=True)
class HasPredicate(Located):
    predicates: frozenset[str]
    node: Var


@dataclass(frozen=True)
class IsConstant(Located):
    values: frozenset[Constant]
    constant: Var


@dataclass(frozen=True)
class IsRoot(Located):
    node: Var


@dataclass(frozen=True)
class IsLeaf(Located):
    node: Var


@dataclass(frozen=True)
class Below(Located):
    lower: Var
    upper: Var
    strict: bool


@dataclass(frozen=True)
class LeftOf(Located):
    left: Var
    right: Var


@dataclass(frozen=True)
class Equal(Located):
    """Of two elements or two sets, of one sort."""

    left: Var
    right: Var


@dataclass(frozen=True)
class Member(Located):
    element: Var
    set: Var


@dataclass(frozen=True)
class Subset(Located):
    left: Var
    right: Var


@dataclass(frozen=True)
class Not(Located):
    body: Formula


@dataclass(frozen=True)
class And(Located):
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Or(Located):
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Iff(Located):
    left: Formula
    right: Formula


@dataclass(frozen=True)
class Exists(Located):
    variables: tuple[Var, ...]
    body: Formula


@dataclass(frozen=True)
class Forall(Located):
    variables: tuple[Var, ...]
    body: Formula


@dataclass(frozen=True, eq=False)
class Macro(Located):
    """A definition at one choice of sorts. Uses refer to it, as expanding it could take exponential room."""

    name: str
    parameters: tuple[Var, ...]
    body: Formula = field(repr=False)

    __eq__ = object.__eq__
    __hash__ = object.__hash__


@dataclass(frozen=True)
class Use(Located):
    macro: Macro
    arguments: tuple[Var, ...]


Atomic: TypeAlias = (
    Truth | Child | Arg | HasRule | HasPredicate | IsConstant | IsRoot | IsLeaf
    | Below | LeftOf | Equal | Member | Subset
)  # fmt: skip
Formula: TypeAlias = Atomic | Not | And | Or | Iff | Exists | Forall | Use


class _Clause(Located):
    @property
    def named(self) -> tuple[Var, ...]:
        """The variables of the child or of the argument that the clause gives."""
        if isinstance(self, ChildClause):
            return self.arguments
        return (self.value,) if isinstance(self, ArgClause) and isinstance(self.value, Var) else ()


@dataclass(frozen=True)
class RuleClause(_Clause):
    rule: str
    """The name of a single-headed target rule."""
    condition: Formula


@dataclass(frozen=True)
class ChildClause(_Clause):
    index: int
    component: str
    arguments: tuple[Var, ...]
    """Variables of the parent's component or new ones, possibly repeated."""
    condition: Formula


@dataclass(frozen=True)
class ArgClause(_Clause):
    index: int
    value: Var | Constant
    """A constant here is one that the source program lacks: an element that is none of the input's."""
    condition: Formula


@dataclass(frozen=True)
class RootClause(_Clause):
    condition: Formula


Clause: TypeAlias = RuleClause | ChildClause | ArgClause | RootClause


@dataclass(frozen=True)
class Component(Located):
    name: str
    variables: tuple[Var, ...]
    """At least one."""
    domain: Formula
    clauses: tuple[Clause, ...]


@dataclass(frozen=True, eq=False)
class Spec:
    source: Program
    target: Program
    outputs: frozenset[str]
    components: tuple[Component, ...]
    text: Source
    included: Mapping[str, Source]
    """The program files, by their paths as written. With `text` and `options` they determine the spec."""
    options: EngineOptions = NO_OPTIONS
    """Those with which both programs were read."""

    @cached_property
    def new_constants(self) -> tuple[Constant, ...]:
        """Those that `arg` clauses give and the source program lacks."""
        values = (it.value for each in self.components for it in each.clauses if isinstance(it, ArgClause))
        return tuple(dict.fromkeys(value for value in values if isinstance(value, Constant)))


@dataclass(frozen=True)
class Query:
    """A formula and its free element variables, in order of first occurrence."""

    variables: tuple[Var, ...]
    formula: Formula
