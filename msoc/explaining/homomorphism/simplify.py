"""Make the cases as few, and their views as short, as the outputs allow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import count, permutations

from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Comparison
from msoc.explaining.homomorphism.cases import Case, StepKind, Transition
from msoc.explaining.homomorphism.frozen import freeze
from msoc.explaining.homomorphism.prover import MAX_EFFORT, Prover
from msoc.explaining.homomorphism.template import Template, premises_of
from msoc.explaining.homomorphism.views import GUARD, View, parameters
from msoc.fixpoints import reachable, until_stable

_MOST_COMPARED = 40
"""Comparing the cases of a predicate in pairs is not worth it for more."""


class LostTemplate(Exception):
    """A search passed its bound on a step for which an earlier one, with other premises, had not."""


class Simplifier:
    """Every change is tested on the steps that it touches, so the views go on holding by induction."""

    def __init__(
        self,
        results: Mapping[StepKind, Case | None],
        hints: Mapping[str, View],
        outputs: Collection[str],
        prover: Prover,
    ) -> None:
        self._hints, self._outputs, self._prover = hints, outputs, prover
        self._results = {
            step: case if prover.freeze(step.production, step.views) else None
            for step, case in results.items()
        }
        self._cases: dict[tuple[str, View], list[Case]] = {}
        """By predicate and tags."""
        self._members: dict[Case, list[StepKind]] = {}
        self._users: dict[Case, list[StepKind]] = {}
        self._index()

    def drop_unused(self) -> None:
        """Only those literals go that no template uses, so every template stays as it is."""
        for _ in until_stable(lambda: [case.view for case in self._members]):
            self._drop_unused()

    def simplify(self) -> None:
        for _ in until_stable(lambda: [case.view for case in self._members]):
            if sum(self._merge_cases(cases) for cases in self._cases.values() if len(cases) > 1):
                self._index()
            self._drop_unused()
            for case in reversed(self._members):
                for slot in reversed(list(self._suspects(case))):
                    self._try_without(case, slot)

    def transitions(self) -> list[Transition]:
        return [Transition(step, case, self._templates(step)) for step, case in self._results.items() if case]

    def _index(self) -> None:
        """Keep the steps that can occur, whose children have cases that such steps give."""
        users = defaultdict(list)
        lacking = {step: len(set(step.children)) for step in self._results}
        for step in self._results:
            for child in dict.fromkeys(step.children):
                users[child].append(step)
        self._cases, self._members = defaultdict(list), {}
        numbers: dict[str, Iterator[int]] = defaultdict(lambda: count(1))
        ready = [step for step in self._results if not step.children]
        for step in ready:  # grows on the way
            if (case := self._results[step]) and case not in self._members:
                self._cases[case.predicate, case.tags].append(case)
                self._members[case] = []
                case.number = next(numbers[case.predicate])
                for user in users[case]:
                    lacking[user] -= 1
                    ready += [] if lacking[user] else [user]
            if case:
                self._members[case].append(step)
        self._results = {step: self._results[step] for step in ready}
        self._usual = {step.production: case for step, case in self._results.items() if case}
        self._users = {case: [step for step in users[case] if not lacking[step]] for case in self._members}

    def _templates(self, step: StepKind) -> tuple[Template, ...]:
        case = self._results[step]
        assert case
        found = self._prover.templates(step, case.view, 2 * MAX_EFFORT)
        if found is None:
            raise LostTemplate(step)
        return found

    def _merge_cases(self, cases: list[Case]) -> bool:
        """A case whose view implies that of another gives way to it."""
        gone: set[Case] = set()
        for case, other in permutations(cases[::-1] if len(cases) <= _MOST_COMPARED else (), 2):
            if case in gone or other in gone or not self._implies(case, other.view):
                continue
            if all(self._follows(step, other.view) for step in self._members[case]):
                gone.add(case)
                self._members[other] += self._members[case]
                self._results |= dict.fromkeys(self._members[case], other)
        return bool(gone)

    def _implies(self, case: Case, view: View) -> bool:
        fact = Atom("", parameters(len(case.witness.production.rule.head.arguments)))
        frozen = freeze(Rule("", fact, (fact,)), [case.view], self._prover.dialect)
        return not frozen or self._prover.search(frozen, view) is not None

    def _follows(self, step: StepKind, view: View) -> bool:
        return self._prover.templates(step, view) is not None

    def _drop_unused(self) -> None:
        def sources(need: tuple[Case, int]) -> Iterator[tuple[Case, int]]:
            case, slot = need
            for step in self._members[case]:
                for premise in premises_of([self._templates(step)[slot]]):
                    if child := step.child_at(premise.position):
                        yield child, premise.slot

        wanted = [(case, 0) for case in self._members if case.predicate in self._outputs]
        wanted += [(case, slot) for case in self._members for slot in self._conditions(case)]
        used = defaultdict(list)
        for case, slot in reachable(wanted, sources):
            used[case].append(slot)
        for case in self._members:
            if len(used[case]) < len(case.view.literals):
                case.view = case.view.only(used[case])

    def _conditions(self, case: Case) -> Iterator[int]:
        """The literals that may matter although no template has them: they equate, or rule a step out."""
        for slot, literal in enumerate(case.view.literals):
            if isinstance(literal, Comparison) and (
                literal.operator == "=" or not all(map(self._results.get, self._users[case]))
            ):
                yield slot

    def _suspects(self, case: Case) -> Iterator[int]:
        """The literals that other ones may make up for."""
        literals = case.view.literals
        is_alone = len(self._cases[case.predicate, case.tags]) == 1
        if is_alone and case.view == self._hints.get(case.predicate, GUARD) & case.tags:
            return
        derived = self._prover.target.program.derived
        predicates = [it.predicate for it in literals if isinstance(it, Atom)]
        first = int(case.predicate in self._outputs)
        for slot, literal in enumerate(literals[first:], first):
            if not isinstance(literal, Atom):
                is_suspect = literal not in case.tags.literals
            else:
                is_derivable = literal.predicate in derived or predicates.count(literal.predicate) > 1
                is_suspect = not is_alone or (len(predicates) > 1 and is_derivable)
            if is_suspect:
                yield slot

    def _try_without(self, case: Case, slot: int) -> None:
        """A step that could not occur before must still be unable to, or fall into the case of its like."""
        before = case.view
        case.view = before.only(set(range(len(before.literals))) - {slot})
        changes: dict[StepKind, Case] = {}
        for step in self._users[case]:
            if self._prover.freeze(step.production, step.views):
                result = self._results[step] or self._usual.get(step.production)
                if not result or not self._follows(step, result.view):
                    case.view = before
                    return
                if not self._results[step]:
                    changes[step] = result
        for step, result in changes.items():
            self._results[step] = result
            self._members[result].append(step)
