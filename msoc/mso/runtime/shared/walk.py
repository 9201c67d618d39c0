"""Builds the output nodes that the roots reach, each shared subproof once.

The walk goes depth first through the output. To find a child it follows links through the unfolded tree, of
which it makes only the *occurrences* that it steps on. An output node's *reach* is the depth of the highest
occurrence that was stepped on for it or for anything below it.

Invariant: an output node and all below it are decided by the variants on the path from its reach down to it.
So on entering a list, which is where the DAG shares, the walk asks a memo. The memo is a trie over the path
upward: its first level is the list's variant and what is wanted there, and a level holds either the output
node or LOOK_HIGHER. If children lie at or below their node, the first level always answers. If they lie at
most k above, the trie has as many entries as the DAG has paths of length k. Otherwise the walk unfolds.

For `child * = main(c) if child[*](c, x)` on a step with the same premise twice, both children are found in
the step's list. Theirs lie in two occurrences of one list, and the second is answered by the memo.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import VALUE, Full, intern_triple
from msoc.kernels.jit import Ints, Ints2D, Longs, inlined, kernel
from msoc.mso.runtime.output.graph import (
    COMPONENT,
    CONSTANT,
    FIXED,
    NODE,
    RULE,
    TUPLE,
    UNSET,
    ArgumentSources,
    given_argument,
)
from msoc.mso.runtime.shared.anchored import Anchored, intern_anchored, new_anchored
from msoc.mso.runtime.shared.grammar import HERE, LEFT, OUTSIDE, RIGHT, GrammarTables
from msoc.mso.runtime.shared.variants import NONE, MustUnfold, Variants, item_at

# The counters of a walk.
_OCCURRENCES, _NODES, _CLIMBS, _TRAIL, _LINKS = range(5)

_LOOK_HIGHER = -2
_HIGHEST_REACH = 256
"""Nodes that reach higher stay out of the memo, whose look-ups would cost more than they save."""
_LINKS_AN_OCCURRENCE = 16
"""Climbing makes no new occurrences, so it is bounded apart from them."""
_LEAF = -1
"""In the memo, in place of a group."""


class Occurrences(NamedTuple):
    """The vertices of the unfolded tree on which the walk has stepped."""

    variant: Ints
    above: Ints
    depth: Ints
    latest_node: Ints
    """The last output node that was made on it, or NONE."""
    successors: Ints2D
    """At LEFT and RIGHT, as far as they are made."""


class Reached(NamedTuple):
    cells: Ints2D
    """The output nodes as in `Graph`, each with an occurrence as its tuple."""
    roots: Ints
    occurrences: Occurrences


class _Progress(NamedTuple):
    """Of each output node."""

    next_link: Ints
    """From here to `links_end`, the links to its children are still to follow."""
    links_end: Ints
    caller: Ints
    """The node that waits for it."""
    trail_start: Ints
    """Where the trail ended when it was made."""
    reach: Ints
    earlier: Ints
    """The node before it on the same occurrence."""


class _Trail(NamedTuple):
    """The lists that were entered on the way to an unfinished child, and what was wanted of each."""

    occurrence: Ints
    group: Ints


class _Walk(NamedTuple):
    tables: GrammarTables
    variants: Variants
    values: ArgumentSources
    occurrences: Occurrences
    cells: Ints2D
    nodes: _Progress
    trail: _Trail
    memo: Anchored
    counts: Longs


def reached_from_roots(
    tables: GrammarTables, variants: Variants, values: ArgumentSources, width: int, most: int
) -> Reached:
    """No production may have a conflict, and each tree must have one root. `width` is that of a node's cells.

    A walk that never climbs is linear in the variants. Others raise `MustUnfold` past `most` occurrences.
    """
    room, roots = 2 * len(variants.vertex) + 16, np.empty(len(variants.items.trees.start) - 1, np.int32)
    while True:
        walk = _new_walk(tables, variants, values, width, room)
        try:
            _walk_from_roots(walk, roots)
            break
        except Full:
            if walk.counts[_CLIMBS] and room >= most:
                raise MustUnfold from None
            room = min(4 * room, most) if walk.counts[_CLIMBS] else 4 * room
    count = walk.counts[_OCCURRENCES]
    if walk.counts[_CLIMBS] and count > most:
        raise MustUnfold
    occurrences = Occurrences(*(column[:count] for column in walk.occurrences))
    return Reached(walk.cells[: walk.counts[_NODES]], roots, occurrences)


def _new_walk(
    tables: GrammarTables, variants: Variants, values: ArgumentSources, width: int, room: int
) -> _Walk:
    variant, above, depth, latest_node = np.empty((4, room), np.int32)
    return _Walk(
        tables,
        variants,
        values,
        Occurrences(variant, above, depth, latest_node, np.empty((room, 2), np.int32)),
        np.empty((room, width), np.int32),
        _Progress(*np.empty((len(_Progress._fields), room), np.int32)),
        _Trail(*np.empty((2, room), np.int32)),
        new_anchored(len(variants.vertex) + len(tables.links.way), room),
        np.zeros(_LINKS + 1, np.int64),
    )


@kernel
def _walk_from_roots(walk: _Walk, roots: Ints) -> None:
    nodes = walk.nodes
    for tree in range(len(roots)):
        at = _root_occurrence(walk, tree)
        node = roots[tree] = _new_node(
            walk, at, walk.tables.productions.first_root[_production(walk, at)], NONE
        )
        while node != NONE:
            if nodes.next_link[node] == nodes.links_end[node]:
                child, reach, node = node, nodes.reach[node], nodes.caller[node]
            else:
                next_new = walk.counts[_NODES]
                child, reach = _follow(walk, node)
                if child == next_new:
                    node = child
                    continue
            if node != NONE:
                _adopt(walk, node, child, reach)


@inlined
def _root_occurrence(walk: _Walk, tree: int) -> int:
    at = _new_occurrence(walk, tree, NONE, 0)
    while not walk.tables.productions.root_count[_production(walk, at)]:
        left = walk.variants.successors[walk.occurrences.variant[at], LEFT]
        at = _successor(walk, at, LEFT if left != NONE and walk.variants.roots_below[left] > 0 else RIGHT)
    return at


@inlined
def _follow(walk: _Walk, node: int) -> tuple[int, int]:
    """The node's next child, which may be new, and that child's reach."""
    links, productions = walk.tables.links, walk.tables.productions
    occurrences, nodes, memo = walk.occurrences, walk.nodes, walk.memo.triples.cells
    at, link = walk.cells[node, TUPLE], nodes.next_link[node]
    component = links.value[link]
    while links.way[link] != HERE:
        way, number = links.way[link], links.number[link]
        _count(walk, _LINKS, _LINKS_AN_OCCURRENCE * len(walk.cells))
        if way == OUTSIDE:
            side, at = _side(occurrences, at), occurrences.above[at]
            link = productions.exits[_production(walk, at), side] + number
            nodes.reach[node] = min(nodes.reach[node], occurrences.depth[at])
            walk.counts[_CLIMBS] += 1
            continue
        at = _successor(walk, at, way)
        link = productions.groups[_production(walk, at)] + number
        if way == LEFT:
            entry, highest = _look_up(walk, at, number, component, occurrences.depth[at])
            if memo[entry, VALUE] >= 0:
                return memo[entry, VALUE], highest
            height = _count(walk, _TRAIL, len(walk.cells))
            walk.trail.occurrence[height], walk.trail.group[height] = at, number
    child = occurrences.latest_node[at]
    while child != NONE and walk.cells[child, COMPONENT] != component:
        child = nodes.earlier[child]
    if child != NONE:  # finished, or else on a cycle, which `assemble` reports
        return child, nodes.reach[child]
    return _new_node(walk, at, component, node), occurrences.depth[at]


@inlined
def _adopt(walk: _Walk, node: int, child: int, reach: int) -> None:
    """Give the node its next child, and note that child for each list on the way to it."""
    links, nodes, link = walk.tables.links, walk.nodes, walk.nodes.next_link[node]
    for height in range(nodes.trail_start[node], walk.counts[_TRAIL]):
        at = walk.trail.occurrence[height]
        if walk.occurrences.depth[at] - reach <= _HIGHEST_REACH:
            entry, _ = _look_up(walk, at, walk.trail.group[height], links.value[link], reach)
            walk.memo.triples.cells[entry, VALUE] = child
    walk.counts[_TRAIL] = nodes.trail_start[node]
    walk.cells[node, links.cell[link]] = child
    nodes.next_link[node], nodes.reach[node] = link + 1, min(nodes.reach[node], reach)


@inlined
def _look_up(walk: _Walk, at: int, group: int, component: int, reach: int) -> tuple[int, int]:
    """The last entry of the trie on the path up from a list, and its depth. It is extended up to `reach`."""
    memo, occurrences = walk.memo, walk.occurrences
    anchor = occurrences.variant[at] + group  # spreads a list's many groups over its variants
    entry = intern_anchored(memo, anchor, group, component)
    while occurrences.depth[at] > reach or memo.triples.cells[entry, VALUE] == _LOOK_HIGHER:
        _count(walk, _LINKS, _LINKS_AN_OCCURRENCE * len(walk.cells))
        memo.triples.cells[entry, VALUE] = _LOOK_HIGHER
        side, at = _side(occurrences, at), occurrences.above[at]
        entry = intern_triple(memo.triples, ~entry, occurrences.variant[at], side)  # no anchor is negative
    return entry, occurrences.depth[at]


@inlined
def _new_node(walk: _Walk, at: int, component: int, caller: int) -> int:
    """A node with all its cells but the children."""
    links, productions, nodes = walk.tables.links, walk.tables.productions, walk.nodes
    node, variant = _count(walk, _NODES, len(walk.cells)), walk.occurrences.variant[at]
    cells, production, first, end = walk.cells[node], _production(walk, at), 0, 0
    for cell in range(len(cells)):
        cells[cell] = UNSET
    cells[COMPONENT], cells[TUPLE] = component, at
    for link in range(productions.gifts[production], productions.gifts_end[production]):
        source, value = links.source[link], links.value[link]
        if links.owner[link] != component:
            continue
        if source == NODE:
            first, end = first if end else link, link + 1
        elif source == FIXED:
            cells[links.cell[link]] = value
        else:
            item = 0 if source == CONSTANT else item_at(links, link, walk.variants, variant)
            cells[links.cell[link]] = given_argument(walk.values, source, value, item)
    if cells[RULE] == UNSET and not end and caller != NONE:
        # The leaves of one variant and component are one node, so `assemble` sees each kind asked of them.
        entry = intern_anchored(walk.memo, variant, _LEAF, component)
        if walk.memo.triples.cells[entry, VALUE] >= 0:
            walk.counts[_NODES] = node
            return walk.memo.triples.cells[entry, VALUE]
        walk.memo.triples.cells[entry, VALUE] = node
    nodes.next_link[node], nodes.links_end[node] = first, end
    nodes.caller[node], nodes.trail_start[node] = caller, walk.counts[_TRAIL]
    nodes.reach[node] = walk.occurrences.depth[at]
    nodes.earlier[node], walk.occurrences.latest_node[at] = walk.occurrences.latest_node[at], node
    return node


@inlined
def _successor(walk: _Walk, at: int, side: int) -> int:
    occurrences = walk.occurrences
    if occurrences.successors[at, side] == NONE:
        variant = walk.variants.successors[occurrences.variant[at], side]
        occurrences.successors[at, side] = _new_occurrence(walk, variant, at, occurrences.depth[at] + 1)
    return occurrences.successors[at, side]


@inlined
def _new_occurrence(walk: _Walk, variant: int, above: int, depth: int) -> int:
    at, occurrences = _count(walk, _OCCURRENCES, len(walk.cells)), walk.occurrences
    occurrences.successors[at, LEFT] = occurrences.successors[at, RIGHT] = occurrences.latest_node[at] = NONE
    occurrences.variant[at], occurrences.above[at], occurrences.depth[at] = variant, above, depth
    return at


@inlined
def _side(occurrences: Occurrences, at: int) -> int:
    return LEFT if occurrences.successors[occurrences.above[at], LEFT] == at else RIGHT


@inlined
def _production(walk: _Walk, at: int) -> int:
    return walk.variants.production[walk.occurrences.variant[at]]


@inlined
def _count(walk: _Walk, counter: int, room: int) -> int:
    """Add one to a counter, and return what it was."""
    if walk.counts[counter] == room:
        raise Full
    walk.counts[counter] += 1
    return walk.counts[counter] - 1
