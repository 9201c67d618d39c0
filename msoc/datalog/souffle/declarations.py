"""The types, relations and functors that a Soufflé program declares, by their full names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from msoc.datalog.terms import Constant
from msoc.errors import Span

if TYPE_CHECKING:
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
    """Such as `inline` and `eqrel`; also `choice-domain`, `lattice` and `subsumption` where it has those."""
    span: Span


@dataclass(eq=False)
class Declarations:
    relations: dict[str, Relation] = field(default_factory=dict)
    parents: dict[str, str] = field(default_factory=dict)
    """For a subtype, an alias or a union: a type that has the same kind of values."""
    records: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The types of the fields of each record type."""
    numbered_records: Mapping[tuple[int, Constant], Constant] = field(default_factory=dict)
    """Where a running Soufflé has told: by its arity and its `record #n`, a record with its fields."""
    data_types: set[str] = field(default_factory=set)
    """The algebraic ones."""
    functors: dict[str, tuple[tuple[str, ...], str]] = field(default_factory=dict)
    """By their names, with `@`: the types of the operands, and that of the result."""
    stateful: set[str] = field(default_factory=set)
    """The functors that are declared so."""
    inputs: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    """For each relation that is read, the settings of each `.input`, with escapes resolved."""
    text: Preprocessed | None = None
    """The whole program, from which `excerpt` takes parts."""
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
