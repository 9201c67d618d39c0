"""The types, relations and functors that a Soufflé program declares, by their full names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from msoc.datalog.records import branch_of
from msoc.datalog.terms import Expression, WrittenAtom
from msoc.errors import Span

if TYPE_CHECKING:
    from msoc.datalog.program import Rule
    from msoc.datalog.souffle.preprocessor.places import Preprocessed

PRIMITIVE = ("symbol", "number", "unsigned", "float")


class Column(NamedTuple):
    name: str
    type: str
    """The full name, which is valid outside any component."""


@dataclass(frozen=True)
class Relation:
    columns: tuple[Column, ...]
    qualifiers: frozenset[str]
    """Such as `inline` and `eqrel`; also `choice-domain`, `lattice`, `subsumption` and `limitsize`."""
    span: Span
    choices: tuple[tuple[int, ...], ...] = ()
    """For each choice domain, its columns."""
    lattice_columns: tuple[int, ...] = ()


class Branch(NamedTuple):
    type: str
    fields: tuple[str, ...]


class Lattice(NamedTuple):
    bottom: Expression | None
    lub: str | None
    """A functor, with its `@`."""
    glb: str | None


class Passage(NamedTuple):
    """A part of the preprocessed text that a run may have to leave out."""

    kind: str
    """`output`, `input`, `inline`, `pragma`, `fact`, or `counter` for a clause with `autoinc()`."""
    subject: str
    """The relation, or the name of the pragma. A passage of a component is listed for each instance."""
    start: int
    end: int


@dataclass(eq=False)
class Declarations:
    relations: dict[str, Relation] = field(default_factory=dict)
    parents: dict[str, str] = field(default_factory=dict)
    """For a subtype, an alias or a union: a type that has the same kind of values."""
    records: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The types of the fields of each record type."""
    data_types: set[str] = field(default_factory=set)
    """The algebraic ones."""
    branches: dict[str, Branch] = field(default_factory=dict)
    """Those of the algebraic types, by their names without `$`."""
    lattices: dict[str, Lattice] = field(default_factory=dict)
    """By the names of their types."""
    subsumptions: dict[str, list[Rule]] = field(default_factory=dict)
    """For each relation, as `Pruning` has them."""
    size_limits: dict[str, str | None] = field(default_factory=dict)
    consulted: dict[str, set[str]] = field(default_factory=dict)
    """What a relation depends on other than by its rules: by subsumption, or as a `debug_delta`."""
    computed_facts: list[WrittenAtom] = field(default_factory=list)
    """Those that have more than constants, as they are written."""
    pragmas: list[tuple[str, str]] = field(default_factory=list)
    passages: list[Passage] = field(default_factory=list)
    functors: dict[str, tuple[tuple[str, ...], str]] = field(default_factory=dict)
    """By their names, with `@`: the types of the operands, and that of the result."""
    stateful: set[str] = field(default_factory=set)
    """The functors that are declared so."""
    inputs: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    """For each relation that is read, the settings of each `.input`, with escapes resolved."""
    text: Preprocessed | None = None
    """The whole program."""
    is_printed: bool = False
    """Whether the program is what Soufflé prints after its transformations."""

    def base(self, name: str) -> str | None:
        """The primitive, record or algebraic type from which this one stems. None if it is not declared."""
        for _ in range(len(self.parents) + 1):  # the declarations may form a cycle
            if name not in self.parents:
                return name if name in PRIMITIVE or name in self.records or name in self.data_types else None
            name = self.parents[name]
        return None

    def primitive(self, name: str) -> str | None:
        """`symbol`, `number`, `unsigned`, `float`, or `record`, which stands for algebraic types too."""
        base = name if name == "record" else self.base(name)
        return base if base is None or base in PRIMITIVE else "record"

    def fields(self, name: str) -> tuple[str, ...] | None:
        """The types of the fields, if this is a record type or stems from one."""
        return self.records.get(self.base(name) or "")

    def field_types(self, parts: Sequence[Expression], name: str | None) -> tuple[str | None, ...]:
        """For the parts of a record of this type. A tag tells the type by itself, and has none."""
        branch = self.branch(parts)
        return (None, *branch.fields) if branch else self.fields(name or "") or ()

    def branch(self, parts: Sequence[Expression]) -> Branch | None:
        return self.branches.get(branch_of(parts[0]) or "") if parts else None

    def has(self, relation: str, qualifier: str) -> bool:
        return relation in self.relations and qualifier in self.relations[relation].qualifiers

    @cached_property
    def types(self) -> frozenset[str]:
        return frozenset((*self.parents, *self.records, *self.data_types))

    @cached_property
    def columns(self) -> Mapping[str, tuple[str, ...]]:
        """For each relation, the types of its columns."""
        return {name: tuple(column.type for column in it.columns) for name, it in self.relations.items()}


NO_DECLARATIONS = Declarations()
