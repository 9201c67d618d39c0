"""Comparisons, as the searches for a derivation see them."""

from __future__ import annotations

from collections.abc import Container

from msoc.datalog.builtins import holds, solve
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.terms import Atom, Comparison, Literal, Term, Variable


def unknowns(literal: Literal, known: Container[Term]) -> list[Variable]:
    """The occurrences of variables that are not known yet."""
    return [term for term in literal.arguments if isinstance(term, Variable) and term not in known]


def is_computable(literal: Literal, known: Container[Term]) -> bool:
    """Is this a comparison of known values, or an equality that computes a variable from them?"""
    if not isinstance(literal, Comparison):
        return False
    missing = unknowns(literal, known)
    return not missing or (literal.operator == "=" and missing in ([literal.left], [literal.right]))


def evaluated(comparison: Comparison, dialect: Dialect) -> tuple[Comparison, bool | None]:
    """A computable comparison with its unknown filled in, and whether it holds, if msoc can tell."""
    if unknowns(comparison, ()):
        values = solve(Rule("", Atom("", ()), (comparison,)), {}, dialect)
        if not values:
            return comparison, False
        comparison = comparison.substitute(lambda term: values[term] if isinstance(term, Variable) else term)
    return comparison, holds(comparison, dialect)
