"""Follows the directives of a program and of the files that it includes.

Soufflé runs a C preprocessor first, and follows `.include` only while it parses the result. So a file that
`.include` brings in is *raw*: it has no macros, and its `#` lines count for nothing.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from msoc.datalog.options import EngineOptions
from msoc.datalog.souffle.preprocessor import conditions
from msoc.datalog.souffle.preprocessor.macros import (
    COMMENT,
    PLACE_MACROS,
    SPLICE,
    STRING,
    TOKEN,
    UNCLOSED_COMMENT,
    Macros,
    Token,
    is_word,
    text_of,
    tokens_of,
)
from msoc.datalog.souffle.preprocessor.places import Preprocessed, TextPiece
from msoc.datalog.statements import refuse
from msoc.errors import Diagnostic, InputError, LimitError, Source, Span
from msoc.limits import MAX_NESTING, MAX_SOURCE_BYTES
from msoc.text import read_source

_MAX_FILES = 10_000
_INERT = rf"{STRING}|{COMMENT}|{UNCLOSED_COMMENT}"
_DIRECTIVE = re.compile(
    rf"^(?>[ \t]|/\*[^\n]*?\*/)*+#[ \t]*+(?P<directive>\w*+)"
    rf"(?P<argument>(?:{SPLICE}|{STRING}|{COMMENT}|[^\n])*+)",
    re.MULTILINE,
)
_NEXT_DIRECTIVE = re.compile(rf"{_DIRECTIVE.pattern}|{_INERT}", re.MULTILINE)
_NEXT_EVENT = re.compile(
    rf"{_DIRECTIVE.pattern}|(?P<word>\w++)|\.include[ \t]++(?P<file>{STRING}|\w++)|(?P<once>\.once\b)"
    rf"|{_INERT}|{SPLICE}",
    re.MULTILINE,
)
_SPLICE = re.compile(SPLICE)
_OPENING = re.compile(rf"(?>\s|{COMMENT}|{SPLICE})*+\(")
_DEFINED = re.compile(r"\bdefined\b\s*+(?:\(\s*+(\w++)\s*+\)|(\w++))")
_FILE_NAME = re.compile(r'"[^"\0]+"|<[^>\0]+>')
_STANDARD = {"__STDC__": "1", "__STDC_HOSTED__": "1"}
"""What both of Soufflé's preprocessors define alike."""
_OPENS = ("if", "ifdef", "ifndef")
_BRANCHES = (*_OPENS, "elif", "elifdef", "elifndef", "else", "endif")
_IGNORED = ("", "pragma", "line", "warning", "ident")


def preprocess(source: Source, options: EngineOptions) -> Preprocessed:
    run = _Run(options.include)
    for name, value in {
        **_STANDARD,
        **options.macros,
        "RAM_DOMAIN_SIZE": str(options.word_size or 32),
    }.items():
        flag = Source("-M", f"{name}={value}")
        run.macros.define(f"{name} {value}", Span(flag, 0, len(flag.text)))
    if any(mark in source.text for mark in ("#", ".include", ".once", "\\\n", *run.macros.defined)):
        run.macros.file_name = os.path.abspath(source.name)
        _File(run, source, Path(source.name)).read()
    else:  # as in a large file of facts
        run.pieces.append(TextPiece(source.text, Span(source, 0, len(source.text)), True))
    return Preprocessed(source.name, run.pieces, run.sought)


class _Run:
    """What the files of one program share."""

    def __init__(self, folders: Sequence[str | os.PathLike[str]]) -> None:
        self.folders = [Path(folder) for folder in folders or ["."]]
        self.macros = Macros()
        self.pieces: list[TextPiece] = []
        self.read_once: set[tuple[str, str]] = set()
        """The real path of each file that has said `#pragma once` or `.once`, with which of the two."""
        self.sought: list[Path] = []
        self._files = self._characters = 0

    def include(self, name: str, span: Span, parent: _File, *, is_raw: bool) -> None:
        if not _FILE_NAME.fullmatch(name):
            refuse("expected the name of a file, in quotes", span)
        beside = [parent.path.parent]
        folders = [*beside, *self.folders] if name[0] == '"' else [*self.folders, *beside]
        if not (path := next(filter(os.path.isfile, (folder / name[1:-1] for folder in folders)), None)):
            searched = ", ".join(dict.fromkeys(f"`{folder}`" for folder in folders))
            refuse(f"there is no such file in {searched}", span, "`-I DIR` names a further folder to look in")
        candidates = [folder / name[1:-1] for folder in folders]
        self.sought += candidates[: candidates.index(path) + 1]
        if (os.path.realpath(path), "#pragma once") in self.read_once and not is_raw:
            return
        try:
            text = read_source(path).text
        except InputError as error:
            raise type(error)(Diagnostic(str(error), span)) from None
        self._files += 1
        self._characters += len(text)
        if parent.depth == MAX_NESTING or self._files > _MAX_FILES or self._characters > MAX_SOURCE_BYTES:
            raise LimitError(Diagnostic("there are too many includes; does a file include itself?", span))
        short = os.path.normpath(path)  # `link/..` may be another folder than `.`
        shown = short if os.path.realpath(short) == os.path.realpath(path) else str(path)
        parent_name, self.macros.file_name = self.macros.file_name, name[1:-1]
        _File(self, Source(shown, text), path, parent.depth + 1, is_raw).read()
        self.macros.file_name = parent_name
        self.pieces.append(TextPiece("\n", span, False))


class _File:
    def __init__(self, run: _Run, source: Source, path: Path, depth: int = 0, is_raw: bool = False) -> None:
        self.run, self.source, self.path, self.depth, self.is_raw = run, source, path, depth, is_raw
        self.position = 0
        """What lies before it has been copied, replaced or skipped."""
        self.open_ifs: list[tuple[Span, bool]] = []
        """Each `#if` that awaits its `#endif`, and whether one of its branches has been taken."""

    def read(self) -> None:
        text, scanned = self.source.text, 0
        macros = PLACE_MACROS if self.is_raw else self.run.macros.defined
        while event := _NEXT_EVENT.search(text, scanned):
            scanned = event.end()
            if event.lastgroup == "word":
                if event[0] not in macros:
                    continue
            elif not event.lastgroup and not _SPLICE.search(event[0]):
                continue
            self._copy_up_to(event.start())
            self.position = event.end()
            self._handle(event)
            scanned = self.position
        self._copy_up_to(len(text))
        if self.open_ifs:
            refuse("this `#if` has no `#endif`", self.open_ifs[-1][0])

    def _copy_up_to(self, end: int) -> None:
        span = Span(self.source, self.position, end)
        self.run.pieces.append(TextPiece(span.text, span, True))

    def _handle(self, event: re.Match[str]) -> None:
        span = Span(self.source, *event.span())
        if event["word"]:
            self._replace_macro(span)
        elif event["file"]:
            self.run.include(self._expanded(event["file"], span), span, self, is_raw=True)
        elif event["once"]:
            if (key := (os.path.realpath(self.path), ".once")) in self.run.read_once:
                self.position, self.open_ifs = len(self.source.text), []
            self.run.read_once.add(key)
        elif event["directive"] is None:
            self.run.pieces.append(TextPiece(_SPLICE.sub("", event[0]), span, False))
        elif not self.is_raw:
            self._obey(event)

    def _replace_macro(self, name: Span) -> None:
        text = text_of(self.run.macros.expand([Token(name.text)], name, self))
        meets_word = is_word(self.source.text[self.position : self.position + 1])
        self.run.pieces.append(
            TextPiece(text + " " * meets_word, Span(self.source, name.start, self.position), False)
        )

    def opens_bracket(self) -> bool:
        return bool(_OPENING.match(self.source.text, self.position))

    def next_token(self) -> Token | None:
        """For the arguments of a macro, among which directives may stand."""
        text = self.source.text
        line_start = self.position
        while line_start and text[line_start - 1] in " \t":
            line_start -= 1
        if directive := _DIRECTIVE.match(text, line_start):
            if directive["directive"] == "include":
                refuse(
                    "`#include` cannot stand in the arguments of a macro",
                    Span(self.source, *directive.span()),
                )
            self.position = directive.end()
            self._obey(directive)
            return Token(" ")
        if not (found := _SPLICE.match(text, self.position) or TOKEN.match(text, self.position)):
            return None
        self.position = found.end()
        return Token(" " if found.lastgroup or found.re is _SPLICE else _SPLICE.sub("", found[0]))

    def _expanded(self, text: str, span: Span) -> str:
        return text_of(self.run.macros.expand(tokens_of(text), span)).strip()

    def _obey(self, line: re.Match[str]) -> None:
        name, argument, span = self._parts(line)
        if name in _BRANCHES:
            while not self._takes_branch(name, argument, span) and (following := self._skip_branch()):
                name, argument, span = self._parts(following)
        elif name == "include":
            file = argument if _FILE_NAME.fullmatch(argument) else self._expanded(argument, span)
            self.run.include(file, span, self, is_raw=False)
        elif name == "define":
            self.run.macros.define(argument, span)
        elif name == "undef":
            self.run.macros.defined.pop(argument, None)
        elif (name, argument) == ("pragma", "once"):
            self.run.read_once.add((os.path.realpath(self.path), "#pragma once"))
        elif name == "error":
            refuse(f"the program stops here: {argument}", span, "`-M NAME` defines a macro")
        elif name not in _IGNORED and not name.isdecimal():
            refuse(f"cannot read this `#{name}`", span, "a comment starts with `//`")

    def _parts(self, line: re.Match[str]) -> tuple[str, str, Span]:
        argument = "".join(text for text, _ in tokens_of(_SPLICE.sub("", line["argument"])))
        return (
            line["directive"],
            argument.strip(),
            Span(self.source, line.start() + line[0].index("#"), line.end()),
        )

    def _takes_branch(self, name: str, argument: str, span: Span) -> bool:
        """Whether the lines after this `#if`, `#else`, `#endif` or the like count."""
        if name not in _OPENS and not self.open_ifs:
            refuse(f"this `#{name}` has no `#if`", span)
        opening, was_taken = (span, False) if name in _OPENS else self.open_ifs.pop()
        if name == "endif":
            return True
        is_taken = not was_taken and (name == "else" or self._holds(name.removeprefix("el"), argument, span))
        self.open_ifs.append((opening, was_taken or is_taken))
        return is_taken

    def _holds(self, test: str, argument: str, span: Span) -> bool:
        defined = self.run.macros.defined
        if test != "if":
            if not argument:
                refuse("expected the name of a macro", span)
            return (argument.split()[0] in defined) == (test == "ifdef")
        known = _DEFINED.sub(lambda found: f" {int((found[1] or found[2]) in defined)} ", argument)
        tokens = self.run.macros.expand(tokens_of(known), span)
        return conditions.is_true((text for text, _ in tokens if text != " "), span)

    def _skip_branch(self) -> re.Match[str] | None:
        """Moves past the directive that ends the branch, and gives it."""
        level = 0
        for line in _NEXT_DIRECTIVE.finditer(self.source.text, self.position):
            name = line["directive"]
            if level == 0 and name in _BRANCHES and name not in _OPENS:
                self.position = line.end()
                return line
            level += (name in _OPENS) - (name == "endif")
        self.position = len(self.source.text)
        return None
