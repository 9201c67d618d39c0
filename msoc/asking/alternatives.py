"""Other proofs than the usual one: several, one without some facts, or one that satisfies a formula."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from msoc.asking.avoiding import Avoidance, OutOfInstances, Proof
from msoc.asking.building import build_chosen
from msoc.asking.inquiry import Inquiry
from msoc.asking.model import Fact
from msoc.asking.questions import Question
from msoc.asking.support import FEW_INSTANCES, Support, most_instances
from msoc.datalog.program import Program
from msoc.errors import Diagnostic, InputError, LimitError, Rejected
from msoc.formats.drawing.printable import counted, printable
from msoc.formats.drawing.spelling import spelling_of
from msoc.limits import Limits
from msoc.mso.spec.core import Formula
from msoc.proofs.batch import concatenate
from msoc.proofs.model import Proofs

_SHARE_FOR_CUTS, _SHARE_FOR_SUPPORT = 4, 3
"""Each gets one in so many of the instances that the limits allow."""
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
        banned = _facts_like(inquiry, list(asked))
        parts = []
        for fact in facts:
            shown = printable(spelling_of(inquiry.program).literal(inquiry.model.atom(fact)))
            found = self._proofs_of(inquiry, fact, banned, shown)
            parts += found
            denials += [] if found else [Rejected(f"no proof of {shown} {self._wording()}")]
        return concatenate(parts) if parts else None

    def _proofs_of(self, inquiry: Inquiry, fact: Fact, banned: set[Fact], shown: str) -> list[Proofs]:
        if self.where is not None:
            found, is_exact = self._satisfying(inquiry, fact, banned, self.where)
        else:
            steps, is_exact = (self._several if self.proofs else self._one)(inquiry, fact, banned)
            found = [build_chosen(inquiry.instances, [fact], proof.__getitem__) for proof in steps]
        if not (found or is_exact):
            message = f"the search has reached its limit, and has no proof of {shown} that {self._wording()}"
            raise LimitError(
                Diagnostic(message, notes=("there may still be one; --max-facts raises the limit",))
            )
        if not is_exact:
            others = "other and smaller sets of facts" if self.proofs else "a smaller such proof"
            _log.warning("the search reached its limit, so %s may have %s", shown, others)
        elif 0 < len(found) < (self.proofs or 0):
            _log.warning("%s has just %s of database facts", shown, counted(len(found), "minimal set"))
        return found

    def _satisfying(
        self, inquiry: Inquiry, fact: Fact, banned: set[Fact], where: str
    ) -> tuple[list[Proofs], bool]:
        from msoc.asking.where import smallest_where

        support = Support(inquiry, fact, self.limits, banned.__contains__, with_loops=True)
        smallest, is_exact = smallest_where(inquiry, support, _sentence(inquiry.program, where), self.limits)
        return [smallest] if smallest else [], is_exact

    def _one(self, inquiry: Inquiry, fact: Fact, banned: set[Fact]) -> tuple[list[Proof], bool]:
        try:
            proof = Avoidance(inquiry, [fact], most_instances(self.limits), banned).proof_without()
        except OutOfInstances:
            return [], False
        return [proof] if proof else [], True

    def _several(self, inquiry: Inquiry, fact: Fact, banned: set[Fact]) -> tuple[list[Proof], bool]:
        """The solver needs all instances below the fact. Where they are many, the proofs may still be few."""
        most, budget = self.proofs or 1, most_instances(self.limits)
        support = Support(inquiry, fact, self.limits, banned.__contains__)
        support.grow(FEW_INSTANCES)
        if not support.is_whole:
            avoidance = Avoidance(inquiry, [fact], budget // _SHARE_FOR_CUTS, banned)
            with suppress(OutOfInstances):
                deque(avoidance.cuts(), 0)
                return avoidance.least_proofs(most), True
            support.grow(budget // _SHARE_FOR_SUPPORT)
            if not support.is_whole:
                return avoidance.least_proofs(most), False
        return support.justifications(most)

    def _wording(self) -> str:
        wishes = [f"does without {question.shown}" for question in self.without]
        return " and ".join(wishes + ["satisfies the formula"] * (self.where is not None)) or "can be given"


def _sentence(program: Program, text: str) -> Formula:
    from msoc.mso.spec.load import parse_sentence

    return parse_sentence(program, text)


def _facts_like(inquiry: Inquiry, questions: Sequence[Question]) -> set[Fact]:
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
    return facts
