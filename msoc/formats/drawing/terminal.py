"""Colour and width, where the output is a terminal."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import BinaryIO, NamedTuple
from unicodedata import category, east_asian_width

FAINT, BOLD, BLUE, GREEN, MAGENTA, YELLOW, RED, PLAIN = "2", "1", "34", "32", "35", "33", "1;31", ""

_NARROWEST = 30
_PHRASE = re.compile(r".*?(?:, (?! )|$)")
_WORD = re.compile(r" *[^ ]+ ?| +")

Part = tuple[str, str]
"""A text and its colour."""


class Terminal(NamedTuple):
    colours: bool = False
    width: int | None = None

    @classmethod
    def of(cls, stream: BinaryIO) -> Terminal:
        """A file or a pipe gets whole lines without colour."""
        if not getattr(stream, "isatty", bool)():
            return cls()
        width = 0
        with suppress(OSError, ValueError):
            width = os.get_terminal_size(stream.fileno()).columns
        if (given := os.environ.get("COLUMNS", "")).isdecimal():
            width = int(given) or width
        colours = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        return cls(colours, max(width, _NARROWEST) if width else None)

    def lines(self, margin: str, hanging: str, parts: Sequence[Part]) -> Iterator[str]:
        """The parts after `margin`, and what does not fit on further lines after `hanging`."""
        if self.width is None or columns(margin + "".join(text for text, _ in parts)) <= self.width:
            yield self._painted([(margin, FAINT), *parts])
            return
        hanging = hanging[: self.width // 2]
        line, room, is_empty = [(margin, FAINT)], self.width - columns(margin), True
        for text, colour in parts:
            for piece in _pieces(text, self.width - max(columns(hanging), columns(margin))):
                if columns(piece) > room and not is_empty:
                    yield self._painted(line)
                    line, room = [(hanging, FAINT)], self.width - columns(hanging)
                    # The gap between two parts needs no room at the start of a line.
                    piece = piece.removeprefix("  ") if text.startswith(piece) else piece
                line.append((line.pop()[0] + piece if line[-1][1] == colour else piece, colour))
                room, is_empty = room - columns(piece), False
        yield self._painted(line)

    def _painted(self, parts: Sequence[Part]) -> str:
        if not self.colours:
            return "".join([text for text, _ in parts])
        return "".join(
            [f"\x1b[{colour}m{text}\x1b[0m" if colour and text else text for text, colour in parts]
        )


def columns(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if category(letter) in ("Mn", "Me", "Cf") else 2 if east_asian_width(letter) in "WF" else 1
        for letter in text
    )


def _pieces(text: str, room: int) -> Iterator[str]:
    """Each fits the room. They end after an argument if they can, else after a word, else anywhere."""
    for phrase in filter(None, _PHRASE.findall(text)):
        for word in [phrase] if columns(phrase) <= room else _WORD.findall(phrase):
            yield from [word] if columns(word) <= room else word
