"""Is each step an instance of its rule?

A step's fact and its children fill the cells of one binding, literal by literal, and a cell that gets two
values rules the step out. Constants have cells that are filled from the start, so they need no test of their
own. Each child must come before its parent, so there is no cycle. No step depends on the verdict on another,
so one pass in any order does. The comparisons of each rule are then evaluated for all its steps at once.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from msoc.checking.comparisons import TruthValue, truths
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, Variable, form_of
from msoc.datalog.words import rule_with_bits
from msoc.kernels.jit import Flags, Ints, inlined, kernel
from msoc.kernels.symbols import Symbols
from msoc.kernels.threads import allowed_threads, threads
from msoc.proofs.dag import Dag, dag_of
from msoc.proofs.model import NO_RULE, Proofs

UNBOUND = -1
_FEW_NODES = 200
_WORTH_THREADS = 200_000


class Patterns(NamedTuple):
    """The literals of all rules. Rule `r` has those from `literal_start[r]` on, its head first."""

    literal_start: Ints
    form: Ints
    is_builtin: Flags
    term_start: Ints
    terms: Ints
    """Cells of a binding, which holds one rule's variables and then the program's constants."""
    variable_count: Ints
    is_usable: Flags
    """For each rule: whether msoc knows all that it means."""


class RuleTables:
    """A program's rules as kernels take them."""

    def __init__(self, program: Program) -> None:
        rules, literals = program.rules, program.literals
        self.constants = Symbols.of(constant.text for constant in program.constants)
        self.max_variables = max((len(rule.variables) for rule in rules), default=0)
        self.has_conditions = np.array([*map(_has_conditions, rules), False], np.bool_)
        """For each rule, and last for `NO_RULE`: whether a step needs more than to match."""
        self.any_conditions = bool(self.has_conditions.any())
        self.forms: dict[Literal, int] = {}
        cells: dict[Term, int] = {it: self.max_variables + at for at, it in enumerate(program.constants)}
        self.patterns = Patterns(
            literal_start=starts(1 + len(rule.body) for rule in rules),
            form=ints(self.forms.setdefault(form_of(literal), len(self.forms)) for literal in literals),
            is_builtin=np.array([not isinstance(literal, Atom) for literal in literals], np.bool_),
            term_start=starts(len(literal.arguments) for literal in literals),
            terms=ints(
                cells[term] if term in cells else rule.variables.index(term)
                for rule in rules
                for literal in (rule.head, *rule.body)
                for term in literal.arguments
            ),
            variable_count=ints(len(rule.variables) for rule in rules),
            is_usable=np.array([not rule.unsupported for rule in rules], np.bool_),
        )

    def program_forms(self, proofs: Proofs) -> Ints:
        """For each form of the proofs: its number in the program, or -1."""
        return np.array([self.forms.get(form, -1) for form in proofs.forms], np.int32)

    def empty_binding(self, symbols: Symbols) -> tuple[Symbols, Ints]:
        """The symbols with the program's constants, and a binding that has only those."""
        binding = np.empty(self.max_variables + len(self.constants), np.int32)
        if len(self.constants):
            symbols, binding[self.max_variables :] = symbols.extended(self.constants)
        return symbols, binding


@lru_cache(maxsize=32)
def tables_of(program: Program) -> RuleTables:
    return RuleTables(program)


def _has_conditions(rule: Rule) -> bool:
    return bool(rule.existentials) or any(isinstance(literal, Comparison) for literal in rule.body)


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int32)


def starts(lengths: Iterable[int]) -> Ints:
    return ints(accumulate(lengths, initial=0))


class RuleSteps(NamedTuple):
    """Steps of one rule, with the value that each variable and constant has in each."""

    rule: Rule
    nodes: Ints
    values: dict[Term, Ints]

    def where(self, keep: Flags) -> RuleSteps:
        if keep.all():
            return self
        return RuleSteps(self.rule, self.nodes[keep], {term: it[keep] for term, it in self.values.items()})


class Checked(NamedTuple):
    """Proofs in which every node is reached, and is a leaf or an instance of its rule."""

    proofs: Proofs
    """Their symbols include the program's constants."""
    undecided: list[tuple[Rule, Comparison]]
    """For each comparison of a rule that was taken on trust in some step, one such instance."""


def check_steps(proofs: Proofs, bits: int | None = None) -> Checked | None:
    """None unless the proofs are bound and hold. `bits` is the word size, if the program leaves it open."""
    program = proofs.program
    assert program
    tables = tables_of(program)
    symbols, binding = tables.empty_binding(proofs.symbols)
    if not _all_match(proofs, tables, binding):
        return None
    checked = Checked(proofs if symbols is proofs.symbols else proofs.replaced(symbols=symbols), [])
    if not tables.any_conditions:
        return checked
    conditional = np.flatnonzero(tables.has_conditions[proofs.rule]).astype(np.int32)
    for number, steps in grouped(conditional, proofs.rule):
        rule = rule_with_bits(program.rules[number], bits) if bits else program.rules[number]
        group = instances(proofs, rule, steps)
        if not all(is_new_null(group, variable, symbols).all() for variable in rule.existentials):
            return None
        for test in (literal for literal in rule.body if isinstance(literal, Comparison)):
            truth = truths(test, group.values, len(steps), symbols, program.dialect)
            if (truth == TruthValue.FALSE).any():
                return None
            if truth[at := truth.argmax()] == TruthValue.TRUSTED:
                values = {term: Constant(symbols[column[at]]) for term, column in group.values.items()}
                checked.undecided.append((rule, test.substitute(values.__getitem__)))
    return checked


def instances(proofs: Proofs, rule: Rule, steps: Ints) -> RuleSteps:
    """The steps must match the rule."""
    values: dict[Term, Ints] = {}
    first_child = proofs.child_start[steps]
    for position, literal in enumerate((rule.head, *rule.body)):
        if new := {term: at for at, term in enumerate(literal.arguments) if term not in values}:
            start = proofs.arg_start[proofs.children[first_child + (position - 1)] if position else steps]
            values |= {term: proofs.args[start + at] for term, at in new.items()}
    return RuleSteps(rule, steps, values)


def is_new_null(group: RuleSteps, variable: Variable, symbols: Symbols) -> Flags:
    """For each step, whether the variable is a null that no other variable has."""
    values = group.values[variable]
    start = symbols.start[values]
    is_null = symbols.start[values + 1] - start > 2
    for offset, letter in enumerate(b"_:"):
        is_null &= symbols.text.take(start + offset, mode="clip") == letter
    return is_null & (sum(group.values[other] == values for other in group.rule.variables) == 1)


def grouped(nodes: Ints, keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Each value of `keys[nodes]`, with the nodes that have it."""
    own = keys[nodes]
    if len(nodes) <= _FEW_NODES:  # numpy's fixed costs would be a fifth of a small run
        yield from ((key, nodes[own == key]) for key in sorted(set(own.tolist())))
        return
    if own.max() < 2**15:
        own = own.astype(np.int16)  # numpy sorts these by radix
    order = np.argsort(own, kind="stable")
    for part in np.split(nodes[order], np.flatnonzero(np.diff(own[order])) + 1):
        yield int(keys[part[0]]), part


def _all_match(proofs: Proofs, tables: RuleTables, binding: Ints) -> bool:
    dag, size = dag_of(proofs), proofs.node_count
    program_form, is_used = tables.program_forms(proofs), np.zeros(size, np.bool_)

    def match(nodes: tuple[int, int]) -> bool:
        own = np.pad(binding, (0, 32))[: len(binding)]  # keeps the threads' cells out of one cache line
        return steps_match(dag, tables.patterns, program_form, own, is_used, *nodes)

    if size > _WORTH_THREADS and (jobs := allowed_threads()) > 1:
        with threads(jobs) as each:
            all_match = all([*each(match, pairwise(size * part // jobs for part in range(jobs + 1)))])
    else:
        all_match = steps_match(dag, tables.patterns, program_form, binding, is_used, 0, size)
    is_used[proofs.roots] = True
    # Parents come later, so a root reaches every node if each is a root or a child.
    if not all_match or np.count_nonzero(is_used) < size:
        return False
    is_atom = [isinstance(form, Atom) for form in proofs.forms]
    return all(is_atom) or bool(np.array(is_atom)[proofs.form[proofs.roots]].all())


@kernel
def steps_match(
    dag: Dag, patterns: Patterns, program_form: Ints, binding: Ints, is_child: Flags, first: int, end: int
) -> bool:
    """Whether each node from `first` to `end` is a leaf or matches its rule. It marks their children."""
    for node in range(first, end):
        rule, begin, stop = dag.rule[node], dag.child_start[node], dag.child_start[node + 1]
        if rule == NO_RULE:
            if begin != stop:
                return False
            continue
        if not (0 <= rule < len(patterns.is_usable) and patterns.is_usable[rule]):
            return False
        literal = patterns.literal_start[rule]
        if stop - begin != patterns.literal_start[rule + 1] - literal - 1:
            return False
        for cell in range(patterns.variable_count[rule]):
            binding[cell] = UNBOUND
        if not bind(dag, patterns, program_form, binding, literal, node):
            return False
        for at in range(begin, stop):
            child = dag.children[at]
            literal += 1
            if not (0 <= child < node and bind(dag, patterns, program_form, binding, literal, child)):
                return False
            is_child[child] = True
    return True


@inlined
def bind(dag: Dag, patterns: Patterns, program_form: Ints, binding: Ints, literal: int, node: int) -> bool:
    """Whether the binding extends so that the literal becomes the node's fact."""
    if program_form[dag.form[node]] != patterns.form[literal]:
        return False
    at = dag.arg_start[node]
    for term in range(patterns.term_start[literal], patterns.term_start[literal + 1]):
        cell, value = patterns.terms[term], dag.args[at]
        if binding[cell] != UNBOUND and binding[cell] != value:
            return False
        binding[cell] = value
        at += 1
    return True
