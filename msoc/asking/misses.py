"""How near a rule comes to a fact: the join of `instances.py`, kept where it fails.

A *miss* is a match of a rule's body but for a few chosen literals. These are left out of the join, and then
take their values from it. A variable that only one missing atom has stays open, since any value will do. One
that ties missing atoms or built-ins together gets guessed values. Negations are left to the caller.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, islice
from typing import NamedTuple

from msoc.asking.checks import Check, Frame, Generator
from msoc.asking.guesses import Guesses
from msoc.asking.joins import JoinQuery, Joins
from msoc.asking.model import Fact
from msoc.datalog.literals import aggregate_of
from msoc.datalog.matching import instance
from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Literal, Negation, Term, Variable
from msoc.datalog.values import Null, Unknown, known_value

OPEN = -1
_MATCHES_COMPARED = 200


class Goal(NamedTuple):
    """An atom by the numbers of its values. An open argument is `~column`, of the first that it equals."""

    predicate: str
    cells: tuple[int, ...]

    @property
    def is_ground(self) -> bool:
        return min(self.cells, default=0) >= 0


class Miss(NamedTuple):
    rule: Rule
    values: tuple[int, ...]
    """For the rule's variables. Some may be `OPEN`."""
    held: tuple[Fact, ...]
    failing: tuple[int, ...]
    """The positions of the literals that were left out, or found false."""
    missing: tuple[Goal, ...]
    """For the atoms among those."""
    guessed: tuple[int, ...] = ()
    is_doubtful: bool = False
    """Whether it rests on a built-in that msoc cannot evaluate."""


def goal_of(predicate: str, terms: Sequence[Term], numbers: Sequence[int]) -> Goal:
    if OPEN in numbers:
        numbers = [
            ~terms.index(term) if number == OPEN else number
            for term, number in zip(terms, numbers, strict=True)
        ]
    return Goal(predicate, tuple(numbers))


class Misses:
    def __init__(self, joins: Joins, goal: Atom) -> None:
        self.joins, self.guesses = joins, Guesses(joins.model, goal)
        self.has_gaps = False
        """Whether a built-in that msoc cannot evaluate has hidden some."""
        self._plans: dict[tuple[object, ...], _Plan] = {}

    def of(self, goal: Goal, rule: Rule, failing: tuple[int, ...], *, is_new: bool = False) -> Iterator[Miss]:
        """With all comparisons true. With `is_new`, no variable stays open."""
        try:
            yield from self._plan(goal, rule, failing, is_new=is_new, is_strict=True).misses(goal)
        except Unknown:
            self.has_gaps = True

    def with_false_comparisons(self, goal: Goal, rule: Rule, failing: tuple[int, ...]) -> Miss | None:
        """The one with the fewest, among the first matches."""
        with suppress(Unknown):
            misses = self._plan(goal, rule, failing, is_new=False, is_strict=False).misses(goal)
            false = (miss for miss in islice(misses, _MATCHES_COMPARED) if miss.failing != failing)
            return min(false, key=lambda miss: len(miss.failing), default=None)
        return None

    def _plan(
        self, goal: Goal, rule: Rule, failing: tuple[int, ...], *, is_new: bool, is_strict: bool
    ) -> _Plan:
        shape = tuple([min(cell, 0) for cell in goal.cells])
        key = id(rule), shape, failing, is_new, is_strict
        if key not in self._plans:
            self._plans[key] = _Plan(self, rule, shape, failing, is_new=is_new, is_strict=is_strict)
        return self._plans[key]


def choices_to_fail(rule: Rule, candidates: Sequence[int], count: int) -> Iterator[tuple[int, ...]]:
    """Nemo's aggregate ranges over its own rule, so it changes with any atom. It is not counted then."""
    grouping = tuple(at for at, literal in enumerate(rule.body) if isinstance(aggregate_of(literal), Call))
    others = [at for at in candidates if at not in grouping]
    yield from (
        tuple(sorted((*chosen, *grouping))) if chosen else () for chosen in combinations(others, count)
    )
    if count == 1 and grouping:
        yield grouping


class _Plan:
    def __init__(
        self,
        owner: Misses,
        rule: Rule,
        shape: tuple[int, ...],
        failing: tuple[int, ...],
        *,
        is_new: bool,
        is_strict: bool,
    ) -> None:
        self._owner, self._rule, self._failing = owner, rule, failing
        joins, head = owner.joins, rule.head.arguments
        number = joins.model.program.rule_index.get(rule.name, -1)
        kept = {at: literal for at, literal in enumerate(rule.body) if at not in failing}
        unknowable = {at for at in kept if (number, at) in joins.model.recorded}
        self._is_doubtful = bool(unknowable)
        atoms = [literal for literal in kept.values() if isinstance(literal, Atom)]
        tests = {
            at: test for at, test in kept.items() if isinstance(test, Comparison) and at not in unknowable
        }
        ties = (
            (head[column], head[~cell]) for column, cell in enumerate(shape) if cell < 0 and ~cell != column
        )
        tests |= {~at: Comparison("=", *tie) for at, tie in enumerate(ties)}

        closure = _Closure(joins, rule, tests)
        closure.bind([term for term, cell in zip(head, shape, strict=True) if cell >= 0])
        closure.bind([term for atom in atoms for term in atom.arguments])
        ready = {at: test for at, test in tests.items() if closure.has_all(test)}
        joined = [at for at in ready if is_strict or at in closure.assigning or at < 0]
        self._judged = {at: test for at, test in ready.items() if at not in joined}
        self._deferred = tuple(test for at, test in tests.items() if at not in ready and is_strict)
        self._known = [variable for variable in rule.variables if closure.has(variable)]

        missing = [atom for at in failing if isinstance(atom := rule.body[at], Atom)]
        uses = Counter(term for atom in missing for term in atom.arguments)
        negations = (literal for literal in rule.body if isinstance(literal, Negation))
        builtins: list[Literal] = [*self._deferred, *negations]
        uses.update(2 * [term for literal in builtins for term in literal.arguments])
        self._guessed: list[Variable] = []
        for term in (term for term, times in uses.items() if is_strict and (times > 1 or is_new)):
            if isinstance(term, Variable) and not closure.has(term):
                self._guessed.append(term)
                closure.bind([term])
        self._new_values = 3 if is_new else 1

        self._query = query = JoinQuery(joins, [*atoms, *(tests[at] for at in joined)], rule)
        self._head, self._variables = query.slots.of(head), query.slots.of(rule.variables)
        self._held = [lookup.fact_slot for lookup in query.lookups]
        self._missing = [(atom, query.slots.of(atom.arguments)) for atom in missing]
        self._nulls = query.slots.of(rule.existentials)

    def misses(self, goal: Goal) -> Iterator[Miss]:
        known, blank = dict[int, int](), self._query.slots.blank
        for slot, value in zip(self._head, goal.cells, strict=True):
            if value >= 0 and (known.setdefault(slot, value) != value or blank[slot] not in (OPEN, value)):
                return
        if not all(self._may_be_null(known[slot]) for slot in self._nulls if slot in known):
            return
        for frame in self._query.frames(known):
            if self._judged:
                yield self._miss(frame, (*self._failing, *self._false_positions(frame)))
            elif self._guessed:
                yield from self._with_guesses(frame)
            else:
                yield self._miss(frame, self._failing)

    def _miss(self, frame: Frame, failing: tuple[int, ...], guessed: tuple[int, ...] = ()) -> Miss:
        missing = [
            goal_of(atom.predicate, atom.arguments, [frame[slot] for slot in slots])
            for atom, slots in self._missing
        ]
        values, held = (
            tuple([frame[slot] for slot in self._variables]),
            tuple([frame[slot] for slot in self._held]),
        )
        return Miss(self._rule, values, held, failing, tuple(missing), guessed, self._is_doubtful)

    def _binding(self, frame: Frame) -> dict[Variable, Constant]:
        constant, slots = self._owner.joins.model.values.constant, self._query.slots
        return {variable: constant(frame[slots[variable]]) for variable in self._known}

    def _false_positions(self, frame: Frame) -> Iterator[int]:
        binding = self._binding(frame)
        for position, test in self._judged.items():
            if next(self._owner.joins.matches([test], binding, self._rule), None) is None:
                yield position

    def _with_guesses(self, frame: Frame) -> Iterator[Miss]:
        owner, binding, seen = self._owner, self._binding(frame), set()
        tests = tuple(instance(test, binding) for test in self._deferred if not aggregate_of(test))
        for guess in owner.guesses.bindings(self._rule, self._guessed, tests, self._new_values):
            guessed = tuple(map(owner.joins.model.values.number, guess.values()))
            matches = (
                () if guessed in seen else owner.joins.matches(self._deferred, binding | guess, self._rule)
            )
            seen.add(guessed)
            for whole in matches:
                filled = frame.copy()
                for variable, value in whole.items():
                    filled[self._query.slots[variable]] = owner.joins.model.values.number(value)
                yield self._miss(filled, self._failing, guessed)

    def _may_be_null(self, number: int) -> bool:
        """A value that was made up can stand for the null that the rule would invent."""
        value = self._owner.joins.model.values.constant(number)
        return isinstance(known_value(value), Null) or value in self._owner.guesses.new_values


class _Closure:
    """The terms that have values, given that the joins solve some equalities."""

    def __init__(self, joins: Joins, rule: Rule, tests: dict[int, Comparison]) -> None:
        query, positions = JoinQuery(joins, list(tests.values()), rule), list(tests)
        self._slots, self._bound = query.slots, set[int]()
        ways: list[Check | Generator] = [*query.checks, *query.generators]
        self._solvers = [
            (positions[way.position], way.inputs, way.output) for way in ways if way.output is not None
        ]
        self.assigning: set[int] = set()

    def has(self, term: Term) -> bool:
        return isinstance(term, Constant) or self._slots[term] in self._bound

    def has_all(self, literal: Literal) -> bool:
        return all(map(self.has, literal.arguments))

    def bind(self, terms: Sequence[Term]) -> None:
        self._bound.update(self._slots.of(terms))
        while solver := next(filter(self._is_ready, self._solvers), None):
            self.assigning.add(solver[0])
            self._bound.add(solver[2])

    def _is_ready(self, solver: tuple[int, tuple[int, ...], int]) -> bool:
        return solver[2] not in self._bound and self._bound.issuperset(solver[1])
