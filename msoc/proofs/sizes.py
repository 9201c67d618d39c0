"""How large a proof is as a tree, without unfolding it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from msoc.kernels.jit import Ints, kernel
from msoc.proofs.dag import ABSENT
from msoc.proofs.model import Proofs


def unfolded_sizes(proofs: Proofs) -> NDArray[np.float64]:
    """The number of nodes in the tree below each node: exact up to 2^53, and infinite past 10^308."""
    sizes = np.empty(proofs.node_count, np.float64)
    _add_up(proofs.child_start, proofs.children, sizes)
    return sizes


@kernel
def _add_up(child_start: Ints, children: Ints, sizes: NDArray[np.float64]) -> None:
    for node in range(len(sizes)):
        size = 1.0
        for at in range(child_start[node], child_start[node + 1]):
            size += 1.0 if children[at] == ABSENT else sizes[children[at]]
        sizes[node] = size
