"""What `verify` found out, and its report."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from textwrap import indent

from msoc.errors import Diagnostic
from msoc.formats import text
from msoc.proofs.model import Proofs
from msoc.spec.sorts import count_of
from msoc.verify.obligations import Property
from msoc.verify.prover import Doubt, Obstacle
from msoc.verify.trial import Failure, Searched

_MOST_DOUBTS_SHOWN = 4
_MARGIN = 10


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether a spec is right on every proof. `str()` gives the report."""

    exit_code: int
    """0 if the spec is proved, 1 if it is refuted, 3 if something is left open."""
    counterexample: Proofs | None
    """A valid proof under the source program on which the spec fails."""
    _report: str = field(repr=False)

    def __str__(self) -> str:
        return self._report


@dataclass(frozen=True)
class Findings:
    name: str
    doubts: Sequence[Doubt]
    failures: Sequence[Failure] = ()
    searched: Searched | None = None
    warnings: Sequence[Diagnostic] = ()
    has_comparisons: bool = False

    def verdict(self) -> Verdict:
        failure = min(self.failures, key=lambda it: it.size, default=None)
        paragraphs = [
            *(f"warning: {warning}" for warning in self.warnings),
            "\n".join(line for goal in Property for line in self._lines_about(goal)),
            self._refutation(failure) if failure else self._conclusion(),
        ]
        exit_code = 1 if failure else 3 if self.doubts else 0
        return Verdict(exit_code, failure.proof if failure else None, "\n\n".join(paragraphs))

    def _lines_about(self, goal: Property) -> Iterator[str]:
        unsettled = {it.property for it in self.failures} | {it.obligation.property for it in self.doubts}
        earlier = list(Property)[: list(Property).index(goal)]
        doubts = [doubt for doubt in self.doubts if doubt.obligation.property is goal]
        if any(failure.property is goal for failure in self.failures):
            yield "refuted".ljust(_MARGIN) + goal.value
        elif doubts:
            yield "open".ljust(_MARGIN) + goal.value
            yield from (indent(reason, " " * (_MARGIN + 2)) for reason in _reasons(doubts))
        elif unsettled.isdisjoint(earlier):
            yield "proved".ljust(_MARGIN) + goal.value
        else:
            yield "proved*".ljust(_MARGIN) + goal.value
        if goal is list(Property)[-1] and self._has_proviso(unsettled):
            yield "* on the proofs where the lines above it hold"

    def _has_proviso(self, unsettled: set[Property]) -> bool:
        flags = [goal in unsettled for goal in Property]
        return flags != sorted(flags)

    def _conclusion(self) -> str:
        if not self.doubts:
            return f"{self.name} is proved: it gives a valid output on every proof."
        lines = [f"{self.name} is neither proved nor refuted."]
        if self.searched and self.searched.size:
            size, proofs, skipped = self.searched
            values = ", each with one choice of values" if self.has_comparisons else ""
            lines.append(
                f"What is open was only searched: the spec is right on {count_of(proofs, 'proof')} "
                f"of up to {count_of(size, 'node')}{values}."
            )
            if skipped:
                lines.append(
                    f"{skipped} more could not be tried: no values made their comparisons true, or a limit was passed."
                )
            lines.append(
                "There is no other proof of that size. That says nothing of larger ones (--max-size)."
            )
        return "\n".join(lines)

    def _refutation(self, failure: Failure) -> str:
        is_searched = self.searched and self.searched.size + 1 >= failure.size and not self.has_comparisons
        is_smallest = all(doubt.least_size >= failure.size for doubt in self.doubts) or (
            is_searched and self.searched and not self.searched.skipped
        )
        size = count_of(failure.size, "node")
        which = f"A smallest counterexample has {size}" if is_smallest else f"A counterexample has {size}"
        drawing = io.BytesIO()
        text.write(failure.proof, drawing)
        return f"{self.name} is refuted. {which}:\n\n{indent(drawing.getvalue().decode(), '  ')}\n{failure.error}"


def _reasons(doubts: Sequence[Doubt]) -> list[str]:
    reasons = [
        f"not shown: {it.obligation.subject}; {it.obstacle.value}"
        for it in doubts
        if it.obstacle is not Obstacle.FAILURE
    ]
    if len(reasons) > _MOST_DOUBTS_SHOWN:
        reasons[_MOST_DOUBTS_SHOWN - 1 :] = [f"and {len(reasons) - _MOST_DOUBTS_SHOWN + 1} more"]
    return reasons or ["not decided, since the spec fails in another way first"]
