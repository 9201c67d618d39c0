"""The built-ins of matched steps: finding the values that they need, and putting their leaves in place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msoc.checking.comparisons import TruthValue, distinct_instances, integers, is_integer, truths
from msoc.checking.steps import UNBOUND, RuleSteps, grouped, is_new_null
from msoc.datalog.binding import assignments
from msoc.datalog.builtins import solve_exactly
from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Builtin, Comparison, Constant, Literal, Term, Variable, form_of
from msoc.fitting.candidates import NO_CANDIDATE, Matches, StepMatcher, StepTables, gather_premises
from msoc.fitting.citations import OMITTED
from msoc.fitting.completion import completed
from msoc.kernels.jit import Flags, Ints, Longs, kernel
from msoc.proofs.dag import ABSENT, put_fact, put_fact_of, require_room, with_dag
from msoc.proofs.model import NO_RULE, Proofs
from msoc.proofs.sharing import SharedDag, equal_node, new_shared_dag


class BuiltinSolver:
    """Looks at each step of a rule with built-ins, and sends those that fail back to the matcher."""

    def __init__(self, matcher: StepMatcher, *, is_thorough: bool) -> None:
        """Unless it is thorough, it leaves a step that has no other candidate to the checker."""
        self._is_thorough = is_thorough
        self.symbols = matcher.symbols
        self.accepted: list[RuleSteps] = []
        self._matcher = matcher
        self._dialect = matcher.program.dialect

    def check_new_matches(self) -> bool:
        """Whether all steps keep their candidate. The others have it marked as tried."""
        matcher, matches = self._matcher, self._matcher.matches
        candidates = matcher.readings.candidates
        doubtful = [
            it
            for it in matches.used.nonzero()[0].tolist()
            if _has_builtins(matcher.program.rules[candidates[it].rule])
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
            accepted = self._solved(self._instances(candidate, steps))
            if self._is_thorough or not matcher.readings.is_last_resort[candidate]:
                accepted = self._true_ones(accepted)
            self.accepted.append(accepted)
            if len(accepted.nodes) < len(steps):
                matches.first_untried[np.setdiff1d(steps, accepted.nodes, assume_unique=True)] = candidate + 1
                all_kept = False
        return all_kept

    def _instances(self, candidate: int, nodes: Ints) -> RuleSteps:
        rule = self._matcher.rule(self._matcher.readings.candidates[candidate].rule)
        values: dict[Term, Ints] = dict(
            zip(rule.variables, self._matcher.bindings(candidate, nodes), strict=True)
        )
        constants = list({term for it in rule.body for term in it.arguments if isinstance(term, Constant)})
        for constant, symbol in zip(constants, self.symbols.find(it.text for it in constants), strict=True):
            values[constant] = np.full(len(nodes), symbol, np.int32)
        return RuleSteps(rule, nodes, values)

    def _solved(self, group: RuleSteps) -> RuleSteps:
        if not _is_complete(group).all():
            self._solve_at_once(group)
            self._solve_one_by_one(group)
            group = group.where(_is_complete(group))
        return group

    def _true_ones(self, group: RuleSteps) -> RuleSteps:
        for variable in group.rule.existentials:
            group = group.where(is_new_null(group, variable, self.symbols))
        for literal in group.rule.body:
            if isinstance(literal, Comparison):
                truth = truths(literal, group.values, len(group.nodes), self.symbols, self._dialect)
                group = group.where(truth != TruthValue.FALSE)
        return group

    def _solve_at_once(self, group: RuleSteps) -> None:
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

    def _solve_one_by_one(self, group: RuleSteps) -> None:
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


def _has_builtins(rule: Rule) -> bool:
    return bool(rule.existentials) or not all(isinstance(literal, Atom) for literal in rule.body)


def _is_complete(group: RuleSteps) -> Flags:
    complete = np.ones(len(group.nodes), np.bool_)
    for variable in group.rule.variables:
        complete &= group.values[variable] != UNBOUND
    return complete


class _Leaves(NamedTuple):
    """From `cells[start[step]]` on: the form and the arguments of each built-in leaf of the step."""

    start: Longs
    cells: Ints


def with_leaves(proofs: Proofs, matcher: StepMatcher, instances: Sequence[RuleSteps]) -> tuple[Proofs, Ints]:
    """The reached nodes in order, with each built-in leaf once, and each old node's new number or -1."""
    forms = {form: number for number, form in enumerate(proofs.forms)}
    leaves = _leaves(instances, forms, proofs.node_count)
    body_sizes = np.append(np.diff(matcher.tables.patterns.literal_start) - 1, 0)
    child_count = int(body_sizes[matcher.matches.rule[matcher.matches.reached]].sum())
    leaf_count = sum(len(group.nodes) * len(_builtins(group)) for group in instances)
    sizes = (proofs.node_count + leaf_count, len(proofs.args) + len(leaves.cells) - leaf_count, child_count)
    require_room(proofs.name, *sizes)
    new, renumbered = (
        new_shared_dag(*sizes, len(proofs.symbols)),
        np.full(proofs.node_count, ABSENT, np.int32),
    )
    count = _lay_out(matcher.steps, matcher.matches, leaves, new, renumbered)
    return with_dag(proofs, new.dag, count, forms=tuple(forms), roots=renumbered[proofs.roots]), renumbered


def _builtins(group: RuleSteps) -> list[Builtin]:
    return [literal for literal in group.rule.body if not isinstance(literal, Atom)]


def _leaves(instances: Sequence[RuleSteps], forms: dict[Literal, int], node_count: int) -> _Leaves:
    """Adds the forms that are new."""
    blocks, start, used = [np.empty(0, np.int32)], np.empty(node_count, np.int64), 0
    for group in filter(_builtins, instances):
        columns = []
        for builtin in _builtins(group):
            columns.append(
                np.full(len(group.nodes), forms.setdefault(form_of(builtin), len(forms)), np.int32)
            )
            columns += [group.values[term] for term in builtin.arguments]
        start[group.nodes] = used + len(columns) * np.arange(len(group.nodes))
        blocks.append(np.stack(columns, axis=1).ravel())
        used += len(blocks[-1])
    return _Leaves(start, np.concatenate(blocks))


@kernel
def _lay_out(
    steps: StepTables, matches: Matches, leaves: _Leaves, shared: SharedDag, renumbered: Ints
) -> int:
    old, new, patterns, choices = steps.dag, shared.dag, steps.patterns, steps.choices
    count = end = 0
    for node in range(len(renumbered)):
        if not matches.reached[node] or steps.is_builtin[old.form[node]]:
            continue
        candidate = matches.candidate[node]
        if candidate != NO_CANDIDATE:
            gather_premises(steps, node)
            literal, cell = patterns.literal_start[matches.rule[node]], leaves.start[node]
            for at in range(choices.premise_start[candidate], choices.premise_start[candidate + 1]):
                literal += 1
                child = ABSENT if choices.premises[at] == OMITTED else steps.premises[choices.premises[at]]
                if patterns.is_builtin[literal]:
                    arity = patterns.term_start[literal + 1] - patterns.term_start[literal]
                    put_fact(new, count, leaves.cells[cell], leaves.cells, cell + 1, cell + 1 + arity)
                    new.rule[count], new.child_start[count + 1] = NO_RULE, new.child_start[count]
                    new.children[end] = equal_node(shared, count, True)
                    if child != ABSENT:
                        renumbered[child] = new.children[end]
                    if new.children[end] == count:
                        count += 1
                    cell += 1 + arity
                else:
                    new.children[end] = renumbered[child]
                end += 1
        put_fact_of(new, count, old.form[node], old, node)
        new.rule[count], new.child_start[count + 1] = matches.rule[node], end
        renumbered[node] = count
        count += 1
    return count
