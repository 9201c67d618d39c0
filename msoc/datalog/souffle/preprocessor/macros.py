"""Defines and expands C's macros.

This is Prosser's algorithm, on which the C standard's wording rests. Each token carries the names of the
macros that made it, and is never replaced by one of those. So `#define f(x) f(x + 1)` ends after one step.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, Protocol

from msoc.datalog.parsing import too_deep
from msoc.datalog.statements import refuse
from msoc.errors import Diagnostic, LimitError, Span
from msoc.limits import MAX_NESTING, MAX_SOURCE_BYTES

SPLICE = r"\\[ \t]*+\r?\n"
STRING = rf'"(?:[^"\\\n]|{SPLICE}|\\.)*+"?'
COMMENT = rf"//(?:{SPLICE}|[^\n])*+|/\*(?s:.*?)\*/"
UNCLOSED_COMMENT = r"/\*(?s:.*+)"
TOKEN = re.compile(
    rf"(?P<space>\s++|{COMMENT})|{UNCLOSED_COMMENT}|{STRING}|'[^'\\\n]'|\w++|##|&&|\|\||<<|>>|[<>=!]=|."
)
PLACE_MACROS = ("__FILE__", "__LINE__")

_MAX_USES = 200_000
_MAX_TOKENS = 3_000_000
_DEFINITION = re.compile(r"\s*+([A-Za-z_]\w*+)(?:\(([^)]*+)\)|(?!\())(.*)", re.DOTALL)
_PARAMETER = re.compile(r"\s*+([A-Za-z_]\w*+)?\s*+(\.\.\.)?\s*+")


class Token(NamedTuple):
    text: str
    """A blank for any white space or comment."""
    made_by: frozenset[str] = frozenset()


class FollowingText(Protocol):
    """What comes after the use of a macro, and may hold its arguments."""

    def opens_bracket(self) -> bool: ...

    def next_token(self) -> Token | None: ...


@dataclass(frozen=True)
class _Macro:
    body: tuple[str, ...]
    parameters: tuple[str, ...] | None = None
    is_variadic: bool = False


def tokens_of(text: str) -> list[Token]:
    return [Token(" " if found.lastgroup else found[0]) for found in TOKEN.finditer(text)]


def text_of(tokens: Iterable[Token]) -> str:
    """Two words that happen to meet stay two words."""
    parts = [""]
    for text, _ in tokens:
        if is_word(parts[-1][-1:]) and is_word(text[0]):
            parts.append(" ")
        parts.append(text)
    return "".join(parts)


def is_word(character: str) -> bool:
    return character.isalnum() or character == "_"


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


class Macros:
    def __init__(self) -> None:
        self.defined = dict.fromkeys((*PLACE_MACROS, "__COUNTER__"), _Macro(()))
        self.file_name = ""
        """As mcpp has it, which Soufflé prefers to GCC: in the words of the `#include`."""
        self._counter = count()
        self._uses = self._tokens = self._characters = 0

    def define(self, definition: str, span: Span) -> None:
        """From what follows `#define`."""
        if not (parts := _DEFINITION.fullmatch(definition)):
            refuse("expected the name of a macro, and perhaps its parameters in brackets", span)
        name, listed, replacement = parts.groups()
        body = _body(replacement)
        if "##" in (*body[:1], *body[-1:]):
            refuse("`##` needs something to join on both sides", span)
        self.defined[name] = _Macro(body) if listed is None else _Macro(body, *_parameters(listed, span))

    def expand(
        self, tokens: list[Token], use: Span, following: FollowingText | None = None, depth: int = 0
    ) -> list[Token]:
        if depth > MAX_NESTING:
            raise too_deep(use)
        done, ahead = [], tokens[::-1]
        while ahead:
            name, made_by = token = ahead.pop()
            macro = self.defined.get(name)
            if macro is None or name in made_by:
                done.append(token)
                continue
            arguments: dict[str, list[Token]] = {}
            if macro.parameters is not None:
                upcoming = next((text for text, _ in reversed(ahead) if text != " "), None)
                if not (upcoming == "(" if upcoming else following and following.opens_bracket()):
                    done.append(token)
                    continue
                arguments, closing = _arguments(name, macro, _taken(ahead, following), use)
                made_by &= closing.made_by
            made_by |= {name}
            self._uses += 1
            if len(made_by) > MAX_NESTING:
                raise too_deep(use)
            replacement = self._special(name, use) or self._filled(macro.body, arguments, use, depth)
            ahead += [Token(text, own | made_by if own else made_by) for text, own in reversed(replacement)]
        return done

    def _special(self, name: str, use: Span) -> list[Token]:
        if name == "__FILE__":
            return [Token(quoted(self.file_name))]
        if name in ("__LINE__", "__COUNTER__"):
            return [Token(str(use.line if name == "__LINE__" else next(self._counter)))]
        return []

    def _filled(
        self, body: tuple[str, ...], arguments: dict[str, list[Token]], use: Span, depth: int
    ) -> list[Token]:
        """The body with the arguments in it: as written beside `#` and `##`, and expanded elsewhere."""
        if "__VA_OPT__" in body:
            body = _with_optional_parts(body, keep=bool(arguments.get("__VA_ARGS__")))
        filled: list[Token] = []
        expanded: dict[str, list[Token]] = {}
        joinable = False  # whether the left side of a `##` has a token
        for before, word, after in zip(("", *body), body, (*body[1:], ""), strict=False):
            if word == "##":
                continue
            if word[0] == "#" and word[1:] in arguments:
                part = [Token(quoted(text_of(arguments[word[1:]])))]
            elif word not in arguments:
                part = [Token(word)]
            elif "##" in (before, after):
                part = arguments[word]
            else:
                if word not in expanded:
                    expanded[word] = self.expand(arguments[word], use, None, depth + 1)
                part = expanded[word]
            self._count(part, use)
            if before == "##" and joinable:
                part = _joined(filled.pop(), part, is_rest=word == "__VA_ARGS__")
            filled += part
            joinable = bool(part)
        return filled

    def _count(self, tokens: list[Token], use: Span) -> None:
        self._tokens += 1 + len(tokens)
        self._characters += sum([len(text) for text, _ in tokens])
        if self._uses > _MAX_USES or self._tokens > _MAX_TOKENS or self._characters > MAX_SOURCE_BYTES:
            raise LimitError(Diagnostic("macros make this program too large", use))


def _body(replacement: str) -> tuple[str, ...]:
    """Without blanks around `##`, and with `#name` as one token."""
    body: list[str] = []
    for text, _ in _trimmed(tokens_of(replacement)):
        previous = body[-1] if body else ""
        if text == " " and previous in (" ", "#", "##"):
            continue
        if (previous, text) == (" ", "##"):
            body[-1] = text
        elif previous == "#":
            body[-1] += text
        else:
            body.append(text)
    return tuple(body)


def _parameters(listed: str, span: Span) -> tuple[tuple[str, ...], bool]:
    names, is_variadic = [], False
    for written in listed.split(",") if listed.strip() else ():
        if is_variadic or not written.strip() or not (parameter := _PARAMETER.fullmatch(written)):
            refuse("the parameters of a macro are names, and the last may be `...`", span)
        names.append(parameter[1] or "__VA_ARGS__")
        is_variadic = bool(parameter[2])
    return tuple(names), is_variadic


def _taken(ahead: list[Token], following: FollowingText | None) -> Iterator[Token]:
    while ahead:
        yield ahead.pop()
    if following:
        yield from iter(following.next_token, None)


def _arguments(
    name: str, macro: _Macro, tokens: Iterator[Token], use: Span
) -> tuple[dict[str, list[Token]], Token]:
    """The argument for each parameter, and the bracket that closes them."""
    parameters = macro.parameters or ()
    given: list[list[Token]] = [[]]
    level = 0
    for token in tokens:
        level += (token.text == "(") - (token.text == ")")
        if (level, token.text) == (0, ")"):
            break
        if (level, token.text) == (1, ",") and not (macro.is_variadic and len(given) == len(parameters)):
            given.append([])
        elif level and (level, token.text) != (1, "(") and (token.text != " " or given[-1][-1:] != [token]):
            given[-1].append(token)
    else:
        refuse(f"the arguments of the macro `{name}` are never closed", use)
    given = [_trimmed(argument) for argument in given]
    if macro.is_variadic and len(given) == len(parameters) - 1:
        given.append([])
    if len(given) != len(parameters) and (parameters or given != [[]]):
        wanted = "1 argument" if len(parameters) == 1 else f"{len(parameters)} arguments"
        refuse(f"the macro `{name}` takes {wanted}, but has {len(given)} here", use)
    return dict(zip(parameters, given, strict=False)), token


def _trimmed(tokens: list[Token]) -> list[Token]:
    solid = [index for index, token in enumerate(tokens) if token.text != " "]
    return tokens[solid[0] : solid[-1] + 1] if solid else []


def _joined(left: Token, right: list[Token], *, is_rest: bool) -> list[Token]:
    if is_rest and left.text == ",":  # GCC's `, ## __VA_ARGS__` drops the comma where nothing follows
        return [left, *right] if right else []
    return [*tokens_of(left.text + right[0].text), *right[1:]] if right else [left]


def _with_optional_parts(body: tuple[str, ...], *, keep: bool) -> tuple[str, ...]:
    """Keeps or drops what stands in `__VA_OPT__(…)`."""
    result: list[str] = []
    words = iter(body)
    for word in words:
        if word != "__VA_OPT__":
            result.append(word)
            continue
        level = 0
        for inner in words:
            level += (inner == "(") - (inner == ")")
            if (level, inner) == (0, ")"):
                break
            if keep and level and (level, inner) != (1, "("):
                result.append(inner)
    return tuple(result)
