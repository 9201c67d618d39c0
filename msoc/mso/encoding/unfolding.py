"""From a DAG to a forest. Sizes and labels are found on the DAG, before anything is unfolded."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.datalog.terms import Constant
from msoc.errors import Diagnostic, LimitError
from msoc.kernels.interning import intern_row, with_room
from msoc.kernels.jit import Ints, Ints2D, inlined, kernel
from msoc.kernels.primitives import prefetch
from msoc.limits import Limits
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.encoding.forest import Forest, SharedForest, Trees
from msoc.mso.encoding.shape_table import (
    CHILD,
    OF_PROGRAM,
    PLACE,
    POSITION,
    TOP,
    Letters,
    ShapeArrays,
    ShapeTable,
)
from msoc.proofs.dag import require_room
from msoc.proofs.model import NO_RULE, Proofs
from msoc.proofs.sizes import unfolded_sizes

PART_SIZE = 1 << 17
"""About how many vertices are unfolded together: few enough to stay in the processor's cache."""

SHAPE, VERTICES, NODES = 0, 1, 2
_AHEAD = 64
_TOO_MANY = 2**31 - 1 - PART_SIZE


class UnfoldingTooLarge(LimitError):
    """As a tree, a proof has more nodes than `Limits.max_nodes`."""


class MeasuredDag(NamedTuple):
    form: Ints
    rule: Ints
    arg_start: Ints
    args: Ints
    child_start: Ints
    children: Ints
    roots: Ints
    leaf_kind: Ints
    constants: Ints
    """The symbols of the program's constants."""
    below: Ints2D
    """A row for each node, then for the top of each proof: its SHAPE, and the VERTICES and NODES below."""


class Encoder:
    """Measures proofs of one program, and keeps the shapes that it meets for the next batch.

    Automata that never ask about a constant do as well on trees without constants and links.
    """

    def __init__(self, alphabet: Alphabet, *, with_constants: bool = True) -> None:
        self.alphabet, self._with_constants = alphabet, with_constants
        self._table = ShapeTable(alphabet, 256, with_constants)
        self._lock = threading.Lock()

    def measure(self, proofs: Proofs, limits: Limits, more_symbols: Iterable[Constant] = ()) -> Unfolding:
        """Takes time linear in the DAG, which must be validated."""
        alphabet = self.alphabet
        symbols, constants = proofs.symbols.extended(
            [value.text for value in (*alphabet.constant_slot, *more_symbols)]
        )
        dag = MeasuredDag(
            proofs.form,
            proofs.rule,
            proofs.arg_start,
            proofs.args,
            proofs.child_start,
            proofs.children,
            proofs.roots,
            alphabet.leaf_kinds(proofs.forms),
            constants,
            np.empty((proofs.node_count + len(proofs), 3), np.int32),
        )
        with self._lock:
            table = with_room(lambda room: self._find_shapes(dag, room), self._table.room)
        return Unfolding(proofs.replaced(symbols=symbols), limits, dag, table.arrays, table.letters)

    def _find_shapes(self, dag: MeasuredDag, room: int) -> ShapeTable:
        if room > self._table.room:
            self._table = ShapeTable(self.alphabet, room, self._with_constants)
        table, key = self._table, np.empty(self.alphabet.program.max_body + 2, np.int32)
        latest, node = np.zeros(len(self.alphabet.forms) + 2, np.int32), 0
        while (node := measure_nodes(dag, table.arrays, table.known, key, latest, node)) < len(dag.below):
            table.learn_next()
        return table


@dataclass(frozen=True, eq=False)
class Unfolding:
    """A batch that is measured and ready to unfold."""

    proofs: Proofs
    """Its symbols include the program's constants, and those that `measure` was asked to add."""
    limits: Limits
    _dag: MeasuredDag
    _shapes: ShapeArrays
    _letters: Letters

    @property
    def edges(self) -> int:
        """Of the DAG, with one above each root."""
        return len(self.proofs.children) + len(self.proofs)

    def vertices(self, numbers: Ints) -> int:
        """Of these proofs' trees together. It is too low where `too_large` finds one."""
        return int(self._dag.below[self.proofs.node_count + numbers, VERTICES].sum(dtype=np.int64))

    def too_large(self, numbers: Ints) -> UnfoldingTooLarge | None:
        """The error for the first of these proofs that may not be unfolded."""
        proofs, most = self.proofs, self.limits.max_nodes
        tops = self._dag.below[proofs.node_count + numbers]
        too_large = (tops[:, NODES] > min(most, _TOO_MANY)) | (tops[:, VERTICES] == _TOO_MANY)
        if not np.count_nonzero(too_large):
            return None
        root = proofs.roots[numbers[too_large.argmax()]]
        size = float(unfolded_sizes(proofs)[root])
        count = f"{size:,.0f}" if size < 2**53 else f"about {size:.2g}" if size < np.inf else "over 1e+308"
        message = f"{proofs.name}: the proof of {show_literal(proofs.fact(root))} unfolds to {count} nodes"
        note = (
            f"the limit is {most:,}; --max-nodes changes it"
            if size > most
            else "msoc cannot number that many"
        )
        return UnfoldingTooLarge(Diagnostic(message, notes=(note,)))

    def parts(self, numbers: Ints) -> Iterator[Ints]:
        """These proofs in runs that start within `PART_SIZE` vertices of each other."""
        if len(numbers) == 1:
            yield numbers
            return
        sizes = self._dag.below[self.proofs.node_count + numbers, VERTICES]
        ends = sizes.cumsum(dtype=np.int64)
        first = 0
        while first < len(numbers):
            last = int(ends.searchsorted(ends[first] - sizes[first] + PART_SIZE)) + 1
            yield numbers[first:last]
            first = last

    def forest(self, numbers: Ints) -> Forest:
        if error := self.too_large(numbers):
            raise error
        tops = self._dag.below[self.proofs.node_count + numbers]
        _, vertices, nodes = tops.sum(axis=0, dtype=np.int64).tolist()
        label, left, right, item = np.empty((4, vertices), np.int32)
        trees = Trees(label, left, right, item, np.empty(len(numbers) + 1, np.int32))
        unfold_trees(self._dag, self._shapes, self._letters.kind_width, numbers, trees)
        return Forest(self.proofs, numbers, trees, self._letters, nodes)

    def shared(self, numbers: Ints) -> SharedForest:
        """Takes time linear in the whole DAG."""
        dag, count = self._dag, self.proofs.node_count
        lengths = np.diff(self._shapes.start)[dag.below[:, SHAPE]]
        size = int(lengths[:count].sum(dtype=np.int64) + lengths[count + numbers].sum(dtype=np.int64))
        require_room(self.proofs.name, size + 1)
        label, left, right, item = np.empty((4, size), np.int32)
        trees = Trees(label, left, right, item, np.empty(len(numbers) + 1, np.int32))
        first = size - lengths[:count].cumsum(dtype=np.int32)
        _share(dag, self._shapes, self._letters.kind_width, numbers, first, trees)
        return SharedForest(self.proofs, numbers, trees, self._letters)


@kernel
def measure_nodes(
    dag: MeasuredDag, shapes: ShapeArrays, known: int, key: Ints, latest: Ints, first: int
) -> int:
    """Fill in `dag.below` from `first` on, up to the first node with a new shape.

    Most nodes have the same shape as the last of their kind. `latest` holds that shape plus one.
    """
    below, count = dag.below, len(dag.form) + len(dag.roots)
    for node in range(first, count):
        kind, (begin, end) = TOP, _children(dag, node)
        if node < len(dag.form):
            kind = dag.leaf_kind[dag.form[node]] if dag.rule[node] == NO_RULE else dag.rule[node]
        shape = latest[kind + 1] - 1
        is_same, vertices, nodes = shape >= 0, end - begin, end - begin
        patterns = shapes.keys.start[max(shape, 0)] + 1 - begin
        for at in range(begin, end):
            child = _child(dag, node, at)
            vertices += below[child, VERTICES]
            nodes += below[child, NODES]
            is_same = is_same and shapes.pattern[below[child, SHAPE]] == shapes.keys.items[patterns + at]
        if not is_same:
            key[0] = kind
            for at in range(begin, end):
                key[1 + at - begin] = shapes.pattern[below[_child(dag, node, at), SHAPE]]
            shape = intern_row(shapes.keys, key[: 1 + end - begin])
            if shape >= known:
                return node
            latest[kind + 1] = shape + 1
        below[node, SHAPE] = shape
        below[node, VERTICES] = min(vertices + shapes.constants[shape], _TOO_MANY)
        below[node, NODES] = min(nodes, _TOO_MANY)
    return count


@kernel
def unfold_trees(dag: MeasuredDag, shapes: ShapeArrays, kind_width: int, numbers: Ints, trees: Trees) -> None:
    """One sweep: the sizes tell each node where the vertices of its list belong."""
    empty, start = len(trees.label), 0
    for tree, number in enumerate(numbers):
        top, trees.start[tree] = len(dag.form) + number, start
        _place_list(dag, shapes, kind_width, trees, top, start, dag.form[:0])
        end = start + dag.below[top, VERTICES]
        for vertex in range(start, end):
            if trees.left[vertex] != empty:
                _place_list(dag, shapes, kind_width, trees, trees.item[vertex], vertex + 1, dag.form[:0])
        start = end
    trees.start[len(numbers)] = empty


@kernel
def _share(
    dag: MeasuredDag, shapes: ShapeArrays, kind_width: int, numbers: Ints, first: Ints, trees: Trees
) -> None:
    """The topmost lists come first. That of each node starts at `first[node]`."""
    vertex = 0
    for tree, number in enumerate(numbers):
        trees.start[tree] = vertex
        vertex = _place_list(dag, shapes, kind_width, trees, len(dag.form) + number, vertex, first)
    trees.start[len(numbers)] = len(trees.label)
    for node in range(len(dag.form)):
        _place_list(dag, shapes, kind_width, trees, node, first[node], first)


@inlined
def _place_list(
    dag: MeasuredDag, shapes: ShapeArrays, kind_width: int, trees: Trees, node: int, vertex: int, first: Ints
) -> int:
    """Return where the list ends. A child's own list is at `first[child]` or, without these, follows it."""
    empty, shape, (begin, end) = len(trees.label), dag.below[node, SHAPE], _children(dag, node)
    entry = shapes.start[shape]
    for _ in range(shapes.constants[shape]):
        source, position = shapes.entries[entry, CHILD], shapes.entries[entry, POSITION]
        if source == OF_PROGRAM:
            trees.item[vertex] = dag.constants[position]
        else:
            trees.item[vertex] = dag.args[dag.arg_start[_child(dag, node, begin + source)] + position]
        trees.label[vertex] = shapes.entries[entry, PLACE] << kind_width
        trees.left[vertex], trees.right[vertex] = empty, vertex + 1
        vertex, entry = vertex + 1, entry + 1
    for at in range(begin, end):
        child = _child(dag, node, at)
        # Nodes mostly stand in postorder, which this preorder follows too unevenly for the cache.
        prefetch(dag.below[child], 3 * _AHEAD)
        prefetch(dag.child_start, child + _AHEAD)
        prefetch(dag.children, at + _AHEAD)
        size, kind = dag.below[child, VERTICES], shapes.kind[dag.below[child, SHAPE]]
        below, later = (first[child], vertex + 1) if len(first) else (vertex + 1, vertex + 1 + size)
        trees.item[vertex], trees.label[vertex] = child, shapes.entries[entry, PLACE] << kind_width | kind
        trees.left[vertex] = below if size else empty
        trees.right[vertex] = later if at + 1 < end else empty
        vertex, entry = later, entry + 1
    return vertex


@inlined
def _children(dag: MeasuredDag, node: int) -> tuple[int, int]:
    """The range for `_child`. Past the nodes come the tops, each with a root as its one child."""
    if node < len(dag.form):
        return int(dag.child_start[node]), int(dag.child_start[node + 1])
    return node - len(dag.form), node - len(dag.form) + 1


@inlined
def _child(dag: MeasuredDag, node: int, at: int) -> int:
    return dag.children[at] if node < len(dag.form) else dag.roots[at]
