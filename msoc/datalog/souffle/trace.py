"""Reads a rule or a fact as Soufflé prints it."""

from __future__ import annotations

import re

from msoc.datalog.nemo import trace as nemo_trace
from msoc.datalog.parsing import Node
from msoc.datalog.program import WrittenRule
from msoc.datalog.records import unknown_record
from msoc.datalog.signatures import NEMO_FUNCTOR, SOUFFLE_PREFIX
from msoc.datalog.souffle import syntax
from msoc.datalog.souffle.inference import typed
from msoc.datalog.souffle.terms import Body, TermReader
from msoc.datalog.terms import Builtin, Constant, Expression, Negation, WrittenAtom
from msoc.datalog.values import Iri, Text, Value, constant_of, value_of
from msoc.errors import Source

_ATOM = re.compile(r"\s*+(!?)(<[^>]*+>|[^\s(\"]++)\s*+\((.*)\)\s*", re.DOTALL)
_RECORD = re.compile(r"record #([0-9]{1,20})")
_BARE = r'(?:<[^>]*+>|record #[0-9]++|[^\s",()\[\]]++)'
# A symbol is printed without escapes, so it ends at the first quote after which the arguments can go on.
_ARGUMENT = re.compile(
    rf'\s*+(".*?"(?:@[\w-]++|\^\^<[^>]*+>)?|{_BARE})\s*+(?:\Z|,(?=\s*+(?:"|{_BARE}\s*+(?:,|\Z))))', re.DOTALL
)


class _RuleReader(TermReader):
    def __init__(self, source: Source) -> None:
        super().__init__(source, _unbracketed)

    def simplified(self, body: Body) -> Body:
        """A step has a child for each literal that is listed."""
        return body

    def functor(self, name: str) -> str:
        return name.removeprefix(NEMO_FUNCTOR)

    def symbol(self, operator: str) -> str:
        return operator

    def value(self, token: Node) -> Value:
        if token.type == "STRING":
            return Text(token[1:-1])
        if token.type == "NUMBERED_RECORD":
            return Iri(str(token))
        return value_of(Constant(str(token)))


class _FactReader(_RuleReader):
    def variable(self, name: Node) -> Expression:
        return super().variable(name) if name.startswith("?") else constant_of(Iri(str(name)))


def _unbracketed(name: str) -> str:
    return name[1:-1] if name.startswith("<") else str(name)


def read_rule(source: Source) -> list[WrittenRule]:
    return [typed(rule, {}) for rule in read_untyped_rule(source)]


def read_untyped_rule(source: Source) -> list[WrittenRule]:
    tree: Node = syntax.TRACE.parse(source, "cited")
    return _RuleReader(source).rules(*tree.children[:2])


def read_literal(source: Source) -> WrittenAtom | Builtin:
    atom = _ATOM.fullmatch(source.text)
    if atom and atom[2] not in SOUFFLE_PREFIX and (arguments := _split(atom[3])) is not None:
        operands = tuple(read_term(Source(source.name, argument)) for argument in arguments)
        return (Negation if atom[1] else WrittenAtom)(_unbracketed(atom[2]), operands)
    reader, node = _FactReader(source), syntax.TRACE.parse(source, "leaf").children[0]
    branches = reader.branches(node)
    if list(map(len, branches)) != [1]:
        reader.refuse("expected one fact", node)
    return branches[0][0]


def _split(text: str) -> list[str] | None:
    arguments, position, end = [], 0, len(text.rstrip())
    while position < end:
        if not (argument := _ARGUMENT.match(text, position, end)):
            return None
        arguments.append(argument[1])
        position = argument.end()
    return arguments


def read_term(source: Source) -> Expression:
    text = source.text.strip()
    if len(text) > 1 and text[0] == text[-1] == '"':
        return constant_of(Text(text[1:-1]))
    if record := _RECORD.fullmatch(text):
        return unknown_record(int(record[1]))
    if text in ("inf", "-inf", "nan", "-nan"):
        return constant_of(float(text))
    return nemo_trace.read_term(source)
