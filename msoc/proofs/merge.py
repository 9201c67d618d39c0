"""Merging of equal subproofs, by hash-consing from the leaves up.

Children come first, so two subproofs are equal just if their roots are, once their children are renumbered.
"""

from __future__ import annotations

import numpy as np

from msoc.kernels.jit import Flags, Ints, inlined, kernel
from msoc.proofs.dag import ABSENT, Dag, dag_of, put_fact_of, with_dag
from msoc.proofs.model import Proofs
from msoc.proofs.sharing import SharedDag, equal_node, new_shared_dag


def merge(proofs: Proofs) -> tuple[Proofs, Ints]:
    """The proofs with each subproof that a root reaches once, and each old node's new number or -1."""
    size = proofs.node_count
    merged = new_shared_dag(size, len(proofs.args), len(proofs.children), len(proofs.symbols))
    renumbered = np.empty(size, np.int32)
    count = _merge(dag_of(proofs), proofs.roots, np.zeros(size, np.bool_), merged, renumbered)
    return with_dag(proofs, merged.dag, count, roots=renumbered[proofs.roots]), renumbered


@kernel
def _merge(old: Dag, roots: Ints, reached: Flags, merged: SharedDag, renumbered: Ints) -> int:
    _mark_reached(old, roots, reached)
    new, count = merged.dag, 0
    for node in range(len(reached)):
        if not reached[node]:
            renumbered[node] = ABSENT
            continue
        put_fact_of(new, count, old.form[node], old, node)
        end = new.child_start[count]
        for at in range(old.child_start[node], old.child_start[node + 1]):
            child = old.children[at]
            new.children[end] = ABSENT if child == ABSENT else renumbered[child]
            end += 1
        new.rule[count], new.child_start[count + 1] = old.rule[node], end
        renumbered[node] = equal_node(merged, count, True)
        if renumbered[node] == count:
            count += 1
    return count


@inlined
def _mark_reached(dag: Dag, roots: Ints, reached: Flags) -> None:
    for root in roots:
        reached[root] = True
    for node in range(len(reached) - 1, -1, -1):
        if reached[node]:
            for at in range(dag.child_start[node], dag.child_start[node + 1]):
                if dag.children[at] != ABSENT:
                    reached[dag.children[at]] = True
