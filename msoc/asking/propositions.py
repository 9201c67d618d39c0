"""A program without variables, whose truth depends on some choices, and the least sets of those choices.

Many sets are evaluated at once, each in one bit of a Python integer. The search for least sets is clingo's.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

Choices: TypeAlias = frozenset[int]

_MOST_CONFLICTS = 20_000
_MOST_SECONDS = 5.0
_MOST_ROUNDS = 30


class GroundRule(NamedTuple):
    head: int
    needs: Sequence[int] = ()
    lacks: Sequence[int] = ()


class Propositions:
    """A proposition is a number from 0 up. A choice heads no implication."""

    def __init__(self, count: int, implications: Sequence[GroundRule], choices: Collection[int]) -> None:
        self.count, self.implications, self.choices = count, implications, choices

    @cached_property
    def users(self) -> dict[int, list[int]]:
        """For each proposition, the implications that need it."""
        users = defaultdict(list)
        for number, implication in enumerate(self.implications):
            for needed in implication.needs:
                users[needed].append(number)
        return dict(users)

    def outcomes(self, sets: Sequence[Iterable[int]]) -> list[int]:
        """For each proposition, a bit for each set under which it is true.

        Each round reads what is lacking from the round before, so it settles one more stratum.
        """
        chosen = [0] * self.count
        for position, choices in enumerate(sets):
            for choice in choices:
                chosen[choice] |= 1 << position
        negated = {lacked for implication in self.implications for lacked in implication.lacks}
        assumed = chosen
        for _ in range(_MOST_ROUNDS):
            values = self._least_model(chosen.copy(), assumed, (1 << len(sets)) - 1)
            if all(values[lacked] == assumed[lacked] for lacked in negated):
                break
            assumed = values
        return values

    def _least_model(self, values: list[int], assumed: Sequence[int], everywhere: int) -> list[int]:
        # Implications were made from the goal down, so the last ones fire first.
        due = list(range(len(self.implications)))
        while due:
            changed = set()
            for number in reversed(due):
                head, needs, lacks = self.implications[number]
                fires = everywhere
                for needed in needs:
                    fires &= values[needed]
                for lacked in lacks:
                    fires &= ~assumed[lacked]
                if fires and (wider := values[head] | fires) != values[head]:
                    values[head] = wider
                    changed.add(head)
            due = sorted({user for head in changed for user in self.users.get(head, ())})
        return values


class LeastSets:
    """The sets of choices that give the goal a truth value, by size. Each must be accepted or rejected."""

    def __init__(self, program: Propositions, goal: int, truth: bool) -> None:
        import clingo

        self.is_by_size = True
        """False once the search has had to settle for minimal sets that need not be the smallest."""
        self.is_exhausted = False
        self._choices = program.choices
        self._more_than: dict[int, int] = {}
        self._control = clingo.Control(["--opt-strategy=usc", "--heuristic=Domain", "--warn=none"])
        with self._control.backend() as backend:
            atoms = self._atoms = [
                backend.add_atom(
                    clingo.Function("c", [clingo.Number(number)]) if number in self._choices else None
                )
                for number in range(program.count)
            ]
            backend.add_rule([atoms[choice] for choice in self._choices], choice=True)
            backend.add_minimize(0, [(atoms[choice], 1) for choice in self._choices])
            for choice in self._choices:
                backend.add_heuristic(atoms[choice], clingo.HeuristicType.False_, 1, 0, [])
            for head, needs, lacks in program.implications:
                body = [atoms[needed] for needed in needs] + [-atoms[lacked] for lacked in lacks]
                backend.add_rule([atoms[head]], body)
            backend.add_rule([], [-atoms[goal] if truth else atoms[goal]])

    def batches(self, size: int) -> Iterator[list[Choices]]:
        """Up to `size` sets at a time, of which none lies within another."""
        while True:
            found, is_finished = self._solve(size if self.is_by_size else 1)
            if found:
                yield found
            elif is_finished or not self.is_by_size:
                self.is_exhausted = is_finished
                return
            else:
                self.is_by_size = False

    def accept(self, choices: Choices) -> None:
        """No later set includes this one."""
        with self._control.backend() as backend:
            backend.add_rule([], [self._atoms[choice] for choice in choices])

    def reject(self, choices: Choices) -> None:
        """A larger set may still come."""
        with self._control.backend() as backend:
            if (more := self._more_than.get(len(choices))) is None:
                more = self._more_than[len(choices)] = backend.add_atom()
                counted = [(self._atoms[choice], 1) for choice in self._choices]
                backend.add_weight_rule([more], len(choices) + 1, counted)
            backend.add_rule([], [*(self._atoms[choice] for choice in choices), -more])

    def _solve(self, size: int) -> tuple[list[Choices], bool]:
        """Without optimising, the heuristic that tries each choice as false still gives a minimal set."""
        import clingo

        found: dict[Choices, None] = {}

        def keep(model: clingo.Model) -> None:
            if model.optimality_proven or not model.cost:
                found[frozenset(atom.arguments[0].number for atom in model.symbols(atoms=True))] = None

        settings = {
            "opt_mode": "optN" if self.is_by_size else "ignore",
            "models": str(size),
            "solve_limit": str(_MOST_CONFLICTS),
        }
        for name, value in settings.items():
            setattr(self._control.configuration.solve, name, value)
        deadline = time.monotonic() + _MOST_SECONDS
        # On a thread of its own, the search leaves this one to take a Ctrl-C.
        with self._control.solve(on_model=keep, async_=True) as search:
            while not search.wait(0.05):
                if time.monotonic() > deadline:
                    search.cancel()
            return list(found), bool(search.get().unsatisfiable)
