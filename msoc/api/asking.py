"""Run a program once, and ask its results many times."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import accumulate, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from msoc.api.inputs import PathName, ProgramLike
from msoc.api.keep_going import OnError
from msoc.api.results import Node, UnprovedNode
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom
from msoc.errors import InputError, Rejected, Source
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.asking.alternatives import Wishes
    from msoc.asking.findings import Findings, Request
    from msoc.asking.inquiry import Inquiry
    from msoc.asking.model import Fact
    from msoc.asking.questions import Question
    from msoc.engines.runs import Setup
    from msoc.engines.tables import Tables
    from msoc.formats.drawing.opened import OpenedExplanation
    from msoc.proofs.model import Explanation

Asked: TypeAlias = str | Node

DEFAULT_LIMIT = 20
DEFAULT_SETS = 5
_DENIALS_WITH_NEAREST = 20
_log = logging.getLogger("msoc")


def reason(
    program: ProgramLike,
    *,
    data: Mapping[str, Any] | None = None,
    keep: PathName | None = None,
    import_dir: PathName | None = None,
    fact_dir: PathName | None = None,
    souffle: PathName | None = None,
    souffle_flags: Sequence[str] = (),
    options: EngineOptions = NO_OPTIONS,
    limits: Limits = DEFAULT_LIMITS,
) -> Results:
    """Run the program's engine, and keep its results for any number of questions.

    `data` maps a predicate to the rows that stand in for its files, such as tuples, a data frame or an
    rdflib graph. With `keep`, the results stay in that folder, and serve while nothing has changed.
    """
    results = Results(
        program, setup_of(data, keep, import_dir, fact_dir, souffle, souffle_flags, options, limits)
    )
    try:
        results._start()
    except BaseException:
        results.close()
        raise
    return results


def setup_of(
    data: Mapping[str, Any] | None,
    keep: PathName | None,
    import_dir: PathName | None,
    fact_dir: PathName | None,
    souffle: PathName | None,
    souffle_flags: Sequence[str],
    options: EngineOptions,
    limits: Limits,
) -> Setup:
    """Each engine has its own name for the data's folder, and either will do."""
    from msoc.engines.runs import Setup

    folders = {os.fspath(folder) for folder in (import_dir, fact_dir) if folder is not None}
    if len(folders) > 1:
        raise InputError("--import-dir and -F both say where the data is; give one of them")
    if missing := [folder for folder in folders if not os.path.isdir(folder)]:
        raise InputError(f"cannot read the data in {missing[0]}: there is no such folder")
    return Setup(
        options=options,
        souffle=souffle,
        data_folder=Path(folders.pop()).absolute() if folders else None,
        flags=tuple(souffle_flags),
        data=data or {},
        keep=None if keep is None else Path(keep),
        limits=limits,
    )


class Results:
    """The facts of a program's run. `reason` makes one, and `close` or the end of a `with` releases it.

    A question is a fact as the program would write it, with variables or `_` if you like, or a `Node`.
    """

    def __init__(self, program: ProgramLike, setup: Setup, *, is_for_one_call: bool = False) -> None:
        from msoc.engines.runs import Runs

        self._setup, self._name, self._is_for_one_call = setup, _name_of(program), is_for_one_call
        self._runs = Runs(program, setup)
        self.program: Program = self._runs.program
        self._inquiries: dict[Tables, Inquiry] = {}
        self._listed: set[int] = set()
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Results of {self._name}>"

    def close(self) -> None:
        self._is_closed = True
        self._inquiries.clear()
        self._runs.close()

    def facts(self, pattern: Asked, *, limit: int | None = None) -> list[Node]:
        """The facts that match, in order. A predicate's name alone stands for all of its facts.

        A node's proof is found when its `rule`, `children` or `place` is first read.
        """
        _require_limit(1 if limit is None else limit)
        question = self._question(pattern, may_be_name=True)
        inquiry = self._inquiry([question])
        return [
            UnprovedNode(inquiry.model.atom(it), self.program.dialect, self.why)
            for it in question.facts(inquiry.joins, limit)[0]
        ]

    def why(
        self,
        facts: Asked | Iterable[Asked],
        *,
        limit: int = DEFAULT_LIMIT,
        open_aggregates: bool = False,
        proofs: int | None = None,
        without: Asked | Iterable[Asked] = (),
        where: str | None = None,
        prefixes: Mapping[str, str] | None = None,
        labels: str | None = None,
        on_error: OnError = None,
    ) -> Explanation:
        """A proof of each fact. One with variables stands for the first `limit` that match.

        A fact that does not hold raises `Rejected`; with `on_error` it goes there, and the other proofs are
        returned. `prefixes` are further ones for the questions. `labels` fetches what `write` needs for it.

        `proofs` asks for up to so many, each from another minimal set of database facts. `without` has facts
        or patterns that they must not use, and `where` a sentence of the spec language to satisfy.
        """
        _require_limit(limit)
        questions = self._questions(facts, prefixes)
        wishes = self._wishes(proofs, without, where, prefixes)
        answer = partial(self._alternatives, wishes) if wishes else self._answer
        if labels:
            self._is_for_one_call = False  # labels may come from any table
        parts, denials = list["OpenedExplanation"](), list[Rejected]()
        try:
            for _, group in groupby(
                questions, lambda it: len(questions) > 1 and it.atom.predicate in self._shielded
            ):
                parts += answer(list(group), limit, open_aggregates, denials)
        except KeyboardInterrupt:
            self._inquiries.clear()  # a search may have stopped halfway through a step
            raise
        return self._finished(parts, denials, on_error, labels, prefixes)

    def why_not(
        self, fact: Asked, *, limit: int = DEFAULT_SETS, blame: str | Iterable[str] | None = None, **view: Any
    ) -> Findings:
        """Why a fact is missing, and up to `limit` least sets of changes to the database that make it hold.

        Only the predicates in `blame` are changed. The other keywords are those of `write`. If the fact
        holds, this raises `Rejected`.
        """
        from msoc.asking.findings import why_not

        return self._findings(why_not, fact, limit, blame, view)

    def repair(
        self, fact: Asked, *, limit: int = DEFAULT_SETS, blame: str | Iterable[str] | None = None, **view: Any
    ) -> Findings:
        """Up to `limit` minimal sets of database facts without which a fact does not hold.

        The keywords are those of `why_not`. If the fact does not hold, this raises `Rejected`.
        """
        from msoc.asking.findings import repair

        return self._findings(repair, fact, limit, blame, view)

    def _findings(
        self,
        find: Callable[[Request], Findings],
        fact: Asked,
        limit: int,
        blame: str | Iterable[str] | None,
        shown: Mapping[str, Any],
    ) -> Findings:
        from msoc.asking.findings import Request
        from msoc.formats.drawing.view import View

        _require_limit(limit)
        view, names = View.of(**shown), [blame] if isinstance(blame, str) else blame
        question = self._question(fact, view.prefixes)
        patterns = [self._question(name, view.prefixes, may_be_name=True) for name in names or ()]
        if narrower := next((pattern for pattern in patterns if "(" in pattern.text), None):
            raise InputError(f"only a whole predicate can be blamed, and {narrower.shown} is none")
        blamed = None if names is None else {pattern.atom.predicate for pattern in patterns}
        self._is_for_one_call &= not view.labels
        inquiry, label_of = self._inquiry([question]), None
        if view.labels:
            label_of = self._inquiry_with_labels(view.labels, view.prefixes).labels(
                view.labels, view.prefixes
            )
        try:
            return find(
                Request(self._runs, inquiry, question, blamed, limit, self._setup.limits, view, label_of)
            )
        except KeyboardInterrupt:
            self._inquiries.clear()
            raise

    def _wishes(
        self,
        proofs: int | None,
        without: Asked | Iterable[Asked],
        where: str | None,
        prefixes: Mapping[str, str] | None,
    ) -> Wishes | None:
        unwanted = [without] if isinstance(without, Asked) else list(without)
        if proofs is None and where is None and not unwanted:
            return None
        from msoc.asking.alternatives import Wishes

        banned = [self._question(fact, prefixes, may_be_name=True) for fact in unwanted]
        return Wishes(self.program, proofs, banned, where, self._setup.limits)

    def _alternatives(
        self,
        wishes: Wishes,
        questions: Sequence[Question],
        limit: int,
        open_aggregates: bool,
        denials: list[Rejected],
    ) -> list[OpenedExplanation]:
        from msoc.asking.search import Unproved

        inquiry = self._inquiry(questions)
        facts, denied, notes = matches(inquiry, questions, limit)
        denials += [question.denial(inquiry.model) for question in denied]
        try:
            proofs = wishes.proofs_of(inquiry, facts, denials)
            found = [inquiry.explanation(proofs, open_aggregates=open_aggregates)] if proofs else []
        except Unproved as failure:
            raise inquiry.refusal(failure) from None
        return [replace(explanation, notes=notes) for explanation in found]

    def _start(self) -> None:
        if self._outputs:
            self._runs.tables(self._outputs)

    @property
    def _outputs(self) -> frozenset[str]:
        """Without any, Nemo derives everything and Soufflé nothing."""
        is_nemo = self.program.dialect is Dialect.NEMO
        return self.program.outputs or (self.program.derived if is_nemo else frozenset())

    def _questions(
        self, facts: Asked | Iterable[Asked], prefixes: Mapping[str, str] | None
    ) -> list[Question]:
        asked = [facts] if isinstance(facts, Asked) or not isinstance(facts, Iterable) else list(facts)
        if not asked:
            raise InputError("give at least one fact, as a string such as 'path(a, ?x)'")
        return [self._question(fact, prefixes) for fact in asked]

    def _question(
        self, asked: Asked, prefixes: Mapping[str, str] | None = None, *, may_be_name: bool = False
    ) -> Question:
        from msoc.asking.questions import Question, parse_question

        if isinstance(asked, str):
            return parse_question(asked, self.program, prefixes or {}, may_be_name=may_be_name)
        if not isinstance(asked, Node):
            raise InputError(
                f"a fact is a string such as 'path(a, ?x)' or a Node, not {type(asked).__name__}"
            )
        if not isinstance(fact := asked._literal, Atom):
            raise InputError(f"`{asked.fact}` is a built-in, and only a fact can be asked about")
        return Question.of(fact, self.program)

    @cached_property
    def _shielded(self) -> set[str]:
        """The predicates whose facts might change if other questions shared their run."""
        from msoc.datalog.relations import relations_of
        from msoc.engines.runs import order_matters

        needed = relations_of(self.program).needed_by(self._outputs)
        return needed if order_matters(self.program, needed) else set()

    def _inquiry(self, questions: Sequence[Question]) -> Inquiry:
        """That of a run which has the facts of these questions, and all that they depend on."""
        from msoc.asking.inquiry import Inquiry

        if self._is_closed:
            raise InputError("these results are closed")
        tables = self._runs.tables(
            list(dict.fromkeys(question.atom.predicate for question in questions)),
            record=sorted(self._listed),
            ask=[question.atom for question in questions],
            cut=self._is_for_one_call,
        )
        if tables not in self._inquiries:
            self._inquiries[tables] = Inquiry(tables, self._setup.limits)
        return self._inquiries[tables].completed_for(questions)

    def _answer(
        self, questions: Sequence[Question], limit: int, open_aggregates: bool, denials: list[Rejected]
    ) -> list[OpenedExplanation]:
        """Where msoc's own evaluation finds no proof, the engine runs again to list its built-ins' values."""
        from msoc.asking.search import Unproved

        while True:
            inquiry = self._inquiry(questions)
            facts, denied, notes = matches(inquiry, questions, limit)
            try:
                found = (
                    [inquiry.explanation(inquiry.proofs(facts), open_aggregates=open_aggregates)]
                    if facts
                    else []
                )
            except Unproved as failure:
                if not (rules := inquiry.worth_listing(failure) - self._listed):
                    raise inquiry.refusal(failure) from None
                _log.warning(
                    "msoc cannot evaluate a built-in as the engine does, so that runs again to list it"
                )
                self._listed |= rules
                continue
            for question in denied:
                denials.append(
                    question.denial(inquiry.model if len(denials) < _DENIALS_WITH_NEAREST else None)
                )
            return [replace(explanation, notes=notes) for explanation in found]

    def _finished(
        self,
        parts: Sequence[OpenedExplanation],
        denials: Sequence[Rejected],
        on_error: OnError,
        labels: str | None,
        prefixes: Mapping[str, str] | None,
    ) -> Explanation:
        if denials and not (parts and on_error):
            raise Rejected(*(diagnostic for denial in denials for diagnostic in denial.diagnostics))
        for denial in denials if on_error else ():
            on_error(denial)  # type: ignore[misc]
        result = parts[0] if len(parts) == 1 else _joined(parts)
        if labels:
            result = replace(
                result,
                label_of=self._inquiry_with_labels(labels, prefixes or {}).labels(labels, prefixes or {}),
            )
        return replace(
            result,
            input=result.input.replaced(name=self._name),
            output=result.output.replaced(name=self._name),
        )

    def _inquiry_with_labels(self, name: str, prefixes: Mapping[str, str]) -> Inquiry:
        """A binary predicate is worth a run of its own. An RDF property is sought in the tables at hand."""
        from msoc.asking.questions import Question
        from msoc.formats.drawing.labels import label_patterns

        binary = [it for it in label_patterns(name, self.program, prefixes) if len(it.arguments) == 2]
        return (
            self._inquiry([Question.of(binary[0], self.program)])
            if binary
            else next(iter(self._inquiries.values()))
        )


def matches(
    inquiry: Inquiry, questions: Sequence[Question], limit: int
) -> tuple[list[Fact], list[Question], tuple[str, ...]]:
    """The facts to explain, the questions that have none, and a note on each that has more."""
    found, denied, notes = [], [], []
    for question in questions:
        facts, count = question.facts(inquiry.joins, limit)
        found += facts
        denied += [question] * (not facts)
        if count > limit:
            notes.append(f"{count:,} facts match {question.shown}; only the first {limit:,} are explained")
            _log.warning("%s, and --limit N gives more", notes[-1])
    return found, denied, tuple(notes)


def _joined(parts: Sequence[OpenedExplanation]) -> OpenedExplanation:
    from msoc.proofs.batch import concatenate

    proofs, below = concatenate([part.output for part in parts]), [part.below for part in parts if part.below]
    placed = zip(parts, accumulate((part.output.node_count for part in parts), initial=0), strict=False)
    return replace(
        parts[0],
        captions={first + node: it for part, first in placed for node, it in part.captions.items()},
        input=proofs,
        output=proofs,
        ranges={place: it for part in parts for place, it in part.ranges.items()},
        below=concatenate(below) if below else None,
        checked=all(part.checked for part in parts),
        place_of=lambda fact: next(
            filter(None, (part.place_of and part.place_of(fact) for part in parts)), None
        ),
        notes=tuple(note for part in parts for note in part.notes),
    )


def _require_limit(limit: int) -> None:
    if limit < 1:
        raise InputError(f"limit must be at least 1, not {limit}")


def _name_of(program: ProgramLike) -> str:
    if isinstance(program, Program):
        return next((rule.span.source.name for rule in program.rules if rule.span), "<program>")
    return program.name if isinstance(program, Source) else os.fspath(program)
