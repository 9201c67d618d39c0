"""Reads a rule or a fact as Nemo prints it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

from msoc.datalog.nemo import syntax
from msoc.datalog.nemo.terms import TraceReader
from msoc.datalog.parsing import Node
from msoc.datalog.program import WrittenRule
from msoc.datalog.signatures import ARITIES
from msoc.datalog.terms import Builtin, Comparison, Constant, Expression, Variable, WrittenAtom
from msoc.errors import InputError, Source

_CANONICAL = r'[A-Za-z][A-Za-z0-9_-]*+|0|-?[1-9][0-9]{0,17}+|"[^"\\\r\n]*+"|<[A-Za-z]++:[^>]*+>'
PLAIN_CONSTANT = re.compile(_CANONICAL)
_PLAIN_FACT = re.compile(rf"([a-z][\w:/#.-]*+)\(((?:{_CANONICAL})(?:, ?(?:{_CANONICAL}))*+)\)")
_NORMALISED = re.compile(r"_[0-9]+")
_ODD_ATOM = re.compile(r"(~?)([^\s<>(][^\s>]{0,2000}?)(?=\((?![^\s()?\"]{0,200}+\)[^\s,()]{0,200}+\())")
_PIECE = re.compile(r'"(?:[^"\\]|\\.)*+"|<[^\s>]*+>|.', re.DOTALL)
_Result = TypeVar("_Result")


def read_rule(source: Source) -> list[WrittenRule]:
    rule = _with_odd_predicates(_rule, source)
    return [WrittenRule(rule.heads, tuple(_denormalised(rule.body)), rule.unsupported)]


def _rule(source: Source) -> WrittenRule:
    tree: Node = syntax.TRACE.parse(source, "cited")
    return TraceReader(source).rule(*tree.children[2:])


def _literal(source: Source) -> WrittenAtom | Builtin:
    return TraceReader(source).literal(syntax.TRACE.parse(source, "fact").children[0])


def _with_odd_predicates(read: Callable[[Source], _Result], source: Source) -> _Result:
    """Nemo prints a predicate such as `<2024/member>` without its brackets, whatever it contains."""
    try:
        return read(source)
    except InputError as error:
        with suppress(InputError):
            return read(Source(source.name, "".join(_bracketed(source.text))))
        raise error


def _bracketed(text: str) -> Iterator[str]:
    """The text in pieces, with brackets around each word that starts a literal and has arguments."""
    position, depth = 0, 0
    while position < len(text):
        starts_literal = not depth and (not position or text.endswith((", ", ":- "), 0, position))
        if starts_literal and (atom := _ODD_ATOM.match(text, position)) and atom[2] not in ARITIES:
            yield f"{atom[1]}<{atom[2]}>"
            position = atom.end()
        piece = _PIECE.match(text, position)
        assert piece
        yield piece[0]
        position, depth = piece.end(), depth + (piece[0] == "(") - (piece[0] == ")")


def _denormalised(body: tuple[WrittenAtom | Builtin, ...]) -> Iterator[WrittenAtom | Builtin]:
    """Some versions of Nemo print `p(a)` in a body as `?_0 = a, p(?_0)`. No author can write `?_0`."""
    moved: dict[Expression, Expression] = {}
    for literal in body:
        match literal:
            case Comparison("=", Variable(name), term) if _NORMALISED.fullmatch(name):
                moved[literal.left] = term
            case WrittenAtom(predicate, operands):
                yield WrittenAtom(predicate, tuple(moved.get(operand, operand) for operand in operands))
            case _:
                yield literal


def read_literal(source: Source) -> WrittenAtom | Builtin:
    if (plain := _PLAIN_FACT.fullmatch(source.text)) and not plain[1].startswith(("is", "souffle_")):
        return WrittenAtom(plain[1], tuple(map(Constant, PLAIN_CONSTANT.findall(plain[2]))))
    return _with_odd_predicates(_literal, source)


def read_term(source: Source) -> Expression:
    if PLAIN_CONSTANT.fullmatch(source.text):
        return Constant(source.text)
    return TraceReader(source).expression(syntax.TRACE.parse(source, "fact").children[0])
