"""Values for the variables of a step that neither its facts nor its rule's equalities give.

The value of an aggregate or a generator shows in a built-in leaf of the file. Where the engine prints no
leaf, it may still follow from the head, as `?n` does from `4 = ?n + 1`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypeAlias

from msoc.datalog.builtins import evaluate, holds, solve, solve_exactly
from msoc.datalog.literals import variables_in
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.terms import Aggregate, Call, Comparison, Constant, Expression, Literal, Variable
from msoc.datalog.values import Undefined, Unknown, known_value

Binding: TypeAlias = dict[Variable, Constant]

_MAX_GENERATED = 10_000


def completed(rule: Rule, binding: Binding, leaves: Sequence[Literal], dialect: Dialect) -> Binding:
    """The binding, extended as far as it goes. What stays unknown becomes an opaque constant."""
    binding = solve_exactly(rule, binding, dialect)
    if len(binding) == len(rule.variables):
        return binding
    binding = with_inverses(rule, _with_leaf_values(rule, binding, leaves, dialect), dialect)
    candidates = (
        solve(rule, it, dialect) for it in islice(_generated(rule, binding, dialect), _MAX_GENERATED)
    )
    return next((it for it in candidates if not is_refuted(rule, it, dialect)), solve(rule, binding, dialect))


def is_refuted(rule: Rule, binding: Binding, dialect: Dialect) -> bool:
    """Whether a comparison that has all its values is false."""
    tests = (instance(literal, binding) for literal in rule.body if isinstance(literal, Comparison))
    return any(holds(test, dialect) is False for test in tests if not variables_in(test.arguments))


def _definitions(rule: Rule) -> Iterator[Comparison]:
    """The equalities between a term and a computed one, turned so that the term comes first."""
    for literal in rule.body:
        if isinstance(literal, Comparison) and literal.operator == "=":
            for turned in (literal, literal.mirrored()):
                if isinstance(turned.left, Variable | Constant) and isinstance(
                    turned.right, Call | Aggregate
                ):
                    yield turned


def _with_leaf_values(rule: Rule, binding: Binding, leaves: Sequence[Literal], dialect: Dialect) -> Binding:
    """Each leaf serves one equality. An engine may have rewritten what an aggregate ranges over."""
    unused = [it for it in leaves if isinstance(it, Comparison) and it.operator == "="]
    unused = [it if isinstance(it.left, Constant) else it.mirrored() for it in unused]
    waiting = list(_definitions(rule))
    while ready := [
        (not is_exact, place, at, wider)
        for place, own in enumerate(waiting)
        if binding.keys() >= set(variables_in([own.right]))
        for at, leaf in enumerate(unused)
        for is_exact in (True, False)
        if (wider := match(own, leaf, binding) if is_exact else _by_function(own, leaf, binding)) is not None
    ]:
        _, place, at, binding = min(ready, key=lambda it: (it[0], len(it[3]), it[1], it[2]))
        del waiting[place], unused[at]
        binding = solve_exactly(rule, binding, dialect)
    return binding


def _by_function(own: Comparison, leaf: Comparison, binding: Binding) -> Binding | None:
    match own.right, leaf.right, leaf.left:
        case Aggregate(ours), Aggregate(theirs), Constant() as value if ours == theirs:
            return match(Comparison("=", own.left, own.left), Comparison("=", value, value), binding)
    return None


def with_inverses(rule: Rule, binding: Binding, dialect: Dialect) -> Binding:
    """With the values that follow from undoing sums, differences and products of integers."""
    while True:
        equalities = (instance(literal, binding) for literal in _definitions(rule))
        found = next(filter(None, (_undone(it.right, known_value(it.left)) for it in equalities)), None)
        if not found:
            return binding
        binding = solve_exactly(rule, binding | found, dialect)


def _undone(expression: Expression, result: object) -> Binding | None:
    if type(result) is not int:
        return None
    match expression:
        case Variable():
            return {expression: Constant(str(result))}
        case Call(function, [left, right]):
            first, second = known_value(left), known_value(right)
            unknown, number = (right, first) if type(first) is int else (left, second)
            if type(number) is not int:
                return None
            if function == "+" or (function == "-" and unknown is left):
                return _undone(unknown, result - number if function == "+" else result + number)
            if function == "-":
                return _undone(unknown, number - result)
            if function == "*" and number and not result % number:
                return _undone(unknown, result // number)
    return None


def _generated(rule: Rule, binding: Binding, dialect: Dialect) -> Iterator[Binding]:
    """The binding with each choice of values for the variables that Soufflé's `range` binds."""
    for definition in _definitions(rule):
        match instance(definition, binding):
            case Comparison(_, Variable() as variable, Call("souffle_range", bounds)):
                for number in _range([_integer(bound, dialect) for bound in bounds]):
                    wider = solve_exactly(rule, binding | {variable: Constant(str(number))}, dialect)
                    yield from _generated(rule, wider, dialect)
                if not variables_in(bounds):
                    return
    yield binding


def _integer(expression: Expression, dialect: Dialect) -> object:
    try:
        return None if variables_in([expression]) else known_value(evaluate(expression, dialect))
    except (Undefined, Unknown):
        return None


def _range(bounds: Sequence[object]) -> range:
    match bounds:
        case [int(start), int(stop)]:
            return range(start, stop, 1 if start <= stop else -1)[:_MAX_GENERATED]
        case [int(start), int(stop), int(step)]:
            return (range(start, stop, step) if step else range(start, start + 1))[:_MAX_GENERATED]
    return range(0)
