"""The words of `why-not` and `repair` for values, facts, rules and whole proofs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import PurePath

from msoc.asking.inquiry import Inquiry
from msoc.asking.model import Fact
from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Constant, Expression, Literal, Term, Variable, Wildcard, WrittenAtom
from msoc.errors import Span
from msoc.formats.drawing.drawing import drawing_of
from msoc.formats.drawing.figure import Row, Section, rows_of
from msoc.formats.drawing.naming import spelt
from msoc.formats.drawing.rules import UsedRule, listing, used_rules
from msoc.formats.drawing.spelling import spelling_of
from msoc.formats.drawing.view import View
from msoc.proofs.model import Proofs


class Wording:
    def __init__(
        self, inquiry: Inquiry, view: View, label_of: Callable[[Constant], str | None] | None
    ) -> None:
        self.view, self._inquiry, self._label_of = view, inquiry, label_of
        self._program, self._spelling = inquiry.program, spelling_of(inquiry.program, view.prefixes)
        self._used: dict[int, UsedRule] = {}

    def value(self, value: Constant, type: str = "") -> str:
        if self._label_of and (label := self._label_of(value)):
            return f"\u2039{label}\u203a"
        is_unsigned = value.text.isdecimal() and type != "number"
        return f"0x{int(value.text):x}" if self.view.hex and is_unsigned else spelt(self._spelling, value)

    def literal(self, literal: Literal) -> str:
        """An open argument of an atom is `_`, unless it is there twice."""
        if not isinstance(literal, Atom):
            return self._spelling.literal(literal)
        types = self._program.column_types.get(literal.predicate, ())

        def shown(column: int, term: Term) -> Expression:
            if isinstance(term, Variable):
                return (
                    Wildcard()
                    if literal.arguments.count(term) == 1
                    else Variable(f"x{term.name}".replace("_", ""))
                )
            return Constant(f"\0{column}\0")

        text = self._spelling.literal(
            WrittenAtom(
                literal.predicate, tuple(map(shown, range(len(literal.arguments)), literal.arguments))
            )
        )
        parts = text.split("\0")
        for at in range(1, len(parts), 2):
            value, column = literal.arguments[int(parts[at])], int(parts[at])
            assert isinstance(value, Constant)
            parts[at] = self.value(value, "".join(types[column : column + 1]))
        return "".join(parts)

    def place(self, fact: Atom) -> str:
        """Of a database fact."""
        found = self._inquiry.model.find(fact, superseded=True)
        is_given = found is not None and self._inquiry.model.is_given(found)
        return (is_given and self._inquiry.model.tables.place(self._inquiry.model.atom(found or 0))) or ""

    def placed(self, fact: Atom) -> str:
        return " at ".join(filter(None, [self.literal(fact), self.place(fact)]))

    def span(self, span: Span | None) -> str:
        return f"{PurePath(span.source.name).name}:{span.line}" if span else ""

    def rule(self, rule: Rule) -> str:
        number = self._program.rule_index[rule.name]
        if number not in self._used:
            self._used |= used_rules(self._no_proofs, [number], self._program.dialect)
        return self._used[number].label

    def proofs(self, facts: Sequence[Fact]) -> list[Row]:
        """With no invented names, which would differ from those in the rows around them."""
        explanation = replace(self._inquiry.explanation(self._inquiry.proofs(facts)), label_of=self._label_of)
        drawing = drawing_of(explanation.output, explanation, replace(self.view, full=True, follow=()))
        if not self.view.full:
            drawing.fold()
        self._used |= drawing.rules
        return rows_of(drawing)

    def rule_listing(self) -> Section:
        return Section("Rules used", listing(rule for _, rule in sorted(self._used.items())))

    @cached_property
    def _no_proofs(self) -> Proofs:
        return self._inquiry.proofs([])
