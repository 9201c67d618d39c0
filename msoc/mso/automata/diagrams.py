"""Decision diagrams inside kernels."""

from __future__ import annotations

from msoc.kernels.interning import Triples, intern_triple
from msoc.kernels.jit import Ints, inlined
from msoc.mso.automata.automaton import BIT, HIGH, LOW

_AFTER_ALL_BITS = 1 << 30


@inlined
def branch(nodes: Triples, bit: int, low: int, high: int) -> int:
    return low if low == high else intern_triple(nodes, bit, low, high)


@inlined
def top_bit(nodes: Ints, diagram: int) -> int:
    return nodes[diagram, BIT] if diagram >= 0 else _AFTER_ALL_BITS


@inlined
def cofactors(nodes: Ints, diagram: int, bit: int) -> tuple[int, int]:
    """The diagram with this bit clear, and with it set. The diagram reads no earlier bit."""
    if diagram >= 0 and nodes[diagram, BIT] == bit:
        return int(nodes[diagram, LOW]), int(nodes[diagram, HIGH])
    return diagram, diagram


def finished_nodes(nodes: Triples) -> Ints:
    return nodes.cells[: nodes.size[0], :3].copy()
