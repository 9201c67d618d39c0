"""Boolean connectives: the product of two automata.

A state is a pair of states, numbered when a transition first reaches it. The diagram of a transition comes
from walking one diagram of each automaton in step, remembering each pair of diagrams (Bryant's "apply").
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import VALUE, Triples, intern_triple, new_triples
from msoc.kernels.jit import Flags, Ints, Ints2D, kernel, subroutine
from msoc.mso.automata.automaton import (
    INITIAL,
    NO_STATE,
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


class _Work(NamedTuple):
    first_nodes: Ints2D
    second_nodes: Ints2D
    first_dead: int
    """The diagram of the first automaton that makes a pair dead, whatever the second does."""
    second_dead: int
    pairs: Triples
    combined: Triples
    nodes: Triples


def intersection(
    first: Automaton, second: Automaton, max_states: int, max_nodes: int | None = None
) -> Automaton:
    return _product(first, second, np.logical_and, (first.dead, second.dead), max_states, max_nodes)


def filtered(automaton: Automaton, test: Automaton) -> Automaton:
    """The intersection with an automaton of one live state, which cannot grow too large."""
    return intersection(automaton, test, automaton.states + 1, sys.maxsize)


def difference(first: Automaton, second: Automaton, max_states: int) -> Automaton:
    return intersection(first, second.complement(), max_states)


def union(first: Automaton, second: Automaton, max_states: int, max_nodes: int | None = None) -> Automaton:
    return intersection(first.complement(), second.complement(), max_states, max_nodes).complement()


def equivalence(first: Automaton, second: Automaton, max_states: int) -> Automaton:
    return _product(first, second, np.equal, (NO_STATE, NO_STATE), max_states, None)


def _product(
    first: Automaton,
    second: Automaton,
    accepts: Callable[[Flags, Flags], Flags],
    dead: tuple[int, int],
    max_states: int,
    max_nodes: int | None,
) -> Automaton:
    def attempt(room: int) -> Automaton:
        pairs = new_triples(min(room, first.states * second.states + 1))
        work = _Work(
            first.nodes, second.nodes, ~dead[0], ~dead[1], pairs, new_triples(room), new_triples(room)
        )
        transitions = empty_transitions(room, max_states)
        states = _explore(work, first.transitions, second.transitions, transitions, max_states)
        ours, theirs = pairs.cells[:states, 0], pairs.cells[:states, 1]
        accepting = accepts(first.accepting[ours], second.accepting[theirs]) & (ours >= 0)
        return Automaton(transitions[: states * states], finished_nodes(work.nodes), accepting)

    hint = len(first.nodes) + len(second.nodes)
    return minimise(construct(attempt, hint, max_nodes or max_states * NODES_PER_STATE))


@kernel
def _explore(work: _Work, first: Ints, second: Ints, transitions: Ints, max_states: int) -> int:
    """Fill in the transitions of the reachable pairs. All dead pairs are one state, (-1, -1)."""
    pairs = work.pairs.cells
    _combine(work, ~INITIAL, ~INITIAL)
    dead = 0
    latest = 0
    while latest < work.pairs.size[0]:
        require_room(transitions, work.pairs.size[0], max_states)
        if pairs[latest, 0] < 0:
            dead = ~latest
        for offset in range(2 * latest + 1):
            left, right = pair_at(latest, offset)
            diagram = dead
            if pairs[left, 0] >= 0 and pairs[right, 0] >= 0:
                ours = first[pair_index(pairs[left, 0], pairs[right, 0])]
                theirs = second[pair_index(pairs[left, 1], pairs[right, 1])]
                if not dead or (ours != work.first_dead and theirs != work.second_dead):
                    diagram = _combine(work, ours, theirs)
            transitions[latest * latest + offset] = diagram
        latest += 1
    return latest


@subroutine
def _combine(work: _Work, ours: int, theirs: int) -> int:
    is_dead = ours == work.first_dead or theirs == work.second_dead
    if is_dead or (ours < 0 and theirs < 0):
        return ~intern_triple(work.pairs, -1 if is_dead else ~ours, -1 if is_dead else ~theirs, 0)
    known = work.combined.size[0]
    entry = intern_triple(work.combined, ours, theirs, 0)
    if entry == known:
        bit = min(top_bit(work.first_nodes, ours), top_bit(work.second_nodes, theirs))
        our_low, our_high = cofactors(work.first_nodes, ours, bit)
        their_low, their_high = cofactors(work.second_nodes, theirs, bit)
        low = _combine(work, our_low, their_low)
        high = _combine(work, our_high, their_high)
        work.combined.cells[entry, VALUE] = branch(work.nodes, bit, low, high)
    return work.combined.cells[entry, VALUE]
