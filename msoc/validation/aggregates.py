"""Whether two of Soufflé's aggregates range over the same matches."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import TypeAlias, cast

from msoc.datalog.builtins import evaluate
from msoc.datalog.isomorphism import embeddings
from msoc.datalog.literals import operands_of, parts_in, rebuilt, variables_in, with_operands
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Builtin,
    Call,
    Comparison,
    Constant,
    Expression,
    Negation,
    Variable,
    Wildcard,
    WrittenAtom,
)
from msoc.datalog.values import Undefined, Unknown
from msoc.validation.relations import MAX_DEPTH, Relations

_Body: TypeAlias = list[WrittenAtom | Builtin]
_LOCAL = " "
"""Starts the name of a local variable, as it can no other."""


class AggregateComparer:
    """Takes both to the optimiser's form: aliases resolved, definitions put in, and terms computed."""

    def __init__(self, relations: Relations) -> None:
        self._relations = relations
        self._fresh = (Variable(f"{_LOCAL}{number}") for number in count())

    def are_same(self, one: Aggregate, other: Aggregate) -> bool:
        if one.function != other.function:
            return False
        if one == other:
            return True
        ours, theirs = self._normal_form(one), self._normal_form(other)
        ways = embeddings(ours, theirs, may_rename=_is_local, same_predicate=self._relations.are_same)
        return len(ours) == len(theirs) and any(ways)

    def _normal_form(self, aggregate: Aggregate) -> _Body:
        """The targets as an atom, and then the body."""
        whole = self._copy(Negation("", (aggregate,)), {})
        (local,) = cast(tuple[Aggregate], operands_of(whole))
        body: _Body = [WrittenAtom("", local.targets), *local.body]
        counts_matches = aggregate.function not in ("min", "max")
        for _ in range(MAX_DEPTH):
            unfolded = [part for literal in body for part in self._unfolded(literal, counts_matches)]
            if unfolded == body or len(unfolded) > 100:
                break
            body = unfolded
        computed = (with_operands(it, lambda term: rebuilt(term, _computed)) for it in _without_aliases(body))
        return list(dict.fromkeys(computed))

    def _unfolded(
        self, literal: WrittenAtom | Builtin, counts_matches: bool
    ) -> Iterator[WrittenAtom | Builtin]:
        rules = None if isinstance(literal, Comparison) else self._relations.definition(literal.predicate)
        match literal, rules:
            case Negation(), []:
                return
            case WrittenAtom(predicate, operands), [Rule(body=[_, *_]) as rule] if (
                not counts_matches
                or set(rule.variables) <= set(rule.head.arguments)
                or self._relations.has(predicate, "inline")
            ):
                fresh: dict[Expression, Expression] = {it: next(self._fresh) for it in rule.variables}
                for term, operand in zip(rule.head.arguments, operands, strict=True):
                    yield Comparison("=", fresh.get(term, term), operand)
                for inner in rule.body:
                    yield self._copy(inner, fresh)
            case _:
                yield literal

    def _copy(self, literal: Atom | Builtin, fresh: dict[Expression, Expression]) -> WrittenAtom | Builtin:
        """With the rule's variables, and the literal's wildcards, as new local variables."""
        names = dict(fresh)

        def renamed(part: Expression) -> Expression:
            if isinstance(part, Wildcard):
                return names.setdefault(part, next(self._fresh)) if part.tie else next(self._fresh)
            return names.get(part, part)

        written = WrittenAtom(literal.predicate, literal.arguments) if isinstance(literal, Atom) else literal
        return with_operands(written, lambda operand: rebuilt(operand, renamed))


def _computed(part: Expression) -> Expression:
    if isinstance(part, Call) and all(isinstance(it, Constant) for it in part.operands):
        with suppress(Undefined, Unknown):
            return evaluate(part, Dialect.SOUFFLE)
    return part


def _is_local(term: Expression) -> bool:
    return isinstance(term, Variable) and term.name.startswith(_LOCAL)


def _without_aliases(body: _Body) -> _Body:
    """Each `local = term` goes, and the term takes the variable's place."""
    while alias := next(_aliases(body), None):
        place, variable, value = alias
        del body[place]
        body = [it.substitute(lambda term: value if term == variable else term) for it in body]  # noqa: B023
    return [
        it for it in body if not (isinstance(it, Comparison) and it.operator == "=" and it.left == it.right)
    ]


def _aliases(body: _Body) -> Iterator[tuple[int, Expression, Expression]]:
    if sum(1 for literal in body for _ in parts_in(operands_of(literal))) > 10_000:
        return  # substitution can double a term each time
    for place, literal in enumerate(body):
        if isinstance(literal, Comparison) and literal.operator == "=":
            for side, other in ((literal.left, literal.right), (literal.right, literal.left)):
                if _is_local(side) and side not in variables_in([other]):
                    yield place, side, other
