"""Text that is safe to print, and writing it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice
from typing import BinaryIO

# Control codes would steer a terminal, and XML cannot hold them. The others reorder or break a line.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_LINES_PER_WRITE = 4096


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04X}", text)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def write_lines(lines: Iterable[str], stream: BinaryIO) -> None:
    remaining = iter(lines)
    while chunk := list(islice(remaining, _LINES_PER_WRITE)):
        stream.write("\n".join([*chunk, ""]).encode())
