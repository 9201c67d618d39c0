"""Equality of proofs as trees, however their nodes are shared or numbered."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from msoc.proofs.batch import concatenate
from msoc.proofs.merge import merge
from msoc.proofs.model import Citation, Proofs


def same_proofs(one: Proofs, other: Proofs) -> bool:
    """Whether both have, in the same order, the same trees of facts and rule names."""
    if len(one) != len(other):
        return False
    roots = merge(concatenate([_by_name(one), _by_name(other)]))[0].roots
    return np.array_equal(roots[: len(one)], roots[len(one) :])


def _by_name(proofs: Proofs) -> Proofs:
    citations = tuple(cited if cited.name is None else Citation(cited.name) for cited in proofs.citations)
    return replace(proofs, citations=citations, program=None)
