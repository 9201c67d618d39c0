"""Guesses of where the input has the value of a filled-in argument.

Such a value comes up from below along a path of any length. It is far cheaper to guess a place near the node
that has the same value, and to check that each step keeps the guess true. Guesses are learnt from examples. A
wrong one fails that check, so none can make a wrong spec pass.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from enum import Enum
from itertools import islice, product
from typing import NamedTuple, TypeAlias

from msoc.datalog.terms import Comparison, Constant, Expression, Term, Variable, substitute_in, terms_in
from msoc.errors import LimitError
from msoc.limits import Limits
from msoc.mso.reference.structure import TreeNode
from msoc.mso.spec.core import RuleClause, Spec
from msoc.mso.verification.builtins import is_computed_exactly
from msoc.mso.verification.sentences.bindings import bindings_of
from msoc.mso.verification.sentences.filling import Filling
from msoc.proofs.model import Proofs


class Holder(Enum):
    MEMBER = "a node of the tuple, from 0"
    CHILD = "a child of the tuple's first node, from 1"
    ROOT = "the input's root"


class Nearby(NamedTuple):
    """An argument of an input node."""

    holder: Holder
    number: int
    position: int


class Formed(NamedTuple):
    """A value that the input lacks, as a term. Its variable `?0` stands for the first of the places."""

    term: Expression
    places: tuple[Nearby, ...]


Guess: TypeAlias = Nearby | Formed | Constant | None
_MOST_WAYS = 16


class Situation(NamedTuple):
    """The filled-in arguments that share a guess."""

    component: str
    position: int
    rule: str
    source_rule: str | None
    """That of the tuple's first node."""


def default_guess(position: int) -> Nearby | None:
    """Where a leaf's argument comes from, and the first guess for a step's."""
    return Nearby(Holder.MEMBER, 0, position) if position > 0 else None


def safe_guesses(spec: Spec) -> dict[Situation, Guess]:
    """Just the constants of the rules. These cannot be wrong, and leave all other values to be traced."""
    guesses: dict[Situation, Guess] = {}
    for component, rule in product(spec.components, spec.target.rules):
        if any(isinstance(it, RuleClause) and it.rule == rule.name for it in component.clauses):
            bindings = bindings_of(rule)
            for position, term in enumerate(rule.head.arguments, 1):
                source = bindings[term].witnesses[0]
                for source_rule in (None, *spec.source.rule_index):
                    situation = Situation(component.name, position, rule.name, source_rule)
                    guesses[situation] = source if isinstance(source, Constant) else None
    return guesses


class Learner:
    def __init__(self, spec: Spec, limits: Limits) -> None:
        self.has_given_up = False
        """An example was too large to learn from."""
        self._spec, self._limits = spec, limits
        self._candidates: dict[Situation, list[Nearby | Formed | Constant]] = {}

    def guesses(self) -> dict[Situation, Guess]:
        """Those other than the default. `None` is where every candidate has failed."""
        best = {situation: next(iter(left), None) for situation, left in self._candidates.items()}
        return {it: guess for it, guess in best.items() if guess != default_guess(it.position)}

    def learn(self, example: Proofs) -> None:
        """Drop the candidates that are wrong on this proof, whose values are equal only where they must."""
        try:
            filling = Filling(self._spec, example, self._limits)
        except LimitError:
            self.has_given_up = True
            return
        for vertex, values in filling.values.items():
            if not vertex.rule:
                continue
            source_rule = vertex.nodes[0].rule.name if vertex.nodes[0].rule else None
            for position in sorted(values.keys() - vertex.arguments.keys()):
                value, default = values[position], default_guess(position)
                places = (place for place, it in _places(vertex.nodes, filling.root) if it == value)
                right: list[Nearby | Formed | Constant] = [
                    *sorted(places, key=lambda place: place != default)
                ]
                if isinstance(value, Constant) and value in filling.constants:
                    right.append(value)
                if isinstance(value, Variable):
                    right += _formed(value, filling, vertex.nodes, self._spec)
                situation = Situation(vertex.component.name, position, vertex.rule.rule, source_rule)
                self._candidates[situation] = [
                    it for it in self._candidates.get(situation, right) if it in right
                ]


def _formed(value: Variable, filling: Filling, nodes: tuple[TreeNode, ...], spec: Spec) -> Iterator[Formed]:
    """The ways to compute it from what is near."""
    terms: dict[Expression, Expression] = {}
    for definition in filling.definitions:
        whole = substitute_in(definition.right, lambda it: terms.get(it, it))
        if len(list(terms_in(whole))) <= _MOST_WAYS:
            terms[definition.left] = whole
    term = terms.get(value)
    if term is None or not is_computed_exactly(Comparison("=", value, term), spec.source, spec.target):
        return
    operands = [it for it in dict.fromkeys(terms_in(term)) if it not in filling.constants]
    numbered = substitute_in(term, lambda it: Variable(str(operands.index(it))) if it in operands else it)
    choices = ([place for place, it in _places(nodes, filling.root) if it == operand] for operand in operands)
    yield from (Formed(numbered, places) for places in islice(product(*choices), _MOST_WAYS) if places)


def _places(nodes: tuple[TreeNode, ...], root: TreeNode) -> Iterator[tuple[Nearby, Term]]:
    holders: Mapping[tuple[Holder, int], TreeNode] = {
        **{(Holder.MEMBER, number): node for number, node in enumerate(nodes)},
        **{(Holder.CHILD, node.index): node for node in nodes[0].children},
        (Holder.ROOT, 0): root,
    }
    for (holder, number), node in holders.items():
        for position, value in enumerate(node.fact.arguments, 1):
            yield Nearby(holder, number, position), value
