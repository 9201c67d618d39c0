"""Cuts a spec into the pieces that are parsed one by one."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from msoc.errors import Diagnostic, InputError, Source, Span

# Braces and semicolons mean nothing inside comments, IRIs and strings. Nemo's strings have no escapes.
_COMMENT_OR_IRI = r'%[^\n]*|<[^\s<>"{}]*+>'
_LONG_STRING = r'(?s:"{3}.*?(?:"{3}|\Z))'
_IN_SPEC = re.compile(rf'{_COMMENT_OR_IRI}|{_LONG_STRING}|"(?:[^"\\\n]|\\.)*+"?|(?P<mark>[;{{}}])')
_IN_BLOCK = re.compile(rf'{_COMMENT_OR_IRI}|{_LONG_STRING}|"[^"]*+"|(?s:/\*.*?(?:\*/|\Z))|(?P<mark>[{{}}])')
_FIRST_WORD = re.compile(r"(?:\s|%[^\n]*)*+(\w*)")


class Piece(NamedTuple):
    start: int
    end: int
    in_component: bool
    block: Span | None = None
    """What follows `source {` or `target {`, up to its closing brace."""


def pieces(source: Source) -> Iterator[Piece]:
    """Each piece ends in `;`, `{` or `}`, except the last."""
    text, start, in_component = source.text, 0, False
    while mark := next(_marks(_IN_SPEC, text, start), None):
        opening = _FIRST_WORD.match(text, start)
        keyword = opening[1] if opening else ""
        if mark[0] == "{" and _opens_block(keyword, text[start : mark.start()]):
            block = _block(source, mark.end())
            yield Piece(start, mark.end(), in_component, block)
            start, in_component = block.end + 1, False
            continue
        if mark[0] != ";" or (opening and opening.start(1) < mark.start()):  # A `;` on its own is allowed.
            yield Piece(start, mark.end(), in_component)
        start = mark.end()
        if mark[0] == "}" or keyword == "def":
            in_component = False
        elif mark[0] == "{" or keyword == "component":
            in_component = True
    yield Piece(start, len(text), in_component)


def _opens_block(keyword: str, head: str) -> bool:
    """A misspelt `source {` counts too, or its rules would each be reported as a broken clause."""
    words = re.sub(r"%.*", "", head).split()
    return keyword != "component" and (len(words) == 1 or not {"source", "target"}.isdisjoint(words[-2:]))


def _block(source: Source, start: int) -> Span:
    depth = 1
    for mark in _marks(_IN_BLOCK, source.text, start):
        depth += 1 if mark[0] == "{" else -1
        if depth == 0:
            return Span(source, start, mark.start())
    raise InputError(Diagnostic("this `{` is never closed", Span(source, start - 1, start)))


def _marks(pattern: re.Pattern[str], text: str, start: int) -> Iterator[re.Match[str]]:
    return (match for match in pattern.finditer(text, start) if match["mark"])
