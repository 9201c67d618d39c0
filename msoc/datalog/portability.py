"""Which of a Soufflé program's rules would mean the same if Nemo ran them."""

from __future__ import annotations

from msoc.datalog.literals import is_assumed
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Term
from msoc.datalog.values import known_value

_ON_NUMBERS = frozenset(["+", "-", "*", "/", "REM", "INVERTSIGN", "MIN", "MAX"])


def may_differ_in_nemo(program: Program) -> bool:
    """Is this a Soufflé program whose rules could derive other facts if Nemo ran them?"""
    return program.dialect is Dialect.SOUFFLE and (
        has_arithmetic(program) or any(foreign_comparison(rule, program) for rule in program.rules)
    )


def has_arithmetic(program: Program) -> bool:
    return any(_ON_NUMBERS & each.functions for each in program.literals if isinstance(each, Comparison))


def foreign_comparison(rule: Rule, program: Program) -> str | None:
    """Equality and `cat` carry over, and on signed integers so do order and plain arithmetic."""
    comparisons = [literal for literal in rule.body if isinstance(literal, Comparison)]
    others = _not_integers(rule, comparisons, program)
    for comparison in comparisons:
        functions = comparison.functions
        on_any_value = comparison.operator in ("=", "!=") and functions <= {"CONCAT"}
        on_integers = functions <= _ON_NUMBERS and others.isdisjoint(comparison.arguments)
        if is_assumed(comparison) or not (on_any_value or on_integers):
            return f"`{show_literal(comparison, Dialect.SOUFFLE)}`"
    return None


def _not_integers(rule: Rule, comparisons: list[Comparison], program: Program) -> set[Term]:
    terms: set[Term] = {
        term
        for atom in (rule.head, *rule.body)
        if isinstance(atom, Atom)
        for term, kind in zip(atom.arguments, program.column_types.get(atom.predicate, ()), strict=False)
        if kind != "number" and not isinstance(term, Constant)
    }
    constants = (term for each in comparisons for term in each.arguments if isinstance(term, Constant))
    terms.update(constant for constant in constants if type(known_value(constant)) is not int)
    for comparison in comparisons * len(comparisons):  # often enough to pass a type along any chain
        if not terms.isdisjoint(comparison.arguments):
            terms.update(term for term in comparison.arguments if not isinstance(term, Constant))
    return terms
