"""From the output nodes to proofs: what the roots reach, children first, with arguments filled in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Constant, Term, form_of
from msoc.kernels.blocks import empty_ints
from msoc.kernels.jit import Flags, Ints, Ints2D, Ints3D, inlined, kernel
from msoc.mso.runtime.output.graph import RULE, TUPLE, UNSET, ArgumentSources, Layout, stored
from msoc.proofs.dag import ABSENT, Dag
from msoc.proofs.model import NO_RULE, Citation

DONE, EXTRA_CHILD, MISSING_CHILD, LEAF_KINDS, CYCLE = range(5)
UNKNOWN = -1
"""In place of an argument that neither a clause nor a child gives."""

NEW, _OPEN = -1, -2
_CONSTANT, _COMPUTED = -1, -2


class Rules(NamedTuple):
    """The target program."""

    first_child: int
    first_arg: int
    arity: Ints
    """Of each form."""
    is_atom: Flags
    head: Ints
    """The form of each rule's head."""
    body_size: Ints
    body: Ints2D
    """The forms of each rule's body."""
    sources: Ints3D
    """For each rule and head position: (child, position), (_CONSTANT, which) or (_COMPUTED, 0)."""


class TargetRules:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        source, target = layout.spec.source, layout.spec.target
        literals = (*target.literals, *(rule.head for rule in source.rules))
        self.forms = tuple(dict.fromkeys(map(form_of, literals)))
        self.fields: dict[str, Any] = {
            "forms": self.forms,
            "citations": tuple(Citation(rule.name, (rule,)) for rule in target.rules),
            "program": target,
            "dialect": target.dialect,
            "stated": None,
        }
        """Those in which an output differs from its input, beside its nodes."""
        number = {form: number for number, form in enumerate(self.forms)}
        self.goal_form = np.array([number[form_of(rule.head)] for rule in source.rules], np.int32)
        """For each source rule, the form of what it proves."""
        self.max_arity = max((len(form.arguments) for form in self.forms), default=0)
        body = np.zeros((len(target.rules), target.max_body), np.int32)
        sources = np.zeros((len(target.rules), target.max_arity, 2), np.int32)
        for index, rule in enumerate(target.rules):
            body[index, : len(rule.body)] = [number[form_of(literal)] for literal in rule.body]
            for position, term in enumerate(rule.head.arguments):
                sources[index, position] = _source(rule, term, target.constants)
        self.rules = Rules(
            layout.first_child,
            layout.first_arg,
            np.array([len(form.arguments) for form in self.forms], np.int32),
            np.array([isinstance(form, Atom) for form in self.forms], np.bool_),
            np.array([number[form_of(rule.head)] for rule in target.rules], np.int32),
            np.array([len(rule.body) for rule in target.rules], np.int32),
            body,
            sources,
        )


def _source(rule: Rule, term: Term, constants: Sequence[Constant]) -> tuple[int, int]:
    if isinstance(term, Constant):
        return _CONSTANT, constants.index(term)
    # Atoms come first, since a built-in has its leaf only if a clause gives it one.
    for child, literal in sorted(enumerate(rule.body), key=lambda it: not isinstance(it[1], Atom)):
        if term in literal.arguments:
            return child, literal.arguments.index(term)
    return _COMPUTED, 0


class Walk(NamedTuple):
    roots: Ints
    goals: Ints
    """The form of each root, should it be a leaf."""
    number: Ints
    """For each node of the graph, its number in the output, or a negative one."""
    order: Ints
    """The inverse of `number`."""
    path: Ints2D
    """Rows (node, next child), from a root down."""


def new_walk(roots: Ints, goals: Ints, size: int) -> Walk:
    number, order, path = empty_ints(size, size, 2 * size)
    number.fill(NEW)
    return Walk(roots, goals, number, order, path.reshape(size, 2))


@kernel
def assemble(
    cells: Ints2D, rules: Rules, values: ArgumentSources, walk: Walk, output: Dag
) -> tuple[int, int, int]:
    """Return DONE or a fault, the number of nodes written, and the last row of `walk.path`."""
    path, count = walk.path, 0
    for tree in range(len(walk.roots)):
        depth = 0
        path[0, 0], path[0, 1] = walk.roots[tree], 0
        walk.number[walk.roots[tree]] = _OPEN
        while depth >= 0:
            node, index = path[depth, 0], path[depth, 1]
            rule = cells[node, RULE]
            size = 0 if rule == UNSET else rules.body_size[rule]
            if index < size:
                path[depth, 1] += 1
                child, form = _child(cells, rules, node, index), rules.body[rule, index]
                if child == UNSET:
                    if rules.is_atom[form]:
                        return MISSING_CHILD, count, depth
                elif walk.number[child] == NEW:
                    depth += 1
                    path[depth, 0], path[depth, 1], walk.number[child] = child, 0, _OPEN
                elif walk.number[child] == _OPEN:
                    return CYCLE, count, depth
                elif cells[child, RULE] == UNSET and output.form[walk.number[child]] != form:
                    return LEAF_KINDS, count, depth
                continue
            for extra in range(size, rules.first_arg - rules.first_child):
                if cells[node, rules.first_child + extra] != UNSET:
                    path[depth, 1] = extra + 1
                    return EXTRA_CHILD, count, depth
            if rule != UNSET:
                form = rules.head[rule]
            elif depth:
                form = rules.body[cells[path[depth - 1, 0], RULE], path[depth - 1, 1] - 1]
            else:
                form = walk.goals[tree]
            output.form[count], output.rule[count] = form, NO_RULE if rule == UNSET else rule
            start = output.child_start[count]
            for position in range(size):
                child = _child(cells, rules, node, position)
                output.children[start + position] = ABSENT if child == UNSET else walk.number[child]
            output.child_start[count + 1] = start + size
            _put_arguments(cells, rules, values, node, output, count)
            walk.number[node], walk.order[count] = count, node
            count += 1
            depth -= 1
    return DONE, count, 0


@inlined
def _child(cells: Ints, rules: Rules, node: int, index: int) -> int:
    return cells[node, rules.first_child + index] if rules.first_child + index < rules.first_arg else UNSET


@inlined
def _put_arguments(
    cells: Ints, rules: Rules, values: ArgumentSources, node: int, output: Dag, number: int
) -> None:
    start, arity, rule = output.arg_start[number], rules.arity[output.form[number]], cells[node, RULE]
    output.arg_start[number + 1] = start + arity
    for position in range(arity):
        cell, value = rules.first_arg + position, UNKNOWN
        if cell < cells.shape[1] and cells[node, cell] != UNSET:
            value = values.item[cells[node, cell]] if cells[node, cell] >= 0 else stored(cells[node, cell])
        elif rule == UNSET:
            value = _argument(values.arg_start, values.args, values.item[cells[node, TUPLE]], position)
        elif rules.sources[rule, position, 0] == _CONSTANT:
            value = values.constants[rules.sources[rule, position, 1]]
        elif rules.sources[rule, position, 0] != _COMPUTED:
            child = output.children[output.child_start[number] + rules.sources[rule, position, 0]]
            if child != ABSENT:
                value = _argument(output.arg_start, output.args, child, rules.sources[rule, position, 1])
        output.args[start + position] = value


@inlined
def _argument(start: Ints, args: Ints, node: int, position: int) -> int:
    return args[start[node] + position] if start[node] + position < start[node + 1] else UNKNOWN
