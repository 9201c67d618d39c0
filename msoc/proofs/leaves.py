"""Laying out matched proofs anew, with each built-in leaf in its place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msoc.datalog.terms import Atom, Literal, form_of
from msoc.errors import LimitError
from msoc.interning import Rows, intern_row, new_rows
from msoc.jit import Ints, Longs, inlined, kernel
from msoc.proofs.citations import OMITTED
from msoc.proofs.dag import ABSENT, Dag, new_dag, put_fact, with_dag
from msoc.proofs.instances import Instances
from msoc.proofs.model import NO_RULE, Proofs
from msoc.proofs.steps import NO_CANDIDATE, Matches, StepMatcher, Steps, gather_premises


class _Leaves(NamedTuple):
    cells: Ints
    """For each step, from `start[step]` on: the form and the arguments of each of its built-in leaves."""
    start: Longs
    distinct: Rows
    node: Ints
    """For each distinct leaf."""


def with_leaves(matcher: StepMatcher, instances: Sequence[Instances]) -> tuple[Proofs, Ints]:
    """The reached nodes in order, with each built-in leaf once, and each old node's new number or -1."""
    proofs = matcher.proofs
    forms = {form: number for number, form in enumerate(proofs.forms)}
    blocks, start = [np.empty(0, np.int32)], np.empty(proofs.node_count, np.int64)
    cell_count = leaf_count = 0
    for group in instances:
        builtins = [it for it in group.rule.body if not isinstance(it, Atom)]
        block = _cells(group, builtins, forms)
        start[group.nodes] = cell_count + block.shape[1] * np.arange(len(group.nodes))
        blocks.append(block.ravel())
        cell_count, leaf_count = cell_count + block.size, leaf_count + len(builtins) * len(group.nodes)
    leaves = _Leaves(
        np.concatenate(blocks), start, new_rows(leaf_count, cell_count), np.empty(leaf_count, np.int32)
    )
    # A premise that a file lists once may stand at several positions of the body.
    body_sizes = np.append(np.diff(matcher.tables.patterns.literal_start) - 1, 0)
    child_count = int(body_sizes[matcher.matches.rule[matcher.matches.reached]].sum())
    if max(len(proofs.args) + cell_count, child_count) >= 2**31:
        raise LimitError(f"{proofs.name}: the proofs are too large for one batch; split the file")
    dag = new_dag(proofs.node_count + leaf_count, len(proofs.args) + cell_count, child_count)
    renumbered = np.full(proofs.node_count, ABSENT, np.int32)
    count = _lay_out(matcher.steps, matcher.matches, leaves, dag, renumbered)
    return with_dag(proofs, dag, count, forms=tuple(forms), roots=renumbered[proofs.roots]), renumbered


def _cells(group: Instances, builtins: Sequence[Literal], forms: dict[Literal, int]) -> Ints:
    columns = []
    for builtin in builtins:
        columns.append(np.full(len(group.nodes), forms.setdefault(form_of(builtin), len(forms)), np.int32))
        columns += [group.values[term] for term in builtin.arguments]
    return np.stack(columns, axis=1)


@kernel
def _lay_out(steps: Steps, matches: Matches, leaves: _Leaves, new: Dag, renumbered: Ints) -> int:
    old, patterns, choices = steps.dag, steps.patterns, steps.choices
    count = end = 0
    for node in range(len(renumbered)):
        if not matches.reached[node] or steps.is_builtin[old.form[node]]:
            continue
        candidate, begin = matches.candidate[node], end
        if candidate != NO_CANDIDATE:
            gather_premises(steps, node)
            literal, cell = patterns.literal_start[matches.rule[node]], leaves.start[node]
            for at in range(choices.premise_start[candidate], choices.premise_start[candidate + 1]):
                literal += 1
                child = ABSENT if choices.premises[at] == OMITTED else steps.premises[choices.premises[at]]
                if patterns.is_builtin[literal]:
                    width = 1 + patterns.term_start[literal + 1] - patterns.term_start[literal]
                    leaf = _leaf(leaves, cell, cell + width, new, count)
                    if leaf == count:
                        count += 1
                        new.child_start[count] = begin
                    if child != ABSENT:
                        renumbered[child] = leaf
                    new.children[end] = leaf
                    cell += width
                else:
                    new.children[end] = renumbered[child]
                end += 1
        put_fact(new, count, old.form[node], old.args, old.arg_start[node], old.arg_start[node + 1])
        new.rule[count], new.child_start[count + 1] = matches.rule[node], end
        renumbered[node] = count
        count += 1
    return count


@inlined
def _leaf(leaves: _Leaves, begin: int, end: int, new: Dag, next_node: int) -> int:
    known = leaves.distinct.size[0]
    number = intern_row(leaves.distinct, leaves.cells[begin:end])
    if number == known:
        put_fact(new, next_node, leaves.cells[begin], leaves.cells, begin + 1, end)
        new.rule[next_node], leaves.node[number] = NO_RULE, next_node
    return leaves.node[number]
