"""Text that is safe to print, and writing it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice
from typing import BinaryIO

LEFT_TO_RIGHT_MARK = "\u200e"

# Control codes would steer a terminal, and XML cannot hold them. The others reorder or break a line.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_RIGHT_TO_LEFT = r"[\u0590-\u08ff\u200f\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff]"
_RIGHT_TO_LEFT_TOKEN = re.compile(_RIGHT_TO_LEFT + r'[^"\u203a”>\u200e]*+(?:["\u203a”>]++|$)(?!\u200e)')
_LINES_PER_WRITE = 4096


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04X}", text)


def value_in_order(value: str) -> str:
    """A screen reverses all between two right-to-left values, commas too, unless a mark ends each of them."""
    return value if value.isascii() or not re.search(_RIGHT_TO_LEFT, value) else value + LEFT_TO_RIGHT_MARK


def line_in_order(line: str) -> str:
    """The same for the strings and IRIs in a rule or a sentence."""
    return line if line.isascii() else _RIGHT_TO_LEFT_TOKEN.sub(rf"\g<0>{LEFT_TO_RIGHT_MARK}", line)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def write_lines(lines: Iterable[str], stream: BinaryIO) -> None:
    remaining = iter(lines)
    while chunk := list(islice(remaining, _LINES_PER_WRITE)):
        stream.write("\n".join([*chunk, ""]).encode())
