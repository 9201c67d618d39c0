"""Formulas in few connectives, with each quantifier pushed as far in as it goes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from msoc.spec import core
from msoc.spec.core import Formula, Sort, Var

_MANY_SETS = 3


@dataclass(frozen=True, eq=False)
class Normal:
    origin: Formula
    """What the user wrote. In a plain `Normal` this is an atom or the use of a macro."""
    free: frozenset[Var]
    negated: bool

    def __invert__(self) -> Normal:
        return replace(self, negated=not self.negated)


@dataclass(frozen=True, eq=False)
class Conjunction(Normal):
    parts: tuple[Normal, ...]


@dataclass(frozen=True, eq=False)
class Equivalence(Normal):
    left: Normal
    right: Normal


@dataclass(frozen=True, eq=False)
class Projection(Normal):
    variables: tuple[Var, ...]
    body: Normal


def normalise(formula: Formula) -> Normal:
    match formula:
        case core.Not(body):
            return ~normalise(body)
        case core.And(parts):
            return _conjoin(map(normalise, parts), formula)
        case core.Or(parts):
            return ~_conjoin([~normalise(part) for part in parts], formula)
        case core.Iff():
            left, right = normalise(formula.left), normalise(formula.right)
            return Equivalence(formula, left.free | right.free, False, left, right)
        case core.Exists(variables, body):
            return _quantify(variables, normalise(body), formula)
        case core.Forall(variables, body):
            return ~_quantify(variables, ~normalise(body), formula)
        case _:
            return Normal(formula, frozenset(variables_of(formula)), False)


def variables_of(formula: core.Atomic | core.Use) -> tuple[Var, ...]:
    if isinstance(formula, core.Use):
        return formula.arguments
    return tuple(value for value in vars(formula).values() if isinstance(value, Var))


def conjuncts(formula: Normal) -> tuple[Normal, ...]:
    return formula.parts if isinstance(formula, Conjunction) and not formula.negated else (formula,)


def _conjoin(formulas: Iterable[Normal], origin: Formula) -> Normal:
    parts = tuple(part for formula in formulas for part in conjuncts(formula))
    if len(parts) == 1:
        return parts[0]
    return Conjunction(origin, frozenset().union(*(part.free for part in parts)), False, parts)


def _quantify(variables: tuple[Var, ...], body: Normal, origin: Formula) -> Normal:
    """Eliminate first the variables that meet the fewest others, so that few tracks are open at once."""
    remaining = list(dict.fromkeys(variables))
    while remaining:
        parts = conjuncts(body)
        neighbours = {
            v: {other for part in parts if v in part.free for other in part.free} for v in remaining
        }
        first = min(reversed(remaining), key=lambda variable: len(neighbours[variable]))
        inside = [part for part in parts if first in part.free]
        outside = [part for part in parts if first not in part.free]
        elsewhere = {variable for part in outside for variable in part.free}
        together = [v for v in remaining if v == first or (v in neighbours[first] and v not in elsewhere)]
        body = _conjoin([*outside, _project(tuple(together), _conjoin(inside, origin), origin)], origin)
        remaining = [variable for variable in remaining if variable not in together]
    return body


def _project(variables: tuple[Var, ...], body: Normal, origin: Formula) -> Normal:
    if cases := _cases(body, origin):
        return ~_conjoin([~_quantify(variables, case, origin) for case in cases], origin)
    # There is always a node and a set, but a proof may have no constant.
    needed = tuple(v for v in variables if v in body.free or (v.sort is Sort.CONSTANT and not v.is_set))
    return Projection(origin, body.free.difference(needed), False, needed, body) if needed else body


def _cases(body: Normal, origin: Formula) -> list[Normal]:
    """The formula as a disjunction, if it is one or has one disjunction that is worth multiplying out.

    Left whole, a disjunction over many sets makes the automaton remember every combination of them.
    """
    parts = conjuncts(body)
    disjunctions = [part for part in parts if isinstance(part, Conjunction)]
    wide = [it for it in disjunctions if it is body or sum(v.is_set for v in it.free) >= _MANY_SETS]
    if len(wide) != 1:
        return []
    others = [part for part in parts if part is not wide[0]]
    return [_conjoin([*others, ~case], origin) for case in wide[0].parts]
