"""Connectives and quantifiers on automata whose tracks are named."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from msoc.mso.automata import product, projection
from msoc.mso.automata.automaton import Automaton, TooLarge
from msoc.mso.compiler.atoms import Atoms
from msoc.mso.compiler.normalise import BlurredArg
from msoc.mso.compiler.pruning import Pruner
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.spec.core import Arg, Sort

_Operation = Callable[[Automaton, Automaton, int], Automaton]


class Track(NamedTuple):
    """A variable. Inner quantifiers have higher levels, so the one to project is always the last."""

    level: int
    sort: Sort
    is_set: bool = False


class AutomatonRelation(NamedTuple):
    """The automaton reads the tracks in order, and accepts only where each element marks one vertex."""

    automaton: Automaton
    tracks: tuple[Track, ...]
    negated: bool = False
    """Put off, since it costs nothing inside a conjunction that binds the same variables."""
    follows_links: bool = False
    """Whether it reads the links of labels. Only then can pruning pay."""

    def __invert__(self) -> AutomatonRelation:
        return self._replace(negated=not self.negated)


class Algebra:
    """Each operation is carried out once, whatever the variables are called. Any may raise `TooLarge`."""

    def __init__(self, alphabet: Alphabet, max_states: int, prunes: bool) -> None:
        self.atoms = Atoms(alphabet, max_states)
        self._alphabet, self._max_states = alphabet, max_states
        self._pruner = Pruner(self.atoms, max_states) if prunes else None
        self._results: dict[object, Automaton | None] = {}

    def conjoin(self, relations: Iterable[AutomatonRelation]) -> AutomatonRelation:
        """Small parts go first, and parts that bring in new variables last."""
        parts = sorted(dict.fromkeys(relations), key=lambda part: part.automaton.states)
        if not parts:
            return AutomatonRelation(self._true, ())
        if all(part.negated for part in parts):
            return ~self._unite([~part for part in parts])
        result = next(part for part in parts if not part.negated)
        parts.remove(result)
        while parts:
            known = set(result.tracks)
            ready = [part for part in parts if known.issuperset(part.tracks)]
            for part in ready or [min(parts, key=lambda part: _distance(part, known))]:
                parts.remove(part)
                if part.negated:
                    result = self._combine(product.difference, self.widen(result, part.tracks), part)
                else:
                    result = self._combine(product.intersection, result, part)
        return result

    def disjoin(self, relations: Iterable[AutomatonRelation]) -> AutomatonRelation:
        return ~self.conjoin(~relation for relation in relations)

    def equate(self, first: AutomatonRelation, second: AutomatonRelation) -> AutomatonRelation:
        same = self._combine(product.equivalence, first, second)
        same = self._combine(product.intersection, self._all_placings(same.tracks), same)
        return same if first.negated == second.negated else ~same

    def project(self, body: AutomatonRelation, bound: Sequence[Track]) -> AutomatonRelation:
        """`bound` must be of higher levels than the other tracks."""
        body = self.positive(self.widen(body, bound))
        free = body.tracks[: -len(bound)]
        forget = partial(projection.project, first_bit=self._alphabet.bits + len(free))
        build = partial(self._apply, forget, [body.automaton], body.follows_links)
        return body._replace(automaton=self._once((body.automaton, len(free)), build), tracks=free)

    def positive(self, relation: AutomatonRelation) -> AutomatonRelation:
        """The same relation with its negation carried out."""
        if not relation.negated:
            return relation
        return self._combine(product.difference, self._all_placings(relation.tracks), relation)

    def widen(self, relation: AutomatonRelation, tracks: Iterable[Track]) -> AutomatonRelation:
        """The same relation, over these variables too."""
        wide = relation
        for track in tracks:
            if track not in wide.tracks:
                wide = self._combine(product.intersection, wide, self._anywhere(track))
        return wide._replace(negated=relation.negated)

    def chosen_argument(
        self, atom: Arg, node: Track, constant: Track, index: Sequence[Track]
    ) -> AutomatonRelation:
        """`arg(x, d)`, where the sets `index`, of higher levels, spell at x which argument it is."""
        tracks = (0, 1) if node < constant else (1, 0)
        named = atom.named if isinstance(atom, BlurredArg) else None
        automaton = self._once((Arg, named, tracks), lambda: self.atoms.chosen_argument(atom, tracks))
        return AutomatonRelation(automaton, (*sorted([node, constant]), *index), follows_links=True)

    def _all_placings(self, tracks: Iterable[Track]) -> AutomatonRelation:
        return self.widen(AutomatonRelation(self._true, ()), tracks)

    def _anywhere(self, track: Track) -> AutomatonRelation:
        if track.is_set:
            return AutomatonRelation(self._true, (track,))
        return AutomatonRelation(self._once(track.sort, lambda: self.atoms.element(track.sort)), (track,))

    def _unite(self, parts: list[AutomatonRelation]) -> AutomatonRelation:
        """In a balanced tree, so that no large automaton is dragged through every step."""
        if len(parts) == 1:
            return parts[0]
        first, second = self._unite(parts[: len(parts) // 2]), self._unite(parts[len(parts) // 2 :])
        return self._combine(
            product.union, self.widen(first, second.tracks), self.widen(second, first.tracks)
        )

    def _combine(
        self, operation: _Operation, first: AutomatonRelation, second: AutomatonRelation
    ) -> AutomatonRelation:
        """Ignores the operands' `negated`."""
        tracks = tuple(sorted({*first.tracks, *second.tracks}))
        bits = self._alphabet.bits
        operands = [(r.automaton, tuple(bits + tracks.index(t) for t in r.tracks)) for r in (first, second)]
        if operation is product.intersection and first.automaton is self._true and tracks == second.tracks:
            return second._replace(negated=False)

        def build() -> Automaton:
            moved = [automaton.move_bits(bits, targets) for automaton, targets in operands]
            return self._apply(operation, moved, first.follows_links and second.follows_links)

        automaton = self._once((operation, *operands), build)
        return AutomatonRelation(automaton, tracks, False, first.follows_links or second.follows_links)

    def _apply(
        self, operation: Callable[..., Automaton], operands: list[Automaton], prune: bool
    ) -> Automaton:
        if prune and self._pruner:
            return self._pruner.apply(operation, operands)
        return operation(*operands, max_states=self._max_states)

    def _once(self, key: object, build: Callable[[], Automaton]) -> Automaton:
        if key not in self._results:
            self._results[key] = None  # stays if it is too large
            self._results[key] = build()
        if automaton := self._results[key]:
            return automaton
        raise TooLarge

    @cached_property
    def _true(self) -> Automaton:
        return self.atoms.everywhere("true")


def _distance(part: AutomatonRelation, known: set[Track]) -> tuple[bool, bool, int]:
    new_elements = sum(track not in known and not track.is_set for track in part.tracks)
    return part.negated and new_elements > 0, new_elements > 0 and known.isdisjoint(part.tracks), new_elements
