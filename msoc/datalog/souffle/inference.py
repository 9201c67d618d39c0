"""Infers the types in a rule, as far as they decide what it computes.

In `p(x / 2) :- q(x)` the division is signed, unsigned or of floats, as the columns of `p` and `q` say, and in
the last case `2` is `2.0`. Types spread from the columns through variables, comparisons, operators and
records until nothing changes. Each operator is then marked with its type.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, repeat
from typing import TypeVar

from msoc.datalog.literals import operands_of
from msoc.datalog.program import WrittenRule
from msoc.datalog.signatures import RECORD, SOUFFLE_CAST
from msoc.datalog.souffle.declarations import NO_DECLARATIONS, Declarations
from msoc.datalog.souffle.floats import as_printed, shortest
from msoc.datalog.souffle.functors import KEEPING_TYPE, NUMERIC, SIGNATURES
from msoc.datalog.terms import (
    Aggregate,
    Builtin,
    Call,
    Comparison,
    Constant,
    Expression,
    Variable,
    Word,
    WrittenAtom,
)
from msoc.datalog.values import Unknown, constant_of, value_of

Columns = Mapping[str, Sequence[str | None]]
"""For each relation, the declared or primitive types of its columns, with None for an unknown one."""

_Literal = TypeVar("_Literal", bound=WrittenAtom | Builtin)
_FIXED_RESULTS = {"count": "number", "mean": "float"}


def typed(
    rule: WrittenRule,
    columns: Columns,
    declarations: Declarations = NO_DECLARATIONS,
    bits: int | None = None,
    *,
    default: str | None = None,
    exact: bool = False,
) -> WrittenRule:
    """With typed operators, floats for the numerals among floats, and only the casts that change a type.

    An operator about which nothing tells gets the `default` type. A float is what a proof shows of it,
    unless it is to be `exact`.
    """
    literals = (*rule.heads, *rule.body)
    open_operands = [part for literal in literals for part in operands_of(literal) if _needs_type(part)]
    if not open_operands:
        return rule
    if all(type(_number(operand)) is int for operand in open_operands):  # these change only among floats
        types = {
            name
            for it in literals
            if not isinstance(it, Comparison)
            for name in columns.get(it.predicate, ())
        }
        if all(declarations.primitive(name or "") != "float" for name in types):
            return rule
    scope = _Inference(columns, declarations, bits, default, exact).solved(literals)
    heads, body = tuple(map(scope.literal, rule.heads)), tuple(map(scope.literal, rule.body))
    return replace(rule, heads=heads, body=body, untyped=rule)


def variable_types(rule: WrittenRule, declarations: Declarations) -> Mapping[Variable, str | None]:
    """The declared or primitive type of each variable outside aggregates, where something tells it."""
    return _Inference(declarations.columns, declarations).solved((*rule.heads, *rule.body)).types


def inferred_columns(rules: Sequence[WrittenRule], columns: Columns, declarations: Declarations) -> Columns:
    """These columns, and those that the rules imply for the relations that Soufflé makes up."""
    known = dict(columns)
    is_growing = True
    while is_growing:
        is_growing = False
        for rule in rules:
            literals = (*rule.heads, *rule.body)
            atoms = (it for it in literals if not isinstance(it, Comparison) and it.predicate not in columns)
            if not (open_atoms := [it for it in atoms if not all(known.get(it.predicate, [None]))]):
                continue
            scope = _Inference(known, declarations).solved(literals)
            for atom in open_atoms:
                found = tuple(given or scope.type_of(operand, None) for operand, given in scope.places(atom))
                is_growing |= sum(map(bool, found)) > sum(map(bool, known.get(atom.predicate, ())))
                known[atom.predicate] = max(
                    found, known.get(atom.predicate, ()), key=lambda it: sum(map(bool, it))
                )
    return known


def _needs_type(operand: Expression) -> bool:
    if isinstance(operand, Constant):
        return _number(operand) is not None
    return isinstance(operand, Call | Aggregate)


def _number(expression: Expression) -> float | None:
    try:
        value = value_of(expression) if isinstance(expression, Constant) else None
    except Unknown:
        return None
    return value if isinstance(value, int | float) else None


def _variables(expressions: Iterable[Expression]) -> Iterator[Variable]:
    """Not those inside aggregates."""
    for expression in expressions:
        if isinstance(expression, Variable):
            yield expression
        elif isinstance(expression, Call):
            yield from _variables(expression.operands)


class _Inference:
    def __init__(
        self,
        columns: Columns,
        declarations: Declarations,
        bits: int | None = None,
        default: str | None = None,
        exact: bool = False,
    ) -> None:
        self.columns, self.declarations, self.bits, self.default = columns, declarations, bits, default
        self.rounding = shortest if exact else as_printed
        self.has_learnt = False
        self.trusts_casts = False
        """Whether `as(x, T)` makes `x` a `T`. That is the last resort, as a cast may change the type."""

    def solved(self, literals: Sequence[WrittenAtom | Builtin]) -> _Scope:
        scope = _Scope(self, literals)
        scope.spread()
        for self.trusts_casts in (False, True):
            self.has_learnt = True
            while self.has_learnt and not scope.is_complete():
                self.has_learnt = False
                scope.spread()
        return scope


class _Scope:
    """A rule, or an aggregate in it. A variable belongs to the outermost scope in which it occurs."""

    def __init__(
        self,
        inference: _Inference,
        literals: Sequence[WrittenAtom | Builtin],
        outer: Mapping[Variable, _Scope] | None = None,
    ) -> None:
        self.inference, self.literals = inference, literals
        self.declarations = inference.declarations
        variables = _variables(operand for literal in literals for operand in operands_of(literal))
        self.types: dict[Variable, str | None] = dict.fromkeys(variables)
        self.homes = {**dict.fromkeys(self.types, self), **(outer or {})}
        self.aggregates: dict[int, _Scope] = {}

    def inside(self, aggregate: Aggregate) -> _Scope:
        if id(aggregate) not in self.aggregates:
            own = set(_variables(aggregate.targets))
            outer = {variable: home for variable, home in self.homes.items() if variable not in own}
            self.aggregates[id(aggregate)] = _Scope(self.inference, aggregate.body, outer)
        return self.aggregates[id(aggregate)]

    def is_complete(self) -> bool:
        return all(self.types.values()) and all(inner.is_complete() for inner in self.aggregates.values())

    def spread(self) -> None:
        for literal in self.literals:
            for operand, given in self.places(literal):
                self.type_of(operand, given)

    def places(self, literal: WrittenAtom | Builtin) -> Iterable[tuple[Expression, str | None]]:
        """Each operand, with the type that its place asks for."""
        if isinstance(literal, Comparison):
            shared = self.shared_type(operands_of(literal))
            return (literal.left, shared), (literal.right, shared)
        return _padded(literal.operands, self.inference.columns.get(literal.predicate, ()))

    def operand_places(self, call: Call, result: str | None) -> Iterable[tuple[Expression, str | None]]:
        function, operands = call.function, call.operands
        if function in KEEPING_TYPE:
            return zip(operands, repeat(result))
        if function == RECORD:
            return _padded(operands, self.declarations.field_types(operands, result))
        if function.startswith(SOUFFLE_CAST):
            is_open = isinstance(operands[0], Variable) and self.inference.trusts_casts
            return _padded(operands, [result] if is_open or isinstance(operands[0], Constant) else [])
        return _padded(operands, self.signature(function)[0])

    def signature(self, function: str) -> tuple[Sequence[str], str | None]:
        if function.startswith(SOUFFLE_CAST):
            return (), function.removeprefix(SOUFFLE_CAST)
        return SIGNATURES.get(function) or self.declarations.functors.get(function) or ((), None)

    def shared_type(self, expressions: Iterable[Expression]) -> str | None:
        return next(filter(None, (self.type_of(expression, None) for expression in expressions)), None)

    def type_of(self, expression: Expression, given: str | None) -> str | None:
        """Also passes the given type on to the variables in the expression that have none yet."""
        given = given if given and self.declarations.primitive(given) else None
        match expression:
            case Variable() if home := self.homes.get(expression):
                if given and not home.types[expression]:
                    home.types[expression], self.inference.has_learnt = given, True
                return home.types[expression]
            case Constant() if (number := _number(expression)) is not None:
                is_large = number >= 2 ** ((self.inference.bits or 64) - 1)
                return "float" if isinstance(number, float) else given or ("unsigned" if is_large else None)
            case Call(function, operands):
                if function == RECORD and (branch := self.declarations.branch(operands)):
                    given = branch.type
                elif function not in KEEPING_TYPE:
                    given = self.signature(function)[1] or given
                elif not (given := given or self.shared_type(operands)):
                    return None
                for operand, wanted in self.operand_places(expression, given):
                    self.type_of(operand, wanted)
            case Aggregate(function, targets):
                (inner := self.inside(expression)).spread()
                fixed = _FIXED_RESULTS.get(function) or self.signature(function)[1]
                found = [inner.type_of(target, None if fixed else given) for target in targets]
                return fixed or next(filter(None, found), given)
        return given

    def literal(self, literal: _Literal) -> _Literal:
        if isinstance(literal, Comparison):
            is_order = literal.operator not in ("=", "!=")
            left, right = (self.marked(*place, is_bound=is_order) for place in self.places(literal))
            return replace(literal, left=left, right=right)
        return replace(literal, operands=tuple([self.marked(*place) for place in self.places(literal)]))

    def marked(
        self, expression: Expression, given: str | None, *, is_operand: bool = False, is_bound: bool = False
    ) -> Expression:
        if not _needs_type(expression):
            return expression
        own = self.type_of(expression, given)
        kind = self.declarations.primitive(own or "")
        match expression:
            case Constant() if kind == "float" and (number := _number(expression)) is not None:
                # An operand or a small bound keeps all its digits. Any other is what a proof shows of it.
                is_exact = is_operand or (is_bound and abs(number) < 1)
                shown = self.inference.rounding(number, self.inference.bits or 64)
                return constant_of(float(number) if is_exact else shown)
            case Call(function, (operand,)) if function.startswith(SOUFFLE_CAST):
                ((_, wanted),) = self.operand_places(expression, own)
                before = self.declarations.primitive(self.type_of(operand, wanted) or "")
                if isinstance(operand, Call) and not before:
                    before = self.inference.default
                if not kind or before in (kind, None):
                    return self.marked(operand, own, is_operand=is_operand, is_bound=is_bound)
                return Call(
                    SOUFFLE_CAST + kind,
                    (self.marked(operand, None, is_operand=True),),
                    Word(None, self.inference.bits),
                    before,
                )
            case Call(function):
                places = self.operand_places(expression, own)
                operands = tuple([self.marked(*place, is_operand=function != RECORD) for place in places])
                kind = (kind or self.inference.default) if function in KEEPING_TYPE else None
                return Call(function, operands, Word(kind if kind in NUMERIC else None, self.inference.bits))
            case Aggregate(_, targets, body):
                inner = self.inside(expression)
                targets = tuple(inner.marked(target, None) for target in targets)
                return replace(expression, targets=targets, body=tuple(map(inner.literal, body)))
        return expression


def _padded(
    operands: Sequence[Expression], types: Sequence[str | None]
) -> Iterable[tuple[Expression, str | None]]:
    return zip(operands, chain(types, repeat(None)), strict=False)
