"""Existential quantifiers: forget bits, then determinise by subsets.

`_lift` replaces each test of a forgotten bit by the union of its two branches, so that diagrams lead to sets
of states. `_explore` then takes each set that it reaches for one state. The diagram of two sets is the union
of the diagrams of all pairs of their members.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import (
    VALUE,
    InternedRows,
    Triples,
    intern_row,
    intern_triple,
    new_rows,
    new_triples,
    row_at,
)
from msoc.kernels.jit import Flags, Ints, Ints2D, inlined, kernel, subroutine
from msoc.mso.automata.automaton import (
    BIT,
    HIGH,
    INITIAL,
    LOW,
    NODES_PER_STATE,
    Automaton,
    construct,
    empty_transitions,
    pair_at,
    pair_index,
    require_room,
)
from msoc.mso.automata.diagrams import branch, cofactors, finished_nodes, top_bit
from msoc.mso.automata.minimise import minimise

_EMPTY = ~0
"""The diagram that leads to no live state: the empty set is the first one interned."""


class _Sets(NamedTuple):
    """Diagrams whose leaves are sets of live states."""

    sets: InternedRows
    scratch: Ints
    nodes: Triples
    unions: Triples


class _Subsets(NamedTuple):
    """The automaton under construction."""

    states: Triples
    """The set that each state stands for."""
    nodes: Triples
    transitions: Ints
    accepting: Flags


def project(automaton: Automaton, first_bit: int, max_states: int) -> Automaton:
    """Accepts a tree if `automaton` does for some choice of the bits from `first_bit` on."""

    def attempt(room: int) -> Automaton:
        scratch = np.empty(automaton.states, np.int32)
        work = _Sets(new_rows(room, 8 * room), scratch, new_triples(room), new_triples(room))
        lifted = np.empty(automaton.states + len(automaton.nodes), np.int32)
        _lift(work, automaton.nodes, automaton.dead, first_bit, lifted)
        transitions = empty_transitions(room, max_states)
        result = _Subsets(new_triples(room), new_triples(room), transitions, np.zeros(room, np.bool_))
        moves = lifted[automaton.transitions]
        states = _explore(
            work, moves, automaton.accepting, lifted[~INITIAL], new_triples(room), result, max_states
        )
        return Automaton(
            transitions[: states * states], finished_nodes(result.nodes), result.accepting[:states]
        )

    return minimise(construct(attempt, len(automaton.nodes), max_states * NODES_PER_STATE))


@kernel
def _lift(work: _Sets, nodes: Ints2D, dead: int, first_bit: int, lifted: Ints) -> None:
    """Set `lifted[d]` to diagram `d` without the forgotten bits. Negative leaves index from the end."""
    _set_diagram(work, 0)
    for state in range(len(work.scratch)):
        work.scratch[0] = state
        lifted[len(lifted) + ~state] = _set_diagram(work, 0 if state == dead else 1)
    for node in range(len(nodes)):
        bit = nodes[node, BIT]
        low, high = lifted[nodes[node, LOW] % len(lifted)], lifted[nodes[node, HIGH] % len(lifted)]
        lifted[node] = _unite(work, low, high) if bit >= first_bit else branch(work.nodes, bit, low, high)


@kernel
def _explore(
    work: _Sets, moves: Ints, accepting: Flags, start: int, rows: Triples, result: _Subsets, max_states: int
) -> int:
    subsets = result.states.cells
    _adopt(work.nodes.cells, start, result.states, result.nodes)
    latest = 0
    while latest < result.states.size[0]:
        require_room(result.transitions, result.states.size[0], max_states)
        for state in row_at(work.sets, subsets[latest, 0]):
            result.accepting[latest] |= accepting[state]
        for offset in range(2 * latest + 1):
            left, right = pair_at(latest, offset)
            diagram = _EMPTY
            for state in row_at(work.sets, subsets[left, 0]):
                row = _moves_of(work, moves, rows, state, subsets[right, 0])
                if row != _EMPTY:
                    diagram = _unite(work, diagram, row)
            adopted = _adopt(work.nodes.cells, diagram, result.states, result.nodes)
            result.transitions[latest * latest + offset] = adopted
        latest += 1
    return latest


@inlined
def _moves_of(work: _Sets, moves: Ints, rows: Triples, left: int, rights: int) -> int:
    """Where one left state can go with any state of a set on the right."""
    known = rows.size[0]
    entry = intern_triple(rows, left, rights, 0)
    if entry == known:
        diagram = _EMPTY
        for right in row_at(work.sets, rights):
            diagram = _unite(work, diagram, moves[pair_index(left, right)])
        rows.cells[entry, VALUE] = diagram
    return rows.cells[entry, VALUE]


@subroutine
def _unite(work: _Sets, first: int, second: int) -> int:
    if first in (second, _EMPTY):
        return second
    if second == _EMPTY:
        return first
    known = work.unions.size[0]
    entry = intern_triple(work.unions, min(first, second), max(first, second), 0)
    if entry < known:
        return work.unions.cells[entry, VALUE]
    if first < 0 and second < 0:
        size = _merge_sorted(row_at(work.sets, ~first), row_at(work.sets, ~second), work.scratch)
        united = _set_diagram(work, size)
    else:
        nodes = work.nodes.cells
        bit = min(top_bit(nodes, first), top_bit(nodes, second))
        first_low, first_high = cofactors(nodes, first, bit)
        second_low, second_high = cofactors(nodes, second, bit)
        low = _unite(work, first_low, second_low)
        united = branch(work.nodes, bit, low, _unite(work, first_high, second_high))
    work.unions.cells[entry, VALUE] = united
    return united


@subroutine
def _set_diagram(work: _Sets, size: int) -> int:
    return ~intern_row(work.sets, work.scratch[:size])


@subroutine
def _merge_sorted(first: Ints, second: Ints, merged: Ints) -> int:
    size = i = j = 0
    while i < len(first) or j < len(second):
        least = first[i] if j == len(second) or (i < len(first) and first[i] < second[j]) else second[j]
        i += i < len(first) and first[i] == least
        j += j < len(second) and second[j] == least
        merged[size] = least
        size += 1
    return size


@subroutine
def _adopt(set_nodes: Ints, diagram: int, states: Triples, nodes: Triples) -> int:
    """Copy a diagram into the result, where each set at its leaves becomes a state."""
    if diagram < 0:
        return ~intern_triple(states, ~diagram, 0, 0)
    # Distinct sets become distinct states, so a copied node is never a leaf and -1 can mean "not yet".
    if set_nodes[diagram, VALUE] < 0:
        bit = set_nodes[diagram, BIT]
        low, high = cofactors(set_nodes, diagram, bit)
        new_low = _adopt(set_nodes, low, states, nodes)
        set_nodes[diagram, VALUE] = branch(nodes, bit, new_low, _adopt(set_nodes, high, states, nodes))
    return set_nodes[diagram, VALUE]
