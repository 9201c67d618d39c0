"""Which match of which existential rule invented a null.

The tables do not say. Most nulls fit the heads of only one rule, for one value of its *frontier*: the
variables that its heads share with its body. But other rules can copy a null to facts that fit too. The true
invention is one from which those follow.
"""

from __future__ import annotations

import logging
from functools import cached_property

from msoc.asking.instances import Instances, Invention, frontier_of, heads_of
from msoc.asking.joins import Joins
from msoc.asking.model import Fact
from msoc.asking.search import ProofSearch, Unproved
from msoc.datalog.terms import Variable


class Inventions:
    def __init__(self, joins: Joins) -> None:
        self._joins, self._model = joins, joins.model
        self._inventions: dict[int, Invention | None] = {}
        self._invented: dict[tuple[Invention, Variable], int] = {}
        self._assumed: dict[int, Invention] = {}

    def is_true(self, null: int, invention: Invention) -> bool:
        if null not in self._inventions:
            self._inventions[null] = self._invention_of(null)
        return self._inventions[null] == invention

    def _invention_of(self, null: int) -> Invention | None:
        fitting = self._fitting(null)
        possible = [place for place in fitting if place not in self._invented]
        if len(possible) > 1:
            copies = [fact for facts in fitting.values() for fact in facts]
            possible = [place for place in possible if self._gives(null, place[0], copies)]
        if len(possible) > 1:
            message = "Nemo does not tell which of %s matches invented %s; the proof has one that could have"
            logging.getLogger("msoc").warning(message, len(possible), self._model.values.constant(null).text)
        if not possible:
            return None
        self._invented[possible[0]] = null
        return possible[0][0]

    def _fitting(self, null: int) -> dict[tuple[Invention, Variable], list[Fact]]:
        """With the facts of the heads."""
        program, fitting = self._model.program, dict[tuple[Invention, Variable], list[Fact]]()
        for rule in program.rules:
            if not rule.existentials or not self._model.has_run(rule):
                continue
            heads = heads_of(rule, program)
            query = self._joins.query((*heads, *rule.body), rule)
            frontier = query.slots.of(frontier_of(rule, program))
            for variable in rule.existentials:
                for frame in query.frames({query.slots[variable]: null}):
                    invention = Invention(rule.group or rule.name, tuple([frame[slot] for slot in frontier]))
                    fitting[invention, variable] = [frame[it.fact_slot] for it in query.lookups[: len(heads)]]
        return fitting

    def _gives(self, null: int, invention: Invention, facts: list[Fact]) -> bool:
        self._assumed = {null: invention}
        search = ProofSearch(self._under_assumption)
        try:
            for fact in facts:
                search.prove(fact)
        except Unproved:
            return False
        return True

    @cached_property
    def _under_assumption(self) -> Instances:
        return Instances(self._joins, lambda null, invention: self._assumed.get(null, invention) == invention)
