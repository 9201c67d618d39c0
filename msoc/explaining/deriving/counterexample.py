"""Look for a small database on which the rewritten program derives a fact that the original does not.

The candidates are the leaves below the steps that have no template, and then random databases over very few
values. Each is judged by evaluating both programs, so what is reported is true.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import count, product
from random import Random
from string import ascii_lowercase
from typing import NamedTuple

from msoc.datalog.arities import arities
from msoc.datalog.literals import is_assumed
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Variable
from msoc.datalog.values import Unknown, known_value
from msoc.explaining.deriving.evaluation import Evaluator
from msoc.mso.verification.samples.valuation import Constraint, satisfy

_EFFORT_PER_DATABASE, _MOST_EFFORT = 100_000, 300_000
_RANDOM_DATABASES = 300
_MOST_ROWS = 12


class Counterexample(NamedTuple):
    database: list[Atom]
    fact: Atom


def find_counterexample(
    original: Program,
    rewritten: Program,
    outputs: Collection[str],
    inputs: Collection[str],
    suspects: Sequence[Sequence[Literal]],
) -> Counterexample | None:
    """Its facts have predicates among the `inputs`.

    `suspects` are databases with variables, each with comparisons that its values should satisfy.
    """
    judge = _Judge(original, rewritten, outputs, inputs)
    filled = (judge.filled(literals) for literals in suspects)
    for databases in (filled, judge.random_databases()):
        for database in databases:
            if judge.effort > _MOST_EFFORT:
                return None
            if fact := judge.extra_fact(database):
                return judge.shrunk(Counterexample(database, fact))
    return None


class _Judge:
    def __init__(
        self, original: Program, rewritten: Program, outputs: Collection[str], inputs: Collection[str]
    ) -> None:
        self._programs, self._outputs = (original, rewritten), set(outputs)
        self._before, self._after = Evaluator(original, outputs), Evaluator(rewritten, outputs)
        seeded = {fact.predicate for fact in rewritten.facts}.difference(arities(original))
        closed = (original.derived - original.imported) | (rewritten.derived | seeded) - rewritten.imported
        known = {**arities(original), **arities(rewritten)}
        needed = (*self._after.needed, *self._before.needed)
        self._inputs = {name: known[name] for name in needed if name in inputs and name not in closed}
        self._constants = list(dict.fromkeys((*rewritten.constants, *original.constants)))
        stated = (it for fact in rewritten.facts[:20] for it in fact.arguments)
        self._constants += dict.fromkeys(it for it in stated if isinstance(it, Constant))

    @property
    def effort(self) -> int:
        return self._before.effort + self._after.effort

    def extra_fact(self, database: Sequence[Atom]) -> Atom | None:
        with suppress(Unknown):
            after = [
                it
                for it in self._after.facts(database, _EFFORT_PER_DATABASE)
                if it.predicate in self._outputs
            ]
            before = self._before.facts(database, _EFFORT_PER_DATABASE) if after else {}
            return next((fact for fact in after if fact not in before), None)
        return None

    def shrunk(self, found: Counterexample) -> Counterexample:
        """Without the facts that it can do without."""
        most_effort = self.effort + _MOST_EFFORT
        for dropped in reversed(found.database):
            fewer = [fact for fact in found.database if fact != dropped]
            if self.effort <= most_effort and (fact := self.extra_fact(fewer)):
                found = Counterexample(fewer, fact)
        return found

    def filled(self, literals: Sequence[Literal]) -> list[Atom]:
        """The atoms, with distinct values wherever the comparisons allow."""
        atoms = [it for it in literals if isinstance(it, Atom) and it.predicate in self._inputs]
        tests = [it for it in literals if isinstance(it, Comparison) and not is_assumed(it)]
        fresh = {is_number: self._fresh_values(is_number) for is_number in (False, True)}
        preferred: dict[Variable, Constant] = {}
        filling: list[Literal] = [*atoms, *tests]
        for literal in filling:
            for position, term in enumerate(literal.arguments):
                if isinstance(term, Variable) and term not in preferred:
                    preferred[term] = next(fresh[self._holds_numbers(literal, position)])
        values = satisfy([Constraint(it, True) for it in tests], preferred, self._programs[1].dialect)
        return list(dict.fromkeys(instance(atom, values or preferred) for atom in atoms))

    def _holds_numbers(self, literal: Literal, position: int) -> bool:
        kinds = self._programs[0].column_types.get(literal.predicate) if isinstance(literal, Atom) else None
        return kinds is not None and kinds[position:][:1] != ("symbol",)

    def _fresh_values(self, is_number: bool) -> Iterator[Constant]:
        quote = '"' if self._programs[0].dialect is Dialect.SOUFFLE else ""
        names = (f"{quote}{letter}{turn or ''}{quote}" for turn in count() for letter in ascii_lowercase)
        values = map(Constant, map(str, count(1)) if is_number else names)
        return (value for value in values if value not in self._constants)

    def random_databases(self) -> Iterator[list[Atom]]:
        random = Random(0)
        numbers = [value for it in self._constants if type(value := known_value(it)) is int]
        near = [Constant(str(number + step)) for number in (2, *numbers) for step in (-1, 0, 1)]
        names = [value for value, _ in zip(self._fresh_values(False), range(3), strict=False)]
        names += [it for it in self._constants if type(known_value(it)) is not int]
        is_typed = bool(self._programs[0].column_types)
        for _ in range(_RANDOM_DATABASES):
            size, density = random.randint(1, 4), random.uniform(0.2, 0.9)
            pools = (names, near) if is_typed else [random.choice([near, [*near, *names], names])] * 2
            values = [list(dict.fromkeys(random.choices(pool, k=size))) for pool in pools]
            database = []
            for name, arity in self._inputs.items():
                columns = [values[self._holds_numbers(Atom(name, ()), at)] for at in range(arity)]
                is_narrow = size**arity <= _MOST_ROWS
                rows = (
                    product(*columns)
                    if is_narrow
                    else (map(random.choice, columns) for _ in range(_MOST_ROWS))
                )
                database += [Atom(name, tuple(row)) for row in rows if random.random() < density]
            yield list(dict.fromkeys(database))
