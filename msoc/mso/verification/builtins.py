"""Which built-ins only equate values, and which mean the same in both programs."""

from __future__ import annotations

from typing import TypeGuard

from msoc.datalog.implication import is_exact
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, form_of


def is_plain(comparison: Comparison) -> bool:
    return isinstance(comparison.left, Term) and isinstance(comparison.right, Term)


def is_equality(literal: Literal) -> TypeGuard[Comparison]:
    """Whether this is `=` between plain terms, which gives them one value."""
    return isinstance(literal, Comparison) and literal.operator == "=" and is_plain(literal)


def constraints_of(program: Program) -> list[Comparison]:
    """The comparisons whose truth depends on more than which values are equal."""
    return [it for it in program.literals if isinstance(it, Comparison) and not is_equality(it)]


def is_computed_exactly(literal: Literal, source: Program, target: Program) -> bool:
    """Whether `run` gives this built-in's variables the values that they have in the input, if it gives any.

    Other functions may be beyond msoc.
    """
    if not isinstance(literal, Comparison) or literal.operator != "=" or is_plain(literal):
        return True
    return source.dialect is target.dialect and is_exact(literal, target.dialect)


def carries_over(comparison: Comparison, source: Program, target: Program) -> bool:
    """Whether the target's engine agrees with each input leaf that has the form of this comparison."""
    if source.dialect is target.dialect or (is_plain(comparison) and comparison.operator in ("=", "!=")):
        return True
    # Only Soufflé tells which values are integers, and on those the engines differ just in their arithmetic.
    return (
        is_plain(comparison)
        and source.dialect is Dialect.SOUFFLE
        and all(
            _is_integer(term, rule, source)
            for rule in source.rules
            for literal in rule.body
            if form_of(literal) == form_of(comparison)
            for term in literal.arguments
        )
    )


def _is_integer(term: Term, rule: Rule, program: Program) -> bool:
    if isinstance(term, Constant):
        return term.text.removeprefix("-").isdigit()
    return any(
        (term, "number") in zip(atom.arguments, program.column_types.get(atom.predicate, ()), strict=False)
        for atom in (rule.head, *rule.body)
        if isinstance(atom, Atom)
    )
