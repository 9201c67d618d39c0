"""What holds of each column in every run of a program: that it has integers, and between which bounds.

This is interval analysis, stratum by stratum. A bound that keeps growing in a recursion jumps to the next
number that the program compares with, and at last to infinity. So a counter that starts at 0, and counts on
while it is at most 20, is an integer from 0 to 20.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from itertools import count
from typing import NamedTuple

from msoc.datalog.arities import arities
from msoc.datalog.columns import column_kinds
from msoc.datalog.implication import UNBOUNDED, Ceiling, Implications, implications, is_integer
from msoc.datalog.inequalities import integer_of
from msoc.datalog.literals import aggregate_of
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Comparison, Constant, Term
from msoc.fixpoints import reachable, strongly_connected

_EXACT_ROUNDS, _MOST_ROUNDS = 2, 12
_LARGEST = 2**31 - 1


class _Column(NamedTuple):
    kind: str | None = None
    """`number` or `unsigned`, if all values are."""
    high: Ceiling = UNBOUNDED
    low: Ceiling = UNBOUNDED
    """Of the negated values."""

    def __or__(self, other: _Column) -> _Column:
        return _Column(other.kind and self.kind, max(self.high, other.high), max(self.low, other.low))

    def statements(self, term: Term) -> Iterator[Comparison]:
        if self.kind:
            yield is_integer(term, self.kind)
        for (value, is_reached), operator, sign in ((self.high, "<", 1), (self.low, ">", -1)):
            if value < math.inf:
                yield Comparison(operator + "=" * is_reached, term, Constant(str(sign * int(value))))


@lru_cache(maxsize=16)
def bounds_of(program: Program) -> Bounds:
    return Bounds(program)


class Bounds:
    def __init__(self, program: Program) -> None:
        self._program, self._relations = program, relations_of(program)
        self._columns: dict[str, tuple[_Column, ...] | None] = {}
        """None as long as a predicate has no facts."""

    def about(self, atoms: Iterable[Atom]) -> list[Comparison]:
        """What is true of the variables of these atoms, wherever the atoms are."""
        atoms = list(atoms)
        missing = reachable(self._unsettled(atom.predicate for atom in atoms), self._unsettled_uses)
        for stratum in strongly_connected({name: self._unsettled_uses(name) for name in missing}):
            self._settle(stratum)
        return self._about(atoms)

    def of_rule(self, rule: Rule) -> Implications:
        """All that is known at a step of the rule."""
        self.about([rule.head])
        return self._of_rule(rule)

    def _unsettled(self, predicates: Iterable[str]) -> list[str]:
        return [name for name in predicates if name not in self._columns]

    def _unsettled_uses(self, predicate: str) -> list[str]:
        return self._unsettled(self._relations.uses(predicate))

    def _about(self, atoms: Iterable[Atom]) -> list[Comparison]:
        pairs = (
            pair
            for it in atoms
            for pair in zip(it.arguments, self._columns[it.predicate] or (), strict=False)
        )
        return [
            it for term, column in pairs if not isinstance(term, Constant) for it in column.statements(term)
        ]

    def _of_rule(self, rule: Rule) -> Implications:
        comparisons = [it for it in rule.body if isinstance(it, Comparison)]
        counts = (it.left for it in comparisons if _is_count(it) and isinstance(it.left, Term))
        about_counts = (it for term in counts for it in _Column("number", low=Ceiling(0)).statements(term))
        about_atoms = self._about(it for it in rule.body if isinstance(it, Atom))
        return implications([*comparisons, *about_counts, *about_atoms], self._program)

    def _settle(self, stratum: list[str]) -> None:
        self._columns.update({name: self._given(name) for name in stratum})
        rules = [rule for name in stratum for rule in self._relations.rules(name)]
        for turn in count():
            before = [self._columns[name] for name in stratum]
            for rule in rules:
                if all(self._columns[it.predicate] is not None for it in rule.body if isinstance(it, Atom)):
                    self._add(rule, turn)
            if before == [self._columns[name] for name in stratum]:
                return

    def _add(self, rule: Rule, turn: int) -> None:
        name, known = (
            rule.head.predicate,
            implications((), self._program) if rule.unsupported else self._of_rule(rule),
        )
        new = self._typed(name, [_column_of(term, known) for term in rule.head.arguments])
        if (old := self._columns[name]) is not None:
            new = tuple(
                self._widened(first, first | second, turn) for first, second in zip(old, new, strict=False)
            )
        self._columns[name] = new

    def _given(self, name: str) -> tuple[_Column, ...] | None:
        """By the database and by the stated facts."""
        program, stated = self._program, self._relations.stated(name)
        unknown = [_Column()] * arities(program).get(name, 0)
        is_fed = name not in program.derived or name in self._with_data
        if self._relations.has(name, "lattice") or (is_fed and self._relations.takes_input(name)):
            kinds = column_kinds(program, name) if not stated else ()
            return self._typed(name, [_Column(it if it == "number" else None) for it in kinds] or unknown)
        if not stated:
            return None
        nothing = implications((), program)
        columns = []
        for values in zip(*(fact.arguments for fact in stated), strict=False):
            numbers = [integer_of(value) if isinstance(value, Constant) else None for value in values]
            ends = [] if None in numbers else [Constant(str(end(numbers))) for end in (min, max)]  # type: ignore[type-var]
            columns.append(_column_of(ends[0], nothing) | _column_of(ends[1], nothing) if ends else _Column())
        return self._typed(name, columns)

    def _typed(self, name: str, columns: list[_Column]) -> tuple[_Column, ...]:
        """Soufflé's declarations tell the kinds."""
        if self._program.dialect is Dialect.NEMO:
            return tuple(columns)
        kinds = self._program.column_types.get(name) or [None] * len(columns)
        pairs = zip(columns, kinds, strict=False)
        return tuple(
            it._replace(kind=kind) if kind in ("number", "unsigned") else _Column() for it, kind in pairs
        )

    def _widened(self, old: _Column, new: _Column, turn: int) -> _Column:
        def widened(before: Ceiling, now: Ceiling, sign: int) -> Ceiling:
            if now == before or turn < _EXACT_ROUNDS:
                return now
            steps = (Ceiling(sign * it + step, reached) for it in self._landmarks for step, reached in _NEAR)
            return min((it for it in steps if it >= now and turn < _MOST_ROUNDS), default=UNBOUNDED)

        return _Column(new.kind, widened(old.high, new.high, 1), widened(old.low, new.low, -1))

    @cached_property
    def _with_data(self) -> frozenset[str]:
        return self._program.imported.union(fact.predicate for fact in self._program.facts)

    @cached_property
    def _landmarks(self) -> set[int]:
        tests = (it for it in self._program.literals if isinstance(it, Comparison) and it.operator != "=")
        numbers = (
            integer_of(term) for test in tests for term in test.arguments if isinstance(term, Constant)
        )
        return {number for number in numbers if number is not None and abs(number) < _LARGEST}


_NEAR = ((-1, True), (0, False), (0, True), (1, True))
"""A bound may be one step before or after the number that is tested."""


def _column_of(term: Term, known: Implications) -> _Column:
    def whole(bound: Ceiling) -> Ceiling:
        if not abs(bound.value) < _LARGEST:
            return UNBOUNDED
        return bound if bound.value == int(bound.value) else Ceiling(math.ceil(bound.value), False)

    return _Column(known.kind_of(term), whole(known.bound(term, 1)), whole(known.bound(term, -1)))


def _is_count(comparison: Comparison) -> bool:
    aggregate = aggregate_of(comparison)
    is_whole_side = comparison.operator == "=" and comparison.right == aggregate
    return aggregate is not None and is_whole_side and aggregate.function in ("count", "#count")
