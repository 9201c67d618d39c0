"""Axioms that are no database facts.

Soufflé folds `p(1) :- 1 < 2.`, or a rule over inline facts, into a fact, and lists no rule for it. A program
says which relations it reads, so it shows such an axiom to be derived.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom
from msoc.errors import InputError
from msoc.proofs.model import NO_RULE, Proofs


def derived_leaves(proofs: Proofs, original: Program, rewritten: Program | None) -> list[int]:
    """The leaves that cannot be given as they stand, because the original neither reads nor states them."""
    if proofs.format != "souffle" or original.dialect is not Dialect.SOUFFLE:
        return []
    suspects = original.derived - original.imported - (rewritten.imported if rewritten else frozenset())
    is_suspect = np.array(
        [isinstance(it, Atom) and it.predicate in suspects for it in proofs.forms], np.bool_
    )
    leaves = np.flatnonzero(is_suspect[proofs.form] & (proofs.rule == NO_RULE)).tolist()
    return [leaf for leaf in leaves if proofs.fact(leaf) not in _stated(original)]


def require_given(output: Proofs, original: Program, rewritten: Program | None) -> None:
    for leaf in derived_leaves(output, original, rewritten):
        fact = show_literal(output.fact(leaf), original.dialect)
        raise InputError(f"Soufflé shows {fact} as given, but the original neither states nor reads it")


@lru_cache(maxsize=8)
def _stated(program: Program) -> frozenset[Atom]:
    return frozenset(fact for fact in program.facts if fact.predicate in program.derived)
