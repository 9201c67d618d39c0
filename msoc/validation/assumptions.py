"""Does what an output takes on trust follow from what its input took on trust?

An engine rewrites negations and aggregates along with the rest of a rule: it negates the source of a copy,
or the atoms of an inlined body, and drops the negation of an empty relation.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

from msoc.datalog.builtins import holds, solve_exactly
from msoc.datalog.literals import parts_in, with_operands
from msoc.datalog.printing import show_expression
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Negation,
    Term,
    Variable,
    Wildcard,
    WrittenAtom,
    substitute_in,
)
from msoc.datalog.values import known_value
from msoc.validation import determined
from msoc.validation.aggregates import AggregateComparer
from msoc.validation.relations import MAX_DEPTH, Relations

_OPPOSITES = {"=": "!=", "!=": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_EXISTS = re.compile(r"^\+\?exists_")
_MAX_QUESTIONS = 20_000


@lru_cache(maxsize=8)
def _relations_of(program: Program) -> Relations:
    return Relations(program)


class Assumptions:
    """For the literals of one program. They may be ground, or have variables, which count as constants."""

    def __init__(self, program: Program) -> None:
        self._program = program

    def follows(self, literal: Literal, given: Iterable[Literal]) -> bool:
        """Whether a negation, an aggregate or another trusted comparison follows from the given literals."""
        return self.given(given).implies(literal)

    def given(self, literals: Iterable[Literal]) -> Given:
        """For asking about several literals."""
        return Given(self._program, literals)


class Given:
    """The facts, negations and comparisons of an input."""

    def __init__(self, program: Program, literals: Iterable[Literal]) -> None:
        self._program = program
        self._dialect, self._relations = program.dialect, _relations_of(program)
        self._literals = set(literals)
        self._comparisons = [it for it in self._literals if isinstance(it, Comparison)]
        self._questions = 0

    def implies(self, literal: Literal) -> bool:
        self._questions = 0
        match literal:
            case _ if literal in self._literals:
                return True
            case Negation():
                return self._is_absent(literal, ())
            case Comparison("=", value, Aggregate() as aggregate) if self._has_value(aggregate, value):
                return True
            case Comparison(right=Aggregate()) if determined.verdict(literal, self._program):
                return True
            case Comparison(operator, left, right):
                sides = _spelt(left), _spelt(right)
                return (operator, *sides) in self._spelt_out or (operator == "=" and sides[0] == sides[1])
        return False

    @cached_property
    def _spelt_out(self) -> set[tuple[str, str, str]]:
        both_ways = (turned for it in self._comparisons for turned in (it, it.mirrored()))
        return {(it.operator, _spelt(it.left), _spelt(it.right)) for it in both_ways}

    def _has_value(self, aggregate: Aggregate, value: Expression) -> bool:
        comparer = AggregateComparer(self._relations)
        for given in self._comparisons:
            if isinstance(other := given.right, Aggregate):
                if given.left == value and comparer.are_same(aggregate, other):
                    return True
                is_constant_sum = aggregate.function == "sum" and _is_ground(*aggregate.targets)
                if is_constant_sum and comparer.are_same(Aggregate("count", (), aggregate.body), other):
                    product = Comparison("=", value, Call("*", (*aggregate.targets, given.left)))
                    if _is_ground(value, given.left) and holds(product, self._dialect):
                        return True
        atoms = (it for it in aggregate.body if isinstance(it, WrittenAtom))
        return (
            aggregate.function in ("count", "sum")
            and known_value(value) == 0
            and any(self._is_absent(_negation(it.predicate, it.operands), ()) for it in atoms)
        )

    @cached_property
    def _by_predicate(self) -> dict[tuple[type, str], set[tuple[Expression, ...]]]:
        index: dict[tuple[type, str], set[tuple[Expression, ...]]] = defaultdict(set)
        for literal in self._literals:
            if isinstance(literal, Atom):
                index[Atom, self._relations.source(literal.predicate)].add(literal.arguments)
            elif isinstance(literal, Negation):
                predicate = self._relations.source(_EXISTS.sub("", self._relations.source(literal.predicate)))
                index[Negation, predicate].add(literal.operands)
        return index

    def _given(self, kind: type, predicate: str) -> Iterator[set[tuple[Expression, ...]]]:
        for (own, name), rows in self._by_predicate.items():
            if own is kind and self._relations.are_same(predicate, name):
                yield rows

    def _is_absent(self, negation: Negation, path: tuple[Negation, ...]) -> bool:
        """A fact that could only be derived from itself is absent, so one on the `path` counts as absent."""
        self._questions += 1
        wanted = negation.operands
        if negation in path or any(wanted in rows for rows in self._given(Negation, negation.predicate)):
            return True
        if any(_covers(row, wanted) for rows in self._given(Negation, negation.predicate) for row in rows):
            return True
        rules = self._relations.derivations(negation.predicate)
        if rules is None or len(path) == MAX_DEPTH or self._questions > _MAX_QUESTIONS:
            return False
        return all(self._cannot_derive(rule, negation, (*path, negation)) for rule in rules)

    def _cannot_derive(self, rule: Rule, negation: Negation, path: tuple[Negation, ...]) -> bool:
        values: dict[Term, Expression] = {}
        tests = []
        for term, operand in zip(rule.head.arguments, negation.operands, strict=False):
            if isinstance(operand, Term):
                own = values.setdefault(term, operand) if isinstance(term, Variable) else term
                tests.append(Comparison("=", own, operand))
        known = {v: it for v, it in values.items() if isinstance(v, Variable) and isinstance(it, Constant)}
        values |= solve_exactly(rule, known, self._dialect).items()

        def filled(term: Term) -> Expression:
            return values.get(term, Wildcard()) if isinstance(term, Variable) else term

        body = (with_operands(_as_written(it), lambda part: substitute_in(part, filled)) for it in rule.body)
        return any(map(self._is_false, tests)) or any(
            self._fails(literal, written, path) for literal, written in zip(body, rule.body, strict=True)
        )

    def _fails(self, literal: WrittenAtom | Literal, written: Literal, path: tuple[Negation, ...]) -> bool:
        match literal:
            case WrittenAtom(predicate, operands):
                return self._is_absent(Negation(predicate, operands), path)
            case Negation(predicate, operands) if len(literal.arguments) == len(written.arguments):
                stated = (
                    it.head.arguments for it in self._relations.definition(predicate) or () if not it.body
                )
                facts = (row for rows in (*self._given(Atom, predicate), stated) for row in rows)
                return any(_covers(operands, fact) for fact in facts)
            case Comparison() if len(literal.arguments) == len(written.arguments):
                return self._is_false(literal)
        return False

    def _is_false(self, test: Comparison) -> bool:
        opposite = Comparison(_OPPOSITES[test.operator], test.left, test.right)
        if opposite in self._literals or opposite.mirrored() in self._literals:
            return True
        return _is_ground(test.left, test.right) and holds(test, self._dialect) is False


def _as_written(literal: Literal) -> WrittenAtom | Literal:
    return WrittenAtom(literal.predicate, literal.arguments) if isinstance(literal, Atom) else literal


def _negation(predicate: str, operands: tuple[Expression, ...]) -> Negation:
    """Says at least that the atom has no match."""
    return Negation(predicate, tuple(it if isinstance(it, Term) else Wildcard() for it in operands))


def _covers(general: tuple[Expression, ...], special: tuple[Expression, ...]) -> bool:
    """Whether all that matches the special operands matches the general ones. None at all match anything."""
    tied: dict[Expression, Expression] = {}
    for pattern, operand in zip(general, special, strict=False):
        if not isinstance(pattern, Wildcard):
            if pattern != operand:
                return False
        elif pattern.tie and (operand == Wildcard() or tied.setdefault(pattern, operand) != operand):
            return False
    return len(general) in (0, len(special))


def _is_ground(*expressions: Expression) -> bool:
    return not any(isinstance(part, Variable | Wildcard) for part in parts_in(expressions))


def _spelt(expression: Expression) -> str:
    """An opaque constant is spelt as the term that it stands for, but lacks brackets around it."""
    return re.sub(r'("(?:[^"\\]|\\.)*+")|[()]', r"\1", show_expression(expression))
