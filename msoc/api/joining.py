"""One explanation out of several."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from msoc.kernels.jit import Ints
from msoc.proofs.batch import concatenate
from msoc.proofs.model import Explanation


def in_turn(first: Explanation, renumbered: Ints, second: Explanation) -> Explanation:
    """`second` transformed the output of `first`, whose nodes it knows by their numbers in `renumbered`."""
    origins = None
    if first.origins is not None and second.origins is not None:
        earlier = np.column_stack([renumbered[first.origins[:, 0]], first.origins[:, 1]])
        origins = _compose(second.origins, earlier)
    return Explanation(first.input, second.output, second.method, origins)


def _compose(outer: Ints, inner: Ints) -> Ints:
    """The rows (a, c) for which `outer` has some (a, b) and `inner` has (b, c)."""
    inner = inner[np.argsort(inner[:, 0], kind="stable")]
    first = np.searchsorted(inner[:, 0], outer[:, 1], side="left")
    counts = np.searchsorted(inner[:, 0], outer[:, 1], side="right") - first
    matches = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    return np.unique(np.column_stack([np.repeat(outer[:, 0], counts), inner[matches, 1]]), axis=0)


def side_by_side(parts: Sequence[Explanation]) -> Explanation:
    """The proofs of all parts, in order."""
    if len(parts) == 1:
        return parts[0]
    rows = [np.empty((0, 2), np.int32)]
    offset = np.zeros(2, np.int32)
    for part in parts:
        if part.origins is not None:
            rows.append(part.origins + offset)
        offset += (part.output.node_count, part.input.node_count)
    return Explanation(
        concatenate([part.input for part in parts]),
        concatenate([part.output for part in parts]),
        parts[0].method,
        np.concatenate(rows) if len(rows) > 1 else None,
    )
