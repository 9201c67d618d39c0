"""Each clause as the automata get it: one formula, whose answers are what the clause gives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

from msoc.mso.compiler.holders import Holders
from msoc.mso.compiler.planning import Planner
from msoc.mso.runtime.tables import answer_variables
from msoc.mso.spec import core
from msoc.mso.spec.core import And, ArgClause, ChildClause, Clause, Component, Formula, Macro, Spec, Use, Var

_TRUE = core.Truth(True)


class ClauseQuestion(NamedTuple):
    """Many clauses differ only in `rules`, so these stand apart, and the rest is translated once."""

    variables: tuple[Var, ...]
    rules: frozenset[str] | None
    """If there are any, the first variable has one of these source rules."""
    rest: Formula
    position: int | None = None
    """If there is one, the last variable is a node whose argument at this position is the clause's value."""

    @property
    def formula(self) -> Formula:
        if self.rules is None:
            return self.rest
        return And((core.HasRule(self.rules, self.variables[0]), self.rest), span=self.rest.span)


class Questions:
    def __init__(self, spec: Spec, planner: Planner) -> None:
        self._planner, self._holders = planner, Holders()
        self._domains = {
            component.name: Macro(f"Domain_{component.name}", component.variables, component.domain)
            for component in spec.components
        }

    def of(self, component: Component) -> list[ClauseQuestion]:
        """One for each of its clauses."""
        questions = [self._with_domains(component, clause) for clause in component.clauses]
        givers = defaultdict(list)
        for number, clause in enumerate(component.clauses):
            if isinstance(clause, ArgClause):
                givers[clause.index].append(number)
        for numbers in givers.values():
            by_position = [self._by_position(questions[number], component) for number in numbers]
            if self._are_exclusive(by_position, component.variables):
                for number, question in zip(numbers, by_position, strict=True):
                    questions[number] = question
        return questions

    def _with_domains(self, component: Component, clause: Clause) -> ClauseQuestion:
        """The clause's condition, conjoined with the domains of both its ends."""
        variables, ends = answer_variables(component, clause), [(component.name, component.variables)]
        if isinstance(clause, ChildClause):
            ends.append((clause.component, clause.arguments))
        domains = (Use(self._domains[name], arguments, span=clause.span) for name, arguments in ends)
        parts = [*_conjuncts(clause.condition), *(use for use in domains if use.macro.body != _TRUE)]
        test = next((it for it in parts if isinstance(it, core.HasRule) and it.node == variables[0]), None)
        rest = And(tuple(part for part in parts if part not in (test, _TRUE)), span=clause.span)
        return ClauseQuestion(variables, test.rules if test else None, rest)

    def _by_position(self, question: ClauseQuestion, component: Component) -> ClauseQuestion:
        """An `arg` clause that asks for the node that holds its value, if it can. See `holders`."""
        if question.variables == component.variables:
            return question
        if found := self._holders.rewrite(question.rest, question.variables[-1]):
            variables = (*component.variables, found.holder)
            if self._planner.whole(found.formula, variables):
                return ClauseQuestion(variables, question.rules, found.formula, found.position)
        return question

    def _are_exclusive(self, questions: Sequence[ClauseQuestion], own: tuple[Var, ...]) -> bool:
        """Whether an output node that gets this argument from a holder certainly gets it in no other way.

        Two holders might have the same element, which is no fault, but only following it would tell.
        """
        sources = {(question.position, _own_holder(question, own)) for question in questions}
        if len(sources) == 1 and all(*sources):
            return True
        ways = defaultdict(list)
        for question in united_by_rules(questions):
            ways[question.position].append(question)
        for first, second in combinations_with_replacement(ways, 2):
            if first != second:
                clash: Formula = And(tuple(_gives_any(ways[position], own) for position in (first, second)))
            elif first:
                clash = _gives_two(ways[first], own)
            else:
                continue
            automaton = self._planner.whole(clash, own)
            if not (automaton and automaton.is_empty):
                return False
        return True


def _conjuncts(formula: Formula) -> list[Formula]:
    return (
        [it for part in formula.parts for it in _conjuncts(part)] if isinstance(formula, And) else [formula]
    )


def _own_holder(question: ClauseQuestion, own: tuple[Var, ...]) -> Var | None:
    """The component's variable that the question equates with its holder, if any."""
    equations = (it for it in _conjuncts(question.rest) if isinstance(it, core.Equal))
    return next((it.left for it in equations if it.left in own and it.right == question.variables[-1]), None)


def united_by_rules(questions: Iterable[ClauseQuestion]) -> list[ClauseQuestion]:
    alike = defaultdict(list)
    for question in questions:
        alike[question._replace(rules=None)].append(question.rules)
    return [
        question if None in rules else question._replace(rules=frozenset().union(*filter(None, rules)))
        for question, rules in alike.items()
    ]


def _gives_any(questions: Sequence[ClauseQuestion], own: tuple[Var, ...]) -> Formula:
    return core.Or(tuple(core.Exists(it.variables[len(own) :], it.formula) for it in questions))


def _gives_two(questions: Sequence[ClauseQuestion], own: tuple[Var, ...]) -> Formula:
    """Automata also read trees that are no proofs, so this says that two roots do not count."""
    macros = [Macro("Gives", question.variables, question.formula) for question in questions]
    holders = first, second = tuple(replace(own[0], name=name) for name in ("one holder", "another holder"))
    both_given = (core.Or(tuple(Use(macro, (*own, holder)) for macro in macros)) for holder in holders)
    are_one = core.Or((core.Equal(first, second), And((core.IsRoot(first), core.IsRoot(second)))))
    return core.Exists(holders, And((*both_given, core.Not(are_one))))


def sees_constants(formulas: Iterable[Formula], variables: Iterable[Var]) -> bool:
    """Whether any variable, free or bound, stands for a constant. If none does, trees need no constants."""
    pending, known, variables = list(formulas), set[Macro](), list(variables)
    for formula in pending:  # grows on the way
        match formula:
            case core.Not(body):
                pending.append(body)
            case And(parts) | core.Or(parts):
                pending += parts
            case core.Iff(left, right):
                pending += left, right
            case core.Exists(bound, body) | core.Forall(bound, body):
                variables += bound
                pending.append(body)
            case Use(macro) if macro not in known:
                known.add(macro)
                pending.append(macro.body)
    return any(variable.sort is core.Sort.CONSTANT for variable in variables)
