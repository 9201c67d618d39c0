"""Look for a small database on which the rewritten program derives a fact that the original does not.

The candidates are the leaves below the steps that have no template, and then random databases over very few
values. Each is judged by evaluating both programs, so what is reported is true.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import count, islice, product
from random import Random
from string import ascii_lowercase
from typing import NamedTuple

from msoc.datalog.arities import arities
from msoc.datalog.columns import column_kinds, fits
from msoc.datalog.evaluation import SmallEvaluator, is_null
from msoc.datalog.literals import is_assumed
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect, Program
from msoc.datalog.records import is_record
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Variable
from msoc.datalog.twins import inputs_of
from msoc.datalog.values import NIL, Text, Unknown, constant_of, known_value
from msoc.explaining.homomorphism.learning import FailedStep, Reach
from msoc.explaining.homomorphism.model import Homomorphism
from msoc.mso.verification.samples.valuation import Constraint, satisfy

_EFFORT_PER_DATABASE, _MOST_EFFORT = 100_000, 300_000
_RANDOM_DATABASES = 300
_MOST_NODES = 500
"""In the proof whose leaves may be a counterexample."""
_MOST_ROWS = 12
_MOST_STATED = 20


class Counterexample(NamedTuple):
    database: list[Atom]
    fact: Atom


def suspects_of(homomorphism: Homomorphism) -> list[list[Literal]]:
    """The leaves below each step that has no template."""
    reach = Reach(_MOST_NODES, _MOST_NODES)
    return [FailedStep(step, homomorphism.prover, reach).leaves() for step in homomorphism.failures]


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
        self._before, self._after = SmallEvaluator(original, outputs), SmallEvaluator(rewritten, outputs)
        self._read = inputs_of(rewritten, original)
        if not (rewritten.imported or rewritten.column_types):  # mere rules, which may be given any data
            self._read = (self._read[1],) * 2
        known = {**arities(original), **arities(rewritten)}
        needed = (name for name in (*self._after.needed, *self._before.needed) if name in inputs)
        self._inputs = {name: known[name] for name in needed if any(name in read for read in self._read)}
        self._kinds = {
            name: column_kinds(original, name) or column_kinds(rewritten, name) for name in self._inputs
        }
        differing = set(original.facts).symmetric_difference(rewritten.facts)
        facts = sorted(dict.fromkeys((*rewritten.facts, *original.facts)), key=lambda it: it not in differing)
        stated = (
            term for fact in facts[:_MOST_STATED] for term in fact.arguments if isinstance(term, Constant)
        )
        self._constants = list(dict.fromkeys((*rewritten.constants, *original.constants, *stated)))

    @property
    def effort(self) -> int:
        return self._before.effort + self._after.effort

    def extra_fact(self, database: Sequence[Atom]) -> Atom | None:
        if not all(fits(fact, self._kinds[fact.predicate]) for fact in database):
            return None
        ours, theirs = ([fact for fact in database if fact.predicate in read] for read in self._read)
        with suppress(Unknown):
            facts = self._after.facts(ours, _EFFORT_PER_DATABASE)
            after = [
                it for it in facts if it.predicate in self._outputs and not any(map(is_null, it.arguments))
            ]
            before = self._before.facts(theirs, _EFFORT_PER_DATABASE) if after else {}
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
        kinds = self._kinds[literal.predicate] if isinstance(literal, Atom) else ()
        return bool(kinds) and kinds[position] not in ("symbol", None)

    def _fresh_values(self, is_number: bool) -> Iterator[Constant]:
        is_typed = any("symbol" in kinds for kinds in self._kinds.values())
        quote = '"' if is_typed or self._programs[0].dialect is Dialect.SOUFFLE else ""
        names = (f"{quote}{letter}{turn or ''}{quote}" for turn in count() for letter in ascii_lowercase)
        values = map(Constant, map(str, count(1)) if is_number else names)
        return (value for value in values if value not in self._constants)

    def random_databases(self) -> Iterator[list[Atom]]:
        random, pools = Random(0), self._pools()
        for turn in range(_RANDOM_DATABASES):
            size, density = random.randint(1, 4), random.uniform(0.2, 0.9)
            odd = pools["odd"] if turn >= _RANDOM_DATABASES * 2 // 3 else []
            untyped = random.choice([pools["number"], [*pools["number"], *pools["symbol"]], pools["symbol"]])
            numbers = random.choices([*pools["number"], *odd], k=size)
            values: dict[str | None, list[Constant]] = {
                None: random.choices([*pools["number"], *odd] if odd else untyped, k=size),
                "number": numbers,
                "unsigned": numbers,
                **{kind: random.choices(pools[kind], k=size) for kind in ("symbol", "float", "record")},
            }
            database = []
            for name, arity in self._inputs.items():
                columns = [list(dict.fromkeys(values[kind])) for kind in self._kinds[name] or [None] * arity]
                is_narrow = size**arity <= _MOST_ROWS
                rows = (
                    product(*columns)
                    if is_narrow
                    else (map(random.choice, columns) for _ in range(_MOST_ROWS))
                )
                facts = (Atom(name, tuple(row)) for row in rows if random.random() < density)
                database += [fact for fact in facts if fits(fact, self._kinds[name])]
            yield list(dict.fromkeys(database))

    def _pools(self) -> dict[str, list[Constant]]:
        """Values near those of the programs. The odd ones are for where arithmetic is not that of school."""
        program = self._programs[0]
        numbers = [2, *(value for it in self._constants if type(value := known_value(it)) is int)]
        floats = [2.0, *(value for it in self._constants if type(value := known_value(it)) is float)]
        others = [it for it in self._constants if type(known_value(it)) is not int and not is_record(it)]
        if program.dialect is Dialect.SOUFFLE:
            others = [it for it in others if isinstance(known_value(it), Text)]
        odd: list[int | float] = []
        if bits := (64 if program.dialect is Dialect.NEMO else program.word_size):
            odd += [2 ** (bits - 1) - 1, -(2 ** (bits - 1))] * 2
        if program.dialect is Dialect.NEMO:
            odd += [number + step for number in numbers if abs(number) < 2**50 for step in (-0.5, 0.5)]
        return {
            "number": [constant_of(number + step) for number in numbers for step in (-1, 0, 1)],
            "float": [constant_of(number + step) for number in floats for step in (-1, 0, 0.5)],
            "symbol": [*islice(self._fresh_values(False), 3), *others],
            "record": [NIL],
            "odd": list(map(constant_of, odd)),
        }
