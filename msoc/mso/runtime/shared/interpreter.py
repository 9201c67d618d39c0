"""Applies a compiled spec of dimension 1 to proofs as they are shared."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from msoc.kernels.interning import Full
from msoc.mso.encoding.forest import SharedForest
from msoc.mso.runtime.output.assembly import Target
from msoc.mso.runtime.output.draft import Draft, assembled
from msoc.mso.runtime.output.graph import Values
from msoc.mso.runtime.shared.blame import SharedBlame, Tree
from msoc.mso.runtime.shared.grammar import HAS_CONFLICT, Grammar, GrammarTables
from msoc.mso.runtime.shared.variants import (
    PRODUCTION,
    ROOTS_BELOW,
    VERTEX,
    MustUnfold,
    Variants,
    variants_of,
)
from msoc.mso.runtime.shared.walk import CLIMBS, NODES, OCCURRENCES, VARIANT, Walk, new_walk, walk_from_roots
from msoc.mso.runtime.tables import Search

# A spec that looks far above may visit each vertex of the DAG this often before msoc gives up on sharing.
_MOST_VISITS, _SPARE_VISITS = 256, 1 << 14


class SharedInterpreter:
    def __init__(self, target: Target, searches: Sequence[Search]) -> None:
        self._target, self._layout, self._searches = target, target.layout, searches
        self._idle: list[Grammar] = []
        """A thread takes one out while it uses it."""

    def draft(self, forest: SharedForest, most_unfolded: int) -> Draft:
        """Raises `MustUnfold` where the spec needs more than `most_unfolded` vertices of the trees."""
        grammar = self._grammar(forest)
        most = min(_MOST_VISITS * forest.size + _SPARE_VISITS, 2**28)
        variants = variants_of(forest.trees, grammar, most)
        tree, rows = Tree(self._layout, forest, variants, grammar.productions), variants.rows
        tables = grammar.tables
        self._idle.append(grammar)
        has_conflict = tables.productions[:, HAS_CONFLICT]
        if has_conflict.any() and len(faulty := has_conflict[rows[:, PRODUCTION]].nonzero()[0]):
            raise tree.conflict(faulty[0])
        if len(faulty := (rows[: len(forest.numbers), ROOTS_BELOW] != 1).nonzero()[0]):
            raise tree.wrong_roots(faulty[0])
        values = self._layout.values(forest.proofs, forest.trees.item)
        walk = self._walk(tables, variants, values, min(most, most_unfolded))
        occurrences = walk.occurrences[: walk.counts[OCCURRENCES]]
        items = forest.trees.item.take(variants.keys[:, VERTEX]).take(occurrences[:, VARIANT])
        cells = walk.cells[: walk.counts[NODES]]
        blame = SharedBlame(self._layout, forest, cells, items, tree, occurrences)
        return assembled(self._target, blame, walk.roots, values._replace(item=items))

    def _walk(self, tables: GrammarTables, variants: Variants, values: Values, most: int) -> Walk:
        """A walk that never climbs is linear in the variants, so only one that does is held to `most`."""
        room = 2 * len(variants.rows) + 16
        while True:
            walk = new_walk(tables, variants, self._layout.width, room)
            try:
                walk_from_roots(tables, variants, values, walk)
            except Full:
                if walk.counts[CLIMBS] and room >= most:
                    raise MustUnfold from None
                room = min(4 * room, most) if walk.counts[CLIMBS] else 4 * room
            else:
                if walk.counts[CLIMBS] and walk.counts[OCCURRENCES] > most:
                    raise MustUnfold
                return walk

    def _grammar(self, forest: SharedForest) -> Grammar:
        with suppress(IndexError):
            if (grammar := self._idle.pop()).letters is forest.letters:
                return grammar
        return Grammar(self._layout, self._searches, forest.letters)
