"""Keeps whole automata small by letting them reject trees that encode no proof.

A node's *kind* is its rule or, at a leaf, its *form*: a literal without its arguments. *Slots* number the
values of a rule instance, and a child's *links* give the parent's slot for each of its arguments. A *pattern*
says which arguments of a fact its subproof forces to be equal, or to be constants of the program.

An automaton reads any tree of labels, and needs states for nonsense too. Under the one recursive rule
`r(?x, ?z) :- r(?x, ?y), e(?y, ?z)`, the slots are x = 1, z = 2 and y = 3, so a child has the links (1, 3) or
(3, 2). Other labels would let an automaton that follows several arguments meet every combination of slots.

An operand may be intersected with any automaton that accepts all proofs: the result stays right on proofs,
and is run on nothing else. That has a price of its own, so `Pruner.apply` tries the cheapest way first.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias

from msoc.datalog.terms import Literal, form_of
from msoc.mso.automata import product
from msoc.mso.automata.automaton import Automaton, TooLarge
from msoc.mso.automata.define import DEAD, Decision, Switch, define
from msoc.mso.compiler.atoms import Atoms
from msoc.mso.encoding.alphabet import NO_SLOT, Alphabet, Pattern

_FEW_STATES = 150
"""An operation that stays within this many states, beyond twice those of its operands, is left unpruned."""
_MOST_FAMILIES = 20_000
_ABOVE_ROOT = -1
"""The kind of an imagined parent of the root."""


class _Child(NamedTuple):
    """The position and links in a child's label, and the form and pattern that its subproof must have."""

    position: int
    links: tuple[int, ...]
    form: Literal
    pattern: Pattern


class _Family(NamedTuple):
    """A parent's kind and pattern, and children that it can have."""

    kind: int
    pattern: Pattern
    children: tuple[_Child, ...]


_Candidates: TypeAlias = frozenset[_Family] | None
"""The families that end in the children read so far, each less those children. `None` before any is read."""


class Pruner:
    def __init__(self, atoms: Atoms, max_states: int) -> None:
        self._atoms, self._alphabet = atoms, atoms.alphabet
        self._max_states = max_states

    def apply(self, operation: Callable[..., Automaton], operands: Sequence[Automaton]) -> Automaton:
        """The operation's result, or an automaton that agrees with it on all proofs."""

        def within(allowed: Automaton) -> list[Automaton]:
            return [product.intersection(operand, allowed, self._max_states) for operand in operands]

        few = min(self._max_states, _FEW_STATES + 2 * max(operand.states for operand in operands))
        with suppress(TooLarge):
            return operation(*operands, max_states=few)
        if self._families:
            with suppress(TooLarge):
                return operation(*within(self._possible_labels), max_states=min(self._max_states, 4 * few))
            with suppress(TooLarge):
                return operation(*within(self._possible_trees), max_states=self._max_states)
            # Checking whole trees multiplies states too, and may itself have been what was too large.
            operands = within(self._possible_labels)
        return operation(*operands, max_states=self._max_states)

    @cached_property
    def _families(self) -> frozenset[_Family]:
        """All that proofs have, or none if they are too many to go through."""
        with suppress(TooLarge):
            return frozenset(_possible_families(self._alphabet))
        return frozenset()

    @cached_property
    def _possible_labels(self) -> Automaton:
        """The coarse filter, with one live state: each node has the links of some family's child."""
        links = {child.links: "possible" for family in self._families for child in family.children}
        nodes = self._by_links(links)
        return self._atoms.everywhere(Switch(self._alphabet.is_constant, {0: nodes}, "possible"))

    @cached_property
    def _possible_trees(self) -> Automaton:
        """The fine filter: each node and its children are a family.

        A list is read from its last child to its first, and the state is the `_Candidates` so far. A
        candidate with no child left is *complete*: it names a kind and a pattern that the parent can have.
        """
        alphabet = self._alphabet

        @cache
        def parents(below: _Candidates) -> dict[int, frozenset[Pattern]]:
            """The patterns that each kind of node can have above this list."""
            patterns = defaultdict(set)
            for family in self._families if below is None else below:
                if not family.children and family.kind != _ABOVE_ROOT:
                    patterns[family.kind].add(family.pattern)
            return {kind: frozenset(patterns[kind]) for kind in sorted(patterns)}

        @cache
        def read_child(form: Literal, patterns: frozenset[Pattern], later: _Candidates) -> Decision:
            """By the child's position and links, the candidates whose last unread child it can be."""
            rests: dict[int, dict[tuple[int, ...], set[_Family]]] = defaultdict(lambda: defaultdict(set))
            for family in self._families if later is None else later:
                if (
                    family.children
                    and (last := family.children[-1]).form == form
                    and last.pattern in patterns
                ):
                    rests[last.position][last.links].add(family._replace(children=family.children[:-1]))
            cases = {
                position: self._by_links({links: frozenset(rest) for links, rest in by_links.items()})
                for position, by_links in rests.items()
            }
            return Switch(alphabet.index, cases)

        def transition(below: _Candidates, later: _Candidates) -> Decision:
            nodes = {k: read_child(alphabet.forms[k], found, later) for k, found in parents(below).items()}
            # A constant has nothing below it, and stands before all the children of its list.
            may_be_constant = below is None and any(not family.children for family in later or ())
            constant = later if may_be_constant else DEAD
            return Switch(alphabet.is_constant, {0: Switch(alphabet.kind, nodes), 1: constant})

        return define(
            None, transition, lambda top: _Family(_ABOVE_ROOT, (), ()) in (top or ()), self._max_states
        )

    def _by_links(self, outcomes: Mapping[tuple[int, ...], Decision], position: int = 0) -> Decision:
        """Looks a label's links up in `outcomes`, one link after another. Others lead to `DEAD`."""
        if position == self._alphabet.arity:
            return next(iter(outcomes.values()))
        after: dict[int, dict[tuple[int, ...], Decision]] = defaultdict(dict)
        for links, outcome in outcomes.items():
            after[links[position] if position < len(links) else NO_SLOT][links] = outcome
        cases = {slot: self._by_links(after[slot], position + 1) for slot in sorted(after)}
        return Switch(self._alphabet.links[position], cases)


def _possible_families(alphabet: Alphabet) -> Iterator[_Family]:
    """A fixpoint from the leaves up: try each kind of node on all the patterns known for its children."""
    bodies = [tuple(map(form_of, rule.body)) for rule in alphabet.program.rules]
    patterns: dict[Literal, set[Pattern]] = {form: set() for form in alphabet.forms}
    tried: set[tuple[int, tuple[Pattern, ...]]] = set()
    before = -1
    while before < len(tried):
        before = len(tried)
        for kind, body in enumerate(bodies + [()] * len(alphabet.leaf_forms)):
            for below in itertools.product(*(patterns[form] for form in body)):
                if (kind, below) in tried:
                    continue
                tried.add((kind, below))
                if len(tried) > _MOST_FAMILIES:
                    raise TooLarge
                if shape := alphabet.shape(kind, below):  # unless two constants clash
                    patterns[alphabet.forms[kind]].add(shape.pattern)
                    children = map(_Child, itertools.count(1), shape.links, body, below)
                    yield _Family(kind, shape.pattern, tuple(children))
    for form, found in patterns.items():  # Above the root is no rule, so its links are its own pattern.
        yield from (_Family(_ABOVE_ROOT, (), (_Child(0, pattern, form, pattern),)) for pattern in found)
