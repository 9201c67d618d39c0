"""Evaluates the comparisons that the kernels ask about, and numbers the values that come of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from itertools import count, takewhile
from typing import TypeAlias

from msoc.datalog.builtins import evaluate, holds, solve_exactly
from msoc.datalog.literals import variables_in
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.records import parts_of
from msoc.datalog.souffle.floats import as_printed
from msoc.datalog.souffle.functors import RANGE
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Expression, Variable, substitute_in
from msoc.datalog.values import NIL, Undefined, Unknown, constant_of, known_value
from msoc.kernels.symbols import Symbols

Binding: TypeAlias = Mapping[Variable, Constant]
Solver: TypeAlias = Callable[[Binding], Iterable[Binding]]
"""Gives values for the other variables that make a comparison true. Raises `Unknown` if it cannot tell."""

_FEW_SYMBOLS = 100_000


def solver(form: Comparison, given: set[Variable], dialect: Dialect) -> Solver:
    for unknown, term in ((form.left, form.right), (form.right, form.left)):
        is_assigned = form.operator == "=" and unknown not in given and given.issuperset(variables_in([term]))
        if is_assigned and isinstance(unknown, Variable):
            return partial(_assignments, unknown, term, dialect)
    return partial(_matches, form, dialect)


def _assignments(unknown: Variable, term: Expression, dialect: Dialect, given: Binding) -> Iterable[Binding]:
    ground = substitute_in(term, given.__getitem__)  # type: ignore[arg-type]
    try:
        if isinstance(ground, Call) and ground.function == RANGE:
            return ({unknown: it} for it in _range(*(evaluate(bound, dialect) for bound in ground.operands)))
        return [{unknown: evaluate(ground, dialect)}]
    except Undefined:
        return []


def _range(*bounds: Constant) -> Iterable[Constant]:
    numbers = [number for number in map(known_value, bounds) if isinstance(number, int | float)]
    if not 2 <= len(numbers) == len(bounds):
        raise Unknown
    start, stop, step = (*numbers, 1 if numbers[0] <= numbers[1] else -1)[:3]
    members = takewhile(lambda it: (stop - it) * step > 0, count(start, step))
    once = [start] if start != stop else []
    return (
        constant_of(as_printed(it) if isinstance(it, float) else it) for it in (members if step else once)
    )


def _matches(form: Comparison, dialect: Dialect, given: Binding) -> list[Binding]:
    """For a test, or an equality that takes a record apart."""
    is_test = len(given) == len(form.arguments)
    binding = given if is_test else solve_exactly(Rule("", Atom("", ()), (form,)), given, dialect)
    ground = instance(form, binding)
    if len(binding) == len(form.arguments):
        is_true = holds(ground, dialect)
    else:  # the pattern does not fit the record, if that is known at all
        sides = (side for side in (ground.left, ground.right) if isinstance(side, Constant))
        is_true = False if any(side == NIL or parts_of(side) for side in sides) else None
    if is_true is None:
        raise Unknown
    return [binding] if is_true else []


class ComputedValues:
    """The given symbols, and after them the values that have been computed."""

    def __init__(self, given: Symbols) -> None:
        self._given, self._count = given, len(given)
        self.computed: list[str] = []

    @cached_property
    def _numbers(self) -> dict[str, int]:
        """Of many given symbols, only those that have been met."""
        return {text: at for at, text in enumerate(self._given)} if self._count <= _FEW_SYMBOLS else {}

    @property
    def symbols(self) -> Symbols:
        return self._given.extended(self.computed)[0] if self.computed else self._given

    def constant(self, number: int) -> Constant:
        return Constant(self._given[number] if number < self._count else self.computed[number - self._count])

    def number(self, value: Constant) -> int:
        text = value.text
        if text not in self._numbers:
            found = int(self._given.find([text])[0]) if self._count > _FEW_SYMBOLS else -1
            self._numbers[text] = found if found >= 0 else self._count + len(self.computed)
            if found < 0:
                self.computed.append(text)
        return self._numbers[text]
