"""Applies a compiled spec to one forest."""

from __future__ import annotations

import numpy as np

from msoc.errors import Diagnostic, LimitError, Span
from msoc.kernels.jit import Ints
from msoc.kernels.threads import Mapper
from msoc.limits import Limits
from msoc.mso.encoding.forest import Forest
from msoc.mso.encoding.unfolding import Unfolding
from msoc.mso.runtime.answers.circuit import TAG
from msoc.mso.runtime.answers.passes import Finder, forest_for
from msoc.mso.runtime.output.assembly import Target
from msoc.mso.runtime.output.blame import TreeBlame, no_root
from msoc.mso.runtime.output.draft import Draft, assembled
from msoc.mso.runtime.output.graph import HAS_PARENT, ROOT, RULE, TUPLE, UNSET, Values, new_graph, record
from msoc.mso.runtime.tables import Tables
from msoc.mso.spec import faults

_MOST_TUPLES = 2**29
_WORTH_THREADS = 50_000


class TooManyTuples(LimitError):
    """A forest has more tuples than `Limits.max_tuples`."""


def too_many_tuples(
    what: str, count: float, forest: Forest, limits: Limits, span: Span | None
) -> TooManyTuples:
    message = f"{what} has {count:,.0f} tuples on proof {forest.numbers[0]} of {forest.proofs.name}"
    note = f"the limit is {min(limits.max_tuples, _MOST_TUPLES):,} in all; --max-tuples changes it"
    return TooManyTuples(Diagnostic(message, span, (note,)))


class Interpreter:
    def __init__(self, target: Target, tables: Tables) -> None:
        self._target, self._layout, self._searches = target, target.layout, tables.searches
        self._spec = target.layout.spec
        self._finders = [Finder(search.machine) for search in tables.searches]
        self._domains = [Finder(machine) for machine in tables.domains]
        self._actions = [self._layout.action_rows(search) for search in tables.searches]
        self._has_root_clauses = bool(faults.root_clauses(self._spec))

    def draft(self, unfolding: Unfolding, numbers: Ints, each: Mapper = map) -> Draft:
        forest = forest_for([*self._finders, *self._domains], unfolding, numbers)
        tuples = self._count_tuples(forest, unfolding.limits)
        values = self._layout.values(forest.proofs, forest.trees.item)
        blame = self._graph(forest, values, tuples, each if forest.size > _WORTH_THREADS else map)
        return assembled(self._target, blame, self._roots(blame), values)

    def _count_tuples(self, forest: Forest, limits: Limits) -> list[int]:
        """A bound on each domain. Where the number of nodes is a good one, it saves running the automaton."""
        components, most = self._spec.components, min(limits.max_tuples, _MOST_TUPLES)
        is_roomy = forest.nodes * len(components) <= most // 2
        counts = [
            forest.nodes if domain.machine.variables == 1 and is_roomy else domain.answers(forest).count
            for domain in self._domains
        ]
        if sum(counts) > most:
            counts = [domain.answers(forest).count for domain in self._domains]
        if sum(counts) > most:
            largest = components[counts.index(max(counts))]
            raise too_many_tuples(
                f"the domain of `{largest.name}`", max(counts), forest, limits, largest.span
            )
        return [int(count) for count in counts]

    def _graph(self, forest: Forest, values: Values, tuples: list[int], each: Mapper) -> TreeBlame:
        graph, answers = new_graph(self._layout, forest.size, tuples), []
        results = each(lambda finder: finder.answers(forest), self._finders)
        for search, actions, found in zip(self._searches, self._actions, results, strict=True):
            answers.append((search, found))
            for rows in found.blocks():
                conflict, node, value = record(graph, actions, values, rows)
                if conflict != UNSET:
                    component, number = search.clauses[rows[conflict, TAG]]
                    clause = self._spec.components[component].clauses[number]
                    blame = TreeBlame(self._layout, forest, graph.cells, values.item, answers)
                    raise blame.conflict(node, clause, value)
        return TreeBlame(self._layout, forest, graph.cells[: graph.size[0]], values.item, answers)

    def _roots(self, blame: TreeBlame) -> Ints:
        cells, forest = blame.cells, blame.forest
        if self._has_root_clauses:
            roots = (cells[:, ROOT] != UNSET).nonzero()[0]
        else:
            orphans = (cells[:, HAS_PARENT] == UNSET).nonzero()[0]
            roots = orphans[cells[orphans, RULE] != UNSET]
        roots = roots[cells[roots, TUPLE].argsort()]
        before = cells[roots, TUPLE].searchsorted(forest.trees.start)
        wrong = (before != np.arange(len(before))).nonzero()[0]
        if len(wrong):
            tree = wrong[0] - 1
            if before[tree + 1] == tree:
                raise no_root(self._spec, forest.proofs, int(forest.numbers[tree]))
            raise blame.two_roots(roots[tree], roots[tree + 1])
        return roots.astype(np.int32)
