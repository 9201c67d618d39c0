"""A preprocessed text, and the places in the author's files that its parts stem from."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from msoc.errors import InputError, Source, Span


class TextPiece(NamedTuple):
    text: str
    origin: Span
    is_copy: bool
    """Whether the text is that of its origin. Otherwise the origin is the use of a macro."""


class Preprocessed:
    def __init__(self, name: str, pieces: Sequence[TextPiece], sought: Sequence[Path] = ()) -> None:
        self.sought = tuple(dict.fromkeys(map(str, sought)))
        """The included files, and those that would have been included instead if they existed."""
        self.source = Source(name, "".join(piece.text for piece in pieces))
        self._pieces = pieces
        self._starts = list(accumulate((len(piece.text) for piece in pieces[:-1]), initial=0))

    def place(self, span: Span) -> Span:
        """Where the author wrote this part of the text. What a macro made stands where the macro is used."""
        if span.source is not self.source:
            return span
        first, last = (
            bisect_right(self._starts, at) - 1 for at in (span.start, max(span.start, span.end - 1))
        )
        opening, closing = self._pieces[first], self._pieces[last]
        start = opening.origin.start + (span.start - self._starts[first] if opening.is_copy else 0)
        end = closing.origin.start + span.end - self._starts[last] if closing.is_copy else closing.origin.end
        ends_elsewhere = closing.origin.source is not opening.origin.source or end < start
        return Span(opening.origin.source, start, opening.origin.end if ends_elsewhere else end)

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Moves the errors that are raised inside from this text to the author's files."""
        try:
            yield
        except InputError as error:
            moved = (replace(d, span=self.place(d.span)) if d.span else d for d in error.diagnostics)
            raise type(error)(*moved) from None
