"""The least sets of changes to the database that make a fact hold (*fixes*) or go (*repairs*).

The neighbourhood proposes them: first every single change, all evaluated at once, and then larger sets from
the solver. Evaluating the neighbourhood confirms a set whose changes can only help, since what lies beyond it
then cannot turn against them. Any other set gets a trial on the whole database. Repairs of a fact with many
instances below it come from `avoiding.py`, if they can.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from msoc.asking.avoiding import Avoidance, OutOfInstances
from msoc.asking.influence import LOSES, Influence
from msoc.asking.inquiry import Inquiry
from msoc.asking.nearest import order_of
from msoc.asking.neighbourhood import Neighbourhood
from msoc.asking.propositions import Choices, LeastSets, Propositions
from msoc.asking.ranking import Derivation, Ranking
from msoc.asking.support import FEW_INSTANCES, most_instances
from msoc.asking.trials import Trials
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom
from msoc.engines.runs import Runs
from msoc.limits import Limits

_SINGLES_AT_ONCE = 8192
_SETS_RANKED = 200
_SHARE_WITHOUT_DETOURS = 0.7
_SHARE_FOR_RIVAL_FIXES = 0.05
"""What detours get once there are enough fixes without them."""


class Remedy(NamedTuple):
    added: list[Atom]
    removed: list[Atom]
    has_guess: bool
    """Whether other values may do as well."""


class Remedies:
    def __init__(
        self,
        runs: Runs,
        inquiry: Inquiry,
        goal: Atom,
        truth: bool,
        *,
        blamed: Collection[str] | None,
        most: int,
        limits: Limits,
    ) -> None:
        """`truth` is what the goal should have, and does not."""
        self._truth, self._most = truth, most
        self._influence = Influence(inquiry.program, (goal.predicate, truth), blamed)
        self._trials = Trials(runs, inquiry.model, goal)
        self.around = Neighbourhood(inquiry, goal, truth, self._influence)
        self.found: list[Remedy] = []
        self.derivation: Derivation | None = None
        """How the goal follows from the first fix."""
        self.has_more = False
        self._shapes: set[object] = set()
        self._is_cut_short = False
        self._is_by_cuts = False
        budget = most_instances(limits)
        if not truth and all(gains == LOSES for _, gains in self._influence.possible):
            self.around.explore(min(budget, FEW_INSTANCES), with_detours=True)
            if not (self.around.is_whole or self._trials.is_needed):
                self._take_cuts(budget)
        if not self._is_by_cuts:
            self._explore(budget)
            self._search(self.around.propositions())

    @property
    def are_minimal(self) -> bool:
        """Beyond a neighbourhood that was cut off, a part of a set may do all the work."""
        sizes = (len(remedy.added + remedy.removed) for remedy in self.found)
        return self._is_by_cuts or self.around.is_whole or max(sizes, default=1) == 1

    def doubt(self) -> str | None:
        """Why a set could be missing from those found, or a smaller one come first."""
        around, relations = self.around, relations_of(self.around.inquiry.program)
        if self._is_cut_short if self._is_by_cuts else not around.is_whole:
            return "the search stopped at its limit, which --max-facts raises"
        if self._is_cut_short:
            return "there were too many candidates to try"
        if not (around.misses.guesses.are_exhaustive or self.has_more):
            return "only some values were tried where the rules leave one open"
        is_pruned = any(relations.pruning(name) for name, _ in self._influence.possible)
        if (
            self._trials.is_needed
            or around.is_doubtful
            or is_pruned
            or (around.has_aggregates and self._truth)
        ):
            return "msoc cannot foresee all that a change does in this program"
        return None

    def _take_cuts(self, budget: int) -> None:
        """Where a removal can only take facts away, the repairs are the cuts."""
        model, allowed = self.around.inquiry.model, self._influence.allowed
        avoidance = Avoidance(self.around.inquiry, self.around.facts_like(self.around.root.goal), budget)
        try:
            for cut in avoidance.cuts(lambda fact: (model.predicate(fact), LOSES) in allowed):
                if len(self.found) == self._most:
                    self.has_more = True
                    break
                self.found.append(Remedy([], list(map(model.atom, sorted(cut))), False))
        except OutOfInstances:
            self._is_cut_short = self._is_by_cuts = bool(self.found)
        else:
            self._is_by_cuts = True

    def _explore(self, budget: int) -> None:
        self.around.explore(
            int(budget * _SHARE_WITHOUT_DETOURS) if self._truth else budget, with_detours=False
        )
        if self._truth and len(self.around.changes) > 20 * self._most:
            singles = self._effective(self.around.propositions(), self._singles())
            if len(singles) > self._most:
                budget = self.around.spent + int(budget * _SHARE_FOR_RIVAL_FIXES)
        self.around.explore(budget, with_detours=True)

    def _singles(self) -> list[Choices]:
        return [frozenset([choice]) for choice in self.around.changes]

    def _effective(self, program: Propositions, sets: Sequence[Choices]) -> list[Choices]:
        effective = []
        for start in range(0, len(sets), _SINGLES_AT_ONCE):
            part = sets[start : start + _SINGLES_AT_ONCE]
            bits = f"{program.outcomes(part)[self.around.root.number]:0{len(part)}b}"[::-1]
            effective += [choices for choices, bit in zip(part, bits, strict=True) if int(bit) == self._truth]
        return effective

    def _search(self, program: Propositions) -> None:
        self._ranking = Ranking(self.around, program)
        verdicts = dict(self._judged(self._effective(program, self._singles())))
        if self._is_done or len(self.around.changes) < 2:
            return
        sets = LeastSets(program, self.around.root.number, self._truth)
        sets.reject(frozenset())
        for choices, is_confirmed in verdicts.items():
            (sets.accept if is_confirmed else sets.reject)(choices)
        for batch in sets.batches(_SETS_RANKED if self._truth else self._most + 1):
            effective = self._effective(program, batch)
            for choices, is_confirmed in {
                **dict.fromkeys(batch, False),
                **dict(self._judged(effective)),
            }.items():
                (sets.accept if is_confirmed else sets.reject)(choices)
            if self._is_done:
                break
        self._is_cut_short |= not sets.is_by_size or not (sets.is_exhausted or self._is_done)

    @property
    def _is_done(self) -> bool:
        return self.has_more or self._is_cut_short

    def _judged(self, candidates: Sequence[Choices]) -> Iterator[tuple[Choices, bool]]:
        """In order of merit, until enough are confirmed."""
        in_order = (
            sorted(candidates, key=lambda choices: sorted(map(self._order, choices)))
            if len(candidates) < 5000
            else candidates
        )
        for choices in self._ranking.ordered(in_order, self._most) if self._truth else in_order:
            if (shape := self._shape(choices)) in self._shapes:
                yield choices, True
                continue
            if len(self.found) == self._most or not self._trials.has_patience:
                self.has_more, self._is_cut_short = (
                    len(self.found) == self._most,
                    len(self.found) < self._most,
                )
                return
            remedy = self._remedy(choices)
            if is_confirmed := self._is_sure(choices) or self._trials.confirms(
                self._truth, remedy.added, remedy.removed
            ):
                self._shapes.add(shape)
                self.found.append(remedy)
                if self._truth and len(self.found) == 1 and not remedy.has_guess:
                    self.derivation = self._ranking.derivation(choices)
            yield choices, is_confirmed

    def _is_sure(self, choices: Choices) -> bool:
        changes = [self.around.changes[choice] for choice in choices]
        is_one_way = self._influence.is_one_way((goal.predicate, is_added) for goal, is_added in changes)
        return is_one_way and not self.around.is_doubtful and not self._trials.is_needed

    def _shape(self, choices: Choices) -> object:
        """Sets that differ only in their guessed values count as one."""
        nodes = [self.around.made_by[choice] for choice in choices]
        blanked = (
            (node.goal.predicate, *(None if cell in node.guessed else cell for cell in node.goal.cells))
            for node in nodes
        )
        return len(nodes), frozenset(blanked)

    def _order(self, choice: int) -> tuple[object, ...]:
        goal, is_added = self.around.changes[choice]
        return is_added, goal.predicate, [order_of(term) for term in self.around.atom(goal).arguments]

    def _remedy(self, choices: Choices) -> Remedy:
        changes = [self.around.changes[choice] for choice in sorted(choices, key=self._order)]
        nodes = (self.around.made_by[choice] for choice in choices)
        return Remedy(
            [self.around.atom(goal) for goal, is_added in changes if is_added],
            [self.around.atom(goal) for goal, is_added in changes if not is_added],
            any(not node.guessed.isdisjoint(node.goal.cells) for node in nodes),
        )
