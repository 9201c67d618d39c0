"""Random proofs of about a given size, from the grammar of all proofs.

Each nonterminal knows the least and the greatest number of nodes that it can make. A proof is grown from the
top: a nonterminal takes any production that can make its share of the nodes, and splits that share at random.
Every rule is thus about as likely as any other that fits, however few trees it has.
"""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from random import Random
from typing import NamedTuple

from msoc.errors import InputError, LimitError
from msoc.fixpoints import until_stable
from msoc.limits import Limits
from msoc.mso.automata.automaton import TooLarge
from msoc.mso.compiler.translate import max_whole_states
from msoc.mso.spec.core import Spec
from msoc.mso.verification.emptiness.grammar import EMPTY, START, ProofGrammar, Skeleton
from msoc.mso.verification.samples.examples import Example
from msoc.proofs.model import Proofs

MOST_NODES = 1_000_000
"""In all proofs together. Each node is a few Python objects while its values are chosen."""
_TRIES_AT_ONE_SIZE = 8
_TRIES_AT_THE_LEAST_SIZE = 200


def random_proofs(spec: Spec, size: int, count: int, seed: int, limits: Limits) -> Proofs:
    if size * count > (most := min(MOST_NODES, limits.max_nodes)):
        raise LimitError(f"{count:,} proofs of {size:,} nodes are more than the {most:,} nodes of one sample")
    try:
        grammar = ProofGrammar(spec, max_whole_states(limits))
    except TooLarge:
        cause = "its rules can make their arguments equal in too many ways (--max-states)"
        raise LimitError(f"the source program of {spec.text.name} is too large to sample: {cause}") from None
    grower = _Grower(grammar, Random(seed))
    if not grower.has_proofs:
        raise InputError(f"no output of {spec.text.name} has a proof under its source program")

    def valued(skeleton: Skeleton) -> Proofs | None:
        return Example(spec, grammar.alphabet, skeleton).concrete()

    skeletons = []
    for _ in range(count):
        attempts = map(grower.skeleton, _shrinking(size))
        skeletons.append(next(filter(valued, attempts), ()))
    # As one forest they get different values, so that no proof contradicts another.
    proofs = valued(tuple(kind for skeleton in skeletons for kind in skeleton)) if all(skeletons) else None
    if proofs is None:
        raise InputError(f"no values were found that make the comparisons in {spec.text.name}'s rules true")
    if 2 * (largest := max(map(len, skeletons))) < size:
        logging.getLogger("msoc").warning("the largest proof that was found has %d nodes", largest)
    return proofs.replaced(name="the sample")


def _shrinking(size: int) -> list[int]:
    """Comparisons may rule out large proofs."""
    halves = [size >> halvings for halvings in range(size.bit_length())]
    small = [1 + attempt % 40 for attempt in range(_TRIES_AT_THE_LEAST_SIZE)]
    return [*(half for half in halves for _ in range(_TRIES_AT_ONE_SIZE)), *small]


class _Production(NamedTuple):
    top: Skeleton
    """The node that it makes, or nothing for a constant's vertex."""
    left: int
    right: int


class _Grower:
    def __init__(self, grammar: ProofGrammar, chance: Random) -> None:
        self._chance = chance
        self._productions: defaultdict[int, list[_Production]] = defaultdict(list)
        for result, letter, left, right in grammar.productions.tolist():
            label = grammar.letters[letter].label
            self._productions[result].append(
                _Production(() if label.is_constant else (label.kind,), left, right)
            )
        self._least: defaultdict[int, float] = defaultdict(lambda: math.inf, {EMPTY: 0})
        for _ in until_stable(self._least.copy):
            for result, productions in reversed(self._productions.items()):
                self._least[result] = min(_size(each, self._least) for each in productions)
        self.has_proofs = self._least[START] < math.inf
        for productions in self._productions.values():  # some lead only to a root that is a database fact
            productions[:] = [each for each in productions if _size(each, self._least) < math.inf]
        self._most = self._greatest_sizes()

    def _greatest_sizes(self) -> dict[int, float]:
        """A nonterminal that reaches a cycle never becomes ready, and so stays unbounded."""
        most: defaultdict[int, float] = defaultdict(lambda: math.inf)
        order = TopologicalSorter[int]()
        for result, productions in self._productions.items():
            order.add(result, *(part for each in productions for part in (each.left, each.right)))
        with suppress(CycleError):
            order.prepare()
        while ready := order.get_ready():
            for result in ready:
                most[result] = max(
                    (_size(each, most) for each in self._productions.get(result, ())), default=0
                )
            order.done(*ready)
        return most

    def skeleton(self, size: int) -> Skeleton:
        kinds: list[int] = []
        pending, spare = [(START, size)], 0
        while pending:
            nonterminal, share = pending.pop()
            share += spare  # what the parts before it could not use, or took too much
            if nonterminal == EMPTY:
                spare = share
                continue
            top, left, right = self._choose(nonterminal, share)
            kinds += top
            share, spare = share - len(top), 0
            low = max(self._least[left], min(self._most[left], share - self._most[right]))
            high = min(self._most[left], max(low, share - self._least[right]))
            for_left = self._chance.randint(int(low), int(high))
            pending += [(right, share - for_left), (left, for_left)]
        return tuple(kinds)

    def _choose(self, nonterminal: int, share: int) -> _Production:
        """A share below the least size takes a smallest production, so the growing ends."""
        productions = self._productions[nonterminal]
        misses = [
            max(_size(each, self._least) - share, share - _size(each, self._most), 0) for each in productions
        ]
        fitting = [each for each, miss in zip(productions, misses, strict=True) if miss == min(misses)]
        top = self._chance.choice(sorted({each.top for each in fitting}))
        return self._chance.choice([each for each in fitting if each.top == top])


def _size(production: _Production, sizes: dict[int, float]) -> float:
    return len(production.top) + sizes[production.left] + sizes[production.right]
