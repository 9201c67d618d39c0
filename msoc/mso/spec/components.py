"""From written components to core components, with `*` expanded."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from msoc.datalog.terms import Constant
from msoc.mso.spec import core, syntax
from msoc.mso.spec.core import Sort, Var
from msoc.mso.spec.formulas import Expansion, Lowering
from msoc.mso.spec.printing import show_name
from msoc.mso.spec.problems import Problems
from msoc.mso.spec.sorts import Scope, count_of
from msoc.mso.spec.vocabulary import Vocabulary

HIDDEN_ROOT = Var("#root")
"""The variable of a component that is written with none. No formula can name it."""
_HIDDEN_CONSTANT = Var("#constant", Sort.CONSTANT)


class Components:
    def __init__(
        self, source: Vocabulary, target: Vocabulary, lowering: Lowering, problems: Problems
    ) -> None:
        self._source, self._target = source, target
        self._programs = source.program, target.program
        self._lowering = lowering
        self._inference = lowering.inference
        self._problems = problems
        self._named: dict[str, syntax.Component] = {}

    def lower(self, components: Sequence[syntax.Component]) -> tuple[core.Component, ...]:
        for component in components:
            name = component.name
            if (first := self._named.setdefault(name.text, component)) is not component:
                self._problems.add(
                    f"component `{name.text}` is defined twice", name.span, f"first at {first.name.span}"
                )
        return tuple(map(self._component, components))

    def _component(self, component: syntax.Component) -> core.Component:
        scope = self._inference.declare(component.variables)
        for variable in component.variables:
            self._inference.require(variable, Sort.NODE, scope)
        if component.domain:
            self._inference.check(component.domain, scope)
        variables, domain = self._lowering.variables(component.variables), self._condition(component.domain)
        if not variables:
            variables, domain = (
                (HIDDEN_ROOT,),
                core.And((core.IsRoot(HIDDEN_ROOT), domain), span=component.span),
            )
        clauses = [
            lowered for clause in component.clauses for lowered in self._clauses(clause, scope.new_child())
        ]
        return core.Component(component.name.text, variables, domain, tuple(clauses), span=component.span)

    def _clauses(self, clause: syntax.Clause, scope: Scope) -> Iterator[core.Clause]:
        for variable in clause.variables:
            self._inference.require(variable, Sort.CONSTANT if clause.keyword == "arg" else Sort.NODE, scope)
        if clause.condition:
            self._inference.check(clause.condition, scope)
        if clause.component:
            self._check_child(clause.component, len(clause.variables))
        variables, span = self._lowering.variables(clause.variables), clause.span
        if clause.selector is None:
            yield core.RootClause(self._condition(clause.condition), span=span)
            return
        constant = clause.constant and self._constant(clause.constant)
        if clause.keyword == "arg":
            self._warn_of_constant(clause)
        choices = self._choices(clause.keyword, clause.selector)
        if not choices:  # Its formula may still have errors to report.
            self._condition(clause.condition, "" if clause.keyword == "rule" else 1)
        for choice in choices:
            condition = self._condition(clause.condition, choice if clause.selector.is_star else None)
            if isinstance(choice, str):
                yield core.RuleClause(choice, condition, span=span)
            elif clause.component:
                yield core.ChildClause(
                    choice, clause.component.text, variables or (HIDDEN_ROOT,), condition, span=span
                )
            elif variables:
                yield core.ArgClause(choice, variables[0], condition, span=span)
            elif constant and constant in self._source.program.constants:
                is_it = core.IsConstant(frozenset([constant]), _HIDDEN_CONSTANT, span=span)
                yield core.ArgClause(
                    choice, _HIDDEN_CONSTANT, core.And((condition, is_it), span=span), span=span
                )
            elif constant:
                yield core.ArgClause(choice, constant, condition, span=span)

    def _constant(self, name: syntax.Name) -> Constant | None:
        """As the source spells it, or else as the target does. Neither need have it."""
        readings = [
            (it, found) for it in (self._source, self._target) for found in it.readings_of_constant(name.text)
        ]
        known = (found for it, found in readings if found in it.program.constants)
        if not readings:
            note = 'a constant is written as in Nemo: `a`, `ex:a`, `12`, `"text"`'
            self._problems.add(f"`{name.text}` is not a constant", name.span, note)
            return None
        return next(known, readings[0][1])

    def _warn_of_constant(self, clause: syntax.Clause) -> None:
        """One letter that the formula uses is the customary name of a variable, whatever the program has."""
        for variable in clause.variables:
            if len(variable.text) > 1 or not self._inference.is_used(variable):
                self._source.warn_if_constant(variable, "`arg … = const[{constant}]`")

    def _condition(self, formula: syntax.Formula | None, star: int | str | None = None) -> core.Formula:
        return self._lowering.formula(formula, Expansion(star)) if formula else core.Truth(True)

    def _check_child(self, name: syntax.Name, given: int) -> None:
        if name.text not in self._named:
            self._problems.unknown(f"unknown component `{name.text}`", name, self._named)
        elif (wanted := len(self._named[name.text].variables)) != given:
            self._problems.add(
                f"component `{name.text}` takes {count_of(wanted, 'node')}, not {given}", name.span
            )

    def _choices(self, keyword: str, selector: syntax.Name) -> Sequence[int | str]:
        """The rule names or indices for which a clause is repeated."""
        source, target = self._programs
        if keyword == "rule":
            if selector.is_star:
                return [name for name in source.rule_index if name in target.rule_index]
            rules = self._target.rules(selector)
            if len(rules) > 1:
                note = "name one of " + ", ".join(f"`{show_name(rule)}`" for rule in rules)
                self._problems.add(
                    f"`{selector.text}` stands for several rules, but a node has one", selector.span, note
                )
            return rules
        if selector.is_star:
            largest = max(p.max_body if keyword == "child" else p.max_arity for p in self._programs)
            return range(1, largest + 1)
        index = self._lowering.index(selector)
        return [index] if index else []
