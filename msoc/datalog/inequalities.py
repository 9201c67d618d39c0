"""What linear comparisons say of integers (Fourier-Motzkin elimination).

To eliminate a variable, add each of its lower bounds to each of its upper bounds. From `n >= 100`,
`n <= m + w` and `w <= 50`, eliminating n gives `m + w >= 100`, and eliminating w then gives `m >= 50`.
All that is found this way follows, so a contradiction is sure. Values are chosen in the opposite order: m
from 50 up, then w, then n. Each range leaves a solution in fractions for the later variables, and nearly
always one in integers.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import islice, product
from math import gcd
from typing import Any, TypeAlias, TypeVar

from msoc.datalog.terms import Call, Comparison, Constant, Expression, Variable
from msoc.fixpoints import reachable

Sum: TypeAlias = dict[Hashable, int]
"""The factor of each variable, which may be anything. That of `None` is the constant."""
_Factors: TypeAlias = frozenset[tuple[Hashable, int]]
_Unknown = TypeVar("_Unknown", bound=Hashable)

_MOST_COMBINATIONS = 400
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "!=", "!=": "="}
_AT_LEAST = {">": [(1, 1)], ">=": [(1, 0)], "<": [(-1, 1)], "<=": [(-1, 0)], "=": [(1, 0), (-1, 0)], "!=": []}
"""Each operator as pairs (sign, least), which say that sign * (left - right) >= least."""


class Inequalities:
    def __init__(self, comparisons: Iterable[tuple[Comparison, bool]] = ()) -> None:
        """Each comparison comes with the truth value that it must have. Only linear ones count."""
        self.is_contradictory = False
        self._constants: dict[_Factors, int] = {}
        """Each says that the sum of its factors times their variables, plus its constant, is not negative."""
        self._with: defaultdict[Hashable, dict[_Factors, None]] = defaultdict(dict)
        self._bounds: dict[Any, list[Sum]] = {}
        for comparison, truth in comparisons:
            if (difference := linear(Call("-", (comparison.left, comparison.right)))) is not None:
                for sign, least in _AT_LEAST[
                    comparison.operator if truth else _OPPOSITE[comparison.operator]
                ]:
                    self._add(combined((sign, difference), (-least, {None: 1})))

    @staticmethod
    def exclude(total: Sum, facts: Sequence[Sum]) -> bool:
        """Whether the sum must be negative if none of the facts is."""
        return Inequalities._all_but(None, [total], facts).is_contradictory

    @staticmethod
    def greatest(total: Sum, facts: Sequence[Sum]) -> int | None:
        """A bound on the sum, if none of the facts is negative."""
        system = Inequalities._all_but("sum", [{**total, "sum": -1}], facts)
        return system.range_of("sum", {})[1]

    @staticmethod
    def solution(facts: Sequence[Sum]) -> dict[Hashable, int]:
        """Values that leave no fact negative, and differ where they can. Empty if none were found."""
        system, values = Inequalities(), dict[Hashable, int]()
        for fact in facts:
            system._add(fact)
        for number, variable in enumerate(system.order(list(system._with), is_late=lambda _: False), 1):
            low, high = system.range_of(variable, values)
            value = 7 * number**2 if high is None else min(7 * number**2, high)
            values[variable] = value if low is None else max(value, low)
        return values if all(value_of(fact, values) >= 0 for fact in facts) else {}

    @staticmethod
    def _all_but(last: Hashable, sums: list[Sum], facts: Sequence[Sum]) -> Inequalities:
        """With the facts that bear on the sums, and with every variable eliminated."""
        system, near = Inequalities(), defaultdict[Hashable, list[Hashable]](list)
        for fact in facts:
            for variable in filter(None, fact):
                near[variable] += filter(None, fact)
        variables = reachable(filter(None, sums[0]), near.__getitem__)
        for total in (*sums, *(fact for fact in facts if not fact.keys().isdisjoint(variables))):
            system._add(total)
        system.order(variables, is_late=lambda variable: variable != last)
        return system

    def __bool__(self) -> bool:
        return bool(self._with) or self.is_contradictory

    def order(self, variables: Iterable[_Unknown], is_late: Callable[[_Unknown], bool]) -> list[_Unknown]:
        """Eliminates them all, and returns the order in which to choose their values."""
        left = list(variables)[::-1]
        while left:
            variable = min(left, key=lambda it: (not is_late(it), len(self._with[it])))
            left.remove(variable)
            self._eliminate(variable)
        return list(self._bounds)[::-1]

    def range_of(self, variable: Hashable, earlier: Mapping[Any, int]) -> tuple[int | None, int | None]:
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

    def _add(self, inequality: Sum) -> None:
        """Dividing by the common factor, and rounding down, excludes fractions but no integer."""
        terms = {variable: factor for variable, factor in inequality.items() if variable and factor}
        divisor = gcd(*terms.values()) or 1
        constant = inequality.get(None, 0) // divisor
        factors = frozenset((variable, factor // divisor) for variable, factor in terms.items())
        self.is_contradictory |= not terms and constant < 0
        self._constants[factors] = min(constant, self._constants.get(factors, constant))
        for variable in terms:
            self._with[variable][factors] = None

    def _eliminate(self, variable: Hashable) -> None:
        bounds = self._bounds[variable] = []
        for factors in list(self._with[variable]):
            bounds.append({**dict(factors), None: self._constants.pop(factors)})
            for other, _ in factors:
                del self._with[other][factors]
        lower, upper = ([it for it in bounds if it[variable] * sign > 0] for sign in (1, -1))
        for low, high in islice(product(lower, upper), _MOST_COMBINATIONS):
            self._add(combined((-high[variable], low), (low[variable], high)))


def value_of(total: Sum, values: Mapping[Hashable, int]) -> int:
    return total.get(None, 0) + sum(total[variable] * values.get(variable, 0) for variable in total)


def integer_of(constant: Constant) -> int | None:
    return int(constant.text) if constant.text.removeprefix("-").isdecimal() else None


def linear(expression: Expression, name: Callable[[Expression], Hashable] = lambda _: None) -> Sum | None:
    """`name` may give a variable for each part that is not linear."""
    if isinstance(expression, Variable):
        return {expression: 1}
    if isinstance(expression, Constant) and (number := integer_of(expression)) is not None:
        return {None: number}
    if isinstance(expression, Call):
        match [expression.function, *(linear(operand, name) for operand in expression.operands)]:
            case ["+" | "-" as operator, dict(left), dict(right)]:
                return combined((1, left), (1 if operator == "+" else -1, right))
            case ["INVERTSIGN", dict(operand)]:
                return combined((-1, operand))
            case ["*", dict(left), dict(right)] if not any(left) or not any(right):
                factor, other = (right, left) if any(left) else (left, right)
                return combined((factor[None], other))
    return None if (variable := name(expression)) is None else {variable: 1}


def combined(*multiples: tuple[int, Sum]) -> Sum:
    total: Counter[Hashable] = Counter()
    for times, summand in multiples:
        total.update({key: times * factor for key, factor in summand.items()})
    return dict(total)
