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
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import count, product

from msoc.explaining.homomorphism.cases import Case, Production, Step
from msoc.explaining.homomorphism.learning import LARGE_EXAMPLE, SMALL_EXAMPLE, Lesson, learn, ruling_out
from msoc.explaining.homomorphism.prover import MAX_EFFORT, Prover
from msoc.explaining.homomorphism.views import GUARD, View, shape_of

BASE_EFFORT, EFFORT_PER_RULE = 400_000, 2_000
"""How many matches all searches together may try."""
MAX_SPLITS = 4
"""How often one rule may need a new case on top of its own. Beyond that it will probably never stop."""
MAX_FAILURES = 8
_MOST_ATTEMPTS = 4
"""For how many cases a step tries to learn what it lacks."""


class Inference:
    """`hints` has the views to try first. Those of the `outputs` must hold in every case.

    With `is_exact`, every case has a witness that exists. Without, a step may rest on witnesses that do not
    fit together, which saves cases for constants that do not matter, but may fail for no real reason.
    """

    def __init__(
        self,
        productions: Sequence[Production],
        hints: Mapping[str, View],
        outputs: Collection[str],
        prover: Prover,
        *,
        is_exact: bool,
    ) -> None:
        self.cases: dict[str, list[Case]] = defaultdict(list)
        self.results: dict[Step, Case | None] = {}
        """`None` for a step that cannot occur."""
        self.failures: list[Step] = []
        """The steps of outputs that have no template."""
        self.gave_up: Step | None = None
        self.has_unfit_witness = False
        self._hints, self._outputs, self._prover, self._is_exact = hints, outputs, prover, is_exact
        self._most_effort = prover.effort + BASE_EFFORT + EFFORT_PER_RULE * len(productions)
        self._uses: dict[str, list[tuple[Production, int]]] = defaultdict(list)
        for production in productions:
            for index, atom in enumerate(production.atoms.values()):
                self._uses[atom.predicate].append((production, index))
        self._members: dict[Case, dict[Step, None]] = defaultdict(dict)
        self._queue: list[tuple[bool, int, int, Step]] = []
        self._queued: set[Step] = set()
        self._arrival = count()
        self.add(production for production in productions if not production.atoms)

    def add(self, productions: Iterable[Production]) -> None:
        """More productions without atoms."""
        for production in productions:
            self._enqueue(Step(production, ()))

    def run(self) -> None:
        while self._queue and not self.gave_up:
            was_postponed, _, _, step = heapq.heappop(self._queue)
            self._queued.remove(step)
            self._place(step, was_postponed)
            if self._prover.effort > self._most_effort or len(self.failures) >= MAX_FAILURES:
                self.gave_up = step

    def _enqueue(self, step: Step, *, postponed: bool = False) -> None:
        """Small proofs first, so that witnesses are small."""
        if step not in self._queued:
            self._queued.add(step)
            heapq.heappush(self._queue, (postponed, _size(step), next(self._arrival), step))

    def _place(self, step: Step, was_postponed: bool) -> None:
        production = step.production
        if earlier := self.results.get(step):
            del self._members[earlier][step]
        self.results[step] = None
        if not self._prover.freeze(production, step.views):
            return
        cases = [case for case in self.cases[production.predicate] if not case.has_failed]
        hint = self._hint(step)
        if not all(case.view.extends(hint) for case in cases) and self._follows(step, hint):
            cases = [case for case in cases if case.view.extends(hint)]
        cases.sort(key=lambda case: case is not earlier)
        if covering := next((case for case in cases if self._follows(step, case.view)), None):
            self._assign(step, covering)
        elif any(child.has_failed for child in step.children) and (cases or not self._follows(step, hint)):
            self._fail(step)
        elif not was_postponed and not self._shape(step):
            self._enqueue(step, postponed=True)
        elif not self._learn_case(step, cases[:_MOST_ATTEMPTS]):
            self._open_case(step, [case.view for case in cases])

    def _learn_case(self, step: Step, cases: Sequence[Case]) -> bool:
        """Whether the step is dealt with, by learning that it falls into one of these or cannot occur."""
        for case in cases:
            view = case.view
            if self._learn(step, view, LARGE_EXAMPLE if case.witness == step else SMALL_EXAMPLE):
                if self._prover.freeze(step.production, step.views):
                    self._assign(step, case)
                    if case.view != view:
                        self._enqueue(step)
                return True
        return False

    def _open_case(self, step: Step, missed: list[View]) -> None:
        predicate, view = step.production.predicate, self._hint(step)
        is_output = predicate in self._outputs
        if not self._follows(step, view) and (
            (view in missed and not is_output)
            or not self._learn(step, view, LARGE_EXAMPLE if is_output else SMALL_EXAMPLE)
        ):
            if is_output:
                self.failures.append(step)
                self._fail(step)
                return
            missed, view = [*missed, view], GUARD
        if not self._prover.freeze(step.production, step.views):
            return
        if not (shape := self._shape(step)):
            if self._is_exact and (lesson := ruling_out(step, self._prover)):
                self._teach(lesson)
                return
            self.has_unfit_witness = True

        case = Case(predicate, view, step, _size(step), shape or GUARD, missed=tuple(dict.fromkeys(missed)))
        for child in step.children:
            case.splits |= child.splits
        if missed:
            case.splits += Counter([step.production])
            if case.splits[step.production] > MAX_SPLITS:
                self.gave_up = step
        self._add_case(case)
        self._assign(step, case)

    def _hint(self, step: Step) -> View:
        return self._hints.get(step.production.predicate, GUARD)

    def _follows(self, step: Step, view: View, effort: int | None = None) -> bool:
        return self._prover.templates(step.production, step.views, view, effort) is not None

    def _learn(self, step: Step, view: View, most_nodes: int) -> bool:
        """Whether the children's views could be made to give this one, or to rule the step out."""
        lesson = learn(step, view, self._prover, most_nodes)
        if lesson is None:
            return False
        self._teach(lesson)
        return not self._prover.freeze(step.production, step.views) or self._follows(step, view, MAX_EFFORT)

    def _teach(self, lesson: Lesson) -> None:
        for case, addition in lesson:
            case.view = View(tuple(dict.fromkeys((case.view & addition).literals)))
            for step in self._members[case]:
                self._enqueue(step)

    def _shape(self, step: Step) -> View | None:
        """`None` if the witnesses of the children do not fit the rule."""
        views = tuple(
            child.view & child.shape if child.shape.literals else child.view for child in step.children
        )
        frozen = self._prover.freeze(step.production, views)
        return frozen and shape_of(frozen.head)

    def _fail(self, step: Step) -> None:
        predicate = step.production.predicate
        failed = next((case for case in self.cases[predicate] if case.has_failed), None)
        self._assign(
            step, failed or self._add_case(Case(predicate, GUARD, step, _size(step), has_failed=True))
        )

    def _assign(self, step: Step, case: Case) -> None:
        self.results[step] = case
        self._members[case][step] = None

    def _add_case(self, case: Case) -> Case:
        self.cases[case.predicate].append(case)
        for step in self._steps_with(case):
            self._prover.effort += 1
            if self._prover.effort > self._most_effort:
                break
            self._enqueue(step)
        return case

    def _steps_with(self, case: Case) -> Iterator[Step]:
        for production, index in self._uses[case.predicate]:
            choices = [self.cases[atom.predicate] for atom in production.atoms.values()]
            choices[index] = [case]
            yield from (Step(production, children) for children in product(*choices))


def _size(step: Step) -> int:
    return 1 + sum(child.size for child in step.children)
