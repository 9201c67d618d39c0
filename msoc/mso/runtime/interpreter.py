"""Applies a spec to one forest: by listing all answers or, if that is less work, from the roots."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from msoc.errors import Diagnostic, LimitError, Span
from msoc.kernels.jit import Ints
from msoc.kernels.threads import Mapper
from msoc.limits import Limits
from msoc.mso.encoding.forest import Forest
from msoc.mso.encoding.unfolding import Unfolding
from msoc.mso.runtime.answers.circuit import TAG, Answers
from msoc.mso.runtime.answers.machine import TooManyStates
from msoc.mso.runtime.answers.passes import Finder, forest_for
from msoc.mso.runtime.output.assembly import TargetRules
from msoc.mso.runtime.output.blame import TreeBlame
from msoc.mso.runtime.output.draft import Draft, assembled
from msoc.mso.runtime.output.graph import UNSET, ArgumentSources, find_roots, new_graph, record
from msoc.mso.runtime.tables import SpecTables, Survey
from msoc.mso.spec import faults
from msoc.mso.spec.core import Clause

if TYPE_CHECKING:
    from msoc.mso.runtime.from_root import Walker

_MOST_TUPLES = 2**29
_WORTH_THREADS = 50_000

# Domains are listed if they have few tuples, in all or for each vertex. They are also listed once the roots
# have reached such a share of them that going on would soon cost more. Either way, listing is linear.
_FEW_TUPLES, _LARGE_DOMAIN, _SLOWER_FROM_ROOT = 1 << 18, 64, 512

_REACHES_TOO_MANY = "only the tuples that the root reaches count, but they too pass the limit"
_SURVEY_TOO_LARGE = "it must be listed, because an automaton that looks at all tuples passes --max-states"


class TooManyTuples(LimitError):
    """A forest has more tuples than `Limits.max_tuples`."""


def too_many_tuples(
    what: str, count: float, forest: Forest, limits: Limits, span: Span | None, *notes: str
) -> TooManyTuples:
    message = f"{what} has {count:,.0f} tuples on proof {forest.numbers[0]} of {forest.proofs.name}"
    note = f"the limit is {min(limits.max_tuples, _MOST_TUPLES):,} in all; --max-tuples changes it"
    return TooManyTuples(Diagnostic(message, span, (*notes, note)))


class Interpreter:
    def __init__(self, target: TargetRules, tables: SpecTables, survey: Callable[[], Survey]) -> None:
        self._target, self._layout, self._searches = target, target.layout, tables.searches
        self._spec, self._survey = target.layout.spec, survey
        self._finders = [Finder(search.machine) for search in tables.searches]
        self._domains = [Finder(machine) for machine in tables.domains]
        self._actions = [self._layout.action_rows(search) for search in tables.searches]
        self._has_root_clauses = bool(faults.root_clauses(self._spec))

    def draft(self, unfolding: Unfolding, numbers: Ints, each: Mapper = map) -> Draft:
        forest = forest_for([*self._finders, *self._domains], unfolding, numbers)
        most = min(unfolding.limits.max_tuples, _MOST_TUPLES)
        counts = self._count_tuples(forest, most)
        values = self._layout.values(forest.proofs, forest.trees.item)
        try:
            found, why_listed = self._from_roots(forest, values, sum(counts), most), _REACHES_TOO_MANY
        except TooManyStates:
            found, why_listed = None, _SURVEY_TOO_LARGE
        if not found and sum(counts) > most:
            largest = self._spec.components[counts.index(max(counts))]
            what = f"the domain of `{largest.name}`"
            notes = [why_listed] if self._layout.dimension > 1 else []
            raise too_many_tuples(what, max(counts), forest, unfolding.limits, largest.span, *notes)
        each = each if forest.size > _WORTH_THREADS else map
        blame, roots = found or self._listed(forest, values, int(sum(counts)), each)
        return assembled(self._target, blame, roots, values)

    def _count_tuples(self, forest: Forest, most: int) -> list[float]:
        """A bound on each domain. Where the number of nodes is a good one, it saves running the automaton."""
        is_roomy = forest.nodes * len(self._domains) <= most // 2
        counts = [
            forest.nodes if domain.machine.variables == 1 and is_roomy else domain.answers(forest).count
            for domain in self._domains
        ]
        return counts if sum(counts) <= most else [domain.answers(forest).count for domain in self._domains]

    def _from_roots(
        self, forest: Forest, values: ArgumentSources, tuples: float, most: int
    ) -> tuple[TreeBlame, Ints] | None:
        """The graph and its roots, if the domains are large and the roots reach little of them."""
        if self._layout.dimension == 1:
            return None
        if tuples <= most:
            if tuples < max(_FEW_TUPLES, _LARGE_DOMAIN * forest.size):
                return None
            most = min(most, max(2 * forest.size, int(tuples / _SLOWER_FROM_ROOT)))
        return self._walker.graph(forest, values, most)

    @cached_property
    def _walker(self) -> Walker:
        from msoc.mso.runtime.from_root import Walker

        return Walker(self._layout, self._searches, self._finders, self._survey())

    def _listed(
        self, forest: Forest, values: ArgumentSources, tuples: int, each: Mapper
    ) -> tuple[TreeBlame, Ints]:
        """The graph of all tuples, and its roots."""
        graph, answers = new_graph(self._layout, forest.size, tuples), list[Answers]()
        clauses_at = partial(self._clauses_at, answers)
        results = each(lambda finder: finder.answers(forest), self._finders)
        for search, actions, found in zip(self._searches, self._actions, results, strict=True):
            answers.append(found)
            for rows in found.blocks():
                conflict, node, value = record(graph, actions, values, rows, len(rows))
                if conflict != UNSET:
                    component, number = search.clauses[rows[conflict, TAG]]
                    clause = self._spec.components[component].clauses[number]
                    blame = TreeBlame(self._layout, forest, graph.cells, values.item, clauses_at)
                    raise blame.conflict(node, clause, value)
        cells = graph.cells[: graph.size[0]]
        roots = np.empty(len(cells), np.int32)
        roots = roots[: find_roots(cells, len(cells), self._has_root_clauses, roots)]
        blame = TreeBlame(self._layout, forest, cells, values.item, clauses_at)
        return blame, blame.only_roots(roots)

    def _clauses_at(self, answers: Sequence[Answers], owner: int, vertices: Ints) -> Iterator[Clause]:
        for search, found in zip(self._searches, answers, strict=False):
            for rows in found.blocks() if search.machine.variables >= len(vertices) else ():
                for tag in rows[(rows[:, 1 : 1 + len(vertices)] == vertices).all(axis=1), TAG]:
                    component, number = search.clauses[tag]
                    if component == owner:
                        yield self._spec.components[owner].clauses[number]
