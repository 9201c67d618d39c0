"""Other proofs than the usual one: several, one without some facts, or one that satisfies a formula."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from msoc.asking.building import build_chosen
from msoc.asking.inquiry import Inquiry
from msoc.asking.model import Fact
from msoc.asking.questions import Question
from msoc.asking.support import Support
from msoc.datalog.program import Program
from msoc.errors import Diagnostic, InputError, LimitError, Rejected
from msoc.formats.drawing.printable import counted, printable
from msoc.formats.drawing.spelling import spelling_of
from msoc.limits import Limits
from msoc.mso.spec.core import Formula
from msoc.proofs.batch import concatenate
from msoc.proofs.model import Proofs

_log = logging.getLogger("msoc")


@dataclass(frozen=True)
class Wishes:
    program: Program
    proofs: int | None
    without: Sequence[Question]
    where: str | None
    limits: Limits

    def __post_init__(self) -> None:
        if self.proofs is not None and self.proofs < 1:
            raise InputError(f"proofs must be at least 1, not {self.proofs}")
        if self.proofs is not None and self.where is not None:
            raise InputError("--where gives the one smallest proof, so it cannot be combined with --proofs")
        if self.where is not None:
            _sentence(self.program, self.where)  # a mistake in it should not wait for the engine

    def proofs_of(self, inquiry: Inquiry, facts: Sequence[Fact], denials: list[Rejected]) -> Proofs | None:
        """A fact that has no such proof joins the denials."""
        asked = (question for question in self.without if question.atom.predicate in inquiry.model.tables)
        banned = _is_among(inquiry, list(asked))
        parts = []
        for fact in facts:
            shown = printable(spelling_of(inquiry.program).literal(inquiry.model.atom(fact)))
            found = self._proofs_of(inquiry, fact, banned, shown)
            parts += found
            denials += [] if found else [Rejected(f"no proof of {shown} {self._wording()}")]
        return concatenate(parts) if parts else None

    def _proofs_of(
        self, inquiry: Inquiry, fact: Fact, banned: Callable[[Fact], bool], shown: str
    ) -> list[Proofs]:
        support = Support(inquiry, fact, self.limits, banned, with_loops=self.where is not None)
        if self.where is not None:
            from msoc.asking.where import smallest_where

            support.grow()
            if smallest := smallest_where(
                inquiry, support, _sentence(inquiry.program, self.where), self.limits
            ):
                if not support.is_whole:
                    _log.warning("the search reached its limit, so %s may have a smaller such proof", shown)
                return [smallest]
            found = []
        elif self.proofs is None:
            found = list(filter(None, [support.some_proof()]))
        else:
            found, is_exact = support.justifications(self.proofs)
            if found and not is_exact:
                _log.warning(
                    "the search reached its limit, so %s may have other and smaller sets",
                    shown,
                )
            elif found and len(found) < self.proofs:
                _log.warning("%s has just %s of database facts", shown, counted(len(found), "minimal set"))
        if not (found or support.is_whole):
            message = (
                f"no proof of {shown} that {self._wording()} was found in {support.size:,} rule instances"
            )
            raise LimitError(
                Diagnostic(message, notes=("there may still be one; --max-facts raises the limit",))
            )
        return [build_chosen(inquiry.instances, [fact], proof.__getitem__) for proof in found]

    def _wording(self) -> str:
        wishes = [f"does without {question.shown}" for question in self.without]
        return " and ".join(wishes + ["satisfies the formula"] * (self.where is not None)) or "can be given"


def _sentence(program: Program, text: str) -> Formula:
    from msoc.mso.spec.load import parse_sentence

    return parse_sentence(program, text)


def _is_among(inquiry: Inquiry, questions: Sequence[Question]) -> Callable[[Fact], bool]:
    """A fact that subsumption removed may still be a premise."""
    model, facts = inquiry.model, set[Fact]()
    for question in questions:
        found = question.facts(inquiry.joins)[0]
        if not question.readings[0].body:
            first = model.table(question.atom.predicate).first
            found += (model.rows_like(question.atom, superseded=True) + first).tolist()
        if not found:
            _log.warning("no fact matches %s, so every proof does without it", question.shown)
        facts.update(found)
    return facts.__contains__
