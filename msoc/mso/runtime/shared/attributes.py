"""Turns a spec's automata into an attribute grammar, as far as the input asks for it.

To the automata, two vertices below v are alike if placing the other on either leads to the same states at v.
Such vertices are a *group* of v. Two vertices outside of v's subtree are alike if they complete the same
states of v in which only the owner is placed. Such vertices are an *exit* of v. A vertex has boundedly many
groups and exits, however large the tree. They are its synthesised and inherited attributes (Bloem and
Engelfriet), and each is defined by *links* to those of a neighbour. Take

    child 1 = main(c) if exists p. child[1](x, p) and child[2](c, p);

A second child is a group of its own vertex, with the link HERE. At a first child, whose right successor that
is, child 1 links to that group on the RIGHT. With c the parent of x, it would link to an exit, OUTSIDE.

Invariant: different links of a vertex lead to different vertices. So a cell is ambiguous exactly if it has
two links, or one to a group or exit of several vertices, and no vertex need be looked at to tell.

What is `Inside` a vertex depends only on its subtree, and its `Context` sums up all the rest. The two decide
the vertex's `Production`, which says what the clauses give the output nodes there.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from msoc.mso.runtime.output.graph import CONSTANT, FIXED, NODE, ROOT, RULE, Action
from msoc.mso.runtime.shared.moves import Direction, Move, Mover, State

SIDES = Direction.LEFT, Direction.RIGHT

_Purpose: TypeAlias = int
"""What an owner wants the other for: a child of the component with this number, or an argument."""
_ARGUMENT = -1


class Link(NamedTuple):
    way: Direction
    number: int = 0
    """Of a successor's group, or of the vertex's own exit."""
    is_many: bool = False


class Attribute(NamedTuple):
    """A group or an exit."""

    states: tuple[State, ...]
    is_many: bool
    """Whether it has several vertices."""


class Inside(NamedTuple):
    sets: tuple[int, ...]
    """For each search, the set of states that is reached."""
    groups: tuple[Attribute, ...] = ()
    purposes: frozenset[tuple[State, _Purpose]] = frozenset()
    """Of the states in which only the owner is placed."""


class Context(NamedTuple):
    answered: frozenset[State] | None = None
    """The states with both vertices placed that lead to acceptance. At the top of a tree there is `None`."""
    exits: tuple[Attribute, ...] = ()
    arguments: int = 0
    """So many exits, the first ones, are single vertices that may give an argument."""
    parents: frozenset[tuple[State, _Purpose]] = frozenset()
    """States with only the other placed, and each component as which an owner outside makes it a child."""


class Gift(NamedTuple):
    """What a clause gives an output node."""

    action: Action
    link: Link


@dataclass(frozen=True, eq=False)
class Synthesis:
    """A label above what is inside two successors."""

    moves: Sequence[Move]
    below: tuple[Inside, Inside]
    inside: Inside
    groups: Sequence[Sequence[Link]]


@dataclass(frozen=True, eq=False)
class Production:
    """A synthesis in a context."""

    synthesis: Synthesis
    contexts: Sequence[Context]
    exits: Sequence[Sequence[Sequence[Link]]]
    """For each successor, the links of each of its exits."""
    cells: Mapping[tuple[int, int], Sequence[Gift]]
    """For a component and a cell, the distinct things that it is given."""
    roots: Sequence[int]
    """The components whose node here is a root of the output."""

    @property
    def conflict(self) -> Sequence[Gift] | None:
        return next((gifts for gifts in self.cells.values() if _are_many([it.link for it in gifts])), None)


def synthesis_of(movers: Sequence[Mover], label: int, below: tuple[Inside, Inside]) -> Synthesis:
    found = [mover.moves(label, *sets) for mover, *sets in zip(movers, *(s.sets for s in below), strict=True)]
    moves = [move for _, some in found for move in some]
    leads_to: defaultdict[Link, set[State]] = defaultdict(set)
    purposes = set()
    for move in moves:
        if move.owner is Direction.OUTSIDE:
            for link in _others(move, below):
                leads_to[link].add(move.target)
        elif move.other is Direction.OUTSIDE:
            purposes |= {(move.target, purpose) for purpose in _purposes(move, below)}
    groups = _attributes(leads_to)
    inside = Inside(tuple(reached for reached, _ in found), tuple(groups), frozenset(purposes))
    return Synthesis(moves, below, inside, list(groups.values()))


def production_of(synthesis: Synthesis, context: Context, has_root_clauses: bool) -> Production:
    answered: dict[Direction, set[State]] = {side: set() for side in SIDES}
    completes: dict[Direction, defaultdict[Link, set[State]]] = {side: defaultdict(set) for side in SIDES}
    parents: dict[Direction, set[tuple[State, _Purpose]]] = {side: set() for side in SIDES}
    cells: defaultdict[tuple[int, int], dict[object, Gift]] = defaultdict(dict)
    has_parent: set[int] = set()
    for move in synthesis.moves:
        is_answer = move.accepts if context.answered is None else move.target in context.answered
        if move.owner is move.other and move.owner in SIDES:
            if is_answer:
                answered[move.owner].add(move.sources[move.owner])
            continue
        links = _others(move, synthesis.below) if is_answer else ()
        if move.other is Direction.OUTSIDE:
            links = _links(Direction.OUTSIDE, context.exits, move.target)
        for link in links:
            if move.action:
                given = link, move.action.source, move.action.value
                cells[move.action.owner, move.action.cell].setdefault(given, Gift(move.action, link))
            else:
                completes[move.owner][link].add(move.sources[move.owner])
        if not has_root_clauses and move.other is not Direction.OUTSIDE:
            components = set(_purposes(move, synthesis.below)) - {_ARGUMENT} if is_answer else set()
            components |= {component for state, component in context.parents if state == move.target}
            if move.other is Direction.HERE:
                has_parent |= components
            else:
                parents[move.other] |= {(move.sources[move.other], component) for component in components}
    contexts, exits = zip(
        *(_context(synthesis.below[side], answered[side], completes[side], parents[side]) for side in SIDES),
        strict=True,
    )
    roots = [
        owner
        for owner, cell in sorted(cells)
        if cell == (ROOT if has_root_clauses else RULE) and owner not in has_parent
    ]
    return Production(
        synthesis, contexts, exits, {key: [*cells[key].values()] for key in sorted(cells)}, roots
    )


def _context(
    inside: Inside,
    answered: Iterable[State],
    completes: Mapping[Link, Collection[State]],
    parents: Iterable[tuple[State, _Purpose]],
) -> tuple[Context, list[list[Link]]]:
    links = _attributes(completes)
    arguments = [
        exit
        for exit in links
        if not exit.is_many and any((state, _ARGUMENT) in inside.purposes for state in exit.states)
    ]
    exits = tuple(dict.fromkeys([*arguments, *links]))
    return Context(frozenset(answered), exits, len(arguments), frozenset(parents)), [
        links[it] for it in exits
    ]


def _attributes(states: Mapping[Link, Collection[State]]) -> dict[Attribute, list[Link]]:
    """Links with the same states become one attribute."""
    alike = defaultdict(list)
    for link in sorted(states):
        alike[tuple(sorted(states[link]))].append(link)
    return {Attribute(key, _are_many(alike[key])): alike[key] for key in sorted(alike)}


def _are_many(links: Sequence[Link]) -> bool:
    return len(links) > 1 or links[0].is_many


def _others(move: Move, below: tuple[Inside, Inside]) -> Iterable[Link]:
    """The links to the vertices on which this move can have the other."""
    if move.other in SIDES:
        return _links(move.other, below[move.other].groups, move.sources[move.other])
    return [Link(Direction.HERE)] * (move.other is Direction.HERE)


def _links(way: Direction, attributes: Sequence[Attribute], state: State) -> Iterator[Link]:
    return (Link(way, number, it.is_many) for number, it in enumerate(attributes) if state in it.states)


def _purposes(move: Move, below: tuple[Inside, Inside]) -> Iterable[_Purpose]:
    if move.owner in SIDES:
        return (purpose for state, purpose in below[move.owner].purposes if state == move.sources[move.owner])
    if move.action is None or move.action.source in (FIXED, CONSTANT):
        return ()
    return [move.action.value if move.action.source == NODE else _ARGUMENT]
