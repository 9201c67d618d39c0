"""Finds one proof for a fact.

A premise from a lower stratum holds already, so any instance will do for a fact without recursion. Inside a
recursion the search goes backwards, and *settles* a fact once an instance has all its premises settled
(Dowling and Gallier). What is settled stays so for later questions.

Half of the effort goes breadth first. The other half counts a fact's nth instance as log n further away,
since a fact with thousands of instances seldom needs a particular one. Where the search still grows large, it
takes turns with a `Replay` from the other end, and the two meet in the middle.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from typing import TYPE_CHECKING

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
_FUEL_PER_EFFORT, _FUEL_PER_INSTANCE = 50, 2_500
"""The denser the recursion, the more of the time goes to the replay: up to nine tenths."""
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


@dataclass(slots=True)
class _Task:
    """To look at further instances of a fact."""

    fact: Fact
    depth: int
    distance: float
    """Like the depth, but with the logarithms of the instances' numbers."""
    instances: Iterator[Instance] | None = None
    taken: int = 0
    ticket: int = -1
    """Only the entries of the queues that have this number still stand for the task."""


class _Frontier:
    """The open facts that the search for one goal has reached."""

    def __init__(self, goal: Fact, settled: dict[Fact, Instance | None]) -> None:
        self.waiting: dict[Fact, list[_Waiting]] = {goal: []}
        """For each, the instances that have it as a premise."""
        self.without_instance: list[Fact] = []
        self.instances = 0
        self._goal, self._settled, self._tickets = goal, settled, count()
        self._by_depth: list[tuple[float, int, _Task]] = []
        self._by_distance: list[tuple[float, int, _Task]] = []
        self._parked: dict[Fact, _Task] = {}
        self.push(_Task(goal, 0, 0))

    def push(self, task: _Task) -> None:
        task.ticket = next(self._tickets)
        heappush(self._by_depth, (task.depth, task.ticket, task))
        heappush(self._by_distance, (task.distance + math.log2(task.taken + 1), task.ticket, task))

    def pop(self, *, by_depth: bool) -> _Task | None:
        """A task whose fact no open fact needs is parked, until one does."""
        queue = self._by_depth if by_depth else self._by_distance
        while queue:
            _, ticket, task = heappop(queue)
            if ticket != task.ticket or (users := self.waiting.get(task.fact)) is None:
                continue
            task.ticket = -1
            if task.fact == self._goal or any(user.instance.fact in self.waiting for user in users):
                return task
            self._parked[task.fact] = task
        return None

    def add(self, task: _Task, instance: Instance, unsettled: set[Fact]) -> None:
        if not unsettled:
            self._settled[instance.fact] = instance
            self.pass_on([instance.fact])
        elif instance.fact not in unsettled:
            user = _Waiting(instance, len(unsettled))
            distance = task.distance + _COST_OF_PREMISE * len(unsettled) + math.log2(task.taken)
            self.instances += 1
            for premise in sorted(unsettled):
                if premise not in self.waiting:
                    self.push(_Task(premise, task.depth + 1, distance))
                elif premise in self._parked:
                    self.push(self._parked.pop(premise))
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
        start, paid, by_depth, burnt = joins.effort, 0, 0, 0
        while task := frontier.pop(by_depth=(is_by_depth := 2 * by_depth < joins.effort - start)):
            before = joins.effort
            self._expand(task, frontier, replay)
            by_depth += (joins.effort - before) * is_by_depth
            if goal in frontier.waiting and (effort := joins.effort - start) > max(alone, paid * 9 // 8):
                self._require_room(frontier.instances)
                _log.info("searching for a proof, among %s facts so far", f"{len(frontier.waiting):,}")
                replay = replay or self._replay(recursion)
                fuel = effort * _FUEL_PER_EFFORT + frontier.instances * _FUEL_PER_INSTANCE
                replay.advance(fuel - burnt, goal)
                start, paid, burnt = joins.effort - effort, effort, fuel
                frontier.pass_on(list(filter(replay.has_settled, frontier.waiting)))
            if goal not in frontier.waiting:
                return
        predicates = dict.fromkeys(map(self._model.predicate, frontier.waiting))
        rules = [rule for name in predicates for rule in self.instances.rules_for(name)]
        raise Unproved([*frontier.without_instance, goal][0], rules)

    def _expand(self, task: _Task, frontier: _Frontier, replay: Replay | None) -> None:
        """Takes as many further instances of the task's fact as it has had."""
        task.instances, waiting = task.instances or self._instances(task.fact), frontier.waiting
        last = max(2 * task.taken, _FIRST_INSTANCES)
        for instance in task.instances:
            task.taken += 1
            inner = [instance.premises[at] for at in self.instances.query(instance.rule).recursive]
            frontier.add(
                task, instance, {it for it in inner if it in waiting or not self._is_settled(it, replay)}
            )
            if task.fact not in waiting:
                return
            if task.taken == last:
                frontier.push(task)
                return
        if not task.taken:
            frontier.without_instance.append(task.fact)

    def _replay(self, recursion: frozenset[str]) -> Replay:
        from msoc.asking.replay import Replay

        self._replays[recursion] = Replay(self.instances, recursion)
        return self._replays[recursion]

    def _require_room(self, kept: int) -> None:
        if kept * _FACTS_PER_INSTANCE > self._limits.max_facts:
            message = f"the search for a proof has passed {kept:,} rule instances, and has found none yet"
            raise LimitError(Diagnostic(message, notes=("--max-facts raises the limit",)))
