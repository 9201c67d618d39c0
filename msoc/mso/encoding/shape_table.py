"""The shapes of `alphabet` as arrays. Python works each one out when a kernel first meets it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import Full, InternedRows, new_rows, row_at
from msoc.kernels.jit import Flags2D, Ints, Ints2D, inlined
from msoc.mso.encoding.alphabet import Alphabet, Label, Pattern, Shape

TOP = -1
"""The kind of an imagined node above the root."""
PLACE, CHILD, POSITION = 0, 1, 2
OF_PROGRAM = -1


class Letters(NamedTuple):
    """Decodes labels, which are stored as `place << kind_width | kind`."""

    places: Flags2D
    """The bits of a label, with those of its kind left clear."""
    kind_first: int
    kind_width: int


@inlined
def label_bit(letters: Letters, label: int, bit: int) -> bool:
    shift = letters.kind_first + letters.kind_width - 1 - bit
    if 0 <= shift < letters.kind_width:
        return label >> shift & 1 == 1
    return letters.places[label >> letters.kind_width, bit]


class ShapeArrays(NamedTuple):
    keys: InternedRows
    """Of each shape: a kind, then the numbers of the children's patterns."""
    kind: Ints
    pattern: Ints
    constants: Ints
    start: Ints
    entries: Ints2D
    """From `start[shape]` on, a row (PLACE, CHILD, POSITION) for each vertex of the list.

    A constant's value is at that position of that child. With the child OF_PROGRAM, it is that constant.
    """


class ShapeTable:
    """Only ever appends, so arrays that were handed out stay right."""

    def __init__(self, alphabet: Alphabet, room: int, with_constants: bool) -> None:
        self.room, self._with_constants = room, with_constants
        self.known = 0
        kind, pattern, constants, start = np.zeros((4, room + 1), np.int32)
        entries = np.empty((4 * room, 3), np.int32)
        self.arrays = ShapeArrays(new_rows(room, 4 * room), kind, pattern, constants, start, entries)
        self.letters = Letters(np.zeros((4 * room, alphabet.bits), np.bool_), *alphabet.kind)
        self._alphabet = alphabet
        self._patterns: list[Pattern] = []
        self._pattern_numbers: dict[Pattern, int] = {}
        self._places: dict[Label, int] = {}

    def learn_next(self) -> None:
        """Work out the first shape that has only its key."""
        arrays, number = self.arrays, self.known
        kind, *children = row_at(arrays.keys, number).tolist()
        shape = self._shape(kind, [self._patterns[child] for child in children])
        start = arrays.start[number]
        end = start + len(shape.constants) + len(shape.links)
        if end > len(arrays.entries):
            raise Full
        for row, slot in enumerate(shape.constants, start):
            arrays.entries[row] = self._place(Label(True, 0, 0, (slot,))), *self._source(shape, slot)
        for child, links in enumerate(shape.links):
            place = self._place(Label(False, 0, 0 if kind == TOP else child + 1, links))
            arrays.entries[start + len(shape.constants) + child, PLACE] = place
        if shape.pattern not in self._pattern_numbers:
            self._pattern_numbers[shape.pattern] = len(self._patterns)
            self._patterns.append(shape.pattern)
        arrays.kind[number], arrays.pattern[number] = kind, self._pattern_numbers[shape.pattern]
        arrays.constants[number], arrays.start[number + 1] = len(shape.constants), end
        self.known += 1

    def _shape(self, kind: int, children: list[Pattern]) -> Shape:
        if not self._with_constants:
            return Shape((), (), ((),) * len(children))
        if kind == TOP:
            return self._alphabet.top(children[0])
        if kind == len(self._alphabet.forms):  # a database fact that no rule uses, as a proof of its own
            return Shape((), (), ())
        shape = self._alphabet.shape(kind, children)
        assert shape, "a valid proof does not equate two constants"
        return shape

    def _source(self, shape: Shape, slot: int) -> tuple[int, int]:
        if slot not in self._alphabet.local_slots:
            return OF_PROGRAM, slot - self._alphabet.local_slots.stop
        return next((child, links.index(slot)) for child, links in enumerate(shape.links) if slot in links)

    def _place(self, label: Label) -> int:
        if label not in self._places:
            self.letters.places[len(self._places)] = self._alphabet.bits_of(label)
            self._places[label] = len(self._places)
        return self._places[label]
