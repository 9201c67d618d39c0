"""Soufflé's proofs show six decimals of a float, while questions and tables have all its digits."""

from __future__ import annotations

from msoc.datalog.records import respelt
from msoc.datalog.souffle.floats import as_printed
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import constant_of, known_value


def rounded(value: Constant) -> Constant:
    if "#double>" not in value.text:
        return value
    if value.text.startswith("["):
        return Constant(respelt(value.text, lambda part: rounded(Constant(part)).text))
    number = known_value(value)
    return constant_of(as_printed(number)) if isinstance(number, float) else value


def rounded_fact(fact: Atom) -> Atom:
    return fact.substitute(lambda term: rounded(term) if isinstance(term, Constant) else term)
