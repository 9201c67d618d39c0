"""Matching each step against the rules that it may belong to, apart from the truth of built-ins.

One pass goes from the last node to the first, so from parents to children, and looks only at what a root
reaches. A step tries its candidates in order. For each, the step's fact and its premises fill the cells of
one binding, and a cell that gets two values rules the candidate out. Constants have cells that are filled
from the start, so they need no test of their own.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Literal
from msoc.datalog.words import rule_with_bits
from msoc.kernels.jit import Flags, Ints, Ints2D, inlined, kernel
from msoc.kernels.threads import allowed_threads, threads
from msoc.proofs.dag import ABSENT, Dag, dag_of
from msoc.proofs.model import NO_RULE, Proofs
from msoc.validation.citations import OMITTED
from msoc.validation.rule_tables import (
    BY_PREDICATE,
    Choices,
    Patterns,
    bound_readings,
    cited_readings,
    tables_of,
)

UNBOUND = -1
NO_CANDIDATE = -1
_WORTH_THREADS = 200_000


class Steps(NamedTuple):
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
    def __init__(self, proofs: Proofs, program: Program, bits: int | None = None) -> None:
        """`bits` is the word size to assume, where the program leaves it open."""
        self.proofs, self.program, self._bits = proofs, program, bits
        self.tables = tables = tables_of(program)
        is_bound = proofs.program is program
        self.readings = (
            bound_readings(tables) if is_bound else cited_readings(tables, proofs.citations, proofs.dialect)
        )
        self.symbols = proofs.symbols
        binding = np.empty(tables.max_variables + len(tables.constants), np.int32)
        if len(tables.constants):
            self.symbols, binding[tables.max_variables :] = proofs.symbols.extended(tables.constants)
        self.steps = Steps(
            dag_of(proofs),
            tables.patterns,
            self.readings.choices,
            program_form=np.array([tables.forms.get(form, -1) for form in proofs.forms], np.int32),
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

    def match(self) -> int | None:
        """Give each step its first untried candidate that fits. Return the first node that has none."""
        size = self.proofs.node_count
        if size > _WORTH_THREADS and allowed_threads() > 1 and self._all_fit_on_threads():
            return None
        misfit = _match(self.steps, self.proofs.roots, self.matches, 0, size, False)
        return misfit if misfit < size else None

    def _all_fit_on_threads(self) -> bool:
        """Bets that the roots reach every step, as they do in most files. Then ranges need not wait."""
        proofs, steps, matches, used = self.proofs, self.steps, self.matches, self.matches.used.copy()
        bounds = np.linspace(0, proofs.node_count, allowed_threads() + 1, dtype=np.int64).tolist()

        def fits(nodes: tuple[int, int]) -> bool:
            # The padding keeps the threads' cells out of one cache line.
            binding, premises = (np.pad(it, (0, 32))[: len(it)] for it in (steps.binding, steps.premises))
            own = steps._replace(binding=binding, premises=premises)
            return _match(own, proofs.roots, matches, *nodes, True) == proofs.node_count

        with threads(allowed_threads()) as each:
            all_fit = all([*each(fits, pairwise(bounds))])
        if all_fit and np.all(matches.reached | (proofs.rule == NO_RULE)):
            return True
        matches.reached[:], matches.used[:] = False, used
        return False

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
def gather_premises(steps: Steps, node: int) -> int:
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
def _bind(steps: Steps, literal: int, node: int) -> bool:
    dag, patterns, binding = steps.dag, steps.patterns, steps.binding
    if steps.program_form[dag.form[node]] != patterns.form[literal]:
        return False
    at = dag.arg_start[node]
    for term in range(patterns.term_start[literal], patterns.term_start[literal + 1]):
        cell, value = patterns.terms[term], dag.args[at]
        if binding[cell] != UNBOUND and binding[cell] != value:
            return False
        binding[cell] = value
        at += 1
    return True


@inlined
def _fits(steps: Steps, candidate: int, node: int) -> bool:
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
def _first_fit(steps: Steps, matches: Matches, node: int, row: int) -> int:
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
def _match(steps: Steps, roots: Ints, matches: Matches, first: int, end: int, even_unreached: bool) -> int:
    dag, choices = steps.dag, steps.choices
    misfit = len(dag.form)
    for root in roots:
        matches.reached[root] = True
        if steps.is_builtin[dag.form[root]]:
            misfit = min(misfit, root)
    for node in range(end - 1, first - 1, -1):
        if not (even_unreached or matches.reached[node]):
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
            if not matches.used[candidate]:  # threads that only read a cell do not take it from each other
                matches.used[candidate] = True
        elif not may_be_leaf or dag.child_start[node] != dag.child_start[node + 1]:
            misfit = min(misfit, node)
        matches.rule[node], matches.candidate[node] = rule, candidate
    return misfit


@kernel
def _bindings(steps: Steps, candidate: int, nodes: Ints, values: Ints2D) -> None:
    for column in range(len(nodes)):
        gather_premises(steps, nodes[column])
        _fits(steps, candidate, nodes[column])
        for cell in range(len(values)):
            values[cell, column] = steps.binding[cell]
