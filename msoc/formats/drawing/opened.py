"""What is known of proofs beyond their nodes: from the engine's tables, a failed check or a trace."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from msoc.datalog.terms import Atom, Constant, Literal
from msoc.proofs.model import Explanation, Proofs

SHOWN_MATCHES = 20


class AggregatePlace(NamedTuple):
    """Which aggregate is meant, however the nodes are numbered. Nemo's leaf alone does not name its group."""

    rule: str
    fact: Literal
    leaf: Literal


class Range(NamedTuple):
    first: tuple[tuple[Atom, ...], ...]
    """The facts of the first few matches of the aggregate's body."""
    matches: int
    distinct: int
    """How many matches count. Nemo takes those with the same aggregated values as one."""
    is_checked: bool
    """Whether msoc computed the aggregate's value from all matches."""


@dataclass(frozen=True, eq=False, repr=False)
class OpenedExplanation(Explanation):
    ranges: Mapping[AggregatePlace, Range] = field(default_factory=dict)
    below: Proofs | None = None
    """Proofs of the facts in `ranges`, under the program of the output."""
    checked: bool = False
    """Whether every negation and aggregate was looked up in the engine's tables."""
    place_of: Callable[[Atom], str | None] | None = None
    """Where a database fact stands, such as `edge.csv:17`."""
    label_of: Callable[[Constant], str | None] | None = None
    notes: tuple[str, ...] = ()
    """Sentences that a drawing must carry, since it is read without the messages of the run."""
    faults: Mapping[int, str] = field(default_factory=dict)
    """What is wrong with these nodes of the output."""
    captions: Mapping[int, Sequence[str]] = field(default_factory=dict)
    """Lines to show below these nodes of the output."""


def opened(proofs: Proofs, explanation: Explanation | None) -> OpenedExplanation:
    """`proofs` as the output, with all that the explanation knows of them."""
    if explanation is None:
        return OpenedExplanation(proofs, proofs, "engine")
    if isinstance(explanation, OpenedExplanation):
        return replace(explanation, output=proofs)
    return OpenedExplanation(explanation.input, proofs, explanation.method, explanation.origins)
