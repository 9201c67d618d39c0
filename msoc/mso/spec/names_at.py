"""What a name at some place of a spec can stand for. The spec may be half written, as it is in an editor."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

from msoc.datalog.options import EngineOptions
from msoc.datalog.printing import show_rule
from msoc.datalog.program import Program
from msoc.errors import InputError, Source, Span
from msoc.mso.spec.load import ProgramLoader, Reader
from msoc.mso.spec.parser import parse_statements
from msoc.mso.spec.printing import show_name, show_predicate
from msoc.mso.spec.problems import Problems
from msoc.mso.spec.syntax import Statements

_LABEL = re.compile(r'%.*|"(?:[^"\\\n]|\\.)*"|<[^\s<>"]*>|[\w\'][\w\':-]*(?:\.\w[\w\':-]*)*')
_BUILT_IN = {
    "child": "child(x, p), child[2](x, p): x is a child of p, or its second",
    "arg": "arg(x, d), arg[2](x, d): d is an argument of the fact at x, or its second",
    "rule": "rule[a, b](x): x is a step by one of these rules of the source program",
    "pred": "pred[p, q](x): the fact at x has one of these predicates",
    "const": "const[a, b](d): d is one of these constants of the source program",
    "root": "root(x): x is the root of the input",
    "leaf": "leaf(x): x has no rule",
    "left": "left(x, y): x lies to the left of y",
}


class Meaning(NamedTuple):
    name: str
    """As a spec spells it."""
    kind: Literal["rule", "predicate", "component", "macro", "formula"]
    text: str
    place: Span | None = None


class SpecNames:
    def __init__(self, text: Source, read: Reader, options: EngineOptions) -> None:
        self._text, self._statements, self._programs = text, Statements(), dict[str, Program]()
        with suppress(InputError):
            self._statements = parse_statements(text, Problems())
            self._programs = ProgramLoader(read, options, Problems()).load_all(self._statements)

    def label_at(self, offset: int) -> Span:
        """The name or comment that this place is in or at the end of. Where there is none, it is empty."""
        text = self._text.text
        for label in _LABEL.finditer(text, text.rfind("\n", 0, offset) + 1):
            if label.start() > offset:
                break
            if offset <= label.end():
                return Span(self._text, *label.span())
        return Span(self._text, offset, offset)

    def meant_at(self, offset: int) -> list[Meaning]:
        label = self.label_at(offset)
        named = (
            meaning
            for meaning in self.possible_at(offset)
            if meaning.name.strip('"') == label.text.strip('"')
        )
        return list(named)

    def possible_at(self, offset: int) -> list[Meaning]:
        label = self.label_at(offset)
        blocks = (statement.content for statement in self._statements.programs)
        if label.text.startswith("%") or any(
            isinstance(b, Span) and b.start <= offset <= b.end for b in blocks
        ):
            return []
        written = _LABEL.sub(_without_punctuation, self._text.text[: label.start])
        statement = written[max(map(written.rfind, ";{}")) + 1 :]
        if re.fullmatch(r"\s*rule\s+", statement):
            return list(self._rules("target"))
        if re.search(r"\brule\s*\[[^\]]*$", statement):
            return list(self._rules("source"))
        if re.search(r"^\s*output\s|\bpred\s*\[[^\]]*$", statement):
            return list(self._predicates())
        if re.fullmatch(r"\s*(?:child\s*(?:\d+|\*)\s*=\s*|component\s+)", statement):
            components = self._statements.components
            return [
                Meaning(c.name.text, "component", c.span.text[:-1].strip(), c.name.span) for c in components
            ]
        return list(self._formulas()) if re.search(r"\bif\b|\bdef\b", statement) else []

    def _rules(self, role: str) -> Iterator[Meaning]:
        program = self._programs.get(role, Program(()))
        groups: set[str] = set()
        for rule in program.rules:
            alone = show_rule(rule, program.dialect, alone=True)
            yield Meaning(show_name(rule.name), "rule", alone, rule.span)
            if rule.group and rule.group not in groups and role == "source":
                groups.add(rule.group)
                yield Meaning(
                    show_name(rule.group), "rule", rule.span.text if rule.span else alone, rule.span
                )

    def _predicates(self) -> Iterator[Meaning]:
        program = self._programs.get("source", Program(()))
        literals = (*program.literals, *program.facts)
        for name in dict.fromkeys(literal.predicate for literal in literals if hasattr(literal, "predicate")):
            rules = [rule for rule in program.rules if rule.head.predicate == name]
            text = "\n".join(show_rule(rule, program.dialect) for rule in rules) or "no rule derives it"
            yield Meaning(show_predicate(name, program), "predicate", text, rules[0].span if rules else None)

    def _formulas(self) -> Iterator[Meaning]:
        for macro in self._statements.definitions:
            whole = self._text.text[macro.name.span.start :]
            end = _LABEL.sub(_without_punctuation, whole).find(";")
            yield Meaning(macro.name.text, "macro", f"def {whole[: end + 1]}", macro.name.span)
        yield from (Meaning(name, "formula", text) for name, text in _BUILT_IN.items())


def _without_punctuation(label: re.Match[str]) -> str:
    """Of the same length. A `;` or a keyword means nothing inside a comment, a string or an IRI."""
    return {"%": " ", '"': "_", "<": "_"}.get(label[0][0], "") * len(label[0]) or label[0]
