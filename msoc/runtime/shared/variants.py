"""Splits each vertex of a DAG into its *variants*: one for each context in which it occurs.

Invariant: all occurrences of a variant have the same production, the same variants as successors, and the
same values at the exits that give arguments. So the variants are a DAG that unfolds to the same tree, and
on which the clauses give the same to every occurrence. Only children that lie outside are left to `walk`.

Contexts are finitely many, and an argument that is found a bounded way above has only as many values as
there are such ways up. Then the variants are linearly many. Both passes cost one look-up a vertex, and
return to Python for each step or production that is new.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.encoding.forest import Trees
from msoc.kernels.interning import (
    VALUE,
    Rows,
    Triples,
    intern_row,
    intern_triple,
    new_rows,
    new_triples,
    with_room,
)
from msoc.kernels.jit import Ints, Longs, inlined, kernel
from msoc.runtime.shared.grammar import (
    ARGUMENTS,
    CONTEXT,
    EMPTY,
    EXITS,
    GROUPS,
    GROUPS_END,
    HERE,
    INSIDE,
    LEFT,
    NUMBER,
    OUTSIDE,
    RIGHT,
    ROOTS,
    TOP,
    WAY,
    Grammar,
    GrammarTables,
)

NONE = -1

# A variant: its successors at LEFT and RIGHT, its vertex and its production. The variant that first had it
# as a successor is its ORIGIN. ROOTS_BELOW counts the output's roots in its subtree, up to 2.
VERTEX, PRODUCTION, ORIGIN, ROOTS_BELOW = range(2, 6)
# A variant's key: its vertex, its context, and the item at each exit that gives an argument.
_KEY_VERTEX, _KEY_CONTEXT, _KEY_ITEMS = range(3)

_LEAST_ROOM = 256


class MustUnfold(Exception):
    """The spec gains too little from the sharing in this batch."""


class Variants(NamedTuple):
    rows: Ints
    keys: Rows
    tops: Ints
    """The variant at the top of each tree."""
    trees: Trees
    group_start: Longs
    group_items: Ints
    """From `group_start[vertex]` on, the item of each group's vertex. Empty if no clause needs one."""


def variants_of(trees: Trees, grammar: Grammar, needs_items: bool, most: int) -> Variants:
    """`trees` share their vertices. Raises `MustUnfold` past about `most` variants."""
    size = len(trees.label)
    step_at = with_room(lambda room: _steps(trees, grammar, room), _LEAST_ROOM)
    group_start, group_items = np.zeros(size + 1, np.int64), np.empty(0, np.int32)
    if needs_items:
        steps = grammar.tables.steps
        np.cumsum((steps[:, GROUPS_END] - steps[:, GROUPS])[step_at], out=group_start[1:])
        group_items = np.empty(group_start[-1], np.int32)

    def split(room: int) -> Variants:
        if room > 4 * most:
            raise MustUnfold
        rows, tops = np.empty((room, ROOTS_BELOW + 1), np.int32), np.empty(len(trees.start) - 1, np.int32)
        variants = Variants(rows, new_rows(room, 4 * room), tops, trees, group_start, group_items)
        if needs_items:
            _find_group_items(grammar.tables, step_at, variants)
        known, key, at = new_triples(min(room, max(_LEAST_ROOM, room // 8))), np.empty(8, np.int32), 0
        while (at := _split(grammar.tables, step_at, known, key, variants, at)) < variants.keys.size[0]:
            new = known.cells[known.size[0] - 1]
            new[VALUE] = grammar.production(*new[:2].tolist())
            width = _KEY_ITEMS + max(it.arguments for it in grammar.productions[new[VALUE]].contexts)
            key = key if width <= len(key) else np.empty(width, np.int32)
        return variants._replace(rows=rows[:at])

    variants = with_room(split, 2 * size + _LEAST_ROOM)
    order = variants.rows[:, VERTEX].argsort(kind="stable")
    _count_roots(grammar.tables.productions, variants.rows, order)
    return variants


def _steps(trees: Trees, grammar: Grammar, room: int) -> Ints:
    known, vertex = new_triples(room), len(trees.label) - 1
    inside, step_at = np.empty(vertex + 2, np.int32), np.empty(vertex + 1, np.int32)
    inside[-1] = EMPTY
    while (vertex := _ascend(grammar.tables.steps, trees, known, inside, step_at, vertex)) >= 0:
        new = known.cells[known.size[0] - 1]
        new[VALUE] = grammar.step(*new[:VALUE].tolist())
    return step_at


@kernel
def _ascend(steps: Ints, trees: Trees, known: Triples, inside: Ints, step_at: Ints, last: int) -> int:
    """Go up from `last`, as far as the first vertex with a new step."""
    for vertex in range(last, -1, -1):
        key = intern_triple(
            known, trees.label[vertex], inside[trees.left[vertex]], inside[trees.right[vertex]]
        )
        step = known.cells[key, VALUE]
        if step < 0:
            return vertex
        inside[vertex], step_at[vertex] = steps[step, INSIDE], step
    return -1


@kernel
def _find_group_items(tables: GrammarTables, step_at: Ints, variants: Variants) -> None:
    for vertex in range(len(step_at) - 1, -1, -1):
        first, start = tables.steps[step_at[vertex], GROUPS], variants.group_start[vertex]
        for group in range(variants.group_start[vertex + 1] - start):
            variants.group_items[start + group] = _item_inside(tables.links, first + group, variants, vertex)


@kernel
def _split(
    tables: GrammarTables, step_at: Ints, known: Triples, key: Ints, variants: Variants, at: int
) -> int:
    """Give each variant from `at` on its successors, as far as the first one with a new production."""
    rows, keys, trees = variants.rows, variants.keys, variants.trees
    for tree in range(0 if keys.size[0] else len(variants.tops)):
        key[_KEY_VERTEX], key[_KEY_CONTEXT] = trees.start[tree], TOP
        variants.tops[tree] = _variant(variants, key[:_KEY_ITEMS], NONE)
    while at < keys.size[0]:
        vertex, context = rows[at, VERTEX], keys.items[keys.start[at] + _KEY_CONTEXT]
        production = known.cells[intern_triple(known, step_at[vertex], context, 0), VALUE]
        if production < 0:
            break
        row = tables.productions[production]
        rows[at, PRODUCTION] = production
        for side in range(2):
            successor = trees.left[vertex] if side == LEFT else trees.right[vertex]
            rows[at, side] = NONE
            if successor < len(trees.label):
                key[_KEY_VERTEX], key[_KEY_CONTEXT] = successor, row[CONTEXT + side]
                for exit in range(row[ARGUMENTS + side]):
                    key[_KEY_ITEMS + exit] = item_at(tables.links, row[EXITS + side] + exit, variants, at)
                rows[at, side] = _variant(variants, key[: _KEY_ITEMS + row[ARGUMENTS + side]], at)
        at += 1
    return at


@inlined
def _variant(variants: Variants, key: Ints, origin: int) -> int:
    count = variants.keys.size[0]
    variant = intern_row(variants.keys, key)
    if variant == count:
        variants.rows[variant, VERTEX], variants.rows[variant, ORIGIN] = key[_KEY_VERTEX], origin
    return variant


@inlined
def item_at(links: Ints, link: int, variants: Variants, variant: int) -> int:
    """The item of the vertex that gives an argument by this link."""
    if links[link, WAY] == OUTSIDE:
        return variants.keys.items[variants.keys.start[variant] + _KEY_ITEMS + links[link, NUMBER]]
    return _item_inside(links, link, variants, variants.rows[variant, VERTEX])


@inlined
def _item_inside(links: Ints, link: int, variants: Variants, vertex: int) -> int:
    if links[link, WAY] == HERE:
        return variants.trees.item[vertex]
    successor = variants.trees.left[vertex] if links[link, WAY] == LEFT else variants.trees.right[vertex]
    return variants.group_items[variants.group_start[successor] + links[link, NUMBER]]


@kernel
def _count_roots(productions: Ints, rows: Ints, order: Longs) -> None:
    for index in range(len(order) - 1, -1, -1):
        row = rows[order[index]]
        count = productions[row[PRODUCTION], ROOTS]
        for side in (LEFT, RIGHT):
            count += 0 if row[side] == NONE else rows[row[side], ROOTS_BELOW]
        row[ROOTS_BELOW] = min(count, 2)
