"""Evaluates aggregates and negations over the relations that a Soufflé program determines by itself.

Those are the relations that read no input and have no recursion, and whose rules use only others of their
kind. The work is bounded, since this only settles what a proof leaves open: which of several rules without
positive atoms derived a fact, or the value of an aggregate that the engine has rewritten beyond recognition.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TypeAlias, cast

from msoc.datalog import builtins
from msoc.datalog.binding import assignments
from msoc.datalog.literals import parts_in, rebuilt, variables_in, with_operands
from msoc.datalog.lowering import lower
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Program, Rule, WrittenRule
from msoc.datalog.records import is_record
from msoc.datalog.souffle.floats import as_printed
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Comparison,
    Constant,
    Expression,
    Literal,
    Negation,
    Variable,
    Wildcard,
    WrittenAtom,
)
from msoc.datalog.values import NIL, Undefined, Unknown, constant_of, known_value
from msoc.validation.relations import MAX_DEPTH, Relations

Binding: TypeAlias = dict[Variable, Constant]

_MAX_STEPS = 200_000
"""For all questions about one program together."""
_MAX_BODY = 20
_PRUNING = ("subsumption", "choice-domain", "lattice")


def verdict(literal: Literal, program: Program) -> bool | None:
    """Whether a ground negation or aggregate holds. None where the program alone does not tell."""
    is_aggregate = isinstance(literal, Comparison) and isinstance(literal.right, Aggregate)
    if not (is_aggregate or isinstance(literal, Negation)) or variables_in(literal.arguments):
        return None
    with suppress(Unknown):
        if _model(program).complete([literal], {}) is not None:
            return True
        # A sum of floats has the hidden digits of all its terms, so it may well differ from msoc's.
        return None if any(isinstance(known_value(term), float) for term in literal.arguments) else False
    return None


@lru_cache(maxsize=8)
def _model(program: Program) -> _Model:
    return _Model(program)


class _Model:
    """Each method raises `Unknown` where it cannot be sure."""

    def __init__(self, program: Program) -> None:
        self._dialect, self._relations = program.dialect, Relations(program)
        self._facts: dict[str, set[Atom] | None] = {}
        """None for a relation that is not determined, or is being computed: that is how recursion shows."""
        self._steps = self._depth = 0

    def facts(self, predicate: str) -> set[Atom]:
        if predicate not in self._facts:
            self._facts[predicate] = None
            rules = self._relations.definition(predicate)
            if rules is not None and not any(self._relations.has(predicate, it) for it in _PRUNING):
                facts = {instance(rule.head, found) for rule in rules for found in self.matches(rule)}
                if all(_is_value(term) for fact in facts for term in fact.arguments):
                    self._facts[predicate] = facts
        if (known := self._facts[predicate]) is None:
            raise Unknown
        return known

    def matches(self, rule: Rule) -> list[Binding]:
        if self._depth == MAX_DEPTH or len(rule.body) > _MAX_BODY:
            raise Unknown
        self._depth += 1
        try:
            bindings: list[Binding] = [{}]
            for atom in (literal for literal in rule.body if isinstance(literal, Atom)):
                bindings = list(self._joined(bindings, Atom(unlabelled(atom.predicate), atom.arguments)))
            tests = [literal for literal in rule.body if not isinstance(literal, Atom)]
            completed = [whole for it in bindings if (whole := self.complete(tests, it)) is not None]
        finally:
            self._depth -= 1
        if any(variable not in it for it in completed[:1] for variable in rule.variables):
            raise Unknown  # as in an `inline` relation
        return completed

    def _joined(self, bindings: list[Binding], atom: Atom) -> Iterator[Binding]:
        facts = self.facts(atom.predicate)
        self._spend(len(bindings) * len(facts))
        return (both for it in bindings for fact in facts if (both := match(atom, fact, it)) is not None)

    def _spend(self, steps: int) -> None:
        if self._steps + steps > _MAX_STEPS:
            raise Unknown
        self._steps += steps

    def complete(self, tests: Sequence[Literal], binding: Binding) -> Binding | None:
        """With the values that the equalities give. None if a built-in is false."""
        binding, waiting = dict(binding), list(tests)
        try:
            while waiting:
                self._spend(10 * len(waiting))
                waiting = [self._without_aggregate(instance(test, binding)) for test in waiting]
                if not all(self._holds(test) for test in waiting if not variables_in(test.arguments)):
                    return None
                if waiting := [test for test in waiting if variables_in(test.arguments)]:
                    if not (assignment := next(assignments(waiting, ()), None)):
                        raise Unknown
                    binding[assignment[0]] = builtins.evaluate(assignment[1], self._dialect)
        except Undefined:
            return None
        return binding

    def _without_aggregate(self, test: Literal) -> Literal:
        match test:
            case Comparison(operator, left, Aggregate() as aggregate) if not variables_in([aggregate]):
                return Comparison(operator, left, self._value(aggregate))
        return test

    def _holds(self, test: Literal) -> bool:
        if isinstance(test, Negation):
            return not self._rows(Aggregate("count", (), (WrittenAtom(test.predicate, test.operands),)))
        if (holds := builtins.holds(cast(Comparison, test), self._dialect)) is None:
            raise Unknown
        return holds

    def _rows(self, aggregate: Aggregate) -> list[tuple[object, ...]]:
        """The values of the targets, for each match of the body."""

        def named(part: Expression) -> Expression:
            if isinstance(part, Wildcard) and (part.tie or part.name.isidentifier()):
                return Variable(f"{part.name}.{part.tie}")
            return part

        targets = tuple(rebuilt(target, named) for target in aggregate.targets)
        body = tuple(with_operands(it, lambda operand: rebuilt(operand, named)) for it in aggregate.body)
        (rule,) = lower(WrittenRule((WrittenAtom("", targets),), body))
        found = self.matches(rule)
        nested = [it for it in parts_in(aggregate.operands) if isinstance(it, Aggregate)]
        if aggregate.function not in ("min", "max") and (
            nested or sum(isinstance(it, Atom) for it in rule.body) > 1
        ):
            # Soufflé moves such a body to a relation, and does not always give that a column for each `_`.
            columns = [variable for variable in rule.variables if "." in variable.name]
            if len({tuple(it[column] for column in columns) for it in found}) < len(found):
                raise Unknown
        return [tuple(map(known_value, instance(rule.head, it).arguments)) for it in found]

    def _value(self, aggregate: Aggregate) -> Constant:
        """Raises `Undefined` for the minimum, maximum or mean of nothing."""
        function, rows = aggregate.function, self._rows(aggregate)
        if function == "count":
            return constant_of(len(rows))
        numbers = [row[0] for row in rows if len(row) == 1 and isinstance(row[0], int | float)]
        if len(numbers) < len(rows) or function not in ("sum", "min", "max", "mean"):
            raise Unknown
        if not numbers:
            if function != "sum":
                raise Undefined
            return constant_of(0)
        if function in ("min", "max"):
            return constant_of(min(numbers) if function == "min" else max(numbers))
        total = sum(numbers) / len(numbers) if function == "mean" else sum(numbers)
        if isinstance(total, int) and abs(total) >= 2**31:
            raise Unknown  # it may wrap around
        return constant_of(as_printed(total) if isinstance(total, float) else total)


def _is_value(term: Expression) -> bool:
    """Not an opaque constant, which may be equal to any other."""
    return term == NIL or is_record(term) or known_value(term) is not None
