"""The smallest trees of a marked grammar (Knuth's generalisation of Dijkstra's algorithm, 1977)."""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from msoc.automata.automaton import TooLarge
from msoc.datalog.terms import Constant
from msoc.fixpoints import until_stable
from msoc.spec.core import Var
from msoc.verification.emptiness.entailment import Claim, Sight, Watcher
from msoc.verification.emptiness.grammar import EMPTY, LEFT, RESULT, RIGHT, Grammar, Letter, Skeleton
from msoc.verification.emptiness.intersection import Marked

_MOST_TREES_PER_STATE = 400
_MOST_NODES = 100_000


class Occurrence(NamedTuple):
    """An argument of a node in a skeleton. Both count from 0."""

    node: int
    position: int


@dataclass(frozen=True, eq=False)
class Witness:
    skeleton: Skeleton
    claim: Claim | None
    """What does not follow from the leaves."""
    places: dict[Var, Occurrence | Constant]
    """Where to find the value of each variable of the claim."""

    @property
    def size(self) -> int:
        return len(self.skeleton)


class _Tree(NamedTuple):
    size: int
    serial: int
    """Settles ties, so that the heap compares no further."""
    nonterminal: int
    sight: Sight
    top: tuple[Letter, int, _Tree, _Tree] | None
    """The letter and the marks of its top vertex, and the two trees below that."""


def smallest(
    grammar: Grammar, marked: Marked, watcher: Watcher | None, variety: int, max_states: int
) -> Iterator[Witness]:
    """By rising size, with up to `variety` trees for each nonterminal. Raises `TooLarge`."""
    starts, uses = set(marked.starts.tolist()), _uses(marked)
    is_node, serials = grammar.is_node.tolist(), count(1)
    settled: defaultdict[int, list[_Tree]] = defaultdict(list)
    times: Counter[tuple[int, Sight]] = Counter()
    heap = [_Tree(0, 0, EMPTY, watcher.start if watcher else Sight(()), None)]
    while heap:
        tree = heapq.heappop(heap)
        if times[tree.nonterminal, tree.sight] == variety:
            continue
        times[tree.nonterminal, tree.sight] += 1
        settled[tree.nonterminal].append(tree)
        if tree.nonterminal in starts and not (watcher and watcher.follows(tree.sight)):
            yield _witness(grammar, tree, marked.variables, watcher.claim if watcher else None)
        for result, number, left, right, marks in uses[tree.nonterminal]:
            letter = grammar.letters[number]
            pairs = [(tree, other) for other in settled[right] if left == tree.nonterminal]
            pairs += [
                (other, tree) for other in settled[left] if right == tree.nonterminal and other is not tree
            ]
            for below, later in pairs:
                if (serial := next(serials)) > max_states * _MOST_TREES_PER_STATE:
                    raise TooLarge
                sight = watcher.step(letter, marks, below.sight, later.sight) if watcher else tree.sight
                if sight is not None and times[result, sight] < variety:
                    size = below.size + later.size + is_node[number]
                    heapq.heappush(heap, _Tree(size, serial, result, sight, (letter, marks, below, later)))


def _uses(marked: Marked) -> defaultdict[int, list[list[int]]]:
    """For each nonterminal, the productions that build on it on the way to a start."""
    productions = marked.productions
    is_useful = np.zeros(1 + productions[:, RESULT].max(initial=0), np.bool_)
    is_useful[marked.starts] = True
    for _ in until_stable(is_useful.sum):
        is_useful[productions[is_useful[productions[:, RESULT]]][:, [LEFT, RIGHT]]] = True
    uses: defaultdict[int, list[list[int]]] = defaultdict(list)
    for production in productions[is_useful[productions[:, RESULT]]].tolist():
        for side in {production[LEFT], production[RIGHT]}:
            uses[side].append(production)
    return uses


def _witness(grammar: Grammar, tree: _Tree, variables: tuple[Var, ...], claim: Claim | None) -> Witness:
    if tree.size > _MOST_NODES:
        raise TooLarge
    skeleton: list[int] = []
    places: dict[Var, Occurrence | Constant] = {}
    # Each tree comes with the slots of the variables that were placed on constants earlier in its list.
    pending: list[tuple[_Tree, dict[Var, int]]] = [(tree, {})]
    while pending:
        tree, slots = pending.pop()
        if tree.top is None:
            continue
        letter, marks, below, later = tree.top
        if letter.label.is_constant:
            here = [variable for at, variable in enumerate(variables) if marks >> at & 1]
            if constant := grammar.constant_at.get(letter.values[0]):
                places.update(dict.fromkeys(here, constant))
            slots = slots | dict.fromkeys(here, letter.values[0])
        else:
            for variable, slot in slots.items():
                if slot in letter.values:
                    places[variable] = Occurrence(len(skeleton), letter.values.index(slot))
            skeleton.append(letter.label.kind)
        pending += [(later, slots), (below, {})]
    return Witness(tuple(skeleton), claim, places)
