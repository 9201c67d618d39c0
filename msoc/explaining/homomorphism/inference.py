"""Find the cases of every predicate, from the leaves up, with views that say only what some step needs.

A predicate starts with one case, whose view is its hint or else empty. Each step must then fall into a case:
that case's view must follow from the views of its children. Where none does, `learn` tries to add to the
children's views. Where that fails too, the step gets a new case. A view that has grown is tested again on the
steps of its case, so a need travels down the program and a new case travels up. When nothing is left to test,
the views hold by induction, for every database. This is lazy abstraction with interpolants (McMillan).
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from enum import IntEnum
from itertools import count

from msoc.explaining.homomorphism.cases import Case, Production, Step
from msoc.explaining.homomorphism.grammar import Grammar
from msoc.explaining.homomorphism.learning import LARGE_EXAMPLE, SMALL_EXAMPLE, Lesson, learn, ruling_out
from msoc.explaining.homomorphism.prover import MAX_EFFORT, Prover
from msoc.explaining.homomorphism.views import GUARD, View, shape_of
from msoc.progress import report

MAX_SPLITS = 4
"""How often one rule may need a new case on top of its own. Beyond that it will probably never stop."""
MAX_FAILURES = 8
_MOST_TESTED, _MOST_LEARNED = 12, 3
"""On how many cases a step is tested, and for how many it tries to learn what it lacks."""


class _Turn(IntEnum):
    FIRST = 0
    """The users of a further case. It says nothing until they ask, and would take in all other steps."""
    USUAL = 1
    LAST = 2
    """A step whose witnesses do not fit. Another may give its case a better one."""


class Inference:
    """`hints` has the views to try first. Each case of a predicate in `required` must have one of its views.

    With `is_exact`, every case has a witness that exists. Without, a step may rest on witnesses that do not
    fit together, which saves cases for constants that do not matter, but may fail for no real reason.
    """

    def __init__(
        self,
        productions: Sequence[Production],
        hints: Mapping[str, View],
        required: Mapping[str, Sequence[View]],
        prover: Prover,
        *,
        is_exact: bool,
    ) -> None:
        self.results: dict[Step, Case | None] = {}
        """`None` for a step that cannot occur."""
        self.failures: list[Step] = []
        """The steps that give no required view, or else the one at which it gave up."""
        self.gave_up = False
        self.has_unfit_witness = False
        self._hints, self._required, self._prover, self._is_exact = hints, required, prover, is_exact
        self._grammar = Grammar(productions)
        self._members: dict[Case, dict[Step, None]] = defaultdict(dict)
        self._openings: Counter[Step] = Counter()
        self._queue: list[tuple[_Turn, int, int, Step]] = []
        self._queued: set[Step] = set()
        self._arrival = count()

        for production in productions:
            if not production.atoms:
                self._enqueue(Step(production, ()))
        results = self.results
        report(
            lambda: f"looking for the views of {len(productions):,} rules: {len(results):,} steps are tested"
        )
        while self._queue and not self.gave_up:
            turn, _, _, step = heapq.heappop(self._queue)
            self._queued.remove(step)
            self._place(step, turn)
            if self.gave_up or prover.is_spent or len(self.failures) >= MAX_FAILURES:
                self.gave_up, self.failures = True, self.failures or [step]

    def _enqueue(self, step: Step, turn: _Turn = _Turn.USUAL) -> None:
        """Within a turn, small proofs come first, so that witnesses are small."""
        if step not in self._queued:
            self._queued.add(step)
            heapq.heappush(self._queue, (turn, step.size, next(self._arrival), step))

    def _place(self, step: Step, turn: _Turn) -> None:
        if earlier := self.results.get(step):
            del self._members[earlier][step]
        self.results[step] = None
        if not self._can_occur(step):
            return
        cases = self._candidates(step, earlier)
        rests_on_failure = any(child.has_failed for child in step.children)
        if covering := next((case for case in cases if self._follows(step, case.view)), None):
            self._assign(step, covering)
        elif rests_on_failure and (cases or not self._follows(step, self._hint(step))):
            self._fail(step)
        elif turn is not _Turn.LAST and not self._shape(step):
            self._enqueue(step, _Turn.LAST)
        elif not any(self._learn_case(step, case) for case in cases[:_MOST_LEARNED]):
            self._open_case(step, [case.view for case in cases])

    def _candidates(self, step: Step, earlier: Case | None) -> list[Case]:
        """The cases to test a step on, the likeliest first. One that lost the hint is the last resort."""
        known, hint = self._grammar.cases(step.production), self._hint(step)
        if len(known) > _MOST_TESTED:
            own = [child for child in step.children if child.predicate == step.production.predicate]
            known = [*known[: _MOST_TESTED // 2], *own, *known[-_MOST_TESTED // 2 :]]
        cases = [case for case in dict.fromkeys([earlier, *known]) if case and not case.has_failed]
        hinted = [case for case in cases if case.view.extends(hint)]
        return hinted if len(hinted) < len(cases) and self._follows(step, hint) else cases

    def _learn_case(self, step: Step, case: Case) -> bool:
        """Whether the step is dealt with, by learning that it falls into this case or cannot occur."""
        view = case.view
        if not self._learn(step, view, LARGE_EXAMPLE if case.witness == step else SMALL_EXAMPLE):
            return False
        if self._can_occur(step):
            self._assign(step, case)
            if case.view != view:
                self._enqueue(step)
        return True

    def _open_case(self, step: Step, missed: list[View]) -> None:
        production, view = step.production, self._hint(step)
        if choices := self._required.get(production.predicate):
            learnable = (it for it in choices if self._learn(step, it, LARGE_EXAMPLE))
            if (found := view if self._follows(step, view) else next(learnable, None)) is None:
                self.failures.append(step)
                self._fail(step)
                return
            view = found
        elif view in missed or not (self._follows(step, view) or self._learn(step, view, SMALL_EXAMPLE)):
            missed, view = [*missed, view], GUARD
        if not (frozen := self._prover.freeze(production, step.views)):
            return
        if not (shape := self._shape(step)):
            if self._is_exact and (lesson := ruling_out(step, self._prover)):
                self._teach(lesson)
                return
            self.has_unfit_witness, shape = True, shape_of(frozen.head)

        tags = self._grammar.tags(production.rule.head)
        case = Case(
            step,
            view & View(tuple(it for it in tags.literals if it not in view.literals)),
            tags,
            shape,
            tuple(dict.fromkeys(missed)),
        )
        case.is_defined = self._grammar.is_definition(production)
        case.reading = view if view.literals else None
        for child in step.children:
            case.splits |= child.splits
        if missed:
            self._openings[step] += 1
            case.splits[production] += self._openings[step]
            self.gave_up = case.splits[production] > MAX_SPLITS
        self._assign(step, self._add(case))

    def _fail(self, step: Step) -> None:
        failed = next((case for case in self._grammar.cases(step.production) if case.has_failed), None)
        tags = self._grammar.tags(step.production.rule.head)
        self._assign(step, failed or self._add(Case(step, tags, tags, has_failed=True)))

    def _add(self, case: Case) -> Case:
        for step in self._grammar.add(case):
            self._prover.effort += 1
            self._enqueue(step, _Turn.FIRST if case.missed else _Turn.USUAL)
            if self._prover.is_spent:
                break
        return case

    def _assign(self, step: Step, case: Case) -> None:
        self.results[step] = case
        self._members[case][step] = None

    def _hint(self, step: Step) -> View:
        predicate = step.production.predicate
        if len(choices := self._required.get(predicate, ())) > 1:
            return next((view for view in choices if self._follows(step, view)), choices[0])
        return self._hints.get(predicate, GUARD)

    def _can_occur(self, step: Step) -> bool:
        return self._prover.freeze(step.production, step.views) is not None

    def _follows(self, step: Step, view: View, effort: int | None = None) -> bool:
        return self._prover.templates(step, view, effort) is not None

    def _learn(self, step: Step, view: View, most_nodes: int) -> bool:
        """Whether the children's views could be made to give this one, or to rule the step out."""
        lesson = learn(step, view, self._prover, most_nodes)
        if lesson is None:
            return False
        self._teach(lesson)
        return not self._can_occur(step) or self._follows(step, view, MAX_EFFORT)

    def _teach(self, lesson: Lesson) -> None:
        for case, addition in lesson:
            case.view = View(tuple(dict.fromkeys((case.view & addition).literals)))
            for step in self._members[case]:
                self._enqueue(step)

    def _shape(self, step: Step) -> View | None:
        """`None` if the witnesses of the children do not fit the rule."""
        frozen = self._prover.freeze(step.production, tuple(it.view & it.shape for it in step.children))
        return shape_of(frozen.head) if frozen else None
