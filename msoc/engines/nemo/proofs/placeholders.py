"""Nemo has no nullary atoms, so `p()` goes there as `p(yes)`, and comes back as `p()`."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from msoc.datalog.literals import operands_of
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Comparison, Constant, Literal, Term, Variable, WrittenAtom

if TYPE_CHECKING:
    from msoc.proofs.model import Proofs

PLACEHOLDER = Constant("yes")

_Literal = TypeVar("_Literal", bound=Literal | WrittenAtom)


@lru_cache(maxsize=32)
def nullary_predicates(program: Program) -> frozenset[str]:
    return frozenset(
        literal.predicate
        for literal in (*program.literals, *program.facts)
        if not isinstance(literal, Comparison) and not operands_of(literal)
    )


def with_placeholders(program: Program, predicates: Container[str]) -> Program:
    return _Respelling(predicates, (), (PLACEHOLDER,)).program(program)


def without_placeholders(proofs: Proofs, program: Program) -> Proofs:
    """The same nodes, with `p()` for `p(yes)` where the program has `p()` and the proofs no other `p(…)`."""
    predicates = nullary_predicates(program)
    if not predicates:
        return proofs
    in_rules, in_forms = (_Respelling(predicates, (term,), ()) for term in (PLACEHOLDER, Variable("0")))
    forms = [in_forms.literal(form) for form in proofs.forms]
    citations = tuple(replace(it, readings=tuple(map(in_rules.rule, it.readings))) for it in proofs.citations)
    if (tuple(forms), citations) == (proofs.forms, proofs.citations):
        return proofs
    is_padded = np.isin(proofs.form, [at for at, form in enumerate(proofs.forms) if form != forms[at]])
    cells = proofs.arg_start[:-1][is_padded]
    if (proofs.args[cells] != proofs.symbols.find([PLACEHOLDER.text])[0]).any():
        return proofs
    numbers = {form: number for number, form in enumerate(dict.fromkeys(forms))}
    return replace(
        proofs,
        forms=tuple(numbers),
        form=np.array([numbers[form] for form in forms], np.int32)[proofs.form],
        arg_start=proofs.arg_start - np.cumsum(np.append(False, is_padded), dtype=np.int32),
        args=np.delete(proofs.args, cells),
        citations=citations,
        program=proofs.program and in_rules.program(proofs.program),
    )


class _Respelling(NamedTuple):
    """Gives the literals of these predicates the `new` arguments for the `old` ones."""

    predicates: Container[str]
    old: tuple[Term, ...]
    new: tuple[Term, ...]

    def program(self, program: Program) -> Program:
        rules, facts = map(self.rule, program.rules), map(self.literal, program.facts)
        return replace(program, rules=tuple(rules), facts=tuple(facts))

    def rule(self, rule: Rule) -> Rule:
        if written := rule.written:
            written = replace(written, heads=self._each(written.heads), body=self._each(written.body))
        return replace(rule, head=self.literal(rule.head), body=self._each(rule.body), written=written)

    def literal(self, literal: _Literal) -> _Literal:
        if isinstance(literal, Comparison) or literal.predicate not in self.predicates:
            return literal
        return type(literal)(literal.predicate, self.new) if operands_of(literal) == self.old else literal

    def _each(self, literals: tuple[_Literal, ...]) -> tuple[_Literal, ...]:
        return tuple(map(self.literal, literals))
