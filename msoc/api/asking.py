"""The steps of `why`: run the engine, find the facts, and bring their proofs under the author's rules."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NamedTuple

from msoc.api.explain import explain
from msoc.api.keep_going import OnError, keeping_going
from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom
from msoc.engines.engine import Engine, Task, TreeTooLarge
from msoc.engines.nemo.nulls import has_null
from msoc.engines.nemo.proofs.placeholders import without_placeholders
from msoc.engines.questions import Question
from msoc.engines.rounding import rounded_fact
from msoc.engines.table import Table
from msoc.errors import LimitError, MsocError, Rejected
from msoc.formats.drawing.opened import OpenedExplanation
from msoc.limits import Limits
from msoc.proofs.model import Explanation, Proofs

if TYPE_CHECKING:
    from msoc.engines.souffle.engine import Souffle
    from msoc.rewriting.result import Rewriting

_log = logging.getLogger("msoc")
_DENIALS_WITH_NEAREST = 20


class Setting(NamedTuple):
    program: Program
    souffle: str
    data_folder: Path | None
    magic: bool
    open_aggregates: bool
    origins: bool
    limits: Limits


class _Run(NamedTuple):
    engine: Engine
    undo: Callable[[Proofs], Explanation]
    """From the engine's proofs to checked ones under the author's rules."""


class Inquiry:
    def __init__(self, setting: Setting) -> None:
        self._setting, self._program = setting, setting.program

    def answer(self, questions: Sequence[Question], limit: int, on_error: OnError) -> Explanation:
        if self._setting.magic and any(has_null(question.atom) for question in questions):
            _log.warning("magic sets cannot ask for a null, so the engine runs without them")
        else:
            try:
                return self._answer(questions, limit, on_error)
            except TreeTooLarge:
                if not self._setting.magic:
                    raise
            _log.warning("under magic sets this proof is too large, so the engine runs again without them")
        return Inquiry(self._setting._replace(magic=False)).answer(questions, limit, on_error)

    def _answer(self, questions: Sequence[Question], limit: int, on_error: OnError) -> Explanation:
        with self._running(questions, self._ranged(questions)) as (engine, undo):
            matches = [self._matches(question, engine, limit) for question in questions]
            held, read = engine.prove([fact for facts in matches for fact in facts])
            holds = set(held)
            denied = [it for it, facts in zip(questions, matches, strict=True) if holds.isdisjoint(facts)]
            denials = self._denials(denied, engine)
            if denials and not (held and on_error):
                raise Rejected(*(diagnostic for denial in denials for diagnostic in denial.diagnostics))
            result = keeping_going(read, undo, on_error)
            if self._setting.open_aggregates:
                from msoc.engines.aggregates import open_aggregates

                result = OpenedExplanation(
                    **vars(result), ranges=open_aggregates(result.output, engine.table)
                )
        if self._program.dialect is Dialect.SOUFFLE and any(fact != rounded_fact(fact) for fact in held):
            _log.warning("Soufflé's proofs show each float rounded to six decimals")
        if on_error:
            for denial in denials:
                on_error(denial)
        return result

    def _ranged(self, questions: Sequence[Question]) -> frozenset[str]:
        if not self._setting.open_aggregates:
            return frozenset()
        from msoc.engines.aggregates import ranged_predicates

        return ranged_predicates(self._program, (question.atom.predicate for question in questions))

    def _matches(self, question: Question, engine: Engine, limit: int) -> list[Atom]:
        """Whether a fact without variables holds shows when it is proved."""
        if question.is_ground:
            return [question.atom]
        facts, count = question.matches(engine.table(question.atom.predicate), limit)
        if count > limit:
            message = "%s facts match %s; only the first %s are explained, and --limit N gives more"
            _log.warning(message, f"{count:,}", question.text, f"{limit:,}")
        return facts

    def _denials(self, denied: Sequence[Question], engine: Engine) -> list[Rejected]:
        first, rest = denied[:_DENIALS_WITH_NEAREST], denied[_DENIALS_WITH_NEAREST:]
        if self._setting.magic and (near := [it for question in first for it in question.loosened()]):
            _log.info("looking for the nearest facts, which magic sets did not derive")
            with self._running(near, frozenset()) as (engine, _):
                tables = [engine.table(question.atom.predicate) for question in first]
            # Facts that are less near were not derived, so an empty table says nothing.
            known: list[Table | None] = [table if len(table) else None for table in tables]
        else:
            known = [engine.table(question.atom.predicate) for question in first]
        known += [None] * len(rest)
        return [question.denial(self._program, table) for question, table in zip(denied, known, strict=True)]

    @contextmanager
    def _running(self, questions: Sequence[Question], tables: frozenset[str]) -> Iterator[_Run]:
        task = Task(self._program, questions, tables, self._setting.magic)
        launch = self._souffle if self._program.dialect is Dialect.SOUFFLE else self._nemo
        with TemporaryDirectory(prefix="msoc-") as scratch:
            run = launch(task, Path(scratch))
            with closing(run.engine):
                run.engine.start()
                yield run

    def _nemo(self, task: Task, scratch: Path) -> _Run:
        from msoc.engines.nemo.engine import Nemo

        program, undo = self._program, self._checked
        if task.magic:
            from msoc.rewriting.steps import rewrite_for_goals

            rewriting = rewrite_for_goals(program, [question.atom for question in task.questions])
            program, undo = rewriting.program, partial(self._by_specs, rewriting)
        folder = self._setting.data_folder or Path.cwd()
        return _Run(Nemo(task, program, folder, scratch, self._setting.limits), undo)

    def _souffle(self, task: Task, scratch: Path) -> _Run:
        from msoc.engines.souffle.engine import Souffle

        setting = self._setting
        engine = Souffle(task, setting.souffle, setting.data_folder, scratch, setting.limits)
        return _Run(engine, partial(self._without_helpers, engine))

    def _checked(self, proofs: Proofs) -> Explanation:
        from msoc.engines.repairs import validate

        valid = validate(without_placeholders(proofs, self._program), self._program)
        return Explanation(valid, valid, "engine")

    def _by_specs(self, rewriting: Rewriting, proofs: Proofs) -> Explanation:
        from msoc.api.run import run

        try:
            return run(
                tuple(rewriting.specs), proofs, origins=self._setting.origins, limits=self._setting.limits
            )
        except LimitError as error:
            _log.info("undoing the magic sets without their spec: %s", error.diagnostics[0].message)
            return self._explained(self._program, proofs, rewriting.program)

    def _without_helpers(self, engine: Souffle, proofs: Proofs) -> Explanation:
        from msoc.engines.souffle.helpers import without_helpers

        return without_helpers(self._explained(engine.program, proofs), self._program)

    def _explained(self, program: Program, proofs: Proofs, rewritten: Program | None = None) -> Explanation:
        """As `explain` does by itself, but with no note on rules that the user has never seen."""
        origins, limits = self._setting.origins, self._setting.limits
        by = partial(explain, program, proofs, rewritten=rewritten, origins=origins, limits=limits)
        try:
            return by(method="homomorphism")
        except MsocError:
            return by(method="rederive")
