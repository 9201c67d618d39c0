"""Values for the variables that only missing facts would bind.

Columns that share a variable in some rule have one *sort*. A value from another sort joins with nothing
there, so it does no more than a new value does. The candidates are thus the sort's values, and a new one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import count, islice, product
from math import prod

import numpy as np

from msoc.asking.model import Model
from msoc.datalog.literals import atoms_in, operands_of
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.records import parts_of
from msoc.datalog.relations import relations_of
from msoc.datalog.signatures import RECORD
from msoc.datalog.souffle.functors import integers
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Expression, Variable
from msoc.datalog.values import Null, Text, known_value, quote
from msoc.mso.verification.samples.valuation import Constraint, satisfy
from msoc.union_find import UnionFind

_Column = tuple[str, int]

_ROWS_SAMPLED = 200
_ALL_COMBINATIONS = 64
"""Up to this many, all are tried."""
_SOME_COMBINATIONS = 4
_SOME_VALUE = {"symbol": '"new1"', "record": "nil"}


class Guesses:
    def __init__(self, model: Model, goal: Atom) -> None:
        self._model, self._goal = model, goal
        self._sorts = UnionFind[Hashable]()
        self._candidates: dict[tuple[_Column, ...], tuple[list[Constant], list[Constant]]] = {}
        self._solved: dict[tuple[Comparison, ...], dict[Variable, Constant] | None] = {}
        self.new_values: set[Constant] = set()
        self.are_exhaustive = True
        """Whether no value was left out that could have done more than those that were tried."""

    def bindings(
        self, rule: Rule, variables: Sequence[Variable], tests: tuple[Comparison, ...], new_values: int
    ) -> Iterator[dict[Variable, Constant]]:
        """The first makes the tests true, if a short search can. The others are for the caller to test."""
        known, new = zip(*(self._candidates_for(rule, variable) for variable in variables), strict=True)
        pools = [[*old, *fresh[:new_values]] for old, fresh in zip(known, new, strict=True)]
        self.are_exhaustive &= all(new) and not tests and prod(map(len, pools)) <= _ALL_COMBINATIONS
        if not all(pools):
            return
        if tests and (
            solution := self._solution(rule, tests, dict(zip(variables, next(product(*pools)), strict=True)))
        ):
            yield {variable: solution[variable] for variable in variables}
        combinations: Iterator[tuple[Constant, ...]] = product(*pools)
        if prod(map(len, pools)) > _ALL_COMBINATIONS:
            likeliest = product(*(pool[:2] for pool in pools))
            newest = (
                tuple(pool[-min(last, len(pool))] for pool in pools) for last in range(new_values, 0, -1)
            )
            combinations = iter([*islice(likeliest, _SOME_COMBINATIONS), *newest])
        yield from (dict(zip(variables, values, strict=True)) for values in combinations)

    def may_be_given(self, predicate: str, column: int, number: int) -> bool:
        """The database cannot have a null, or a value that its column's type lacks."""
        program, given = self._model.program, self._model.values.constant(number)
        if not (declared := program.declarations):
            return not given.text.startswith("_:")
        pending: list[tuple[Constant, str | None]] = [(given, declared.columns[predicate][column])]
        for value, type_name in pending:  # grows on the way
            kind = type_name and declared.primitive(type_name)
            if kind == "record" and (parts := parts_of(value)):
                pending += zip(parts, declared.field_types(parts, type_name), strict=False)
            elif kind and not _is_of_kind(value, kind, program.word_size or 64):
                return False
        return True

    def _solution(
        self, rule: Rule, tests: tuple[Comparison, ...], preferred: dict[Variable, Constant]
    ) -> dict[Variable, Constant] | None:
        if tests not in self._solved:
            fields = _field_types(self._model.program, rule)
            computed = {
                term: Constant(_SOME_VALUE.get(fields.get(term, ""), "0"))
                for test in tests
                for term in test.arguments
                if isinstance(term, Variable)
            }
            constraints = [Constraint(test, True) for test in tests]
            self._solved[tests] = satisfy(constraints, computed | preferred, self._model.program.dialect)
        solution = self._solved[tests]
        return solution and preferred | solution

    def _candidates_for(self, rule: Rule, variable: Variable) -> tuple[list[Constant], list[Constant]]:
        """Those of the variable's own columns come first."""
        own = tuple(column for column, term in _columns(rule) if term == variable)
        if own not in self._candidates:
            members, named = self._members
            sorts = dict.fromkeys(map(self._sorts.find, own))
            related = (column for sort in sorts for column in members[sort])
            values = [value for column in dict.fromkeys([*own, *related]) for value in self._sample(*column)]
            values += [value for sort in sorts for value in named[sort]]
            self._candidates[own] = list(dict.fromkeys(values)), self._new(own, values)
            self.new_values.update(self._candidates[own][1])
        return self._candidates[own]

    def _sample(self, predicate: str, column: int) -> list[Constant]:
        if predicate not in self._model.tables or column >= (table := self._model.table(predicate)).arity:
            return []
        self.are_exhaustive &= table.size <= _ROWS_SAMPLED
        numbers = np.unique(table.rows[:_ROWS_SAMPLED, column])[: _ALL_COMBINATIONS + 1].tolist()
        return sorted(map(self._model.values.constant, numbers), key=lambda value: value.text)

    def _new(self, columns: Sequence[_Column], others: Sequence[Constant]) -> list[Constant]:
        """Of the same kind as the others. No record is invented."""
        program, values = self._model.program, self._model.values
        types = {program.column_types[name][at] for name, at in columns if name in program.column_types}
        kinds = [value for other in others[:10] if not isinstance(value := known_value(other), Null)]
        if "record" in types:
            return []
        if "float" in types or (not types and kinds and isinstance(kinds[0], float)):
            return []
        if types & {"number", "unsigned"} or (not types and kinds and type(kinds[0]) is int):
            texts = map(str, count(1))
        else:
            is_text = program.dialect is Dialect.SOUFFLE or (kinds and isinstance(kinds[0], Text))
            texts = map(quote if is_text else str, (f"new{number}" for number in count(1)))
        unused = (Constant(text) for text in texts if values.symbols.find([text])[0] < 0)
        return list(islice((value for value in unused if value not in self._goal.arguments), 3))

    @cached_property
    def _members(self) -> tuple[defaultdict[Hashable, list[_Column]], defaultdict[Hashable, list[Constant]]]:
        """For each sort: its columns, and the constants that the rules and the goal have in them."""
        relations = relations_of(self._model.program)
        rules = [
            rule
            for name in sorted(relations.needed_by([self._goal.predicate]))
            for rule in relations.rules(name)
        ]
        occurrences = [(column, term, rule.name) for rule in rules for column, term in _columns(rule)]
        occurrences += [
            ((self._goal.predicate, at), term, "") for at, term in enumerate(self._goal.arguments)
        ]
        for column, term, scope in occurrences:
            if isinstance(term, Variable):
                self._sorts.join(column, (scope, term))
        members, named = (
            defaultdict[Hashable, list[_Column]](list),
            defaultdict[Hashable, list[Constant]](list),
        )
        for column in dict.fromkeys(column for column, _, _ in occurrences):
            members[self._sorts.find(column)].append(column)
        for column, term, _ in occurrences:
            named[self._sorts.find(column)] += [term] if isinstance(term, Constant) else []
        return members, named


def _is_of_kind(value: Constant, kind: str, bits: int) -> bool:
    if kind == "record":
        return value.text == "nil"
    if kind == "symbol":
        return value.text.startswith('"')
    known = known_value(value)
    return (
        isinstance(known, float) if kind == "float" else type(known) is int and known in integers(kind, bits)
    )


def _field_types(program: Program, rule: Rule) -> dict[Variable, str]:
    """For the variables inside the rule's records."""
    if not (declared := program.declarations):
        return {}
    types = {
        term: declared.columns[name][at] for (name, at), term in _columns(rule) if name in declared.columns
    }
    equalities = (literal for literal in rule.body if isinstance(literal, Comparison))
    pending: list[tuple[Expression, str | None]] = [
        (equality.right, types.get(equality.left)) for equality in equalities
    ]
    for part, type_name in pending:  # grows on the way
        if isinstance(part, Call) and part.function == RECORD:
            pending += zip(part.operands, declared.field_types(part.operands, type_name), strict=False)
    return {
        part: declared.primitive(name) or "" for part, name in pending if name and isinstance(part, Variable)
    }


def _columns(rule: Rule) -> Iterator[tuple[_Column, Expression]]:
    for literal in (*rule.body, rule.head):
        for atom in atoms_in(literal):
            yield from (((atom.predicate, at), term) for at, term in enumerate(operands_of(atom)))
