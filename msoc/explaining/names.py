"""What the name of a rewritten predicate says about the predicate that it stands for."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache

from msoc.datalog.literals import atoms_in, operands_of
from msoc.datalog.program import Program
from msoc.datalog.souffle.labels import unlabelled


@lru_cache(maxsize=16)
def arities(program: Program) -> Mapping[str, int]:
    """The number of arguments of each predicate, in order of first occurrence."""
    atoms = (atom for literal in (*program.literals, *program.facts) for atom in atoms_in(literal))
    declared = {relation: len(columns) for relation, columns in program.column_types.items()}
    return {atom.predicate: len(operands_of(atom)) for atom in atoms} | declared


def likely_images(predicates: Mapping[str, int], original: Mapping[str, int]) -> dict[str, str]:
    """Each predicate's namesake of the same arity, with or without an adornment as in `r_bf`."""
    images = {}
    for predicate, arity in predicates.items():
        unadorned = re.sub(rf"[_.-]*[bfBF]{{{arity}}}$", "", predicate)
        for name in (predicate, unlabelled(predicate), unadorned):
            if original.get(name) == arity:
                images[predicate] = name
                break
    return images
