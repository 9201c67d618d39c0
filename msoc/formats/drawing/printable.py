"""Proofs as Python lists of printable text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import islice, pairwise
from typing import BinaryIO

from msoc.datalog.printing import show_constant, show_literal, show_rule
from msoc.datalog.terms import Atom, Constant
from msoc.proofs.model import NO_RULE, Proofs

# Control codes would steer a terminal, and XML cannot hold them. The others reorder or break a line.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_LINE_BREAK = re.compile(r" ?\n +")
_HOLE = Constant("hole\0\0")
_LINES_PER_WRITE = 4096


class Drawing:
    def __init__(self, proofs: Proofs) -> None:
        self.proofs = proofs
        self.dialect = proofs.program.dialect if proofs.program else proofs.dialect
        self.roots: list[int] = proofs.roots.tolist()
        self.rule: list[int] = proofs.rule.tolist()
        self.rule_names = [printable(citation.name or "") for citation in proofs.citations]

    @cached_property
    def rule_texts(self) -> list[str]:
        """Empty where the file does not give the rule."""
        readings = (citation.readings for citation in self.proofs.citations)
        texts = (show_rule(rules[0], self.dialect) if rules else "" for rules in readings)
        return [printable(_LINE_BREAK.sub(" ", text)) for text in texts]

    @cached_property
    def constants(self) -> list[str]:
        return [printable(show_constant(Constant(text), self.dialect)) for text in self.proofs.symbols]

    @cached_property
    def facts(self) -> list[str]:
        patterns = ["%s".join(piece.replace("%", "%%") for piece in pieces) for pieces in self.forms]
        values = [self.constants[value] for value in self.proofs.args.tolist()]
        bounds = pairwise(self.proofs.arg_start.tolist())
        return [
            patterns[form] % tuple(values[start:end])
            for form, (start, end) in zip(self.proofs.form.tolist(), bounds, strict=True)
        ]

    @cached_property
    def children(self) -> list[list[int]]:
        flat = self.proofs.children.tolist()
        return [flat[start:end] for start, end in pairwise(self.proofs.child_start.tolist())]

    @cached_property
    def forms(self) -> list[list[str]]:
        """For each form, the text before, between and after its arguments."""
        texts = (show_literal(form.substitute(lambda _: _HOLE), self.dialect) for form in self.proofs.forms)
        return [list(map(printable, text.split(_HOLE.text))) for text in texts]

    def is_builtin(self, node: int) -> bool:
        return not isinstance(self.proofs.forms[self.proofs.form[node]], Atom)

    def rule_label(self, node: int) -> str:
        """The rule's name, or else its text. Empty at a leaf, and where the file gives neither."""
        rule = self.rule[node]
        return "" if rule == NO_RULE else self.rule_names[rule] or self.rule_texts[rule]


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04X}", text)


def write_lines(lines: Iterable[str], stream: BinaryIO) -> None:
    remaining = iter(lines)
    while chunk := list(islice(remaining, _LINES_PER_WRITE)):
        stream.write("\n".join([*chunk, ""]).encode())
