"""A table of triples whose first number, the *anchor*, mostly occurs only once or twice.

A pass over a DAG meets anchors nearly in order. So the first triples of each are listed in an array by
anchor, which spares them the cache miss of a hash table.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import VALUE, Full, Triples, intern_triple, new_triples
from msoc.kernels.jit import Ints, inlined

_LISTED = 2


class Anchored(NamedTuple):
    triples: Triples
    listed: Ints
    """For each anchor, the numbers of its first triples plus one. These are in no slot of `triples`."""


def new_anchored(anchors: int, room: int) -> Anchored:
    return Anchored(new_triples(room), np.zeros(_LISTED * anchors, np.int32))


@inlined
def intern_anchored(table: Anchored, anchor: int, second: int, third: int) -> int:
    cells, size = table.triples.cells, table.triples.size
    for place in range(_LISTED * anchor, _LISTED * (anchor + 1)):
        number = table.listed[place] - 1
        if number < 0:
            number = size[0]
            if number == len(cells):
                raise Full
            cells[number, 0], cells[number, 1], cells[number, 2], cells[number, VALUE] = (
                anchor,
                second,
                third,
                -1,
            )
            size[0] = table.listed[place] = number + 1
            return number
        if cells[number, 1] == second and cells[number, 2] == third:
            return number
    return intern_triple(table.triples, anchor, second, third)
