"""Keeps automata small by letting them reject trees that encode no proof.

An automaton that follows several arguments at once has a state for each combination of slots, and most
combinations occur in no proof. Ruling those out has a price of its own, so it is done only where needed.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias

from msoc.automata import product
from msoc.automata.automaton import Automaton, TooLarge
from msoc.automata.define import DEAD, Decision, Switch, define
from msoc.compiler.atoms import Atoms
from msoc.datalog.terms import Literal, form_of
from msoc.encoding.alphabet import NO_SLOT, Alphabet, Pattern

_FEW_STATES = 150
_MOST_SHAPES = 20_000
_TOP = -1


class _Child(NamedTuple):
    """A node in a list: what its label has beside its kind, and the pattern that it must have."""

    position: int
    links: tuple[int, ...]
    form: Literal
    pattern: Pattern


class _List(NamedTuple):
    """The nodes of a list, or the first few, and the kind and pattern of the node above."""

    kind: int
    pattern: Pattern
    children: tuple[_Child, ...]


_Lists: TypeAlias = frozenset[_List]


class Pruner:
    def __init__(self, atoms: Atoms, max_states: int) -> None:
        self._atoms, self._alphabet = atoms, atoms.alphabet
        self._max_states = max_states

    def apply(
        self, operation: Callable[..., Automaton], operands: Sequence[Automaton], may_pay: bool
    ) -> Automaton:
        """The operation's result, or an automaton that agrees with it on all proofs."""

        def within(allowed: Automaton) -> list[Automaton]:
            return [product.intersection(operand, allowed, self._max_states) for operand in operands]

        if may_pay:
            few = min(self._max_states, _FEW_STATES + 2 * max(operand.states for operand in operands))
            with suppress(TooLarge):
                return operation(*operands, max_states=few)
            if self._lists:
                with suppress(TooLarge):
                    return operation(
                        *within(self._possible_labels), max_states=min(self._max_states, 4 * few)
                    )
                with suppress(TooLarge):
                    return operation(*within(self._possible_trees), max_states=self._max_states)
                operands = within(self._possible_labels)
        return operation(*operands, max_states=self._max_states)

    @cached_property
    def _lists(self) -> _Lists:
        """All that proofs have, or none if they are too many to go through."""
        try:
            return frozenset(_possible_lists(self._alphabet))
        except TooLarge:
            return frozenset()

    @cached_property
    def _possible_labels(self) -> Automaton:
        links = {child.links: "possible" for each in self._lists for child in each.children}
        return self._atoms.everywhere(
            Switch(self._alphabet.is_constant, {0: self._by_links(links)}, "possible")
        )

    @cached_property
    def _possible_trees(self) -> Automaton:
        """Reading a list from its end, it keeps the lists that fit so far, less the nodes it has read."""
        alphabet, empty = self._alphabet, "empty"

        @cache
        def node(form: Literal, patterns: frozenset[Pattern], later: _Lists) -> Decision:
            rests: dict[int, dict[tuple[int, ...], set[_List]]] = defaultdict(lambda: defaultdict(set))
            for each in later:
                if each.children and (last := each.children[-1]).form == form and last.pattern in patterns:
                    rests[last.position][last.links].add(each._replace(children=each.children[:-1]))
            cases = {
                position: self._by_links({links: frozenset(lists) for links, lists in by_links.items()})
                for position, by_links in rests.items()
            }
            return Switch(alphabet.index, cases)

        @cache
        def nodes_above(below: _Lists | str) -> dict[int, frozenset[Pattern]]:
            patterns = defaultdict(set)
            for each in self._lists if isinstance(below, str) else below:
                if not each.children and each.kind != _TOP:
                    patterns[each.kind].add(each.pattern)
            return {kind: frozenset(patterns[kind]) for kind in sorted(patterns)}

        def transition(below: _Lists | str, later: _Lists | str) -> Decision:
            lists = self._lists if isinstance(later, str) else later
            nodes = {
                kind: node(alphabet.forms[kind], found, lists) for kind, found in nodes_above(below).items()
            }
            is_whole = below == empty != later and any(not each.children for each in lists)
            return Switch(
                alphabet.is_constant, {0: Switch(alphabet.kind, nodes), 1: later if is_whole else DEAD}
            )

        return define(
            empty, transition, lambda lists: lists != empty and _List(_TOP, (), ()) in lists, self._max_states
        )

    def _by_links(self, outcomes: Mapping[tuple[int, ...], Decision], position: int = 0) -> Decision:
        if position == self._alphabet.arity:
            return next(iter(outcomes.values()))
        after: dict[int, dict[tuple[int, ...], Decision]] = defaultdict(dict)
        for links, outcome in outcomes.items():
            after[links[position] if position < len(links) else NO_SLOT][links] = outcome
        cases = {slot: self._by_links(after[slot], position + 1) for slot in sorted(after)}
        return Switch(self._alphabet.links[position], cases)


def _possible_lists(alphabet: Alphabet) -> Iterator[_List]:
    bodies = [tuple(map(form_of, rule.body)) for rule in alphabet.program.rules] + [()] * len(
        alphabet.leaf_forms
    )
    patterns: dict[Literal, set[Pattern]] = {form: set() for form in alphabet.forms}
    tried: set[tuple[int, tuple[Pattern, ...]]] = set()
    before = -1
    while before < len(tried):
        before = len(tried)
        for kind, body in enumerate(bodies):
            for below in itertools.product(*(patterns[form] for form in body)):
                if (kind, below) in tried:
                    continue
                tried.add((kind, below))
                if len(tried) > _MOST_SHAPES:
                    raise TooLarge
                if shape := alphabet.shape(kind, below):
                    patterns[alphabet.forms[kind]].add(shape.pattern)
                    yield _List(
                        kind, shape.pattern, tuple(map(_Child, itertools.count(1), shape.links, body, below))
                    )
    for form, found in patterns.items():
        yield from (_List(_TOP, (), (_Child(0, pattern, form, pattern),)) for pattern in found)
