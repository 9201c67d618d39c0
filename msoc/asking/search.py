"""Finds one proof for a fact.

A premise from a lower stratum holds already, so any instance will do for a fact without recursion. Inside a
recursion the search goes backwards, and *settles* a fact once an instance has all its premises settled
(Dowling and Gallier). What is settled stays so for later questions.

The search is breadth first, except that a fact's nth instance counts as log n further away. A fact with
thousands of instances seldom needs a particular one, and on Galen this saves nine tenths of the work. Where
the search still grows large, it takes turns with a `Replay` from the other end, and they meet in the middle.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from msoc.asking.instances import Instance, Instances
from msoc.asking.model import Fact
from msoc.datalog.values import Unknown
from msoc.errors import Diagnostic, LimitError
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.asking.replay import Replay

_log = logging.getLogger("msoc")
_FIRST_INSTANCES = 4
_COST_OF_PREMISE = 0.25
_EFFORT_ALONE = 2_000
_ROWS_PER_EFFORT = 30
"""Preparing a replay for this many rows takes as long as one unit of the joins' effort."""
_FUEL_PER_EFFORT = 400
"""This gives the replay a half to three quarters of the time."""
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


class _Task(NamedTuple):
    """To look at further instances of a fact."""

    priority: float
    number: int
    fact: Fact
    base: float
    """The priority with which the fact was reached."""
    instances: Iterator[Instance] | None
    taken: int


class _Frontier:
    """The open facts that the search for one goal has reached."""

    def __init__(self, goal: Fact, settled: dict[Fact, Instance | None]) -> None:
        self.waiting: dict[Fact, list[_Waiting]] = {goal: []}
        """For each, the instances that have it as a premise."""
        self.without_instance: list[Fact] = []
        self.instances = 0
        self._goal, self._settled, self._numbers = goal, settled, count()
        self._tasks: list[_Task] = []
        self._parked: dict[Fact, _Task] = {}
        self.push(goal, 0)

    def push(
        self, fact: Fact, base: float, instances: Iterator[Instance] | None = None, taken: int = 0
    ) -> None:
        priority = base + math.log2(taken + 1)
        heappush(self._tasks, _Task(priority, next(self._numbers), fact, base, instances, taken))

    def tasks(self) -> Iterator[_Task]:
        """One whose fact no open fact needs is parked, until one does."""
        while self._tasks:
            task = heappop(self._tasks)
            if (users := self.waiting.get(task.fact)) is None:
                continue
            if task.fact == self._goal or any(user.instance.fact in self.waiting for user in users):
                yield task
            else:
                self._parked[task.fact] = task

    def add(self, instance: Instance, unsettled: set[Fact], priority: float) -> None:
        if not unsettled:
            self._settled[instance.fact] = instance
            self.pass_on([instance.fact])
        elif instance.fact not in unsettled:
            user = _Waiting(instance, len(unsettled))
            self.instances += 1
            for premise in sorted(unsettled):
                if premise not in self.waiting:
                    self.push(premise, priority)
                elif premise in self._parked:
                    heappush(self._tasks, self._parked.pop(premise))
                self.waiting.setdefault(premise, []).append(user)

    def pass_on(self, newly_settled: list[Fact]) -> None:
        waiting = self.waiting
        users = [waiting.pop(fact) for fact in newly_settled]
        for group in users:  # grows on the way
            for user in group:
                user.open_premises -= 1
                if not user.open_premises and user.instance.fact in waiting:
                    self._settled[user.instance.fact] = user.instance
                    users.append(waiting.pop(user.instance.fact))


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
        frontier, joins = _Frontier(goal, self._settled), self._joins
        replay = self._replays.get(recursion)
        alone = _EFFORT_ALONE + (0 if replay else self._model.rows_read_by(recursion) // _ROWS_PER_EFFORT)
        start, paid = joins.effort, 0
        for task in frontier.tasks():
            self._expand(task, frontier, replay)
            if goal in frontier.waiting and (effort := joins.effort - start) > max(alone, paid * 5 // 4):
                self._require_room(frontier.instances)
                _log.info("searching for a proof, among %s facts so far", f"{len(frontier.waiting):,}")
                replay = replay or self._replay(recursion)
                replay.advance((effort - paid) * _FUEL_PER_EFFORT, goal)
                start, paid = joins.effort - effort, effort
                frontier.pass_on(list(filter(replay.has_settled, frontier.waiting)))
            if goal not in frontier.waiting:
                return
        predicates = dict.fromkeys(map(self._model.predicate, frontier.waiting))
        rules = [rule for name in predicates for rule in self.instances.rules_for(name)]
        raise Unproved([*frontier.without_instance, goal][0], rules)

    def _expand(self, task: _Task, frontier: _Frontier, replay: Replay | None) -> None:
        """Takes as many further instances of the task's fact as it has had."""
        instances, taken, waiting = task.instances or self._instances(task.fact), task.taken, frontier.waiting
        last = max(2 * taken, _FIRST_INSTANCES)
        for instance in instances:
            taken += 1
            inner = [instance.premises[at] for at in self.instances.query(instance.rule).recursive]
            unsettled = {it for it in inner if it in waiting or not self._is_settled(it, replay)}
            frontier.add(
                instance, unsettled, task.base + _COST_OF_PREMISE * len(unsettled) + math.log2(taken)
            )
            if task.fact not in waiting:
                return
            if taken == last:
                frontier.push(task.fact, task.base, instances, taken)
                return
        if not taken:
            frontier.without_instance.append(task.fact)

    def _replay(self, recursion: frozenset[str]) -> Replay:
        from msoc.asking.replay import Replay

        self._replays[recursion] = Replay(self.instances, recursion)
        return self._replays[recursion]

    def _require_room(self, kept: int) -> None:
        if kept * _FACTS_PER_INSTANCE > self._limits.max_facts:
            message = f"the search for a proof has passed {kept:,} rule instances, and has found none yet"
            raise LimitError(Diagnostic(message, notes=("--max-facts raises the limit",)))
