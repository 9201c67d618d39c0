"""Values that make a proof's comparisons true. This is a short search, so finding none proves nothing."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from msoc.datalog.builtins import evaluate, holds
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Comparison, Constant, Term, Variable, substitute_in, terms_in
from msoc.datalog.values import Undefined, Unknown, quote
from msoc.verify.logic import reachable

_TRIES_PER_VARIABLE = 150
_ODD_VALUES = tuple(map(Constant, ("0", "-1", quote("a"), quote("b"), "10", "100")))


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
        for variable in self._preferred:
            if variable not in self.values:
                group = reachable([variable], self._neighbours)
                bounds = _integers([term for it in group for term in self._terms_near(it)])
                # Chains of `<` need room on one side or the other.
                starts = (1, max([0, *bounds]) + len(group) + 1, min([0, *bounds]) - len(group) - 1)
                if not any(self._backtrack(group, start) for start in starts):
                    return False
        return True

    def _backtrack(self, group: list[Variable], start: int) -> bool:
        used = Counter(self.values.values())
        choices = [self._candidates(group[0], start, used)]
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
                choices.append(self._candidates(group[len(choices)], start, used))
        for variable in group:
            self.values.pop(variable, None)
        return False

    def _candidates(self, variable: Variable, start: int, used: Counter[Constant]) -> Iterator[Constant]:
        if not self._on[variable]:
            return iter([self._preferred[variable]])
        terms = sorted(self._terms_near(variable), key=lambda term: isinstance(term, Constant))
        near = [value for value in map(self._value, terms) if isinstance(value, Constant)]
        assigned = _integers([self.values[term] for term in terms if term in self.values])
        numbers = [
            *(number + step for step in (1, -1) for number in assigned),
            *range(start, start + 3),
            *(number + step for step in (1, -1, 2, -2) for number in _integers(near)),
            *(a + sign * b for a in assigned for b in _integers(near) for sign in (1, -1)),
            max([0, *_integers(list(used))]) + 1,
        ]
        found = [self._preferred[variable], *map(Constant, map(str, numbers)), *near, *_ODD_VALUES]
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
        return is_open or holds(ground, self._dialect) is constraint.truth

    def _value(self, term: Term) -> Term:
        return self.values.get(term, term) if isinstance(term, Variable) else term

    def _terms_near(self, variable: Variable) -> list[Term]:
        return [term for constraint in self._on[variable] for term in constraint.comparison.arguments]

    def _neighbours(self, variable: Variable) -> list[Variable]:
        return [term for term in self._terms_near(variable) if isinstance(term, Variable)]


def _integers(terms: Sequence[Term]) -> list[int]:
    """The whole parts of those that are numbers."""
    texts = (term.text.lstrip('"').partition('"')[0] for term in terms if isinstance(term, Constant))
    wholes = (text.partition(".")[0] for text in texts)
    return [
        int(text) for text in wholes if text.isascii() and text.removeprefix("-").isdigit() and len(text) < 19
    ]
