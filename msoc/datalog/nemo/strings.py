"""Nemo's functions on strings. They count graphemes, from 1, and keep a language tag."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from urllib.parse import quote, unquote

from msoc.datalog.nemo.patterns import is_match
from msoc.datalog.values import Text, Undefined, Unknown, Value

_MAX_EDIT_CELLS = 10**6


def _graphemes(text: Text) -> list[str]:
    content = text.content
    if content.isascii() and "\r\n" not in content:
        return list(content)
    if any(unicodedata.category(character) == "Cn" for character in set(content)):
        raise Unknown  # a character so new that Nemo's Unicode tables may differ

    import regex

    return regex.findall(r"\X", content)


def _text(value: Value) -> Text:
    if not isinstance(value, Text):
        raise Undefined
    return value


def _unary(function: Callable[[Text], Value]) -> Callable[[Value], Value]:
    return lambda value: function(_text(value))


def _binary(function: Callable[[Text, Text], Value]) -> Callable[[Value, Value], Value]:
    def checked(first: Value, second: Value) -> Value:
        if _text(second).language not in ("", _text(first).language):
            raise Undefined
        return function(_text(first), _text(second))

    return checked


def _around(text: Text, part: Text) -> tuple[Text, Text] | None:
    """What comes before and after the first occurrence that splits no grapheme."""
    boundaries, position = {0}, 0
    for grapheme in _graphemes(text):
        boundaries.add(position := position + len(grapheme))
    start = -1
    while (start := text.content.find(part.content, start + 1)) >= 0:
        if start in boundaries and (end := start + len(part.content)) in boundaries:
            return Text(text.content[:start], text.language), Text(text.content[end:], text.language)
    return None


def _starts(text: list[str], part: list[str]) -> bool:
    return text[: len(part)] == part


def _concatenate(*values: Value) -> Text:
    languages = {_text(value).language for value in values}
    return Text(
        "".join(_text(value).content for value in values), languages.pop() if len(languages) == 1 else ""
    )


def _substring(value: Value, start: Value, length: Value | None = None) -> Text:
    text = _text(value)
    if type(start) is not int or not (length is None or type(length) is int):
        raise Undefined
    end = None
    if length is not None:
        if length < 1:
            return Text("", text.language)
        if start + length <= 0:
            raise Undefined if start + length < 0 else Unknown
        end = start + length - 1
    return Text("".join(_graphemes(text)[max(start, 1) - 1 : end]), text.language)


def _edit_distance(first: Text, second: Text) -> int:
    if len(first.content) * len(second.content) > _MAX_EDIT_CELLS:
        raise Unknown
    row = list(range(len(second.content) + 1))
    for index, character in enumerate(first.content, 1):
        above, row = row, [index]
        for column, other in enumerate(second.content):
            row.append(min(above[column] + (character != other), above[column + 1] + 1, row[-1] + 1))
    return row[-1]


def _with_language(content: Text, language: Text) -> Text:
    if content.language or language.language:
        raise Undefined
    if not re.fullmatch(r"[\w-]+", language.content):
        raise Unknown
    return Text(content.content, language.content.lower())


_NOTHING = (Text(""), Text(""))

STRING_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "STRLEN": _unary(lambda text: len(_graphemes(text))),
    "STRREV": _unary(lambda text: Text("".join(reversed(_graphemes(text))), text.language)),
    "UCASE": _unary(lambda text: Text(text.content.upper(), text.language)),
    "LCASE": _unary(lambda text: Text(text.content.lower(), text.language)),
    "URIENCODE": _unary(lambda text: Text(quote(text.content, safe=""))),
    "URIDECODE": _unary(lambda text: Text(unquote(text.content, errors="strict"))),
    "LANG": _unary(lambda text: Text(text.language)),
    "STRLANG": _binary(_with_language),
    "COMPARE": _binary(lambda a, b: (a.content > b.content) - (a.content < b.content)),
    "CONTAINS": _binary(lambda text, part: _around(text, part) is not None),
    "STRSTARTS": _binary(lambda text, part: _starts(_graphemes(text), _graphemes(part))),
    "STRENDS": _binary(lambda text, part: _starts(_graphemes(text)[::-1], _graphemes(part)[::-1])),
    "STRBEFORE": _binary(lambda text, part: (_around(text, part) or _NOTHING)[0]),
    "STRAFTER": _binary(lambda text, part: (_around(text, part) or _NOTHING)[1]),
    "REGEX": _binary(lambda text, pattern: is_match(pattern.content, text.content)),
    "LEVENSHTEIN": _binary(_edit_distance),
    "CONCAT": _concatenate,
    "SUBSTR": _substring,
}
