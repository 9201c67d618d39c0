"""The range that linear comparisons leave to each integer variable (Fourier-Motzkin elimination).

To eliminate a variable, add each of its lower bounds to each of its upper bounds. From `n >= 100`,
`n <= m + w` and `w <= 50`, eliminating n gives `m + w >= 100`, and eliminating w then gives `m >= 50`.
Values are chosen in the opposite order: m from 50 up, then w, then n. Each range leaves a solution in
fractions for the later variables, and nearly always one in integers. The caller checks every value, so it
does no harm that comparisons that are not linear are left out.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice, product
from math import gcd
from typing import TypeAlias

from msoc.datalog.terms import Call, Comparison, Constant, Expression, Variable

_Sum: TypeAlias = dict[Variable | None, int]
"""The factor of each variable. That of `None` is the constant."""
_Factors: TypeAlias = frozenset[tuple[Variable, int]]

_MOST_COMBINATIONS = 400
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "!=", "!=": "="}
_AT_LEAST = {">": [(1, 1)], ">=": [(1, 0)], "<": [(-1, 1)], "<=": [(-1, 0)], "=": [(1, 0), (-1, 0)], "!=": []}
"""Each operator as pairs (sign, least), which say that sign * (left - right) >= least."""


class Inequalities:
    def __init__(self, comparisons: Iterable[tuple[Comparison, bool]]) -> None:
        """Each comparison comes with the truth value that it must have."""
        self.is_contradictory = False
        self._constants: dict[_Factors, int] = {}
        """Each says that the sum of its factors times their variables, plus its constant, is not negative."""
        self._with: defaultdict[Variable, dict[_Factors, None]] = defaultdict(dict)
        self._bounds: dict[Variable, list[_Sum]] = {}
        for comparison, truth in comparisons:
            if (difference := _linear(Call("-", (comparison.left, comparison.right)))) is not None:
                for sign, least in _AT_LEAST[
                    comparison.operator if truth else _OPPOSITE[comparison.operator]
                ]:
                    self._add(_combined((sign, difference), (-least, {None: 1})))

    def __bool__(self) -> bool:
        return bool(self._with) or self.is_contradictory

    def order(self, variables: Iterable[Variable], is_late: Callable[[Variable], bool]) -> list[Variable]:
        """Eliminates them all, and returns the order in which to choose their values."""
        left = list(variables)[::-1]
        while left:
            variable = min(left, key=lambda it: (not is_late(it), len(self._with[it])))
            left.remove(variable)
            self._eliminate(variable)
        return list(self._bounds)[::-1]

    def range_of(self, variable: Variable, earlier: Mapping[Variable, int]) -> tuple[int | None, int | None]:
        """The least and the greatest value, given those of the earlier variables. `None` is no bound."""
        lows, highs = [], []
        for bound in self._bounds[variable]:
            others = [it for it in bound if it and it != variable]
            if all(it in earlier for it in others):
                rest, factor = bound[None] + sum(bound[it] * earlier[it] for it in others), bound[variable]
                if factor > 0:
                    lows.append(-(rest // factor))
                else:
                    highs.append(rest // -factor)
        return max(lows, default=None), min(highs, default=None)

    def _add(self, inequality: _Sum) -> None:
        """Dividing by the common factor, and rounding down, excludes fractions but no integer."""
        terms = {variable: factor for variable, factor in inequality.items() if variable and factor}
        divisor = gcd(*terms.values()) or 1
        constant = inequality.get(None, 0) // divisor
        factors = frozenset((variable, factor // divisor) for variable, factor in terms.items())
        self.is_contradictory |= not terms and constant < 0
        self._constants[factors] = min(constant, self._constants.get(factors, constant))
        for variable in terms:
            self._with[variable][factors] = None

    def _eliminate(self, variable: Variable) -> None:
        bounds = self._bounds[variable] = []
        for factors in list(self._with[variable]):
            bounds.append({**dict(factors), None: self._constants.pop(factors)})
            for other, _ in factors:
                del self._with[other][factors]
        lower, upper = ([it for it in bounds if it[variable] * sign > 0] for sign in (1, -1))
        for low, high in islice(product(lower, upper), _MOST_COMBINATIONS):
            self._add(_combined((-high[variable], low), (low[variable], high)))


def integer_of(constant: Constant) -> int | None:
    return int(constant.text) if constant.text.removeprefix("-").isdecimal() else None


def within(low: int | None, high: int | None) -> Iterator[int]:
    """A few integers of a range: those nearest to 1, and then its ends."""
    start = 1 if high is None else min(1, high)
    start = start if low is None else max(start, low)
    for number in (start, start + 1, start + 2, start - 1, start - 2, high, low):
        if number is not None and (low is None or low <= number) and (high is None or number <= high):
            yield number


def highest(low: int | None, high: int | None) -> list[int]:
    """A product is most likely to pass a bound with all its factors at one end of their ranges."""
    return [max(within(low, high), default=0)]


def lowest(low: int | None, high: int | None) -> list[int]:
    return [min(within(low, high), default=0)]


def _linear(expression: Expression) -> _Sum | None:
    if isinstance(expression, Variable):
        return {expression: 1}
    if isinstance(expression, Constant):
        return None if (number := integer_of(expression)) is None else {None: number}
    if not isinstance(expression, Call):
        return None
    match [expression.function, *map(_linear, expression.operands)]:
        case ["+" | "-" as operator, dict(left), dict(right)]:
            return _combined((1, left), (1 if operator == "+" else -1, right))
        case ["INVERTSIGN", dict(operand)]:
            return _combined((-1, operand))
        case ["*", dict(left), dict(right)] if not any(left) or not any(right):
            factor, other = (right, left) if any(left) else (left, right)
            return _combined((factor[None], other))
    return None


def _combined(*multiples: tuple[int, _Sum]) -> _Sum:
    total: Counter[Variable | None] = Counter()
    for times, summand in multiples:
        total.update({key: times * factor for key, factor in summand.items()})
    return dict(total)
