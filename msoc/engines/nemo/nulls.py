"""Nulls, the values that Nemo invents. It prints them as `_:7`, but no program can write one."""

from __future__ import annotations

from collections.abc import Iterator

from msoc.datalog.terms import TRUE, Atom, Call, Comparison, Constant, Literal, Term, Variable
from msoc.datalog.values import Text, constant_of


def is_null(term: Term) -> bool:
    return isinstance(term, Constant) and term.text.startswith("_:")


def has_null(fact: Atom) -> bool:
    return any(map(is_null, fact.arguments))


def described(fact: Atom) -> tuple[Atom, list[Literal]]:
    """The fact with a variable for each null, and the tests that only that null passes."""
    variables = {null: Variable(f"x{at}") for at, null in enumerate(fact.arguments) if is_null(null)}
    tests = [test for null, variable in variables.items() for test in _tests(variable, null)]
    return fact.substitute(lambda term: variables.get(term, term)), tests


def _tests(variable: Variable, null: Term) -> Iterator[Literal]:
    assert isinstance(null, Constant)
    yield Comparison("=", Call("isNull", (variable,)), TRUE)
    yield Comparison("=", Call("fullStr", (variable,)), constant_of(Text(null.text)))
