"""The automata of atomic formulas, on the trees of `encoding.alphabet`.

Each accepts only if every element variable marks exactly one vertex, of its sort. A set may also mark
vertices of the other sort, which nothing looks at.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from enum import Enum
from functools import cache, cached_property
from typing import Any, NamedTuple

from msoc.datalog.terms import Atom
from msoc.mso.automata.automaton import Automaton, TooLarge
from msoc.mso.automata.define import DEAD, Decision, Field, Switch, define
from msoc.mso.compiler.normalise import BlurredArg
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.spec import core
from msoc.mso.spec.core import Sort

_ALIVE = "alive"


class _Side(Enum):
    """Where a variable's mark lies, seen from a vertex. `None` stands for elsewhere."""

    HERE = "here"
    BELOW = "below"
    LATER = "later"
    """At or below a later vertex of the same list."""


_HERE, _BELOW, _LATER = _Side
_Step = Callable[..., Decision]
"""Takes the side of each variable and what was remembered there. Decides what to remember, or `DEAD`."""


class _Marked(NamedTuple):
    placed: frozenset[int]
    memory: Hashable = _ALIVE


class Atoms:
    """Builds automata. A variable is given as its track, and tracks follow the label's bits."""

    def __init__(self, alphabet: Alphabet, max_states: int) -> None:
        self.alphabet = alphabet
        self._max_states = max_states

    def build(self, atom: core.Atomic, tracks: Sequence[int]) -> Automaton:
        """`tracks` has those of the atom's variables, in the order of its fields."""
        alphabet, program = self.alphabet, self.alphabet.program
        match atom:
            case core.Truth(value):
                return self.everywhere(_ALIVE) if value else self.everywhere(_ALIVE).complement()
            case core.HasRule(rules):
                return self.node_among(alphabet.kind, [program.rule_index[name] for name in rules], tracks)
            case core.HasPredicate(predicates):
                forms = enumerate(alphabet.forms)
                kinds = [k for k, form in forms if isinstance(form, Atom) and form.predicate in predicates]
                return self.node_among(alphabet.kind, kinds, tracks)
            case core.IsLeaf():
                return self.node_among(alphabet.kind, alphabet.childless_kinds, tracks)
            case core.IsRoot():
                return self.node_among(alphabet.index, [0], tracks)
            case core.IsConstant(values):
                slots = [alphabet.constant_slot[value] for value in values]
                return self.element(Sort.CONSTANT, _among(alphabet.links[0], slots), tracks[0])
            case core.Child(index):
                return self._elements(self._child(index), tracks, Sort.NODE, Sort.NODE)
            case core.Arg(index):
                assert index is not None, "any argument is a union of automata"
                return self._argument(atom, index, tracks)
            case core.Below(strict=strict):
                return self._elements(_below(strict), tracks, Sort.NODE, Sort.NODE)
            case core.LeftOf():
                return self._elements(_left_of, tracks, Sort.NODE, Sort.NODE)
            case core.Member(element):
                return self.element(element.sort, Switch(self.track(tracks[1]), {1: _ALIVE}), tracks[0])
            case core.Equal(left) if not left.is_set:
                return self._elements(_same, tracks, left.sort, left.sort)
            case core.Equal(left) | core.Subset(left):
                first, second = map(self.track, tracks)
                outside = Switch(second, {0: _ALIVE}) if isinstance(atom, core.Equal) else _ALIVE
                fits = Switch(first, {0: outside, 1: Switch(second, {1: _ALIVE})})
                return self.everywhere(self._of_sort(left.sort, fits, _ALIVE))

    def chosen_argument(self, atom: core.Arg, tracks: Sequence[int]) -> Automaton:
        """`arg(x, d)` on the first two tracks. The next ones spell the index at x."""
        index = Field(self.track(2).first, self.alphabet.arity.bit_length())
        return self._argument(atom, index, tracks)

    @cached_property
    def arities(self) -> list[int]:
        """Of the fact at each kind of node."""
        return [len(form.arguments) for form in self.alphabet.forms]

    def track(self, number: int) -> Field:
        return Field(self.alphabet.bits + number)

    def everywhere(self, test: Decision) -> Automaton:
        """No letter may lead `test` to `DEAD`."""
        return define(_ALIVE, lambda *_: _then(test, lambda _: _ALIVE), bool, self._max_states)

    def element(self, sort: Sort, test: Decision = _ALIVE, track: int = 0) -> Automaton:
        """One element of this sort, whose letter does not lead `test` to `DEAD`."""
        return self._elements(lambda side, memory: test if side is _HERE else memory, [track], sort)

    def node_among(self, field: Field, values: Collection[int], tracks: Sequence[int] = (0,)) -> Automaton:
        return self.element(Sort.NODE, _among(field, values), tracks[0])

    def first_among(self, kinds: Collection[int]) -> Automaton:
        """Whatever the first track marks has one of these kinds."""
        elsewhere = Switch(self.track(0), {0: _ALIVE})
        return self.everywhere(Switch(self.alphabet.kind, dict.fromkeys(kinds, _ALIVE), elsewhere))

    def _child(self, index: int | None) -> _Step:
        def step(child: _Side | None, parent: _Side | None, _: Hashable) -> Decision:
            if parent or child is _BELOW:
                return _ALIVE if (child, parent) == (_BELOW, _HERE) else DEAD
            if index is None:
                return _ALIVE
            if child is _HERE:
                return _among(self.alphabet.index, [index])
            # No proof has two children with one index. Letting only the first count keeps the relation
            # a function on all trees, and so keeps subset constructions small.
            return Switch(self.alphabet.index, {index: DEAD}, _ALIVE)

        return step

    def _argument(self, atom: core.Arg, index: int | Field, tracks: Sequence[int]) -> Automaton:
        """Remembers the slot of the argument while climbing, until it meets that slot's constant."""
        alphabet, remembered = self.alphabet, {slot: slot for slot in self.alphabet.slots}
        if isinstance(atom, BlurredArg):
            others = [slot for value, slot in alphabet.constant_slot.items() if value not in atom.named]
            remembered |= dict.fromkeys(others, min(others, default=0))
        if len(set(remembered.values())) > self._max_states:
            raise TooLarge

        @cache
        def follow(position: int) -> Decision:
            if position > alphabet.arity:
                return DEAD
            return Switch(alphabet.links[position - 1], remembered)

        if isinstance(index, Field):
            first_slot: Decision = Switch(index, {at: follow(at) for at in range(1, alphabet.arity + 1)})
        else:
            first_slot = follow(index)

        def step(node: _Side | None, constant: _Side | None, slot: int) -> Decision:
            if constant:
                return _among(alphabet.links[0], [slot]) if (node, constant) == (_LATER, _HERE) else DEAD
            if node is _HERE:
                return first_slot
            if node is _LATER:
                return self._of_sort(Sort.CONSTANT, Switch(alphabet.links[0], {slot: DEAD}, slot), slot)
            return follow(slot) if slot in alphabet.local_slots else slot

        return self._elements(step, tracks, Sort.NODE, Sort.CONSTANT)

    def _of_sort(self, sort: Sort, then: Decision, otherwise: Decision = DEAD) -> Decision:
        return Switch(self.alphabet.is_constant, {int(sort is Sort.CONSTANT): then}, otherwise)

    def _elements(self, step: _Step, tracks: Sequence[int], *sorts: Sort) -> Automaton:
        """Accepts once all variables are placed. `step` is asked while some are, and when the last one is."""
        sort_of = dict(zip(tracks, sorts, strict=True))
        everything = frozenset(tracks)
        start, done = _Marked(frozenset()), _Marked(everything)

        def decide(below: _Marked, later: _Marked, here: frozenset[int]) -> Decision:
            placed = below.placed | later.placed | here
            if not placed or done in (below, later):
                return _Marked(placed)
            sides = (
                _HERE if t in here else _BELOW if t in below.placed else _LATER if t in later.placed else None
                for t in tracks
            )
            memory = (below if below.placed else later).memory
            decision = _then(
                step(*sides, memory), lambda m: done if placed == everything else _Marked(placed, m)
            )
            for track in here:
                decision = self._of_sort(sort_of[track], decision)
            return decision

        def read_marks(below: _Marked, later: _Marked, here: frozenset[int], unread: list[int]) -> Decision:
            if not unread:
                return decide(below, later, here)
            track, *rest = unread
            cases = {0: read_marks(below, later, here, rest)}
            if track not in below.placed and track not in later.placed:
                cases[1] = read_marks(below, later, here | {track}, rest)
            return Switch(self.track(track), cases)

        def transition(below: _Marked, later: _Marked) -> Decision:
            return (
                DEAD
                if below.placed & later.placed
                else read_marks(below, later, frozenset(), sorted(everything))
            )

        return define(start, transition, done.__eq__, self._max_states)


def _below(strict: bool) -> _Step:
    def step(lower: _Side | None, upper: _Side | None, _: Hashable) -> Decision:
        holds = upper is _HERE and (lower is _BELOW or (lower is _HERE and not strict))
        return _ALIVE if holds or not upper else DEAD

    return step


def _left_of(left: _Side | None, right: _Side | None, _: Hashable) -> Decision:
    return _ALIVE if not (left and right) or (right is _LATER and left is not _LATER) else DEAD


def _same(first: _Side | None, second: _Side | None, _: Hashable) -> Decision:
    return _ALIVE if first is second is _HERE else DEAD


def _among(field: Field, values: Collection[int]) -> Decision:
    return Switch(field, dict.fromkeys(sorted(values), _ALIVE))


def _then(decision: Decision, state: Callable[[Any], Hashable]) -> Decision:
    """The decision with `state` applied to each outcome but `DEAD`."""

    @cache
    def mapped(part: Decision) -> Decision:
        if isinstance(part, Switch):
            cases = {value: mapped(case) for value, case in part.cases.items()}
            return Switch(part.field, cases, mapped(part.otherwise))
        return DEAD if part == DEAD else state(part)

    return mapped(decision)
