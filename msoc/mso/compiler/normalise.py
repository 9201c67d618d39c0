"""Formulas in few connectives, with each quantifier pushed as far in as it goes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from msoc.datalog.terms import Constant
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Sort, Var

_MANY_SETS = 3


@dataclass(frozen=True, eq=False)
class Normal:
    origin: Formula
    """What the user wrote. In a plain `Normal` this is an atom or the use of a macro."""
    free: frozenset[Var]
    negated: bool

    @property
    def operands(self) -> tuple[Normal, ...]:
        match self:
            case Conjunction(parts=parts):
                return parts
            case Equivalence(left=left, right=right):
                return left, right
        return (self.body,) if isinstance(self, Projection) else ()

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


@dataclass(frozen=True)
class BlurredArg(core.Arg):
    """An `arg` that takes all the constants of the program for one, except for those that are named."""

    named: frozenset[Constant] = frozenset()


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
    for variable in needed:
        body = _blurred(body, variable) if variable.sort is Sort.CONSTANT else body
    return Projection(origin, body.free.difference(needed), False, needed, body) if needed else body


def _blurred(body: Normal, constant: Var) -> Normal:
    """Where the body cannot tell which unnamed constant of the program this is, its `arg`s need not remember.

    That is so if a test rules them all out, or if one `arg` finds the constant and only tests look at it.
    """
    users = [part for part in conjuncts(body) if constant in part.free]
    finders = [part for part in users if type(part) is Normal and type(part.origin) is core.Arg]
    tests = [_named_in(part, constant) for part in users if part not in finders]
    rules_out = any(
        type(it) is Normal and type(it.origin) is core.IsConstant and not it.negated for it in users
    )
    if not finders or not (rules_out or (len(finders) == 1 and not finders[0].negated and None not in tests)):
        return body
    named = frozenset().union(*filter(None, tests))
    parts = (
        replace(part, origin=BlurredArg(**vars(part.origin), named=named)) if part in finders else part
        for part in conjuncts(body)
    )
    return _conjoin(parts, body.origin)


def _named_in(formula: Normal, constant: Var) -> frozenset[Constant] | None:
    """The values that the formula tests this variable for, or `None` if it may use it in another way."""
    if constant not in formula.free:
        return frozenset()
    if isinstance(formula, Conjunction):
        parts = [_named_in(part, constant) for part in formula.parts]
        return None if None in parts else frozenset().union(*filter(None, parts))
    return formula.origin.values if isinstance(formula.origin, core.IsConstant) else None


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
