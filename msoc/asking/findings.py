"""The answers of `why-not` and `repair`."""

from __future__ import annotations

import io
import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from msoc.asking.diagnosis import Diagnosis
from msoc.asking.inquiry import Inquiry
from msoc.asking.questions import Question
from msoc.asking.remedies import Remedies, Remedy
from msoc.asking.suspects import suspects
from msoc.asking.wording import Wording
from msoc.datalog.terms import Atom, Constant
from msoc.engines.runs import Runs
from msoc.errors import Diagnostic, InputError, Rejected
from msoc.formats.drawing.figure import Kind, Row, Rows, Section
from msoc.formats.drawing.printable import counted, printable, write_lines
from msoc.formats.drawing.view import WHOLE, View
from msoc.garbage import without_collecting
from msoc.limits import Limits

FORMATS = ("text", "html", "changes")


class Edit(NamedTuple):
    """One change to the database."""

    is_added: bool
    fact: str
    place: str | None
    """Of a fact to remove, such as `edge.csv:17`."""

    def __str__(self) -> str:
        return f"{'+' if self.is_added else '-'} {self.fact}"


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """What `why_not` or `repair` has found. It prints as the command's text."""

    sets: list[list[Edit]]
    """The fixes or the repairs, the smallest first. Each has been confirmed."""
    is_complete: bool
    """Whether there is no other."""
    notes: tuple[str, ...]
    _rows: Rows = field(repr=False)

    def show(self, format: str = "text") -> str:
        """As `text`, `html` or `changes`."""
        self._write(stream := io.BytesIO(), format)
        return stream.getvalue().decode()

    def __str__(self) -> str:
        return self.show()

    def __repr__(self) -> str:
        return f"<Findings on {self._rows.title}: {counted(len(self.sets), 'set')}>"

    def _repr_html_(self) -> str:
        from msoc.formats.notebook import figure_fragment

        return figure_fragment(self._rows)

    def _write(self, stream: BinaryIO, format: str) -> None:
        if format == "changes":
            write_lines([line for edits in self.sets for line in ("", *map(str, edits))][1:], stream)
        elif format == "html":
            from msoc.formats import html

            html.write_figure(self._rows, stream)
        elif format == "text":
            from msoc.formats import text

            text.write_figure(self._rows, stream)
        else:
            raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {format!r}")


class Request(NamedTuple):
    runs: Runs
    inquiry: Inquiry
    question: Question
    blamed: Collection[str] | None
    most: int
    limits: Limits
    view: View
    label_of: Callable[[Constant], str | None] | None


def why_not(request: Request) -> Findings:
    question, wording = request.question, Wording(request.inquiry, request.view, request.label_of)
    if facts := question.facts(request.inquiry.joins, 1)[0]:
        fact = printable(wording.literal(request.inquiry.model.atom(facts[0])))
        raise Rejected(
            Diagnostic(f"{fact} holds", notes=("`why` gives its proof, and `repair` makes it go",))
        )
    remedies = _remedies(request, _goal(question), True)
    diagnosis = Diagnosis(remedies.around, remedies.derivation, wording)
    root, notes = diagnosis.row(folds=not request.view.full), _notes(request, remedies, "fix", "fixes")
    lines = [
        line for number, remedy in enumerate(remedies.found, 1) for line in _listed(number, remedy, wording)
    ]
    sections = wording.rule_listing(), Section("Fixes", [*lines, *notes])
    rows = Rows(
        [root],
        title=f"why not {question.text}",
        alerts=suspects(remedies.around, dict.fromkeys(diagnosis.shown), wording),
        sections=sections,
    )
    return _findings(request, remedies, notes, rows)


def repair(request: Request) -> Findings:
    question, wording = request.question, Wording(request.inquiry, request.view, request.label_of)
    if not (facts := question.facts(request.inquiry.joins, 1)[0]):
        raise question.denial(request.inquiry.model)
    goal = request.inquiry.model.atom(facts[0]) if question.is_ground else _goal(question)
    remedies = _remedies(request, goal, False)
    root = Row(
        wording.literal(goal), Kind.HOLDS, remark="it goes with any one of these" * bool(remedies.found)
    )
    for number, remedy in enumerate(remedies.found, 1):
        leaves = [
            Row(f"- {wording.literal(fact)}", Kind.DATABASE, wording.place(fact)) for fact in remedy.removed
        ]
        root.children.append(Row(f"repair {number}", children=leaves))
    notes = _notes(request, remedies, "repair", "repairs")
    return _findings(
        request, remedies, notes, Rows([root], title=question.text, sections=[Section("", notes)])
    )


def _goal(question: Question) -> Atom:
    if question.readings[0].body:
        raise InputError(
            f"{question.shown} has a record with a variable in it; give all of the record, or `_`"
        )
    return question.atom


def _remedies(request: Request, goal: Atom, truth: bool) -> Remedies:
    logging.getLogger("msoc").info("looking for changes to the database")
    runs, inquiry, _, blamed, most, limits, *_ = request
    with without_collecting():
        return Remedies(runs, inquiry, goal, truth, blamed=blamed, most=most, limits=limits)


def _notes(request: Request, remedies: Remedies, noun: str, plural: str) -> list[str]:
    doubt, among = remedies.doubt(), "" if request.blamed is None else " among the blamed predicates"
    if not remedies.found:
        return [
            f"No {noun} was found{among}. There may be one: {doubt}."
            if doubt
            else f"There is no {noun}{among}."
        ]
    more = [f"There may be more {plural}; --limit N lists up to N."] * remedies.has_more
    more += ["Where a rule leaves a value open, one stands for all that do."] * any(
        remedy.has_guess for remedy in remedies.found
    )
    also = "" if remedies.are_minimal else ", and a part of a set may be enough"
    return more + [f"This list may be incomplete{also}: {doubt}."] * (doubt is not None)


def _listed(number: int, remedy: Remedy, wording: Wording) -> list[str]:
    lines = [f"- {wording.literal(fact)}  {wording.place(fact)}".rstrip() for fact in remedy.removed]
    lines += [f"+ {wording.literal(fact)}" for fact in remedy.added]
    lines[-1] += "  (or other values)" * remedy.has_guess
    return [
        f"{f'{number}.' if not at else '':{len(str(number)) + 1}} {line}" for at, line in enumerate(lines)
    ]


def _findings(request: Request, remedies: Remedies, notes: Sequence[str], rows: Rows) -> Findings:
    """Facts are spelt so that the program could state them."""
    plain = Wording(request.inquiry, WHOLE, None)
    sets = [
        [Edit(False, printable(plain.literal(fact)), plain.place(fact) or None) for fact in remedy.removed]
        + [Edit(True, printable(plain.literal(fact)), None) for fact in remedy.added]
        for remedy in remedies.found
    ]
    has_others = remedies.has_more or any(remedy.has_guess for remedy in remedies.found)
    return Findings(sets, not has_others and remedies.doubt() is None, tuple(notes), rows)
