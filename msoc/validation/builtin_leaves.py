"""Laying out matched proofs anew, with each built-in leaf in its place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msoc.datalog.terms import Atom, Builtin, Literal, form_of
from msoc.kernels.jit import Ints, Longs, kernel
from msoc.proofs.dag import ABSENT, put_fact, put_fact_of, require_room, with_dag
from msoc.proofs.model import NO_RULE, Proofs
from msoc.proofs.sharing import SharedDag, equal_node, new_shared_dag
from msoc.validation.builtin_instances import Instances
from msoc.validation.citations import OMITTED
from msoc.validation.step_matching import NO_CANDIDATE, Matches, StepMatcher, Steps, gather_premises


class _Leaves(NamedTuple):
    """From `cells[start[step]]` on: the form and the arguments of each built-in leaf of the step."""

    start: Longs
    cells: Ints


def with_leaves(proofs: Proofs, matcher: StepMatcher, instances: Sequence[Instances]) -> tuple[Proofs, Ints]:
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


def _builtins(group: Instances) -> list[Builtin]:
    return [literal for literal in group.rule.body if not isinstance(literal, Atom)]


def _leaves(instances: Sequence[Instances], forms: dict[Literal, int], node_count: int) -> _Leaves:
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
def _lay_out(steps: Steps, matches: Matches, leaves: _Leaves, shared: SharedDag, renumbered: Ints) -> int:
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
