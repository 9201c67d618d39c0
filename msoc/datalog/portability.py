"""Which of a Soufflé program's rules would mean the same if Nemo ran them."""

from __future__ import annotations

from collections.abc import Iterable

from msoc.datalog.literals import is_assumed, operands_of, parts_in
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Literal, Term
from msoc.datalog.values import known_value

_ON_NUMBERS = frozenset(["+", "-", "*", "/", "REM", "INVERTSIGN", "MIN", "MAX"])


def may_differ_in_nemo(program: Program) -> bool:
    """Is this a Soufflé program whose rules could derive other facts if Nemo ran them?"""
    return program.dialect is Dialect.SOUFFLE and (
        has_arithmetic(program) or any(foreign_comparison(rule, program) for rule in program.rules)
    )


def typed_operators(literals: Iterable[Literal]) -> set[tuple[str, str | None]]:
    """Each function, with each type that it computes in."""
    parts = parts_in(operand for literal in literals for operand in operands_of(literal))
    return {(part.function, part.word.kind) for part in parts if isinstance(part, Call)}


def has_arithmetic(program: Program) -> bool:
    return any(_ON_NUMBERS & each.functions for each in program.literals if isinstance(each, Comparison))


def foreign_comparison(rule: Rule, program: Program) -> str | None:
    """Equality and `cat` carry over, and on signed integers so do order and plain arithmetic."""
    comparisons = [literal for literal in rule.body if isinstance(literal, Comparison)]
    others = _not_integers(rule, comparisons, program)
    for comparison in comparisons:
        functions = comparison.functions
        on_any_value = comparison.operator in ("=", "!=") and functions <= {"CONCAT"}
        is_signed = {kind for _, kind in typed_operators([comparison])} <= {None, "number"}
        on_integers = is_signed and functions <= _ON_NUMBERS and others.isdisjoint(comparison.arguments)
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
