"""Choosing for each step a rule that it matches, among those that its citation may mean.

One pass goes from the last node to the first, so from parents to children, and looks only at what a root
reaches. A step tries its candidates in order, and matches each as the checker would. If a built-in then
turns out false, the next pass goes on from the following candidate.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from msoc.checking.steps import UNBOUND, Patterns, bind, ints, starts, tables_of
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Literal
from msoc.datalog.words import rule_with_bits
from msoc.fitting.citations import OMITTED, Candidate, RuleFinder
from msoc.kernels.jit import Flags, Ints, Ints2D, inlined, kernel
from msoc.proofs.dag import ABSENT, Dag, dag_of
from msoc.proofs.model import NO_RULE, Citation, Proofs

BY_PREDICATE = -1
NO_CANDIDATE = -1


class Choices(NamedTuple):
    """Rows of candidates: for each form of the program the rules that it heads, then the cited ones."""

    row: Ints
    """For each citation: its row, or `BY_PREDICATE`."""
    row_start: Ints
    rule: Ints
    premise_count: Ints
    premise_start: Ints
    premises: Ints


class Readings:
    """The candidates for each citation of a file. None stands for every rule with the step's predicate."""

    def __init__(self, program: Program, cited: Sequence[Sequence[Candidate] | None]) -> None:
        rules, tables, finder = program.rules, tables_of(program), finder_of(program)
        self.rows: list[list[Candidate]] = [[] for _ in tables.forms]
        for rule, form in enumerate(tables.patterns.form[tables.patterns.literal_start[:-1]]):
            self.rows[form].append(finder.as_written(rule))
        self.rows += [list(candidates or ()) for candidates in cited]
        supported = [[it for it in row if not rules[it.rule].unsupported] for row in self.rows]
        self.candidates = list(chain.from_iterable(supported))
        self.rearranges = np.array([not _is_in_order(it) for it in self.candidates], np.bool_)
        self.choices = Choices(
            row=ints(BY_PREDICATE if it is None else row for row, it in enumerate(cited, len(tables.forms))),
            row_start=starts(map(len, supported)),
            rule=ints(candidate.rule for candidate in self.candidates),
            premise_count=ints(candidate.premise_count for candidate in self.candidates),
            premise_start=starts(len(candidate.premises) for candidate in self.candidates),
            premises=ints(chain.from_iterable(candidate.premises for candidate in self.candidates)),
        )
        only = (row[0] if len(row) == 1 else None for row in supported[len(tables.forms) :])
        plain = (it.rule if it and _is_in_order(it) else len(rules) for it in only)
        self.sole_rule = ints([*plain, NO_RULE])
        """For each citation, and last for none: its only rule, if a step needs no change for it."""
        is_last = (at == len(row) for row in supported for at, _ in enumerate(row, 1))
        self.is_last_resort = np.fromiter(is_last, np.bool_)
        """For each candidate: whether a step that does not fit it is invalid."""
        self.is_last_resort[: self.choices.row_start[len(tables.forms)]] = False  # it may be a leaf


def _is_in_order(candidate: Candidate) -> bool:
    return candidate.premises == tuple(range(len(candidate.premises)))


def next_candidate(proofs: Proofs, program: Program, node: int, rule: int) -> int | None:
    """The one after those with this rule, if the node's citation has any."""
    if proofs.rule[node] == NO_RULE:
        return None
    choices = readings_of(proofs, program).choices
    if (row := choices.row[proofs.rule[node]]) == BY_PREDICATE:
        row = tables_of(program).forms[proofs.forms[proofs.form[node]]]
    own = range(choices.row_start[row], choices.row_start[row + 1])
    following = max((at + 1 for at in own if choices.rule[at] == rule), default=own.stop)
    return following if following in own else None


def readings_of(proofs: Proofs, program: Program) -> Readings:
    if proofs.program is program:
        return _bound_readings(program)
    return _cited_readings(program, proofs.citations, proofs.dialect)


@lru_cache(maxsize=32)
def _cited_readings(program: Program, citations: tuple[Citation, ...], dialect: Dialect) -> Readings:
    find = finder_of(program).candidates
    return Readings(program, [None if cited == Citation() else find(cited, dialect) for cited in citations])


@lru_cache(maxsize=32)
def _bound_readings(program: Program) -> Readings:
    """A bound step has a child for each position of its rule's body, or for the positive atoms alone."""
    as_written = finder_of(program).as_written
    rows = [
        dict.fromkeys([Candidate(number, tuple(range(len(rule.body)))), as_written(number)])
        for number, rule in enumerate(program.rules)
    ]
    return Readings(program, [list(row) for row in rows])


@lru_cache(maxsize=32)
def finder_of(program: Program) -> RuleFinder:
    return RuleFinder(program)


class StepTables(NamedTuple):
    """All that a kernel needs to read a step as an instance of a candidate."""

    dag: Dag
    patterns: Patterns
    choices: Choices
    program_form: Ints
    """For each form of the proofs: its number in the program, or -1."""
    is_builtin: Flags
    """For each form of the proofs."""
    is_bound: bool
    """Whether built-in leaves are to be checked, not ignored."""
    binding: Ints
    premises: Ints
    """Those of the step at hand."""


class Matches(NamedTuple):
    """What is known of each node. `rule` and `candidate` mean nothing where no root reaches it."""

    reached: Flags
    rule: Ints
    candidate: Ints
    first_untried: Ints
    used: Flags
    """For each candidate: whether a step has it."""


class StepMatcher:
    def __init__(
        self, proofs: Proofs, program: Program, bits: int | None, skipped: Mapping[int, int]
    ) -> None:
        """`bits` is the word size to assume. `skipped` has the first candidate to try for some steps."""
        self.proofs, self.program, self._bits = proofs, program, bits
        self.tables = tables = tables_of(program)
        is_bound = proofs.program is program
        self.readings = readings_of(proofs, program)
        self.symbols, binding = tables.empty_binding(proofs.symbols)
        self.steps = StepTables(
            dag_of(proofs),
            tables.patterns,
            self.readings.choices,
            program_form=tables.program_forms(proofs),
            is_builtin=np.array([not isinstance(form, Atom) for form in proofs.forms], np.bool_),
            is_bound=is_bound,
            binding=binding,
            premises=np.empty(program.max_body + 1, np.int32),
        )
        size = proofs.node_count
        self.matches = Matches(
            reached=np.zeros(size, np.bool_),
            rule=np.empty(size, np.int32),
            candidate=np.empty(size, np.int32),
            first_untried=np.zeros(size, np.int32),
            used=np.zeros(len(self.readings.candidates), np.bool_),
        )
        self.matches.first_untried[list(skipped)] = list(skipped.values())

    def match(self) -> int | None:
        """Give each step its first untried candidate that fits. Return the first node that has none."""
        misfit = _match(self.steps, self.proofs.roots, self.matches)
        return misfit if misfit < self.proofs.node_count else None

    def rule(self, number: int) -> Rule:
        rule = self.program.rules[number]
        return rule_with_bits(rule, self._bits) if self._bits else rule

    def builtin_leaves(self, node: int) -> list[Literal]:
        """Those that the file gives this step."""
        children = (child for child in self.proofs.children_of(node).tolist() if child != ABSENT)
        return [self.proofs.fact(it) for it in children if self.steps.is_builtin[self.proofs.form[it]]]

    def bindings(self, candidate: int, nodes: Ints) -> Ints:
        """For each variable of the rule, a row with its value in each of these steps, or `UNBOUND`."""
        rule = self.program.rules[self.readings.candidates[candidate].rule]
        values = np.empty((len(rule.variables), len(nodes)), np.int32)
        _bindings(self.steps, candidate, nodes, values)
        return values


@inlined
def gather_premises(steps: StepTables, node: int) -> int:
    """Fill `steps.premises` and count them. Counting stops when there are too many for any rule."""
    dag, count = steps.dag, 0
    for at in range(dag.child_start[node], dag.child_start[node + 1]):
        child = dag.children[at]
        counts = steps.is_bound or (child != ABSENT and not steps.is_builtin[dag.form[child]])
        if counts and count < len(steps.premises):
            steps.premises[count] = child
            count += 1
    return count


@inlined
def _bind(steps: StepTables, literal: int, node: int) -> bool:
    return bind(steps.dag, steps.patterns, steps.program_form, steps.binding, literal, node)


@inlined
def _fits(steps: StepTables, candidate: int, node: int) -> bool:
    patterns, choices = steps.patterns, steps.choices
    rule = choices.rule[candidate]
    for cell in range(patterns.variable_count[rule]):
        steps.binding[cell] = UNBOUND
    literal = patterns.literal_start[rule]
    if not _bind(steps, literal, node):
        return False
    for at in range(choices.premise_start[candidate], choices.premise_start[candidate + 1]):
        literal += 1
        premise = choices.premises[at]
        child = ABSENT if premise == OMITTED else steps.premises[premise]
        if child == ABSENT:
            if not patterns.is_builtin[literal]:
                return False
        elif child >= node or not _bind(steps, literal, child):
            return False
    return True


@inlined
def _first_fit(steps: StepTables, matches: Matches, node: int, row: int) -> int:
    choices, count = steps.choices, gather_premises(steps, node)
    for premise in range(count):
        if steps.premises[premise] != ABSENT:
            matches.reached[steps.premises[premise]] = True
    if row >= 0:
        first = max(choices.row_start[row], matches.first_untried[node])
        for candidate in range(first, choices.row_start[row + 1]):
            if choices.premise_count[candidate] == count and _fits(steps, candidate, node):
                return candidate
    return NO_CANDIDATE


@kernel
def _match(steps: StepTables, roots: Ints, matches: Matches) -> int:
    dag, choices = steps.dag, steps.choices
    misfit = len(dag.form)
    for root in roots:
        matches.reached[root] = True
        if steps.is_builtin[dag.form[root]]:
            misfit = min(misfit, root)
    for node in range(len(dag.form) - 1, -1, -1):
        if not matches.reached[node]:
            continue
        candidate, rule, may_be_leaf = NO_CANDIDATE, NO_RULE, True
        if dag.rule[node] != NO_RULE:
            row = choices.row[dag.rule[node]]
            may_be_leaf = row == BY_PREDICATE
            candidate = _first_fit(
                steps, matches, node, steps.program_form[dag.form[node]] if may_be_leaf else row
            )
        if candidate != NO_CANDIDATE:
            rule = choices.rule[candidate]
            matches.used[candidate] = True
        elif not may_be_leaf or dag.child_start[node] != dag.child_start[node + 1]:
            misfit = min(misfit, node)
        matches.rule[node], matches.candidate[node] = rule, candidate
    return misfit


@kernel
def _bindings(steps: StepTables, candidate: int, nodes: Ints, values: Ints2D) -> None:
    for column in range(len(nodes)):
        gather_premises(steps, nodes[column])
        _fits(steps, candidate, nodes[column])
        for cell in range(len(values)):
            values[cell, column] = steps.binding[cell]
