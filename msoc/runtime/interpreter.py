"""Applies a compiled spec to one forest."""

from __future__ import annotations

import numpy as np

from msoc.encoding.forest import Forest
from msoc.errors import Diagnostic, LimitError, Span
from msoc.kernels.jit import Ints
from msoc.kernels.threads import Mapper
from msoc.limits import Limits
from msoc.proofs.dag import new_dag, with_dag
from msoc.runtime.answers.circuit import TAG
from msoc.runtime.answers.passes import Finder
from msoc.runtime.output import assembly
from msoc.runtime.output.blame import Blame
from msoc.runtime.output.graph import HAS_PARENT, ROOT, RULE, TUPLE, UNSET, Layout, new_graph, record
from msoc.runtime.output.unchecked import Draft
from msoc.runtime.tables import Tables
from msoc.spec import faults
from msoc.spec.core import Spec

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
    def __init__(self, spec: Spec, tables: Tables) -> None:
        self._spec, self._searches = spec, tables.searches
        self._finders = [Finder(search.machine) for search in tables.searches]
        self._domains = [Finder(machine) for machine in tables.domains]
        self._layout = Layout(spec)
        self._target = assembly.Target(self._layout)
        self._actions = [self._layout.actions(search) for search in tables.searches]
        self._has_root_clauses = bool(faults.root_clauses(spec))

    def draft(self, forest: Forest, limits: Limits, each: Mapper = map) -> Draft:
        """Raises for a fault in the output's shape. Whether its facts fit is left to validation."""
        blame = self._graph(
            forest, self._count_tuples(forest, limits), each if forest.size > _WORTH_THREADS else map
        )
        cells, proofs, target = blame.cells, forest.proofs, self._spec.target
        symbols, constants = proofs.symbols.extended([value.text for value in target.constants])
        values = assembly.Values(forest.trees.item, proofs.arg_start, proofs.args, constants)
        goals = self._target.goal_form[proofs.rule[proofs.roots[forest.numbers]]]
        walk = assembly.new_walk(self._roots(blame), goals, len(cells))
        dag = new_dag(len(cells), len(cells) * self._target.max_arity, len(cells) * target.max_body)
        fault, count, depth = assembly.assemble(cells, self._target.rules, values, walk, dag)
        if fault != assembly.DONE:
            raise blame.misshapen(fault, walk.path[: depth + 1], walk.order[:count])
        fields = {
            "symbols": symbols,
            "forms": self._target.forms,
            "program": target,
            "dialect": target.dialect,
        }
        output = with_dag(proofs, dag, count, roots=walk.number[walk.roots], stated=None, **fields)
        return Draft(output, walk.order[:count], blame)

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

    def _graph(self, forest: Forest, tuples: list[int], each: Mapper) -> Blame:
        graph, answers = new_graph(self._layout, forest.size, tuples), []
        results = each(lambda finder: finder.answers(forest), self._finders)
        for search, actions, found in zip(self._searches, self._actions, results, strict=True):
            answers.append((search, found))
            for rows in found.blocks():
                conflict, node, value = record(graph, actions, rows)
                if conflict != UNSET:
                    component, number = search.clauses[rows[conflict, TAG]]
                    clause = self._spec.components[component].clauses[number]
                    raise Blame(self._layout, forest, graph.cells, answers).conflict(node, clause, value)
        return Blame(self._layout, forest, graph.cells[: graph.size[0]], answers)

    def _roots(self, blame: Blame) -> Ints:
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
                raise blame.no_root(int(forest.numbers[tree]))
            raise blame.two_roots(roots[tree], roots[tree + 1])
        return roots.astype(np.int32)
