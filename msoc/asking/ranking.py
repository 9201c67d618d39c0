"""Among fixes of one size, the first is that whose smallest proof uses most of the facts that are there.

Such a proof is found by Knuth's algorithm on the misses, with a proof of each premise that holds.
Where there are too many fixes for that, one pass down from the goal estimates them all, and picks those to
look at.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple, TypeAlias

from msoc.asking.model import Fact
from msoc.asking.neighbourhood import Neighbour, Neighbourhood, Way
from msoc.asking.propositions import Choices, Propositions
from msoc.asking.search import Unproved
from msoc.asking.support import Support
from msoc.errors import LimitError
from msoc.limits import DEFAULT_LIMITS

Derivation: TypeAlias = dict[Neighbour, Way | None]
"""The way to each missing fact. One that is added has none."""

_SMALL_SUPPORT = 300
_WAYS_TRIED = 200_000
_PROVING_EFFORT = 30_000
"""Past it, a premise that has no proof yet counts as one fact."""


class _Weight(NamedTuple):
    nodes: int
    leaves: int


class Ranking:
    def __init__(self, around: Neighbourhood, program: Propositions) -> None:
        self._around, self._program, self._joins = around, program, around.inquiry.joins
        self._weights: dict[Fact, _Weight] = {}
        self._premises: dict[Fact, Sequence[Fact] | None] = {}
        """None for a database fact."""
        self._seeks_smallest = True
        self._last_effort = self._joins.effort + _PROVING_EFFORT

    def ordered(self, fixes: Sequence[Choices], most: int) -> list[Choices]:
        """Equals keep their order. Guessed values come after those that the data gives."""
        examined = max(2 * most, _WAYS_TRIED // (1 + self._way_count))
        if len(fixes) > examined:
            estimates, made_by = self._estimates, self._around.made_by
            fixes = sorted(fixes, key=lambda fix: -sum(estimates.get(made_by[choice], 0) for choice in fix))
        best, truths = fixes[:examined], self._program.outcomes(fixes[:examined])
        merits = {fix: self._facts_used(self._derivation(fix, truths, bit)) for bit, fix in enumerate(best)}
        return [*sorted(best, key=lambda fix: (-merits[fix], self._guesses(fix))), *fixes[examined:]]

    def derivation(self, fix: Choices) -> Derivation:
        return self._derivation(fix, self._program.outcomes([fix]), 0)

    def _guesses(self, fix: Choices) -> int:
        nodes = (self._around.made_by[choice] for choice in fix)
        return sum(cell in node.guessed for node in nodes for cell in node.goal.cells)

    @cached_property
    def _way_count(self) -> int:
        return sum(len(node.ways) for node in self._around.nodes)

    @cached_property
    def _users(self) -> dict[Neighbour | None, list[tuple[Neighbour, Way | None]]]:
        """The ways that wait for each missing node. Those that only a blocker holds up are under None."""
        users: defaultdict[Neighbour | None, list[tuple[Neighbour, Way | None]]] = defaultdict(list)
        for node in self._around.nodes:
            for way in node.ways:
                awaited: Sequence[Neighbour | None] = _open_premises(way)
                for premise in (awaited or [None]) if way.implication else ():
                    users[premise].append((node, way))
            for fact in node.instantiations:
                users[fact].append((node, None))
        return users

    def _derivation(self, fix: Choices, truths: Sequence[int], bit: int) -> Derivation:
        """`truths` has the outcome of this fix in that bit."""
        around, order = self._around, count()
        settled, sizes = Derivation(), dict[Neighbour, int]()
        ready: list[tuple[int, int, Neighbour, Way | None]] = []

        def offer(node: Neighbour, way: Way | None) -> None:
            if way is None or way.implication is None:
                heappush(ready, (1, next(order), node, None))
            elif all(premise in settled for premise in _open_premises(way)):
                _, needs, lacks = way.implication
                if all(truths[needed] >> bit & 1 for needed in needs) and not any(
                    truths[lacked] >> bit & 1 for lacked in lacks
                ):
                    size = sum(sizes.get(premise, 1) for premise in way.missing) + self._weight_of(way).nodes
                    heappush(ready, (1 + size, next(order), node, way))

        for choice in fix:
            if around.changes[choice].is_added:
                offer(around.made_by[choice], None)
        for user in self._users.get(None, ()):
            offer(*user)
        while ready and around.root not in settled:
            size, _, node, way = heappop(ready)
            if node not in settled:
                settled[node], sizes[node] = way, size
                for user in self._users.get(node, ()):
                    offer(*user)
        return settled

    def _facts_used(self, derivation: Derivation) -> int:
        nodes, facts = [self._around.root], dict[Fact, None]()
        met = set(nodes)
        for node in nodes:  # grows on the way
            if way := derivation.get(node):
                facts |= dict.fromkeys(way.miss.held)
                nodes += set(way.missing) - met
                met.update(way.missing)
        pending = list(facts)
        for fact in pending:  # grows on the way
            new = [premise for premise in self._premises.get(fact) or () if premise not in facts]
            pending += dict.fromkeys(new)
            facts |= dict.fromkeys(new)
        return sum(self._premises.get(fact) is None for fact in facts)

    @cached_property
    def _estimates(self) -> dict[Neighbour, int]:
        """The leaves of the smallest proof of the goal that has a hole at each node."""
        estimates, order = dict[Neighbour, int](), count()
        ready = [(0, next(order), 0, self._around.root)]
        while ready:
            size, _, leaves, node = heappop(ready)
            if node in estimates:
                continue
            estimates[node] = leaves
            for fact in node.instantiations:
                heappush(ready, (size, next(order), leaves, fact))
            for way in node.ways:
                below = [each for each in (*way.missing, *way.blockers) if each not in estimates]
                weight = self._weight_of(way) if below and way.implication else None
                for each in below if weight else ():
                    assert weight
                    heappush(ready, (size + 1 + weight.nodes, next(order), leaves + weight.leaves, each))
        return estimates

    def _weight_of(self, way: Way) -> _Weight:
        return self._sum(way.miss.held)

    def _sum(self, facts: Iterable[Fact]) -> _Weight:
        nodes = leaves = 0
        for fact in facts:
            weight = self._weights.get(fact) or self._weigh(fact)
            nodes, leaves = nodes + weight.nodes, leaves + weight.leaves
        return _Weight(nodes, leaves)

    def _weigh(self, top: Fact) -> _Weight:
        pending = [top]
        while pending:
            if (fact := pending[-1]) not in self._premises:
                self._prove(fact)
            premises = self._premises[fact]
            if unweighed := [premise for premise in premises or () if premise not in self._weights]:
                pending += unweighed
            else:
                below = self._sum(premises or ())
                self._weights[pending.pop()] = _Weight(1 + below.nodes, below.leaves + (premises is None))
        return self._weights[top]

    def _prove(self, fact: Fact) -> None:
        """Smallest proofs, up to the first that is dear. Each brings all its steps, so no cycle can form."""
        inquiry, instance = self._around.inquiry, None
        has_effort = self._joins.effort < self._last_effort
        if self._seeks_smallest and has_effort:
            support = Support(inquiry, fact, DEFAULT_LIMITS)
            support.grow(_SMALL_SUPPORT)
            if support.is_whole and (proof := support.smallest_proof(support.given)):
                self._premises = {own: step and step.premises for own, step in proof.items()} | self._premises
                return
        self._seeks_smallest = False
        with suppress(Unproved, LimitError):
            instance = inquiry.search.chosen(fact) if has_effort else None
        self._premises[fact] = instance and instance.premises


def _open_premises(way: Way) -> list[Neighbour]:
    return list(dict.fromkeys(premise for premise in way.missing if not premise.holds))
