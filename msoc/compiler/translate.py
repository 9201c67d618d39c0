"""From formulas to minimal automata."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from msoc.automata.automaton import Automaton, TooLarge
from msoc.compiler.normalise import Conjunction, Equivalence, Normal, Projection, normalise, variables_of
from msoc.compiler.relations import Algebra, Relation, Track
from msoc.errors import Diagnostic, LimitError, Span
from msoc.limits import Limits
from msoc.proofs.encoding import Alphabet
from msoc.spec import core
from msoc.spec.core import Formula, Macro, Var

Scope = Mapping[Var, Track]


class TooManyStates(LimitError):
    """The automaton of a subformula passed `Limits.max_states`."""


class Translator:
    """Translates formulas about one program. Equal subformulas are translated once, up to renaming."""

    def __init__(self, alphabet: Alphabet, limits: Limits) -> None:
        self.alphabet = alphabet
        self.algebra = Algebra(alphabet, limits.max_states)
        self._max_states = limits.max_states
        self._relations: dict[tuple[object, tuple[Track, ...]], Relation] = {}

    def automaton(self, formula: Formula, variables: Sequence[Var]) -> Automaton:
        """Its tracks are the variables, in this order."""
        scope = scope_of(variables)
        return self.conjunction([self.relation(formula, scope)], list(scope.values()), formula.span)

    def conjunction(self, parts: Sequence[Relation], tracks: Sequence[Track], span: Span | None) -> Automaton:
        with self._blaming(span):
            return self.algebra.positive(self.algebra.widen(self.algebra.conjoin(parts), tracks)).automaton

    def relation(self, formula: Formula, scope: Scope) -> Relation:
        try:
            return self._translate(normalise(formula), scope)
        except RecursionError:
            raise LimitError(Diagnostic("this formula nests too many quantifiers", formula.span)) from None

    def _translate(self, formula: Normal, scope: Scope) -> Relation:
        with self._blaming(formula.origin.span):
            match formula:
                case Conjunction(parts=parts):
                    relation = self.algebra.conjoin([self._translate(part, scope) for part in parts])
                case Equivalence(left=left, right=right):
                    relation = self.algebra.equate(
                        self._translate(left, scope), self._translate(right, scope)
                    )
                case Projection(variables=variables, body=body):
                    bound = scope_of(variables, 1 + max((track.level for track in scope.values()), default=0))
                    relation = self.algebra.project(
                        self._translate(body, {**scope, **bound}), list(bound.values())
                    )
                case _:
                    assert isinstance(formula.origin, core.Atomic | core.Use)
                    relation = self._instance(formula.origin, scope)
        return ~relation if formula.negated else relation

    def _instance(self, formula: core.Atomic | core.Use, scope: Scope) -> Relation:
        """An atom or a macro, translated once for each order of its arguments' tracks."""
        arguments = [scope[variable] for variable in variables_of(formula)]
        tracks = sorted(set(arguments))
        ranked = tuple(track._replace(level=tracks.index(track)) for track in arguments)
        key = (formula.macro if isinstance(formula, core.Use) else _without_variables(formula), ranked)
        if key not in self._relations:
            self._relations[key] = (
                self._macro(formula.macro, ranked)
                if isinstance(formula, core.Use)
                else self._atom(formula, ranked)
            )
        relation = self._relations[key]
        return relation._replace(tracks=tuple(tracks[track.level] for track in relation.tracks))

    def _macro(self, macro: Macro, arguments: tuple[Track, ...]) -> Relation:
        return self._translate(normalise(macro.body), dict(zip(macro.parameters, arguments, strict=True)))

    def _atom(self, atom: core.Atomic, arguments: tuple[Track, ...]) -> Relation:
        if isinstance(atom, core.Arg) and atom.index is None:
            indices = range(1, self.alphabet.arity + 1)
            return self.algebra.disjoin(
                self._atom(replace(atom, index=index), arguments) for index in indices
            )
        automaton = self.algebra.atoms.build(atom, [track.level for track in arguments])
        return Relation(automaton, tuple(sorted(set(arguments))), follows_links=isinstance(atom, core.Arg))

    @contextmanager
    def _blaming(self, span: Span | None) -> Iterator[None]:
        try:
            yield
        except TooLarge:
            message = f"the automaton of this formula is too large: the limit is {self._max_states:,} states"
            note = (
                "fewer free variables or alternating quantifiers would help; --max-states changes the limit"
            )
            raise TooManyStates(Diagnostic(message, span, (note,))) from None


def scope_of(variables: Sequence[Var], first_level: int = 0) -> dict[Var, Track]:
    """A track for each distinct variable, in order."""
    distinct = enumerate(dict.fromkeys(variables), first_level)
    return {variable: Track(level, variable.sort, variable.is_set) for level, variable in distinct}


def _without_variables(atom: core.Atomic) -> tuple[object, ...]:
    details = (value for name, value in vars(atom).items() if name != "span" and not isinstance(value, Var))
    return type(atom), *details
