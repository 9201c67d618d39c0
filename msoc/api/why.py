"""From a question to a checked proof in one call, by way of the program's own engine."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from msoc.api.asking import DEFAULT_LIMIT, Asked, Results, matches, setup_of
from msoc.api.inputs import PathName, ProgramLike
from msoc.api.keep_going import OnError
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.errors import LimitError, Rejected
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.asking.magic import MagicRun
    from msoc.asking.model import Fact
    from msoc.asking.questions import Question
    from msoc.engines.runs import Setup
    from msoc.formats.drawing.opened import OpenedExplanation
    from msoc.proofs.model import Explanation

_log = logging.getLogger("msoc")


def why(
    program: ProgramLike,
    facts: Asked | Iterable[Asked],
    *,
    limit: int = DEFAULT_LIMIT,
    magic: bool = False,
    open_aggregates: bool = False,
    data: Mapping[str, Any] | None = None,
    keep: PathName | None = None,
    import_dir: PathName | None = None,
    fact_dir: PathName | None = None,
    souffle: PathName | None = None,
    souffle_flags: Sequence[str] = (),
    options: EngineOptions = NO_OPTIONS,
    origins: bool = False,
    on_error: OnError = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Explanation:
    """Run the program's engine, and give a proof under `program` for each of these facts.

    A fact is written as in the program. With variables or `_` it stands for the first `limit` that match. One
    that does not hold raises `Rejected`; with `on_error` it goes there, and the other proofs are returned.
    To ask again without another run, use `reason`.
    """
    setup = setup_of(data, keep, import_dir, fact_dir, souffle, souffle_flags, options, limits)
    with results_for_one_call(program, setup, magic=magic, origins=origins) as results:
        return results.why(facts, limit=limit, open_aggregates=open_aggregates, on_error=on_error)


def results_for_one_call(program: ProgramLike, setup: Setup, *, magic: bool, origins: bool) -> Results:
    """Unless its results are kept, the engine may leave out what the questions do not need."""
    if magic and setup.keep:
        _log.warning("kept results serve any question, so the engine runs without magic sets")
    elif magic:
        return _MagicResults(program, setup, origins)
    return Results(program, setup, is_for_one_call=not setup.keep)


class _MagicResults(Results):
    def __init__(self, program: ProgramLike, setup: Setup, origins: bool) -> None:
        super().__init__(program, setup, is_for_one_call=True)
        self._wants_origins = origins

    def _answer(
        self, questions: Sequence[Question], limit: int, open_aggregates: bool, denials: list[Rejected]
    ) -> list[OpenedExplanation]:
        from msoc.asking.magic import MagicRun, obstacle_to_magic
        from msoc.asking.search import Unproved

        if not (obstacle := obstacle_to_magic(self.program, questions)):
            try:
                run = MagicRun(self.program, [it.atom for it in questions], self._setup)
                facts, denied, notes = matches(run.original, questions, limit)
                found = [self._explanation(run, facts, open_aggregates)] if facts else []
                self._inquiries[run.tables] = run.original
                denials += self._denials(denied)
                return [replace(explanation, notes=notes) for explanation in found]
            except Unproved:
                obstacle = "msoc cannot evaluate a built-in of the rewritten program"
            except Rejected as error:
                obstacle = error.diagnostics[0].message
        _log.warning("%s, so the engine runs without magic sets", obstacle)
        return super()._answer(questions, limit, open_aggregates, denials)

    def _alternatives(self, *given: Any) -> list[OpenedExplanation]:
        _log.warning("the search for other proofs needs all facts, so the engine runs without magic sets")
        return super()._alternatives(*given)

    def _explanation(self, run: MagicRun, facts: Sequence[Fact], open_aggregates: bool) -> OpenedExplanation:
        """By the rewriting's spec, or else by a search under the author's rules in the same tables."""
        from msoc.api.run import run as run_specs

        original = run.original
        if run.specs:
            rewritten = run.rewritten
            same_facts = [rewritten.model.find(original.model.atom(fact)) or 0 for fact in facts]
            try:
                proofs, limits = rewritten.proofs(same_facts), self._setup.limits
                undone = run_specs(run.specs, proofs, origins=self._wants_origins, limits=limits)
            except LimitError as error:
                _log.info("undoing the magic sets without their spec: %s", error.diagnostics[0].message)
            else:
                result = original.explanation(undone.output, open_aggregates=open_aggregates)
                return replace(result, **vars(undone))
        return original.explanation(original.proofs(facts), open_aggregates=open_aggregates)

    def _denials(self, denied: Sequence[Question]) -> list[Rejected]:
        from msoc.asking.magic import MagicRun

        if not denied:
            return []
        _log.info("looking for the nearest facts, which magic sets did not derive")
        goals = [goal for question in denied for goal in question.loosened()]
        model = MagicRun(self.program, goals, self._setup).original.model
        return [question.denial(model, is_whole=False) for question in denied]
