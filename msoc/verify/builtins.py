"""The little that `verify` knows of built-ins. Otherwise each is an unknown relation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeGuard

from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Call, Comparison, Expression, Literal

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}
_ARITHMETIC = frozenset("+-*/")


def is_plain(comparison: Comparison) -> bool:
    return not isinstance(comparison.left, Call) and not isinstance(comparison.right, Call)


def is_equality(literal: Literal) -> TypeGuard[Comparison]:
    """Whether this is `=` between plain terms, which gives them one value."""
    return isinstance(literal, Comparison) and literal.operator == "=" and is_plain(literal)


def constraints_of(program: Program) -> list[Comparison]:
    """The comparisons whose truth depends on more than which values are equal."""
    return [it for it in program.literals if isinstance(it, Comparison) and not is_equality(it)]


def mirrored(comparison: Comparison) -> Comparison:
    return Comparison(_MIRRORED[comparison.operator], comparison.right, comparison.left)


def is_evaluable(*programs: Program) -> bool:
    """Whether `run` evaluates every comparison. One that it trusts must be in the input as it stands."""
    return all(
        program.dialect is Dialect.NEMO and function in _ARITHMETIC
        for program in programs
        for comparison in constraints_of(program)
        for side in (comparison.left, comparison.right)
        for function in _functions(side)
    )


def _functions(expression: Expression) -> Iterator[str]:
    if isinstance(expression, Call):
        yield expression.function
        for operand in expression.operands:
            yield from _functions(operand)
