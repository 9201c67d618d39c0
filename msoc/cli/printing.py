"""Results in words, on standard output."""

from __future__ import annotations

from collections.abc import Iterable

from msoc.api.destinations import write_text


def print_lines(lines: Iterable[str]) -> None:
    write_text("".join(f"{line}\n" for line in lines))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
