"""Printing proofs as nested JSON, which repeats a shared subproof wherever it is used."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import numpy as np

from msoc.errors import Diagnostic, LimitError
from msoc.formats.json_writing.records import BUFFER_BYTES, FactPrinter, Frame, Texts, pack, put, put_fact
from msoc.kernels import rows
from msoc.kernels.jit import Bytes, Flags, Ints, Longs, inlined, kernel
from msoc.kernels.primitives import copy_bytes, find_any
from msoc.limits import Limits
from msoc.proofs.model import Proofs
from msoc.proofs.sizes import unfolded_sizes

MAX_INDENT = 1000
"""Deeper lines are not indented, or a chain's file would grow with the square of its length."""

_TAB = ord("\t")
_TABS = np.full(MAX_INDENT, _TAB, np.uint8)
_BETWEEN_TREES, _BETWEEN_CHILDREN, _FIRST_FRAME = range(3)
_DEPTH, _TREE = range(2)


class _Forest(NamedTuple):
    rule: Ints
    child_start: Ints
    children: Ints
    roots: Ints


class _Walk(NamedTuple):
    """The open nodes, the next edge of each, and two cells: how many are open, and the next tree."""

    path: Ints
    next_edge: Ints
    cursor: Longs


def with_children(proofs: Proofs, shown: Flags) -> Proofs:
    """The same nodes, with only the shown edges."""
    child_start, children = rows.keep(proofs.child_start, proofs.children, shown)
    return replace(proofs, child_start=child_start, children=children)


def refuse_large_trees(proofs: Proofs, format: str, limits: Limits) -> None:
    sizes = unfolded_sizes(proofs)[proofs.roots]
    if len(sizes) and sizes.max() > limits.max_nodes:
        size = f"{sizes.max():,.0f}" if sizes.max() < 1e15 else "over 10^15"
        message = (
            f"the {format} format repeats shared subproofs: proof {sizes.argmax()} would have {size} nodes, "
            f"and the limit is {limits.max_nodes:,}"
        )
        note = (
            "msoc, nemo, graph and ograph write a shared subproof once; or raise the limit with --max-nodes"
        )
        raise LimitError(Diagnostic(message, notes=(note,)))


def write_trees(
    stream: BinaryIO, proofs: Proofs, facts: FactPrinter, frames: Sequence[Frame], comma: str, between: str
) -> None:
    """`frames` are as for records. A tab in them stands for one tab per level."""
    pieces = pack([between, comma, *(piece for frame in frames for piece in frame)])
    forest = _Forest(proofs.rule, proofs.child_start, proofs.children, proofs.roots)
    path, next_edge = np.empty((2, proofs.node_count), np.int32)
    walk = _Walk(path, next_edge, np.zeros(2, np.int64))
    buffer = np.empty(4 * BUFFER_BYTES, np.uint8)
    while walk.cursor[_DEPTH] or walk.cursor[_TREE] < len(proofs):
        length = _print(facts, forest, pieces, walk, buffer)
        stream.write(buffer[:length].data)
        if not length:
            buffer = np.empty(4 * len(buffer), np.uint8)


@kernel
def _print(facts: FactPrinter, forest: _Forest, pieces: Texts, walk: _Walk, buffer: Bytes) -> int:
    """Open and close nodes for as long as that fits. Returns the length of the text."""
    depth, tree = walk.cursor[_DEPTH], walk.cursor[_TREE]
    length, last_frame = 0, len(pieces.start) - 4
    while depth or tree < len(forest.roots):
        at, closes = length, False
        if not depth:
            node = forest.roots[tree]
            if tree:
                at = put(buffer, at, pieces, _BETWEEN_TREES)
        else:
            node, edge = walk.path[depth - 1], walk.next_edge[depth - 1]
            closes = edge == forest.child_start[node + 1]
            if not closes:
                if edge > forest.child_start[node]:
                    at = put(buffer, at, pieces, _BETWEEN_CHILDREN)
                node = forest.children[edge]
        frame = min(_FIRST_FRAME + 3 * (forest.rule[node] + 1), last_frame)
        if closes:
            at = _put_indented(buffer, at, pieces, frame + 2, depth)
        else:
            at = put_fact(buffer, _put_indented(buffer, at, pieces, frame, depth + 1), facts, node)
            at = _put_indented(buffer, at, pieces, frame + 1, depth + 1)
        if at > len(buffer):
            break
        length = at
        if closes:
            depth -= 1
            continue
        if depth:
            walk.next_edge[depth - 1] += 1
        else:
            tree += 1
        walk.path[depth], walk.next_edge[depth] = node, forest.child_start[node]
        depth += 1
    walk.cursor[_DEPTH], walk.cursor[_TREE] = depth, tree
    return length


@inlined
def _put_indented(buffer: Bytes, at: int, pieces: Texts, piece: int, depth: int) -> int:
    indent = depth if depth <= MAX_INDENT else 0
    begin, end = pieces.start[piece], pieces.start[piece + 1]
    while begin < end:
        tab = find_any(pieces.text, begin, end, _TAB, _TAB, _TAB)
        following = at + tab - begin + (indent if tab < end else 0)
        if following <= len(buffer):
            copy_bytes(buffer, at, pieces.text, begin, tab - begin)
            copy_bytes(buffer, at + tab - begin, _TABS, 0, following - at - (tab - begin))
        at, begin = following, tab + 1
    return at
