"""A DAG that kernels grow node by node, and in which they find the node that equals a new one.

A node is written after the last one, and looked up there. Equal nodes have the same newest child (for leaves:
the same newest symbol), so it is first compared with the first node that had this child. Only if that is
another node does it go to the hash table, which holds no copy of a node, only its number.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import empty_slots, mix
from msoc.kernels.jit import Ints, inlined, subroutine
from msoc.proofs.dag import ABSENT, Dag, new_dag

LEAF_REGIONS = 8
"""Leaves of different forms often have the same symbols, so each has its own cells, up to so many."""


class SharedDag(NamedTuple):
    dag: Dag
    first_users: Ints
    """For each node, the first whose newest child it is, plus one. Then the same for symbols and leaves.

    Most nodes are found here, near the ones before them, and so are spared the cache misses of `slots`.
    """
    slots: Ints
    """The other nodes: their number plus one in the low bits, and their hash in the high ones."""
    symbol_count: int


def new_shared_dag(nodes: int, args: int, children: int, symbol_count: int) -> SharedDag:
    return with_empty_index(new_dag(nodes, args, children), symbol_count)


def with_empty_index(dag: Dag, symbol_count: int) -> SharedDag:
    """Whatever nodes `dag` has are not yet added."""
    first_users = np.zeros(len(dag.form) + LEAF_REGIONS * (symbol_count + 1), np.int32)
    return SharedDag(dag, first_users, empty_slots(len(dag.form)), symbol_count)


@inlined
def equal_node(shared: SharedDag, node: int, add: bool) -> int:
    """The added node that equals this one, or else this one, which is then added if `add`."""
    dag, newest = shared.dag, ABSENT
    for at in range(dag.child_start[node], dag.child_start[node + 1]):
        newest = max(newest, dag.children[at])
    if newest == ABSENT:
        for at in range(dag.arg_start[node], dag.arg_start[node + 1]):
            newest = max(newest, dag.args[at])
        region = dag.form[node] & (LEAF_REGIONS - 1)
        newest = len(dag.form) + region * (shared.symbol_count + 1) + min(newest + 1, shared.symbol_count)
    first = shared.first_users[newest] - 1
    if first < 0:
        if add:
            shared.first_users[newest] = node + 1
        return node
    return first if _equal(dag, first, node) else _equal_by_hash(dag, shared.slots, node, add)


@subroutine
def _equal_by_hash(dag: Dag, slots: Ints, node: int, add: bool) -> int:
    state = mix(dag.form[node] << 32, dag.rule[node] + 1)
    for at in range(dag.arg_start[node], dag.arg_start[node + 1]):
        state = mix(state, dag.args[at])
    for at in range(dag.child_start[node], dag.child_start[node + 1]):
        state = mix(state, dag.children[at])
    hashed, mask = mix(state, 0) & 0x7FFFFFFF, len(slots) - 1
    slot = hashed & mask
    while slots[slot]:
        if (slots[slot] ^ hashed) <= mask and _equal(dag, (slots[slot] & mask) - 1, node):
            return (slots[slot] & mask) - 1
        slot = (slot + 1) & mask
    if add:
        slots[slot] = (hashed & ~mask) | (node + 1)
    return node


@inlined
def _equal(dag: Dag, one: int, other: int) -> bool:
    return (
        dag.form[one] == dag.form[other]
        and dag.rule[one] == dag.rule[other]
        and _equal_rows(dag.arg_start, dag.args, one, other)
        and _equal_rows(dag.child_start, dag.children, one, other)
    )


@inlined
def _equal_rows(start: Ints, items: Ints, one: int, other: int) -> bool:
    at, end, other_at = start[one], start[one + 1], start[other]
    if end - at != start[other + 1] - other_at:
        return False
    while at < end and items[at] == items[other_at]:
        at, other_at = at + 1, other_at + 1
    return at == end
