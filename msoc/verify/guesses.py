"""Guesses of where the input has the value of a filled-in argument.

Such a value comes up from below along a path of any length. It is far cheaper to guess a place near the node
that has the same value, and to check that each step keeps the guess true. Guesses are learnt from examples. A
wrong one fails that check, so none can make a wrong spec pass.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from typing import NamedTuple, TypeAlias

from msoc.datalog.terms import Constant, Term
from msoc.errors import MsocError
from msoc.limits import Limits
from msoc.proofs.model import Proofs
from msoc.reference.budget import Budget
from msoc.reference.formulas import Model
from msoc.reference.graph import Vertex, interpret, root_of
from msoc.reference.structure import Node, structure_of
from msoc.spec.core import Spec
from msoc.verify.bindings import HEAD, Argument, bindings_of
from msoc.verify.logic import reachable


class Holder(Enum):
    MEMBER = "a node of the tuple, from 0"
    CHILD = "a child of the tuple's first node, from 1"
    ROOT = "the input's root"


class Place(NamedTuple):
    """An argument of an input node."""

    holder: Holder
    number: int
    position: int


Guess: TypeAlias = Place | Constant | None


class Situation(NamedTuple):
    """The filled-in arguments that share a guess."""

    component: str
    position: int
    rule: str
    source_rule: str | None
    """That of the tuple's first node."""


def default_place(position: int) -> Place:
    """Where a leaf's argument comes from, and the first guess for a step's."""
    return Place(Holder.MEMBER, 0, position)


class Learner:
    def __init__(self, spec: Spec, limits: Limits) -> None:
        self._spec, self._limits = spec, limits
        self._rules = {rule.name: (rule, bindings_of(rule)) for rule in spec.target.rules}
        self._candidates: dict[Situation, list[Place | Constant]] = {}

    def guesses(self) -> dict[Situation, Guess]:
        """Those other than the default. `None` is where every candidate has failed."""
        best = {situation: next(iter(left), None) for situation, left in self._candidates.items()}
        return {it: guess for it, guess in best.items() if guess != default_place(it.position)}

    def learn(self, example: Proofs) -> None:
        """Drop the candidates that are wrong on this proof, whose values are equal only where they must."""
        budget = Budget(self._limits.max_steps, "this example")
        with suppress(MsocError):
            structure = structure_of(example, 0, self._spec.source, self._limits, budget)
            vertices = interpret(self._spec, Model(structure, self._limits, budget))
            root = root_of(self._spec, vertices, structure.nodes[0])
            for vertex in reachable([root], lambda parent: (child for _, child in parent.children.values())):
                self._learn_at(vertex, structure.nodes[0])

    def _learn_at(self, vertex: Vertex, root: Node) -> None:
        if not vertex.rule:
            return
        source_rule = vertex.nodes[0].rule.name if vertex.nodes[0].rule else None
        for position, _ in enumerate(self._rules[vertex.rule.rule][0].head.arguments, 1):
            if position not in vertex.arguments and (value := self._value(vertex, position)):
                right: list[Place | Constant] = [place for place, it in _places(vertex, root) if it == value]
                right.sort(key=lambda place: place != default_place(position))
                if value in self._spec.source.constants or value in self._spec.target.constants:
                    assert isinstance(value, Constant)
                    right.append(value)
                situation = Situation(vertex.component.name, position, vertex.rule.rule, source_rule)
                self._candidates[situation] = [
                    it for it in self._candidates.get(situation, right) if it in right
                ]

    def _value(self, vertex: Vertex, position: int) -> Term | None:
        seen = set()
        while (vertex, position) not in seen:
            seen.add((vertex, position))
            if given := vertex.arguments.get(position):
                return given[1].value
            if not vertex.rule:
                return dict(enumerate(vertex.nodes[0].fact.arguments, 1)).get(position)
            rule, bindings = self._rules[vertex.rule.rule]
            if position > len(rule.head.arguments):
                return None
            source = bindings[rule.head.arguments[position - 1]].witnesses[0]
            if not isinstance(source, Argument):
                return source
            if source.child == HEAD or source.child not in vertex.children:
                return None
            vertex, position = vertex.children[source.child][1], source.position
        return None


def _places(vertex: Vertex, root: Node) -> Iterator[tuple[Place, Term]]:
    holders: Mapping[tuple[Holder, int], Node] = {
        **{(Holder.MEMBER, number): node for number, node in enumerate(vertex.nodes)},
        **{(Holder.CHILD, node.index): node for node in vertex.nodes[0].children},
        (Holder.ROOT, 0): root,
    }
    for (holder, number), node in holders.items():
        for position, value in enumerate(node.fact.arguments, 1):
            yield Place(holder, number, position), value
