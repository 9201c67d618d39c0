"""Soufflé's facts. It prints a symbol between quotes as it is, so only the arity tells where one ends."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial
from typing import TypeAlias

from msoc.datalog.load import parse_constant, parse_fact
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom, Comparison, Constant, Literal
from msoc.errors import Diagnostic, InputError
from msoc.formats.dag_building.facts import Spelling

CUT = "subproof "
"""The start of the predicate of a leaf at which `setdepth` cut a proof."""

NO_VALUE = Constant("<no value>")
"""In place of a value that the file does not give."""

UNKNOWN_WORDS = "? = ?"
"""What msoc writes for a generator whose value the input did not show."""

_CUT = re.compile(rf"{CUT}([^(]*)\(([0-9]{{1,9}})\)")
_WORDS = re.compile(r"(-?[0-9]{1,20}) ([!<>]?=|[<>]) (-?[0-9]{1,20})")
_BUILTIN = re.compile(r"\s*(?:!|(?:not_)?(?:match|contains)\s*\(|(?:-?\d+|\?)\s*[!<=>])")
_ATOM = re.compile(r'\s*+(<[^>]*+>|[^\s("]++)\s*+\((.*)\)\s*', re.DOTALL)
_NO_SYMBOL = re.compile(r'<[^>]*>|record #\d+|[^\s"\[]+|"[^"]*"(?:@[\w-]+|\^\^<[^>]*>)')
_MAX_WORK = 1_000_000

_Way: TypeAlias = "tuple[int, _Way] | None"
"""A way to read arguments: the piece after the last one, and the way to read those before it."""


def spelling(arities: Mapping[str, int], with_words: bool) -> Spelling:
    """Comparisons are read only `with_words`."""
    return Spelling(partial(_parse_fact, arities, with_words), _parse_constant, is_souffles=True)


def _parse_constant(text: str) -> Constant:
    if text.count('"') > 2:
        raise InputError("only the whole fact tells whether this is one symbol")
    return parse_constant(text, Dialect.SOUFFLE)


def _parse_fact(arities: Mapping[str, int], with_words: bool, text: str) -> Literal | None:
    """None for a built-in leaf that is of no use: it shows machine words, or a dummy value for `_`.

    A comparison may have a generator's value, and a negated atom is needed where no rules are listed.
    """
    if cut := _CUT.fullmatch(text):
        return Atom(CUT + cut[1], (Constant(str(int(cut[2]))),))
    if with_words and (words := _WORDS.fullmatch(text)):
        return Comparison(words[2], Constant(words[1]), Constant(words[3]))
    if not arities and text.startswith("!"):
        return parse_fact(text, Dialect.SOUFFLE)
    if _BUILTIN.match(text):
        if not with_words or text.lstrip().startswith("!"):
            return None
        return Comparison("=" if text == UNKNOWN_WORDS else "!=", NO_VALUE, NO_VALUE)  # it keeps its place
    atom = _ATOM.fullmatch(text)
    if not atom or (predicate := atom[1].removeprefix("<").removesuffix(">")) not in arities:
        fact = parse_fact(text, Dialect.SOUFFLE)
        return fact if isinstance(fact, Atom) else None
    splits = _splits(atom[2], arities[predicate])
    if not splits and "[" in text:  # msoc writes a record with its fields
        return parse_fact(text, Dialect.SOUFFLE)
    if not splits:
        raise InputError(f"the listed rules give `{predicate}` {arities[predicate]} arguments")
    if len(splits) > 1:
        message = "it is ambiguous, because Soufflé does not escape the quotes and commas inside a symbol"
        raise InputError(
            Diagnostic(message, notes=tuple(f"it may be {'  and  '.join(split)}" for split in splits))
        )
    return Atom(predicate, tuple(parse_constant(argument, Dialect.SOUFFLE) for argument in splits[0]))


def _splits(text: str, arity: int) -> list[list[str]]:
    """Up to two ways to read the text as this many arguments."""
    if not arity or not text.strip():
        return [[]] if not arity and not text.strip() else []
    pieces = text.split(",")
    spare = len(pieces) - arity
    if (min(spare, arity) - 1) * len(pieces) > _MAX_WORK:
        raise InputError("it has too many commas inside symbols")
    # `closed[n]` are the ways to read n arguments up to here; `opened[n]` have then begun a symbol.
    closed: dict[int, list[_Way]] = {0: [None]}
    opened: dict[int, list[_Way]] = {}
    for end, piece in enumerate(map(str.strip, pieces), 1):
        is_whole = (len(piece) > 1 and piece[0] == piece[-1] == '"') or _NO_SYMBOL.fullmatch(piece)
        after: dict[int, list[_Way]] = {}
        for count in range(max(0, end - 1 - spare), min(end, arity)):
            ways = closed.get(count, []) * bool(is_whole) + opened.get(count, []) * piece.endswith('"')
            after[count + 1] = [(end, way) for way in ways[:2]]
            if piece.startswith('"'):
                opened[count] = (opened.get(count, []) + closed.get(count, []))[:2]
        closed = after
    return [_arguments(pieces, way) for way in closed.get(arity, [])]


def _arguments(pieces: list[str], way: _Way) -> list[str]:
    arguments = []
    while way:
        end, way = way
        arguments.append(",".join(pieces[way[0] if way else 0 : end]).strip())
    return arguments[::-1]
