"""Looking inside literals: their operands, their aggregates and the predicates that they mention."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar, cast

from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Call,
    Comparison,
    Expression,
    Literal,
    Negation,
    Variable,
    WrittenAtom,
    terms_in,
)

_Literal = TypeVar("_Literal", bound=Literal | WrittenAtom)


def operands_of(literal: WrittenAtom | Literal) -> tuple[Expression, ...]:
    if isinstance(literal, Comparison):
        return literal.left, literal.right
    return literal.arguments if isinstance(literal, Atom) else literal.operands


def with_operands(literal: _Literal, change: Callable[[Expression], Expression]) -> _Literal:
    """The literal with each operand changed."""
    operands = tuple(map(change, operands_of(literal)))
    if isinstance(literal, Comparison):
        return cast(_Literal, Comparison(literal.operator, *operands))
    return cast(_Literal, type(literal)(literal.predicate, operands))  # type: ignore[arg-type]


def variables_in(expressions: Iterable[Expression]) -> list[Variable]:
    """Every occurrence, left to right."""
    return [term for part in expressions for term in terms_in(part) if isinstance(term, Variable)]


def parts_in(expressions: Iterable[Expression]) -> Iterator[Expression]:
    """These expressions and all inside them, left to right, each before its own parts."""
    for expression in expressions:
        yield expression
        if isinstance(expression, Call | Aggregate):
            yield from parts_in(expression.operands)


def rebuilt(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """The expression with each part changed, from the inside out."""

    def inner(part: Expression) -> Expression:
        return rebuilt(part, change)

    if isinstance(expression, Call):
        expression = replace(expression, operands=tuple(map(inner, expression.operands)))
    elif isinstance(expression, Aggregate):
        targets = tuple(map(inner, expression.targets))
        body = tuple(with_operands(literal, inner) for literal in expression.body)
        expression = Aggregate(expression.function, targets, body)
    return change(expression)


def is_aggregate(expression: Expression) -> bool:
    """Soufflé's `count : { … }`, or Nemo's `#count(…)`."""
    return isinstance(expression, Aggregate) or (isinstance(expression, Call) and expression.is_aggregate)


def aggregate_of(literal: WrittenAtom | Literal) -> Aggregate | Call | None:
    found = filter(is_aggregate, parts_in(operands_of(literal)))
    return cast(Aggregate | Call | None, next(found, None))


def functor_calls(body: Iterable[Literal]) -> dict[Variable, tuple[int, Call]]:
    """The calls of a user's functor or of `ord`, outside aggregates. Each has a name, and its position."""
    calls = (
        (position, part)
        for position, literal in enumerate(body)
        if isinstance(literal, Comparison) and not aggregate_of(literal)
        for part in parts_in(operands_of(literal))
        if isinstance(part, Call) and part.function.startswith(("@", "souffle_ord"))
    )
    return {Variable(f"@{number}"): call for number, call in enumerate(calls)}


def is_assumed(literal: Literal) -> bool:
    """A negated atom or an aggregate. It speaks of facts that no proof shows, so it is never evaluated."""
    return isinstance(literal, Negation) or (
        isinstance(literal, Comparison) and aggregate_of(literal) is not None
    )


def atoms_in(literal: WrittenAtom | Literal) -> Iterator[Atom | WrittenAtom | Negation]:
    """The literal, unless it is a comparison, and the atoms inside its aggregates, negated or not."""
    if not isinstance(literal, Comparison):
        yield literal
    for part in parts_in(operands_of(literal)):
        if isinstance(part, Aggregate):
            yield from (inner for inner in part.body if not isinstance(inner, Comparison))


def predicates_in(literal: WrittenAtom | Literal) -> list[str]:
    return list(dict.fromkeys(atom.predicate for atom in atoms_in(literal)))


def rename_predicates(literal: _Literal, rename: Callable[[str], str]) -> _Literal:
    """The literal with new names for its predicates, also inside its aggregates."""

    def renamed(it: _Literal) -> _Literal:
        return it if isinstance(it, Comparison) else replace(it, predicate=rename(it.predicate))

    def inside(part: Expression) -> Expression:
        return replace(part, body=tuple(map(renamed, part.body))) if isinstance(part, Aggregate) else part  # type: ignore[arg-type]

    return renamed(with_operands(literal, lambda operand: rebuilt(operand, inside)))
