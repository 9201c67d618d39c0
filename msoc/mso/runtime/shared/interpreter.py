"""Applies a compiled spec of dimension 1 to proofs as they are shared."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from msoc.mso.encoding.forest import SharedForest
from msoc.mso.runtime.output.assembly import TargetRules
from msoc.mso.runtime.output.draft import Draft, assembled
from msoc.mso.runtime.shared.blame import SharedBlame, VariantTree
from msoc.mso.runtime.shared.grammar import AttributeGrammar
from msoc.mso.runtime.shared.variants import variants_of
from msoc.mso.runtime.shared.walk import reached_from_roots
from msoc.mso.runtime.tables import ClauseSearch

# A spec that looks far above may visit each vertex of the DAG this often before msoc gives up on sharing.
_MOST_VISITS, _SPARE_VISITS = 256, 1 << 14


class SharedInterpreter:
    def __init__(self, target: TargetRules, searches: Sequence[ClauseSearch]) -> None:
        self._target, self._layout, self._searches = target, target.layout, searches
        self._idle: list[AttributeGrammar] = []
        """A thread takes one out while it uses it."""

    def draft(self, forest: SharedForest, most_unfolded: int) -> Draft:
        """Raises `MustUnfold` where the spec needs more than `most_unfolded` vertices of the trees."""
        grammar = self._grammar(forest)
        most = min(_MOST_VISITS * forest.size + _SPARE_VISITS, 2**28)
        variants = variants_of(forest.trees, grammar, most)
        tree, tables = VariantTree(self._layout, forest, variants, grammar.productions), grammar.tables
        self._idle.append(grammar)
        has_conflict = tables.productions.has_conflict
        if has_conflict.any() and len(faulty := has_conflict[variants.production].nonzero()[0]):
            raise tree.conflict(faulty[0])
        if len(faulty := (variants.roots_below[: len(forest.numbers)] != 1).nonzero()[0]):
            raise tree.wrong_roots(faulty[0])
        values = self._layout.values(forest.proofs, forest.trees.item)
        reached = reached_from_roots(tables, variants, values, self._layout.width, min(most, most_unfolded))
        items = forest.trees.item.take(variants.vertex).take(reached.occurrences.variant)
        blame = SharedBlame(self._layout, forest, reached.cells, items, tree, reached.occurrences)
        return assembled(self._target, blame, reached.roots, values._replace(item=items))

    def _grammar(self, forest: SharedForest) -> AttributeGrammar:
        with suppress(IndexError):
            if (grammar := self._idle.pop()).letters is forest.letters:
                return grammar
        return AttributeGrammar(self._layout, self._searches, forest.letters)
