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
from msoc.kernels.jit import Ints, Ints2D, Longs, inlined, kernel
from msoc.mso.encoding.forest import Trees
from msoc.mso.runtime.shared.anchored import Anchored, intern_anchored, new_anchored
from msoc.mso.runtime.shared.grammar import (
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

# The key of a variant: its vertex, its context, and its row of `Items.of_exits`, if any.
VERTEX, _CONTEXT, _EXIT_ITEMS = range(3)
# The row of a variant: its successors at LEFT and RIGHT, and its production. ROOTS_BELOW counts the roots of
# the output in its subtree, up to 2.
PRODUCTION, ROOTS_BELOW = 2, 3

_LEAST_ROOM = 256


class MustUnfold(Exception):
    """The spec gains too little from the sharing in this batch."""


class Items(NamedTuple):
    """The items of the vertices that give arguments."""

    trees: Trees
    group_start: Longs
    of_groups: Ints
    """From `group_start[vertex]` on, that of each group."""
    of_exits: Rows


class Variants(NamedTuple):
    """The first ones are at the tops of the trees. Each other comes after one whose successor it is."""

    keys: Ints2D
    rows: Ints2D
    items: Items


def variants_of(trees: Trees, grammar: Grammar, most: int) -> Variants:
    """`trees` share their vertices. Raises `MustUnfold` past about `most` variants."""
    step_at = with_room(lambda room: _steps(trees, grammar, room), _LEAST_ROOM)
    items = _group_items(trees, grammar, step_at)

    def attempt(room: int) -> Variants:
        if room > 4 * most:
            raise MustUnfold
        return _variants(items._replace(of_exits=new_rows(room // 2, room)), grammar, step_at, room)

    variants = with_room(attempt, 2 * len(trees.label) + _LEAST_ROOM)
    _count_roots(grammar.tables.productions, variants.rows, variants.keys[:, VERTEX].argsort(kind="stable"))
    return variants


def _steps(trees: Trees, grammar: Grammar, room: int) -> Ints:
    known, vertex = new_triples(room), len(trees.label) - 1
    inside, step_at = np.empty((2, len(trees.label) + 1), np.int32)
    inside[-1] = EMPTY
    while (vertex := _ascend(grammar.tables.steps, trees, known, inside, step_at, vertex)) >= 0:
        new = known.cells[known.size[0] - 1]
        new[VALUE] = grammar.step(*new[:VALUE].tolist())
    return step_at[:-1]


def _group_items(trees: Trees, grammar: Grammar, step_at: Ints) -> Items:
    start, steps = np.zeros(len(step_at) + 1, np.int64), grammar.tables.steps
    if grammar.follows_arguments:
        np.cumsum((steps[:, GROUPS_END] - steps[:, GROUPS])[step_at], out=start[1:])
    items = Items(trees, start, np.empty(start[-1], np.int32), new_rows(0, 0))
    if start[-1]:
        _find_group_items(grammar.tables, step_at, items)
    return items


def _variants(items: Items, grammar: Grammar, step_at: Ints, room: int) -> Variants:
    numbers, known = new_anchored(len(step_at), room), new_triples(max(_LEAST_ROOM, room // 64))
    variants = Variants(numbers.triples.cells, np.empty((room, ROOTS_BELOW + 1), np.int32), items)
    scratch, done = np.empty(0, np.int32), 0
    while (
        done := _split(grammar.tables, step_at, known, numbers, variants, scratch, done)
    ) < numbers.triples.size[0]:
        new = known.cells[known.size[0] - 1]
        new[VALUE] = grammar.production(*new[:2].tolist())
        widths = (context.arguments for context in grammar.productions[new[VALUE]].contexts)
        scratch = np.empty(max(len(scratch), *widths), np.int32)
    return Variants(variants.keys[:done], variants.rows[:done], items)


@kernel
def _ascend(steps: Ints2D, trees: Trees, known: Triples, inside: Ints, step_at: Ints, last: int) -> int:
    """Go up from `last`, as far as the first vertex with a new step."""
    for vertex in range(last, -1, -1):
        left, right = inside[trees.left[vertex]], inside[trees.right[vertex]]
        step = known.cells[intern_triple(known, trees.label[vertex], left, right), VALUE]
        if step < 0:
            return vertex
        inside[vertex], step_at[vertex] = steps[step, INSIDE], step
    return -1


@kernel
def _find_group_items(tables: GrammarTables, step_at: Ints, items: Items) -> None:
    for vertex in range(len(step_at) - 1, -1, -1):
        first, start = tables.steps[step_at[vertex], GROUPS], items.group_start[vertex]
        for group in range(items.group_start[vertex + 1] - start):
            items.of_groups[start + group] = _item_inside(tables.links, first + group, items, vertex)


@kernel
def _split(
    tables: GrammarTables,
    step_at: Ints,
    known: Triples,
    numbers: Anchored,
    variants: Variants,
    scratch: Ints,
    at: int,
) -> int:
    """Give each variant from `at` on its successors, as far as the first one with a new production."""
    keys, rows, trees = variants.keys, variants.rows, variants.items.trees
    for tree in range(0 if numbers.triples.size[0] else len(trees.start) - 1):
        intern_anchored(numbers, trees.start[tree], TOP, NONE)
    while at < numbers.triples.size[0]:
        vertex = keys[at, VERTEX]
        production = known.cells[intern_triple(known, step_at[vertex], keys[at, _CONTEXT], 0), VALUE]
        if production < 0:
            break
        row, rows[at, PRODUCTION] = tables.productions[production], production
        for side in range(2):
            successor, rows[at, side] = trees.left[vertex] if side == LEFT else trees.right[vertex], NONE
            if successor < len(trees.label):
                count = row[ARGUMENTS + side]
                for exit in range(count):
                    scratch[exit] = item_at(tables.links, row[EXITS + side] + exit, variants, at)
                exit_items = intern_row(variants.items.of_exits, scratch[:count]) if count else NONE
                rows[at, side] = intern_anchored(numbers, successor, row[CONTEXT + side], exit_items)
        at += 1
    return at


@inlined
def item_at(links: Ints, link: int, variants: Variants, variant: int) -> int:
    """The item of the vertex that gives an argument by this link."""
    if links[link, WAY] == OUTSIDE:
        exits = variants.items.of_exits
        return exits.items[exits.start[variants.keys[variant, _EXIT_ITEMS]] + links[link, NUMBER]]
    return _item_inside(links, link, variants.items, variants.keys[variant, VERTEX])


@inlined
def _item_inside(links: Ints, link: int, items: Items, vertex: int) -> int:
    if links[link, WAY] == HERE:
        return items.trees.item[vertex]
    successor = items.trees.left[vertex] if links[link, WAY] == LEFT else items.trees.right[vertex]
    return items.of_groups[items.group_start[successor] + links[link, NUMBER]]


@kernel
def _count_roots(productions: Ints2D, rows: Ints2D, order: Longs) -> None:
    for index in range(len(order) - 1, -1, -1):
        row = rows[order[index]]
        count = productions[row[PRODUCTION], ROOTS]
        for side in (LEFT, RIGHT):
            count += 0 if row[side] == NONE else rows[row[side], ROOTS_BELOW]
        row[ROOTS_BELOW] = min(count, 2)
