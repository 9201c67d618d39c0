"""Values that make a proof's comparisons true. This is a short search, so finding none proves nothing."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise, permutations
from typing import NamedTuple

from msoc.datalog.binding import assignments
from msoc.datalog.builtins import evaluate, holds
from msoc.datalog.inequalities import Inequalities, integer_of
from msoc.datalog.literals import is_assumed
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Comparison, Constant, Term, Variable, substitute_in, terms_in
from msoc.datalog.values import LONG, Undefined, Unknown, constant_of, quote, value_of
from msoc.fixpoints import reachable
from msoc.mso.verification.builtins import is_plain

_TRIES_PER_VARIABLE = 40
_MOST_OPERANDS = 4
_MOST_GUESSED = 6
"""Where no integers fit, fractions are tried for up to this many connected variables."""
_SMALL_NUMBERS = tuple(map(Constant, "123"))
_STRINGS = tuple(Constant(quote(text)) for text in ("a", "b", "c", "A", "ab", "abc", ""))
_ODD_VALUES = (*map(Constant, ("0", "-1", "10", "100")), *_STRINGS[:2])

_Candidates = Callable[[Variable, Counter[Constant]], Iterator[Constant]]
_Pick = Callable[[int | None, int | None], Iterable[int]]


class Constraint(NamedTuple):
    comparison: Comparison
    truth: bool


def satisfy(
    constraints: Sequence[Constraint], preferred: Mapping[Variable, Constant], dialect: Dialect
) -> dict[Variable, Constant] | None:
    """Values for all variables of `preferred`. They stay distinct where the constraints allow."""
    solver = _Solver(constraints, preferred, dialect)
    return solver.values if solver.solve() else None


class _Solver:
    def __init__(
        self, constraints: Sequence[Constraint], preferred: Mapping[Variable, Constant], dialect: Dialect
    ) -> None:
        self.values: dict[Variable, Constant] = {}
        self._constraints, self._preferred, self._dialect = constraints, preferred, dialect
        self._on: defaultdict[Term, list[Constraint]] = defaultdict(list)
        for constraint in constraints:
            for term in constraint.comparison.arguments:
                self._on[term].append(constraint)

    def solve(self) -> bool:
        """Variables that no chain of constraints connects are settled one group after the other."""
        if not all(map(self._allows, self._constraints)):
            return False
        unsettled = (variable for variable in self._preferred if variable not in self.values)
        return all(self._settle(reachable([variable], self._neighbours)) for variable in unsettled)

    def _settle(self, group: list[Variable]) -> bool:
        return any(self._backtrack(order, candidates) for order, candidates in self._attempts(group))

    def _attempts(self, group: list[Variable]) -> Iterator[tuple[Sequence[Variable], _Candidates]]:
        """Orders in which to choose values, and what to choose from. The most readable values come first."""
        constraints = dict.fromkeys(constraint for it in group for constraint in self._on[it])
        preferred = [self._preferred[it] for it in group]
        if self._dialect is Dialect.SOUFFLE and not _integers(preferred):  # These are declared as symbols.
            yield group, self._symbols
        is_about_numbers = any(it.operator not in ("=", "!=") or it.functions for it, _ in constraints)
        linear = Inequalities(constraints if is_about_numbers else ())
        if linear:
            order = linear.order(group, is_late=set(filter(self._needs_evaluation, group)).__contains__)
            if not linear.is_contradictory:
                yield from (
                    (order, partial(self._in_range, linear, pick)) for pick in (within, highest, lowest)
                )
            elif len(group) > _MOST_GUESSED:
                return
        bounds = sorted({0, *_numbers([term for it in group for term in self._terms_near(it)])})
        fractions = [
            constant_of((low + high) / 2) for low, high in pairwise([bounds[0] - 1, *bounds, bounds[-1] + 1])
        ]
        free = [it for it in group if not self._is_computed(it)]
        computed = (variable for variable, _ in assignments((it for it, truth in constraints if truth), free))
        orders = dict.fromkeys([tuple(group), tuple(dict.fromkeys([*free, *computed, *group]))])
        for stock in (fractions,) if linear.is_contradictory else (_SMALL_NUMBERS, _STRINGS, fractions):
            yield from ((it, partial(self._likely, stock)) for it in orders)

    def _is_computed(self, variable: Variable) -> bool:
        equalities = (it for it, _ in self._on[variable] if it.operator == "=" and not is_plain(it))
        return any(variable in (it.left, it.right) for it in equalities)

    def _needs_evaluation(self, variable: Variable) -> bool:
        """It is the value of a term that is not linear, so its operands must have their values first."""
        return any(it.comparison.left == variable and not Inequalities([it]) for it in self._on[variable])

    def _backtrack(self, group: Sequence[Variable], candidates: _Candidates) -> bool:
        used = Counter(self.values.values())
        choices = [candidates(group[0], used)]
        for _ in range(_TRIES_PER_VARIABLE * (len(group) + 5)):
            variable = group[len(choices) - 1]
            if variable in self.values:
                used[self.values.pop(variable)] -= 1
            if (value := next(choices[-1], None)) is None:
                choices.pop()
                if not choices:
                    break
                continue
            self.values[variable] = value
            used[value] += 1
            if all(map(self._allows, self._on[variable])):
                if len(choices) == len(group):
                    return True
                choices.append(candidates(group[len(choices)], used))
        for variable in group:
            self.values.pop(variable, None)
        return False

    def _in_range(
        self, linear: Inequalities, pick: _Pick, variable: Variable, used: Counter[Constant]
    ) -> Iterator[Constant]:
        numbers = ((it, integer_of(value)) for it, value in self.values.items())
        low, high = linear.range_of(variable, {it: number for it, number in numbers if number is not None})
        found = sorted(map(constant_of, pick(low, high)), key=lambda it: used[it] > 0)
        return iter(dict.fromkeys([*self._computed(variable), *found]))

    def _symbols(self, variable: Variable, used: Counter[Constant]) -> Iterator[Constant]:
        return iter(dict.fromkeys([*self._computed(variable), self._preferred[variable], *_STRINGS]))

    def _likely(
        self, stock: Sequence[Constant], variable: Variable, used: Counter[Constant]
    ) -> Iterator[Constant]:
        if not self._on[variable]:
            return iter([self._preferred[variable]])
        terms = sorted(self._terms_near(variable), key=lambda term: isinstance(term, Constant))
        near = [value for value in map(self._value, terms) if isinstance(value, Constant)]
        assigned = _integers([self.values[term] for term in terms if term in self.values])
        successors = (constant_of(number + step) for step in (1, -1) for number in assigned)
        numbers = [
            *(number + step for step in (1, -1, 2, -2) for number in _integers(near)),
            *(a + sign * b for a in assigned for b in _integers(near) for sign in (1, -1)),
            *(
                c
                for a, b in permutations(_integers(near)[:_MOST_OPERANDS], 2)
                for c in (a - b, a + b, a // (b or 1))
            ),
            max([0, *_integers(list(used))]) + 1,
        ]
        found = [
            self._preferred[variable],
            *successors,
            *stock,
            *map(constant_of, numbers),
            *near,
            *_ODD_VALUES,
        ]
        found.sort(key=lambda value: used[value] > 0 or value in near)
        return iter(dict.fromkeys([*self._computed(variable), *found]))

    def _computed(self, variable: Variable) -> Iterator[Constant]:
        for comparison, truth in self._on[variable]:
            for side, other in ((comparison.left, comparison.right), (comparison.right, comparison.left)):
                ground = substitute_in(other, self._value)
                is_ground = all(isinstance(term, Constant) for term in terms_in(ground))
                if side == variable and comparison.operator == "=" and truth and is_ground:
                    with suppress(Undefined, Unknown):
                        yield evaluate(ground, self._dialect)

    def _allows(self, constraint: Constraint) -> bool:
        ground = constraint.comparison.substitute(self._value)
        is_open = any(isinstance(term, Variable) for term in ground.arguments)
        return is_open or holds(ground, self._dialect) is (None if is_assumed(ground) else constraint.truth)

    def _value(self, term: Term) -> Term:
        return self.values.get(term, term) if isinstance(term, Variable) else term

    def _terms_near(self, variable: Variable) -> list[Term]:
        return [term for constraint in self._on[variable] for term in constraint.comparison.arguments]

    def _neighbours(self, variable: Variable) -> list[Variable]:
        return [term for term in self._terms_near(variable) if isinstance(term, Variable)]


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


def _numbers(terms: Sequence[Term]) -> Iterator[float]:
    for term in terms:
        with suppress(Unknown):
            value = value_of(term) if isinstance(term, Constant) else None
            if isinstance(value, int | float) and abs(value) < LONG.stop // 2:
                yield value


def _integers(terms: Sequence[Term]) -> list[int]:
    """The whole parts of those that are numbers."""
    return list(map(int, _numbers(terms)))
