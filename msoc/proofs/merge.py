"""Merging of equal subproofs, by hash-consing from the leaves up.

Children come first, so two subproofs are equal just if their roots are, once their children are renumbered.
"""

from __future__ import annotations

from operator import add, gt

import numpy as np

from msoc.kernels.jit import Flags, Ints, inlined, kernel
from msoc.kernels.symbols import Symbols
from msoc.proofs.dag import ABSENT, Dag, dag_of, put_fact_of, require_room, with_dag
from msoc.proofs.model import Proofs
from msoc.proofs.sharing import SharedDag, equal_node, new_shared_dag, with_empty_index


def merge(proofs: Proofs) -> tuple[Proofs, Ints]:
    """The proofs with each subproof that a root reaches once, and each old node's new number or -1."""
    merger = Merger(proofs)
    renumbered = merger.add(proofs)
    return merger.proofs(renumbered[proofs.roots]), renumbered


def has_equal_nodes(proofs: Proofs) -> bool:
    """If not, merging would only drop what no root reaches. Asking takes less than half as long."""
    return _has_equal_nodes(with_empty_index(dag_of(proofs), len(proofs.symbols)))


@kernel
def _has_equal_nodes(nodes: SharedDag) -> bool:
    node = 0
    while node < len(nodes.dag.form) and equal_node(nodes, node, True) == node:
        node += 1
    return node < len(nodes.dag.form)


class Merger:
    """Merges batches into one DAG, one after another. They must have the forms and citations of the first."""

    def __init__(self, first: Proofs, like: Proofs | None = None) -> None:
        """`like` is about as large as the whole will be."""
        self._first, self._symbols, self._count = first, first.symbols, 0
        self._make_room(*map(add, _sizes(first), (0, 0, 0) if like is None else _sizes(like)))

    def add(self, proofs: Proofs) -> Ints:
        """Return each node's number in the whole, or -1 where no root reaches it."""
        dag, whole = dag_of(proofs), self.proofs(proofs.roots[:0])
        if proofs.symbols is not self._symbols:
            self._symbols, (_, numbers) = Symbols.union([self._symbols, proofs.symbols])
            dag = dag._replace(args=numbers[dag.args])
        needed = list(map(add, _sizes(whole), _sizes(proofs)))
        if any(map(gt, needed, self._room)):
            require_room(proofs.name, *needed)
            self._make_room(*(2 * size for size in needed))
            self._append(dag_of(whole), np.arange(whole.node_count, dtype=np.int32))
        return self._append(dag, proofs.roots)

    def proofs(self, roots: Ints) -> Proofs:
        return with_dag(self._first, self._merged.dag, self._count, roots=roots, symbols=self._symbols)

    def _make_room(self, nodes: int, args: int, children: int) -> None:
        self._room, self._count = (nodes, args, children), 0
        self._merged = new_shared_dag(nodes, args, children, len(self._symbols))

    def _append(self, dag: Dag, roots: Ints) -> Ints:
        reached, renumbered = np.zeros(len(dag.form), np.bool_), np.empty(len(dag.form), np.int32)
        self._count = merge_nodes(dag, roots, reached, self._merged, self._count, renumbered)
        return renumbered


def _sizes(proofs: Proofs) -> tuple[int, int, int]:
    return proofs.node_count, len(proofs.args), len(proofs.children)


@kernel
def merge_nodes(
    old: Dag, roots: Ints, reached: Flags, merged: SharedDag, count: int, renumbered: Ints
) -> int:
    _mark_reached(old, roots, reached)
    new = merged.dag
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
