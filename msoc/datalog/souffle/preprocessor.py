"""The part of the C preprocessor that Soufflé programs use: includes, macros and conditions.

Every line keeps its number, so that messages point to the right place.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from msoc.datalog.arithmetic import ORDERS
from msoc.datalog.parsing import too_deep
from msoc.datalog.statements import refuse
from msoc.errors import Diagnostic, InputError, LimitError, Source, Span
from msoc.limits import MAX_NESTING, MAX_SOURCE_BYTES
from msoc.text import read_source

_MAX_FILES = 1000
_MAX_MACRO_USES = 200_000
_INERT = r'"(?:[^"\\\n]|\\.)*+"?|//[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)'
_LINE = re.compile(
    rf"^[ \t]*+(?:#[ \t]*+|\.(?=include\b|once\b))(\w*+)((?:\\\r?\n|{_INERT}|[^\n])*+)|{_INERT}", re.MULTILINE
)
_WORD = re.compile(rf"{_INERT}|[0-9]\w*+|([A-Za-z_]\w*+)")
_PUNCTUATION = re.compile(rf"{_INERT}|([(),])")
_OPENING = re.compile(r"\s*+\(")
_DEFINITION = re.compile(r"(\w+)(?:\(([^)]*)\))?(.*)", re.DOTALL)
_BODY_PART = re.compile(rf"{_INERT}|(?<!\s)\s*+##\s*+|(#?)([A-Za-z_]\w*+)")
_DEFINED = re.compile(r"defined\s*+(?:\(\s*+(\w+)\s*\)|(\w+))")
_CONDITION = re.compile(r"(!?)(\w{1,18})(?:([=!]=|[<>]=?)([0-9]{1,18}))?")


@dataclass(frozen=True)
class _Macro:
    parameters: tuple[str, ...] | None
    body: str


class Preprocessor:
    def __init__(self) -> None:
        self._included: dict[tuple[str, str], Source] = {}
        self._macros: dict[str, _Macro] = {"RAM_DOMAIN_SIZE": _Macro(None, "32")}
        self._once: set[Path] = set()
        self._files = self._uses = self._characters = 0

    def process(self, source: Source, depth: int = 0) -> Source:
        if not depth and not any(mark in source.text for mark in ("#", ".include", ".once")):
            return source
        return Source(source.name, "".join(self._pieces(source, depth)))

    def included_file(self, number: str, source: Source) -> Source | None:
        """The processed file that `.include 1` stands for in a processed text."""
        return self._included.get((number, source.name))

    def _pieces(self, source: Source, depth: int) -> Iterator[str]:
        # For each open `#if`: True while its lines count, False until a branch is taken, None after that.
        conditions: list[bool | None] = []
        position, active = 0, True
        for line in (*(found for found in _LINE.finditer(source.text) if found[1] is not None), None):
            between = Span(source, position, line.start() if line else len(source.text))
            yield self._expand(between.text, between) if active else "\n" * between.text.count("\n")
            if line:
                span, position = Span(source, *line.span()), line.end()
                argument = _WORD.sub(_without_comment, re.sub(r"\\\r?\n", " ", line[2])).strip()
                if line[1] in ("if", "ifdef", "ifndef", "elif", "else", "endif"):
                    self._branch(line[1], argument, span, conditions)
                    active = not conditions or bool(conditions[-1])
                elif active:
                    yield self._directive(line[1], argument, span, depth)
                yield "\n" * line[0].count("\n")
        if conditions:
            raise InputError(f"{source.name}: an `#if` has no `#endif`")

    def _branch(self, name: str, argument: str, span: Span, conditions: list[bool | None]) -> None:
        if name.startswith("if"):
            test = {"if": argument, "ifdef": f"defined {argument}", "ifndef": f"!defined {argument}"}[name]
            conditions.append(self._holds(test, span) if not conditions or conditions[-1] else None)
        elif not conditions:
            refuse(f"this `#{name}` has no `#if`", span)
        elif name == "endif":
            conditions.pop()
        else:
            conditions[-1] = (
                (name == "else" or self._holds(argument, span)) if conditions[-1] is False else None
            )

    def _holds(self, condition: str, span: Span) -> bool:
        def simple(test: str) -> bool:
            if not (parts := _CONDITION.fullmatch(test)):
                refuse("msoc cannot evaluate this condition", span, "run the file through `cpp -P` first")
            value = int(parts[2]) if parts[2].isdecimal() else 0
            compare = ORDERS[(parts[3] or "!=").replace("==", "=")]
            return compare(int(not value) if parts[1] else value, int(parts[4] or 0))

        known = _DEFINED.sub(lambda test: str(int((test[1] or test[2]) in self._macros)), condition)
        text = "".join(self._expand(known, span).split())
        return any(all(map(simple, either.split("&&"))) for either in text.split("||"))

    def _directive(self, name: str, argument: str, span: Span, depth: int) -> str:
        if name == "include":
            return self._include(argument, span, depth)
        if name == "once" or (name, argument) == ("pragma", "once"):
            self._once.add(Path(span.source.name).resolve())
        elif name == "define" and (parts := _DEFINITION.fullmatch(argument)):
            names = tuple(re.findall(r"\w+", (parts[2] or "").replace("...", " __VA_ARGS__")))
            self._macros[parts[1]] = _Macro(None if parts[2] is None else names, parts[3].strip())
        elif name == "undef":
            self._macros.pop(argument, None)
        elif name == "error":
            refuse(f"the program stops here: {argument}", span)
        elif name not in ("", "pragma", "line", "warning") and not name.isdecimal():
            refuse(f"cannot read this `#{name}`", span, "a comment starts with `//`")
        return ""

    def _include(self, argument: str, span: Span, depth: int) -> str:
        if not re.fullmatch(r'"[^"\0]+"|<[^>\0]+>', argument):
            refuse("expected the name of a file, in quotes", span)
        self._files += 1
        if depth == MAX_NESTING or self._files > _MAX_FILES:
            raise LimitError(Diagnostic("there are too many includes; does a file include itself?", span))
        path = Path(span.source.name).parent / argument[1:-1]
        try:
            source = read_source(path)
        except InputError as error:
            raise type(error)(Diagnostic(str(error), span)) from None
        if path.resolve() in self._once:
            return ""
        self._grow(len(source.text), span)
        number = str(self._files)
        self._included[number, span.source.name] = self.process(source, depth + 1)
        return f".include {number}"

    def _grow(self, characters: int, span: Span) -> None:
        self._characters += characters
        self._uses += 1
        if self._characters > MAX_SOURCE_BYTES or self._uses > _MAX_MACRO_USES:
            raise LimitError(Diagnostic("includes and macros make this program too large", span))

    def _expand(self, text: str, span: Span, hidden: frozenset[str] = frozenset(), depth: int = 0) -> str:
        if depth > MAX_NESTING:
            raise too_deep(span)
        pieces, copied, position = [], 0, 0
        while word := _WORD.search(text, position):
            position = word.end()
            if (macro := self._macros.get(word[1])) is None or word[1] in hidden:
                continue
            body = macro.body
            if macro.parameters is not None:
                if not (opening := _OPENING.match(text, position)):
                    continue
                arguments, position = _arguments(text, opening.end(), word[1], span)
                self._grow(position - word.start(), span)
                body = self._filled(
                    macro, [self._expand(a, span, hidden, depth + 1) for a in arguments], span
                )
            self._grow(len(body), span)
            line_ends = "\n" * text.count("\n", word.start(), position)
            pieces += [
                text[copied : word.start()],
                self._expand(body, span, hidden | {word[1]}, depth + 1),
                line_ends,
            ]
            copied = position
        return "".join([*pieces, text[copied:]])

    def _filled(self, macro: _Macro, arguments: list[str], span: Span) -> str:
        names = macro.parameters or ()
        values = dict(
            zip(names, [*arguments[: len(names) - 1], ", ".join(arguments[len(names) - 1 :])], strict=False)
        )

        def part(found: re.Match[str]) -> str:
            if found[2] not in values:
                return "" if found[0].strip() == "##" else found[0]
            self._grow(len(value := values[found[2]]), span)
            return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"' if found[1] else value

        return _BODY_PART.sub(part, macro.body)


def _without_comment(found: re.Match[str]) -> str:
    return " " if found[0].startswith("/") else found[0]


def _arguments(text: str, start: int, macro: str, span: Span) -> tuple[list[str], int]:
    """The arguments that begin at `start`, each on one line, and the position after their bracket."""
    arguments, level = [], 0
    for mark in _PUNCTUATION.finditer(text, start):
        if level == 0 and mark[1] in (",", ")"):
            argument = _WORD.sub(_without_comment, text[start : mark.start()])
            arguments.append(argument.replace("\n", " ").strip())
            start = mark.end()
            if mark[1] == ")":
                return arguments, start
        level += {"(": 1, ")": -1}.get(mark[1], 0)
    raise InputError(f"{span.source.name}: the arguments of the macro `{macro}` are never closed")
