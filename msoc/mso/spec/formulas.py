"""From written formulas, whose sorts have been inferred, to core formulas."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from msoc.mso.spec import core, syntax
from msoc.mso.spec.core import Sort, Var
from msoc.mso.spec.problems import Problems
from msoc.mso.spec.sorts import Cell, SortInference
from msoc.mso.spec.syntax import Application, Definition, Name
from msoc.mso.spec.vocabulary import Vocabulary

_LARGEST_INDEX = 999_999_999
_PLAIN: dict[str, Callable[..., core.Formula]] = {
    "root": core.IsRoot,
    "leaf": core.IsLeaf,
    "left": core.LeftOf,
    "<": partial(core.Below, strict=True),
    "<=": partial(core.Below, strict=False),
    "=": core.Equal,
    "!=": core.Equal,
    "in": core.Member,
    "subset": core.Subset,
}


@dataclass(frozen=True)
class Expansion:
    star: int | str | None = None
    """The index or rule name that `[*]` stands for."""
    sorts: Mapping[Cell, Sort] = field(default_factory=dict)
    """Inside a macro, the sorts at which it is used."""


class Lowering:
    """After an error it goes on with `false`, to find the other errors."""

    def __init__(self, source: Vocabulary, macros: Sequence[Definition], problems: Problems) -> None:
        """Each macro comes after those that it uses."""
        self.inference = SortInference(problems)
        self._source = source
        self._problems = problems
        self._definitions = {macro.name.text: macro for macro in macros}
        self._instances: dict[tuple[str, tuple[Sort, ...]], core.Macro] = {}
        for macro in macros:  # Even an unused one has its names checked.
            self.inference.define(macro)
            self._instance(macro, self.variables(macro.parameters))

    def variables(self, names: Sequence[Name], context: Expansion | None = None) -> tuple[Var, ...]:
        chosen = context.sorts if context else {}
        cells = ((name, self.inference.cell_of(name)) for name in names)
        return tuple(
            Var(name.text, cell.sort or chosen.get(cell, Sort.NODE), name.is_set) for name, cell in cells
        )

    def index(self, name: Name) -> int | None:
        digits = name.text.lstrip("0")
        if not (name.text.isascii() and name.text.isdigit()):
            self._problems.add(f"expected an index, but found `{name.text}`", name.span)
        elif not digits:
            self._problems.add("indices count from 1", name.span)
        else:
            return int(digits) if len(digits) <= len(str(_LARGEST_INDEX)) else _LARGEST_INDEX
        return None

    def formula(self, formula: syntax.Formula, context: Expansion) -> core.Formula:
        span = formula.span
        if isinstance(formula, Application):
            return self._application(formula, context)
        if isinstance(formula, syntax.Quantified):
            quantifier = core.Forall if formula.universal else core.Exists
            return quantifier(
                self.variables(formula.variables, context), self.formula(formula.body, context), span=span
            )
        parts = [self.formula(part, context) for part in formula.parts]
        match formula.operator:
            case "not":
                return core.Not(parts[0], span=span)
            case "<->":
                return core.Iff(*parts, span=span)
            case "and":
                return core.And(tuple(parts), span=span)
        return core.Or(tuple(parts), span=span)

    def _application(self, application: Application, context: Expansion) -> core.Formula:
        name, span = application.name.text, application.span
        if not self.inference.is_well_formed(application):
            return core.Truth(False, span=span)
        variables = self.variables(application.arguments, context)
        if name in ("child", "arg"):
            return self._indexed(application, variables, context.star)
        if name in ("rule", "pred", "const"):
            return self._named(application, variables[0], context.star)
        if application.selectors:
            self._problems.add(f"`{name}` takes nothing in square brackets", application.selectors[0].span)
        if name in self._definitions:
            return core.Use(self._instance(self._definitions[name], variables), variables, span=span)
        if name in ("true", "false"):
            return core.Truth(name == "true", span=span)
        relation = _PLAIN[name](*variables, span=span)
        return core.Not(relation, span=span) if name == "!=" else relation

    def _indexed(
        self, application: Application, variables: Sequence[Var], star: int | str | None
    ) -> core.Formula:
        (first, second), span = variables, application.span
        index = None
        for selector in application.selectors[:1]:
            if not selector.is_star:
                index = self.index(selector)
            elif isinstance(star, int):
                index = star
            else:
                self._misplaced_star(selector, "`child *` or `arg *`")
        for selector in application.selectors[1:2]:
            self._problems.add(
                f"`{application.name.text}` takes one index", selector.span, "join several with `or`"
            )
        if application.name.text == "arg":  # A proof that is just a database fact may have any arity.
            return core.Arg(index, first, second, span=span)
        if index and index > self._source.program.max_body:
            return core.Truth(False, span=span)
        return core.Child(index, first, second, span=span)

    def _named(self, application: Application, variable: Var, star: int | str | None) -> core.Formula:
        name, span, source = application.name.text, application.span, self._source
        written = [selector for selector in application.selectors if not selector.is_star]
        stars = [selector for selector in application.selectors if selector.is_star]
        if name == "rule":
            rules = {rule for selector in written for rule in source.rules(selector)}
            if stars and isinstance(star, str):
                rules.add(star)
            elif stars:
                self._misplaced_star(stars[0], "`rule *`")
            if not application.selectors:
                rules.update(source.program.rule_index)
            return core.HasRule(frozenset(rules), variable, span=span)
        if stars or not written:
            self._problems.add(f"`{name}` needs names, as in `{name}[a, b]({variable.name})`", span)
        if name == "pred":
            predicates = frozenset(found for selector in written for found in source.predicates(selector))
            return core.HasPredicate(predicates, variable, span=span)
        constants = frozenset(found for selector in written for found in source.constants(selector))
        return core.IsConstant(constants, variable, span=span)

    def _misplaced_star(self, star: Name, clauses: str) -> None:
        message = f"this `[*]` has a meaning only in the formula of a {clauses} clause"
        self._problems.add(message, star.span, "it does not reach into macros")

    def _instance(self, macro: Definition, arguments: Sequence[Var]) -> core.Macro:
        key = macro.name.text, tuple(argument.sort for argument in arguments)
        if key not in self._instances:
            passed = zip(macro.parameters, arguments, strict=True)
            context = Expansion(sorts={self.inference.cell_of(name): given.sort for name, given in passed})
            parameters, body = self.variables(macro.parameters, context), self.formula(macro.body, context)
            self._instances[key] = core.Macro(macro.name.text, parameters, body, span=macro.name.span)
        return self._instances[key]
