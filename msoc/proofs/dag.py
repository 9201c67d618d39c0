"""The arrays of a batch as kernels take them, and what its roots reach."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from msoc.errors import LimitError
from msoc.kernels.blocks import empty_ints
from msoc.kernels.jit import Ints, inlined, kernel
from msoc.proofs.model import Proofs

ABSENT = -1
"""In place of a child: a built-in leaf that validation is to add. In a map of nodes: one that was dropped."""


class Dag(NamedTuple):
    """See `Proofs`."""

    form: Ints
    rule: Ints
    arg_start: Ints
    args: Ints
    child_start: Ints
    children: Ints


def dag_of(proofs: Proofs) -> Dag:
    return Dag(proofs.form, proofs.rule, proofs.arg_start, proofs.args, proofs.child_start, proofs.children)


def require_room(name: str, *sizes: int) -> None:
    if max(sizes) > np.iinfo(np.int32).max:
        raise LimitError(f"{name}: the proofs are too large for one batch; split the file")


def new_dag(nodes: int, args: int, children: int) -> Dag:
    """Room for a kernel to fill from the front."""
    dag = Dag(*empty_ints(nodes, nodes, nodes + 1, args, nodes + 1, children))
    dag.arg_start[0] = dag.child_start[0] = 0
    return dag


def with_dag(proofs: Proofs, dag: Dag, count: int, **fields: Any) -> Proofs:
    """The proofs with the first `count` nodes of `dag` in place of their own."""
    return proofs.replaced(
        form=dag.form[:count],
        rule=dag.rule[:count],
        arg_start=dag.arg_start[: count + 1],
        args=dag.args[: dag.arg_start[count]],
        child_start=dag.child_start[: count + 1],
        children=dag.children[: dag.child_start[count]],
        **fields,
    )


@inlined
def put_fact(dag: Dag, node: int, form: int, values: Ints, begin: int, end: int) -> None:
    """Give the next node of `dag` its fact, whose arguments are `values[begin:end]`."""
    at = dag.arg_start[node]
    while begin < end:
        dag.args[at] = values[begin]
        at, begin = at + 1, begin + 1
    dag.form[node], dag.arg_start[node + 1] = form, at


@inlined
def put_fact_of(dag: Dag, node: int, form: int, source: Dag, original: int) -> None:
    begin, end = source.arg_start[original], source.arg_start[original + 1]
    put_fact(dag, node, form, source.args, begin, end)


@inlined
def visit(dag: Dag, root: int, stamp: int, stamps: Ints, found: Ints, count: int) -> int:
    """Stamp the nodes below `root` that lack this stamp, add them to `found[:count]`, and count anew."""
    done = count
    if stamps[root] != stamp:
        stamps[root], found[count] = stamp, root
        count += 1
    while done < count:
        node = found[done]
        done += 1
        for at in range(dag.child_start[node], dag.child_start[node + 1]):
            child = dag.children[at]
            if child != ABSENT and stamps[child] != stamp:
                stamps[child], found[count] = stamp, child
                count += 1
    return count


@kernel
def _visit_all(dag: Dag, roots: Ints, stamps: Ints, found: Ints, counts: Ints) -> None:
    for proof in range(len(roots)):
        counts[proof + 1] = visit(dag, roots[proof], 1, stamps, found, counts[proof])


def nodes_below(proofs: Proofs, roots: Ints) -> tuple[Ints, Ints]:
    """The nodes that these roots reach, in time for those alone, and where each root's new ones start."""
    found, counts = np.empty(proofs.node_count, np.int32), np.zeros(len(roots) + 1, np.int32)
    _visit_all(dag_of(proofs), roots, np.zeros(proofs.node_count, np.int32), found, counts)
    return found[: counts[-1]], counts


def first_proof_with(proofs: Proofs, node: int) -> int:
    found, counts = nodes_below(proofs, proofs.roots)
    return int(np.searchsorted(counts, np.argmax(found == node), side="right")) - 1
