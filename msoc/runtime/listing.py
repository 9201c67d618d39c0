"""A query's answers as text, in order. They are sorted as numbers, and spelt only when they are asked for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from msoc.encoding.forest import Forest
from msoc.kernels.jit import Ints
from msoc.runtime.answers.circuit import TAG, Answers
from msoc.spec.answers import Answer
from msoc.spec.core import Sort, Var

_BLOCK = 1 << 12


def listed(forest: Forest, variables: Sequence[Var], answers: Answers) -> Iterator[Answer]:
    """By proof, and then by the text of each variable's value."""
    columns = np.concatenate([block[:, TAG + 1 :].copy() for block in answers.blocks()]).T
    proofs = forest.numbers[forest.trees.start.searchsorted(columns[0], "right") - 1]
    ranks = [_ranks(forest, variable, column) for variable, column in zip(variables, columns, strict=False)]
    order = np.lexsort([*reversed(ranks), proofs])
    path, value = lru_cache(_BLOCK)(forest.path), lru_cache(_BLOCK)(forest.value)
    names = [variable.name for variable in variables]
    spellers = [path if variable.sort is Sort.NODE else value for variable in variables]
    for start in range(0, len(order), _BLOCK):
        block = order[start : start + _BLOCK]
        texts = (map(spell, column[block].tolist()) for spell, column in zip(spellers, columns, strict=False))
        for proof, *values in zip(proofs[block].tolist(), *texts, strict=True):
            yield Answer(proof, dict(zip(names, values, strict=True)))


def _ranks(forest: Forest, variable: Var, vertices: Ints) -> Ints:
    """Numbers that sort, within a proof, as the texts of these vertices do."""
    program = forest.proofs.program
    if variable.sort is Sort.NODE and program and program.max_body <= 9:
        return vertices  # With indices of one digit, paths sort in preorder.
    spell = forest.path if variable.sort is Sort.NODE else forest.value
    texts = {vertex: spell(vertex) for vertex in set(vertices.tolist())}
    rank_of = {text: rank for rank, text in enumerate(sorted(set(texts.values())))}
    ranks = np.empty(forest.size, np.int32)
    ranks[list(texts)] = [rank_of[text] for text in texts.values()]
    return ranks[vertices]
