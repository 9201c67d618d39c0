"""Joins the outputs of a batch's parts, holding little more than the merged whole."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from msoc.kernels.jit import Ints
from msoc.proofs.batch import concatenate
from msoc.proofs.merge import merge
from msoc.proofs.model import Proofs

_FEWEST_TO_MERGE = 1 << 20


class Piece(NamedTuple):
    proofs: Proofs
    numbers: Ints
    """Which proofs of the batch these are."""
    origins: Ints | None

    def merged(self) -> Piece:
        proofs, renumbered = merge(self.proofs)
        return Piece(proofs, self.numbers, self.origins_under(renumbered))

    def origins_under(self, renumbered: Ints) -> Ints | None:
        """The distinct origins, once the output nodes have new numbers."""
        if self.origins is None:
            return None
        pairs = np.unique(renumbered[self.origins[:, 0]].astype(np.int64) << 32 | self.origins[:, 1])
        return np.column_stack([pairs >> 32, pairs & 0xFFFFFFFF]).astype(np.int32)


def join(pieces: Iterable[Piece]) -> Piece:
    """Merged pieces as one, in the batch's order. Merging when the nodes have doubled keeps this linear."""
    held: list[Piece] = []
    unmerged = 0
    for piece in pieces:
        held.append(piece)
        unmerged += piece.proofs.node_count
        if unmerged > max(_FEWEST_TO_MERGE, 2 * held[0].proofs.node_count):
            held = [_united(held)]
            unmerged = held[0].proofs.node_count
    if len(held) == 1 and len(held[0].numbers) == 1:
        return held[0]
    whole = _united(held)
    order = whole.numbers.argsort(kind="stable")
    return Piece(whole.proofs.replaced(roots=whole.proofs.roots[order]), whole.numbers[order], whole.origins)


def _united(pieces: Sequence[Piece]) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    offsets = accumulate((piece.proofs.node_count for piece in pieces), initial=0)
    shifted = [
        piece.origins + np.array([offset, 0], np.int32)
        for piece, offset in zip(pieces, offsets, strict=False)
        if piece.origins is not None
    ]
    proofs, numbers = concatenate([p.proofs for p in pieces]), np.concatenate([p.numbers for p in pieces])
    return Piece(proofs, numbers, np.concatenate(shifted) if shifted else None).merged()
