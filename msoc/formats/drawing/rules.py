"""The rules that a proof uses: what to call each, where it stands, and how its author wrote it."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePath
from textwrap import dedent
from typing import NamedTuple

from msoc.datalog.literals import operands_of, variables_in
from msoc.datalog.printing import show_rule
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.terms import Variable
from msoc.errors import Span
from msoc.formats.drawing.printable import line_in_order, printable
from msoc.proofs.model import Proofs

_POSITION = re.compile(r"[0-9]+(?:[._][0-9]+)*")
_LINE_BREAK = re.compile(r" ?\n +")


class UsedRule(NamedTuple):
    name: str
    """Empty for a rule that has only a number, if it has a place."""
    place: str
    """Such as `paths.rls:7`. Empty for a rule from a proof file."""
    lines: tuple[str, ...]
    """As written. Empty where the file does not give the rule."""

    @property
    def file(self) -> str:
        return re.sub(r"(?::[0-9]+)+$", "", self.place)

    @property
    def label(self) -> str:
        """What a step says of its rule."""
        name = self.name or ("" if self.place else " ".join(self.lines))
        return " ".join(filter(None, [name and f"[{name}]", self.place]))


def used_rules(proofs: Proofs, numbers: Iterable[int], dialect: Dialect) -> dict[int, UsedRule]:
    """By their numbers, in the program's order."""
    rules = {number: rule_at(proofs, number) for number in sorted(numbers)}
    places = _places({rule.span for rule in rules.values() if rule and rule.span})
    used = {}
    for number, rule in rules.items():
        name = proofs.citations[number].name or ""
        place = places[rule.span] if rule and rule.span else ""
        lines = tuple(line_in_order(printable(line)) for line in _lines(rule, dialect)) if rule else ()
        used[number] = UsedRule("" if place and _POSITION.fullmatch(name) else printable(name), place, lines)
    return used


def rule_at(proofs: Proofs, number: int) -> Rule | None:
    if proofs.program:
        return proofs.program.rules[number]
    return next(iter(proofs.citations[number].readings), None)


def listing(rules: Iterable[UsedRule]) -> list[str]:
    """Each written rule once, beside what the steps call it. Its heads and disjuncts are rules apart."""
    entries = dict.fromkeys(
        (rule.place or rule.label, rule.lines) for rule in rules if rule.lines and (rule.place or rule.name)
    )
    width = max((len(title) for title, _ in entries), default=0)
    return [
        f"{'' if number else title:{width}}  {line}".rstrip()
        for title, lines in entries
        for number, line in enumerate(lines)
    ]


def written_variables(rule: Rule) -> list[Variable]:
    """Not those that stand for a `_` or a computed term."""
    if not rule.written:
        return list(rule.variables)
    literals = (*rule.written.heads, *rule.written.body)
    written = {variable for literal in literals for variable in variables_in(operands_of(literal))}
    return [variable for variable in rule.variables if variable in written]


def _places(spans: set[Span]) -> dict[Span, str]:
    """With a folder only if two files have one name, and with a column only if a line has two rules."""
    files, columns, lines = defaultdict(set), defaultdict(set), {span: span.line for span in spans}
    for span, line in lines.items():
        files[PurePath(span.source.name).name].add(span.source.name)
        columns[span.source.name, line].add(span.column)
    places = {}
    for span, line in lines.items():
        path, name = span.source.name, PurePath(span.source.name).name
        column = f":{span.column}" if len(columns[path, line]) > 1 else ""
        places[span] = printable(f"{path if len(files[name]) > 1 else name}:{line}{column}")
    return places


def _lines(rule: Rule, dialect: Dialect) -> list[str]:
    printed = _LINE_BREAK.sub(" ", show_rule(rule, dialect))
    if not (span := rule.span):
        return [printed]
    margin = re.sub(r"[^\t]", " ", span.source.text[span.start - span.column + 1 : span.start])
    first, *rest = dedent((margin + span.text).replace("\r\n", "\n").expandtabs(4)).split("\n")
    # The text of a macro's call or of an `eqrel` declaration does not show the rule that it stands for.
    return [
        first.lstrip(),
        *rest,
        *([f"which gives {printed}"] if rule.body and ":-" not in span.text else []),
    ]
