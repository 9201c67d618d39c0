"""What formulas see: a proof unfolded to a tree, with its constants renamed apart."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Constant, Literal, Term
from msoc.errors import LimitError
from msoc.limits import Limits
from msoc.mso.reference.budget import Budget
from msoc.mso.spec.faults import InputNode
from msoc.proofs.model import NO_RULE, Proofs

_STEPS_PER_NODE = 20


@dataclass(eq=False)
class Value:
    """An element of the sort constant. Several may have one value by chance."""

    value: Constant
    in_program: bool
    """Whether it is the source program's own constant."""


@dataclass(eq=False, repr=False)
class TreeNode:
    fact: Literal
    rule: Rule | None
    shared: int
    """The node of the input's DAG that it is a copy of."""
    parent: TreeNode | None
    index: int
    """Which child of its parent it is, from 1."""
    first: int
    """Its number in preorder."""
    last: int = 0
    """The greatest number at or below it."""
    children: list[TreeNode] = field(default_factory=list)
    arguments: list[Value] = field(default_factory=list)

    @property
    def path(self) -> str:
        indices, node = [], self
        while node.parent:
            indices.append(str(node.index))
            node = node.parent
        return "/" + "/".join(reversed(indices))

    def described(self) -> InputNode:
        return InputNode(self.path, show_literal(self.fact))


Element: TypeAlias = TreeNode | Value


@dataclass(frozen=True)
class Structure:
    nodes: list[TreeNode]
    """In preorder."""
    constants: list[Value]


def structure_of(proofs: Proofs, proof: int, program: Program, limits: Limits, budget: Budget) -> Structure:
    """Of one proof among `proofs`, which are validated against `program`."""
    nodes = _unfold(proofs, proof, program, limits, budget)
    return Structure(nodes, _rename_apart(nodes, program))


def _unfold(proofs: Proofs, proof: int, program: Program, limits: Limits, budget: Budget) -> list[TreeNode]:
    nodes: list[TreeNode] = []
    pending: list[tuple[int, TreeNode | None, int]] = [(int(proofs.roots[proof]), None, 0)]
    facts: dict[int, Literal] = {}
    while pending:
        budget.spend(_STEPS_PER_NODE)
        if len(nodes) == limits.max_nodes:
            raise LimitError(
                f"proof {proof} of {proofs.name} unfolds to more than {len(nodes):,} nodes (--max-nodes)"
            )
        shared, parent, index = pending.pop()
        if shared not in facts:
            facts[shared] = proofs.fact(shared)
        rule = None if proofs.rule[shared] == NO_RULE else program.rules[proofs.rule[shared]]
        node = TreeNode(facts[shared], rule, shared, parent, index, len(nodes))
        nodes.append(node)
        if parent:
            parent.children.append(node)
        children = enumerate(proofs.children_of(shared).tolist(), 1)
        pending += reversed([(child, node, position) for position, child in children])
    for node in reversed(nodes):
        node.last = node.children[-1].last if node.children else node.first
    return nodes


def _rename_apart(nodes: list[TreeNode], program: Program) -> list[Value]:
    """Sets the arguments of every node, and returns all constants."""
    classes = _Classes()
    for node in nodes:
        for occurrence, term in _connections(node):
            classes.join(occurrence, term if isinstance(term, Constant) else (node, term))
    elements = {classes.find(constant): Value(constant, True) for constant in program.constants}
    for node in nodes:
        for position, value in enumerate(node.fact.arguments):
            assert isinstance(value, Constant)
            node.arguments.append(elements.setdefault(classes.find((node, position)), Value(value, False)))
    return list(elements.values())


def _connections(node: TreeNode) -> Iterator[tuple[tuple[TreeNode, int], Term]]:
    """Each argument position of the node and its children, with the term that its rule has there."""
    if node.rule:
        for holder, literal in zip([node, *node.children], [node.rule.head, *node.rule.body], strict=True):
            for position, term in enumerate(literal.arguments):
                yield (holder, position), term


class _Classes:
    """Union-find, with path halving."""

    def __init__(self) -> None:
        self._above: dict[Hashable, Hashable] = {}

    def find(self, item: Hashable) -> Hashable:
        while (above := self._above.get(item)) is not None:
            self._above[item] = self._above.get(above, above)
            item = self._above[item]
        return item

    def join(self, first: Hashable, second: Hashable) -> None:
        first, second = self.find(first), self.find(second)
        if first != second:
            self._above[first] = second
