"""Unfolds only the part of a DAG that leads to a vertex of some answer.

Pass 1 runs on the DAG as it is. Pass 2 does too, if it copies a vertex for each set that is kept there
(Lohrey and Schmid). A copy is *needed* if one of its kept states has a variable placed, since then some
answer has a vertex at or below each of its occurrences. For `root(y) and child(x, y)` the needed copies
unfold to the root and its list, however large the tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import VALUE, Triples, intern_triple, new_triples, row_at
from msoc.kernels.jit import Flags, Ints, Ints2D, Longs, kernel
from msoc.mso.encoding.forest import Forest, SharedForest, Trees
from msoc.mso.runtime.answers.ascent import Ascent, SubsetMoves
from msoc.mso.runtime.answers.descent import ACCEPTING, KEPT_LEFT, Plans, plan_for
from msoc.mso.runtime.answers.machine import Machine

_NONE = -1
_MOST_VERTICES = 2**30


class Copies(NamedTuple):
    trees: Trees
    """A DAG with the same unfolding as the original. Each item is the vertex that is copied."""
    is_needed: Flags


def uncopied(forest: SharedForest) -> Copies:
    return Copies(
        forest.trees._replace(item=np.arange(forest.size, dtype=np.int32)), np.zeros(forest.size, np.bool_)
    )


def split_by_kept(copies: Copies, ascent: Ascent, plans: Plans, step_at: Ints) -> Copies:
    """Adds what one more automaton needs. `step_at` is from its pass 1 on these copies."""
    trees = copies.trees

    def attempt(room: int) -> tuple[Ints, Ints] | None:
        known, successors = new_triples(room), np.empty((room, 2), np.int32)
        count = _split(ascent.machine, trees, ascent.steps, plans, step_at, known, successors)
        return (known.cells[:count], successors[:count]) if count < room - 1 else None

    room = 2 * len(trees.label) + 2
    while not (found := attempt(room)):
        room *= 4
    cells, successors = found
    order = cells[:, 0].argsort(kind="stable")  # parents first again
    number = np.full(len(order) + 1, len(order), np.int32)  # the last is for _NONE
    number[order] = np.arange(len(order))
    vertex, start = cells[order, 0], np.append(number[: len(trees.start) - 1], number[_NONE])
    left, right = (number[successors[order, side]] for side in range(2))
    is_needed = copies.is_needed[vertex] | (cells[order, VALUE] > 0)
    return Copies(Trees(trees.label[vertex], left, right, trees.item[vertex], start), is_needed)


def needed_part(forest: SharedForest, copies: Copies, most: int) -> Forest | None:
    """None if a tree would have more than `most` vertices."""
    sizes = np.zeros(len(copies.is_needed) + 1, np.int64)
    _measure(copies, sizes)
    tops = sizes[copies.trees.start[:-1]]
    if tops.max() > most or tops.sum() >= _MOST_VERTICES:
        return None
    start = np.append(0, tops.cumsum()).astype(np.int32)
    copy, left, right = np.empty((3, start[-1]), np.int32)
    copy[start[:-1]] = copies.trees.start[:-1]
    _unfold(copies.trees, sizes, copy, left, right)
    source = copies.trees.item[copy]
    trees = Trees(forest.trees.label[source], left, right, forest.trees.item[source], start)
    return Forest(forest.proofs, forest.numbers, trees, forest.letters, len(source), (forest.trees, source))


@kernel
def _split(
    machine: Machine,
    trees: Trees,
    steps: SubsetMoves,
    plans: Plans,
    step_at: Ints,
    known: Triples,
    successors: Ints2D,
) -> int:
    """Number the pairs of a vertex and a kept set, while there is room. The value says if one is needed."""
    for tree in range(len(trees.start) - 1):
        intern_triple(known, trees.start[tree], ACCEPTING, 0)
    copy = 0
    while copy < known.size[0] < len(successors) - 1:
        vertex, kept = known.cells[copy, 0], known.cells[copy, 1]
        plan, placed = plan_for(machine, steps, plans, step_at[vertex], kept), int(kept == ACCEPTING)
        if kept != ACCEPTING:
            for state in row_at(steps.sets, kept):
                placed |= steps.placed[state]
        known.cells[copy, VALUE] = placed
        for side in range(2):
            below, successors[copy, side] = trees.right[vertex] if side else trees.left[vertex], _NONE
            if below < len(trees.label):
                successors[copy, side] = intern_triple(known, below, plans.rows[plan, KEPT_LEFT + side], 0)
        copy += 1
    return known.size[0]


@kernel
def _measure(copies: Copies, sizes: Longs) -> None:
    for copy in range(len(copies.is_needed) - 1, -1, -1):
        if copies.is_needed[copy]:
            sizes[copy] = min(
                1 + sizes[copies.trees.left[copy]] + sizes[copies.trees.right[copy]], _MOST_VERTICES
            )


@kernel
def _unfold(copies: Trees, sizes: Longs, copy: Ints, left: Ints, right: Ints) -> None:
    """In preorder. `copy` is given at the top of each tree."""
    for vertex in range(len(copy)):
        below, later = copies.left[copy[vertex]], copies.right[copy[vertex]]
        left[vertex] = right[vertex] = len(copy)
        if sizes[below]:
            left[vertex], copy[vertex + 1] = vertex + 1, below
        if sizes[later]:
            right[vertex], copy[vertex + 1 + sizes[below]] = vertex + 1 + sizes[below], later
