"""Find the cases of every predicate, from the leaves up, with views that say only what some step needs.

Invariant: each kind of step that is not in the queue has a case, whose view follows from the views of its
children's cases. When the queue is empty, the views therefore hold for every database, by induction.

    original    r(?x, ?y) :- e(?x, ?y).   r(?x, ?z) :- r(?x, ?y), e(?y, ?z).   out(?y) :- s(?x), r(?x, ?y).
    rewritten   h(?y) :- s(?x), e(?x, ?y).    h(?z) :- h(?y), e(?y, ?z).    out(?y) :- h(?y).

1. The first rule opens a case of `h`. Its name gives no hint, so its view is empty, and the second rule
   falls into that case too.
2. The third rule must give `out(?y)`, and does not. So `learn` adds `s(?x), r(?x, ?y)` to its child's view.
3. That view has grown, so both rules of `h` return to the queue. Both give it, and the queue is empty.

Had one not given it, and had its children nothing to add, it would have opened a second case, whose users
would have joined the queue. So a need travels down the program and a new case travels up. This is lazy
abstraction with interpolants (McMillan).
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import count, product
from typing import TypeAlias

from msoc.datalog.terms import Atom, Comparison, Constant
from msoc.explaining.homomorphism.cases import Case, Producer, StepKind
from msoc.explaining.homomorphism.learning import LARGE_EXAMPLE, SMALL_EXAMPLE, Lesson, learn, ruling_out
from msoc.explaining.homomorphism.prover import MAX_EFFORT, Prover
from msoc.explaining.homomorphism.views import GUARD, View, parameters, shape_of
from msoc.progress import report

_Sort: TypeAlias = tuple[str, View | None]
"""A predicate, and its tags as equalities. `None` stands for any."""


class _CaseIndex:
    """Which steps the cases found so far can make.

    A column is a tag if every rule for its predicate has a constant there, and some body asks for one. Cases
    with different tags are kept apart from the start, so a predicate that merges a thousand others costs what
    they do.
    """

    def __init__(self, productions: Sequence[Producer]) -> None:
        values = defaultdict(set)
        for production in productions:
            for column, term in enumerate(production.rule.head.arguments):
                values[production.predicate, column].add(term)
        self._columns = {
            (atom.predicate, column)
            for production in productions
            for atom in production.atoms.values()
            for column, term in enumerate(atom.arguments)
            if isinstance(term, Constant)
        }.intersection(
            column for column, terms in values.items() if all(isinstance(it, Constant) for it in terms)
        )
        self._production_count = Counter(self._sort(production.rule.head) for production in productions)
        self._cases: dict[_Sort, list[Case]] = defaultdict(list)
        self._uses: dict[_Sort, list[tuple[Producer, int]]] = defaultdict(list)
        for production in productions:
            for index, atom in enumerate(production.atoms.values()):
                self._uses[self._sort(atom)].append((production, index))

    def tags(self, atom: Atom) -> View:
        pairs = enumerate(zip(parameters(len(atom.arguments)), atom.arguments, strict=True))
        return View(
            tuple(Comparison("=", *pair) for at, pair in pairs if (atom.predicate, at) in self._columns)
        )

    def _sort(self, atom: Atom) -> _Sort:
        tags = self.tags(atom)
        return atom.predicate, tags if all(
            isinstance(it.arguments[1], Constant) for it in tags.literals
        ) else None

    def cases(self, production: Producer) -> list[Case]:
        """Those that its steps could fall into."""
        return self._cases[self._sort(production.rule.head)]

    def is_definition(self, production: Producer) -> bool:
        """Whether it is the only one for its predicate and tags."""
        return self._production_count[self._sort(production.rule.head)] == 1

    def add(self, case: Case) -> Iterator[StepKind]:
        """The steps that have this new case as a child."""
        sorts = [(case.predicate, case.tags), (case.predicate, None)]
        for sort in sorts:
            self._cases[sort].append(case)
        for production, index in (use for sort in sorts for use in self._uses[sort]):
            choices = [self._cases[self._sort(atom)] for atom in production.atoms.values()]
            choices[index] = [case]
            yield from (StepKind(production, children) for children in product(*choices))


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
        productions: Sequence[Producer],
        hints: Mapping[str, View],
        required: Mapping[str, Sequence[View]],
        prover: Prover,
        *,
        is_exact: bool,
    ) -> None:
        self.results: dict[StepKind, Case | None] = {}
        """`None` for a step that cannot occur."""
        self.failures: list[StepKind] = []
        """The steps that give no required view, or else the one at which it gave up."""
        self.gave_up = False
        self.has_unfit_witness = False
        self._hints, self._required, self._prover, self._is_exact = hints, required, prover, is_exact
        self._index = _CaseIndex(productions)
        self._members: dict[Case, dict[StepKind, None]] = defaultdict(dict)
        self._openings: Counter[StepKind] = Counter()
        self._queue: list[tuple[_Turn, int, int, StepKind]] = []
        self._queued: set[StepKind] = set()
        self._arrival = count()

        for production in productions:
            if not production.atoms:
                self._enqueue(StepKind(production, ()))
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

    def _enqueue(self, step: StepKind, turn: _Turn = _Turn.USUAL) -> None:
        """Within a turn, small proofs come first, so that witnesses are small."""
        if step not in self._queued:
            self._queued.add(step)
            heapq.heappush(self._queue, (turn, step.size, next(self._arrival), step))

    def _place(self, step: StepKind, turn: _Turn) -> None:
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

    def _candidates(self, step: StepKind, earlier: Case | None) -> list[Case]:
        """The cases to test a step on, the likeliest first. One that lost the hint is the last resort."""
        known, hint = self._index.cases(step.production), self._hint(step)
        if len(known) > _MOST_TESTED:
            own = [child for child in step.children if child.predicate == step.production.predicate]
            known = [*known[: _MOST_TESTED // 2], *own, *known[-_MOST_TESTED // 2 :]]
        cases = [case for case in dict.fromkeys([earlier, *known]) if case and not case.has_failed]
        hinted = [case for case in cases if case.view.extends(hint)]
        return hinted if len(hinted) < len(cases) and self._follows(step, hint) else cases

    def _learn_case(self, step: StepKind, case: Case) -> bool:
        """Whether the step is dealt with, by learning that it falls into this case or cannot occur."""
        view = case.view
        if not self._learn(step, view, LARGE_EXAMPLE if case.witness == step else SMALL_EXAMPLE):
            return False
        if self._can_occur(step):
            self._assign(step, case)
            if case.view != view:
                self._enqueue(step)
        return True

    def _open_case(self, step: StepKind, missed: list[View]) -> None:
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

        tags = self._index.tags(production.rule.head)
        case = Case(
            step,
            view & View(tuple(it for it in tags.literals if it not in view.literals)),
            tags,
            shape,
            tuple(dict.fromkeys(missed)),
        )
        case.is_defined = self._index.is_definition(production)
        case.reading = view if view.literals else None
        for child in step.children:
            case.splits |= child.splits
        if missed:
            self._openings[step] += 1
            case.splits[production] += self._openings[step]
            self.gave_up = case.splits[production] > MAX_SPLITS
        self._assign(step, self._add(case))

    def _fail(self, step: StepKind) -> None:
        failed = next((case for case in self._index.cases(step.production) if case.has_failed), None)
        tags = self._index.tags(step.production.rule.head)
        self._assign(step, failed or self._add(Case(step, tags, tags, has_failed=True)))

    def _add(self, case: Case) -> Case:
        for step in self._index.add(case):
            self._prover.effort += 1
            self._enqueue(step, _Turn.FIRST if case.missed else _Turn.USUAL)
            if self._prover.is_spent:
                break
        return case

    def _assign(self, step: StepKind, case: Case) -> None:
        self.results[step] = case
        self._members[case][step] = None

    def _hint(self, step: StepKind) -> View:
        predicate = step.production.predicate
        if len(choices := self._required.get(predicate, ())) > 1:
            return next((view for view in choices if self._follows(step, view)), choices[0])
        return self._hints.get(predicate, GUARD)

    def _can_occur(self, step: StepKind) -> bool:
        return self._prover.freeze(step.production, step.views) is not None

    def _follows(self, step: StepKind, view: View, effort: int | None = None) -> bool:
        return self._prover.templates(step, view, effort) is not None

    def _learn(self, step: StepKind, view: View, most_nodes: int) -> bool:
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

    def _shape(self, step: StepKind) -> View | None:
        """`None` if the witnesses of the children do not fit the rule."""
        frozen = self._prover.freeze(step.production, tuple(it.view & it.shape for it in step.children))
        return shape_of(frozen.head) if frozen else None
