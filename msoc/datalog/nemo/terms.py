"""Reads the terms, literals and rules in a parse tree of Nemo's syntax."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from typing import NoReturn

from lark import Token

from msoc.datalog.literals import parts_in
from msoc.datalog.lowering import UNSET_PARAMETER
from msoc.datalog.nemo import syntax
from msoc.datalog.parsing import Node, items, kind_of, span_of, too_deep
from msoc.datalog.program import WrittenRule
from msoc.datalog.signatures import (
    ARITIES,
    COMPARISONS,
    MAP,
    NEMO_FUNCTIONS,
    OPERATORS,
    RECORD,
    TESTS,
    TUPLE,
    nemo_call,
)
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
from msoc.datalog.values import (
    XSD,
    Iri,
    Null,
    Text,
    Value,
    constant_of,
    number_value,
    typed_value,
    unescape,
    unsigned_zero,
)
from msoc.errors import Diagnostic, LimitError, Source, suggestion
from msoc.limits import MAX_NESTING

_MAX_EXPANDED = 1_000_000
"""Characters of the compound terms that parameters may put into one program."""
_CONSTANT_TOKENS = ("NAME", "PREFIXED", "IRI", "NUMBER", "STRING")
_FORMAT_PIECE = re.compile(r'\{\{|\}\}|\{((?:[^"{}]|"[^"]*+")*+)\}|[^{}]+|.', re.DOTALL)


class TermReader:
    """For a rule file."""

    def __init__(self, source: Source, prefixes: Mapping[str, str] | None = None, base: str = "") -> None:
        self.source = source
        self.prefixes = dict(prefixes or {})
        self.base = base
        self.parameters: dict[str, Node | None] = {}
        self.given: Mapping[str, Expression] = {}
        """The parameters from the command line, which override the file's."""
        self.predicates: Container[str] = ()
        """Names that are known to be predicates, even if a function has them too."""
        self.unsupported: str | None = None
        """The first such feature in the current statement."""
        self._expanded = 0

    def refuse(self, message: str, node: Node, *notes: str) -> NoReturn:
        refuse(message, span_of(self.source, node), *notes)

    def rule(self, heads: Node, body: Node | None) -> WrittenRule:
        self.unsupported = None
        atoms = tuple(map(self.atom, items(heads)))
        literals = tuple(map(self.literal, items(body.children[0] if body else None)))
        return WrittenRule(atoms, literals, self.unsupported)

    def literal(self, node: Node, depth: int = 0) -> WrittenAtom | Builtin:
        kind = kind_of(node)
        if kind == "negation":
            atom = self.atom(node.children[0], depth)
            return Negation(atom.predicate, atom.operands)
        if not (self._is_test(node.children[0]) if kind == "call" else _is_comparison(node)):
            return self.atom(node, depth)
        test = self.expression(node, depth)
        assert isinstance(test, Call)
        if _has_wildcard(test) and not depth and not _is_souffles(test):
            self.refuse("`_` cannot stand in a comparison", node)
        if operator := OPERATORS.get(test.function):
            return Comparison(operator, *test.operands)
        return Comparison("=", test, TRUE)

    def _is_test(self, name: Token) -> bool:
        return name.type == "NAME" and self.function(name) in TESTS and self.name(name) not in self.predicates

    def atom(self, node: Node, depth: int = 0) -> WrittenAtom:
        if kind_of(node) != "call":
            notes = (
                [f"a predicate without arguments is written `{node}()`"] if kind_of(node) == "NAME" else []
            )
            self.refuse("expected an atom, such as `p(?x)`", node, *notes)
        name, terms = node.children
        operands = tuple(self.expression(term, depth) for term in items(terms))
        if not self.unsupported and any(isinstance(part, Call) and _has_wildcard(part) for part in operands):
            self.refuse("`_` cannot stand in a computed term", node)
        return WrittenAtom(self.name(name), operands)

    def expression(self, node: Node, depth: int = 0) -> Expression:
        if depth > MAX_NESTING:
            raise too_deep(span_of(self.source, node))
        match kind_of(node):
            case "VARIABLE":
                return Variable(node[1:])
            case "ANONYMOUS":
                return Wildcard()
            case "EXISTENTIAL":
                return Variable(str(node))
            case "PARAMETER":
                return self._parameter(node, depth)
            case "FORMAT_STRING":
                return Call("CONCAT", tuple(self._format_pieces(node, depth)))
            case "infix":
                left, operator, right = node.children
                return Call(COMPARISONS.get(operator, str(operator)), self._all([left, right], depth))
            case "call":
                return self._call(node, depth)
            case "aggregate":
                return Call(node.children[0].lower(), self._all(items(node.children[1]), depth))
            case "over":
                function, targets, body = node.children
                literals = tuple(self.literal(literal, depth + 1) for literal in items(body))
                return Aggregate(str(function), self._all(items(targets), depth), literals)
            case "record":
                return Call(RECORD, self._all(items(node.children[0]), depth))
            case "tuple":
                self._note("a tuple")
                return Call(TUPLE, self._all([node.children[0], *items(node.children[1])], depth))
            case "map":
                self._note("a map")
                return Call(f"{node.children[0] or ''}{MAP}", self._all(items(node.children[1]), depth))
            case "negation":
                self.refuse("only an atom of a body can be negated", node)
        return self.constant(node)

    def constant(self, node: Node) -> Constant:
        with self.blaming(node):
            return constant_of(unsigned_zero(self.value(node)))

    @contextmanager
    def blaming(self, literal: Node) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.refuse(str(error), literal)

    def _all(self, nodes: list[Node], depth: int) -> tuple[Expression, ...]:
        return tuple([self.expression(node, depth + 1) for node in nodes])

    def _note(self, feature: str) -> None:
        if self.unsupported in (None, UNSET_PARAMETER):
            self.unsupported = feature

    def _call(self, node: Node, depth: int) -> Call:
        function, operands = self.function(node.children[0]), self._all(items(node.children[1]), depth)
        if (arities := ARITIES.get(function)) and len(operands) not in arities:
            wanted = " or ".join(map(str, arities)) + (" argument" if arities == (1,) else " arguments")
            self.refuse(f"`{function}` takes {wanted}, not {len(operands)}", node)
        return nemo_call(function, operands)

    def _parameter(self, token: Token, depth: int) -> Expression:
        if token in self.given:
            return self.given[token]
        if (definition := self.parameters.get(token)) is None:  # Nemo would get it from its command line
            self.unsupported = self.unsupported or UNSET_PARAMETER
            return Variable(str(token))
        span = span_of(self.source, definition)
        self._expanded += 0 if kind_of(definition) in _CONSTANT_TOKENS else span.end - span.start
        if self._expanded > _MAX_EXPANDED:
            raise LimitError(
                Diagnostic("parameters make this program too large", span_of(self.source, token))
            )
        return self.expression(definition, depth + 1)

    def _format_pieces(self, token: Token, depth: int) -> Iterator[Expression]:
        span = span_of(self.source, token)
        quotes = 3 if token.startswith('f"""') else 1
        for piece in _FORMAT_PIECE.finditer(self.source.text, span.start + 1 + quotes, span.end - quotes):
            if piece[1] is None:
                yield constant_of(Text(piece[0][0] if piece[0] in ("{{", "}}") else piece[0]))
            else:
                tree = syntax.PROGRAM.parse(self.source, "lone_term", *piece.span(1))
                yield Call("STR", self._all(tree.children, depth + 1))

    def value(self, node: Node) -> Value:
        """Raises ValueError for a literal that has none."""
        match kind_of(node):
            case "NUMBER":
                return number_value(node)
            case "STRING":
                return Text(self.content(node))
            case "tagged":
                return Text(self.content(node.children[0]), node.children[1][1:])
            case "typed":
                return typed_value(self.content(node.children[0]), self.name(node.children[1]))
            case "BLANK":
                return Iri(node[2:])
            case "NAME" if node in ("true", "false"):
                return bool(node == "true")
        return Iri(self.name(node))

    def content(self, string: str) -> str:
        return string[3:-3] if string.startswith('"""') else string[1:-1]

    def function(self, name: Token) -> str:
        return NEMO_FUNCTIONS.get(name.upper(), str(name)) if name.type == "NAME" else self.name(name)

    def name(self, token: Token) -> str:
        """A predicate or an IRI, in full."""
        if token.type == "IRI":
            return token[1:-1]
        if token.type != "PREFIXED":
            return self.base + token
        prefix, _, local = token.partition(":")
        if prefix not in self.prefixes:
            notes = suggestion(prefix, self.prefixes) or [
                f"declare it with `@prefix {prefix}: <…> .`, or put a space after the name of a rule"
            ]
            self.refuse(f"the prefix `{prefix}:` is not declared", token, *notes)
        return self.prefixes[prefix] + local


class TraceReader(TermReader):
    """For what Nemo prints: strings have escapes, `_:1` is a null, and `true` is a name like any other."""

    def _is_test(self, name: Token) -> bool:
        return name.type != "IRI" and name in TESTS

    def function(self, name: Token) -> str:
        return NEMO_FUNCTIONS.get(name.upper(), self.name(name))

    def content(self, string: str) -> str:
        return unescape(string[1:-1])

    def value(self, node: Node) -> Value:
        match kind_of(node):
            case "BLANK":
                return Null(node[2:])
            case "NAME":
                return Iri(str(node))
            case "NUMBER" if node.lstrip("-").isdigit():
                is_unsigned = len(node) <= 20 and int(node) >= 0
                return typed_value(
                    node, XSD + ("unsignedLong" if is_unsigned and int(node) < 2**64 else "integer")
                )
        return super().value(node)


def _is_comparison(node: Node) -> bool:
    return kind_of(node) == "infix" and node.children[1] in COMPARISONS


def _is_souffles(test: Call) -> bool:
    """Whether it is one of Soufflé's comparisons in Nemo's syntax. There, `_ = [1]` is allowed."""
    functions = (it.function for it in parts_in([test]) if isinstance(it, Call))
    has_aggregate = any(isinstance(it, Aggregate) for it in parts_in([test]))
    return has_aggregate or any(it == RECORD or it.startswith(("souffle_", "@")) for it in functions)


def _has_wildcard(expression: Expression) -> bool:
    """Outside of records and aggregates, where it may stand."""
    if isinstance(expression, Call) and expression.function != RECORD:
        return any(map(_has_wildcard, expression.operands))
    return isinstance(expression, Wildcard)
