"""How a Soufflé program drops facts that it has derived: its subsumptions, choice domains and size limits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from msoc.datalog.program import Program, Rule


class Pruning(NamedTuple):
    subsumptions: Sequence[Rule] = ()
    """Each derives the facts to drop. Its body starts with such a fact, and then the one that beats it."""
    keys: frozenset[tuple[int, ...]] = frozenset()
    """The columns of each choice domain, from 0."""
    limit: str | None = None


def pruning_of(program: Program, relation: str) -> Pruning:
    if not ((declared := program.declarations) and relation in declared.relations):
        return Pruning()
    keys = frozenset(tuple(sorted(key)) for key in declared.relations[relation].choices)
    return Pruning(declared.subsumptions.get(relation, ()), keys, declared.size_limits.get(relation))
