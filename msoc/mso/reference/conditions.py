"""Truth values that depend on what some sets contain, as ordered binary decision diagrams (Bryant, 1986).

Trying every set would cost 2^n. A diagram branches on one membership at a time, and so treats all sets that
agree on the memberships that matter as one case.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from msoc.mso.reference.budget import Budget

Condition: TypeAlias = int
"""`False`, `True`, or the number of a branch."""

_Choice: TypeAlias = tuple[Condition, Condition, Condition]


class Membership(NamedTuple):
    """Is this element in this set? A diagram asks in descending order."""

    element: int
    set: int


class _Branch(NamedTuple):
    question: Membership
    no: Condition
    yes: Condition


_NO_QUESTION = Membership(-1, -1)
_STEPS_PER_BRANCH = 3


class SetConditions:
    """Equal conditions get one number, so one that does not depend on any set is `False` or `True`."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._branches = [_Branch(_NO_QUESTION, False, False), _Branch(_NO_QUESTION, True, True)]
        self._numbers: dict[_Branch, Condition] = {}
        self._chosen: dict[_Choice, Condition] = {}

    def membership(self, question: Membership) -> Condition:
        return self._branch(question, False, True)

    def negation(self, condition: Condition) -> Condition:
        return self.choose(condition, False, True)

    def choose(self, condition: Condition, then: Condition, otherwise: Condition) -> Condition:
        """If, then, else."""
        goal = condition, then, otherwise
        pending = [goal]
        while (result := self._known(goal)) is None:
            self._budget.spend(_STEPS_PER_BRANCH)
            choice = pending[-1]
            question = max(self._branches[part].question for part in choice)
            halves = self._given(choice, question, False), self._given(choice, question, True)
            no, yes = map(self._known, halves)
            if no is None or yes is None:
                pending.append(halves[no is not None])
            else:
                self._chosen[pending.pop()] = self._branch(question, no, yes)
        return result

    def for_some(self, chosen_set: int, condition: Condition) -> Condition:
        """The condition on the other sets under which some value of this one satisfies `condition`."""
        results: dict[Condition, Condition] = {False: False, True: True}
        pending = [condition]
        while condition not in results:
            self._budget.spend()
            question, no, yes = self._branches[pending[-1]]
            if no not in results or yes not in results:
                pending.append(yes if no in results else no)
            elif question.set == chosen_set:
                results[pending.pop()] = self.choose(results[no], True, results[yes])
            else:
                results[pending.pop()] = self._branch(question, results[no], results[yes])
        return results[condition]

    def _known(self, choice: _Choice) -> Condition | None:
        condition, then, otherwise = choice
        if condition in (False, True) or then == otherwise:
            return then if condition else otherwise
        return condition if (then, otherwise) == (True, False) else self._chosen.get(choice)

    def _given(self, choice: _Choice, question: Membership, answer: bool) -> _Choice:
        def given(condition: Condition) -> Condition:
            asked, no, yes = self._branches[condition]
            return condition if asked != question else yes if answer else no

        return given(choice[0]), given(choice[1]), given(choice[2])

    def _branch(self, question: Membership, no: Condition, yes: Condition) -> Condition:
        if no == yes:
            return no
        branch = _Branch(question, no, yes)
        if branch not in self._numbers:
            self._numbers[branch] = len(self._branches)
            self._branches.append(branch)
        return self._numbers[branch]
