"""The predicates of a program."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

from msoc.datalog.literals import atoms_in, operands_of
from msoc.datalog.program import Program


@lru_cache(maxsize=16)
def arities(program: Program) -> Mapping[str, int]:
    """The number of arguments of each predicate, in order of first occurrence."""
    atoms = (atom for literal in (*program.literals, *program.facts) for atom in atoms_in(literal))
    declared = {relation: len(columns) for relation, columns in program.column_types.items()}
    return {atom.predicate: len(operands_of(atom)) for atom in atoms} | declared
