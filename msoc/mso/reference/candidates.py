"""An economy: skips the assignments for which a formula evidently cannot have the wanted truth value.

Every candidate is evaluated afterwards, so all that matters here is that no solution is lost.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from msoc.mso.reference.atoms import Assignment, holds
from msoc.mso.reference.budget import Budget
from msoc.mso.reference.structure import Element, Structure
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Sort, Var
from msoc.mso.spec.variables import free_variables


class Candidates:
    def __init__(self, structure: Structure, budget: Budget) -> None:
        self._structure = structure
        self._budget = budget
        self._of_macro: dict[object, list[Assignment]] = {}

    def universe(self, sort: Sort) -> Sequence[Element]:
        return self._structure.nodes if sort is Sort.NODE else self._structure.constants

    def assignments(
        self, variables: Sequence[Var], formula: Formula, wanted: bool, known: Assignment
    ) -> Iterator[Assignment]:
        """`known`, with each choice for these element variables that may make the formula `wanted`."""
        for case in self._cases(formula, wanted, _without(known, variables)):
            remaining = [variable for variable in variables if variable.name not in case]
            names = [variable.name for variable in remaining]
            for values in product(*(self.universe(variable.sort) for variable in remaining)):
                yield {**case, **dict(zip(names, values, strict=True))}

    def _cases(self, formula: Formula, wanted: bool, known: Assignment) -> list[Assignment]:
        """Extensions of `known`. Every one that makes the formula `wanted` extends one of these."""
        self._budget.spend()
        match formula:
            case core.Not(body):
                return self._cases(body, not wanted, known)
            case core.And(parts) | core.Or(parts) if isinstance(formula, core.And) == wanted:
                cases = [known]
                for part in parts:
                    cases = _distinct([new for case in cases for new in self._cases(part, wanted, case)])
                return cases
            case core.And(parts) | core.Or(parts):
                cases = _distinct([case for part in parts for case in self._cases(part, wanted, known)])
                return [known] if known in cases else cases
            case core.Exists(bound, body) | core.Forall(bound, body):
                if isinstance(formula, core.Exists) != wanted or _settled(formula, known):
                    return [known]
                inner = self._cases(body, wanted, _without(known, bound))
                return _distinct([{**_without(case, bound), **known} for case in inner])
            case core.Use():
                return self._cases_of_use(formula, wanted, known)
            case core.Iff() | core.Member() | core.Subset() | core.Equal(Var(is_set=True)):
                return [known]
        return self._cases_of_atom(formula, wanted, known)

    def _cases_of_use(self, use: core.Use, wanted: bool, known: Assignment) -> list[Assignment]:
        pairs = [(p.name, a.name) for p, a in zip(use.macro.parameters, use.arguments, strict=True)]
        passed = {parameter: known[argument] for parameter, argument in pairs if argument in known}
        key = use.macro, wanted, *passed.items()
        if key not in self._of_macro:
            self._of_macro[key] = self._cases(use.macro.body, wanted, passed)
        inner = self._of_macro[key]
        self._budget.spend(len(inner))
        return _distinct([{**known, **{a: case[p] for p, a in pairs if p in case}} for case in inner])

    def _cases_of_atom(self, atom: core.Atomic, wanted: bool, known: Assignment) -> list[Assignment]:
        variables = free_variables(atom)
        unknown = [variable for variable in variables if variable.name not in known]
        narrows = wanted and (len(variables) == 1 or isinstance(atom, core.Child | core.Arg | core.Equal))
        if unknown and not narrows:
            return [known]
        cases = [known]
        for variable in unknown:
            cases = [
                {**case, variable.name: value} for case in cases for value in self._near(atom, variable, case)
            ]
        self._budget.spend(len(cases))
        return [case for case in cases if holds(atom, case) == wanted]

    def _near(self, atom: core.Atomic, variable: Var, known: Assignment) -> Iterable[Element]:
        """Where the atom's one unknown variable must be, for it to hold."""
        match atom:
            case core.Child(_, _, parent) if parent.name in known:
                return known[parent.name].children
            case core.Child(_, child, _) if child.name in known:
                return filter(None, [known[child.name].parent])
            case core.Arg(_, node, _) if node.name in known:
                return dict.fromkeys(known[node.name].arguments)
        return self.universe(variable.sort)


def _settled(formula: Formula, known: Assignment) -> bool:
    return all(variable.name in known for variable in free_variables(formula) if not variable.is_set)


def _without(assignment: Assignment, variables: Sequence[Var]) -> Assignment:
    hidden = {variable.name for variable in variables}
    return {name: value for name, value in assignment.items() if name not in hidden}


def _distinct(cases: list[Assignment]) -> list[Assignment]:
    return cases if len(cases) < 2 else list({frozenset(case.items()): case for case in cases}.values())
