"""Finds one proof for a fact.

A premise from a lower stratum holds already, so any instance will do for a fact without recursion. Inside a
recursion the search goes backwards, breadth first, and *settles* a fact once an instance has all its premises
settled (Dowling and Gallier). What is settled stays so for later questions. Where that search grows large, it
takes turns with a `Replay` from the other end, and the two meet in the middle.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from msoc.asking.instances import Instance, Instances
from msoc.asking.model import Fact
from msoc.datalog.values import Unknown
from msoc.errors import Diagnostic, LimitError
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.asking.replay import Replay

_log = logging.getLogger("msoc")
_EFFORT_ALONE = 2_000
_ROWS_PER_EFFORT = 30
"""Preparing a replay for this many rows takes as long as one unit of the joins' effort."""
_FUEL_PER_EFFORT = 500
"""This gives the replay about two thirds of the time."""
_FACTS_PER_INSTANCE = 4
"""A waiting instance takes as much memory as this many of the facts that `max_facts` counts."""


class Unproved(Exception):
    """The tables have a fact for which the search found no proof."""

    def __init__(self, fact: Fact, rules: list[int]) -> None:
        """`fact` is where the search got stuck, and `rules` are all that it tried."""
        self.fact, self.rules = fact, rules


@dataclass(slots=True)
class _Waiting:
    instance: Instance
    open_premises: int


class ProofSearch:
    def __init__(self, instances: Instances, limits: Limits = DEFAULT_LIMITS) -> None:
        self.instances, self._model, self._joins = instances, instances.model, instances.joins
        self._limits = limits
        self._settled: dict[Fact, Instance | None] = {}
        self._proved: set[Fact] = set()
        self._replays: dict[frozenset[str], Replay] = {}

    def prove(self, fact: Fact) -> None:
        """Afterwards, `chosen` leads from this fact down to the database. Raises `Unproved`."""
        ahead, seen = [fact], {fact}
        for current in ahead:  # grows on the way
            if current not in self._proved and (instance := self.chosen(current)):
                ahead += [premise for premise in instance.premises if premise not in seen]
                seen.update(instance.premises)
        self._proved |= seen

    def chosen(self, fact: Fact) -> Instance | None:
        """None for a database fact. Raises `Unproved`."""
        if fact not in self._settled:
            recursion = self._model.recursion(self._model.predicate(fact))
            if not self._is_settled(fact, self._replays.get(recursion)):
                self._settle(fact, recursion)
            if fact not in self._settled:
                self._settled[fact] = self._replays[recursion].instance(fact)
        return self._settled[fact]

    def _is_settled(self, fact: Fact, replay: Replay | None) -> bool:
        if fact in self._settled or (replay is not None and replay.has_settled(fact)):
            return True
        if is_given := self._model.is_given(fact):
            self._settled[fact] = None
        return is_given

    def _instances(self, fact: Fact) -> Iterator[Instance]:
        for rule in self.instances.rules_for(self._model.predicate(fact)):
            try:
                yield from self.instances.by_rule(fact, rule)
            except Unknown:
                continue  # another rule may do

    def _settle(self, goal: Fact, recursion: frozenset[str]) -> None:
        waiting: dict[Fact, list[_Waiting]] = {goal: []}
        """For each open fact that was reached: the instances that have it as a premise."""
        queue, stuck, kept = [goal], list[Fact](), 0
        replay, joins, settled = self._replays.get(recursion), self._joins, self._settled
        alone = _EFFORT_ALONE + (0 if replay else self._model.rows_read_by(recursion) // _ROWS_PER_EFFORT)
        start, paid = joins.effort, 0
        for fact in queue:  # grows on the way
            if fact not in waiting:
                continue
            if fact != goal and all(user.instance.fact not in waiting for user in waiting[fact]):
                del waiting[fact]  # until another instance needs it
                continue
            stuck.append(fact)
            for instance in self._instances(fact):
                if stuck and stuck[-1] == fact:
                    stuck.pop()
                inner = [instance.premises[at] for at in self.instances.query(instance.rule).recursive]
                unsettled = {it for it in inner if it in waiting or not self._is_settled(it, replay)}
                if not unsettled:
                    settled[fact] = instance
                    self._pass_on([fact], waiting)
                elif fact not in unsettled:
                    user, kept = _Waiting(instance, len(unsettled)), kept + 1
                    queue += [premise for premise in sorted(unsettled) if premise not in waiting]
                    for premise in unsettled:
                        waiting.setdefault(premise, []).append(user)
                if recursion and (effort := joins.effort - start) > max(alone, paid * 5 // 4):
                    self._require_room(kept)
                    replay = replay or self._replay(recursion)
                    _log.info("searching for a proof, among %s facts so far", f"{len(queue):,}")
                    replay.advance((effort - paid) * _FUEL_PER_EFFORT, goal)
                    start, paid = joins.effort - effort, effort
                    self._pass_on(list(filter(replay.has_settled, waiting)), waiting)
                if goal not in waiting:
                    return
                if fact not in waiting:
                    break
        predicates = dict.fromkeys(map(self._model.predicate, [*stuck, *queue]))
        raise Unproved(
            [*stuck, goal][0], [it for name in predicates for it in self.instances.rules_for(name)]
        )

    def _pass_on(self, newly_settled: list[Fact], waiting: dict[Fact, list[_Waiting]]) -> None:
        users = [waiting.pop(fact) for fact in newly_settled]
        for group in users:  # grows on the way
            for user in group:
                user.open_premises -= 1
                if not user.open_premises and user.instance.fact in waiting:
                    self._settled[user.instance.fact] = user.instance
                    users.append(waiting.pop(user.instance.fact))

    def _replay(self, recursion: frozenset[str]) -> Replay:
        from msoc.asking.replay import Replay

        self._replays[recursion] = Replay(self.instances, recursion)
        return self._replays[recursion]

    def _require_room(self, kept: int) -> None:
        if kept * _FACTS_PER_INSTANCE > self._limits.max_facts:
            message = f"the search for a proof has passed {kept:,} rule instances, and has found none yet"
            raise LimitError(Diagnostic(message, notes=("--max-facts raises the limit",)))
