"""Gathers clauses into few automata, told apart by tags: a run costs about the same for any automaton."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from msoc.mso.automata import product
from msoc.mso.automata.automaton import Automaton, TooLarge
from msoc.mso.automata.define import Decision, Field, Switch
from msoc.mso.automata.on_demand.join import Join
from msoc.mso.compiler.atoms import Atoms
from msoc.mso.runtime.answers.machine import LazyMachine, machine_of
from msoc.mso.runtime.tables import ClauseSearch

# Clauses share an automaton while it is this small, or hardly larger than the larger of theirs.
_FEW_STATES, _FEW_NODES = 64, 10_000
_SLACK = 8
_FITS = "fits"


class SoughtClause(NamedTuple):
    clause: tuple[int, int]
    """The number of a component, and of a clause in it."""
    kinds: Sequence[int] | None
    """If there are any, the node of the first variable has one of these kinds."""


class Family(NamedTuple):
    """Clauses that ask the same, but for the kind of their first variable's node."""

    automaton: Automaton
    variables: int
    position: int | None
    members: list[SoughtClause]


class _Tagged(NamedTuple):
    automaton: Automaton
    tags: list[int]


def whole_searches(atoms: Atoms, families: Sequence[Family]) -> Iterator[ClauseSearch]:
    # Each answer x becomes (x, x), so that its clause can share a run with those on two variables.
    has_pairs = any(family.variables == 2 for family in families)
    by_width = defaultdict(list)
    for family in families:
        by_width[max(family.variables, 1 + has_pairs)].append(family)
    for width, alike in by_width.items():
        yield from _searches(atoms, width, alike)


def search_on_demand(join: Join, members: Sequence[SoughtClause], max_states: int) -> ClauseSearch:
    tags, by_kind = _tags_by_kind(members, 0)
    machine = LazyMachine(join, max_states, (len(members) - 1).bit_length(), tags, by_kind)
    return ClauseSearch(machine, {tag: member.clause for tag, member in enumerate(members)})


def _searches(atoms: Atoms, width: int, families: Sequence[Family]) -> Iterator[ClauseSearch]:
    clauses = [(member.clause, family.position) for family in families for member in family.members]
    tag = Field(atoms.track(width).first, (len(clauses) - 1).bit_length())
    open_groups, closed, first_tag = [], [], 0
    for family in families:
        selector = atoms.everywhere(_selection(atoms, family, width, tag, first_tag))
        automaton = product.filtered(family.automaton, selector)
        tags = range(first_tag, first_tag := first_tag + len(family.members))
        if not automaton.is_empty:
            open_groups.append(_Tagged(automaton, list(tags)))
    while len(open_groups) > 1:
        pairs = list(zip(open_groups[::2], open_groups[1::2], strict=False))
        open_groups = open_groups[2 * len(pairs) :]
        for first, second in pairs:
            if united := _unite(first, second):
                open_groups.append(united)
            else:
                smaller, larger = sorted((first, second), key=lambda group: group.automaton.states)
                open_groups.append(smaller)
                closed.append(larger)
    for automaton, numbers in (*open_groups, *closed):
        yield ClauseSearch(
            machine_of(automaton, atoms.alphabet.bits, width, tag.width),
            {number: clauses[number][0] for number in sorted(numbers)},
            {number: position for number in sorted(numbers) if (position := clauses[number][1])},
        )


def _selection(atoms: Atoms, family: Family, width: int, tag: Field, first_tag: int) -> Decision:
    """Tests a letter: the first variable has the tag of a member that fits, and a holder has its argument."""
    alphabet, last = atoms.alphabet, atoms.track(width - 1)
    always, by_kind = _tags_by_kind(family.members, first_tag)
    arities = atoms.arities if family.position else []
    too_short = {kind for kind, arity in enumerate(arities) if arity < (family.position or 0)}

    @cache
    def test(tags: tuple[int, ...], is_too_short: bool) -> Decision:
        marked: Decision = Switch(tag, dict.fromkeys(tags, _FITS))
        unmarked: Decision = _FITS
        if family.variables < width:
            marked, unmarked = Switch(last, {1: marked}), Switch(last, {0: unmarked})
        elif is_too_short:
            marked, unmarked = Switch(last, {0: marked}), Switch(last, {0: unmarked})
        return Switch(atoms.track(0), {0: unmarked, 1: marked})

    special = sorted({*by_kind, *too_short})
    cases = {kind: test(always + by_kind.get(kind, ()), kind in too_short) for kind in special}
    return Switch(alphabet.kind, cases, test(always, False))


def _tags_by_kind(
    members: Sequence[SoughtClause], first: int
) -> tuple[tuple[int, ...], dict[int, tuple[int, ...]]]:
    """The tags of the members that take any kind, and those of the others by kind."""
    by_kind = defaultdict(list)
    for tag, member in enumerate(members, first):
        for kind in member.kinds or ():
            by_kind[kind].append(tag)
    always = tuple(tag for tag, member in enumerate(members, first) if member.kinds is None)
    return always, {kind: tuple(tags) for kind, tags in by_kind.items()}


def _unite(first: _Tagged, second: _Tagged) -> _Tagged | None:
    allowed = max(first.automaton.states, second.automaton.states, _FEW_STATES) + _SLACK
    nodes = _FEW_NODES + 4 * (len(first.automaton.nodes) + len(second.automaton.nodes))
    try:
        union = product.union(first.automaton, second.automaton, 3 * allowed, nodes)
    except TooLarge:
        return None
    return _Tagged(union, first.tags + second.tags) if union.states <= allowed else None
