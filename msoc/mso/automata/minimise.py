"""Minimisation by partition refinement (Moore).

States start in two blocks, accepting or not. A state's *signature* is its block and its diagrams beside every
other state, with blocks at their leaves. Each round splits blocks by signature, until none splits. Diagrams
are interned, so equal ones have equal numbers.
"""

from __future__ import annotations

import numpy as np

from msoc.kernels.interning import InternedRows, Triples, intern_row, new_rows, new_triples
from msoc.kernels.jit import Flags, Ints, Ints2D, inlined, kernel, subroutine
from msoc.mso.automata.automaton import BIT, HIGH, LOW, Automaton, pair_index
from msoc.mso.automata.diagrams import branch, finished_nodes


def minimise(automaton: Automaton) -> Automaton:
    """The minimal equivalent of an automaton whose states are all reachable."""
    states = automaton.states
    block = (automaton.accepting != automaton.accepting[0]).astype(np.int32)
    nodes = new_triples(len(automaton.nodes))
    transitions = np.empty_like(automaton.transitions)
    member, is_sink = np.empty(states, np.int32), np.ones(states, np.bool_)
    blocks = _minimise(
        automaton.transitions,
        automaton.nodes,
        block,
        member,
        is_sink,
        new_rows(states, states * (2 * states + 1)),
        np.empty(2 * states + 1, np.int32),
        np.empty(len(automaton.nodes), np.int32),
        nodes,
        transitions,
    )
    accepting, sinks = automaton.accepting[member[:blocks]], is_sink[:blocks].nonzero()[0].tolist()
    return Automaton(transitions[: blocks * blocks].copy(), finished_nodes(nodes), accepting, tuple(sinks))


@kernel
def _minimise(
    transitions: Ints,
    nodes: Ints2D,
    block: Ints,
    member: Ints,
    is_sink: Flags,
    signatures: InternedRows,
    signature: Ints,
    image: Ints,
    new_nodes: Triples,
    new_transitions: Ints,
) -> int:
    states, blocks = len(block), 0
    while True:
        _relabel(nodes, block, new_nodes, image)
        for index in range(len(transitions)):
            new_transitions[index] = _image_of(transitions[index], block, image)
        _clear(signatures.slots)
        signatures.size[0] = 0
        for state in range(states):
            signature[2 * states] = block[state]
            for other in range(states):
                signature[2 * other] = new_transitions[pair_index(state, other)]
                signature[2 * other + 1] = new_transitions[pair_index(other, state)]
            block[state] = intern_row(signatures, signature)
            member[block[state]] = state
        # Blocks are numbered by their first state, so a round that splits none renames none.
        if signatures.size[0] == blocks:
            break
        blocks = signatures.size[0]
    for left in range(blocks):
        for right in range(blocks):
            diagram = _image_of(transitions[pair_index(member[left], member[right])], block, image)
            new_transitions[pair_index(left, right)] = diagram
            is_sink[left] &= diagram == ~left
            is_sink[right] &= diagram == ~right
    return blocks


@subroutine
def _relabel(nodes: Ints, block: Ints, new_nodes: Triples, image: Ints) -> None:
    """Rebuild every diagram with blocks for states at its leaves."""
    _clear(new_nodes.slots)
    new_nodes.size[0] = 0
    for node in range(len(nodes)):
        low, high = _image_of(nodes[node, LOW], block, image), _image_of(nodes[node, HIGH], block, image)
        image[node] = branch(new_nodes, nodes[node, BIT], low, high)


@inlined
def _image_of(diagram: int, block: Ints, image: Ints) -> int:
    return image[diagram] if diagram >= 0 else ~block[~diagram]


@subroutine
def _clear(slots: Ints) -> None:
    for slot in range(len(slots)):
        slots[slot] = 0
