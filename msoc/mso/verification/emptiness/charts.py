"""From a formula to the grammar of the proofs in which it holds, by the cheapest automata that will do.

Small automata are built whole, and run side by side in a kernel. Larger ones are explored on demand. Where
even that takes too many states, minimising may still help, so whole automata get a second, longer try.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import cached_property

from msoc.errors import LimitError
from msoc.limits import Limits, given_or
from msoc.mso.automata.automaton import Automaton, TooLarge
from msoc.mso.compiler.planning import Planner
from msoc.mso.compiler.relations import AutomatonRelation
from msoc.mso.compiler.translate import Translator, max_whole_states, scope_of
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Var
from msoc.mso.spec.variables import free_variables
from msoc.mso.verification.emptiness.exploration import explore
from msoc.mso.verification.emptiness.grammar import ProofGrammar
from msoc.mso.verification.emptiness.intersection import Intersector, Marked, Test
from msoc.mso.verification.logic import FALSE, TRUE

_SMALL = 20
"""Alternatives are united into one automaton while it has no more states than this."""
_QUICK_STATES = 300
_EXPLORED_STATES_BY_DEFAULT = 100_000
"""`verify` asks hundreds of questions, so each gets a part of the default limit."""

Groups = tuple[tuple[Test, ...], ...]


class Charts:
    def __init__(self, grammar: ProofGrammar, limits: Limits) -> None:
        self._grammar, self._most_whole = grammar, max_whole_states(limits)
        self._most_explored = given_or(limits.max_states, _EXPLORED_STATES_BY_DEFAULT)
        self._quick = _WholeAutomata(grammar, min(_QUICK_STATES, self._most_whole))
        self._intersector = Intersector(grammar, self._most_whole)
        self._too_large: set[Formula] = set()

    def key(self, formula: Formula) -> Hashable:
        """Formulas with the same key have the same chart."""
        with suppress(TooLarge):
            return self._quick.groups(formula)
        return formula

    def marked(self, formula: Formula, variables: tuple[Var, ...]) -> Marked:
        """The variables include the formula's free ones. Raises `TooLarge`."""
        if formula not in self._too_large:
            with suppress(TooLarge):
                return self._intersector.intersect(self._quick.groups(formula), variables)
            with suppress(TooLarge, LimitError):
                return self._explored(formula, variables)
            with suppress(TooLarge):
                return self._intersector.intersect(self._patient.groups(formula), variables)
        self._too_large.add(formula)
        raise TooLarge

    def _explored(self, formula: Formula, variables: tuple[Var, ...]) -> Marked:
        plan = self._planner.plan(formula, variables)
        if isinstance(plan, Automaton):
            return self._intersector.intersect([[Test(plan, variables)]], variables)
        return explore(self._grammar, plan, variables[::-1], self._most_explored)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._grammar.alphabet, Limits(max_states=self._most_explored))

    @cached_property
    def _patient(self) -> _WholeAutomata:
        return _WholeAutomata(self._grammar, self._most_whole)


class _WholeAutomata:
    def __init__(self, grammar: ProofGrammar, max_states: int) -> None:
        self._translator = Translator(grammar.alphabet, Limits(max_states=max_states))
        self._translated: dict[Formula, Groups | None] = {}

    def groups(self, formula: Formula) -> Groups:
        """The formula as a conjunction of disjunctions of automata."""
        if isinstance(formula, core.And):
            return tuple(dict.fromkeys(group for part in formula.parts for group in self.groups(part)))
        if formula not in self._translated:
            try:
                self._translated[formula] = self._translate(formula)
            except (TooLarge, LimitError):
                self._translated[formula] = None
        if (groups := self._translated[formula]) is None:
            raise TooLarge
        return groups

    def _translate(self, formula: Formula) -> Groups:
        if formula in (TRUE, FALSE):
            return () if formula == TRUE else ((),)
        variables = sorted(
            free_variables(formula), key=lambda it: (it.is_set, it.sort is core.Sort.CONSTANT, it.name)
        )

        def test(relation: AutomatonRelation) -> Test:
            positive = self._translator.algebra.positive(relation)
            return Test(positive.automaton, tuple(variables[track.level] for track in positive.tracks))

        match formula:
            case core.Not(core.Or(parts)):
                return tuple((test(~relation),) for relation in self._alternatives(parts, variables))
            case core.Or(parts):
                return (tuple(map(test, self._alternatives(parts, variables))),)
        return (tuple(map(test, self._alternatives([formula], variables))),)

    def _alternatives(self, parts: Sequence[Formula], variables: list[Var]) -> list[AutomatonRelation]:
        """One automaton for a whole disjunction could need a state for each combination of its parts'."""
        united: list[AutomatonRelation] = []
        for part in parts:
            relation = self._translator.relation(part, scope_of(variables))
            if united and max(united[-1].automaton.states, relation.automaton.states) <= _SMALL:
                relation = self._translator.algebra.disjoin([united.pop(), relation])
            united.append(relation)
        return united
