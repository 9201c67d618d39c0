"""The built-ins of matched steps: the values that equalities give, and the truth of comparisons."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msoc.datalog.binding import assignments
from msoc.datalog.builtins import evaluate, solve_exactly
from msoc.datalog.literals import aggregate_of, is_assumed
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.records import is_record
from msoc.datalog.terms import Call, Comparison, Constant, Expression, Term, Variable
from msoc.datalog.values import Undefined, Unknown, value_of
from msoc.kernels.jit import Flags, Ints
from msoc.validation.bulk_comparisons import Truth, distinct_instances, integers, is_integer, truths
from msoc.validation.completion import completed
from msoc.validation.step_matching import UNBOUND, StepMatcher


class Instances(NamedTuple):
    """Steps of one rule, with the value that each variable and constant has in each."""

    rule: Rule
    nodes: Ints
    values: dict[Term, Ints]

    def where(self, keep: Flags) -> Instances:
        if keep.all():
            return self
        return Instances(self.rule, self.nodes[keep], {term: it[keep] for term, it in self.values.items()})


class BuiltinChecker:
    """Looks at each step of a rule with built-ins, and sends those that fail back to the matcher."""

    def __init__(self, matcher: StepMatcher) -> None:
        self.symbols = matcher.symbols
        self.accepted: list[Instances] = []
        self.trusted: dict[str, Rule] = {}
        """The functions that could not be evaluated, each with a rule that has it."""
        self._matcher = matcher
        self._dialect = matcher.program.dialect

    def check_new_matches(self) -> bool:
        """Whether all steps keep their candidate. The others have it marked as tried."""
        matcher, matches = self._matcher, self._matcher.matches
        candidates = matcher.readings.candidates
        doubtful = [
            it
            for it in matches.used.nonzero()[0].tolist()
            if matcher.tables.has_conditions[candidates[it].rule]
        ]
        if not doubtful:
            return True
        is_doubtful = np.zeros(len(candidates) + 1, np.bool_)
        is_doubtful[doubtful] = True
        pending = matches.reached.copy()
        for group in self.accepted:
            pending[group.nodes] = False
        nodes = np.flatnonzero(pending).astype(np.int32)
        all_kept = True
        for candidate, steps in grouped(nodes[is_doubtful[matches.candidate[nodes]]], matches.candidate):
            accepted = self._true_ones(self._instances(candidate, steps))
            self.accepted.append(accepted)
            if len(accepted.nodes) < len(steps):
                matches.first_untried[np.setdiff1d(steps, accepted.nodes, assume_unique=True)] = candidate + 1
                all_kept = False
        return all_kept

    def _instances(self, candidate: int, nodes: Ints) -> Instances:
        rule = self._matcher.rule(self._matcher.readings.candidates[candidate].rule)
        values: dict[Term, Ints] = dict(
            zip(rule.variables, self._matcher.bindings(candidate, nodes), strict=True)
        )
        constants = list({term for it in rule.body for term in it.arguments if isinstance(term, Constant)})
        for constant, symbol in zip(constants, self.symbols.find(it.text for it in constants), strict=True):
            values[constant] = np.full(len(nodes), symbol, np.int32)
        return Instances(rule, nodes, values)

    def _true_ones(self, group: Instances) -> Instances:
        if not _is_complete(group).all():
            self._solve_at_once(group)
            self._solve_one_by_one(group)
            group = group.where(_is_complete(group))
        for variable in group.rule.existentials:
            group = group.where(self._is_new_null(group, variable))
        for literal in group.rule.body:
            if isinstance(literal, Comparison):
                truth = truths(literal, group.values, len(group.nodes), self.symbols, self._dialect)
                if (truth == Truth.TRUSTED).any() and not is_assumed(literal):
                    self._note_trust(group, literal, int(np.argmax(truth == Truth.TRUSTED)))
                group = group.where(truth != Truth.FALSE)
        return group

    def _is_new_null(self, group: Instances, variable: Variable) -> Flags:
        values = group.values[variable]
        is_null = np.array([self.symbols[value].startswith("_:") for value in values], np.bool_)
        return is_null & (sum(group.values[other] == values for other in group.rule.variables) == 1)

    def _solve_at_once(self, group: Instances) -> None:
        rule, nodes, values = group
        known = [variable for variable in rule.variables if UNBOUND not in values[variable]]
        for variable, expression in assignments(rule.body, known):
            unbound = values[variable] == UNBOUND
            if isinstance(expression, Term):
                values[variable][unbound] = values[expression][unbound]
            else:
                numbers = integers(expression, values, len(nodes), self.symbols, self._dialect)
                unbound &= is_integer(numbers)
                distinct, which = np.unique(numbers[unbound], return_inverse=True)
                self.symbols, symbols = self.symbols.extended(map(str, distinct.tolist()))
                values[variable][unbound] = symbols[which]

    def _solve_one_by_one(self, group: Instances) -> None:
        rule, rest = group.rule, np.flatnonzero(~_is_complete(group))
        if not len(rest):
            return
        rows, which = distinct_instances([group.values[it][rest] for it in rule.variables], len(rest))
        solutions = [solve_exactly(rule, self._binding(rule, row), self._dialect) for row in rows]
        # Steps with the same facts may differ in a leaf, so each one that is still open gets its own row.
        is_open = np.array([len(solution) < len(rule.variables) for solution in solutions])
        for at in np.flatnonzero(is_open[which]).tolist():
            leaves = self._matcher.builtin_leaves(group.nodes[rest[at]])
            solutions.append(completed(rule, solutions[which[at]], leaves, self._dialect))
            which[at] = len(solutions) - 1
        for variable in rule.variables:
            if UNBOUND in group.values[variable]:
                solved = [at for at, solution in enumerate(solutions) if variable in solution]
                column = np.full(len(solutions), UNBOUND, np.int32)
                self.symbols, column[solved] = self.symbols.extended(
                    solutions[at][variable].text for at in solved
                )
                group.values[variable][rest] = column[which]

    def _binding(self, rule: Rule, row: list[int]) -> dict[Variable, Constant]:
        pairs = zip(rule.variables, row, strict=True)
        return {variable: Constant(self.symbols[symbol]) for variable, symbol in pairs if symbol != UNBOUND}

    def _note_trust(self, group: Instances, comparison: Comparison, instance: int) -> None:
        ground = comparison.substitute(lambda term: Constant(self.symbols[group.values[term][instance]]))
        if any(map(is_record, (ground.left, ground.right))):
            return  # the leaf shows which record is unknown
        functions = [
            it for side in (ground.left, ground.right) for it in _unknown_functions(side, self._dialect)
        ]
        if (
            not functions
            and group.rule not in self.trusted.values()
            and not any(map(aggregate_of, group.rule.body))
        ):
            functions = [comparison.operator]
        for function in functions:
            self.trusted.setdefault(function, group.rule)


def grouped(nodes: Ints, keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Each value of `keys[nodes]`, with the nodes that have it."""
    nodes = nodes[np.argsort(keys[nodes], kind="stable")]
    for part in np.split(nodes, np.flatnonzero(np.diff(keys[nodes])) + 1):
        if len(part):
            yield int(keys[part[0]]), part


def _is_complete(group: Instances) -> Flags:
    complete = np.ones(len(group.nodes), np.bool_)
    for variable in group.rule.variables:
        complete &= group.values[variable] != UNBOUND
    return complete


def _unknown_functions(expression: Expression, dialect: Dialect) -> list[str]:
    """The innermost functions of a ground term that cannot be evaluated although their operands can."""
    if not isinstance(expression, Call) or not _is_unknown(expression, dialect):
        return []
    unknown = [operand for operand in expression.operands if _is_unknown(operand, dialect)]
    if not unknown:
        return [expression.function]
    return [function for operand in unknown for function in _unknown_functions(operand, dialect)]


def _is_unknown(expression: Expression, dialect: Dialect) -> bool:
    try:
        value_of(evaluate(expression, dialect))
    except (Undefined, Unknown) as failure:
        return isinstance(failure, Unknown)
    return False
