"""Templates: derivations under the original rules, over the variables of one rewritten step."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from msoc.datalog.program import Rule
from msoc.datalog.terms import Literal, Term


class Premise(NamedTuple):
    """What a child of the rewritten step supplies. Both numbers count from 0."""

    position: int
    """In the body of the rewritten rule."""
    slot: int
    """Which literal of the child's view it is. A built-in is its own view."""


@dataclass(frozen=True, eq=False)
class Template:
    """A step of the target program, a premise, or else a new leaf: a stated fact or a built-in."""

    fact: Literal
    rule: int | None = None
    """An index into the target's rules."""
    children: tuple[Template, ...] = ()
    """Below a new built-in leaf, the premises that it follows from."""
    premise: Premise | None = None


class ProofContext(Template):
    """The proof of an implication. Its one child proves the conclusion, and has one path to a `Hole`."""


class Hole(Template):
    """Where the proof goes that a `ProofContext` is filled with."""


class HoleFilling(Template):
    """Its first child is a premise that is an implication, and its second goes into that one's hole."""


def top_of(node: Template) -> Template:
    """What supplies the topmost step of the proof, provided that no premise is just a hole."""
    node = node.children[0] if isinstance(node, ProofContext) else node
    return node.children[0] if isinstance(node, HoleFilling) else node


def paths_to_holes(roots: Iterable[Template]) -> dict[Template, int]:
    """For each node, how many there are."""
    paths: dict[Template, int] = {}
    for node in nodes_of(roots):
        paths[node] = isinstance(node, Hole) + sum(paths[child] for child in node.children)
    return paths


def nodes_of(roots: Iterable[Template]) -> list[Template]:
    """Each node once, children first."""
    done: dict[Template, None] = {}
    for root in roots:
        path = [root]
        while path:
            child = next((child for child in path[-1].children if child not in done), None)
            if child is None:
                done[path.pop()] = None
            else:
                path.append(child)
    return list(done)


def premises_of(roots: Iterable[Template]) -> list[Premise]:
    return [node.premise for node in nodes_of(roots) if node.premise]


def occurrence(rule: Rule, variable: Term) -> tuple[int | None, int] | None:
    """Where a step of the rule holds this variable: the child (`None`: the step itself), and the argument."""
    places: list[tuple[int | None, Literal]] = [(None, rule.head), *enumerate(rule.body)]
    found = ((child, part.arguments.index(variable)) for child, part in places if variable in part.arguments)
    return next(found, None)
