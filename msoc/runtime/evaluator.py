"""A compiled spec, applied to batches: in parts, on several threads, merged and checked."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.encoding.alphabet import Alphabet
from msoc.encoding.unfolding import Encoder, Unfolding
from msoc.errors import Span
from msoc.kernels.jit import Ints
from msoc.kernels.threads import Mapper, threads
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.proofs.batch import select
from msoc.proofs.model import NO_RULE, Explanation, Proofs
from msoc.runtime.answers.machine import TooManyStates
from msoc.runtime.interpreter import Interpreter, TooManyTuples
from msoc.runtime.output.assembly import Target
from msoc.runtime.output.graph import Layout
from msoc.runtime.output.joining import Piece, join
from msoc.runtime.output.unchecked import Draft
from msoc.runtime.tables import Tables
from msoc.spec import faults
from msoc.spec.core import ArgClause, ChildClause, Clause, RuleClause, Spec
from msoc.validation.diagnosis import InvalidNode
from msoc.validation.output_check import check_output
from msoc.validation.validate import validate_with_map

if TYPE_CHECKING:
    from msoc.runtime.shared.interpreter import SharedInterpreter

_WORTH_REPORTING = 8

# A vertex costs several times more on the DAG than on a tree. So proofs that may be unfolded stay shared only
# where the trees have this many vertices for each edge of the DAG.
_SLOWER_WHEN_SHARED, _WORTH_SHARING = 4, 12


class Evaluator:
    def __init__(self, spec: Spec, tables: Tables) -> None:
        self.spec, self.tables = spec, tables
        self._encoder = Encoder(Alphabet(spec.source), with_constants=tables.sees_constants)
        self._target = Target(Layout(spec))
        self._interpreter = Interpreter(self._target, tables)
        # The last entry is for NO_RULE: a database fact is always accepted.
        self._is_refused = np.array(
            [*(rule.head.predicate not in spec.outputs for rule in spec.source.rules), False]
        )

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
        root_rules = proofs.rule[proofs.roots]
        if len(refused := self._is_refused[root_rules].nonzero()[0]):
            proof = int(refused[0])
            raise faults.not_an_output(
                self.spec, proofs.name, proof, show_literal(proofs.fact(proofs.roots[proof]))
            )
        unfolding = self._encoder.measure(proofs, limits, self._target.layout.constants)
        derived = (root_rules != NO_RULE).nonzero()[0].astype(np.int32)
        pieces = self._pieces(unfolding, derived, jobs, origins)
        if len(derived) < len(proofs) or not len(derived):
            pieces = chain(pieces, [self._database_facts(unfolding.proofs, origins)])
        joined = join(pieces)
        try:
            output, renumbered = validate_with_map(joined.proofs, self.spec.target)
            if check:
                check_output(output, proofs)
        except InvalidNode as error:
            self._explain_failure(unfolding, error.proof)
            raise
        return Explanation(proofs, output, "spec", joined.origins_under(renumbered))

    def _pieces(self, unfolding: Unfolding, numbers: Ints, jobs: int, origins: bool) -> Iterator[Piece]:
        if draft := self._shared_draft(unfolding, numbers):
            yield Piece(draft.completed(), numbers, draft.origins() if origins else None).merged()
            return
        parts = list(unfolding.parts(numbers))

        def pieces_of(part: Ints, each: Mapper = map) -> list[Piece]:
            try:
                draft = self._interpreter.draft(unfolding, part, each)
            except (TooManyTuples, TooManyStates):  # these limits are for one proof
                if len(part) == 1:
                    raise
                return [piece for half in np.array_split(part, 2) for piece in pieces_of(half, each)]
            return [Piece(draft.completed(), part, draft.origins() if origins else None).merged()]

        with threads(jobs) as each:
            done = [pieces_of(parts[0], each)] if len(parts) == 1 else each(pieces_of, parts)
            for part, pieces in zip(parts, done, strict=True):
                if len(parts) >= _WORTH_REPORTING:
                    logging.getLogger("msoc").info(
                        "transformed %d of %d proofs", part[-1] + 1, len(unfolding.proofs)
                    )
                yield from pieces

    def _shared_draft(self, unfolding: Unfolding, numbers: Ints) -> Draft | None:
        """The output from the DAG itself, if the spec allows that and the proofs share enough."""
        if self._target.layout.dimension > 1 or not len(numbers):
            return None
        vertices = unfolding.vertices(numbers)
        if unfolding.too_large(numbers):
            most_unfolded = unfolding.limits.max_nodes * len(numbers)
        elif vertices > _WORTH_SHARING * unfolding.edges:
            most_unfolded = int(vertices / _SLOWER_WHEN_SHARED)
        else:
            return None
        from msoc.runtime.shared.variants import MustUnfold

        with suppress(MustUnfold, TooManyStates):
            return self._shared_interpreter.draft(unfolding.shared(numbers), most_unfolded)
        return None

    @cached_property
    def _shared_interpreter(self) -> SharedInterpreter:
        from msoc.runtime.shared.interpreter import SharedInterpreter

        return SharedInterpreter(self._target, self.tables.searches)

    def _database_facts(self, proofs: Proofs, origins: bool) -> Piece:
        """A proof that is just a database fact is its own output."""
        numbers = np.flatnonzero(proofs.rule[proofs.roots] == NO_RULE).astype(np.int32)
        target = self.spec.target
        facts = select(proofs, numbers).replaced(program=target, dialect=target.dialect, stated=None)
        return Piece(
            facts, numbers, np.column_stack([facts.roots, proofs.roots[numbers]]) if origins else None
        ).merged()

    def _explain_failure(self, unfolding: Unfolding, proof: int) -> None:
        """Do one proof again, unmerged, where each node can be traced to its clauses."""
        given = select(unfolding.proofs, [proof])
        numbers = np.array([proof], np.int32)
        draft = self._shared_draft(unfolding, numbers) or self._interpreter.draft(unfolding, numbers)
        try:
            output, renumbered = validate_with_map(draft.completed(), self.spec.target)
        except InvalidNode as error:
            raise draft.fault_at(error.node) from None
        expected, found = given.fact(given.roots[0]), output.fact(output.roots[0])
        if found != expected:
            root = draft.order[draft.proofs.roots[0]]
            raise draft.blame.wrong_root(root, show_literal(expected), show_literal(found)) from None
        try:
            check_output(output, given)
        except InvalidNode as error:
            holder = error.node
            if holder not in renumbered:  # a built-in leaf that no clause gave, so its parent stands in
                holder = (
                    int(output.child_start.searchsorted(np.argmax(output.children == holder), "right")) - 1
                )
            node = draft.order[np.argmax(renumbered == holder)]
            blame = (
                draft.blame.foreign_leaf if output.rule[error.node] == NO_RULE else draft.blame.foreign_step
            )
            raise blame(node, show_literal(output.fact(error.node))) from None


def _label(clause: Clause) -> str:
    if isinstance(clause, ChildClause):
        return f"child {clause.index} = {clause.component}"
    if isinstance(clause, ArgClause):
        return f"arg {clause.index}"
    return f"rule {clause.rule}" if isinstance(clause, RuleClause) else "root"
