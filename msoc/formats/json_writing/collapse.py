"""Formats with one inference per fact: which nodes they keep."""

from __future__ import annotations

import numpy as np

from msoc.datalog.terms import Atom
from msoc.formats.json_writing.records import LEFT_OUT
from msoc.kernels import rows
from msoc.kernels.jit import Flags, Ints, kernel
from msoc.proofs.model import Proofs


def is_atom(proofs: Proofs) -> Flags:
    """For each node, whether it is no built-in leaf."""
    return np.array([isinstance(form, Atom) for form in proofs.forms], np.bool_)[proofs.form]


def collapse(proofs: Proofs) -> tuple[Ints, Ints]:
    """For each node the first with its fact, or LEFT_OUT at a built-in; and those that the roots then need.

    The first node's children come before it, and theirs before them, so no cycle can form.
    """
    first = rows.first_equal(proofs.arg_start, proofs.args, proofs.form)
    first[~is_atom(proofs)] = LEFT_OUT
    # Nemo lists the first conclusion, and then the others from the last.
    stack = np.empty(len(proofs.roots) + len(proofs.children), np.int32)
    stack[: len(proofs.roots)] = np.roll(proofs.roots, -1)
    order, seen = np.empty(proofs.node_count, np.int32), np.zeros(proofs.node_count, np.bool_)
    count = _parents_first(proofs.child_start, proofs.children, first, stack, len(proofs.roots), seen, order)
    return first, order[:count]


@kernel
def _parents_first(
    child_start: Ints, children: Ints, first: Ints, stack: Ints, depth: int, seen: Flags, order: Ints
) -> int:
    count = 0
    while depth:
        depth -= 1
        node = first[stack[depth]]
        if node != LEFT_OUT and not seen[node]:
            seen[node], order[count] = True, node
            count += 1
            for edge in range(child_start[node], child_start[node + 1]):
                stack[depth] = children[edge]
                depth += 1
    return count
