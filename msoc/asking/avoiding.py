"""Proofs that avoid some facts, and the least sets of database facts that no proof avoids.

All instances below a fact can be most of a run: in an ontology, each class leads to all that mention it. But
a fact whose usual proof avoids the unwanted ones needs no other. So only the *tainted* facts are opened,
breadth first, until the goal is settled or none is left.

A *cut* is a minimal set of database facts that meets every proof. The least set that meets the proofs known
so far is either a cut, or some proof avoids it and joins them (implicit hitting sets; Moreno-Centeno and
Karp). Once no such set is left, the known proofs have all minimal sets of leaves among them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import suppress
from copy import copy
from itertools import tee
from typing import TypeAlias

from msoc import progress
from msoc.asking.inquiry import Inquiry
from msoc.asking.instances import Instance
from msoc.asking.model import Fact
from msoc.asking.propositions import GroundRule, LeastSets, Propositions
from msoc.datalog.values import Unknown

Proof: TypeAlias = dict[Fact, Instance | None]
"""The step of each fact, the goal first. A database leaf has none."""

_VISITS_PER_INSTANCE = 8
_SOLVING_IN_INSTANCES = 200
_SETS_AT_ONCE = 50


class OutOfInstances(Exception):
    """The search has spent its budget, or has met a built-in that msoc cannot evaluate."""


class Avoidance:
    def __init__(
        self, inquiry: Inquiry, goals: Sequence[Fact], budget: int, banned: Set[Fact] = frozenset()
    ) -> None:
        """A proof of any goal will do, if it has no banned fact. All searches share the budget."""
        self._banned = banned
        self._inquiry, self._goals, self._left = inquiry, goals, float(budget)
        self._instances: dict[Fact, Iterator[Instance]] = {}
        self.proofs: dict[frozenset[Fact], Proof] = {}
        """Those that `cuts` has met, by their leaves."""

    def proof_without(self, removed: Set[Fact] = frozenset()) -> Proof | None:
        """The rules may still derive a fact that is removed from the database. Raises `OutOfInstances`."""
        model, unwanted = self._inquiry.model, self._banned | removed
        banned = self._banned | {
            fact for fact in removed if model.predicate(fact) not in model.program.derived
        }
        tainted, settled = dict[Fact, bool](), Proof()
        waiting: dict[Fact, list[tuple[Instance, set[Fact]]]] = {}
        queue, goals = list[Fact](), set(self._goals)

        def is_open(fact: Fact) -> bool:
            if fact not in settled and fact not in waiting and self._is_tainted(fact, unwanted, tainted):
                waiting[fact] = []
                queue.append(fact)
            return fact in waiting

        for goal in self._goals:
            if goal not in banned and not is_open(goal):
                return self._proof(goal, settled)
        for fact in queue:  # grows on the way
            for instance in self._instances_of(fact):
                self._spend(1)
                if any(premise in banned for premise in instance.premises):
                    continue
                unsettled = set(filter(is_open, instance.premises))
                for premise in unsettled:
                    waiting[premise].append((instance, unsettled))
                ready = [] if unsettled else [instance]
                for step in ready:  # grows on the way
                    if step.fact in waiting:
                        settled[step.fact] = step
                        if step.fact in goals:
                            return self._proof(step.fact, settled)
                        for user, others in waiting.pop(step.fact):
                            others.discard(step.fact)
                            ready += [] if others else [user]
                if fact not in waiting:
                    break
        return None

    def cuts(self, may_go: Callable[[Fact], bool] = lambda _: True) -> Iterator[frozenset[Fact]]:
        """The smallest first. Raises `OutOfInstances`."""
        progress.report(lambda: f"looking for other proofs, of which {len(self.proofs):,} are known")
        cuts: list[frozenset[Fact]] = []
        if self._is_cut(frozenset()):
            return
        # Single facts need no solver, and a long proof has many.
        for leaf in sorted(filter(may_go, next(iter(self.proofs))), key=self._inquiry.model.cells):
            if self._is_cut(frozenset([leaf])):
                cuts.append(frozenset([leaf]))
                yield cuts[-1]
        while candidates := self._least_hitting_sets(cuts, may_go):
            for candidate in filter(self._is_cut, candidates):
                cuts.append(candidate)
                yield candidate

    def least_proofs(self, most: int) -> list[Proof]:
        """Of those that are known, the ones whose leaves include those of no other."""
        least: list[frozenset[Fact]] = []
        for leaves in sorted(self.proofs, key=len):
            least += [] if any(smaller <= leaves for smaller in least) else [leaves]
        return [self.proofs[leaves] for leaves in least[:most]]

    def _is_cut(self, facts: frozenset[Fact]) -> bool:
        if any(map(facts.isdisjoint, self.proofs)):
            return False
        if (proof := self.proof_without(facts)) is not None:
            self.proofs[frozenset(fact for fact, step in proof.items() if step is None)] = proof
        return proof is None

    def _least_hitting_sets(
        self, cuts: Sequence[frozenset[Fact]], may_go: Callable[[Fact], bool]
    ) -> list[frozenset[Fact]]:
        """Of one size, and none of them with a cut in it."""
        alone = {fact for cut in cuts if len(cut) == 1 for fact in cut}
        leaves = sorted(filter(may_go, frozenset[Fact]().union(*self.proofs) - alone))
        self._spend(_SOLVING_IN_INSTANCES + sum(map(len, (*self.proofs, *cuts))) / 2)
        choice = {leaf: number for number, leaf in enumerate(leaves, 1)}
        intact = [[choice[leaf] for leaf in known if leaf in choice] for known in self.proofs]
        if not all(intact):
            return []
        program = Propositions(
            1 + len(leaves), [GroundRule(0, (), each) for each in intact], range(1, 1 + len(leaves))
        )
        sets = LeastSets(program, 0, False)
        for cut in (cut for cut in cuts if len(cut) > 1):
            sets.accept(frozenset(choice[fact] for fact in cut))
        batch = next(sets.batches(_SETS_AT_ONCE), [])
        if not sets.is_by_size:
            raise OutOfInstances
        return [frozenset(leaves[number - 1] for number in chosen) for chosen in sorted(batch, key=sorted)]

    def _instances_of(self, fact: Fact) -> Iterator[Instance]:
        """Each is joined once, however many searches come by."""
        if fact not in self._instances:
            (self._instances[fact],) = tee(self._inquiry.instances.of(fact), 1)
        with suppress(Unknown):
            yield from copy(self._instances[fact])
            return
        raise OutOfInstances

    def _is_tainted(self, top: Fact, unwanted: Set[Fact], tainted: dict[Fact, bool]) -> bool:
        if not unwanted:
            return False
        pending, chosen = [top], self._inquiry.search.chosen
        while top not in tainted:
            self._spend(1 / _VISITS_PER_INSTANCE)
            premises = step.premises if (step := chosen(fact := pending[-1])) else ()
            if fact in unwanted or any(tainted.get(premise) for premise in premises):
                tainted[pending.pop()] = True
            elif (unknown := next((premise for premise in premises if premise not in tainted), None)) is None:
                tainted[pending.pop()] = False
            else:
                pending.append(unknown)
        return tainted[top]

    def _proof(self, goal: Fact, settled: Proof) -> Proof:
        proof, pending = Proof(), [goal]
        for fact in pending:  # grows on the way
            if fact not in proof:
                step = proof[fact] = settled.get(fact) or self._inquiry.search.chosen(fact)
                pending += step.premises if step else ()
        return proof

    def _spend(self, instances: float) -> None:
        self._left -= instances
        if self._left < 0:
            raise OutOfInstances
