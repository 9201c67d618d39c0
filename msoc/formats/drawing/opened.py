"""Proofs whose aggregates come with the facts that they ranged over."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from msoc.datalog.terms import Atom, Literal
from msoc.proofs.model import Explanation

SHOWN_MATCHES = 20


class Place(NamedTuple):
    """Which aggregate is meant, however the nodes are numbered. Nemo's leaf alone does not name its group."""

    rule: str
    fact: Literal
    leaf: Literal


class Range(NamedTuple):
    first: tuple[tuple[Atom, ...], ...]
    """The facts of the first few matches of the aggregate's body."""
    matches: int
    distinct: int
    """How many matches count. Nemo takes those with the same aggregated values as one."""
    is_checked: bool
    """Whether msoc computed the aggregate's value from all matches."""


@dataclass(frozen=True, eq=False, repr=False)
class OpenedExplanation(Explanation):
    ranges: Mapping[Place, Range] = field(default_factory=dict)


def ranges_of(explanation: Explanation | None) -> Mapping[Place, Range]:
    return explanation.ranges if isinstance(explanation, OpenedExplanation) else {}
