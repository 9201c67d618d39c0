"""Which steps the cases found so far can make.

A column is a tag if every rule for its predicate has a constant there, and some body asks for one. Cases with
different tags are kept apart from the start, so a predicate that merges a thousand others costs what they do.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import TypeAlias

from msoc.datalog.terms import Atom, Comparison, Constant
from msoc.explaining.homomorphism.cases import Case, Production, Step
from msoc.explaining.homomorphism.views import View, parameters

_Sort: TypeAlias = tuple[str, View | None]
"""A predicate, and its tags as equalities. `None` stands for any."""


class Grammar:
    def __init__(self, productions: Sequence[Production]) -> None:
        values = defaultdict(set)
        for production in productions:
            for column, term in enumerate(production.rule.head.arguments):
                values[production.predicate, column].add(term)
        self._columns = {
            (atom.predicate, column)
            for production in productions
            for atom in production.atoms.values()
            for column, term in enumerate(atom.arguments)
            if isinstance(term, Constant)
        }.intersection(
            column for column, terms in values.items() if all(isinstance(it, Constant) for it in terms)
        )
        self._production_count = Counter(self._sort(production.rule.head) for production in productions)
        self._cases: dict[_Sort, list[Case]] = defaultdict(list)
        self._uses: dict[_Sort, list[tuple[Production, int]]] = defaultdict(list)
        for production in productions:
            for index, atom in enumerate(production.atoms.values()):
                self._uses[self._sort(atom)].append((production, index))

    def tags(self, atom: Atom) -> View:
        pairs = enumerate(zip(parameters(len(atom.arguments)), atom.arguments, strict=True))
        return View(
            tuple(Comparison("=", *pair) for at, pair in pairs if (atom.predicate, at) in self._columns)
        )

    def _sort(self, atom: Atom) -> _Sort:
        tags = self.tags(atom)
        return atom.predicate, tags if all(
            isinstance(it.arguments[1], Constant) for it in tags.literals
        ) else None

    def cases(self, production: Production) -> list[Case]:
        """Those that its steps could fall into."""
        return self._cases[self._sort(production.rule.head)]

    def is_definition(self, production: Production) -> bool:
        """Whether it is the only one for its predicate and tags."""
        return self._production_count[self._sort(production.rule.head)] == 1

    def add(self, case: Case) -> Iterator[Step]:
        """The steps that have this new case as a child."""
        sorts = [(case.predicate, case.tags), (case.predicate, None)]
        for sort in sorts:
            self._cases[sort].append(case)
        for production, index in (use for sort in sorts for use in self._uses[sort]):
            choices = [self._cases[self._sort(atom)] for atom in production.atoms.values()]
            choices[index] = [case]
            yield from (Step(production, children) for children in product(*choices))
