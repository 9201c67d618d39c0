"""Facts as the author of a program would write them."""

from __future__ import annotations

import re
from collections.abc import Mapping

from msoc.datalog.notation import NEMO_NAME, NemoProgram, NemoTrace, SouffleFact
from msoc.datalog.program import Dialect, Program
from msoc.datalog.records import is_unknown_record
from msoc.datalog.terms import Call, Constant, Expression
from msoc.datalog.values import Iri, Text, Typed, digits, known_value

_LOCAL_NAME = re.compile(r"\w(?:\w|%[0-9A-Fa-f]{2})*")


def spelling_of(program: Program) -> NemoTrace:
    if program.dialect is Dialect.SOUFFLE:
        return SouffleSpelling()
    return NemoSpelling(program.prefixes, program.base)


class NemoSpelling(NemoProgram):
    """An IRI is relative to the base if it can be, and otherwise has the longest prefix that fits."""

    def __init__(self, prefixes: Mapping[str, str], base: str = "") -> None:
        self._prefixes = sorted(prefixes.items(), key=lambda prefix: -len(prefix[1]))
        self._base = base

    def predicate(self, name: str) -> str:
        return self._shortened(name) or self._name(name, reserved=False)

    def constant(self, constant: Constant) -> str:
        match known_value(constant):
            case Iri(content) if short := self._shortened(content):
                return short
            case Typed(content, datatype) if short := self._shortened(datatype):
                return f"{self._string(content)}^^{short}"
        return super().constant(constant)

    def _shortened(self, iri: str) -> str | None:
        if self._base and iri.startswith(self._base) and NEMO_NAME.fullmatch(iri, len(self._base)):
            return iri[len(self._base) :]
        for name, start in self._prefixes:
            if start and iri.startswith(start) and _LOCAL_NAME.fullmatch(iri, len(start)):
                return f"{name}:{iri[len(start) :]}"
        # Without brackets, this name would be relative to the base.
        return f"<{iri}>" if self._base and NEMO_NAME.fullmatch(iri) else None


class SouffleSpelling(SouffleFact):
    """Unlike Soufflé's proofs, its programs escape quotes, and give a float the digits that it has."""

    def constant(self, constant: Constant) -> str:
        match value := known_value(constant):
            case Text():
                return constant.text
            case float():
                numeral = digits(value)
                return numeral + ".0" * numeral.lstrip("-").isdigit()
        return constant.text[1:-1] if is_unknown_record(constant) else super().constant(constant)

    def call(self, call: Call) -> str:
        if call.function in self._infix and len(call.operands) == 2:
            return f" {self._infix[call.function].strip()} ".join(map(self._bracketed, call.operands))
        return super().call(call)

    def _bracketed(self, operand: Expression) -> str:
        text = self.expression(operand)
        return f"({text})" if isinstance(operand, Call) and operand.function in self._infix else text
