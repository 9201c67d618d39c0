"""Joins the outputs of a batch's parts as they come, holding little more than the merged whole."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from msoc.kernels.jit import Ints
from msoc.mso.runtime.output.assembly import TargetRules
from msoc.proofs.batch import select
from msoc.proofs.merge import Merger, has_equal_nodes
from msoc.proofs.model import Proofs


class OutputPiece(NamedTuple):
    proofs: Proofs
    numbers: Ints
    """Which proofs of the batch these are."""
    origins: Ints | None
    """Rows (node of `proofs`, node of the input)."""


def own_output(proofs: Proofs, numbers: Ints, target: TargetRules, origins: bool) -> OutputPiece:
    """For proofs that are just a database fact."""
    facts, forms = select(proofs, numbers), tuple(dict.fromkeys((*target.forms, *proofs.forms)))
    number = {form: at for at, form in enumerate(forms)}
    form = np.array([number[form] for form in proofs.forms], np.int32)[facts.form]
    rows = np.column_stack([facts.roots, proofs.roots[numbers]]) if origins else None
    return OutputPiece(facts.replaced(**target.fields | {"forms": forms, "form": form}), numbers, rows)


def join(pieces: Iterable[OutputPiece], batch: Proofs) -> tuple[Proofs, Ints | None]:
    """The proofs in the batch's order, with equal subproofs merged, and their origins.

    The forms of each piece begin with those of the pieces before it. Its roots reach all its nodes.
    """
    merger, roots, origins = None, np.empty(len(batch), np.int32), []
    for piece in pieces:
        if len(piece.numbers) == len(batch) > 0 and not has_equal_nodes(piece.proofs):
            return piece.proofs, piece.origins
        merger = merger or Merger(piece.proofs, like=batch if len(piece.numbers) < len(batch) else None)
        renumbered = merger.add(piece.proofs)
        roots[piece.numbers] = renumbered[piece.proofs.roots]
        if piece.origins is not None:
            origins.append(moved_origins(piece.origins, renumbered))
    assert merger
    return merger.proofs(roots).replaced(forms=piece.proofs.forms), np.concatenate(
        origins
    ) if origins else None


def moved_origins(origins: Ints, renumbered: Ints) -> Ints:
    """The distinct origins, once the output nodes have new numbers."""
    pairs = np.unique(renumbered[origins[:, 0]].astype(np.int64) << 32 | origins[:, 1])
    return np.column_stack([pairs >> 32, pairs & 0xFFFFFFFF]).astype(np.int32)
