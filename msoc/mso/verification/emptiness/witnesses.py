"""The smallest trees of a marked grammar (Knuth's generalisation of Dijkstra's algorithm, 1977)."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from msoc.fixpoints import until_stable
from msoc.mso.automata.automaton import TooLarge
from msoc.mso.encoding.alphabet import Label
from msoc.mso.verification.emptiness.entailment import Sight, Watcher
from msoc.mso.verification.emptiness.grammar import EMPTY, LEFT, RESULT, RIGHT, Letter, ProofGrammar, Skeleton
from msoc.mso.verification.emptiness.intersection import Marked

_MOST_TREES_PER_STATE = 400
_MOST_NODES = 100_000
_DEAR = 1_000


class Variety(NamedTuple):
    """Which trees are wanted."""

    trees: int = 1
    """How many to keep for each nonterminal."""
    repeated: int | None = None
    """A rule. If one is given, the trees are ever larger, and grow by steps of this rule where they can."""


SMALLEST = Variety()


class _Tree(NamedTuple):
    cost: int
    serial: int
    """Settles ties, so that the heap compares no further."""
    nonterminal: int
    sight: Sight
    top: tuple[Letter, _Tree, _Tree] | None
    """The letter of its top vertex, and the two trees below that."""


def smallest(
    grammar: ProofGrammar, marked: Marked, watcher: Watcher | None, variety: Variety, max_states: int
) -> Iterator[Skeleton]:
    """By rising cost, which is the number of nodes unless a rule is repeated. Raises `TooLarge`."""
    starts, uses = set(marked.starts.tolist()), _uses(marked)
    costs, serials = [_cost(grammar, letter.label, variety.repeated) for letter in grammar.letters], count(1)
    settled: defaultdict[int, list[_Tree]] = defaultdict(list)
    rivals: defaultdict[tuple[int, Hashable, Hashable], list[_Tree]] = defaultdict(list)
    offered: set[tuple[int, Sight, int]] = set()  # where a rule is repeated, one tree of each cost will do

    def is_wanted(nonterminal: int, sight: Sight, cost: int) -> bool:
        """A cheaper tree with only some of these leaves does all that this one can (an antichain)."""
        better = [
            it.cost for it in rivals[nonterminal, sight.wanted, sight.row] if it.sight.leaves <= sight.leaves
        ]
        return len(better) < variety.trees and (variety.repeated is None or cost not in better)

    heap = [_Tree(0, 0, EMPTY, watcher.start if watcher else Sight(()), None)]
    while heap:
        tree = heapq.heappop(heap)
        if not is_wanted(tree.nonterminal, tree.sight, tree.cost):
            continue
        rivals[tree.nonterminal, tree.sight.wanted, tree.sight.row].append(tree)
        settled[tree.nonterminal].append(tree)
        if tree.nonterminal in starts and not (watcher and watcher.follows(tree.sight)):
            yield _skeleton(tree)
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
                cost = below.cost + later.cost + costs[number]
                if sight is None or (result, sight, cost) in offered:
                    continue
                if variety.repeated is not None:
                    offered.add((result, sight, cost))
                if is_wanted(result, sight, cost):
                    heapq.heappush(heap, _Tree(cost, serial, result, sight, (letter, below, later)))


def _cost(grammar: ProofGrammar, label: Label, repeated: int | None) -> int:
    if label.is_constant:
        return 0
    is_another_step = repeated not in (None, label.kind) and label.kind < len(grammar.alphabet.program.rules)
    return _DEAR if is_another_step else 1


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


def _skeleton(tree: _Tree) -> Skeleton:
    kinds, pending = [], [tree]
    while pending:
        if top := pending.pop().top:
            letter, below, later = top
            if not letter.label.is_constant:
                kinds.append(letter.label.kind)
            pending += [later, below]
        if len(kinds) > _MOST_NODES:
            raise TooLarge
    return tuple(kinds)
