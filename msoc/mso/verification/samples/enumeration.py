"""Proofs from the grammar: all of one size, or one for each rule."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from msoc.fixpoints import until_stable
from msoc.mso.verification.emptiness.grammar import (
    EMPTY,
    LEFT,
    LETTER,
    RESULT,
    RIGHT,
    START,
    ProofGrammar,
    Skeleton,
)

_Goals = tuple[tuple[int, int], ...]
"""Nonterminals that are still to be expanded, each with the number of nodes that it must make."""


class Enumeration:
    def __init__(self, grammar: ProofGrammar) -> None:
        self._grammar = grammar
        self._weights = grammar.is_node[grammar.productions[:, LETTER]]
        self._counts = [(np.arange(grammar.nonterminals) == EMPTY).astype(np.float64)]

    def count(self, size: int) -> float:
        while len(self._counts) <= size:
            self._count_next_size()
        return self._counts[size][START]

    def skeletons(self, size: int) -> Iterator[Skeleton]:
        pending: list[tuple[Skeleton, _Goals]] = [((), ((START, size),))] if self.count(size) else []
        while pending:
            kinds, goals = pending.pop()
            if goals:
                pending += reversed(
                    [((*kinds, *top), (*new, *goals[1:])) for top, new in self._expansions(*goals[0])]
                )
            else:
                yield kinds

    def _expansions(self, nonterminal: int, size: int) -> Iterator[tuple[Skeleton, _Goals]]:
        productions = self._grammar.productions
        for _, letter, left, right in productions[productions[:, RESULT] == nonterminal].tolist():
            label = self._grammar.letters[letter].label
            top = () if label.is_constant else (label.kind,)
            for below in range(size - len(top) + 1):
                goals = (left, below), (right, size - len(top) - below)
                if all(self._counts[nodes][goal] for goal, nodes in goals):
                    yield top, tuple(goal for goal in goals if goal[0] != EMPTY)

    def _count_next_size(self) -> None:
        counts, productions = self._counts, self._grammar.productions
        nodes, constants = productions[self._weights], productions[~self._weights]
        ways = sum(
            below[nodes[:, LEFT]] * later[nodes[:, RIGHT]]
            for below, later in zip(counts, counts[::-1], strict=True)
        )
        total = of_nodes = np.bincount(nodes[:, RESULT], ways, self._grammar.nonterminals)
        # A constant's vertex adds nothing to the size, and a list starts with at most one for each slot.
        for _ in self._grammar.alphabet.slots:
            total = of_nodes + np.bincount(constants[:, RESULT], total[constants[:, RIGHT]], len(of_nodes))
        counts.append(np.minimum(total, 1e100))


def one_with_each_rule(grammar: ProofGrammar) -> list[Skeleton]:
    """Small proofs that together use every rule that any proof does."""
    tops = [() if letter.label.is_constant else (letter.label.kind,) for letter in grammar.letters]
    productions = grammar.productions.tolist()
    inside: dict[int, Skeleton] = {EMPTY: ()}
    for _ in until_stable(inside.copy):
        for result, letter, left, right in reversed(productions):
            if left in inside and right in inside:
                tree = tops[letter] + inside[left] + inside[right]
                inside[result] = min(inside.get(result, tree), tree, key=len)

    around: dict[int, tuple[Skeleton, Skeleton]] = {START: ((), ())}
    found: dict[Skeleton, Skeleton] = {}
    # Some nonterminals have no proof.
    usable = [it for it in productions if it[LEFT] in inside and it[RIGHT] in inside]
    for _ in until_stable(around.__len__):
        for result, letter, left, right in (it for it in usable if it[RESULT] in around):
            earlier, later = around[result]
            around.setdefault(left, (earlier + tops[letter], inside[right] + later))
            around.setdefault(right, (earlier + tops[letter] + inside[left], later))
            found.setdefault(tops[letter], earlier + tops[letter] + inside[left] + inside[right] + later)
    return list(dict.fromkeys(found.values()))
