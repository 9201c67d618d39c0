"""The part of a program that some relations depend on, as a text that Soufflé runs without a preprocessor.

Declarations and components stay as they are, since only a component can declare a name such as `g.path`. What
goes are the other relations' rules, facts and inputs, and all outputs.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from msoc.datalog.parsing import Node, items, kind_of, shape_of, span_of
from msoc.datalog.program import Program
from msoc.datalog.souffle import syntax
from msoc.datalog.souffle.components import Context, instantiated
from msoc.datalog.souffle.declarations import Declarations
from msoc.datalog.souffle.preprocessor.macros import COMMENT, STRING
from msoc.datalog.souffle.terms import DATA_TYPE, path_of
from msoc.errors import Source, Span

_CLAUSES = ("fact", "rule", "subsumption")
_HARMLESS_PRAGMAS = ('"legacy"', '"fact-dir"', '"libraries"', '"library-dir"')
_CONVERSIONS = {"number": "to_number", "unsigned": "to_unsigned", "float": "to_float", "symbol": "to_string"}
_INERT = re.compile(rf"({STRING})|{COMMENT}")
_PLAIN_FACT = re.compile(r'([\w?]++)\((?:[^")]|"[^"]*+")*+\)\s*+\.')


class Excerpt(NamedTuple):
    text: str
    """`#line` markers name the places in the author's files."""
    relations: frozenset[str]
    """Those that were asked for, and those that they depend on."""
    obstacles: list[tuple[Span, str]]
    """The features in it that Soufflé cannot explain."""


def excerpt(program: Program, relations: Collection[str]) -> Excerpt:
    """The given relations lose the qualifier `inline`, so that they can be outputs."""
    assert program.declarations
    outline = _Outline(program.declarations, relations)
    text = "".join(f"{part}\n" for part in outline.kept(outline.tree))
    return Excerpt(text, frozenset(outline.needed), list(dict.fromkeys(outline.obstacles())))


class _Outline:
    def __init__(self, declared: Declarations, asked: Collection[str]) -> None:
        assert declared.text
        self.declared, self.asked, self.text = declared, asked, declared.text
        self.tree = syntax.PROGRAM.parse(self.text.source)
        self.statements = instantiated(self.text.source, self.tree)
        self.contexts: dict[int, list[Context]] = defaultdict(list)
        """For each statement, one for each instance that has it."""
        for node, context in self.statements:
            self.contexts[id(node)].append(context)
        self.needed = self._dependencies()
        self.line_ends: dict[Source, list[int]] = {}

    def _relation(self, name: str, context: Context) -> str:
        return context.full_name(path_of(name), self.declared.relations)

    def _heads(self, node: Node, context: Context) -> set[str]:
        first = node.children[0]
        atoms = first.children if kind_of(first) == "heads" else [first]
        return {self._relation(atom.children[0], context) for atom in atoms} - context.overridden

    def _dependencies(self) -> set[str]:
        premises: dict[str, set[str]] = defaultdict(set)
        for node, context in self.statements:
            if kind_of(node) in _CLAUSES:
                # All heads of a rule stay, but only the body counts for each.
                parts = node.children[1:] if kind_of(node) == "rule" else node.children
                atoms = (atom for part in parts if part for atom in part.find_data("atom"))
                used = {self._relation(atom.children[0], context) for atom in atoms}
                for head in self._heads(node, context):
                    premises[head] |= used
            elif kind_of(node) == "delta":
                premises[context.instance + node.children[0]].add(self._relation(node.children[1], context))
        needed, ahead = set(self.asked), list(self.asked)
        while ahead:
            ahead += (new := premises[ahead.pop()] - needed)
            needed |= new
        return needed

    def obstacles(self) -> Iterator[tuple[Span, str]]:
        for name in sorted(self.needed & self.declared.relations.keys()):
            relation = self.declared.relations[name]
            for qualifier in sorted(relation.qualifiers & {"choice-domain", "lattice"}):
                yield relation.span, "a lattice" if qualifier == "lattice" else qualifier
            if any(
                self.declared.base(column.type) in self.declared.data_types for column in relation.columns
            ):
                yield relation.span, DATA_TYPE
        for node, context in self.statements:
            if kind_of(node) in _CLAUSES and self._heads(node, context) & self.needed:
                place = self.text.place(span_of(self.text.source, node))
                if kind_of(node) == "subsumption":
                    yield place, "subsumption"
                if any(node.find_data("branch")):
                    yield place, DATA_TYPE
                if any(node.scan_values(_is_counter)):
                    yield place, "autoinc()"

    def kept(self, block: Node) -> Iterator[str]:
        for node in block.children:
            if kind_of(node) == "component":
                template, bases, body = node.children
                names = ", ".join(map(self._written, bases.children))
                yield f"{self._marker(node)}.comp {self._written(template)}{f' : {names}' * bool(names)} {{"
                yield from self.kept(body)
                yield "}"
            elif statement := self._statement(node, self.contexts[id(node)]):
                yield self._marker(node) + statement

    def _statement(self, node: Node, contexts: list[Context]) -> str:
        def is_needed(name: str) -> bool:
            return any(self._relation(name, context) in self.needed for context in contexts)

        match shape_of(node):
            case ("PLAIN_FACTS",):
                facts = _PLAIN_FACT.findall(node)
                wanted = set(filter(is_needed, set(facts)))
                return _PLAIN_FACT.sub(lambda fact: fact[0] * (fact[1] in wanted), node).rstrip()
            case kind, *_ if kind in _CLAUSES:
                is_kept = any(self._heads(node, context) & self.needed for context in contexts)
                return self._clause(node, contexts) if is_kept else ""
            case "transfer", kind, paths, *settings:
                names = (
                    ", ".join(filter(is_needed, paths.children)) if kind in (".input", ".limitsize") else ""
                )
                return f"{kind} {names}({', '.join(map(self._written, settings))})" * bool(names)
            case "declaration", names, columns, qualifiers:
                return " ".join(
                    f".decl {name}({self._written(columns) if columns else ''}) "
                    + " ".join(self._qualifiers(name, qualifiers, contexts))
                    for name in names.children
                )
            case "pragma", key, *_ if key not in _HARMLESS_PRAGMAS:
                return ""
        return self._written(node)

    def _clause(self, node: Node, contexts: list[Context]) -> str:
        """Soufflé's search for a proof ignores an argument of a head that is a cast, and so may give premises
        for another value. A conversion around the cast changes no value, and makes the argument count."""
        text, whole = self.text.source.text, span_of(self.text.source, node)
        pieces, copied = [], whole.start
        is_inlined = any(
            self.declared.has(head, "inline") for it in contexts for head in self._heads(node, it)
        )
        for cast in _casts_into_heads(node) if kind_of(node) == "rule" and not is_inlined else ():
            types = (context.full_type(cast.children[2], self.declared.types) for context in contexts)
            (conversion, *others) = {_CONVERSIONS.get(self.declared.primitive(name) or "") for name in types}
            if conversion and not others:
                span = span_of(self.text.source, cast)
                pieces += [text[copied : span.start], f" {conversion}({span.text})"]
                copied = span.end
        return _without_comments("".join([*pieces, text[copied : whole.end]]))

    def _qualifiers(self, name: str, qualifiers: Node, contexts: list[Context]) -> Iterator[str]:
        relations = {context.instance + name for context in contexts}
        dropped = {"output", "printsize"}
        if not relations.isdisjoint(self.asked):
            dropped.add("inline")
        if relations.isdisjoint(self.needed):
            dropped |= {"input", "btree_delete", "choice"}
        for word in qualifiers.children:
            if (word if kind_of(word) == "QUALIFIER" else kind_of(word)) not in dropped:
                yield self._written(word)

    def _written(self, node: Node) -> str:
        return _without_comments(span_of(self.text.source, node).text)

    def _marker(self, node: Node) -> str:
        place = self.text.place(span_of(self.text.source, node))
        if place.source not in self.line_ends:
            self.line_ends[place.source] = [end.start() for end in re.finditer("\n", place.source.text)]
        line = bisect_left(self.line_ends[place.source], place.start) + 1
        file = re.sub(r'["\\\n]', "_", place.source.name)
        return f'#line {line} "{file}"\n'


def _without_comments(text: str) -> str:
    """Soufflé refuses a `///` that no preprocessor has removed."""
    return _INERT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), text)


def _casts_into_heads(rule: Node) -> Iterator[Node]:
    """Left to right: the casts that are arguments of a head, or define a variable that no atom binds."""
    heads, body = rule.children[:2]
    for atom in heads.children:
        if not isinstance(operands := atom.children[1], str):
            yield from (operand for operand in items(operands) if kind_of(operand) == "cast")
    literals = list(_literals(body))
    matched = set()
    for operands in (atom.children[1] for atom in literals if kind_of(atom) == "atom"):
        matched.update(re.findall(r"[\w?]+", operands) if isinstance(operands, str) else items(operands))
    for left, operator, right in (it.children for it in literals if kind_of(it) == "comparison"):
        for variable, cast in ((left, right), (right, left)):
            if (kind_of(variable), operator, kind_of(cast)) == (
                "VARIABLE",
                "=",
                "cast",
            ) and variable not in matched:
                yield cast


def _literals(body: Node) -> Iterator[Node]:
    ahead = [body]
    while ahead:
        if kind_of(node := ahead.pop()) in ("disjunction", "conjunction"):
            ahead += reversed(node.children)
        else:
            yield node


def _is_counter(token: Node) -> bool:
    return bool(token) and (token.type == "COUNTER" or (token.type, token) == ("FUNCTOR", "autoinc"))
