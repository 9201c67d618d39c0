"""Builds a formula's automaton whole while it is small, and otherwise as operators that run on demand.

A subformula is first given to the `Translator`, with a low bound on states. If it passes that bound, its
outermost connective or quantifier becomes a `Join`, and the same is tried on the parts.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from msoc.errors import Span
from msoc.limits import Limits
from msoc.mso.automata.automaton import Automaton, TooLarge
from msoc.mso.automata.on_demand.explorer import Expression
from msoc.mso.automata.on_demand.join import Bound, Join, Operand
from msoc.mso.automata.on_demand.whole import Whole
from msoc.mso.compiler.normalise import Conjunction, Equivalence, Normal, Projection, normalise
from msoc.mso.compiler.relations import AutomatonRelation, Track
from msoc.mso.compiler.translate import Scope, Translator, inner_scope, nested_too_deeply, scope_of
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.encoding.arguments import Argument
from msoc.mso.runtime.answers.machine import LazyMachine, Machine, TooManyStates, machine_of, too_many_states
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Macro, Sort, Var

FEW_STATES = 100
"""Up to this size an automaton is built whole, which takes time quadratic in its states."""

# On demand, each combination of sets is tried at each vertex. Decision diagrams do far better.
_MANY_SETS = 6


class _Deferred(NamedTuple):
    """Like a `AutomatonRelation`, but its tracks may be in any order."""

    expression: Expression
    tracks: tuple[Track, ...]
    negated: bool = False

    def __invert__(self) -> _Deferred:
        return self._replace(negated=not self.negated)


_Part = AutomatonRelation | _Deferred


class Planner:
    def __init__(self, alphabet: Alphabet, limits: Limits, few_states: int = FEW_STATES) -> None:
        self.alphabet = alphabet
        self._max_states = limits.max_states
        few = Limits(max_states=min(few_states, limits.max_states))
        self._translator = Translator(alphabet, few, thorough=False)
        self._thorough_translator = Translator(alphabet, limits)
        self.algebra = self._translator.algebra
        self._whole = cache(Whole)
        self._macros: dict[tuple[Macro, tuple[Track, ...]], _Part] = {}

    def whole(self, formula: Formula, variables: Sequence[Var]) -> Automaton | None:
        """The minimal automaton, if it is easy to build. Its tracks are the variables, in this order."""
        with suppress(TooManyStates):
            return self._translator.automaton(formula, variables)
        return None

    def plan(self, formula: Formula, variables: Sequence[Var]) -> Automaton | Join:
        """The same or, failing that, a join whose bound variables are these, the last one first."""
        if self._max_states <= FEW_STATES:
            return self._thorough_translator.automaton(formula, variables)
        scope = scope_of(variables)
        tracks = list(scope.values())
        try:
            part = self._part(normalise(formula), scope)
        except RecursionError:
            raise nested_too_deeply(formula) from None
        if isinstance(part, AutomatonRelation):
            with suppress(TooManyStates):
                return self._translator.conjunction([part], tracks, formula.span)
        join = self._join([part], tracks[::-1], formula.span).expression
        assert isinstance(join, Join)
        return join

    def machine(self, formula: Formula, variables: Sequence[Var]) -> Machine | LazyMachine:
        plan = self.plan(formula, variables)
        if isinstance(plan, Join):
            return LazyMachine(plan, self._max_states)
        return machine_of(plan, self.alphabet.bits, len(variables))

    def _part(self, formula: Normal, scope: Scope) -> _Part:
        with suppress(TooManyStates):
            return self._translator.translate(formula, scope)
        if sum(variable.is_set for variable in formula.free) + _nested_sets(formula) >= _MANY_SETS:
            with suppress(TooManyStates):
                return self._thorough_translator.translate(formula, scope)
        part = self._taken_apart(formula, scope)
        return ~part if formula.negated else part

    def _taken_apart(self, formula: Normal, scope: Scope) -> _Part:
        """Ignores `negated`."""
        span = formula.origin.span
        match formula:
            case Conjunction(parts=parts):
                return self._conjoin([self._part(part, scope) for part in parts], span)
            case Equivalence():
                left, right = self._part(formula.left, scope), self._part(formula.right, scope)
                differences = self._conjoin([left, ~right], span), self._conjoin([~left, right], span)
                return self._join([~difference for difference in differences], [], span)
            case Projection():
                bound = inner_scope(formula.variables, scope)
                return self._join([self._part(formula.body, {**scope, **bound})], list(bound.values()), span)
        match formula.origin:
            case core.Use(macro, arguments):
                return self._macro(macro, [scope[variable] for variable in arguments])
            case core.Arg(index, node, constant):
                argument = Argument(index, self.alphabet.links, len(self.alphabet.local_slots), span)
                return _Deferred(argument, (scope[node], scope[constant]))
        raise too_many_states(span, self._max_states)

    def _macro(self, macro: Macro, arguments: list[Track]) -> _Part:
        """Planned once for each order of its arguments' tracks, so that its uses share their states."""
        tracks = sorted(set(arguments))
        ranked = tuple(track._replace(level=tracks.index(track)) for track in arguments)
        if (macro, ranked) not in self._macros:
            scope = dict(zip(macro.parameters, ranked, strict=True))
            self._macros[macro, ranked] = self._part(normalise(macro.body), scope)
        part = self._macros[macro, ranked]
        return part._replace(tracks=tuple(tracks[track.level] for track in part.tracks))

    def _conjoin(self, parts: list[_Part], span: Span | None) -> _Part:
        wholes = [part for part in parts if isinstance(part, AutomatonRelation)]
        with suppress(TooLarge):
            if len(wholes) > 1:
                parts = [self.algebra.conjoin(wholes), *(part for part in parts if part not in wholes)]
        return parts[0] if len(parts) == 1 else self._join(parts, [], span)

    def _join(self, parts: Sequence[_Part], bound: Sequence[Track], span: Span | None) -> _Deferred:
        """Operands that are cheap to ask come first."""
        factors = [factor for part in parts for factor in self._factors(part)]
        factors.sort(key=lambda it: (isinstance(it.expression, Join), len(it.tracks)))
        free = tuple(sorted({track for factor in factors for track in factor.tracks}.difference(bound)))
        number = {track: at for at, track in enumerate((*free, *bound))}
        operands = tuple(
            Operand(expression, tuple(number[track] for track in tracks), negated)
            for expression, tracks, negated in dict.fromkeys(factors)
        )
        variables = tuple(Bound(int(track.sort is Sort.CONSTANT), track.is_set) for track in bound)
        return _Deferred(Join(operands, len(free), variables, span), free)

    def _factors(self, part: _Part) -> list[_Deferred]:
        """The operands of a plain conjunction, or else the part itself."""
        if isinstance(part, AutomatonRelation):
            elements = sum(1 << at for at, track in enumerate(part.tracks) if not track.is_set)
            whole = self._whole(part.automaton, self.alphabet.bits, elements)
            return [_Deferred(whole, part.tracks, part.negated)]
        if part.negated or not isinstance(join := part.expression, Join) or join.bound:
            return [part]
        return [
            _Deferred(expression, tuple(part.tracks[track] for track in tracks), negated)
            for expression, tracks, negated in join.operands
        ]


def _nested_sets(formula: Normal) -> int:
    """The most set variables that are bound on one path into the formula."""
    here = sum(it.is_set for it in formula.variables) if isinstance(formula, Projection) else 0
    return here + max(map(_nested_sets, formula.operands), default=0)
