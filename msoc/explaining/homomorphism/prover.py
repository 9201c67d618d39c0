"""The rule-by-rule test, with a memory and a bound on all its searches together."""

from __future__ import annotations

from dataclasses import replace

from msoc.datalog.program import Dialect
from msoc.explaining.homomorphism.cases import Production
from msoc.explaining.homomorphism.frozen import Frozen, freeze
from msoc.explaining.homomorphism.search import Search
from msoc.explaining.homomorphism.target import Target
from msoc.explaining.homomorphism.template import Template
from msoc.explaining.homomorphism.views import View

MAX_EFFORT = 100_000
"""How many matches one search may try."""
_QUICK_EFFORT = 50
"""For each premise, in a search that is likely to fail."""


class Prover:
    def __init__(self, target: Target, dialect: Dialect) -> None:
        """`dialect` is that of the rewritten rules."""
        self.target, self.dialect = target, dialect
        self.effort = 0
        self.was_cut_short = False
        """Whether the latest search stopped at a bound."""
        self._frozen: dict[tuple[Production, tuple[View, ...]], Frozen | None] = {}
        self._found: dict[tuple[Production, tuple[View, ...], View], tuple[Template, ...]] = {}

    def freeze(self, production: Production, views: tuple[View, ...]) -> Frozen | None:
        key = production, views
        if key not in self._frozen:
            self.effort += 1 + sum(len(view.literals) for view in views)
            frozen = freeze(production.rule, views, self.dialect)
            if frozen and production.number is None:
                frozen = replace(frozen, premises={Template(production.rule.head): 1})
            self._frozen[key] = frozen
        return self._frozen[key]

    def templates(
        self, production: Production, views: tuple[View, ...], goal: View, effort: int | None = None
    ) -> tuple[Template, ...] | None:
        """For the steps of this production whose children have these views."""
        if not goal.literals:
            return ()
        key = production, views, goal
        if key not in self._found:
            frozen = None if production.rule.unsupported else self.freeze(production, views)
            if not frozen or not (found := self.search(frozen, goal, effort)):
                return None
            self._found[key] = found
        return self._found[key]

    def search(self, frozen: Frozen, goal: View, effort: int | None = None) -> tuple[Template, ...] | None:
        """A quick one, unless `effort` allows more."""
        size = len(frozen.premises) + len(goal.literals)
        search = Search(frozen, self.target, max(effort or 0, _QUICK_EFFORT * (size + 2)))
        found = search.templates(goal)
        self.effort += size + search.effort
        self.was_cut_short = search.was_cut_short
        return found
