"""The rule-by-rule test, with a memory and a bound on all its searches together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.souffle.labels import unlabelled
from msoc.explaining.homomorphism.cases import Producer, StepKind
from msoc.explaining.homomorphism.frozen import Frozen, freeze
from msoc.explaining.homomorphism.search import TemplateSearch
from msoc.explaining.homomorphism.target import Target
from msoc.explaining.homomorphism.template import Template
from msoc.explaining.homomorphism.views import View

MAX_EFFORT = 100_000
"""How many matches one search may try."""
_QUICK_EFFORT = 50
"""For each premise, in a search that is likely to fail."""


class Prover:
    def __init__(self, target: Target, source: Program) -> None:
        self.target, self.source, self.dialect = target, source, source.dialect
        self.effort = 0
        self.most_effort: float = inf
        self.was_cut_short = False
        """Whether the latest search stopped at a bound."""
        self._frozen: dict[tuple[Producer, tuple[View, ...]], Frozen | None] = {}
        self._found: dict[tuple[Producer, tuple[View, ...], View], tuple[Template, ...]] = {}

    @property
    def is_spent(self) -> bool:
        return self.effort > self.most_effort

    def freeze(self, production: Producer, views: tuple[View, ...]) -> Frozen | None:
        key = production, views
        if key not in self._frozen:
            self.effort += 1 + sum(len(view.literals) for view in views)
            frozen = self.freeze_anew(production.rule, views)
            if frozen and production.number is None:
                frozen = replace(frozen, premises={Template(production.rule.head): 1})
            self._frozen[key] = frozen
        return self._frozen[key]

    def freeze_anew(self, rule: Rule, views: Sequence[View]) -> Frozen | None:
        """Rules that a proof lists have no declarations, and are pruned as the original's."""
        program, name = self.source, rule.head.predicate
        if not program.declarations:
            program, name = self.target.program, unlabelled(name)
        return freeze(rule, views, self.dialect, is_pruned=bool(relations_of(program).pruning(name)))

    def templates(self, step: StepKind, goal: View, effort: int | None = None) -> tuple[Template, ...] | None:
        if not goal.literals:
            return ()
        key = step.production, step.views, goal
        if key not in self._found:
            frozen = None if step.production.rule.unsupported else self.freeze(step.production, step.views)
            if not frozen or not (found := self.search(frozen, goal, effort)):
                return None
            self._found[key] = found
        return self._found[key]

    def search(self, frozen: Frozen, goal: View, effort: int | None = None) -> tuple[Template, ...] | None:
        """A quick one, unless `effort` allows more."""
        size = len(frozen.premises) + len(goal.literals)
        allowed = int(min(effort or 0, self.most_effort - self.effort))
        search = TemplateSearch(
            replace(frozen, source=self.source), self.target, max(allowed, _QUICK_EFFORT * (size + 2))
        )
        found = search.templates(goal)
        self.effort += size + search.effort
        self.was_cut_short = search.was_cut_short
        return found
