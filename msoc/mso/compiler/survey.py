"""The formulas that speak of all tuples of a spec: which are roots, and which have a conflict.

A run from the root asks the clauses only at the tuples that it reaches. But a spec is faulty if any tuple has
two rules, or two children or arguments in one place. Each such conflict is a formula about a tuple, and one
pass finds whether it has an answer. For many, the automaton is empty, and no pass is needed.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cache

from msoc.errors import Diagnostic, LimitError
from msoc.limits import Limits
from msoc.mso.compiler.planning import Planner
from msoc.mso.compiler.questions import ClauseQuestion, Questions, united_by_rules
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.runtime.answers.machine import LazyMachine, Machine
from msoc.mso.runtime.evaluator import Evaluator
from msoc.mso.runtime.tables import Survey
from msoc.mso.spec.core import (
    And,
    ArgClause,
    ChildClause,
    Clause,
    Component,
    Equal,
    Exists,
    Formula,
    Macro,
    Not,
    Or,
    RootClause,
    RuleClause,
    Spec,
    Use,
    Var,
)
from msoc.mso.spec.faults import root_clauses

_Asked = Sequence[tuple[Clause, ClauseQuestion]]


def build_survey(spec: Spec, limits: Limits) -> Survey:
    logging.getLogger("msoc").info("building the automata that look at all tuples")
    planner = Planner(Alphabet(spec.source), limits)
    formulas = _Formulas(spec, Questions(spec, planner))

    def machines(kind: Iterable[tuple[int, Formula]]) -> Iterator[tuple[int, Machine | LazyMachine]]:
        for owner, formula in kind:
            component = spec.components[owner]
            machine = planner.machine(And((formula,), span=component.span), _tuple_of(component))
            if isinstance(machine, LazyMachine) or machine.accepting.any():
                yield owner, machine

    owners = range(len(spec.components))
    roots = ((owner, formulas.root(owner)) for owner in owners)
    conflicts = ((owner, formula) for owner in owners for formula in formulas.conflicts(owner))
    return Survey(tuple(machines(roots)), tuple(machines(conflicts)))


def reasons_to_list(evaluator: Evaluator) -> list[Diagnostic]:
    """If there is none, a run from the root cannot run out of states where listing would not."""
    try:
        survey = evaluator.survey()
    except LimitError as error:
        return [Diagnostic(reason.message, reason.span) for reason in error.diagnostics]
    reasons = []
    for what, machines in (("the root", survey.roots), ("conflicting clauses", survey.conflicts)):
        for owner in sorted({owner for owner, machine in machines if isinstance(machine, LazyMachine)}):
            component = evaluator.spec.components[owner]
            message = (
                f"the automaton that looks for {what} in all of `{component.name}` is built on demand, "
                "and may pass --max-states"
            )
            reasons.append(Diagnostic(message, component.span))
    return reasons


def _tuple_of(component: Component) -> tuple[Var, ...]:
    """Variables that no clause can have."""
    return tuple(Var(f"#{position}") for position in range(len(component.variables)))


class _Formulas:
    """The free variables of each are `_tuple_of` its component."""

    def __init__(self, spec: Spec, questions: Questions) -> None:
        self._spec = spec
        self._asked = [list(zip(it.clauses, questions.of(it), strict=True)) for it in spec.components]
        self._macro = cache(lambda question: Macro("Gives", question.variables, question.formula))

    def root(self, owner: int) -> Formula:
        component = self._spec.components[owner]
        kind = RootClause if root_clauses(self._spec) else RuleClause
        is_candidate = self._any(component, [it for it in self._asked[owner] if isinstance(it[0], kind)])
        if kind is RootClause:
            return is_candidate
        parents = defaultdict(list)
        for clause, question in (it for asked in self._asked for it in asked):
            if isinstance(clause, ChildClause) and clause.component == component.name:
                parents[clause.arguments].append(question)
        has_parent = (
            self._answered(question, arguments, _tuple_of(component))
            for arguments, questions in parents.items()
            for question in united_by_rules(questions)
        )
        return And((is_candidate, *map(Not, has_parent)))

    def conflicts(self, owner: int) -> Iterator[Formula]:
        component = self._spec.components[owner]
        cells: defaultdict[Hashable, defaultdict[Hashable, list[tuple[Clause, ClauseQuestion]]]]
        cells = defaultdict(lambda: defaultdict(list))
        for clause, question in self._asked[owner]:
            if isinstance(clause, RuleClause):
                cells[RuleClause][clause.rule].append((clause, question))
            elif isinstance(clause, ChildClause):
                cells[ChildClause, clause.index][clause.component].append((clause, question))
            elif isinstance(clause, ArgClause) and not question.position:  # those were proved to be alone
                cells[ArgClause, clause.index][None if clause.named else clause.value].append(
                    (clause, question)
                )
        for cell in cells.values():
            yield from self._of_two_kinds(component, list(cell.values()))
            for alike in cell.values():
                yield from self._two_of_a_kind(component, alike)

    def _of_two_kinds(self, component: Component, kinds: Sequence[_Asked]) -> Iterator[Formula]:
        """Two rules, children of two components, or two constants. Their numbers differ in some bit."""
        for bit in range((len(kinds) - 1).bit_length()):
            halves = (
                [asked for at, kind in enumerate(kinds) if at >> bit & 1 == half for asked in kind]
                for half in (0, 1)
            )
            yield And(tuple(self._any(component, half) for half in halves))

    def _two_of_a_kind(self, component: Component, alike: _Asked) -> Iterator[Formula]:
        """Two children of one component, or two elements of the input. They differ at some position."""
        for position, named in enumerate(alike[0][0].named):
            ways = defaultdict(list)
            for clause, question in alike:
                ways[clause.named[position]].append(question)
            if len(ways) == 1 and named in component.variables:
                continue
            own, one, other = _tuple_of(component), Var("#one", named.sort), Var("#other", named.sort)
            answered = (
                self._answered(question, (*component.variables, variable), (*own, one))
                for variable, questions in ways.items()
                for question in united_by_rules(questions)
            )
            gives = Macro("Gives", (*own, one), Or(tuple(answered)))
            both = Use(gives, (*own, one)), Use(gives, (*own, other))
            yield Exists((one, other), And((*both, Not(Equal(one, other)))))

    def _any(self, component: Component, asked: _Asked) -> Formula:
        questions = united_by_rules(question for _, question in asked)
        return Or(tuple(self._answered(it, component.variables, _tuple_of(component)) for it in questions))

    def _answered(self, question: ClauseQuestion, variables: Sequence[Var], values: Sequence[Var]) -> Formula:
        """The question has an answer in which these of its variables have these values."""
        given: dict[Var, Var] = {}
        pairs = [(given.setdefault(it, value), value) for it, value in zip(variables, values, strict=True)]
        use = Use(self._macro(question), tuple(given.get(it, it) for it in question.variables))
        others = tuple(it for it in question.variables if it not in given)
        return Exists(others, And((use, *(Equal(*pair) for pair in pairs if pair[0] != pair[1]))))
