"""Opens the aggregates of some proofs: finds what each ranged over, and computes its value again."""

from __future__ import annotations

import heapq
import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from msoc.datalog.dependencies import pruned
from msoc.datalog.joins import Binding, Joins, fold, query_of, variables_around_aggregate
from msoc.datalog.literals import aggregate_of, predicates_in, rebuilt
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Aggregate, Atom, Call, Comparison, Constant, Expression, Literal
from msoc.datalog.values import Single, Undefined, Unknown, constant_of, value_of
from msoc.engines.rounding import rounded
from msoc.engines.table import Table, order_of
from msoc.errors import Diagnostic, InvalidProof
from msoc.formats.drawing.opened import SHOWN_MATCHES, Place, Range
from msoc.formats.drawing.printable import counted, printable
from msoc.formats.drawing.spelling import spelling_of
from msoc.proofs.model import Proofs

_log = logging.getLogger("msoc")
_SINGLE_ERROR, _DOUBLE_ERROR = 2.0**-23, 2.0**-52
_PRINTED_ERROR = 1e-6  # Soufflé's proofs give six decimals


class _Scope(NamedTuple):
    """What one aggregate of one step ranges over."""

    aggregate: Aggregate | Call
    """As the leaf has it."""
    targets: tuple[Expression, ...]
    body: tuple[Literal, ...]
    given: Binding


def ranged_predicates(program: Program, asked: Iterable[str]) -> frozenset[str]:
    """Those whose facts are needed to open the aggregates that a proof of an asked predicate may have."""
    literals = (
        ranged
        for rule in pruned(program, set(asked)).rules
        for literal in rule.body
        if (aggregate := aggregate_of(literal))
        for ranged in (rule.body if isinstance(aggregate, Call) else [literal])
    )
    return frozenset(predicate for literal in literals for predicate in predicates_in(literal))


def open_aggregates(proofs: Proofs, table: Callable[[str], Table]) -> dict[Place, Range]:
    """Raises `InvalidProof` for an aggregate whose facts give another value."""
    program = proofs.program
    assert program
    opener = _Opener(program, table)
    aggregating = [number for number, it in enumerate(program.rules) if any(map(aggregate_of, it.body))]
    ranges = {}
    for step in np.flatnonzero(np.isin(proofs.rule, aggregating)).tolist():
        rule = program.rules[proofs.rule[step]]
        fact, *premises = map(proofs.fact, [step, *proofs.children_of(step).tolist()])
        for literal, leaf in zip(rule.body, premises, strict=True):
            place = Place(rule.name, fact, leaf)
            if isinstance(leaf, Comparison) and aggregate_of(leaf) and place not in ranges:
                with suppress(Unknown):
                    ranges[place] = opener.range_of(_scope(rule, literal, fact, leaf), leaf, rule)
                if place not in ranges:
                    message = "%s: this aggregate stays closed, since msoc cannot evaluate its body"
                    _log.warning(message, rule.span or rule.name)
    return ranges


def _scope(rule: Rule, literal: Literal, fact: Literal, leaf: Comparison) -> _Scope:
    ground, written = aggregate_of(leaf), aggregate_of(literal)
    assert ground and written and isinstance(literal, Comparison)
    if isinstance(ground, Aggregate):
        query = query_of(ground)
        return _Scope(ground, query.head.arguments, query.body, {})
    # Nemo's group: the head's other arguments, and the variables in the arithmetic around the aggregate.
    values = match(literal, leaf) or {}
    group = (match(rule.head, fact) or {}) | {it: values[it] for it in variables_around_aggregate(literal)}
    return _Scope(ground, written.operands, tuple(it for it in rule.body if it != literal), group)


class _Opener:
    def __init__(self, program: Program, table: Callable[[str], Table]) -> None:
        self._program = program
        self._exact_table = table
        table_of = cache(self._table)
        self._joins = Joins(lambda atom: table_of(atom.predicate).facts_like(atom.arguments), program.dialect)
        self._has_rounded = False

    def _table(self, predicate: str) -> Table:
        """With its values as the proofs have them."""
        exact = self._exact_table(predicate)
        if self._program.dialect is Dialect.NEMO:
            return exact
        table = exact.mapped(rounded)
        self._has_rounded |= table.values != exact.values
        return table

    def range_of(self, scope: _Scope, leaf: Comparison, rule: Rule) -> Range:
        _log.info("opening %s", self._spelt(leaf))
        atoms = [literal for literal in scope.body if isinstance(literal, Atom)]
        matches, rows = [], []
        for binding in self._joins.matches(scope.body, scope.given):
            with suppress(Undefined):
                rows.append(tuple([self._joins.value(target, binding) for target in scope.targets]))
                matches.append(tuple([instance(atom, binding) for atom in atoms]))
        if isinstance(scope.aggregate, Call) and scope.aggregate.function in ("#count", "#sum"):
            rows = list(dict.fromkeys(rows))
        first = heapq.nsmallest(
            SHOWN_MATCHES,
            matches,
            key=lambda facts: [order_of(it) for fact in facts for it in fact.arguments],
        )
        return Range(tuple(first), len(matches), len(rows), self._check(scope, rows, leaf, rule))

    def _check(self, scope: _Scope, rows: Sequence[Sequence[Constant]], leaf: Comparison, rule: Rule) -> bool:
        """Whether msoc can compute the value."""
        try:
            value = constant_of(fold(scope.aggregate.function.lstrip("#"), rows))
            computed = self._joins.value(
                rebuilt(leaf.right, lambda it: value if it == scope.aggregate else it), {}
            )
            if self._agree(value_of(leaf.left), value_of(computed), rows):
                return True
            found = f"the value {printable(spelling_of(self._program).expression(computed))}"
        except Unknown:
            return False
        except Undefined:
            found = "no value"
        if self._has_rounded:  # the hidden digits may decide what matches
            return False
        message = f"the engine's proof has {self._spelt(leaf)}, but its facts give {found}"
        raise InvalidProof(Diagnostic(message, rule.span, (f"it ranges over {counted(len(rows), 'value')}",)))

    def _agree(self, claimed: object, computed: object, rows: Sequence[Sequence[Constant]]) -> bool:
        """Soufflé's integers wrap around, and a sum of floats depends on their order."""
        is_souffle, bits = self._program.dialect is Dialect.SOUFFLE, self._program.word_size
        if claimed == computed or not (
            isinstance(claimed, int | float) and isinstance(computed, int | float)
        ):
            return claimed == computed
        if isinstance(claimed, int) and isinstance(computed, int):
            return is_souffle and (claimed - computed) % 2 ** (bits or 32) == 0
        terms = (value_of(row[0]) for row in rows if row)
        size = abs(computed) + sum(abs(term) for term in terms if isinstance(term, int | float))
        is_single = isinstance(computed, Single) or (is_souffle and bits != 64)
        error = size * (len(rows) + 1) * (_SINGLE_ERROR if is_single else _DOUBLE_ERROR)
        return abs(claimed - computed) <= error + is_souffle * _PRINTED_ERROR * (
            1 + self._has_rounded * len(rows)
        )

    def _spelt(self, leaf: Literal) -> str:
        return printable(spelling_of(self._program).literal(leaf))
