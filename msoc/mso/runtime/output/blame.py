"""Finds the clauses behind a fault. Nothing is recorded for this while all goes well."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msoc.datalog.printing import show_literal
from msoc.datalog.program import Rule
from msoc.datalog.terms import form_of
from msoc.kernels.jit import Ints
from msoc.mso.encoding.forest import Forest, SharedForest
from msoc.mso.runtime.output import assembly
from msoc.mso.runtime.output.graph import COMPONENT, ROOT, RULE, TUPLE, UNSET, Layout, stored
from msoc.mso.spec import faults
from msoc.mso.spec.core import ArgClause, ChildClause, Clause, Spec
from msoc.mso.spec.faults import InputNode, OutputNode, SpecFault
from msoc.proofs.model import Proofs


def input_node(proofs: Proofs, node: int, path: str) -> InputNode:
    return InputNode(path, show_literal(proofs.fact(node)))


def conflict(node: OutputNode, first: tuple[Any, Any], second: tuple[Any, Any]) -> SpecFault:
    """Two clauses for one cell, each with the child or the value that it gives."""
    if isinstance(second[0], ChildClause):
        return faults.two_children(node, first, second)
    if isinstance(second[0], ArgClause):
        return faults.two_arguments(node, first, second)
    return faults.two_rules(node, first[0], second[0])


def no_root(spec: Spec, proofs: Proofs, proof: int) -> SpecFault:
    return faults.no_root(spec, input_node(proofs, proofs.roots[proof], "/")).in_proof(
        spec, proofs.name, proof
    )


@dataclass(frozen=True, eq=False)
class Blame(ABC):
    """Each method takes nodes of the graph, and returns the fault to raise."""

    layout: Layout
    forest: SharedForest
    cells: Ints
    items: Ints
    """The node of the input's DAG at each vertex that a tuple can hold."""

    @abstractmethod
    def _describe(self, node: int) -> OutputNode: ...

    @abstractmethod
    def _proof_of(self, node: int) -> int: ...

    @abstractmethod
    def _giver(self, node: int, cell: int) -> Any:
        """The clause that set this cell, if any. The cell tells its class."""

    def misshapen(self, fault: int, path: Ints, order: Ints) -> SpecFault:
        """`path` is the walk's, down to the fault."""
        node, index = path[-1].tolist()
        if fault == assembly.MISSING_CHILD:
            return self._at(node, faults.missing_child, self._giver(node, RULE), self._rule(node), index)
        child, clause = self._child(node, index)
        if fault == assembly.EXTRA_CHILD:
            return self._at(
                node, faults.extra_child, self._rule(node), clause, self._describe_child(node, index)
            )
        if fault == assembly.CYCLE:
            members = path[np.argmax(path[:, 0] == child) :, 0][:10]
            return self._placed(node, faults.cycle(clause, [self._describe(member) for member in members]))
        uses = self._uses(child, np.append(order, path[:, 0]))
        first, second, *_ = {form_of(asked): use for use in uses if (asked := self._asked(*use))}.values()
        return self._leaf_kinds(first, second)

    def missing_argument(self, node: int, index: int) -> SpecFault:
        return self._at(node, faults.missing_argument, index, self._giver(node, RULE))

    def wrong_child(self, node: int, index: int, expected: str, found: str) -> SpecFault:
        clause, child = self._child(node, index)[1], self._describe_child(node, index)
        details = {"expected": expected, "found": found, "culprit": clause, "child": child}
        return self._at(node, faults.not_an_instance, self._giver(node, RULE), self._rule(node), **details)

    def wrong_argument(self, node: int, index: int, expected: str, found: str) -> SpecFault:
        details = {
            "expected": expected,
            "found": found,
            "culprit": self._giver(node, self.layout.first_arg + index - 1),
        }
        return self._at(node, faults.not_an_instance, self._giver(node, RULE), self._rule(node), **details)

    def false_comparison(self, node: int, comparison: str) -> SpecFault:
        return self._at(node, faults.false_comparison, self._giver(node, RULE), comparison)

    def foreign_leaf(self, node: int, fact: str) -> SpecFault:
        uses = self._uses(node, np.arange(len(self.cells)))
        clause = self._giver(node, RULE) or (self._child(*uses[0])[1] if uses else self._giver(node, ROOT))
        return self._at(node, faults.foreign_leaf, fact, clause)

    def foreign_step(self, node: int, fact: str) -> SpecFault:
        return self._at(node, faults.foreign_step, self._giver(node, RULE), fact)

    def wrong_root(self, node: int, expected: str, found: str) -> SpecFault:
        return self._at(
            node, faults.wrong_root, expected=expected, found=found, clause=self._root_clause(node)
        )

    def _at(self, node: int, fault: Callable[..., SpecFault], *details: object, **named: object) -> SpecFault:
        return self._placed(node, fault(self._describe(node), *details, **named))

    def _placed(self, node: int, fault: SpecFault) -> SpecFault:
        return fault.in_proof(self.layout.spec, self.forest.proofs.name, self._proof_of(node))

    def _describe_child(self, node: int, index: int) -> OutputNode:
        return self._describe(self._child(node, index)[0])

    def _leaf_kinds(self, first: tuple[int, int], second: tuple[int, int]) -> SpecFault:
        """Two parents, each with the index at which it has the leaf, ask for different kinds."""
        one, other = ((self._child(*use)[1], show_literal(self._asked(*use))) for use in (first, second))
        return self._placed(first[0], faults.leaf_kinds(self._describe_child(*first), one, other))

    def _asked(self, node: int, index: int) -> Any:
        rule = self._rule(node)
        return rule.body[index - 1] if rule and index <= len(rule.body) else None

    def _rule(self, node: int) -> Rule | None:
        rule = self.cells[node, RULE]
        return None if rule == UNSET else self.layout.spec.target.rules[rule]

    def _child(self, node: int, index: int) -> tuple[int, Any]:
        cell = self.layout.first_child + index - 1
        return self.cells[node, cell], self._giver(node, cell)

    def _uses(self, node: int, parents: NDArray[Any]) -> list[tuple[int, int]]:
        """Which of the parents have this child, and where."""
        rows, columns = np.nonzero(
            self.cells[parents, self.layout.first_child : self.layout.first_arg] == node
        )
        return list(zip(parents[rows].tolist(), (columns + 1).tolist(), strict=True))

    def _root_clause(self, node: int) -> Any:
        return self._giver(node, ROOT) or self._giver(node, RULE)


@dataclass(frozen=True, eq=False)
class TreeBlame(Blame):
    """For a graph that `record` filled."""

    forest: Forest
    clauses_at: Callable[[int, Ints], Iterable[Clause]]
    """Those that have an answer for a component and a tuple, in the order in which they were recorded."""

    def only_roots(self, roots: NDArray[Any]) -> Ints:
        """These nodes in the order of the trees. Raises unless each tree has one."""
        forest, roots = self.forest, roots[self.cells[roots, TUPLE].argsort()]
        before = self.cells[roots, TUPLE].searchsorted(forest.trees.start)
        if len(wrong := (before != np.arange(len(before))).nonzero()[0]):
            tree = wrong[0] - 1
            if before[tree + 1] == tree:
                raise no_root(self.layout.spec, forest.proofs, int(forest.numbers[tree]))
            raise self.two_roots(roots[tree], roots[tree + 1])
        return roots.astype(np.int32)

    def conflict(self, node: int, second: Clause, value: int) -> SpecFault:
        """`second` gives another value to a cell that is set."""
        cell = self.layout.cell(second)
        given = (self._giver(node, cell), self.cells[node, cell]), (second, value)
        return self._at(node, conflict, *((clause, self._shown(clause, value)) for clause, value in given))

    def two_roots(self, *nodes: int) -> SpecFault:
        first, second = ((self._root_clause(node), self._describe(node)) for node in nodes)
        return self._placed(nodes[0], faults.two_roots(first, second))

    def _shown(self, clause: Clause, value: int) -> OutputNode | str | None:
        if isinstance(clause, ArgClause):
            return self.forest.value(value) if value >= 0 else self.forest.proofs.symbols[stored(value)]
        return self._describe(value) if isinstance(clause, ChildClause) else None

    def _describe(self, node: int) -> OutputNode:
        forest = self.forest
        inputs = (input_node(forest.proofs, self.items[at], forest.path(at)) for at in self._tuple(node))
        return OutputNode(self.layout.spec.components[self.cells[node, COMPONENT]], tuple(inputs))

    def _proof_of(self, node: int) -> int:
        return self.forest.proof_of(self.cells[node, TUPLE])

    def _tuple(self, node: int) -> Ints:
        return self.cells[node, TUPLE : TUPLE + self.layout.dimensions[self.cells[node, COMPONENT]]]

    def _giver(self, node: int, cell: int) -> Any:
        clauses = self.clauses_at(self.cells[node, COMPONENT], self._tuple(node))
        return next((clause for clause in clauses if self.layout.cell(clause) == cell), None)
