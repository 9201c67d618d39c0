"""Built-ins as functions on the slots of a join: comparisons are evaluated, and the rest is looked up."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from msoc.asking.model import Model, Values
from msoc.datalog.arithmetic import ORDERS, wrap
from msoc.datalog.binding import solutions
from msoc.datalog.builtins import evaluate, holds
from msoc.datalog.joins import fold, query_of, variables_around_aggregate
from msoc.datalog.literals import aggregate_of, parts_in, rebuilt, variables_in
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.souffle.floats import shortest
from msoc.datalog.souffle.functors import RANGE, integers
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Builtin,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Negation,
    Term,
    Variable,
    Wildcard,
    WrittenAtom,
    substitute_in,
)
from msoc.datalog.values import LONG, Single, Undefined, Unknown, constant_of, known_value, value_of
from msoc.engines.tables import united

if TYPE_CHECKING:
    from msoc.asking.joins import JoinQuery, Joins

Frame: TypeAlias = list[int]
_Function: TypeAlias = Callable[[Frame], int]

FREE, COMPUTED, LOOKED_UP, AGGREGATED = range(4)
"""What a check costs."""

_ARITHMETIC: dict[str, Callable[[int, int], int]] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_IN_EVERY_WORD = range(2**31)
_SINGLE_ERROR, _DOUBLE_ERROR = 2.0**-23, 2.0**-52
_MOST_REMEMBERED = 200_000
_MANY_ROWS = 100


class Slots(dict[Term, int]):
    """Where a frame has the value of each term."""

    def __init__(self, values: Values) -> None:
        self.blank: Frame = []
        """A frame in which only the constants have their values."""
        self.constants = 0
        """A bit for each of their slots."""
        self._values = values

    def __missing__(self, term: Term) -> int:
        slot = self[term] = self.spare()
        if isinstance(term, Constant):
            self.blank[slot] = self._values.number(term)
            self.constants |= 1 << slot
        return slot

    def of(self, terms: Iterable[Term]) -> tuple[int, ...]:
        return tuple([self[term] for term in terms])

    def spare(self) -> int:
        self.blank.append(-1)
        return len(self.blank) - 1


class Check(NamedTuple):
    """One use of a built-in: as a test, or to give one of its variables a value."""

    position: int
    cost: int
    inputs: tuple[int, ...]
    output: int | None
    run: _Function
    """Gives the output's value, or the test's truth. It may raise `Undefined` or `Unknown`."""
    is_whole: bool = True
    """Whether the built-in then holds. If not, it is still to be tested."""
    literal: Builtin | None = None
    """That of a test."""


class Generator(NamedTuple):
    position: int
    inputs: tuple[int, ...]
    output: int
    run: Callable[[Frame], Sequence[int]]
    """Gives integers, not their numbers."""


class Checks:
    """Makes those of the literals of one query."""

    def __init__(self, joins: Joins, slots: Slots, rule: Rule | None) -> None:
        self._joins, self._slots, self._rule = joins, slots, rule
        self._values, self._dialect = joins.model.values, joins.model.program.dialect

    def checks(self, literal: Builtin, position: int) -> Iterator[Check]:
        if isinstance(literal, Negation):
            yield self._absence(literal, position)
        elif aggregate_of(literal):
            yield from self._of_aggregate(literal, position)
        else:
            yield self._test(literal, position)
            for side, other in _sides(literal) if literal.operator == "=" else ():
                yield from self._assignments(side, other, position)

    def generators(self, literal: Builtin, position: int) -> Iterator[Generator]:
        for side, other in (
            _sides(literal) if isinstance(literal, Comparison) and literal.operator == "=" else ()
        ):
            if isinstance(side, Variable) and isinstance(other, Call) and other.function == RANGE:
                run = self._range([self.function(operand) for operand in other.operands])
                yield Generator(position, self._inputs(other), self._slots[side], run)

    def _range(self, operands: Sequence[_Function]) -> Callable[[Frame], Sequence[int]]:
        def run(frame: Frame) -> Sequence[int]:
            bounds = [_required(self._values.integer(operand(frame))) for operand in operands]
            start, stop, step = (*bounds, 1 if bounds[0] <= bounds[1] else -1)[:3]
            return range(start, stop, step) if step else [start][: start != stop]

        return run

    def _inputs(self, *expressions: Expression) -> tuple[int, ...]:
        return self._slots.of(dict.fromkeys(variables_in(expressions)))

    def _ground(self, frame: Frame) -> Callable[[Term], Term]:
        return lambda term: (
            term if isinstance(term, Constant) else self._values.constant(frame[self._slots[term]])
        )

    def _test(self, test: Comparison, position: int) -> Check:
        inputs = self._inputs(test.left, test.right)
        if is_identity_test(test, self._joins.model):
            left, right = self._slots[test.left], self._slots[test.right]  # type: ignore[index]
            compare = ORDERS[test.operator]
            return Check(position, FREE, inputs, None, lambda it: compare(it[left], it[right]), literal=test)

        def in_general(frame: Frame) -> int:
            return _required(holds(test.substitute(self._ground(frame)), self._dialect, exact=True))

        run = _remembered(in_general, inputs)
        if (first := self._integer(test.left)) and (second := self._integer(test.right)):
            run = _either(lambda frame: ORDERS[test.operator](first(frame), second(frame)), run)
        return Check(position, COMPUTED, inputs, None, run, literal=test)

    def _assignments(self, side: Expression, other: Expression, position: int) -> Iterator[Check]:
        if any(isinstance(it, Wildcard) or getattr(it, "function", "") == RANGE for it in parts_in([other])):
            return
        for variable, value in solutions(side, other):
            cost = COMPUTED if isinstance(value, Call) else FREE
            run = self.function(value)
            yield Check(position, cost, self._inputs(value), self._slots[variable], run, variable == side)
        for variable, value in _inverses(side, other):
            if integer := self._integer(value):
                run = self._numbered(integer)
                yield Check(position, COMPUTED, self._inputs(value), self._slots[variable], run, False)

    def function(self, expression: Expression) -> _Function:
        """Gives the number of the expression's value."""
        if isinstance(expression, Term):
            return operator.itemgetter(self._slots[expression])

        def in_general(frame: Frame) -> int:
            ground = substitute_in(expression, self._ground(frame))
            return self._values.number(evaluate(ground, self._dialect, exact=True))

        run = _remembered(in_general, self._inputs(expression))
        return _either(self._numbered(integer), run) if (integer := self._integer(expression)) else run

    def _numbered(self, integer: _Function) -> _Function:
        return lambda frame: self._values.number(Constant(str(integer(frame))))

    def _integer(self, expression: Expression) -> _Function | None:
        """A quick way to the value of a sum or product. It raises `Unknown` but for plain integers."""
        if isinstance(expression, Term):
            slot, integer = self._slots[expression], self._values.integer
            return lambda frame: _required(integer(frame[slot]))
        if not (isinstance(expression, Call) and expression.function in _ARITHMETIC):
            return None
        operands = [self._integer(operand) for operand in expression.operands]
        kind, bits = expression.word
        if len(operands) != 2 or not (operands[0] and operands[1]) or kind == "float":
            return None
        (left, right), apply = filter(None, operands), _ARITHMETIC[expression.function]
        plain = (
            LONG
            if self._dialect is Dialect.NEMO
            else integers(kind, bits)
            if kind and bits
            else _IN_EVERY_WORD
        )

        def run(frame: Frame) -> int:
            first, second = left(frame), right(frame)
            if first in plain and second in plain and (result := apply(first, second)) in plain:
                return result
            raise Unknown

        return run

    def _absence(self, negation: Negation, position: int) -> Check:
        body = query_of(Aggregate("count", (), (WrittenAtom(negation.predicate, negation.operands),))).body
        shared = list(dict.fromkeys(variables_in(negation.operands)))
        inputs, query = self._slots.of(shared), self._joins.query(body)
        places = list(zip(query.slots.of(shared), inputs, strict=True))

        def run(frame: Frame) -> int:
            return next(query.frames({inner: frame[outer] for inner, outer in places}), None) is None

        return Check(position, LOOKED_UP, inputs, None, run, literal=negation)

    def _of_aggregate(self, literal: Comparison, position: int) -> Iterator[Check]:
        aggregation = Aggregation(self._joins, literal, self._rule)
        group, claimed = self._slots.of(aggregation.group), self.function(literal.left)

        def test(frame: Frame) -> int:
            total = aggregation.total(tuple([frame[slot] for slot in group]))
            return total.agrees_with(self._values.constant(claimed(frame)))

        def value(frame: Frame) -> int:
            return self._values.number(aggregation.total(tuple([frame[slot] for slot in group])).value)

        inputs = (*group, *self._inputs(literal.left))
        yield Check(position, AGGREGATED, inputs, None, test, literal=literal)
        if isinstance(literal.left, Variable):
            yield Check(position, AGGREGATED, group, self._slots[literal.left], value)


def is_identity_test(literal: Builtin | None, model: Model) -> bool:
    """Whether it only asks if two slots have the same number."""
    return (
        isinstance(literal, Comparison)
        and literal.operator in ("=", "!=")
        and isinstance(literal.left, Term)
        and isinstance(literal.right, Term)
        and not model.has_odd_floats
    )


def attainments(rule: Rule) -> Iterator[Comparison]:
    """A step with Nemo's `#min` or `#max` shows one match, which should be one that has this value."""
    for literal in rule.body:
        match literal, aggregate_of(literal):
            case Comparison("=", left, right), Call("#min" | "#max", [operand, *_]) as extremum:
                yield Comparison("=", left, _with_value(right, extremum, operand))


def _with_value(term: Expression, aggregate: Expression, value: Expression) -> Expression:
    return rebuilt(term, lambda part: value if part == aggregate else part)


def _sides(comparison: Comparison) -> tuple[tuple[Expression, Expression], ...]:
    return (comparison.left, comparison.right), (comparison.right, comparison.left)


def _inverses(side: Expression, value: Expression) -> Iterator[tuple[Variable, Expression]]:
    """From `?x + 1 = ?v`, that `?x` is `?v - 1`."""
    if not (isinstance(side, Call) and side.function in ("+", "-") and len(side.operands) == 2):
        return
    left, right = side.operands
    if side.function == "+":
        ways = (left, "-", (value, right)), (right, "-", (value, left))
    else:
        ways = (left, "+", (value, right)), (right, "-", (left, value))
    for part, function, operands in ways:
        inverse = Call(function, operands, side.word)
        yield from [(part, inverse)] if isinstance(part, Variable) else _inverses(part, inverse)


def _required(value: int | None) -> int:
    if value is None:
        raise Unknown
    return value


def _either(quick: _Function, general: _Function) -> _Function:
    def run(frame: Frame) -> int:
        try:
            return quick(frame)
        except Unknown:
            return general(frame)

    return run


def _remembered(function: _Function, inputs: Sequence[int]) -> _Function:
    results: dict[tuple[int, ...], int] = {}

    def run(frame: Frame) -> int:
        key = tuple([frame[slot] for slot in inputs])
        if key not in results:
            if len(results) >= _MOST_REMEMBERED:
                results.clear()
            results[key] = function(frame)
        return results[key]

    return run


class Total(NamedTuple):
    value: Constant
    """With the arithmetic around one of Nemo's aggregates."""
    error: float
    """How far the engine's value may be off: a sum of floats depends on their order."""

    def agrees_with(self, claimed: Constant) -> bool:
        ours, theirs = known_value(self.value), known_value(claimed)
        is_near = isinstance(ours, float) and isinstance(theirs, float) and abs(ours - theirs) <= self.error
        return is_near or claimed == self.value


class Aggregation:
    """An aggregate of a rule, as a query that is run once for each value of its `group`."""

    def __init__(self, joins: Joins, literal: Comparison, rule: Rule | None) -> None:
        aggregate = aggregate_of(literal)
        assert aggregate
        self._joins, self._literal, self._aggregate = joins, literal, aggregate
        self._function = aggregate.function.lstrip("#")
        self._totals: dict[tuple[int, ...], Total | type[Undefined | Unknown]] = {}
        self._rule = rule if isinstance(aggregate, Call) else None
        if isinstance(aggregate, Aggregate):
            opened = query_of(aggregate)
            self.group = list(dict.fromkeys(variables_in([aggregate])))
            self.body, self._targets = opened.body, tuple[Expression, ...](opened.head.arguments)
            self._counted = _counted_by_souffle(opened)
        else:
            body = rule.body if rule else ()
            self.body = tuple(it for it in body if it != literal)
            others = (it for it in variables_in(rule.head.arguments if rule else ()) if it != literal.left)
            self.group = list(dict.fromkeys([*others, *variables_around_aggregate(literal)]))
            self._targets = aggregate.operands
            self._counted = None if self._function in ("min", "max") else aggregate.operands

    @cached_property
    def query(self) -> JoinQuery:
        if not self.body and isinstance(self._aggregate, Call):
            raise Unknown  # Nemo's aggregate, apart from its rule
        return self._joins.query(self.body, self._rule)

    def matches(self, group: Sequence[int]) -> Iterator[tuple[Frame, bool]]:
        """Each match, and whether it counts. One that only repeats the values of another does not."""
        seen, (targets, counted) = set(), self._functions
        for frame in self.query.frames(dict(zip(self.query.slots.of(self.group), group, strict=True))):
            with suppress(Undefined):
                key = tuple([function(frame) for function in counted or targets])
                yield frame, self._counted is None or key not in seen
                seen.add(key)

    def total(self, group: tuple[int, ...]) -> Total:
        if group not in self._totals:
            try:
                self._totals[group] = self._total(group)
            except (Undefined, Unknown) as error:
                self._totals[group] = type(error)
        if isinstance(total := self._totals[group], Total):
            return total
        raise total

    @cached_property
    def _functions(self) -> tuple[list[_Function], tuple[_Function, ...]]:
        """Those of the targets, and of the terms by which matches count."""
        function = Checks(self._joins, self.query.slots, None).function
        return list(map(function, self._targets)), tuple(map(function, self._counted or ()))

    def _total(self, group: Sequence[int]) -> Total:
        program, constant = self._joins.model.program, self._joins.model.values.constant
        weights = self._weights_in_one_table(group) or self._weights(group)
        rows = self._rows_to_fold(weights)
        result, error = weights.total() if self._function == "count" else fold(self._function, rows), 0.0
        if program.dialect is Dialect.SOUFFLE:
            result = self._as_souffle_has(result)
        elif not weights and isinstance(self._aggregate, Call):
            raise Undefined
        if isinstance(result, float) and self._function in ("sum", "mean"):
            is_single = isinstance(result, Single) or program.word_size == 32
            size = sum(abs(number) for (it,) in rows if isinstance(number := value_of(it), int | float))
            error = size * (len(rows) + 1) * (_SINGLE_ERROR if is_single else _DOUBLE_ERROR)
        aggregate, given = constant_of(result), dict(zip(self.group, map(constant, group), strict=True))
        around = _with_value(self._literal.right, self._aggregate, aggregate)
        value = evaluate(substitute_in(around, lambda it: given.get(it, it)), program.dialect, exact=True)  # type: ignore[arg-type]
        if error and value != aggregate and isinstance(scaled := known_value(value), float):
            error *= max(1.0, abs(scaled / result)) if result else 1.0
        return Total(value, error)

    def _weights(self, group: Sequence[int]) -> Counter[int]:
        """How many of the matches that count have each value of the first target."""
        target = self._functions[0][0] if self._function != "count" else lambda _: 0
        return Counter(target(frame) for frame, counts in self.matches(group) if counts)

    def _weights_in_one_table(self, group: Sequence[int]) -> Counter[int] | None:
        """The same for whole columns at once, where the body is one atom with many rows."""
        model, terms = self._joins.model, (*self._targets, *(self._counted or ()))
        if not (
            len(self.body) == 1
            and isinstance(atom := self.body[0], Atom)
            and set(terms) <= set(atom.arguments)
        ):
            return None
        pattern = instance(atom, dict(zip(self.group, map(model.values.constant, group), strict=True)))
        if model.count_like(pattern) < _MANY_ROWS:
            return None
        rows = model.table(atom.predicate).rows[model.rows_like(pattern)]
        cells = rows[:, [atom.arguments.index(term) for term in terms]]
        cells = cells if self._counted is None else united([cells])
        if self._function == "count":
            return Counter({0: len(cells)} if len(cells) else {})
        values, counts = np.unique(cells[:, 0], return_counts=True)
        return Counter(dict(zip(values.tolist(), counts.tolist(), strict=True)))

    def _rows_to_fold(self, weights: Counter[int]) -> list[list[Constant]]:
        values, rows = self._joins.model.values, list[list[Constant]]()
        for value, weight in weights.items() if self._function != "count" else ():
            if self._function == "sum" and weight > 1 and (integer := values.integer(value)) is not None:
                rows.append([constant_of(integer * weight)])
            else:
                rows += [[values.constant(value)]] * (1 if self._function in ("min", "max") else weight)
        return rows

    def _as_souffle_has(self, result: float) -> float:
        """Its sums wrap around, and have the type of their terms even where there is none."""
        bits = self._joins.model.program.word_size or 64
        kind = self._kind_of_target() if self._function == "sum" else None
        if isinstance(result, float) or kind == "float":
            return shortest(float(result), bits)
        return wrap(result, integers(kind or "number", bits)) if self._function == "sum" else result

    def _kind_of_target(self) -> str | None:
        (target,), types = self._targets, self._joins.model.program.column_types
        for literal in self.body:
            if isinstance(literal, Atom) and target in literal.arguments and literal.predicate in types:
                return types[literal.predicate][literal.arguments.index(target)]
            if isinstance(literal, Comparison) and literal.left == target and isinstance(literal.right, Call):
                return literal.right.word.kind
        return "float" if isinstance(known_value(target), float) else None


def _counted_by_souffle(opened: Rule) -> tuple[Expression, ...] | None:
    """None where each match counts. Of other bodies, Soufflé counts the named variables' values."""
    body: Sequence[Literal] = opened.body
    atoms = [literal for literal in body if isinstance(literal, Atom)]
    named = [it for literal in body for it in variables_in(literal.arguments) if not it.name.startswith("_")]
    in_atoms = [term for atom in atoms for term in variables_in(atom.arguments)]
    has_inner = any(aggregate_of(it) or (isinstance(it, Comparison) and RANGE in it.functions) for it in body)
    if len(atoms) <= 1 and not has_inner and len(set(in_atoms)) == len(in_atoms):
        return None
    return tuple(dict.fromkeys([*(it for it in named if "." in it.name), *opened.head.arguments]))
