"""A query's answers as text, in order. They are sorted as numbers, and spelt only when they are asked for.

Listing a circuit's answers costs far less than printing them. So where they are many, they are listed several
times, and each time only one *slice* of the order is kept and sorted. The first answer then comes at once.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from msoc.kernels.jit import Ints
from msoc.mso.encoding.forest import Forest
from msoc.mso.runtime.answers.circuit import TAG, Answers
from msoc.mso.spec.answers import Answer
from msoc.mso.spec.core import Sort, Var

log = logging.getLogger("msoc")

_BLOCK = 1 << 12
_LEAST_SLICE, _MOST_SLICES = 1 << 19, 64


def listed(forest: Forest, variables: Sequence[Var], answers: Answers) -> Iterator[Answer]:
    """By proof, and then by the text of each variable's value."""
    if not answers.count:
        return
    sorts = [variable.sort for variable in variables] or [Sort.NODE]  # a sentence is answered at the root
    rank_of = {sort: _ranks(forest, sort) for sort in set(sorts)}
    ranks = [rank_of[sort] for sort in sorts]
    path, value = lru_cache(_BLOCK)(forest.path), lru_cache(_BLOCK)(forest.value)
    names = [variable.name for variable in variables]
    spellers = [path if variable.sort is Sort.NODE else value for variable in variables]
    done, first, last = 0, forest.numbers[0], forest.numbers[-1]
    proofs = f"proof {first}" if first == last else f"proofs {first} to {last}"
    for rows in _slices(answers, ranks[0]):
        order = np.lexsort([rank[column] for rank, column in zip(ranks, rows.T, strict=True)][::-1])
        for start in range(0, len(order), _BLOCK):
            if done:
                log.info("listed %s of %s answers on %s", f"{done:,}", f"{answers.count:,.0f}", proofs)
            block = rows[order[start : start + _BLOCK]]
            yield from _spelt(forest, names, spellers, block)
            done += len(block)


def _spelt(
    forest: Forest, names: Sequence[str], spellers: Sequence[Callable[[int], str]], rows: Ints
) -> Iterator[Answer]:
    proofs = forest.numbers[forest.trees.start.searchsorted(rows[:, 0], "right") - 1]
    texts = (map(spell, column.tolist()) for spell, column in zip(spellers, rows.T, strict=False))
    for proof, *values in zip(proofs.tolist(), *texts, strict=True):
        yield Answer(proof, dict(zip(names, values, strict=True)))


def _slices(answers: Answers, rank: Ints) -> Iterator[Ints]:
    """The answers as rows of vertices, in ranges of their first vertex's rank."""
    size = max(_LEAST_SLICE, int(answers.count) // _MOST_SLICES)
    bounds = [0, len(rank)]
    if answers.count > size:
        counts = np.zeros(len(rank), np.int64)
        for block in answers.blocks():
            np.add.at(counts, rank[block[:, TAG + 1]], 1)
        ends = counts.cumsum().searchsorted(np.arange(size, answers.count, size)) + 1
        bounds = sorted({*bounds, *ends.tolist()})
    for low, high in pairwise(bounds):
        is_inside = (low <= rank) & (rank < high)
        yield np.concatenate([block[is_inside[block[:, TAG + 1]], TAG + 1 :] for block in answers.blocks()])


def _ranks(forest: Forest, sort: Sort) -> Ints:
    """For the vertices of this sort, numbers below the forest's size that sort as proof and text do."""
    if sort is Sort.NODE:
        return forest.path_ranks()
    constants = forest.is_constant(slice(None)).nonzero()[0]
    symbols, symbol_at = np.unique(forest.trees.item[constants], return_inverse=True)
    texts = [forest.proofs.symbols[symbol] for symbol in symbols.tolist()]
    by_text = np.argsort(sorted(range(len(texts)), key=texts.__getitem__))
    trees = forest.trees.start.searchsorted(constants, "right")
    ranks = np.zeros(forest.size, np.int32)
    ranks[constants] = np.unique(trees * len(texts) + by_text[symbol_at], return_inverse=True)[1]
    return ranks
