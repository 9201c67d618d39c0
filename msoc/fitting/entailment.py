"""Does what an output takes on trust follow from what its input took on trust?

An engine rewrites negations and aggregates along with the rest of a rule: it negates the source of a copy,
or the atoms of an inlined body, and drops the negation of an empty relation.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import count
from typing import TypeAlias, cast

from msoc.datalog.builtins import evaluate, holds, solve_exactly
from msoc.datalog.isomorphism import embeddings
from msoc.datalog.literals import operands_of, parts_in, rebuilt, variables_in, with_operands
from msoc.datalog.printing import show_expression
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Builtin,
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
from msoc.datalog.twins import renamings
from msoc.datalog.unfolding import unfolded
from msoc.datalog.values import Undefined, Unknown, known_value
from msoc.fitting import determined

_OPPOSITES = {"=": "!=", "!=": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_EXISTS = re.compile(r"^\+\?exists_")
_MAX_QUESTIONS = 20_000
_MAX_DEPTH = 20
"""How many definitions deep a question is followed."""
_Body: TypeAlias = list[WrittenAtom | Builtin]
_LOCAL = " "
"""Starts the name of a local variable, as it can no other."""


class Assumptions:
    """For the literals of one program. They may be ground, or have variables, which count as constants."""

    def __init__(self, program: Program, source: Program | None = None) -> None:
        """`source` is the program of the given literals. It may have other names for the same relations."""
        self._program, self._source = program, source

    def follows(self, literal: Literal, given: Iterable[Literal]) -> bool:
        """Whether a negation, an aggregate or another trusted comparison follows from the given literals."""
        return self.given(given).implies(literal)

    def given(self, literals: Iterable[Literal]) -> Given:
        """For asking about several literals."""
        if source := self._source:
            literals = [each for it in literals for each in (it, *renamings(it, source, self._program))]
        return Given(self._program, literals)


class Given:
    """The facts, negations and comparisons of an input."""

    def __init__(self, program: Program, literals: Iterable[Literal]) -> None:
        self._program = program
        self._dialect, self._relations, self._copies = (
            program.dialect,
            relations_of(program),
            _copies(program),
        )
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
        comparer = _AggregateComparer(self._program)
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
            if isinstance(literal, Atom) and not self._relations.pruning(unlabelled(literal.predicate)):
                index[Atom, self._copies.source(literal.predicate)].add(literal.arguments)
            elif isinstance(literal, Negation):
                predicate = self._copies.source(_EXISTS.sub("", self._copies.source(literal.predicate)))
                index[Negation, predicate].add(literal.operands)
        return index

    def _given(self, kind: type, predicate: str) -> Iterator[set[tuple[Expression, ...]]]:
        for (own, name), rows in self._by_predicate.items():
            if own is kind and self._copies.are_same(predicate, name):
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
        if rules is None or len(path) == _MAX_DEPTH or self._questions > _MAX_QUESTIONS:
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
                stated = filter(self._relations.surely_has, self._relations.stated(predicate))
                facts = (
                    row
                    for rows in (*self._given(Atom, predicate), (it.arguments for it in stated))
                    for row in rows
                )
                return any(_covers(operands, fact) for fact in facts)
            case Comparison() if len(literal.arguments) == len(written.arguments):
                return self._is_false(literal)
        return False

    def _is_false(self, test: Comparison) -> bool:
        opposite = Comparison(_OPPOSITES[test.operator], test.left, test.right)
        if opposite in self._literals or opposite.mirrored() in self._literals:
            return True
        return _is_ground(test.left, test.right) and holds(test, self._dialect) is False


def _as_written(literal: Literal) -> WrittenAtom | Builtin:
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


@lru_cache(maxsize=8)
def _copies(program: Program) -> _Copies:
    return _Copies(program)


class _Copies:
    """Which closed relations have the facts of another: as its copy, or by having the same rules."""

    def __init__(self, program: Program) -> None:
        self._definition = relations_of(program).definition
        self._same: dict[tuple[str, str], bool] = {}
        self._depth = 0

    def source(self, predicate: str) -> str:
        """The relation that this one is a copy of, or else itself, without the engine's labels."""
        predicate = unlabelled(predicate)
        for _ in range(_MAX_DEPTH):
            match self._definition(predicate):
                case [Rule(head=Atom(_, columns), body=[Atom(copied, same)])] if columns == same and len(
                    {term for term in columns if isinstance(term, Variable)}
                ) == len(columns):
                    predicate = copied
                case _:
                    break
        return predicate

    def are_same(self, one: str, other: str) -> bool:
        """Whether both surely have the same facts."""
        pair = one, other = self.source(one), self.source(other)
        if one != other and pair not in self._same and self._depth < _MAX_DEPTH:
            self._same[pair] = False  # a recursive pair is given up
            self._depth += 1
            self._same[pair] = self._are_twins(self._definition(one), self._definition(other))
            self._depth -= 1
        return one == other or self._same.get(pair, False)

    def _are_twins(self, ours: Sequence[Rule] | None, theirs: Sequence[Rule] | None) -> bool:
        if ours is None or theirs is None or len(ours) * len(theirs) > 400:
            return False
        return all(
            any(self._is_twin(rule, other) for other in others)
            for rules, others in ((ours, theirs), (theirs, ours))
            for rule in rules
        )

    def _is_twin(self, one: Rule, other: Rule) -> bool:
        ours, theirs = ((Atom("", it.head.arguments), *dict.fromkeys(it.body)) for it in (one, other))
        return len(ours) == len(theirs) and any(embeddings(ours, theirs, same_predicate=self.are_same))


class _AggregateComparer:
    """Whether two aggregates range over the same matches.

    It takes both to the optimiser's form: aliases resolved, definitions put in, and terms computed.
    """

    def __init__(self, program: Program) -> None:
        self._relations, self._copies = relations_of(program), _copies(program)
        self._fresh = (Variable(f"{_LOCAL}{number}") for number in count())
        self._taken: dict[Variable, None] = {}

    def are_same(self, one: Aggregate, other: Aggregate) -> bool:
        if one.function != other.function:
            return False
        if one == other:
            return True
        ours, theirs = self._normal_form(one), self._normal_form(other)
        ways = embeddings(ours, theirs, may_rename=_is_local, same_predicate=self._copies.are_same)
        return len(ours) == len(theirs) and any(ways)

    def _normal_form(self, aggregate: Aggregate) -> _Body:
        """The targets as an atom, and then the body."""
        whole = self._named(Negation("", (aggregate,)))
        (local,) = cast(tuple[Aggregate], operands_of(whole))
        body: _Body = [WrittenAtom("", local.targets), *local.body]
        counts_matches = aggregate.function not in ("min", "max")
        for _ in range(_MAX_DEPTH):
            parts = [part for literal in body for part in self._unfolded(literal, counts_matches)]
            if parts == body or len(parts) > 100:
                break
            body = parts
        computed = (with_operands(it, lambda term: rebuilt(term, _computed)) for it in _without_aliases(body))
        return list(dict.fromkeys(computed))

    def _unfolded(
        self, literal: WrittenAtom | Builtin, counts_matches: bool
    ) -> Iterator[WrittenAtom | Builtin]:
        rules = (
            None
            if isinstance(literal, Comparison)
            else self._relations.definition(unlabelled(literal.predicate))
        )
        match literal, rules:
            case Negation(), []:
                return
            case WrittenAtom(predicate, operands), [Rule(body=[_, *_]) as rule] if (
                not counts_matches
                or set(rule.variables) <= set(rule.head.arguments)
                or self._relations.has(unlabelled(predicate), "inline")
            ):
                body = list(map(_as_written, rule.body))
                inner = unfolded(operands, rule.head.arguments, body, self._taken, _LOCAL)
                yield from (Comparison("=", value, argument) for argument, value in inner.equal)
                yield from map(self._named, inner.body)
            case _:
                yield literal

    def _named(self, literal: WrittenAtom | Builtin) -> WrittenAtom | Builtin:
        """With its wildcards as new local variables."""
        names: dict[Expression, Expression] = {}

        def renamed(part: Expression) -> Expression:
            if isinstance(part, Wildcard):
                return names.setdefault(part, next(self._fresh)) if part.tie else next(self._fresh)
            return part

        return with_operands(literal, lambda operand: rebuilt(operand, renamed))


def _computed(part: Expression) -> Expression:
    if isinstance(part, Call) and all(isinstance(it, Constant) for it in part.operands):
        with suppress(Undefined, Unknown):
            return evaluate(part, Dialect.SOUFFLE)
    return part


def _is_local(term: Expression) -> bool:
    return isinstance(term, Variable) and term.name.startswith(_LOCAL)


def _without_aliases(body: _Body) -> _Body:
    """Each `local = term` goes, and the term takes the variable's place."""
    while alias := next(_aliases(body), None):
        place, variable, value = alias
        del body[place]
        body = [it.substitute(lambda term: value if term == variable else term) for it in body]  # noqa: B023
    return [
        it for it in body if not (isinstance(it, Comparison) and it.operator == "=" and it.left == it.right)
    ]


def _aliases(body: _Body) -> Iterator[tuple[int, Expression, Expression]]:
    if sum(1 for literal in body for _ in parts_in(operands_of(literal))) > 10_000:
        return  # substitution can double a term each time
    for place, literal in enumerate(body):
        if isinstance(literal, Comparison) and literal.operator == "=":
            for side, other in ((literal.left, literal.right), (literal.right, literal.left)):
                if _is_local(side) and side not in variables_in([other]):
                    yield place, side, other
