"""What a step did to a program, in the detail that its reversal needs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from msoc.datalog.program import Program, Rule


@dataclass(frozen=True)
class Change:
    """A rewritten program, and how to print the spec that leads back."""

    program: Program
    template: str
    """The name of a file in `templates/undo`."""
    details: Mapping[str, object] = field(default_factory=dict)
    """What that template needs."""


@dataclass(frozen=True)
class Variant:
    """A rule whose steps become steps of `original`, one for one."""

    rule: Rule
    original: Rule
    positions: Mapping[int, int]
    """Where each body position of `original` is in `rule`, from 1. A missing one is a rebuilt built-in."""


def shifted(length: int, by: int = 0, start: int = 1) -> dict[int, int]:
    """The positions of a body of this length, where those from `start` on have moved right."""
    return {position: position + by * (position >= start) for position in range(1, length + 1)}


def closed_up(kept: Iterable[int]) -> dict[int, int]:
    """Where these positions are in a body that starts with them, in this order."""
    return {old: new for new, old in enumerate(kept, 1)}
