"""Several arrays in one allocation.

Numpy asks for huge pages only from 4 MB on. Touching fresh memory in small pages costs several times more,
and as much as a typical kernel's own work.
"""

from __future__ import annotations

from itertools import accumulate, pairwise

import numpy as np

from msoc.kernels.jit import Ints


def empty_ints(*sizes: int) -> list[Ints]:
    """Each keeps all the others alive."""
    block = np.empty(sum(sizes), np.int32)
    return [block[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
