"""A compiled spec, applied to batches: in parts, on several threads, merged and checked."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from msoc.checking.faults import InvalidNode
from msoc.checking.plain import is_surely_valid
from msoc.datalog.printing import show_literal
from msoc.errors import Span
from msoc.fitting.fit import fit_steps
from msoc.fitting.outputs import check_output
from msoc.kernels.interning import Full
from msoc.kernels.jit import Ints
from msoc.kernels.rows import where
from msoc.kernels.threads import Mapper, threads
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.encoding.unfolding import Encoder, Unfolding
from msoc.mso.runtime.answers.machine import TooManyStates
from msoc.mso.runtime.interpreter import Interpreter, TooManyTuples
from msoc.mso.runtime.output.assembly import TargetRules
from msoc.mso.runtime.output.draft import Draft
from msoc.mso.runtime.output.graph import Layout
from msoc.mso.runtime.output.joining import OutputPiece, join, moved_origins, own_output
from msoc.mso.runtime.tables import SpecTables, Survey
from msoc.mso.runtime.workbench import MOST_NODES, Workbench
from msoc.mso.spec import faults
from msoc.mso.spec.core import ArgClause, ChildClause, Clause, RuleClause, Spec
from msoc.proofs.batch import select
from msoc.proofs.model import NO_RULE, Explanation, Proofs

if TYPE_CHECKING:
    from msoc.mso.runtime.shared.interpreter import SharedInterpreter

log = logging.getLogger("msoc")

_WORTH_REPORTING = 8
_LEAST_TABLE_ROOM, _MOST_TABLE_ROOM = 1 << 11, 1 << 17

# A vertex costs several times more on the DAG than on a tree. So proofs that may be unfolded stay shared only
# where the trees have this many vertices for each edge of the DAG.
_SLOWER_WHEN_SHARED, _WORTH_SHARING = 4, 12


class Evaluator:
    def __init__(self, spec: Spec, tables: SpecTables, survey: Callable[[], Survey]) -> None:
        """Only a large domain needs the `survey`, so it is compiled when one occurs."""
        self.spec, self.tables, self.survey = spec, tables, survey
        self._encoder = Encoder(Alphabet(spec.source), with_constants=tables.sees_constants)
        self._target = TargetRules(Layout(spec))
        self._interpreter = Interpreter(self._target, tables, survey)
        self._idle: list[Workbench] = []
        """A thread takes one out while it uses it."""
        self._has_run, self._table_room = False, _LEAST_TABLE_ROOM
        # The last entry is for NO_RULE: a database fact is always accepted.
        self._is_refused = np.array(
            [*(rule.head.predicate not in spec.outputs for rule in spec.source.rules), False]
        )

    @property
    def dimension(self) -> int:
        return self._target.layout.dimension

    @property
    def sizes(self) -> list[tuple[str, Span | None, int]]:
        """For each clause: a label, its place, and the states of its automaton."""
        return [
            (f"{component.name}: {_label(clause)}", clause.span, count)
            for component, states in zip(self.spec.components, self.tables.states, strict=True)
            for clause, count in zip(component.clauses, states, strict=True)
        ]

    def transform(
        self,
        proofs: Proofs,
        *,
        limits: Limits = DEFAULT_LIMITS,
        jobs: int = 1,
        origins: bool = False,
        check: bool = True,
    ) -> Explanation:
        """`proofs` are validated against the source program."""
        if not origins and (small := self._small_output(proofs, limits)):
            output, is_checked = small
            if is_checked:
                return Explanation(proofs, output, "spec")
            with suppress(InvalidNode):  # the long way finds the clause to blame
                return Explanation(proofs, self._checked(output, proofs, check)[0], "spec")
        root_rules = proofs.rule[proofs.roots]
        if len(refused := self._is_refused[root_rules].nonzero()[0]):
            proof = int(refused[0])
            raise faults.not_an_output(
                self.spec, proofs.name, proof, show_literal(proofs.fact(proofs.roots[proof]))
            )
        unfolding = self._encoder.measure(proofs, limits, self._target.layout.constants)
        joined, found_origins = join(self._pieces(unfolding, jobs, origins), proofs)
        if not origins and is_surely_valid(joined, proofs):
            return Explanation(proofs, joined, "spec")
        try:
            output, renumbered = self._checked(joined, proofs, check)
        except InvalidNode as error:
            # Do that proof again, unmerged, where each node can be traced to its clauses.
            alone = np.array([error.proof], np.int32)
            draft = self._shared_draft(unfolding, alone) or self._interpreter.draft(unfolding, alone)
            raise draft.fault(select(unfolding.proofs, alone)) or error from None
        moved = None if found_origins is None else moved_origins(found_origins, renumbered)
        return Explanation(proofs, output, "spec", moved)

    def _checked(self, output: Proofs, given: Proofs, check: bool) -> tuple[Proofs, Ints]:
        fitted = fit_steps(output, self.spec.target)
        if check:
            check_output(fitted[0], given)
        return fitted

    def _small_output(self, proofs: Proofs, limits: Limits) -> tuple[Proofs, bool] | None:
        """By a workbench, which pays from the second small proof on."""
        if len(proofs.roots) != 1 or len(proofs.form) > MOST_NODES:
            return None
        rule, is_first, self._has_run = proofs.rule[proofs.roots[0]], not self._has_run, True
        if is_first or rule == NO_RULE or self._is_refused[rule]:
            return None
        try:
            bench = self._idle.pop()
        except IndexError:
            if self._table_room > _MOST_TABLE_ROOM:
                return None
            bench = Workbench(self._encoder.alphabet, self._target, self.tables, self._table_room)
        try:
            output = bench.output(proofs, limits)
        except (Full, TooManyStates):
            self._table_room = 4 * bench.table_room
            return None
        self._idle.append(bench)
        return output

    def _pieces(self, unfolding: Unfolding, jobs: int, origins: bool) -> Iterator[OutputPiece]:
        proofs = unfolding.proofs
        is_derived = proofs.rule[proofs.roots] != NO_RULE
        if draft := self._shared_draft(unfolding, where(is_derived)):
            yield draft.piece(origins)
        else:
            yield from self._unfolded_pieces(unfolding, where(is_derived), jobs, origins)
        if not len(proofs) or not is_derived.all():
            yield own_output(proofs, where(~is_derived), self._target, origins)

    def _unfolded_pieces(
        self, unfolding: Unfolding, numbers: Ints, jobs: int, origins: bool
    ) -> Iterator[OutputPiece]:
        def pieces_of(part: Ints, each: Mapper = map) -> list[OutputPiece]:
            try:
                return [self._interpreter.draft(unfolding, part, each).piece(origins)]
            except (TooManyTuples, TooManyStates):  # these limits are for one proof
                if len(part) == 1:
                    raise
            return [piece for half in np.array_split(part, 2) for piece in pieces_of(half, each)]

        parts = list(unfolding.parts(numbers))
        with threads(jobs) as each:
            done = [pieces_of(parts[0], each)] if len(parts) == 1 else each(pieces_of, parts)
            for part, pieces in zip(parts, done, strict=True):
                if len(parts) >= _WORTH_REPORTING:
                    log.info("transformed %d of %d proofs", part[-1] + 1, len(unfolding.proofs))
                yield from pieces

    def _shared_draft(self, unfolding: Unfolding, numbers: Ints) -> Draft | None:
        """The output from the DAG itself, if the spec allows that and the proofs share enough."""
        if self.dimension > 1 or not len(numbers):
            return None
        vertices = unfolding.vertices(numbers)
        if unfolding.too_large(numbers):
            most_unfolded = unfolding.limits.max_nodes * len(numbers)
        elif vertices > _WORTH_SHARING * unfolding.edges:
            most_unfolded = int(vertices / _SLOWER_WHEN_SHARED)
        else:
            return None
        from msoc.mso.runtime.shared.variants import MustUnfold

        with suppress(MustUnfold, TooManyStates):
            return self._shared_interpreter.draft(unfolding.shared(numbers), most_unfolded)
        return None

    @cached_property
    def _shared_interpreter(self) -> SharedInterpreter:
        from msoc.mso.runtime.shared.interpreter import SharedInterpreter

        return SharedInterpreter(self._target, self.tables.searches)


def _label(clause: Clause) -> str:
    if isinstance(clause, ChildClause):
        return f"child {clause.index} = {clause.component}"
    if isinstance(clause, ArgClause):
        return f"arg {clause.index}"
    return f"rule {clause.rule}" if isinstance(clause, RuleClause) else "root"
