"""The instances below a fact. They are a grammar of all its proofs.

The smallest proof is found by Knuth's generalisation of Dijkstra's algorithm. A *justification* is a minimal
set of database facts from which these instances give the fact. Negations and aggregates count as they came
out in the run.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterator
from heapq import heapify, heappop, heappush
from itertools import count
from math import inf

from msoc import progress
from msoc.asking.avoiding import Proof
from msoc.asking.inquiry import Inquiry
from msoc.asking.instances import Instance
from msoc.asking.model import Fact
from msoc.asking.propositions import GroundRule, LeastSets, Propositions
from msoc.datalog.values import Unknown
from msoc.limits import Limits

FEW_INSTANCES = 3000
"""So many are listed in less time than it takes to be clever."""
_FACTS_PER_INSTANCE = 100


def most_instances(limits: Limits) -> int:
    """Each is a few Python objects, so there may be far fewer than `max_facts`."""
    return max(1, limits.max_facts // _FACTS_PER_INSTANCE)


class Support:
    """It grows breadth first, and leaves out whatever uses a banned fact."""

    def __init__(
        self,
        inquiry: Inquiry,
        fact: Fact,
        limits: Limits,
        banned: Callable[[Fact], bool] = lambda _: False,
        *,
        with_loops: bool = False,
    ) -> None:
        """A loop is an instance that has its own fact as a premise. Only a formula can want one."""
        self._with_loops = with_loops
        self.fact = fact
        self.instances: dict[Fact, list[Instance]] = {}
        self.given: set[Fact] = set()
        self.size = 0
        self._inquiry, self._banned = inquiry, banned
        self._most = most_instances(limits)
        self._unopened: deque[Fact] = deque()
        self._has_gaps = False
        self._growth = self._discoveries()
        if not banned(fact):
            self._reach(fact)

    @property
    def is_whole(self) -> bool:
        return not (self._unopened or self._has_gaps)

    def grow(self, size: int | None = None) -> None:
        """Up to this many instances, or else up to the limit."""
        progress.report(lambda: f"collecting the rule instances below the fact, {self.size:,} so far")
        while self.size < min(size or self._most, self._most) and next(self._growth, None):
            self.size += 1

    def add_usual_proof(self) -> None:
        """Growing breadth first may take long to reach the leaves of any proof."""
        pending, seen = [self.fact], {self.fact}
        for fact in pending:  # grows on the way
            if fact in self.instances and (usual := self._inquiry.search.chosen(fact)):
                self._add(usual)
                pending += [premise for premise in dict.fromkeys(usual.premises) if premise not in seen]
                seen.update(usual.premises)

    def least_size_beyond(self) -> float:
        """A lower bound on the nodes of any proof with an instance that is not yet here."""
        if self._has_gaps:
            return 0
        model, derived = self._inquiry.model, self._inquiry.program.derived
        unopened, passed = set(self._unopened), set[Fact]()
        ahead = [(1, self.fact)] if unopened else []  # the fewest nodes of a tree with this fact as a leaf
        while ahead:
            size, fact = heappop(ahead)
            if fact in unopened and model.predicate(fact) in derived:
                return size
            for instance in () if fact in passed else self.instances[fact]:
                for premise in instance.premises:
                    heappush(ahead, (size + len(instance.premises), premise))
            passed.add(fact)
        return inf

    def smallest_proof(self, leaves: Container[Fact]) -> Proof | None:
        """With the fewest nodes, as a tree, and only these database facts."""
        users: defaultdict[Fact, list[tuple[Instance, list[int]]]] = defaultdict(list)
        order = count()
        ready: list[tuple[int, int, Fact, Instance | None]] = []
        for fact, instances in self.instances.items():
            ready += [(1, next(order), fact, None)] * (fact in leaves)
            for instance in instances:
                unsettled = [len(instance.premises)]
                ready += [(1, next(order), fact, instance)] * (not instance.premises)
                for premise in instance.premises:
                    users[premise].append((instance, unsettled))
        heapify(ready)
        proof, sizes = Proof(), dict[Fact, int]()
        while ready and self.fact not in proof:
            size, _, fact, step = heappop(ready)
            if fact not in proof:
                proof[fact], sizes[fact] = step, size
                for user, unsettled in users[fact]:
                    unsettled[0] -= 1
                    if not unsettled[0] and user.fact not in proof:
                        total = 1 + sum(sizes[premise] for premise in user.premises)
                        heappush(ready, (total, next(order), user.fact, user))
        return proof if self.fact in proof else None

    def justifications(self, most: int) -> tuple[list[Proof], bool]:
        """A proof for each, the smallest first, and whether no smaller one or none at all was passed over."""
        if self.fact not in self.instances:
            return [], True
        numbers = {fact: number for number, fact in enumerate(self.instances)}
        leaves = dict(enumerate(sorted(self.given), len(numbers)))
        implications = [GroundRule(numbers[fact], [choice]) for choice, fact in leaves.items()]
        for fact, instances in self.instances.items():
            implications += [
                GroundRule(numbers[fact], [numbers[p] for p in each.premises]) for each in instances
            ]
        sets = LeastSets(Propositions(len(numbers) + len(leaves), implications, leaves), 0, True)
        proofs: list[Proof] = []
        for batch in sets.batches(most):
            for choices in sorted(batch, key=sorted)[: most - len(proofs)]:
                sets.accept(choices)
                proof = self.smallest_proof({leaves[choice] for choice in choices})
                assert proof, "the solver's set gives the fact"
                proofs.append(proof)
            if len(proofs) == most:
                break
        return proofs, sets.is_by_size and (sets.is_exhausted or len(proofs) == most)

    def _reach(self, fact: Fact) -> None:
        self.instances[fact] = []
        self._unopened.append(fact)
        if self._inquiry.model.is_given(fact):
            self.given.add(fact)

    def _add(self, instance: Instance) -> None:
        is_loop = instance.fact in instance.premises
        if (self._with_loops or not is_loop) and not any(map(self._banned, instance.premises)):
            self.instances[instance.fact].append(instance)
            for premise in instance.premises:
                if premise not in self.instances:
                    self._reach(premise)

    def _discoveries(self) -> Iterator[Instance]:
        all_instances = self._inquiry.instances
        while self._unopened:
            fact = self._unopened[0]
            for rule in all_instances.rules_for(self._inquiry.model.predicate(fact)):
                try:
                    for instance in all_instances.by_rule(fact, rule):
                        self._add(instance)
                        yield instance
                except Unknown:
                    self._has_gaps = True
            self._unopened.popleft()
