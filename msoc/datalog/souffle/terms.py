"""Reads the terms, literals and rules in a parse tree of Soufflé's syntax."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NoReturn, TypeAlias

from msoc.datalog.parsing import Node, items, kind_of, shape_of, span_of, too_deep
from msoc.datalog.program import WrittenRule
from msoc.datalog.records import tag_of
from msoc.datalog.signatures import RECORD, SOUFFLE_CAST, SOUFFLE_INFIX, SOUFFLE_PREFIX, SOUFFLE_TESTS
from msoc.datalog.statements import refuse
from msoc.datalog.terms import (
    TRUE,
    Aggregate,
    Builtin,
    Call,
    Comparison,
    Constant,
    Expression,
    Negation,
    Variable,
    Wildcard,
    WrittenAtom,
)
from msoc.datalog.values import NIL, Text, Value, constant_of, floating
from msoc.errors import Diagnostic, LimitError, Source
from msoc.limits import MAX_NESTING

MAX_BRANCHES = 1000
"""How many rules the heads and disjunctions of one statement may stand for."""

Body: TypeAlias = tuple[WrittenAtom | Builtin, ...]

_SYMBOLS = {
    **{"^": "**", "band": "&", "bor": "|", "bxor": "^", "bshl": "<<", "bshr": ">>", "bshru": ">>>"},
    **{"land": "&&", "lor": "||", "lxor": "^^", "bnot": "~", "lnot": "!"},
}
_OPPOSITES = {"=": "!=", "!=": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_FALSE = Comparison("!=", Constant("0"), Constant("0"))
_ESCAPES = dict(zip("\"'\\abfnrtv", "\"'\\\a\b\f\n\r\t\v", strict=True))


class TermReader:
    """For a program. Its rules have no types yet, and a cast still names its declared type."""

    def __init__(self, source: Source, qualify: Callable[[str], str] = str) -> None:
        self.source = source
        self.qualify = qualify
        """Gives the full name of a relation, which differs inside a component."""
        self.unsupported: str | None = None

    def refuse(self, message: str, node: Node) -> NoReturn:
        refuse(message, span_of(self.source, node))

    def rules(self, heads: Node, body: Node | None) -> list[WrittenRule]:
        """Head by head, and for each head branch by branch: the order in which Soufflé numbers them."""
        self.unsupported = None
        atoms = [self.atom(head) for head in heads.children]
        branches = self.branches(body) if body else [()]
        if len(atoms) * len(branches) > MAX_BRANCHES:
            raise self._too_many(heads.children[0])
        return [WrittenRule((atom,), branch, self.unsupported) for atom in atoms for branch in branches]

    def branches(self, node: Node, depth: int = 0) -> list[Body]:
        """The disjunctive normal form, built and simplified in the steps that Soufflé takes."""
        if depth > MAX_NESTING:
            raise too_deep(span_of(self.source, node))
        match shape_of(node):
            case "disjunction", *parts:
                return self._either((branch for part in parts for branch in self.branches(part, depth)), node)
            case "conjunction", *parts:
                return self._all((self.branches(part, depth + 1) for part in parts), node)
            case "negation", part:
                negated = self.branches(part, depth + 1)
                return self._all(([(_opposite(x),) for x in branch] for branch in negated), node)
            case "truth", word:
                return [()] if word == "true" else []
            case "comparison", left, operator, right:
                return [(Comparison(str(operator), *self._operands([left, right], depth - 1)),)]
            case "test", name, terms:
                return [
                    (Comparison("=", Call(SOUFFLE_TESTS[name], self._operands(items(terms), depth)), TRUE),)
                ]
        return [(self.atom(node, depth),)]

    def _all(self, parts: Iterable[list[Body]], node: Node) -> list[Body]:
        branches: list[Body] = [()]
        shared: list[WrittenAtom | Builtin] = []  # still to be added to every branch
        for part in parts:
            if len(part) == 1:
                shared += part[0]
            else:
                branches = self._either(((*a, *shared, *b) for a in branches for b in part), node)
                shared = []
        return self._either(((*branch, *shared) for branch in branches), node)

    def _either(self, branches: Iterable[Body], node: Node) -> list[Body]:
        """Without the branches that ask more than another does."""
        kept: dict[frozenset[object], Body] = {}
        for count, branch in enumerate(branches):
            if count == MAX_BRANCHES:
                raise self._too_many(node)
            literals = frozenset(branch)
            if not any(other <= literals for other in kept):
                kept = {other: body for other, body in kept.items() if not literals <= other}
                kept[literals] = self.simplified(branch)
        return list(kept.values())

    def simplified(self, body: Body) -> Body:
        """Soufflé's parser drops a repeated literal."""
        return tuple(dict.fromkeys(body))

    def _too_many(self, node: Node) -> LimitError:
        message = f"this stands for more than {MAX_BRANCHES:,} rules, which is the limit"
        return LimitError(Diagnostic(message, span_of(self.source, node)))

    def atom(self, node: Node, depth: int = 0) -> WrittenAtom:
        name, terms = node.children
        return WrittenAtom(self.qualify(name), self._operands(items(terms), depth - 1))

    def expression(self, node: Node, depth: int = 0) -> Expression:
        if depth > MAX_NESTING:
            raise too_deep(span_of(self.source, node))
        match shape_of(node):
            case ("VARIABLE",):
                return Wildcard() if node == "_" else self.variable(node)
            case ("COUNTER",):
                return Call(SOUFFLE_PREFIX["autoinc"], ())
            case "prefix", "-", operand if kind_of(operand) == "NUMBER":
                return self.constant(operand, sign=-1)
            case "prefix", operator, operand:
                return Call(SOUFFLE_PREFIX[self.symbol(operator)], self._operands([operand], depth))
            case "infix", left, operator, right:
                return Call(SOUFFLE_INFIX[self.symbol(operator)], self._operands([left, right], depth))
            case "call" | "extremum" as kind, name, *first, terms:
                operands = self._operands([*first, *items(terms)], depth)
                unknown = self.functor(name) if kind == "call" else f"#{name}"
                return Call(SOUFFLE_PREFIX.get(name, unknown), operands)
            case "cast", _, operand, name:
                return Call(SOUFFLE_CAST + self.type_name(name), self._operands([operand], depth))
            case "aggregate", name, *targets, scope:
                function = name.removeprefix("@") if name.startswith("@@") else str(name)
                listed = [it for part in filter(None, targets) for it in _listed(part)]
                return Aggregate(function, self._operands(listed, depth), self._scope(scope, depth))
            case ("NIL",):
                return NIL
            case "record", terms:
                return Call(RECORD, self._operands(items(terms), depth))
            case "branch", name, terms:
                tag = tag_of(self.branch_name(name[1:]))
                return Call(RECORD, (tag, *self._operands(items(terms), depth)))
        return self.constant(node)

    def _scope(self, node: Node | None, depth: int) -> Body:
        branches = self.branches(node, depth + 1) if node else [()]
        if len(branches) > 1:
            self.refuse("the body of an aggregate cannot have a disjunction", node)
        return branches[0] if branches else (_FALSE,)

    def _operands(self, nodes: list[Node], depth: int) -> tuple[Expression, ...]:
        return tuple([self.expression(node, depth + 1) for node in nodes])

    def constant(self, token: Node, sign: int = 1) -> Expression:
        try:
            return constant_of(sign * number_value(token) if token.type == "NUMBER" else self.value(token))
        except ValueError as error:
            self.refuse(str(error), token)

    def variable(self, name: Node) -> Expression:
        return Variable(str(name))

    def type_name(self, name: str) -> str:
        return path_of(name)

    def branch_name(self, name: str) -> str:
        return path_of(name)

    def functor(self, name: str) -> str:
        return str(name)

    def symbol(self, operator: str) -> str:
        """The operator as Soufflé prints it."""
        return _SYMBOLS.get(operator, operator)

    def value(self, token: Node) -> Value:
        return Text(symbol_content(token))


def _listed(node: Node) -> list[Node]:
    return items(node) if kind_of(node) == "terms" else [node]


def path_of(name: str) -> str:
    """Blanks may stand around the dots of a qualified name, as they do after some macros."""
    return "".join(name.split())


def symbol_content(quoted: str) -> str:
    def character(escape: re.Match[str]) -> str:
        if escape[1] not in _ESCAPES:
            raise ValueError(f"there is no escape `{escape[0]}`; a backslash is written `\\\\`")
        return _ESCAPES[escape[1]]

    return re.sub(r"\\(.)", character, quoted[1:-1])


def number_value(numeral: str) -> int | float:
    """Raises ValueError for one that is too large."""
    if numeral.count(".") == 1:
        return floating(numeral)
    if len(numeral) > 70:
        raise ValueError("this number is too large")
    if "." in numeral:  # an IPv4 address
        return int.from_bytes(bytes(map(int, numeral.split("."))), signed=True)
    number = int(numeral.rstrip("u"), 0 if numeral.startswith(("0x", "0b")) else 10)
    if number >= 2**64:
        raise ValueError("this number is too large")
    return number


def _opposite(literal: WrittenAtom | Builtin) -> WrittenAtom | Builtin:
    match literal:
        case WrittenAtom(predicate, operands):
            return Negation(predicate, operands)
        case Negation(predicate, operands):
            return WrittenAtom(predicate, operands)
        case Comparison(_, Call(function) as test, right) if right == TRUE:
            name = function.removeprefix("souffle_")
            opposite = name.removeprefix("not_") if name.startswith("not_") else f"not_{name}"
            return replace(literal, left=replace(test, function=SOUFFLE_TESTS[opposite]))
    return replace(literal, operator=_OPPOSITES[literal.operator])
