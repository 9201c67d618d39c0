"""Derive each proof's fact again, from that proof's leaves and the program's own facts."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program
from msoc.datalog.terms import Comparison
from msoc.datalog.words import with_word_size, word_sizes
from msoc.errors import Diagnostic, LimitError, MsocError
from msoc.explaining.output_nodes import as_proofs, ints, new_nodes, refilled
from msoc.explaining.rederivation.batch import DONE, OUT_OF_NODES, PAST_LIMIT, Input, derive_all
from msoc.explaining.rederivation.evaluation import (
    NEW_ROW_WORK,
    NONE,
    PROOF,
    REQUESTS,
    STATED_ROWS,
    WORK,
    Chart,
    new_chart,
)
from msoc.explaining.rederivation.oracle import Oracle, PastLimit
from msoc.explaining.rederivation.plan import plan_for
from msoc.explaining.rederivation.verdict import does_not_follow, place_of
from msoc.kernels.interning import Full
from msoc.kernels.jit import Ints, Longs
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.progress import report
from msoc.proofs.dag import dag_of
from msoc.proofs.merge import merge
from msoc.proofs.model import NO_RULE, Proofs

_FIRST_ROOM = 1 << 10
_GROWTH = 8


def rederive(program: Program, proofs: Proofs, limits: Limits, withheld: Sequence[int] = ()) -> Proofs:
    """Proofs of the same facts under the program, from all leaves but the withheld ones.

    Raises `Rejected` for a fact that does not follow, and `InputError` where that cannot be known.
    """
    failures = []
    for bits in word_sizes(program):
        attempt = _Rederivation(program, bits, proofs, limits, withheld)
        try:
            return attempt.run()
        except MsocError as error:
            failures.append((attempt.proof, error.exit_code, error))
            if isinstance(error, LimitError) or not attempt.oracle.has_evaluated:
                break
    raise max(failures, key=lambda failure: failure[:2])[2]


def _progress(counters: Longs, proofs: int) -> str:
    facts = counters[WORK] // NEW_ROW_WORK
    return f"re-derived {counters[PROOF]:,} of {proofs:,} proofs, and about {facts:,} facts for the next"


class _Rederivation:
    def __init__(
        self, program: Program, bits: int | None, proofs: Proofs, limits: Limits, withheld: Sequence[int]
    ) -> None:
        self.program, self.proofs, self.limits, self.withheld = program, proofs, limits, withheld
        goals = tuple(proofs.forms[form] for form in np.unique(proofs.form[proofs.roots]))
        self.plan = plan_for(with_word_size(program, bits), goals)
        symbols, self.constants = proofs.symbols.extended(self.plan.constants)
        self.oracle = Oracle(self.plan, symbols, program, proofs, limits.max_facts)
        self.made = new_nodes(*(64 + 2 * len(array) for array in (proofs.form, proofs.args, proofs.children)))
        self.roots = np.empty(len(proofs), np.int32)
        self.proof = 0

    def run(self) -> Proofs:
        """When the tables are full, the proof at hand starts again in larger ones."""
        for room in self._rooms():
            try:
                self._derive_rest(room)
                return self._finished()
            except Full:
                self.oracle.restart()
            except PastLimit:
                break
        raise self._past_limit()

    def _rooms(self) -> list[int]:
        """The last holds what the limit allows. The others are much smaller, so trying them costs little."""
        given = self.proofs.node_count + len(self.program.facts)
        likely = (
            _FIRST_ROOM + 4 * len(self.program.facts) + 8 * self.proofs.node_count // max(len(self.proofs), 1)
        )
        rooms = [min(max(self.limits.max_facts, DEFAULT_LIMITS.max_facts) + 2 * given, 2**30)]
        while rooms[-1] // _GROWTH >= likely:
            rooms.append(rooms[-1] // _GROWTH)
        return rooms[::-1]

    def _finished(self) -> Proofs:
        roots, symbols = self.roots[: self.proof], self.oracle.values.symbols
        return as_proofs(self.made, roots, symbols, self.plan.forms, self.program, like=self.proofs)

    def _derive_rest(self, room: int) -> None:
        chart = new_chart(room, self.plan, self.constants, self.limits.max_facts)
        chart.counters[PROOF] = self.proof
        report(partial(_progress, chart.counters, len(self.proofs)))
        given = self._input()
        facts = self.plan.stated.copy()
        facts[facts < 0] = self.constants[~facts[facts < 0]]
        while (status := self._resume(chart, given, facts)) != DONE:
            if status == PAST_LIMIT:
                raise PastLimit
            if status == OUT_OF_NODES:
                self._make_room(chart)
                facts = ints([])
            elif not len(facts := self._answers(chart)):
                questions = self.oracle.open_questions
                raise does_not_follow(
                    self.program, self.proofs, self.proof, self.plan.rules, questions, self.withheld
                )

    def _resume(self, chart: Chart, given: Input, facts: Ints) -> int:
        try:
            return derive_all(chart, self.plan.tables, given, facts, self.made, self.roots)
        finally:  # finished proofs stay finished when the tables are full
            if self.proof < chart.counters[PROOF]:
                self.proof = int(chart.counters[PROOF])
                self.oracle.begin(self.proof)

    def _answers(self, chart: Chart) -> Ints:
        count, chart.counters[REQUESTS] = chart.counters[REQUESTS], 0
        return self.oracle.answers(chart.questions, chart.requests[:count])

    def _make_room(self, chart: Chart) -> None:
        """Proofs that share a DAG share most of their output too, so merging often frees enough."""
        finished = self._finished()
        merged, _ = merge(finished)
        self.roots[: self.proof] = merged.roots
        self.made = refilled(self.made, merged, 1 if 4 * merged.node_count < finished.node_count else 2)
        chart.node[: chart.counters[STATED_ROWS]] = NONE  # the nodes have new numbers

    def _input(self) -> Input:
        proofs, plan = self.proofs, self.plan
        # Only validation rebuilds and checks comparisons. Without it they are as the engine garbled them.
        tags = [
            plan.leaves.get(form, NONE) if proofs.program or not isinstance(form, Comparison) else NONE
            for form in proofs.forms
        ]
        leaf_tags = np.where(proofs.rule == NO_RULE, ints(tags)[proofs.form], np.int32(NONE))
        leaf_tags[list(self.withheld)] = NONE
        return Input(
            dag=dag_of(proofs),
            roots=proofs.roots,
            leaf_tags=leaf_tags,
            goal_tags=ints([plan.goals.get(form, NONE) for form in proofs.forms]),
            stamps=np.zeros(proofs.node_count, np.int32),
            reached=np.empty(proofs.node_count, np.int32),
        )

    def _past_limit(self) -> LimitError:
        goal = show_literal(self.proofs.fact(self.proofs.roots[self.proof]), self.program.dialect)
        message = f"re-deriving {goal} takes more than {self.limits.max_facts:,} facts"
        notes = ["raise the limit with --max-facts"]
        if self.oracle.values.computed:
            notes.insert(0, "the original rules keep computing new values, and may never stop")
        return LimitError(Diagnostic(f"{place_of(self.proofs, self.proof)}: {message}", notes=tuple(notes)))
