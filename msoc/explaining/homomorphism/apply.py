"""Replace each step of a proof DAG by its templates, in three passes that unfold nothing.

Upward, each node gets its transition from its rule and the cases of its children. Downward, the nodes that
templates use are marked, which leaves out the proofs of guards. Upward again, each marked node gets one
output node for each literal of its view: a new one, or one that a child has already. Where views have
holes, `filling` then closes them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.explaining.homomorphism.filling import CONTEXT, filled
from msoc.explaining.homomorphism.model import Homomorphism, NoHomomorphism
from msoc.explaining.homomorphism.tables import (
    AS_IT_IS,
    CONSTANT,
    LATER,
    NO_PREMISE,
    OWN,
    PART,
    Choices,
    Templates,
    choices_of,
    templates_of,
)
from msoc.explaining.homomorphism.wording import refusal
from msoc.explaining.output_nodes import (
    ARGS,
    CHILDREN,
    NODES,
    Nodes,
    add_arg,
    add_child,
    as_proofs,
    close_node,
    new_nodes,
)
from msoc.kernels.jit import Flags, Ints, Longs, inlined, kernel
from msoc.proofs.dag import Dag, dag_of, require_room
from msoc.proofs.model import NO_RULE, Proofs

_SLOTS = 3
"""After `NODES`, `ARGS` and `CHILDREN`: how many literals the views of all marked nodes have."""


class _Images(NamedTuple):
    start: Ints
    """Where the output nodes for an input node's view begin in `nodes`."""
    nodes: Ints
    of_part: Ints
    """The output node for each part of the templates at hand."""
    origin: Ints
    """The input node at which each output node was made."""


def apply_homomorphism(homomorphism: Homomorphism, proofs: Proofs, most_nodes: int) -> tuple[Proofs, Ints]:
    """The image of validated proofs, and rows (output node, input node that it came from)."""
    given = dag_of(proofs)
    if homomorphism.failures and not homomorphism.transitions:
        raise NoHomomorphism(refusal(homomorphism, homomorphism.failures[0]))
    transition = np.empty(proofs.node_count, np.int32)
    _choose(given, choices_of(homomorphism, proofs.forms), transition)
    if homomorphism.failures:
        _require_templates(homomorphism, proofs, transition)

    forms = {form: number for number, form in enumerate(proofs.forms)}
    constants: dict[str, int] = {}
    templates = templates_of(homomorphism.transitions, forms, constants)
    symbols, values = proofs.symbols.extended(constants)
    needed = np.zeros(proofs.node_count, np.bool_)
    needed[proofs.roots] = True
    room = np.zeros(4, np.int64)
    _mark_needed(given, transition, templates, needed, room)
    require_room(proofs.name, *room)

    made = new_nodes(*room[:_SLOTS])
    sizes = proofs.node_count, room[_SLOTS], len(templates.form), room[NODES]
    images = _Images(*(np.empty(size, np.int32) for size in sizes))
    _instantiate(given, transition, templates, needed, values, made, images)
    roots, origin = images.nodes[images.start[proofs.roots]], images.origin
    if (templates.rule == CONTEXT).any():
        made, image, copied = filled(made, proofs.name, most_nodes)
        roots, origin = image[roots], origin[copied]
    output = as_proofs(made, roots, symbols, forms, homomorphism.target, like=proofs)
    return output, np.column_stack((np.arange(output.node_count, dtype=np.int32), origin))


def _require_templates(homomorphism: Homomorphism, proofs: Proofs, transition: Ints) -> None:
    """A step without a template does no harm unless it has made a root fail."""
    has_failed = np.array([*(it.case.has_failed for it in homomorphism.transitions), False])[transition]
    failed = proofs.roots[has_failed[proofs.roots]]
    while len(failed):
        children = proofs.children_of(failed[0])
        if not has_failed[children].any():
            raise NoHomomorphism(refusal(homomorphism, homomorphism.transitions[transition[failed[0]]].step))
        failed = children[has_failed[children]]


@kernel
def _choose(given: Dag, choices: Choices, transition: Ints) -> None:
    for node in range(len(transition)):
        rule = given.rule[node]
        choice = choices.of_leaf[given.form[node]] if rule == NO_RULE else choices.of_rule[rule]
        while choice >= len(choices.case):
            test = choice - len(choices.case)
            child = given.children[given.child_start[node] + choices.position[test]]
            choice = choices.branches[choices.branch_start[test] + choices.case[transition[child]]]
        transition[node] = choice


@kernel
def _mark_needed(given: Dag, transition: Ints, templates: Templates, needed: Flags, room: Longs) -> None:
    """Pass `needed` down to what templates use, and size the output."""
    for node in range(len(needed) - 1, -1, -1):
        chosen = transition[node]
        if needed[node] and chosen == AS_IT_IS:
            room[NODES] += 1
            room[_SLOTS] += 1
            room[ARGS] += given.arg_start[node + 1] - given.arg_start[node]
        elif needed[node]:
            first, end = templates.start[chosen], templates.start[chosen + 1]
            for part in range(first, end):
                if templates.position[part] == NO_PREMISE:
                    room[NODES] += 1
                else:
                    needed[given.children[given.child_start[node] + templates.position[part]]] = True
            room[_SLOTS] += templates.root_start[chosen + 1] - templates.root_start[chosen]
            room[ARGS] += templates.arg_start[end] - templates.arg_start[first]
            room[CHILDREN] += templates.child_start[end] - templates.child_start[first]


@kernel
def _instantiate(
    given: Dag,
    transition: Ints,
    templates: Templates,
    needed: Flags,
    constants: Ints,
    made: Nodes,
    images: _Images,
) -> None:
    count = 0
    for node in range(len(needed)):
        if not needed[node]:
            continue
        chosen = transition[node]
        images.start[node] = count
        if chosen == AS_IT_IS:
            for at in range(given.arg_start[node], given.arg_start[node + 1]):
                add_arg(made, given.args[at])
            images.nodes[count] = close_node(made, given.form[node], NO_RULE)
            images.origin[images.nodes[count]] = node
            count += 1
            continue
        for part in range(templates.start[chosen], templates.start[chosen + 1]):
            if templates.position[part] == NO_PREMISE:
                _make(given, node, templates, part, constants, made, images)
            else:
                child = given.children[given.child_start[node] + templates.position[part]]
                images.of_part[part] = images.nodes[images.start[child] + templates.slot[part]]
        for at in range(templates.root_start[chosen], templates.root_start[chosen + 1]):
            images.nodes[count] = images.of_part[templates.roots[at]]
            count += 1


@inlined
def _make(
    given: Dag, node: int, templates: Templates, part: int, constants: Ints, made: Nodes, images: _Images
) -> None:
    for at in range(templates.arg_start[part], templates.arg_start[part + 1]):
        holder, index = templates.holder[at], templates.argument[at]
        if holder == CONSTANT:
            add_arg(made, constants[index])
        elif holder == LATER:
            add_arg(made, ~index)
        elif holder == PART:
            add_arg(made, made.dag.args[made.dag.arg_start[images.of_part[templates.part[at]]] + index])
        else:
            held = node if holder == OWN else given.children[given.child_start[node] + holder]
            add_arg(made, given.args[given.arg_start[held] + index])
    for at in range(templates.child_start[part], templates.child_start[part + 1]):
        add_child(made, images.of_part[templates.children[at]])
    images.of_part[part] = close_node(made, templates.form[part], templates.rule[part])
    images.origin[images.of_part[part]] = node
