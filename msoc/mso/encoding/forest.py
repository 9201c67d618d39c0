"""Proofs as the binary trees of `alphabet`."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from msoc.kernels.jit import Ints
from msoc.mso.encoding.shape_table import Letters
from msoc.proofs.model import Proofs


class Trees(NamedTuple):
    """Binary trees. The number after the last vertex is the empty tree."""

    label: Ints
    left: Ints
    right: Ints
    item: Ints
    """The node of the DAG that a vertex unfolds, or the symbol that is its value."""
    start: Ints
    """The first vertex of each tree, and the empty tree."""


@dataclass(frozen=True, eq=False)
class SharedForest:
    """Each node of the DAG has its list once, so a vertex stands for many. Successors still come later."""

    proofs: Proofs
    numbers: Ints
    """The proof that each tree unfolds."""
    trees: Trees
    letters: Letters

    @property
    def size(self) -> int:
        return len(self.trees.label)

    def is_constant(self, vertices: Any) -> Any:
        return self.letters.places[self.trees.label[vertices] >> self.letters.kind_width, 0]


@dataclass(frozen=True, eq=False)
class Forest(SharedForest):
    """Nothing is shared, and the trees stand one after another in preorder."""

    nodes: int
    """At most so many of the vertices are nodes."""
    cut_from: tuple[Trees, Ints] | None = None
    """If subtrees that hold no answer are left out: the shared forest, and the vertex there of each here."""

    def proof_of(self, vertex: int) -> int:
        return int(self.numbers[np.searchsorted(self.trees.start, vertex, "right") - 1])

    def value(self, constant: int) -> str:
        return self.proofs.symbols[self.trees.item[constant]]

    def path(self, node: int) -> str:
        """The child indices from the root: `/`, `/2/1`."""
        parent, index = self._ancestry
        steps = []
        while parent[node] >= 0:
            steps.append(str(index[node]))
            node = parent[node]
        return "/" + "/".join(reversed(steps))

    def path_ranks(self) -> Ints:
        """Numbers the nodes tree by tree, in the order of their paths as text, where `/10` precedes `/2`."""
        ranks, program = np.arange(self.size, dtype=np.int32), self.proofs.program
        if program and program.max_body <= 9:
            return ranks
        parent, index = self._ancestry
        children = defaultdict(list)
        for node in (~self.is_constant(slice(None))).nonzero()[0].tolist():
            children[parent[node]].append(node)
        pending, order = children[-1][::-1], []
        while pending:
            order.append(pending.pop())
            pending += sorted(children.get(order[-1], ()), key=lambda it: str(index[it]), reverse=True)
        ranks[order] = np.arange(len(order))
        return ranks

    @cached_property
    def _ancestry(self) -> tuple[list[int], list[int]]:
        parent, index = [-1] * (self.size + 1), [0] * (self.size + 1)
        is_constant = self.is_constant(slice(None)).tolist()
        successors = zip(self.trees.left.tolist(), self.trees.right.tolist(), strict=True)
        for vertex, (left, right) in enumerate(successors):
            index[vertex] += not is_constant[vertex]
            parent[left], parent[right], index[right] = vertex, parent[vertex], index[vertex]
        return parent, index
