"""The matches of a rule's body among the facts that an engine derived, and an aggregate's value over them.

This derives nothing: it looks facts up, one literal after another.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from msoc.datalog.binding import assignments
from msoc.datalog.builtins import evaluate, holds
from msoc.datalog.literals import rebuilt, with_operands
from msoc.datalog.lowering import lower
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect, Rule, WrittenRule
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Comparison,
    Constant,
    Expression,
    Literal,
    Negation,
    Variable,
    Wildcard,
    WrittenAtom,
    substitute_in,
)
from msoc.datalog.values import Single, Undefined, Unknown, constant_of, value_of
from msoc.engines.table import Table

Binding: TypeAlias = dict[Variable, Constant]


class _Assignment(NamedTuple):
    variable: Variable
    value: Expression


class Joins:
    """Its methods raise `Unknown` where a built-in is one that msoc cannot evaluate."""

    def __init__(self, table: Callable[[str], Table], dialect: Dialect) -> None:
        self._table, self._dialect = table, dialect

    def matches(self, body: tuple[Literal, ...], given: Binding) -> Iterator[Binding]:
        plan = _plan(body, frozenset(given))
        levels = [iter([given])]
        while levels:
            if (binding := next(levels[-1], None)) is None:
                levels.pop()
            elif len(levels) > len(plan):
                yield binding
            else:
                levels.append(self._extensions(plan[len(levels) - 1], binding))

    def value(self, expression: Expression, binding: Binding) -> Constant:
        ground = substitute_in(expression, lambda it: binding.get(it, it) if isinstance(it, Variable) else it)
        return evaluate(self._without_aggregates(ground), self._dialect)

    def _extensions(self, step: Literal | _Assignment, binding: Binding) -> Iterator[Binding]:
        try:
            if isinstance(step, _Assignment):
                yield binding | {step.variable: self.value(step.value, binding)}
            elif isinstance(step, Atom):
                table, pattern = self._table(step.predicate), instance(step, binding).arguments
                free = [(at, term) for at, term in enumerate(pattern) if isinstance(term, Variable)]
                for row in table.cells[table.rows_like(pattern)].tolist():
                    yield binding | {variable: table.values[row[at]] for at, variable in free}
            elif self._is_true(instance(step, binding)):
                yield binding
        except Undefined:
            return

    def _is_true(self, builtin: Comparison | Negation) -> bool:
        if isinstance(builtin, Negation):
            query = query_of(Aggregate("count", (), (WrittenAtom(builtin.predicate, builtin.operands),)))
            return next(self.matches(query.body, {}), None) is None
        if (verdict := holds(with_operands(builtin, self._without_aggregates), self._dialect)) is None:
            raise Unknown
        return verdict

    def _without_aggregates(self, ground: Expression) -> Expression:
        """Lowering has left an aggregate only as a whole side of an equality."""
        if not isinstance(ground, Aggregate):
            return ground
        query = query_of(ground)
        rows = (instance(query.head, binding).arguments for binding in self.matches(query.body, {}))
        return constant_of(fold(ground.function, list(rows)))


@lru_cache(maxsize=1024)
def query_of(aggregate: Aggregate) -> Rule:
    """A rule whose head has the targets of an aggregate that shares no variable."""

    def named(part: Expression) -> Expression:
        return Variable(f"tie {part.tie}") if isinstance(part, Wildcard) and part.tie else part

    opened = rebuilt(aggregate, named)
    assert isinstance(opened, Aggregate)
    return replace(lower(WrittenRule((WrittenAtom("", opened.targets),), opened.body))[0], written=None)


def fold(function: str, rows: Sequence[Sequence[Expression]]) -> int | float:
    """The aggregate over the first value of each row. Raises `Undefined` where it has none."""
    if function == "count":
        return len(rows)
    if function not in ("sum", "min", "max", "mean"):
        raise Unknown
    numbers = _numbers((row[0] for row in rows), may_mix=function in ("sum", "mean"))
    if function != "sum" and not numbers:
        raise Undefined
    if function in ("min", "max"):
        return min(numbers) if function == "min" else max(numbers)
    try:
        total = sum(numbers) if all(type(it) is int for it in numbers) else math.fsum(numbers)
    except (OverflowError, ValueError):
        raise Unknown from None
    if function == "mean":
        return total / len(numbers)
    return Single(total) if numbers and isinstance(numbers[0], Single) else total


def _numbers(terms: Iterable[Expression], *, may_mix: bool) -> list[int | float]:
    """Of other values, and of most mixtures, Nemo's result depends on how it stores them."""
    values = [value_of(term) for term in terms]
    kinds = set(map(type, values))
    if not (kinds <= {int} or kinds in ({float}, {Single}) or (may_mix and kinds == {int, float})):
        raise Unknown
    return [value for value in values if isinstance(value, int | float)]


@lru_cache(maxsize=1024)
def _plan(body: tuple[Literal, ...], given: frozenset[Variable]) -> list[Literal | _Assignment]:
    """Tests as soon as they can be made, then assignments, then the atom with most known arguments."""
    known, waiting = set(given), list(body)
    plan: list[Literal | _Assignment] = []

    def unknown(literal: Literal) -> list[Variable]:
        return [it for it in literal.arguments if isinstance(it, Variable) and it not in known]

    while waiting:
        atoms = [it for it in waiting if isinstance(it, Atom)]
        ready = next((it for it in waiting if not unknown(it)), None)
        if not ready and (assigned := next(assignments(waiting, known), None)):
            plan.append(_Assignment(*assigned))
            known.add(assigned[0])
            continue
        if not (ready or atoms):
            raise Unknown
        ready = ready or max(atoms, key=lambda atom: len(atom.arguments) - len(unknown(atom)))
        plan.append(ready)
        known.update(unknown(ready))
        waiting.remove(ready)
    return plan
