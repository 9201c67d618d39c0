"""Facts as the author of a program would write them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

from msoc.datalog.notation import NEMO_NAME, NemoProgram, NemoTrace, SouffleFact
from msoc.datalog.program import Dialect, Program
from msoc.datalog.records import branch_of, is_record, is_unknown_record, respelt
from msoc.datalog.terms import Call, Constant, Expression
from msoc.datalog.values import Iri, Text, Typed, constant_of, digits, known_value, quote, unescape
from msoc.formats.drawing.printable import LEFT_TO_RIGHT_MARK

_LOCAL_NAME = re.compile(r"\w(?:\w|%[0-9A-Fa-f]{2})*")
_LOOSE_NAME = r"\w(?:[\w.-]*\w)?"
_ESCAPED_STRING = r'"(?:[^"\\]|\\.)*+"'
_STRINGS = {
    Dialect.SOUFFLE: _ESCAPED_STRING,
    Dialect.NEMO: rf'""".*?"""+|(?="(?:[^"\\]|\\.)*?\\"\\"\\"){_ESCAPED_STRING}|"[^"]*+"',
}


def spelling_of(program: Program, added: Mapping[str, str] = {}) -> NemoTrace:
    """`added` are prefixes that the program lacks. Only msoc reads them, so they shorten strings too."""
    if program.dialect is Dialect.SOUFFLE:
        return SouffleSpelling(added)
    return NemoSpelling(program.prefixes, program.base, added)


def as_program_reads(question: str, added: Mapping[str, str], dialect: Dialect) -> str:
    """The question without these prefixes, and without those spellings of a drawing that no program has."""
    string = _STRINGS[dialect]
    token = rf"(?<![\w?!$@-])([A-Za-z][\w-]*|):({_LOOSE_NAME}|{string}|<[^>]*>)|{string}|<[^ >]*>|\u200e"

    def respelt(found: re.Match[str]) -> str:
        name, rest = found.groups()
        if name is None and dialect is Dialect.NEMO and found[0].startswith('"'):
            return _program_string("", found[0], dialect)
        if name not in added:
            return "" if found[0] == LEFT_TO_RIGHT_MARK else found[0]
        if rest.startswith('"'):
            return _program_string(added[name], rest, dialect)
        whole = added[name] + rest.removeprefix("<").removesuffix(">")
        return quote(whole) if dialect is Dialect.SOUFFLE else f"<{whole}>"

    return re.sub(token, respelt, question, flags=re.DOTALL)


def _program_string(start: str, drawn: str, dialect: Dialect) -> str:
    if dialect is Dialect.SOUFFLE:
        return quote(start)[:-1] + drawn[1:]
    if drawn.startswith('"""'):
        content = drawn[3:-3]
    else:
        content = unescape(drawn[1:-1]) if '"' in drawn[1:-1] else drawn[1:-1]
    return NemoProgram().constant(constant_of(Text(start + content)))


def innermost(value: Constant) -> list[Constant]:
    """The values in a record, at any depth, or else the value itself."""
    return _taken_apart(value)[1] if value.text.startswith("[") else [value]


def spelt_record(record: Constant, spell: Callable[[Constant], str]) -> str:
    """`[1, 2]`, or `$Leaf(1)` for a branch of an algebraic type."""
    skeleton, values = _taken_apart(record)
    pieces: list[str] = []
    closers: list[str] = []
    remaining = iter(values)
    for mark in re.findall(r"\[\$,?|.", skeleton):
        if mark.startswith("["):
            pieces.append(mark if mark == "[" else f"${branch_of(next(remaining))}(")
            closers.append("]" if mark == "[" else ")")
        else:
            pieces.append(closers.pop() if mark == "]" else ", " if mark == "," else spell(next(remaining)))
    return "".join(pieces)


def with_branch_named(term: Expression) -> Expression:
    """A record that starts with a tag, as a call of its branch."""
    if isinstance(term, Call) and is_record(term) and term.operands and (name := branch_of(term.operands[0])):
        return Call(f"${name}", term.operands[1:])
    return term


def _taken_apart(record: Constant) -> tuple[str, list[Constant]]:
    """Its text with `$` for each tag and `v` for each other value, and those values."""
    values: list[Constant] = []

    def taken(text: str) -> str:
        values.append(Constant(text))
        return "$" if branch_of(values[-1]) else "v"

    return respelt(record.text, taken, ","), values


def _split(text: str, prefixes: Mapping[str, str]) -> tuple[str, str] | None:
    """The name of the longest prefix that fits, and the rest."""
    fitting = [name for name, start in prefixes.items() if text.startswith(start) and text != start]
    name = max(fitting, key=lambda name: len(prefixes[name]), default=None)
    return None if name is None else (name, text[len(prefixes[name]) :])


class NemoSpelling(NemoProgram):
    """An IRI is relative to the base if it can be, and otherwise has the longest prefix that fits."""

    def __init__(self, prefixes: Mapping[str, str], base: str = "", added: Mapping[str, str] = {}) -> None:
        own = (prefix for prefix in prefixes.items() if prefix[0] not in added)
        self._prefixes = sorted(own, key=lambda prefix: -len(prefix[1]))
        self._base, self._added = base, added

    def predicate(self, name: str) -> str:
        return self._shortened(name) or self._name(name, reserved=False)

    def constant(self, constant: Constant) -> str:
        match known_value(constant):
            case Iri(content) if short := self._shortened(content):
                return short
            case Typed(content, datatype) if short := self._shortened(datatype):
                return f"{self._string(content)}^^{short}"
            case Text(content, "") if split := _split(content, self._added):
                return f"{split[0]}:{self._string(split[1])}"
        return super().constant(constant)

    def _string(self, content: str) -> str:
        """Even where a program could only compute it."""
        if '"""' in content:
            return quote(content)
        return f'"""{content}"""' if '"' in content else f'"{content}"'

    def _shortened(self, iri: str) -> str | None:
        if re.search("[ >\r\n]", iri):
            return None
        if self._base and iri.startswith(self._base) and NEMO_NAME.fullmatch(iri, len(self._base)):
            return iri[len(self._base) :]
        added, rest = _split(iri, self._added) or (None, iri)
        for name, start in self._prefixes:
            is_longest = len(start) >= len(iri) - len(rest)
            if start and is_longest and iri.startswith(start) and _LOCAL_NAME.fullmatch(iri, len(start)):
                return f"{name}:{iri[len(start) :]}"
        if added is not None:
            return f"{added}:{rest}" if re.fullmatch(_LOOSE_NAME, rest) else f"{added}:<{rest}>"
        # Without brackets, this name would be relative to the base.
        return f"<{iri}>" if self._base and NEMO_NAME.fullmatch(iri) else None


class SouffleSpelling(SouffleFact):
    """Unlike Soufflé's proofs, its programs escape quotes, and give a float the digits that it has."""

    def __init__(self, added: Mapping[str, str] = {}) -> None:
        self._added = added

    def constant(self, constant: Constant) -> str:
        match value := known_value(constant):
            case Text(content) if split := _split(content, self._added):
                return f"{split[0]}:{quote(split[1])}"
            case Text():
                return constant.text
            case float():
                numeral = digits(value)
                return numeral + ".0" * numeral.lstrip("-").isdigit()
        return constant.text[1:-1] if is_unknown_record(constant) else super().constant(constant)

    def expression(self, expression: Expression) -> str:
        if isinstance(expression, Constant) and expression.text.startswith("["):
            return spelt_record(expression, self.constant)
        return super().expression(with_branch_named(expression))

    def call(self, call: Call) -> str:
        if call.function in self._infix and len(call.operands) == 2:
            return f" {self._infix[call.function].strip()} ".join(map(self._bracketed, call.operands))
        return super().call(call)

    def _bracketed(self, operand: Expression) -> str:
        text = self.expression(operand)
        return f"({text})" if isinstance(operand, Call) and operand.function in self._infix else text
