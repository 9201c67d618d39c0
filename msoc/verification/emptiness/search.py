"""Is there a proof, of any size, in which these formulas hold?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from msoc.automata.automaton import TooLarge
from msoc.compiler.relations import Relation
from msoc.compiler.translate import Translator, scope_of
from msoc.datalog.terms import Constant, Literal
from msoc.errors import LimitError
from msoc.limits import Limits
from msoc.spec import core
from msoc.spec.core import Formula, Spec, Var
from msoc.spec.variables import free_variables
from msoc.verification.builtins import is_equality
from msoc.verification.emptiness.entailment import Claim, Value, Watcher
from msoc.verification.emptiness.grammar import Grammar, Skeleton
from msoc.verification.emptiness.intersection import Intersector, Test
from msoc.verification.emptiness.witnesses import SMALLEST, Variety, smallest
from msoc.verification.logic import FALSE, TRUE, all_of, no

_SMALL = 20
"""Alternatives are united into one automaton while it has no more states than this."""

_Groups = tuple[tuple[Test, ...], ...]


class Case(NamedTuple):
    condition: Formula
    values: tuple[Value | None, ...] = ()
    """What this case adds to the arguments of a claim. `None` is a value of which nothing is known."""


class Violation(NamedTuple):
    """A sentence: for some value of its free variables, the condition holds, and a case of each choice does.

    With a form, it goes on: and that form with the cases' values does not follow from the input's leaves.
    """

    condition: Formula
    choices: Sequence[Sequence[Case]] = ()
    form: Literal | None = None


class Search:
    """Each question may raise `TooLarge`."""

    def __init__(self, spec: Spec, limits: Limits) -> None:
        self.grammar = Grammar(spec, limits.max_states)
        self._spec = spec
        self._max_states = limits.max_states
        self._translator = Translator(self.grammar.alphabet, limits)
        self._intersector = Intersector(self.grammar, limits.max_states)
        self._translated: dict[Formula, _Groups | None] = {}
        self._possible: dict[tuple[_Groups, tuple[Var, ...]], bool] = {}
        self._found: dict[tuple[_Groups, tuple[Var, ...], Claim | None], list[Skeleton]] = {}

    def is_possible(self, *conditions: Formula) -> bool:
        condition = all_of(*conditions)
        key = groups, variables = self._groups(condition), free_variables(condition)
        if key not in self._possible:
            self._possible[key] = (
                all(groups) and len(self._intersector.intersect(groups, variables).starts) > 0
            )
        return self._possible[key]

    def witnesses(self, violation: Violation) -> Iterator[Skeleton]:
        """For each combination of cases that some proof has, a smallest such proof."""
        for condition, claim in self._combinations(violation):
            key = self._groups(condition), _variables(condition, claim), claim
            if key not in self._found:
                self._found[key] = list(islice(self._trees(condition, claim, SMALLEST), 1))
            yield from self._found[key]

    def more_witnesses(self, violation: Violation, variety: Variety) -> list[Iterator[Skeleton]]:
        """For each combination of cases, such proofs from the smallest up, made as they are asked for."""
        return [self._trees(condition, claim, variety) for condition, claim in self._combinations(violation)]

    def _combinations(self, violation: Violation) -> Iterator[tuple[Formula, Claim | None]]:
        pending = [(Case(violation.condition), violation.choices)]
        while pending:
            (condition, values), choices = pending.pop()
            if not choices:
                claim = _claim(violation.form, values)
                if claim and is_equality(claim.form):
                    condition = all_of(condition, no(self._is_one_element(*claim.arguments)))
                if self.is_possible(condition):
                    yield condition, claim
            elif len(choices[0]) < 2 or self.is_possible(condition):
                for case in reversed(choices[0]):
                    pending.append(
                        (Case(all_of(condition, case.condition), values + case.values), choices[1:])
                    )

    def _trees(self, condition: Formula, claim: Claim | None, variety: Variety) -> Iterator[Skeleton]:
        variables = _variables(condition, claim)
        marked = self._intersector.intersect(self._groups(condition), variables)
        watcher = Watcher(self._spec, self.grammar, claim, variables) if claim else None
        yield from smallest(self.grammar, marked, watcher, variety, self._max_states)

    def _is_one_element(self, first: Value, second: Value) -> Formula:
        if isinstance(first, Var):
            first, second = second, first
        if isinstance(second, Constant):
            return core.Truth(first == second)
        if isinstance(first, Var):
            return core.Equal(first, second)
        return core.IsConstant(frozenset([first]), second) if first in self._spec.source.constants else FALSE

    def _groups(self, formula: Formula) -> _Groups:
        """The formula as a conjunction of disjunctions of automata."""
        if isinstance(formula, core.And):
            return tuple(dict.fromkeys(group for part in formula.parts for group in self._groups(part)))
        if formula not in self._translated:
            try:
                self._translated[formula] = self._translate(formula)
            except (TooLarge, LimitError):
                self._translated[formula] = None
        if (groups := self._translated[formula]) is None:
            raise TooLarge
        return groups

    def _translate(self, formula: Formula) -> _Groups:
        if formula in (TRUE, FALSE):
            return () if formula == TRUE else ((),)
        variables = sorted(
            free_variables(formula), key=lambda it: (it.is_set, it.sort is core.Sort.CONSTANT, it.name)
        )

        def test(relation: Relation) -> Test:
            positive = self._translator.algebra.positive(relation)
            return Test(positive.automaton, tuple(variables[track.level] for track in positive.tracks))

        match formula:
            case core.Not(core.Or(parts)):
                return tuple((test(~relation),) for relation in self._alternatives(parts, variables))
            case core.Or(parts):
                return (tuple(map(test, self._alternatives(parts, variables))),)
        return (tuple(map(test, self._alternatives([formula], variables))),)

    def _alternatives(self, parts: Sequence[Formula], variables: list[Var]) -> list[Relation]:
        """One automaton for a whole disjunction could need a state for each combination of its parts'."""
        united: list[Relation] = []
        for part in parts:
            relation = self._translator.relation(part, scope_of(variables))
            if united and max(united[-1].automaton.states, relation.automaton.states) <= _SMALL:
                relation = self._translator.algebra.disjoin([united.pop(), relation])
            united.append(relation)
        return united


def _variables(condition: Formula, claim: Claim | None) -> tuple[Var, ...]:
    claimed = (value for value in (claim.arguments if claim else ()) if isinstance(value, Var))
    return tuple(dict.fromkeys([*free_variables(condition), *claimed]))


def _claim(form: Literal | None, values: tuple[Value | None, ...]) -> Claim | None:
    """None where there is nothing to show, or nothing that could be shown."""
    known = tuple(value for value in values if value is not None)
    return Claim(form, known) if form and len(known) == len(values) else None
