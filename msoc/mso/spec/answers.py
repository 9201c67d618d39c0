"""What a query returns."""

from typing import NamedTuple


class Answer(NamedTuple):
    """One tuple of elements that satisfies a formula. Engines sort by proof, then by the values' texts."""

    proof: int
    values: dict[str, str]
    """For each free variable, a node's path of child indices (`/`, `/2/1`) or a constant's value."""
