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
    Values,
    given_argument,
)
from msoc.mso.runtime.shared.anchored import Anchored, intern_anchored, new_anchored
from msoc.mso.runtime.shared.grammar import (
    CELL,
    DETAIL,
    EXITS,
    FIRST_ROOT,
    GIFTS,
    GIFTS_END,
    HERE,
    LEFT,
    NUMBER,
    OUTSIDE,
    OWN_GROUPS,
    OWNER,
    RIGHT,
    ROOTS,
    SOURCE,
    WAY,
    GrammarTables,
)
from msoc.mso.runtime.shared.variants import NONE, PRODUCTION, ROOTS_BELOW, Variants, item_at

# An occurrence: its successors at LEFT and RIGHT as far as they are made, and the latest output node on it.
VARIANT, ABOVE, DEPTH, _LATEST = range(2, 6)
# An output node: the range of links to its children that are still to follow, the node that waits for it,
# where the trail ended when it was made, its reach so far, and the node before it on the same occurrence.
_NEXT, _END, _CALLER, _TRAIL_START, _REACH, _EARLIER = range(6)
# An entry of the trail: a list that was entered on the way to an unfinished child, and what was wanted.
_OCCURRENCE, _GROUP = range(2)
# The counters of a walk.
OCCURRENCES, NODES, CLIMBS, _TRAIL, _LINKS = range(5)

_LOOK_HIGHER = -2
_HIGHEST_REACH = 256
"""Nodes that reach higher stay out of the memo, whose look-ups would cost more than they save."""
_LINKS_AN_OCCURRENCE = 16
"""Climbing makes no new occurrences, so it is bounded apart from them."""
_LEAF = -1
"""In the memo, in place of a group."""


class Walk(NamedTuple):
    occurrences: Ints2D
    cells: Ints2D
    """As in `Graph`, with an occurrence as the tuple."""
    nodes: Ints2D
    roots: Ints
    trail: Ints2D
    memo: Anchored
    counts: Longs


def new_walk(tables: GrammarTables, variants: Variants, width: int, room: int) -> Walk:
    occurrences, cells, nodes, trail = (np.empty((room, columns), np.int32) for columns in (6, width, 6, 2))
    counts = np.zeros(_LINKS + 1, np.int64)
    roots = np.empty(len(variants.items.trees.start) - 1, np.int32)
    memo = new_anchored(len(variants.rows) + len(tables.links), room)
    return Walk(occurrences, cells, nodes, roots, trail, memo, counts)


@kernel
def walk_from_roots(tables: GrammarTables, variants: Variants, values: Values, walk: Walk) -> None:
    """No production may have a conflict, and each tree must have one root."""
    nodes = walk.nodes
    for tree in range(len(walk.roots)):
        at = _root_occurrence(tables, variants, walk, tree)
        component = tables.productions[_production(variants, walk, at), FIRST_ROOT]
        node = walk.roots[tree] = _new_node(tables, variants, values, walk, at, component, NONE)
        while node != NONE:
            if nodes[node, _NEXT] == nodes[node, _END]:
                child, reach, node = node, nodes[node, _REACH], nodes[node, _CALLER]
            else:
                next_new = walk.counts[NODES]
                child, reach = _follow(tables, variants, values, walk, node)
                if child == next_new:
                    node = child
                    continue
            if node != NONE:
                _adopt(tables, walk, node, child, reach)


@inlined
def _root_occurrence(tables: GrammarTables, variants: Variants, walk: Walk, tree: int) -> int:
    at = _new_occurrence(walk, tree, NONE, 0)
    while not tables.productions[_production(variants, walk, at), ROOTS]:
        left = variants.rows[walk.occurrences[at, VARIANT], LEFT]
        is_left = left != NONE and variants.rows[left, ROOTS_BELOW] > 0
        at = _successor(variants, walk, at, LEFT if is_left else RIGHT)
    return at


@inlined
def _follow(
    tables: GrammarTables, variants: Variants, values: Values, walk: Walk, node: int
) -> tuple[int, int]:
    """The node's next child, which may be new, and that child's reach."""
    links, occurrences = tables.links, walk.occurrences
    at, link = walk.cells[node, TUPLE], walk.nodes[node, _NEXT]
    component = links[link, DETAIL]
    while links[link, WAY] != HERE:
        way, number = links[link, WAY], links[link, NUMBER]
        _count(walk, _LINKS, _LINKS_AN_OCCURRENCE * len(occurrences))
        if way == OUTSIDE:
            side, at = _side(walk, at), occurrences[at, ABOVE]
            link = tables.productions[_production(variants, walk, at), EXITS + side] + number
            walk.nodes[node, _REACH] = min(walk.nodes[node, _REACH], occurrences[at, DEPTH])
            walk.counts[CLIMBS] += 1
            continue
        at = _successor(variants, walk, at, way)
        link = tables.productions[_production(variants, walk, at), OWN_GROUPS] + number
        if way == LEFT:
            entry, highest = _look_up(walk, at, number, component, occurrences[at, DEPTH])
            if walk.memo.triples.cells[entry, VALUE] >= 0:
                return walk.memo.triples.cells[entry, VALUE], highest
            height = _count(walk, _TRAIL, len(walk.trail))
            walk.trail[height, _OCCURRENCE], walk.trail[height, _GROUP] = at, number
    child = occurrences[at, _LATEST]
    while child != NONE and walk.cells[child, COMPONENT] != component:
        child = walk.nodes[child, _EARLIER]
    if child != NONE:  # finished, or else on a cycle, which `assemble` reports
        return child, walk.nodes[child, _REACH]
    return _new_node(tables, variants, values, walk, at, component, node), occurrences[at, DEPTH]


@inlined
def _adopt(tables: GrammarTables, walk: Walk, node: int, child: int, reach: int) -> None:
    """Give the node its next child, and note that child for each list on the way to it."""
    link = walk.nodes[node, _NEXT]
    for height in range(walk.nodes[node, _TRAIL_START], walk.counts[_TRAIL]):
        at = walk.trail[height, _OCCURRENCE]
        if walk.occurrences[at, DEPTH] - reach <= _HIGHEST_REACH:
            entry, _ = _look_up(walk, at, walk.trail[height, _GROUP], tables.links[link, DETAIL], reach)
            walk.memo.triples.cells[entry, VALUE] = child
    walk.counts[_TRAIL] = walk.nodes[node, _TRAIL_START]
    walk.cells[node, tables.links[link, CELL]] = child
    walk.nodes[node, _NEXT], walk.nodes[node, _REACH] = link + 1, min(walk.nodes[node, _REACH], reach)


@inlined
def _look_up(walk: Walk, at: int, group: int, component: int, reach: int) -> tuple[int, int]:
    """The last entry of the trie on the path up from a list, and its depth. It is extended up to `reach`."""
    memo, occurrences = walk.memo, walk.occurrences
    anchor = occurrences[at, VARIANT] + group  # spreads a list's many groups over its variants
    entry = intern_anchored(memo, anchor, group, component)
    while occurrences[at, DEPTH] > reach or memo.triples.cells[entry, VALUE] == _LOOK_HIGHER:
        _count(walk, _LINKS, _LINKS_AN_OCCURRENCE * len(occurrences))
        memo.triples.cells[entry, VALUE] = _LOOK_HIGHER
        side, at = _side(walk, at), occurrences[at, ABOVE]
        entry = intern_triple(memo.triples, ~entry, occurrences[at, VARIANT], side)  # no anchor is negative
    return entry, occurrences[at, DEPTH]


@inlined
def _new_node(
    tables: GrammarTables,
    variants: Variants,
    values: Values,
    walk: Walk,
    at: int,
    component: int,
    caller: int,
) -> int:
    """A node with all its cells but the children."""
    node, links, variant = _count(walk, NODES, len(walk.nodes)), tables.links, walk.occurrences[at, VARIANT]
    cells, notes = walk.cells[node], walk.nodes[node]
    row = tables.productions[_production(variants, walk, at)]
    for cell in range(len(cells)):
        cells[cell] = UNSET
    cells[COMPONENT], cells[TUPLE] = component, at
    notes[_NEXT] = notes[_END] = 0
    for link in range(row[GIFTS], row[GIFTS_END]):
        source, detail = links[link, SOURCE], links[link, DETAIL]
        if links[link, OWNER] != component:
            continue
        if source == NODE:
            notes[_NEXT], notes[_END] = notes[_NEXT] if notes[_END] else link, link + 1
        elif source == FIXED:
            cells[links[link, CELL]] = detail
        else:
            item = 0 if source == CONSTANT else item_at(links, link, variants, variant)
            cells[links[link, CELL]] = given_argument(values, source, detail, item)
    if cells[RULE] == UNSET and not notes[_END] and caller != NONE:
        # The leaves of one variant and component are one node, so `assemble` sees each kind asked of them.
        entry = intern_anchored(walk.memo, variant, _LEAF, component)
        if walk.memo.triples.cells[entry, VALUE] >= 0:
            walk.counts[NODES] = node
            return walk.memo.triples.cells[entry, VALUE]
        walk.memo.triples.cells[entry, VALUE] = node
    notes[_CALLER], notes[_TRAIL_START] = caller, walk.counts[_TRAIL]
    notes[_REACH] = walk.occurrences[at, DEPTH]
    notes[_EARLIER], walk.occurrences[at, _LATEST] = walk.occurrences[at, _LATEST], node
    return node


@inlined
def _successor(variants: Variants, walk: Walk, at: int, side: int) -> int:
    row = walk.occurrences[at]
    if row[side] == NONE:
        row[side] = _new_occurrence(walk, variants.rows[row[VARIANT], side], at, row[DEPTH] + 1)
    return row[side]


@inlined
def _new_occurrence(walk: Walk, variant: int, above: int, depth: int) -> int:
    at = _count(walk, OCCURRENCES, len(walk.occurrences))
    row = walk.occurrences[at]
    row[LEFT] = row[RIGHT] = row[_LATEST] = NONE
    row[VARIANT], row[ABOVE], row[DEPTH] = variant, above, depth
    return at


@inlined
def _side(walk: Walk, at: int) -> int:
    return LEFT if walk.occurrences[walk.occurrences[at, ABOVE], LEFT] == at else RIGHT


@inlined
def _production(variants: Variants, walk: Walk, at: int) -> int:
    return variants.rows[walk.occurrences[at, VARIANT], PRODUCTION]


@inlined
def _count(walk: Walk, counter: int, room: int) -> int:
    """Add one to a counter, and return what it was."""
    if walk.counts[counter] == room:
        raise Full
    walk.counts[counter] += 1
    return walk.counts[counter] - 1
