"""Reads a rule or a fact as Nemo prints it."""

from __future__ import annotations

import re
from collections.abc import Iterator

from msoc.datalog.nemo import syntax
from msoc.datalog.nemo.terms import TraceReader
from msoc.datalog.parsing import Node
from msoc.datalog.program import WrittenAtom, WrittenRule
from msoc.datalog.terms import Builtin, Comparison, Constant, Expression, Variable
from msoc.errors import Source

_CANONICAL = r'[A-Za-z][A-Za-z0-9_-]*+|0|-?[1-9][0-9]{0,17}+|"[^"\\\r\n]*+"|<[A-Za-z]++:[^>]*+>'
_CONSTANT = re.compile(_CANONICAL)
_PLAIN_FACT = re.compile(rf"([a-z][\w:/#.-]*+)\(((?:{_CANONICAL})(?:, ?(?:{_CANONICAL}))*+)\)")
_NORMALISED = re.compile(r"_[0-9]+")


def read_rule(source: Source) -> list[WrittenRule]:
    tree: Node = syntax.TRACE.parse(source, "cited")
    rule = TraceReader(source).rule(*tree.children[2:])
    return [WrittenRule(rule.heads, tuple(_denormalised(rule.body)), rule.unsupported)]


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
        return WrittenAtom(plain[1], tuple(map(Constant, _CONSTANT.findall(plain[2]))))
    return TraceReader(source).literal(syntax.TRACE.parse(source, "fact").children[0])


def read_term(source: Source) -> Expression:
    if _CONSTANT.fullmatch(source.text):
        return Constant(source.text)
    return TraceReader(source).expression(syntax.TRACE.parse(source, "fact").children[0])
