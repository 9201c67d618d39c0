"""A program's rules as tables for kernels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom, Literal, Term, form_of
from msoc.kernels.jit import Flags, Ints
from msoc.kernels.symbols import Symbols
from msoc.proofs.model import Citation
from msoc.validation.citations import Candidate, RuleFinder

BY_PREDICATE = -1


class Patterns(NamedTuple):
    """The literals of all rules. Rule `r` has those from `literal_start[r]` on, its head first."""

    literal_start: Ints
    form: Ints
    is_builtin: Flags
    term_start: Ints
    terms: Ints
    """Cells of a binding, which holds one rule's variables and then the program's constants."""
    variable_count: Ints


class Choices(NamedTuple):
    """Rows of candidates: for each form of the program the rules that it heads, then the cited ones."""

    row: Ints
    """For each citation: its row, or `BY_PREDICATE`."""
    row_start: Ints
    rule: Ints
    premise_count: Ints
    premise_start: Ints
    premises: Ints


class ProgramTables:
    """What validation works out once for each program."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.finder = RuleFinder(program)
        self.citations = tuple(Citation(rule.name, (rule,)) for rule in program.rules)
        self.constants = Symbols.of(constant.text for constant in program.constants)
        self.max_variables = max((len(rule.variables) for rule in program.rules), default=0)
        self.has_conditions = [
            bool(rule.existentials) or not all(isinstance(it, Atom) for it in rule.body)
            for rule in program.rules
        ]
        """For each rule: whether a step needs more than to match."""
        self.forms: dict[Literal, int] = {}
        self.patterns = self._patterns()

    def _patterns(self) -> Patterns:
        rules, literals = self.program.rules, self.program.literals
        constants: dict[Term, int] = {
            it: self.max_variables + at for at, it in enumerate(self.program.constants)
        }
        terms = [
            constants[term] if term in constants else rule.variables.index(term)
            for rule in rules
            for literal in (rule.head, *rule.body)
            for term in literal.arguments
        ]
        return Patterns(
            literal_start=_starts(1 + len(rule.body) for rule in rules),
            form=_ints(self.forms.setdefault(form_of(literal), len(self.forms)) for literal in literals),
            is_builtin=np.array([not isinstance(literal, Atom) for literal in literals], np.bool_),
            term_start=_starts(len(literal.arguments) for literal in literals),
            terms=_ints(terms),
            variable_count=_ints(len(rule.variables) for rule in rules),
        )


@lru_cache(maxsize=32)
def tables_of(program: Program) -> ProgramTables:
    return ProgramTables(program)


class Readings:
    """The candidates for each citation of a file. None stands for every rule with the step's predicate."""

    def __init__(self, tables: ProgramTables, cited: Sequence[Sequence[Candidate] | None]) -> None:
        rules = tables.program.rules
        self.rows: list[list[Candidate]] = [[] for _ in tables.forms]
        for rule, form in enumerate(tables.patterns.form[tables.patterns.literal_start[:-1]]):
            self.rows[form].append(tables.finder.as_written(rule))
        self.rows += [list(candidates or ()) for candidates in cited]
        supported = [[it for it in row if not rules[it.rule].unsupported] for row in self.rows]
        self.candidates = list(chain.from_iterable(supported))
        orders = (candidate.premises for candidate in self.candidates)
        self.rearranges = np.array([order != tuple(range(len(order))) for order in orders], np.bool_)
        self.choices = Choices(
            row=_ints(BY_PREDICATE if it is None else row for row, it in enumerate(cited, len(tables.forms))),
            row_start=_starts(map(len, supported)),
            rule=_ints(candidate.rule for candidate in self.candidates),
            premise_count=_ints(candidate.premise_count for candidate in self.candidates),
            premise_start=_starts(len(candidate.premises) for candidate in self.candidates),
            premises=_ints(chain.from_iterable(candidate.premises for candidate in self.candidates)),
        )


@lru_cache(maxsize=32)
def cited_readings(tables: ProgramTables, citations: tuple[Citation, ...], dialect: Dialect) -> Readings:
    find = tables.finder.candidates
    return Readings(tables, [None if cited == Citation() else find(cited, dialect) for cited in citations])


@lru_cache(maxsize=32)
def bound_readings(tables: ProgramTables) -> Readings:
    """A bound step has a child for each position of its rule's body, or for the positive atoms alone."""
    rows = [
        dict.fromkeys([Candidate(number, tuple(range(len(rule.body)))), tables.finder.as_written(number)])
        for number, rule in enumerate(tables.program.rules)
    ]
    return Readings(tables, [list(row) for row in rows])


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int32)


def _starts(lengths: Iterable[int]) -> Ints:
    return _ints(accumulate(lengths, initial=0))
