"""Faults on a DAG, told at occurrences in the unfolded tree. Only the paths to them are ever made."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from msoc.kernels.jit import Ints
from msoc.mso.encoding.forest import SharedForest
from msoc.mso.runtime.output import blame
from msoc.mso.runtime.output.graph import COMPONENT, CONSTANT, OF_VERTEX, ROOT, RULE, TUPLE, Layout
from msoc.mso.runtime.shared.attributes import SIDES, Gift, Link, Production
from msoc.mso.runtime.shared.grammar import LEFT, RIGHT
from msoc.mso.runtime.shared.moves import Direction
from msoc.mso.runtime.shared.variants import NONE, MustUnfold, Variants
from msoc.mso.runtime.shared.walk import Occurrences
from msoc.mso.spec import faults
from msoc.mso.spec.core import ArgClause, ChildClause
from msoc.mso.spec.faults import OutputNode, SpecFault


@dataclass(frozen=True, eq=False, repr=False)
class Occurrence:
    variant: int
    side: int
    """Which successor of `above` it is."""
    above: Occurrence | None


class VariantTree(NamedTuple):
    """The unfolding of the variants, and the faults that show before any output node is built."""

    layout: Layout
    forest: SharedForest
    variants: Variants
    productions: Sequence[Production]

    def conflict(self, variant: int) -> SpecFault:
        at = self._some_occurrence(variant)
        gifts = self.production(at).conflict
        assert gifts
        given = ((gift, end) for gift in gifts for end in self.ends(at, gift.link))
        first, second = ((gift.action.clause, self._shown(gift, end)) for gift, end in islice(given, 2))
        node = self.describe(gifts[0].action.owner, at)
        return self._placed(at, blame.conflict(node, first, second))

    def wrong_roots(self, tree: int) -> SpecFault:
        top = Occurrence(int(tree), LEFT, None)
        if roots := list(islice(self._roots(top), 2)):
            return self._placed(top, faults.two_roots(*roots))
        return blame.no_root(self.layout.spec, self.forest.proofs, int(self.forest.numbers[tree]))

    def production(self, at: Occurrence) -> Production:
        return self.productions[self.variants.production[at.variant]]

    def ends(self, start: Occurrence, link: Link) -> Iterator[Occurrence]:
        """The occurrences that a link leads to."""
        pending = [(start, link)]
        while pending:
            at, (way, number, _) = pending.pop()
            if way is Direction.HERE:
                yield at
            elif way is Direction.OUTSIDE:
                assert at.above
                links = self.production(at.above).exits[at.side][number]
                pending += [(at.above, link) for link in reversed(links)]
            else:
                at = self._successor(at, way)
                pending += [(at, link) for link in reversed(self.production(at).synthesis.groups[number])]

    def describe(self, component: int, at: Occurrence) -> OutputNode:
        node = blame.input_node(self.forest.proofs, self._item(at), self._path(at))
        return OutputNode(self.layout.spec.components[component], (node,))

    def proof_of(self, at: Occurrence) -> int:
        *_, top = _upward(at)
        return int(self.forest.numbers[top.variant])

    def _some_occurrence(self, variant: int) -> Occurrence:
        successors, path = self.variants.successors, [variant]
        numbers, first_above = (
            np.arange(len(successors), dtype=np.int32),
            np.full(len(successors) + 1, len(successors)),
        )
        for side in SIDES:
            np.minimum.at(first_above, successors[:, side], numbers)  # the last is for NONE
        while path[-1] >= len(self.forest.numbers):
            path.append(first_above[path[-1]])
        return _end_of(path[::-1], successors[:, LEFT], numbers)

    def _path(self, node: Occurrence) -> str:
        indices = [0]
        for at in _upward(node):
            indices[-1] += not self.forest.is_constant(self.variants.vertex[at.variant])
            if at.above and at.side == LEFT:
                indices.append(0)
        return "/" + "/".join(map(str, reversed(indices[:-1])))

    def _roots(self, top: Occurrence) -> Iterator[tuple[Any, OutputNode]]:
        pending = [top]
        while pending:
            at = pending.pop()
            if at.variant != NONE and self.variants.roots_below[at.variant]:
                cells = self.production(at).cells
                for component in self.production(at).roots:
                    [gift] = cells.get((component, ROOT)) or cells[component, RULE]
                    yield gift.action.clause, self.describe(component, at)
                pending += [self._successor(at, side) for side in reversed(SIDES)]

    def _shown(self, gift: Gift, end: Occurrence) -> OutputNode | str | None:
        action, proofs = gift.action, self.forest.proofs
        if isinstance(action.clause, ChildClause):
            return self.describe(action.value, end)
        if not isinstance(action.clause, ArgClause):
            return None
        if action.source == CONSTANT:
            return self.layout.constants[action.value].text
        item = self._item(end)
        return proofs.symbols[item if action.source == OF_VERTEX else proofs.args_of(item)[action.value]]

    def _item(self, at: Occurrence) -> int:
        return int(self.forest.trees.item[self.variants.vertex[at.variant]])

    def _successor(self, at: Occurrence, side: int) -> Occurrence:
        return Occurrence(int(self.variants.successors[at.variant, side]), side, at)

    def _placed(self, at: Occurrence, fault: SpecFault) -> SpecFault:
        return fault.in_proof(self.layout.spec, self.forest.proofs.name, self.proof_of(at))


def _end_of(path: Sequence[int], left: Ints, variant: Ints) -> Occurrence:
    """`path` leads down from a top. The arrays give the left successor and the variant of each on it."""
    at = Occurrence(int(variant[path[0]]), LEFT, None)
    for upper, lower in pairwise(path):
        at = Occurrence(int(variant[lower]), LEFT if left[upper] == lower else RIGHT, at)
    return at


def _upward(at: Occurrence | None) -> Iterator[Occurrence]:
    while at:
        yield at
        at = at.above


@dataclass(frozen=True, eq=False)
class SharedBlame(blame.Blame):
    """A node of the graph stands for many occurrences. It is told at the one for which it was built."""

    tree: VariantTree
    occurrences: Occurrences

    def _describe(self, node: int) -> OutputNode:
        return self.tree.describe(self.cells[node, COMPONENT], self._occurrence(node))

    def _describe_child(self, node: int, index: int) -> OutputNode:
        gift = self._gift(node, self.layout.first_child + index - 1)
        assert gift
        return self.tree.describe(gift.action.value, next(self.tree.ends(self._occurrence(node), gift.link)))

    def _leaf_kinds(self, first: tuple[int, int], second: tuple[int, int]) -> SpecFault:
        if len({(self._proof_of(use[0]), self._describe_child(*use).nodes) for use in (first, second)}) > 1:
            raise MustUnfold  # two occurrences may well be of two kinds, which one node cannot show
        return super()._leaf_kinds(first, second)

    def _proof_of(self, node: int) -> int:
        return self.tree.proof_of(self._occurrence(node))

    def _giver(self, node: int, cell: int) -> Any:
        gift = self._gift(node, cell)
        return gift and gift.action.clause

    def _gift(self, node: int, cell: int) -> Gift | None:
        cells = self.tree.production(self._occurrence(node)).cells
        return next(iter(cells.get((self.cells[node, COMPONENT], cell), ())), None)

    def _occurrence(self, node: int) -> Occurrence:
        path = [self.cells[node, TUPLE]]
        while (above := self.occurrences.above[path[-1]]) != NONE:
            path.append(above)
        return _end_of(path[::-1], self.occurrences.successors[:, LEFT], self.occurrences.variant)
