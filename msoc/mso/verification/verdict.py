"""What `verify` found out, and its report."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from textwrap import indent

from msoc.datalog.literals import is_assumed
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom
from msoc.errors import Diagnostic
from msoc.formats import text
from msoc.mso.spec.core import Spec
from msoc.mso.spec.sorts import count_of
from msoc.mso.verification.builtins import constraints_of, is_equality
from msoc.mso.verification.prover import Doubt, Obstacle
from msoc.mso.verification.samples.trial import Failure, Searched
from msoc.mso.verification.sentences.obligations import Property
from msoc.proofs.model import Proofs
from msoc.proofs.sizes import unfolded_sizes

_MOST_DOUBTS_SHOWN = 4
_MARGIN = 10
_PROVISO = "* on the proofs where the lines above it hold"


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """Whether a spec is right on every proof. `str()` gives the report."""

    exit_code: int
    """0 if the spec is proved, 1 if it is refuted, 3 if something is left open."""
    counterexample: Proofs | None
    """A valid proof under the source program on which the spec fails."""
    _report: str

    def __str__(self) -> str:
        return self._report

    def _repr_html_(self) -> str:
        from msoc.formats.notebook import fragment

        return fragment(self.counterexample, report=self._report)

    def __repr__(self) -> str:
        if self.counterexample is None:
            return f"<Verdict: {'neither proved nor refuted' if self.exit_code else 'proved'}>"
        size = unfolded_sizes(self.counterexample)[self.counterexample.roots[0]]
        return f"<Verdict: refuted, counterexample of {count_of(int(size), 'node')}>"


def combined(verdicts: Iterable[Verdict]) -> Verdict:
    """On specs that apply in turn. Those after the first that is refuted are not asked for."""
    exit_code, reports = 0, []
    for verdict in verdicts:
        reports.append(str(verdict))
        if verdict.counterexample is not None:
            return Verdict(verdict.exit_code, verdict.counterexample, "\n\n".join(reports))
        exit_code = max(exit_code, verdict.exit_code)
    return Verdict(exit_code, None, "\n\n".join(reports))


@dataclass(frozen=True)
class Evidence:
    spec: Spec
    doubts: Sequence[Doubt]
    failures: Sequence[Failure] = ()
    searched: Searched = field(default_factory=Searched)
    warnings: Sequence[Diagnostic] = ()
    provisos: Sequence[str] = ()
    """Clauses about the two programs that are needed, and not shown."""

    def verdict(self) -> Verdict:
        name = self.spec.text.name
        failure = min(self.failures, key=lambda it: it.size, default=None)
        if failure:
            exit_code, conclusion = 1, f"{name} is refuted. {self._refutation(failure)}"
        elif self.doubts or self.provisos:
            exit_code, conclusion = 3, "\n".join([f"{name} is neither proved nor refuted.", *self._excuses()])
        else:
            exit_code, conclusion = 0, f"{name} is proved: it gives a valid output on every proof."
        paragraphs = [*(f"warning: {it}" for it in self.warnings), "\n".join(self._table()), conclusion]
        return Verdict(exit_code, failure.proof if failure else None, "\n\n".join(paragraphs))

    def _table(self) -> Iterator[str]:
        statuses: list[str] = []
        for goal in Property:
            doubts = [doubt for doubt in self.doubts if doubt.obligation.property is goal]
            provisos = self.provisos if goal is Property.AGREEMENT else ()
            has_failed = any(failure.property is goal for failure in self.failures)
            if goal is Property.AGREEMENT and not (
                has_failed or doubts or provisos or self._goes_beyond_datalog()
            ):
                continue
            if has_failed:
                statuses.append("refuted")
            else:
                statuses.append(
                    "open" if doubts or provisos else "proved" if set(statuses) <= {"proved"} else "proved*"
                )
            yield statuses[-1].ljust(_MARGIN) + goal.value
            if statuses[-1] == "open":
                yield from (" " * (_MARGIN + 2) + reason for reason in _reasons(doubts, provisos))
        if "proved*" in statuses:
            yield _PROVISO

    def _goes_beyond_datalog(self) -> bool:
        target = self.spec.target
        is_special = any(rule.is_replayed or any(map(is_assumed, rule.body)) for rule in target.rules)
        return is_special or any(map(relations_of(target).pruning, target.column_types))

    def _excuses(self) -> Iterator[str]:
        if self.provisos and not self.doubts:
            yield "Unless the programs agree so, an output may prove a fact that the target does not derive."
        obstacles, spec = {doubt.obstacle for doubt in self.doubts}, self.spec
        if Obstacle.LIMIT in obstacles:
            yield "An automaton passed the limit on states, which --max-states raises."
        if Obstacle.FALSE_ALARM in obstacles:
            if any(len(component.variables) > 1 for component in spec.components):
                yield "Automata cannot follow paths among tuples of several nodes."
            literals = (*spec.source.literals, *spec.target.literals)
            if not all(isinstance(literal, Atom) or is_equality(literal) for literal in literals):
                yield "A built-in is concluded only from those of one step, and from bounds on the columns."
        size, proofs, skipped = self.searched
        if size:
            yield f"What is open was only searched, on proofs of up to {count_of(size, 'node')} (--max-size)."
        if proofs:
            how = "" if self._do_rules_tell_all() else ", with a few choices of values for each"
            yield f"The spec is right on {count_of(proofs, 'proof')}{how}. That says nothing of others."
        if skipped:
            why = "a limit was passed, or no values were found that make the comparisons true"
            yield f"The search skipped {count_of(skipped, 'proof')}: {why}."

    def _do_rules_tell_all(self) -> bool:
        """Whether a spec that is right on the most general values is right on any."""
        return not constraints_of(self.spec.source) and not constraints_of(self.spec.target)

    def _refutation(self, failure: Failure) -> str:
        is_search_exact = not self.searched.skipped and self._do_rules_tell_all()
        none_below = max(
            min((doubt.least_size for doubt in self.doubts), default=0),
            self.searched.size + 1 if is_search_exact else 0,
        )
        which = "A smallest counterexample" if none_below >= failure.size else "This counterexample"
        drawing = io.BytesIO()
        text.write(failure.proof, drawing)
        tree = indent(drawing.getvalue().decode(), "  ")
        return f"{which} has {count_of(failure.size, 'node')}:\n\n{tree}\n{failure.error}"


def _reasons(doubts: Sequence[Doubt], provisos: Sequence[str]) -> list[str]:
    reasons = [f"not shown: that {proviso}" for proviso in provisos]
    reasons += [
        f"not shown: {doubt.obligation.subject}{' (too many states)' * (doubt.obstacle is Obstacle.LIMIT)}"
        for doubt in doubts
        if doubt.obstacle is not Obstacle.FAILURE
    ]
    if len(reasons) > _MOST_DOUBTS_SHOWN:
        reasons[_MOST_DOUBTS_SHOWN - 1 :] = [f"and {len(reasons) - _MOST_DOUBTS_SHOWN + 1} more"]
    return reasons or ["not decided, since the spec fails in another way first"]
