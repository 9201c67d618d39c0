"""Merging of equal subproofs, by hash-consing from the leaves up."""

from __future__ import annotations

import numpy as np

from msoc.interning import empty_slots, mix
from msoc.jit import Flags, Ints, inlined, kernel
from msoc.proofs.dag import ABSENT, Dag, dag_of, mark_reached, new_dag, put_fact, with_dag
from msoc.proofs.model import Proofs


def merge(proofs: Proofs) -> tuple[Proofs, Ints]:
    """The proofs with each subproof that a root reaches once, and each old node's new number or -1."""
    size = proofs.node_count
    merged = new_dag(size, len(proofs.args), len(proofs.children))
    renumbered, reached = np.empty(size, np.int32), np.zeros(size, np.bool_)
    first_users = np.zeros(size + len(proofs.symbols) + 1, np.int32)
    count = _merge(dag_of(proofs), proofs.roots, reached, first_users, empty_slots(size), merged, renumbered)
    return with_dag(proofs, merged, count, roots=renumbered[proofs.roots]), renumbered


@kernel
def _merge(
    dag: Dag, roots: Ints, reached: Flags, first_users: Ints, slots: Ints, merged: Dag, renumbered: Ints
) -> int:
    mark_reached(dag, roots, reached)
    count = 0
    for node in range(len(reached)):
        renumbered[node] = ABSENT
        if not reached[node]:
            continue
        newest = _copy(dag, node, renumbered, merged, count)
        # Most nodes are the first to use their newest part. They skip the hash table, and its cache misses.
        first = first_users[newest] - 1
        if first < 0:
            first_users[newest] = count + 1
            number = count
        else:
            number = first if _equal(merged, first, count) else _intern(merged, count, slots)
        renumbered[node] = number
        count += number == count
    return count


@inlined
def _copy(dag: Dag, node: int, renumbered: Ints, merged: Dag, copy: int) -> int:
    """Return the copy's newest part: a child, or at a leaf a symbol, numbered after the nodes."""
    put_fact(merged, copy, dag.form[node], dag.args, dag.arg_start[node], dag.arg_start[node + 1])
    merged.rule[copy] = dag.rule[node]
    newest, end = ABSENT, merged.child_start[copy]
    for at in range(dag.child_start[node], dag.child_start[node + 1]):
        child = dag.children[at]
        merged.children[end] = ABSENT if child == ABSENT else renumbered[child]
        newest = max(newest, merged.children[end])
        end += 1
    merged.child_start[copy + 1] = end
    if newest != ABSENT:
        return newest
    for at in range(dag.arg_start[node], dag.arg_start[node + 1]):
        newest = max(newest, dag.args[at])
    return len(renumbered) + 1 + newest


@inlined
def _intern(dag: Dag, node: int, slots: Ints) -> int:
    state = mix(dag.form[node] << 32, dag.rule[node] + 1)
    for at in range(dag.arg_start[node], dag.arg_start[node + 1]):
        state = mix(state, dag.args[at])
    for at in range(dag.child_start[node], dag.child_start[node + 1]):
        state = mix(state, dag.children[at])
    # A slot holds a node plus one in the bits of the mask, and its hash in the others.
    hashed, mask = mix(state, 0) & 0x7FFFFFFF, len(slots) - 1
    slot = hashed & mask
    while slots[slot]:
        if (slots[slot] ^ hashed) <= mask and _equal(dag, (slots[slot] & mask) - 1, node):
            return (slots[slot] & mask) - 1
        slot = (slot + 1) & mask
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
    length, same = start[one + 1] - start[one], 0
    if length != start[other + 1] - start[other]:
        return False
    while same < length and items[start[one] + same] == items[start[other] + same]:
        same += 1
    return same == length
