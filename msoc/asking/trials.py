"""Whether a goal holds once the database is changed: by evaluating a small one, or else by the engine."""

from __future__ import annotations

import logging
import time
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

from msoc.asking.model import Model
from msoc.datalog.evaluation import SmallEvaluator
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Constant, Term, Variable
from msoc.datalog.values import Unknown
from msoc.engines.runs import Runs, order_matters

_SMALL_ROWS = 2_000
_EFFORT_OF_ONE = 300_000
_PATIENCE = 2_000_000
"""In the evaluator's effort, for all trials that end in a no."""
_EFFORT_OF_A_RUN = _PATIENCE // 12
_MOST_WASTED_SECONDS = 120
"""For an analysis whose one run takes minutes."""


class Trials:
    def __init__(self, runs: Runs, model: Model, goal: Atom) -> None:
        self._runs, self._model, self._program = runs, model, model.program
        # Another run numbers its nulls anew.
        self._goal = goal.substitute(_null_as_variable)
        self._needed = sorted(
            name for name in relations_of(self._program).needed_by([goal.predicate]) if name in model.tables
        )
        self._patience, self._last_effort, self._wasted_seconds = _PATIENCE, 0, 0.0
        self.engine_runs = 0

    @cached_property
    def is_needed(self) -> bool:
        """Whether the tables cannot tell what a change does, even one that only pulls one way."""
        relations = relations_of(self._program)
        is_special = any(
            rule.existentials or rule.unsupported for name in self._needed for rule in relations.rules(name)
        )
        is_partial = not self._model.tables.partial.isdisjoint(self._needed)
        return is_special or is_partial or order_matters(self._program, [self._goal.predicate]) is not None

    @property
    def has_patience(self) -> bool:
        return self._patience > 0 and self._wasted_seconds < _MOST_WASTED_SECONDS

    def confirms(self, truth: bool, added: Collection[Atom], removed: Collection[Atom]) -> bool:
        start = time.monotonic()
        if self._holds(added, removed) == truth:
            return True
        self._patience -= self._last_effort
        self._wasted_seconds += time.monotonic() - start
        return False

    def _holds(self, added: Collection[Atom], removed: Collection[Atom]) -> bool:
        if evaluator := self._evaluator:
            before = evaluator.effort
            try:
                evaluator.facts(
                    [*(fact for fact in self._database if fact not in removed), *added], _EFFORT_OF_ONE
                )
                self._last_effort = evaluator.effort - before + len(self._database) + 1_000
                return next(evaluator.matches((self._goal,), {}), None) is not None
            except Unknown:
                pass
        self.engine_runs, self._last_effort = self.engine_runs + 1, _EFFORT_OF_A_RUN
        logging.getLogger("msoc").info("the engine tries set %d", self.engine_runs)
        return bool(Model(self._runs.changed([self._goal.predicate], added, removed)).like(self._goal))

    @cached_property
    def _database(self) -> list[Atom]:
        tables = self._model.tables
        return [tables.fact(name, row) for name in self._needed for row in tables.given(name).tolist()]

    @cached_property
    def _evaluator(self) -> SmallEvaluator | None:
        """Only if it gives the engine's own facts on the database as it is."""
        tables = self._model.tables
        if self.is_needed or sum(len(tables.rows(name)) for name in self._needed) > _SMALL_ROWS:
            return None
        evaluator = SmallEvaluator(replace(self._program, facts=()), [self._goal.predicate])
        engines = {tables.fact(name, row) for name in self._needed for row in tables.rows(name).tolist()}
        try:
            return evaluator if evaluator.facts(self._database, _EFFORT_OF_ONE).keys() == engines else None
        except Unknown:
            return None


def _null_as_variable(term: Term) -> Term:
    return Variable(term.text) if isinstance(term, Constant) and term.text.startswith("_:") else term
