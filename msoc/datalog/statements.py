"""Collects a program's statements, names its rules, and checks what both engines ask of them."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NoReturn

from msoc.datalog.binding import unsafe_variables
from msoc.datalog.builtins import evaluate_or_spell
from msoc.datalog.literals import atoms_in, operands_of, variables_in
from msoc.datalog.lowering import lower
from msoc.datalog.parsing import MAX_ERRORS
from msoc.datalog.printing import show_expression
from msoc.datalog.program import Dialect, FactPlaces, Rule, WrittenRule, named
from msoc.datalog.terms import Atom, Expression, Variable, Wildcard, WrittenAtom
from msoc.datalog.values import Undefined
from msoc.errors import Diagnostic, InputError, LimitError, Source, Span, suggestion

_MEMBER = re.compile(r"(.+)\.[1-9][0-9]*")


def refuse(message: str, span: Span, *notes: str) -> NoReturn:
    raise InputError(Diagnostic(message, span, notes))


class ProgramAssembly:
    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.rules: list[Rule] = []
        self.facts: list[Atom] = []
        self.fact_starts: list[tuple[Source, int]] = []
        self._position = 0
        self._names: dict[str, Span] = {}
        self._arities: dict[str, tuple[int, Span]] = {}
        self._problems: list[Diagnostic] = []

    @contextmanager
    def statement(self) -> Iterator[None]:
        """Notes an error inside and goes on, so that several are reported at once."""
        try:
            yield
        except LimitError:
            raise
        except InputError as error:
            self._problems += error.diagnostics
            if len(self._problems) >= MAX_ERRORS:
                raise InputError(*self._problems) from None

    def check_arity(self, predicate: str, arity: int, span: Span) -> None:
        expected, first = self._arities.setdefault(predicate, (arity, span))
        if arity != expected:
            arguments = "argument" if arity == 1 else "arguments"
            refuse(f"`{predicate}` has {arity} {arguments} here, but {expected} at {first}", span)

    def add_fact(self, atom: WrittenAtom, span: Span, exact: bool = False) -> None:
        self.check_arity(atom.predicate, len(atom.operands), span)
        if variables_in(atom.operands) or Wildcard() in atom.operands:
            refuse("a fact cannot have variables", span, "a rule has `:-` between its head and its body")
        with suppress(Undefined):  # the engines drop such a fact too
            values = tuple(evaluate_or_spell(operand, self.dialect, exact) for operand in atom.operands)
            self.state(Atom(atom.predicate, values), span.source, span.start)

    def state(self, fact: Atom, source: Source, position: int) -> None:
        self.facts.append(fact)
        self.fact_starts.append((source, position))

    def add_rule(
        self,
        alternatives: Sequence[WrittenRule],
        span: Span,
        name: str | None = None,
        *,
        must_be_safe: bool = True,
        may_repeat_name: bool = False,
        display: Expression | None = None,
    ) -> None:
        """One statement, with a written rule for each branch of its disjunctions."""
        self._position += 1
        rules = [rule for written in alternatives for rule in lower(written, span=span)]
        if display is not None:
            rules = [replace(rule, display=display) for rule in rules]
        for written in alternatives:
            for literal in (*written.heads, *written.body):
                for atom in atoms_in(literal):
                    self.check_arity(atom.predicate, len(operands_of(atom)), span)
        for rule in rules:
            if must_be_safe and not rule.unsupported:
                self._check_safety(rule, span)
        self.rules += self._with_new_name(rules, name or str(self._position), span, may_repeat_name)

    def _with_new_name(self, rules: list[Rule], name: str, span: Span, may_repeat: bool) -> list[Rule]:
        members = named(rules, name)
        names = dict.fromkeys([name, *(rule.name for rule in members)], span)
        if (taken := next((n for n in names if n in self._names), None)) is None:
            self._names.update(names)
            return members
        message = f"the rule at {self._names[taken]} is named `{taken}` already"
        if not may_repeat:
            refuse(message, span)
        other = f"{name}_{self._position}"
        logging.getLogger("msoc").warning("%s: %s, so this one is called `%s`", span, message, other)
        return self._with_new_name(rules, other, span, may_repeat)

    def _check_safety(self, rule: Rule, span: Span) -> None:
        assert rule.written
        if any(Wildcard() in head.operands for head in rule.written.heads):
            refuse("`_` cannot stand in a head", _place_of("_", span))
        used = (v for literal in rule.body for v in variables_in(literal.arguments) if v.is_existential)
        if existential := next(used, None):
            message = f"the existential variable `{existential.name}` can only be an argument of a head"
            refuse(message, _place_of(existential.name, span))
        if unsafe := unsafe_variables(rule):
            literals = (*rule.written.heads, *rule.written.body)
            written = dict.fromkeys(v for literal in literals for v in variables_in(operands_of(literal)))
            culprit = self._show(next((variable for variable in unsafe if variable in written), unsafe[0]))
            refuse(
                f"`{culprit}` is unsafe: no positive atom of the body and no equality gives it a value",
                _place_of(culprit, span),
                *suggestion(culprit, (self._show(v) for v in written if v not in unsafe and len(v.name) > 1)),
            )

    def _show(self, variable: Variable) -> str:
        return show_expression(variable, self.dialect)

    def places(self) -> FactPlaces:
        return FactPlaces(self.facts, self.fact_starts)

    def finish(self) -> tuple[tuple[Rule, ...], tuple[Atom, ...]]:
        if self._problems:
            raise InputError(*self._problems)
        return tuple(map(self._regrouped, self.rules)), tuple(self.facts)

    def _regrouped(self, rule: Rule) -> Rule:
        """A rule named `split.1` outright belongs to `split` too, so a printed program keeps its groups."""
        member = _MEMBER.fullmatch(rule.name)
        return replace(rule, group=member[1]) if member and member[1] not in self._names else rule


def _place_of(word: str, rule: Span) -> Span:
    found = re.search(rf"(?<![\w?]){re.escape(word)}(?!\w)", rule.text)
    return Span(rule.source, rule.start + found.start(), rule.start + found.end()) if found else rule
