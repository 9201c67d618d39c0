"""From formulas to minimal automata."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from math import comb

from msoc.errors import Diagnostic, LimitError, Span
from msoc.limits import Limits, given_or
from msoc.mso.automata.automaton import Automaton, TooLarge
from msoc.mso.compiler.normalise import (
    Conjunction,
    Equivalence,
    Normal,
    Projection,
    conjuncts,
    normalise,
    variables_of,
)
from msoc.mso.compiler.relations import Algebra, AutomatonRelation, Track
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.runtime.answers.machine import TooManyStates, too_many_states
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Macro, Sort, Var

_WHOLE_STATES_BY_DEFAULT = 3_000

Scope = Mapping[Var, Track]
_Guards = tuple[AutomatonRelation, ...] | None
"""The atoms that are conjoined with a subformula further out. It need only be right where they hold.

They can keep its automaton small, but then it is no longer shared. So the first attempt has `None`.
"""


class Translator:
    """Translates formulas about one program. Equal subformulas are translated once, up to renaming."""

    def __init__(self, alphabet: Alphabet, limits: Limits, *, thorough: bool = True) -> None:
        """Unless it is `thorough`, it gives up at the limit without trying pruning or guards."""
        self.alphabet = alphabet
        self.algebra = Algebra(alphabet, max_whole_states(limits), prunes=thorough)
        self._max_states, self._thorough = max_whole_states(limits), thorough
        self._relations: dict[object, AutomatonRelation] = {}

    def automaton(self, formula: Formula, variables: Sequence[Var]) -> Automaton:
        """Its tracks are the variables, in this order."""
        scope = scope_of(variables)
        return self.conjunction([self.relation(formula, scope)], list(scope.values()), formula.span)

    def conjunction(
        self, parts: Sequence[AutomatonRelation], tracks: Sequence[Track], span: Span | None
    ) -> Automaton:
        with self._blaming(span):
            return self.algebra.positive(self.algebra.widen(self.algebra.conjoin(parts), tracks)).automaton

    def relation(self, formula: Formula, scope: Scope) -> AutomatonRelation:
        try:
            return self.translate(normalise(formula), scope)
        except RecursionError:
            raise nested_too_deeply(formula) from None

    def translate(self, formula: Normal, scope: Scope) -> AutomatonRelation:
        try:
            return self._translate(formula, scope, None)
        except TooManyStates as error:
            if self._thorough:
                with suppress(TooManyStates):
                    return self._translate(formula, scope, ())
            raise error from None

    def _translate(self, formula: Normal, scope: Scope, guards: _Guards) -> AutomatonRelation:
        with self._blaming(formula.origin.span):
            match formula:
                case Conjunction(parts=parts):
                    relation = self._conjoin(parts, scope, guards)
                case Equivalence(left=left, right=right):
                    sides = (self._translate(side, scope, guards) for side in (left, right))
                    relation = self.algebra.equate(*sides)
                case Projection():
                    relation = self._project(formula, scope, guards)
                case _:
                    assert isinstance(formula.origin, core.Atomic | core.Use)
                    relation = self._instance(formula.origin, scope, guards)
        return ~relation if formula.negated else relation

    def _conjoin(
        self, parts: Sequence[Normal], scope: Scope, guards: _Guards, *ready: AutomatonRelation
    ) -> AutomatonRelation:
        if guards is not None:
            atoms = (self._translate(part, scope, None) for part in parts if _is_atom(part))
            guards = tuple(dict.fromkeys((*guards, *atoms)))
        relations = [*ready, *(self._translate(part, scope, guards) for part in parts)]
        tracks = {track for relation in relations for track in relation.tracks}
        return self.algebra.conjoin([*relations, *_within(guards, tracks)])

    def _project(self, formula: Projection, scope: Scope, guards: _Guards) -> AutomatonRelation:
        """The index of an `arg(x, d)` is quantified too, so that the body follows one argument, not all."""
        inner = inner_scope(formula.variables, scope)
        scope, bound = {**scope, **inner}, list(inner.values())
        parts, chosen = [], []
        for part in conjuncts(formula.body):
            if isinstance(atom := part.origin, core.Arg) and atom.index is None and not part.negated:
                self._refuse_any_argument_if_hopeless()
                levels = range(bound[-1].level + 1, bound[-1].level + 1 + self.alphabet.arity.bit_length())
                index = [Track(level, Sort.NODE, is_set=True) for level in levels]
                chosen.append(
                    self.algebra.chosen_argument(atom, scope[atom.node], scope[atom.constant], index)
                )
                bound += index
            else:
                parts.append(part)
        with self._blaming(formula.body.origin.span):
            body = self._conjoin(parts, scope, guards, *chosen)
        return self.algebra.project(body, bound)

    def _instance(self, formula: core.Atomic | core.Use, scope: Scope, guards: _Guards) -> AutomatonRelation:
        """An atom or a macro, translated once for each order of its arguments' tracks."""
        arguments = [scope[variable] for variable in variables_of(formula)]
        tracks = sorted(set(arguments))

        def ranked(some: Iterable[Track]) -> tuple[Track, ...]:
            return tuple(track._replace(level=tracks.index(track)) for track in some)

        if isinstance(formula, core.Use):
            guards = guards and tuple(it._replace(tracks=ranked(it.tracks)) for it in _within(guards, tracks))
            key: object = formula.macro, ranked(arguments), guards
            build = partial(self._macro, formula.macro, ranked(arguments), guards)
        else:
            key = _without_variables(formula), ranked(arguments)
            build = partial(self._atom, formula, ranked(arguments))
        if key not in self._relations:
            self._relations[key] = build()
        relation = self._relations[key]
        return relation._replace(tracks=tuple(tracks[track.level] for track in relation.tracks))

    def _macro(self, macro: Macro, arguments: tuple[Track, ...], guards: _Guards) -> AutomatonRelation:
        scope = dict(zip(macro.parameters, arguments, strict=True))
        return self._translate(normalise(macro.body), scope, guards)

    def _atom(self, atom: core.Atomic, arguments: tuple[Track, ...]) -> AutomatonRelation:
        if isinstance(atom, core.Arg) and atom.index is None:
            self._refuse_any_argument_if_hopeless()
            indices = range(1, self.alphabet.arity + 1)
            return self.algebra.disjoin(
                self._atom(replace(atom, index=index), arguments) for index in indices
            )
        automaton = self.algebra.atoms.build(atom, [track.level for track in arguments])
        return AutomatonRelation(
            automaton, tuple(sorted(set(arguments))), follows_links=isinstance(atom, core.Arg)
        )

    def _refuse_any_argument_if_hopeless(self) -> None:
        """`arg(x, d)` needs a state for each set of slots. Counting their pairs is quicker than trying."""
        if (
            not self._thorough
            and self.alphabet.arity > 1
            and comb(len(self.alphabet.slots), 2) > self._max_states
        ):
            raise TooLarge

    @contextmanager
    def _blaming(self, span: Span | None) -> Iterator[None]:
        try:
            yield
        except TooLarge:
            raise too_many_states(span, self._max_states) from None


def max_whole_states(limits: Limits) -> int:
    """The default limit is meant for states on demand. Whole automata take room quadratic in their states."""
    return given_or(limits.max_states, _WHOLE_STATES_BY_DEFAULT)


def scope_of(variables: Sequence[Var], first_level: int = 0) -> dict[Var, Track]:
    """A track for each distinct variable, in order."""
    distinct = enumerate(dict.fromkeys(variables), first_level)
    return {variable: Track(level, variable.sort, variable.is_set) for level, variable in distinct}


def inner_scope(variables: Sequence[Var], outer: Scope) -> dict[Var, Track]:
    """Tracks for quantified variables, after all those that are in use."""
    return scope_of(variables, 1 + max((track.level for track in outer.values()), default=0))


def nested_too_deeply(formula: Formula) -> LimitError:
    return LimitError(Diagnostic("this formula nests too many quantifiers", formula.span))


def _without_variables(atom: core.Atomic) -> tuple[object, ...]:
    details = (value for name, value in vars(atom).items() if name != "span" and not isinstance(value, Var))
    return type(atom), *details


def _is_atom(formula: Normal) -> bool:
    return type(formula) is Normal and not isinstance(formula.origin, core.Use)


def _within(guards: _Guards, tracks: Collection[Track]) -> list[AutomatonRelation]:
    return [guard for guard in guards or () if all(track in tracks for track in guard.tracks)]
