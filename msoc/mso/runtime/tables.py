"""What the compiler hands to the runtime."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from msoc.mso.runtime.answers.machine import LazyMachine, Machine
from msoc.mso.spec.core import Clause, Component, Var

ON_DEMAND = 0
"""In place of the size of an automaton whose states are made when an input visits them."""


class ClauseSearch(NamedTuple):
    """One automaton that answers several clauses."""

    machine: Machine | LazyMachine
    clauses: dict[int, tuple[int, int]]
    """For each tag: the number of a component, and of a clause in it."""
    positions: Mapping[int, int] = {}
    """For the tags of some `arg` clauses: a position, from 1. The last vertex of such an answer is not the
    constant, but a node that has it at this position. No output node gets that argument in two ways."""


@dataclass(frozen=True)
class SpecTables:
    searches: tuple[ClauseSearch, ...]
    domains: tuple[Machine | LazyMachine, ...]
    """Of each component. Clauses are conjoined with their domains, so these serve only to count tuples."""
    states: tuple[tuple[int, ...], ...]
    """For each component, the size of each clause's own automaton, or `ON_DEMAND`."""
    sees_constants: bool = True
    """If not, no automaton reads a link or looks for a constant's vertex."""


class Survey(NamedTuple):
    """What a run from the root must know about all tuples. Each automaton lists some of a component."""

    roots: tuple[tuple[int, Machine | LazyMachine], ...]
    conflicts: tuple[tuple[int, Machine | LazyMachine], ...]
    """Tuples with two rules, or with two children or arguments in one place."""


def answer_variables(component: Component, clause: Clause) -> tuple[Var, ...]:
    """The variables of a clause, in the order of its tracks."""
    return tuple(dict.fromkeys((*component.variables, *clause.named)))
