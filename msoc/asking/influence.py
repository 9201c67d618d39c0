"""Which way each predicate pulls on a goal, and so which changes to the database are worth trying."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import TypeAlias

from msoc.asking.instances import heads_of
from msoc.datalog.literals import aggregate_of, predicates_in
from msoc.datalog.program import Program
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Call, Negation
from msoc.fixpoints import reachable

Shift: TypeAlias = tuple[str, bool]
"""A predicate, and whether it gains facts or loses them."""
GAINS, LOSES = True, False
_BOTH = (GAINS, LOSES)


class Influence:
    """`wanted` is what should happen to the goal's predicate. Only a fix, which gains, may add facts."""

    def __init__(self, program: Program, wanted: Shift, blamed: Collection[str] | None) -> None:
        self._relations = relations = relations_of(program)
        causes: defaultdict[Shift, set[Shift]] = defaultdict(set)
        effects: defaultdict[Shift, set[Shift]] = defaultdict(set)
        for predicate in relations.needed_by([wanted[0]]):
            for cause, effect in self._links(predicate):
                causes[effect].add(cause)
                effects[cause].add(effect)
            # Nemo invents a null only where no fact stands in for it, so a loss can bring new ones.
            for rule in (rule for rule in relations.rules(predicate) if rule.existentials):
                for head in heads_of(rule, program):
                    effects[head.predicate, LOSES].add((predicate, GAINS))
        self.helpful = set(reachable([wanted], causes.__getitem__))
        """The shifts that can bring the wanted one about."""

        def is_allowed(predicate: str, gains: bool) -> bool:
            if (gains and not wanted[1]) or (blamed is not None and predicate not in blamed):
                return False
            is_derived = predicate in program.derived and predicate not in program.imported
            return blamed is not None or not (gains and is_derived) or bool(relations.stated(predicate))

        self.allowed = {shift for shift in self.helpful if is_allowed(*shift)}
        """Those that a change to the database may make."""
        self.possible = set(reachable(self.allowed, effects.__getitem__))
        """Those that such changes can lead to."""

    def is_one_way(self, shifts: Iterable[Shift]) -> bool:
        """Whether these shifts can only help. No side effect can then undo what they do for the goal."""
        return all((predicate, not gains) not in self.helpful for predicate, gains in shifts)

    def _links(self, predicate: str) -> Iterator[tuple[Shift, Shift]]:
        """Each shift with one of this predicate that it can cause in one step."""
        if self._relations.pruning(predicate):
            for used in (predicate, *self._relations.uses(predicate)):
                yield from (((used, cause), (predicate, effect)) for cause in _BOTH for effect in _BOTH)
        for rule in self._relations.rules(predicate):
            is_grouped = any(isinstance(aggregate_of(literal), Call) for literal in rule.body)
            for literal in rule.body:
                is_plain = isinstance(literal, Atom | Negation) and not is_grouped
                for used in predicates_in(literal):
                    for cause in _BOTH:
                        for effect in [cause == isinstance(literal, Atom)] if is_plain else _BOTH:
                            yield (used, cause), (predicate, effect)
