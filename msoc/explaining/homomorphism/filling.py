"""Put each proof into the hole that it fills, in time linear in the result.

The input is what `apply` makes of templates with holes. A node is *open* if it is a hole, or has an open
child and is no context. It has at most one such child, so the open nodes of a context are a path. A closed
node is copied, except that a closed filling becomes a copy of its context's path, from the hole upwards. A
filling on that path gives way to the path of its own context, for which there is a stack.

Only what the roots reach is copied. Each step has all literals of its view; filling them all is quadratic.

An open node lacks the values that come through the hole. There it has `~k`, for argument k of its open child.
"""

from __future__ import annotations

import numpy as np

from msoc.errors import LimitError
from msoc.explaining.output_nodes import (
    ARGS,
    CHILDREN,
    NODES,
    Nodes,
    add_arg,
    add_child,
    close_node,
    new_nodes,
)
from msoc.kernels.jit import Flags, Ints, Longs2D, inlined, kernel
from msoc.proofs.dag import Dag, require_room

CONTEXT, HOLE, FILLING = -2, -3, -4
"""In place of a node's rule."""
_CLOSED = -1
_VISITS = 3
"""After `NODES`, `ARGS` and `CHILDREN`: the nodes that are copied, and the fillings on the way."""
_VERY_MANY = 1 << 40


def filled(made: Nodes, roots: Ints, name: str, most_nodes: int) -> tuple[Nodes, Ints, Ints]:
    """The proofs without holes, their roots, and the old node for each new one."""
    count = int(made.size[NODES])
    below, sizes = np.empty(count, np.int32), np.zeros((count + 1, 4), np.int64)
    is_needed = np.zeros(count, np.bool_)
    is_needed[roots] = True
    _measure(made.dag, is_needed, below, sizes)
    if sizes[count, _VISITS] > count + most_nodes:
        raise LimitError(
            f"{name}: turning the recursions round would make more than {most_nodes:,} nodes, "
            "which is the limit (--max-nodes)"
        )
    require_room(name, *sizes[count])
    whole = new_nodes(*sizes[count, :_VISITS])
    image, stack, origin = (np.empty(size, np.int32) for size in (count, count, sizes[count, NODES]))
    _fill(made.dag, is_needed, below, whole, image, origin, stack)
    return whole, image[roots], origin


@kernel
def _measure(dag: Dag, is_needed: Flags, below: Ints, sizes: Longs2D) -> None:
    """`is_needed` passes down from the roots. `below` gets each node's open child, and a hole itself.

    `sizes` gets what it takes to copy each context or open node, and in its last row the closed ones.
    """
    total = len(below)
    for node in range(total - 1, -1, -1):
        for at in range(dag.child_start[node], dag.child_start[node + 1]):
            is_needed[dag.children[at]] |= is_needed[node]
    for node in range(total):
        rule, first, end = dag.rule[node], dag.child_start[node], dag.child_start[node + 1]
        below[node] = node if rule == HOLE else _CLOSED
        for at in range(first, end):
            if below[dag.children[at]] != _CLOSED and rule != CONTEXT:
                below[node] = dag.children[at]
        if rule == HOLE:
            continue
        sizes[node, _VISITS] = 1
        if rule == CONTEXT or rule == FILLING:  # noqa: SIM109
            _add(sizes, node, dag.children[first])
        else:
            sizes[node, NODES], sizes[node, CHILDREN] = 1, end - first
            sizes[node, ARGS] = dag.arg_start[node + 1] - dag.arg_start[node]
        if below[node] != _CLOSED:
            _add(sizes, node, below[node])
        elif rule != CONTEXT and is_needed[node]:
            _add(sizes, total, node)


@inlined
def _add(sizes: Longs2D, row: int, other: int) -> None:
    for column in range(4):
        sizes[row, column] = min(sizes[row, column] + sizes[other, column], _VERY_MANY)


@kernel
def _fill(
    dag: Dag, is_needed: Flags, below: Ints, whole: Nodes, image: Ints, origin: Ints, stack: Ints
) -> None:
    for node in range(len(below)):
        if not is_needed[node] or below[node] != _CLOSED or dag.rule[node] == CONTEXT:
            continue
        latest = image[dag.children[dag.child_start[node] + 1]] if dag.rule[node] == FILLING else _CLOSED
        stack[0], height = node, 1
        while height:
            height -= 1
            top = stack[height]
            if dag.rule[top] == FILLING:
                part = dag.children[dag.child_start[dag.children[dag.child_start[top]]]]
                while dag.rule[part] != HOLE:
                    stack[height], height, part = part, height + 1, below[part]
                continue
            for at in range(dag.arg_start[top], dag.arg_start[top + 1]):
                value = dag.args[at]
                add_arg(whole, value if value >= 0 else whole.dag.args[whole.dag.arg_start[latest] + ~value])
            for at in range(dag.child_start[top], dag.child_start[top + 1]):
                add_child(whole, latest if dag.children[at] == below[top] else image[dag.children[at]])
            latest = close_node(whole, dag.form[top], dag.rule[top])
            origin[latest] = top
        image[node] = latest
