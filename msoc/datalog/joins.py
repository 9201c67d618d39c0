"""The matches of a rule's body among some facts, with its comparisons, negations and aggregates evaluated.

This derives nothing: it looks facts up, one literal after another.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from msoc.datalog.binding import assignments
from msoc.datalog.builtins import evaluate, holds
from msoc.datalog.literals import aggregate_of, rebuilt, variables_in, with_operands
from msoc.datalog.lowering import lower
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Dialect, Rule, WrittenRule
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Call,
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

Binding: TypeAlias = dict[Variable, Constant]

_BUILTIN_EFFORT = 10


class _Assignment(NamedTuple):
    variable: Variable
    value: Expression


_Step: TypeAlias = Literal | _Assignment | None
"""None stands for the literals whose variables get no value."""


class PlainJoins:
    """`lookup` gives at least the facts that fit an atom with variables.

    Methods raise `Unknown` at a built-in that msoc cannot evaluate, and once `effort` passes `most_effort`.
    """

    def __init__(self, lookup: Callable[[Atom], Iterable[Atom]], dialect: Dialect) -> None:
        self._lookup, self._dialect = lookup, dialect
        self.effort, self.most_effort = 0, math.inf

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

    def aggregated(self, function: str, query: Rule, matches: Sequence[Binding]) -> Constant:
        """The value of one of Soufflé's aggregates. A subclass may be more doubtful."""
        return constant_of(fold(function, [instance(query.head, it).arguments for it in matches]))

    def _extensions(self, step: _Step, binding: Binding) -> Iterator[Binding]:
        self._spend(1 if isinstance(step, Atom) else _BUILTIN_EFFORT)
        if step is None:
            raise Unknown
        if isinstance(step, Atom):
            for fact in self._lookup(instance(step, binding)):
                self._spend(1)
                if (wider := match(step, fact, binding)) is not None:
                    yield wider
            return
        with suppress(Undefined):
            if isinstance(step, _Assignment):
                yield binding | {step.variable: self.value(step.value, binding)}
            elif self._is_true(instance(step, binding)):
                yield binding

    def _spend(self, effort: int) -> None:
        self.effort += effort
        if self.effort > self.most_effort:
            raise Unknown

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
        return self.aggregated(ground.function, query, list(self.matches(query.body, {})))


def query_of(aggregate: Aggregate) -> Rule:
    """A rule whose head has the targets of an aggregate. Those variables that it shares count as known.

    Of its own variables, just those that the author named have a dot in their names.
    """

    def named(part: Expression) -> Expression:
        if isinstance(part, Wildcard) and (part.tie or part.name.partition(".")[0].isidentifier()):
            return Variable(f"{part.name}.{part.tie}")
        return part

    opened = rebuilt(aggregate, named)
    assert isinstance(opened, Aggregate)
    shared = WrittenAtom("", tuple(variables_in([aggregate])))
    (rule,) = lower(WrittenRule((WrittenAtom("", opened.targets),), (shared, *opened.body)))
    return replace(rule, body=rule.body[1:], written=None)


def variables_around_aggregate(literal: Literal) -> list[Variable]:
    """Those in the arithmetic around one of Nemo's aggregates. It groups by them too."""
    if not (isinstance(literal, Comparison) and isinstance(aggregate := aggregate_of(literal), Call)):
        return []
    return variables_in([rebuilt(literal.right, lambda part: Constant("") if part == aggregate else part)])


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
def _plan(body: tuple[Literal, ...], given: frozenset[Variable]) -> list[_Step]:
    """Tests as soon as they can be made, then assignments, then the atom with most known arguments."""
    known, waiting = set(given), list(body)
    plan: list[_Step] = []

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
            return [*plan, None]
        ready = ready or max(atoms, key=lambda atom: len(atom.arguments) - len(unknown(atom)))
        plan.append(ready)
        known.update(unknown(ready))
        waiting.remove(ready)
    return plan
