"""Evaluates the comparisons that the kernels ask about, and numbers the values that come of it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import count, takewhile

from msoc.datalog.builtins import evaluate, holds, solve_exactly
from msoc.datalog.literals import is_assumed, variables_in
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.records import parts_of
from msoc.datalog.souffle.floats import as_printed
from msoc.datalog.souffle.functors import RANGE
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Expression, Variable
from msoc.datalog.values import NIL, Undefined, Unknown, constant_of, known_value
from msoc.kernels.symbols import Symbols

_FEW_SYMBOLS = 100_000


def solutions(comparison: Comparison, dialect: Dialect) -> Iterator[Comparison]:
    """The true instances of a comparison that may have variables. Raises `Unknown` if msoc cannot tell."""
    if is_assumed(comparison):
        raise Unknown
    for turned in (comparison, comparison.mirrored()):
        match turned:
            case Comparison("=", Variable() as unknown, term) if not variables_in([term]):
                with suppress(Undefined):
                    yield from (instance(comparison, {unknown: it}) for it in _values(term, dialect))
                return
    if variables_in(comparison.arguments):
        comparison = instance(comparison, solve_exactly(Rule("", Atom("", ()), (comparison,)), {}, dialect))
    if (is_true := _truth(comparison, dialect)) is None:
        raise Unknown
    if is_true:
        yield comparison


def _truth(comparison: Comparison, dialect: Dialect) -> bool | None:
    if not variables_in(comparison.arguments):
        return holds(comparison, dialect)
    # A pattern that stays open does not fit the record, if that is known at all.
    sides = (comparison.left, comparison.right)
    return (
        False
        if any(side == NIL or (isinstance(side, Constant) and parts_of(side)) for side in sides)
        else None
    )


def _values(term: Expression, dialect: Dialect) -> Iterator[Constant]:
    if not isinstance(term, Call) or term.function != RANGE:
        return iter([evaluate(term, dialect)])
    bounds = [known_value(evaluate(bound, dialect)) for bound in term.operands]
    start, stop, *steps = numbers = [bound for bound in bounds if isinstance(bound, int | float)] + [0, 0][
        len(bounds) :
    ]
    if len(numbers) != len(bounds):
        raise Unknown
    step = steps[0] if steps else 1 if start <= stop else -1
    members = (
        takewhile(lambda it: (stop - it) * step > 0, count(start, step))
        if step
        else [start] * (start != stop)
    )
    return (constant_of(as_printed(it) if isinstance(it, float) else it) for it in members)


class Values:
    """The given symbols, and after them the values that have been computed."""

    def __init__(self, given: Symbols) -> None:
        self._given = given
        self._numbers = {text: at for at, text in enumerate(given)} if len(given) <= _FEW_SYMBOLS else {}
        self.computed: list[str] = []

    @property
    def symbols(self) -> Symbols:
        return self._given.extended(self.computed)[0] if self.computed else self._given

    def constant(self, number: int) -> Constant:
        beyond = number - len(self._given)
        text = self._given[number] if beyond < 0 else self.computed[beyond]
        self._numbers[text] = number
        return Constant(text)

    def number(self, text: str) -> int:
        if text not in self._numbers:
            found = int(self._given.find([text])[0]) if len(self._given) > _FEW_SYMBOLS else -1
            if found < 0:
                found = len(self._given) + len(self.computed)
                self.computed.append(text)
            self._numbers[text] = found
        return self._numbers[text]
