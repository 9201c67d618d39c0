"""Takes a Soufflé program over to Nemo, where its rules mean the same there."""

from __future__ import annotations

import logging
from collections.abc import Collection
from dataclasses import replace

from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Comparison, Constant, Term
from msoc.datalog.values import value_of
from msoc.errors import Diagnostic, Rejected
from msoc.rewriting.dependencies import pruned
from msoc.rewriting.rules import atoms

_ON_NUMBERS = frozenset(["+", "-", "*", "/", "REM", "INVERTSIGN", "MIN", "MAX"])


def as_nemo(program: Program, outputs: Collection[str]) -> Program:
    """Only the rules that the outputs need, so that the others may use any feature."""
    program = pruned(program, outputs)
    problems = [
        Diagnostic(f"rule `{rule.name}` would not mean the same in Nemo: it has {feature}", rule.span)
        for rule in program.rules
        if (feature := rule.unsupported or _foreign_comparison(rule, program))
    ]
    if problems:
        raise Rejected(*problems)
    if _has_arithmetic(program):
        logging.getLogger("msoc").warning("Nemo's integers do not wrap around at 32 bits, as Soufflé's do")
    return replace(program, dialect=Dialect.NEMO)


def may_differ_in_nemo(program: Program) -> bool:
    """Is this a Soufflé program whose rules could derive other facts if Nemo ran them?"""
    return program.dialect is Dialect.SOUFFLE and (
        _has_arithmetic(program) or any(_foreign_comparison(rule, program) for rule in program.rules)
    )


def _has_arithmetic(program: Program) -> bool:
    return any(_ON_NUMBERS & each.functions for each in program.literals if isinstance(each, Comparison))


def _foreign_comparison(rule: Rule, program: Program) -> str | None:
    """Equality and `cat` carry over, and on signed integers so do order and plain arithmetic."""
    comparisons = [literal for literal in rule.body if isinstance(literal, Comparison)]
    others = _not_integers(rule, comparisons, program)
    for comparison in comparisons:
        functions = comparison.functions
        on_any_value = comparison.operator in ("=", "!=") and functions <= {"CONCAT"}
        if not on_any_value and not (functions <= _ON_NUMBERS and others.isdisjoint(comparison.arguments)):
            return f"`{show_literal(comparison, Dialect.SOUFFLE)}`"
    return None


def _not_integers(rule: Rule, comparisons: list[Comparison], program: Program) -> set[Term]:
    terms: set[Term] = {
        term
        for atom in atoms((rule.head, *rule.body))
        for term, kind in zip(atom.arguments, program.column_types.get(atom.predicate, ()), strict=False)
        if kind != "number" and not isinstance(term, Constant)
    }
    constants = (term for each in comparisons for term in each.arguments if isinstance(term, Constant))
    terms.update(constant for constant in constants if type(value_of(constant)) is not int)
    for comparison in comparisons * len(comparisons):  # often enough to pass a type along any chain
        if not terms.isdisjoint(comparison.arguments):
            terms.update(term for term in comparison.arguments if not isinstance(term, Constant))
    return terms
