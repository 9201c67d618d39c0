"""Lark grammars, loaded quickly, and their syntax errors as diagnostics."""

from __future__ import annotations

import hashlib
import io
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import lark
from lark import Lark, ParseTree, Token, UnexpectedInput
from lark.lexer import PatternStr
from lark.utils import TextSlice

from msoc.errors import Diagnostic, InputError, LimitError, Source, Span
from msoc.files import atomic_write, cache_directory, resource
from msoc.limits import MAX_NESTING

Node: TypeAlias = Any
"""A tree or a token. The grammar says which, and a type checker cannot know."""

MAX_ERRORS = 10
"""How many errors of one text are reported."""

MAX_STATEMENT_TOKENS = 100_000

# No construct puts ten symbols on the parser's stack, so a deeper stack means nesting past the limit.
_MAX_STACK = 10 * MAX_NESTING
_LEXEME = re.compile(r"[?$@#.]?\w{1,40}|[-<>=!:]{1,3}|\S")
_END = "$END"


@dataclass(frozen=True)
class Slip:
    """A syntax error, before it is put in words."""

    span: Span
    """The offending text, which is empty at the end of the input."""
    previous: Token | None
    expected: frozenset[str]
    """The terminals that could have come, as their literal text or else their name."""


@dataclass(frozen=True, eq=False)
class Grammar:
    """One or more files in `grammar/`, joined: a later one may `%override` and `%extend` an earlier one."""

    files: tuple[str, ...]
    """Without `.lark`."""
    starts: tuple[str, ...] = ("start",)
    words: Mapping[str, str] = field(default_factory=dict)
    """What messages call a terminal, by its name or literal text. Those with an empty word go unmentioned."""
    advise: Callable[[Slip], str | None] = lambda slip: None
    """A note for a common mistake."""
    resume: Callable[[str, int], int | None] = lambda text, position: None
    """Where a statement starts after an error at this position, if parsing can go on."""

    @cached_property
    def parser(self) -> Lark:
        text = "\n".join((resource("grammar") / f"{name}.lark").read_text("utf-8") for name in self.files)
        return _cached_parser(text, self.starts)

    def parse(
        self, source: Source, rule: str | None = None, start: int = 0, end: int | None = None
    ) -> ParseTree:
        """The tree of `source.text[start:end]`. Positions count from the beginning of the source."""
        end = len(source.text) if end is None else end
        problems: list[Diagnostic] = []
        while True:
            outcome = self._attempt(source, rule or self.starts[0], start, end)
            if not isinstance(outcome, Slip):
                if not problems:
                    return outcome
                break
            problems.append(self._describe(outcome))
            following = self.resume(source.text, outcome.span.start)
            if following is None or not start < following < end or len(problems) == MAX_ERRORS:
                break
            start = following
        raise InputError(*problems)

    def _attempt(self, source: Source, rule: str, start: int, end: int) -> ParseTree | Slip:
        run: Any = self.parser.parse_interactive(TextSlice(source.text, start, end), start=rule)
        state, previous, length = run.parser_state, None, 0
        try:
            for token in run.lexer_thread.lex(state):
                state.feed_token(token)
                previous, length = token, 0 if token.rstrip().endswith((".", ";")) else length + 1
                if length > MAX_STATEMENT_TOKENS:
                    message = (
                        f"this statement has more than {MAX_STATEMENT_TOKENS:,} tokens, which is the limit"
                    )
                    raise LimitError(Diagnostic(message, span_of(source, token)))
                if len(state.state_stack) > _MAX_STACK:
                    raise too_deep(span_of(source, token))
            return run.feed_eof(previous)
        except UnexpectedInput as error:
            at_end = isinstance(error, lark.UnexpectedToken) and error.token.type == _END
            if at_end:
                position = span_of(source, previous).end if previous else start
                return Slip(Span(source, position, position), previous, self._expected(run))
            position = error.pos_in_stream or 0
            lexeme = _LEXEME.match(source.text, position, end)
            span = Span(source, position, lexeme.end() if lexeme else position + 1)
            return Slip(span, previous, self._expected(run))

    def _expected(self, run: Any) -> frozenset[str]:
        literals = {
            t.name: t.pattern.value for t in self.parser.terminals if isinstance(t.pattern, PatternStr)
        }
        run.parser_state.value_stack = [None] * len(run.parser_state.value_stack)  # `accepts` copies it
        return frozenset(literals.get(name, name) for name in run.accepts())

    def _describe(self, slip: Slip) -> Diagnostic:
        words = sorted({self._word(terminal) for terminal in slip.expected - {_END}} - {""})
        wanted = " or ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or "nothing more"
        text = slip.span.text
        found = "the end" if not text else f"`{text}`" if text.isprintable() else ascii(text)
        advice = self.advise(slip)
        return Diagnostic(f"expected {wanted}, but found {found}", slip.span, (advice,) if advice else ())

    def _word(self, terminal: str) -> str:
        named = terminal.lstrip("_").replace("_", " ")
        return self.words.get(terminal, f"a {named.lower()}" if named.isupper() else f"`{terminal}`")


def kind_of(node: Node) -> str:
    return node.type if isinstance(node, Token) else node.data


def shape_of(node: Node) -> tuple[Any, ...]:
    """The kind and the children, for a `match` statement."""
    return (node.type,) if isinstance(node, Token) else (node.data, *node.children)


def items(listing: Node | None) -> list[Node]:
    """The children of a tree that the grammar makes optional."""
    return listing.children if listing else []


def span_of(source: Source, node: ParseTree | Token) -> Span:
    if isinstance(node, Token):
        return Span(source, node.start_pos or 0, node.end_pos or 0)
    return Span(source, 0, 0) if node.meta.empty else Span(source, node.meta.start_pos, node.meta.end_pos)


def too_deep(span: Span) -> LimitError:
    return LimitError(
        Diagnostic(f"this is nested more than {MAX_NESTING} levels deep, which is the limit", span)
    )


def _cached_parser(text: str, starts: tuple[str, ...]) -> Lark:
    key = hashlib.sha256(repr((text, starts, lark.__version__)).encode()).hexdigest()[:32]
    path = cache_directory() / "grammars" / f"{key}.tables"
    if parser := _read_tables(resource("grammar") / path.name) or _read_tables(path):  # the build's, or ours
        return parser
    parser = Lark(text, parser="lalr", start=list(starts), propagate_positions=True, maybe_placeholders=True)
    tables = io.BytesIO()
    parser.save(tables)
    with suppress(OSError):  # an unwritable cache only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as stream:
            stream.write(_seal(path, tables.getvalue()) + tables.getvalue())
    return parser


def _read_tables(path: Path) -> Lark | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    seal, tables = data[:32], data[32:]
    return Lark.load(io.BytesIO(tables)) if seal == _seal(path, tables) else None


def _seal(path: Path, tables: bytes) -> bytes:
    """Tells a damaged file, and one that belongs to another grammar."""
    return hashlib.sha256(path.name.encode() + tables).digest()
