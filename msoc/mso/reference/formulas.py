"""The truth of a formula in a structure."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import count

from msoc.errors import Diagnostic, LimitError
from msoc.limits import Limits
from msoc.mso.reference.atoms import Assignment, holds
from msoc.mso.reference.budget import Budget
from msoc.mso.reference.candidates import Candidates
from msoc.mso.reference.conditions import Condition, Membership, SetConditions
from msoc.mso.reference.structure import Element, Structure
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Var
from msoc.mso.spec.variables import free_variables


class FormulaJudge:
    """Element variables take each value in turn. A set variable stays symbolic until its quantifier."""

    def __init__(self, structure: Structure, limits: Limits, budget: Budget) -> None:
        self._max_tuples = limits.max_tuples
        self._budget = budget
        self._candidates = Candidates(structure, budget)
        self._conditions = SetConditions(budget)
        self._remembered: dict[tuple[object, ...], tuple[Formula, Condition]] = {}
        # Any order is right. Conditions stay small when neighbours in the proof are neighbours in it.
        neighbours = [element for node in structure.nodes for element in (node, *node.arguments)]
        self._rank = {
            element: rank for rank, element in enumerate(dict.fromkeys([*neighbours, *structure.constants]))
        }

    def answers(self, variables: Sequence[Var], formula: Formula) -> list[Assignment]:
        """Each assignment that satisfies the formula. The element `variables` include its free ones."""
        found: dict[tuple[Element, ...], Assignment] = {}
        for values in self._candidates.assignments(variables, formula, True, {}):
            if self._truth(formula, values):
                found[tuple(values[variable.name] for variable in variables)] = values
            if len(found) > self._max_tuples:
                message = f"this has more than {self._max_tuples:,} tuples on one proof (--max-tuples)"
                raise LimitError(Diagnostic(message, formula.span))
        return list(found.values())

    def _truth(self, formula: Formula, values: Assignment) -> Condition:
        self._budget.spend()
        match formula:
            case core.And(parts):
                return self._all(self._truth(part, values) for part in parts)
            case core.Or(parts):
                return self._any(self._truth(part, values) for part in parts)
            case core.Not(body):
                return self._conditions.negation(self._truth(body, values))
            case core.Iff(left, right):
                return self._same(self._truth(left, values), self._truth(right, values))
            case core.Use(macro, arguments):
                passed = {p.name: values[a.name] for p, a in zip(macro.parameters, arguments, strict=True)}
                return self._remembering(macro.body, passed)
            case core.Exists() | core.Forall():
                return self._remembering(formula, values)
            case core.Member(element, members):
                return self._conditions.membership(
                    Membership(self._rank[values[element.name]], values[members.name])
                )
            case core.Subset(left, right):
                return self._all(
                    self._conditions.choose(a, b, True) for a, b in self._members(left, right, values)
                )
            case core.Equal(left, right) if left.is_set:
                return self._all(self._same(a, b) for a, b in self._members(left, right, values))
        return holds(formula, values)

    def _remembering(self, formula: Formula, values: Assignment) -> Condition:
        """A formula's truth depends on its free variables alone."""
        free = {variable.name: values[variable.name] for variable in free_variables(formula)}
        key = id(formula), *free.values()
        if key not in self._remembered:
            if isinstance(formula, core.Exists | core.Forall):
                truth = self._quantified(formula, free)
            else:
                truth = self._truth(formula, free)
            self._remembered[key] = formula, truth  # While the formula is kept, no other gets its id.
        return self._remembered[key][1]

    def _quantified(self, formula: core.Exists | core.Forall, free: Assignment) -> Condition:
        """Looks for a witness: for `forall`, one that makes the body false."""
        wanted = isinstance(formula, core.Exists)
        unused_numbers = (number for number in count() if number not in free.values())
        sets = {variable.name: next(unused_numbers) for variable in formula.variables if variable.is_set}
        elements = [variable for variable in formula.variables if not variable.is_set]
        found: Condition = False
        for values in self._candidates.assignments(elements, formula.body, wanted, {**free, **sets}):
            witness = self._same(self._truth(formula.body, values), wanted)
            for number in sets.values():
                witness = self._conditions.for_some(number, witness)
            found = self._conditions.choose(witness, True, found)
            if found == 1:
                break
        return self._same(found, wanted)

    def _members(self, left: Var, right: Var, values: Assignment) -> Iterator[tuple[Condition, Condition]]:
        """For each element, whether it is in either set."""
        member = self._conditions.membership
        for rank in sorted(self._rank[element] for element in self._candidates.universe(left.sort)):
            yield member(Membership(rank, values[left.name])), member(Membership(rank, values[right.name]))

    def _same(self, first: Condition, second: Condition) -> Condition:
        return self._conditions.choose(first, second, self._conditions.negation(second))

    def _all(self, conditions: Iterable[Condition]) -> Condition:
        result: Condition = True
        for condition in conditions:
            if not (result := self._conditions.choose(result, condition, False)):
                break
        return result

    def _any(self, conditions: Iterable[Condition]) -> Condition:
        result: Condition = False
        for condition in conditions:
            if (result := self._conditions.choose(result, True, condition)) == 1:
                break
        return result
