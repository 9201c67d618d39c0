"""Splits each vertex of a DAG into its *variants*: one for each context in which it occurs.

Invariant: all occurrences of a variant have the same production, the same variants as successors, and the
same values at the exits that give arguments. So the variants are a DAG that unfolds to the same tree, and
on which the clauses give the same to every occurrence. Only children that lie outside are left to `walk`.

Contexts are finitely many, and an argument that is found a bounded way above has only as many values as
there are such ways up. Then the variants are linearly many. Both passes cost one look-up a vertex, and
return to Python for each synthesis or production that is new.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import (
    VALUE,
    InternedRows,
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
    EMPTY,
    HERE,
    LEFT,
    OUTSIDE,
    TOP,
    AttributeGrammar,
    GrammarTables,
    Links,
)

NONE = -1

_LEAST_ROOM = 256


class MustUnfold(Exception):
    """The spec gains too little from the sharing in this batch."""


class Items(NamedTuple):
    """The items of the vertices that give arguments."""

    trees: Trees
    group_start: Longs
    of_groups: Ints
    """From `group_start[vertex]` on, that of each group."""
    of_exits: InternedRows


class Variants(NamedTuple):
    """The first ones are at the tops of the trees. Each other comes after one whose successor it is."""

    vertex: Ints
    exit_items: Ints
    """A row of `items.of_exits`, or NONE."""
    production: Ints
    successors: Ints2D
    """At LEFT and RIGHT, a variant or NONE."""
    roots_below: Ints
    """How many roots of the output its subtree has, up to 2."""
    items: Items


def variants_of(trees: Trees, grammar: AttributeGrammar, most: int) -> Variants:
    """`trees` share their vertices. Raises `MustUnfold` past about `most` variants."""
    synthesis_at = with_room(lambda room: _syntheses(trees, grammar, room), _LEAST_ROOM)
    items = _group_items(trees, grammar, synthesis_at)

    def attempt(room: int) -> Variants:
        if room > 4 * most:
            raise MustUnfold
        return _variants(items._replace(of_exits=new_rows(room // 2, room)), grammar, synthesis_at, room)

    variants = with_room(attempt, 2 * len(trees.label) + _LEAST_ROOM)
    _count_roots(grammar.tables.productions.root_count, variants, variants.vertex.argsort(kind="stable"))
    return variants


def _syntheses(trees: Trees, grammar: AttributeGrammar, room: int) -> Ints:
    known, vertex = new_triples(room), len(trees.label) - 1
    inside, synthesis_at = np.empty((2, len(trees.label) + 1), np.int32)
    inside[-1] = EMPTY
    while (
        vertex := _ascend(grammar.tables.syntheses.inside, trees, known, inside, synthesis_at, vertex)
    ) >= 0:
        new = known.cells[known.size[0] - 1]
        new[VALUE] = grammar.synthesis(*new[:VALUE].tolist())
    return synthesis_at[:-1]


def _group_items(trees: Trees, grammar: AttributeGrammar, synthesis_at: Ints) -> Items:
    start = np.zeros(len(synthesis_at) + 1, np.int64)
    if grammar.follows_arguments:
        np.cumsum(grammar.tables.syntheses.group_count[synthesis_at], out=start[1:])
    items = Items(trees, start, np.empty(start[-1], np.int32), new_rows(0, 0))
    if start[-1]:
        _find_group_items(grammar.tables, synthesis_at, items)
    return items


def _variants(items: Items, grammar: AttributeGrammar, synthesis_at: Ints, room: int) -> Variants:
    numbers, known = new_anchored(len(synthesis_at), room), new_triples(max(_LEAST_ROOM, room // 64))
    vertex, exit_items, production, roots_below = np.empty((4, room), np.int32)
    successors = np.empty((room, 2), np.int32)
    variants = Variants(vertex, exit_items, production, successors, roots_below, items)
    scratch, done = np.empty(0, np.int32), 0
    while True:
        done = _split(grammar.tables, synthesis_at, known, numbers, variants, scratch, done)
        if done == numbers.triples.size[0]:
            columns = (
                vertex[:done],
                exit_items[:done],
                production[:done],
                successors[:done],
                roots_below[:done],
            )
            return Variants(*columns, items)
        new = known.cells[known.size[0] - 1]
        new[VALUE] = grammar.production(*new[:2].tolist())
        widths = (context.arguments for context in grammar.productions[new[VALUE]].contexts)
        scratch = np.empty(max(len(scratch), *widths), np.int32)


@kernel
def _ascend(
    inside_of: Ints, trees: Trees, known: Triples, inside: Ints, synthesis_at: Ints, last: int
) -> int:
    """Go up from `last`, as far as the first vertex with a new synthesis."""
    for vertex in range(last, -1, -1):
        left, right = inside[trees.left[vertex]], inside[trees.right[vertex]]
        synthesis = known.cells[intern_triple(known, trees.label[vertex], left, right), VALUE]
        if synthesis < 0:
            return vertex
        inside[vertex], synthesis_at[vertex] = inside_of[synthesis], synthesis
    return -1


@kernel
def _find_group_items(tables: GrammarTables, synthesis_at: Ints, items: Items) -> None:
    for vertex in range(len(synthesis_at) - 1, -1, -1):
        first, start = tables.syntheses.groups[synthesis_at[vertex]], items.group_start[vertex]
        for group in range(items.group_start[vertex + 1] - start):
            items.of_groups[start + group] = _item_inside(tables.links, first + group, items, vertex)


@kernel
def _split(
    tables: GrammarTables,
    synthesis_at: Ints,
    known: Triples,
    numbers: Anchored,
    variants: Variants,
    scratch: Ints,
    at: int,
) -> int:
    """Fill in each variant from `at` on, as far as the first one with a new production.

    `numbers` gives a variant its number, by its vertex, its context and the items of its exits.
    """
    keys, productions, trees = numbers.triples.cells, tables.productions, variants.items.trees
    for tree in range(0 if numbers.triples.size[0] else len(trees.start) - 1):
        intern_anchored(numbers, trees.start[tree], TOP, NONE)
    while at < numbers.triples.size[0]:
        vertex, context, exit_items = keys[at, 0], keys[at, 1], keys[at, 2]
        production = known.cells[intern_triple(known, synthesis_at[vertex], context, 0), VALUE]
        if production < 0:
            break
        variants.vertex[at], variants.exit_items[at], variants.production[at] = vertex, exit_items, production
        for side in range(2):
            successor, variant = trees.left[vertex] if side == LEFT else trees.right[vertex], NONE
            if successor < len(trees.label):
                count = productions.argument_count[production, side]
                for exit in range(count):
                    link = productions.exits[production, side] + exit
                    scratch[exit] = item_at(tables.links, link, variants, at)
                below = intern_row(variants.items.of_exits, scratch[:count]) if count else NONE
                variant = intern_anchored(numbers, successor, productions.context[production, side], below)
            variants.successors[at, side] = variant
        at += 1
    return at


@inlined
def item_at(links: Links, link: int, variants: Variants, variant: int) -> int:
    """The item of the vertex that gives an argument by this link."""
    if links.way[link] == OUTSIDE:
        exits = variants.items.of_exits
        return exits.items[exits.start[variants.exit_items[variant]] + links.number[link]]
    return _item_inside(links, link, variants.items, variants.vertex[variant])


@inlined
def _item_inside(links: Links, link: int, items: Items, vertex: int) -> int:
    if links.way[link] == HERE:
        return items.trees.item[vertex]
    successor = items.trees.left[vertex] if links.way[link] == LEFT else items.trees.right[vertex]
    return items.of_groups[items.group_start[successor] + links.number[link]]


@kernel
def _count_roots(root_count: Ints, variants: Variants, order: Longs) -> None:
    for index in range(len(order) - 1, -1, -1):
        variant = order[index]
        count = root_count[variants.production[variant]]
        for side in range(2):
            successor = variants.successors[variant, side]
            count += 0 if successor == NONE else variants.roots_below[successor]
        variants.roots_below[variant] = min(count, 2)
