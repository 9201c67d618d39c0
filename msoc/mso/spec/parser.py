"""From text to the syntax tree."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from lark import Tree

from msoc.datalog.parsing import span_of
from msoc.errors import Diagnostic, InputError, Source, Span
from msoc.limits import MAX_NESTING
from msoc.mso.spec.cutting import Piece, pieces
from msoc.mso.spec.grammar import GRAMMAR
from msoc.mso.spec.problems import MOST_SHOWN, Problems, too_deep
from msoc.mso.spec.syntax import (
    Application,
    Clause,
    Component,
    Connective,
    Definition,
    Formula,
    Name,
    ProgramStatement,
    Quantified,
    Statements,
)

_OPERATORS = {"negation": "not", "conjunction": "and", "disjunction": "or"}


def parse_statements(source: Source, problems: Problems) -> Statements:
    """The statements that parse. The errors of the others go to `problems`."""
    statements = Statements()
    with problems.collecting():
        for piece in pieces(source):
            with problems.collecting():
                for part in _parse_piece(source, piece).children:
                    if isinstance(part, Tree):
                        _Builder(source, piece.start).add(part, piece.block, statements)
            if len(problems) > MOST_SHOWN:
                break
    return statements


def parse_formula(source: Source) -> Formula:
    return _Builder(source).formula(GRAMMAR.parse(source, "query").children[0])


def _parse_piece(source: Source, piece: Piece) -> Tree[Any]:
    """Positions count from the piece: parsed in place, each would have lark count all the lines before it."""
    rule = "member" if piece.in_component else "statement"
    with suppress(InputError):
        return GRAMMAR.parse(Source(source.name, source.text[piece.start : piece.end]), rule)
    return GRAMMAR.parse(source, rule, piece.start, piece.end)  # The same error, with its true place.


class _Builder:
    """Takes lark's trees apart. Their children are `Any`: the grammar says what they are."""

    def __init__(self, source: Source, offset: int = 0) -> None:
        self._source = source
        self._offset = offset

    def add(self, tree: Tree[Any], block: Span | None, statements: Statements) -> None:
        match [tree.data, *tree.children]:
            case ["program", role, *dialect] if block:
                statements.programs.append(ProgramStatement(self._name(role), block, bool(dialect)))
            case ["program", role, path]:
                statements.programs.append(ProgramStatement(self._name(role), self._name(path)))
            case ["output", *labels]:
                statements.outputs.extend(map(self._name, labels))
            case ["definition", name, parameters, body]:
                definition = Definition(self._name(name), self._names(parameters), self.formula(body))
                statements.definitions.append(definition)
            case ["component", name, variables, domain]:
                head = self._name(name), self._names(variables), self._condition(domain)
                statements.components.append(Component(*head, self._span(tree)))
            case _ if statements.components:  # There is none if its head has an error.
                statements.components[-1].clauses.append(self._clause(tree))

    def _clause(self, tree: Tree[Any]) -> Clause:
        *parts, condition = tree.children
        head = str(tree.data), self._span(tree), self._condition(condition)
        match [tree.data, *parts]:
            case ["child", index, component, variables]:
                return Clause(*head, self._name(index), self._name(component), self._names(variables))
            case ["arg", index, value, None]:
                return Clause(*head, self._name(index), variables=(self._name(value),))
            case ["arg", index, "const", constant]:
                return Clause(*head, self._name(index), constant=self._names(constant)[0])
            case ["arg", _, other, _]:
                message = (
                    "an argument is a variable, as in `arg 1 = d`, or a constant, as in `arg 1 = const[a]`"
                )
                raise InputError(Diagnostic(message, self._span(other)))
        return Clause(*head, self._name(parts[0]) if parts else None)

    def _condition(self, tree: Any) -> Formula | None:
        return None if tree.children[0] is None else self.formula(tree.children[0])

    def formula(self, tree: Any, depth: int = 0) -> Formula:
        span = self._span(tree)
        if depth > MAX_NESTING:
            raise too_deep(span)
        match [tree.data, *tree.children]:
            case ["truth", value]:
                return Application(self._name(value), (), (), span)
            case ["relation", left, relation, right]:
                return Application(self._name(relation), (), (self._name(left), self._name(right)), span)
            case ["application", name, selectors, arguments]:
                return Application(self._name(name), self._names(selectors), self._names(arguments), span)
            case ["quantified", quantifier, *variables, body]:
                bound = tuple(map(self._name, variables))
                return Quantified(quantifier == "forall", bound, self.formula(body, depth + 1), span)
            case ["implication", *premises, conclusion]:
                negated = [self.formula(premise, depth + 2) for premise in premises]
                parts = [Connective("not", (premise,), premise.span) for premise in negated]
                return Connective("or", (*parts, self.formula(conclusion, depth + 1)), span)
            case ["formula", *sides]:
                chain, *rest = (self.formula(side, depth + len(sides) - 1) for side in sides)
                for side in rest:
                    chain = Connective("<->", (chain, side), span)
                return chain
        operands = tuple(self.formula(part, depth + 1) for part in tree.children)
        return Connective(_OPERATORS[tree.data], operands, span)

    def _name(self, part: Any) -> Name:
        span = self._span(part)
        return Name(span.text, span)

    def _names(self, tree: Any) -> tuple[Name, ...]:
        return () if tree is None else tuple(map(self._name, tree.children))

    def _span(self, part: Any) -> Span:
        span = span_of(self._source, part)
        return Span(self._source, self._offset + span.start, self._offset + span.end)
