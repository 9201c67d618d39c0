"""Reads a Soufflé program: preprocesses it, parses it, instantiates its components and types its rules."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from lark import Tree

from msoc.datalog.binding import unsafe_variables
from msoc.datalog.literals import operands_of, parts_in
from msoc.datalog.lowering import lower
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.parsing import Node, items, kind_of, shape_of, span_of
from msoc.datalog.plain_facts import PlainFacts
from msoc.datalog.program import Dialect, Directive, Program, WrittenRule
from msoc.datalog.signatures import SOUFFLE_CAST
from msoc.datalog.souffle import syntax
from msoc.datalog.souffle.components import Context, instantiated
from msoc.datalog.souffle.declarations import PRIMITIVE, Declarations
from msoc.datalog.souffle.declaring import declarations_in
from msoc.datalog.souffle.floats import as_printed
from msoc.datalog.souffle.inference import typed
from msoc.datalog.souffle.preprocessor.files import preprocess
from msoc.datalog.souffle.preprocessor.places import Piece, Preprocessed
from msoc.datalog.souffle.terms import TermReader, path_of
from msoc.datalog.souffle.transfers import directives_of, settings_of
from msoc.datalog.statements import Assembly
from msoc.datalog.terms import Aggregate, Call, Constant, Expression, Variable, Wildcard, WrittenAtom
from msoc.datalog.values import Text, Value, constant_of
from msoc.errors import LimitError, Source, Span
from msoc.garbage import without_collecting

_PLAIN_OPERAND = re.compile(r'"[^"]*"|[-\w?]+')


def read_program(source: Source, start: int, end: int | None, options: EngineOptions = NO_OPTIONS) -> Program:
    if start or end is not None:  # what lies outside is blanked, so that lines and columns stay
        source = Source(source.name, re.sub(r"[^\n]", " ", source.text[:start]) + source.text[start:end])
    if is_printed := bool(syntax.PRINTED_DIRECTIVE.search(source.text)):
        text = Preprocessed(source.name, [Piece(source.text, Span(source, 0, len(source.text)), True)])
    else:
        text = preprocess(source, options)
    with text.placing_errors(), without_collecting():
        grammar = syntax.PRINTED if is_printed else syntax.PROGRAM
        statements = instantiated(text.source, grammar.parse(text.source))
        declarations = declarations_in(statements, text)
        if is_printed:
            declarations.is_printed = True
            declarations.parents |= {f"__{name}Constant": name for name in PRIMITIVE}
        return _ProgramReader(text, declarations, options.word_size).read(statements)


class ProgramTerms(TermReader):
    """Reads terms in which names mean what a program declares."""

    def __init__(self, source: Source, declarations: Declarations, context: Context) -> None:
        super().__init__(source, lambda name: context.full_name(path_of(name), declarations.relations))
        self.declarations, self.context = declarations, context

    def atom(self, node: Node, depth: int = 0) -> WrittenAtom:
        name, operands = node.children
        if not isinstance(operands, str):
            return super().atom(node, depth)
        return WrittenAtom(self.qualify(name), tuple(map(_plain_operand, _PLAIN_OPERAND.findall(operands))))

    def type_name(self, name: str) -> str:
        return self.context.full_type(name, self.declarations.types)

    def constant(self, token: Node, sign: int = 1) -> Expression:
        constant = super().constant(token, sign)
        return Call(f"{SOUFFLE_CAST}unsigned", (constant,)) if token.endswith("u") else constant

    def variable(self, name: Node) -> Expression:
        """`__INCL__` is a symbol that lists the places of the includes, which only Soufflé can spell."""
        return Call("@__INCL__", ()) if name == "__INCL__" else super().variable(name)


class _PrintedTerms(ProgramTerms):
    """In what `--show=transformed-ast` prints, operators are those of C, and symbols have no escapes."""

    def symbol(self, operator: str) -> str:
        return operator

    def value(self, token: Node) -> Value:
        return Text(token[1:-1])


class _ProgramReader:
    def __init__(self, text: Preprocessed, declarations: Declarations, bits: int | None) -> None:
        self.text, self.declarations, self.bits = text, declarations, bits
        self.assembly = Assembly(Dialect.SOUFFLE)
        self.directives: list[Directive] = []
        self.primitives = {
            relation: tuple(declarations.primitive(name) or "symbol" for name in types)
            for relation, types in declarations.columns.items()
        }

    def read(self, statements: Sequence[tuple[Node, Context]]) -> Program:
        for name, relation in self.declarations.relations.items():
            self.assembly.check_arity(name, len(relation.columns), relation.span)
            for qualifier in sorted(relation.qualifiers):
                self.directives += directives_of(qualifier, name, self.primitives[name], {})
        for node, context in statements:
            with self.assembly.statement():
                self.add(node, context)
        for name, relation in self.declarations.relations.items():
            if "eqrel" in relation.qualifiers:
                with self.assembly.statement():
                    self.add_equivalence(name, relation.span)
        return Program(
            *self.assembly.finish(),
            Dialect.SOUFFLE,
            directives=tuple(self.directives),
            column_types=self.primitives,
            declarations=self.declarations,
        )

    def place(self, node: Node) -> Span:
        return self.text.place(span_of(self.text.source, node))

    def add(self, node: Node, context: Context) -> None:
        reader = _PrintedTerms if self.declarations.is_printed else ProgramTerms
        terms = reader(self.text.source, self.declarations, context)
        match shape_of(node):
            case ("PLAIN_FACTS",):
                self.add_plain_facts(span_of(self.text.source, node), terms)
            case "fact", atom if _is_rule(atom):
                self.add_rule([atom], None, self.place(node), terms)
            case "fact", atom:
                self.add_fact(terms.atom(atom), self.place(node), context)
            case "rule", heads, body, *_:
                self.add_rule(heads.children, body, self.place(node), terms)
            case "transfer", kind, paths, *settings:
                for relation in map(terms.qualify, paths.children):
                    columns = self.primitives.get(relation, ())
                    self.directives += directives_of(kind[1:], relation, columns, settings_of(settings))

    def add_rule(self, heads: list[Node], body: Node | None, span: Span, terms: ProgramTerms) -> None:
        try:
            rules = [self.typed(rule) for rule in terms.rules(Tree("heads", heads), body)]
        except LimitError:
            rules = _outlines(heads, body, terms)
        rules = [rule for rule in rules if rule.heads[0].predicate not in terms.context.overridden]
        # An inlined relation gets the values of its variables from where it is used.
        is_inlined = any(self.declarations.has(rule.heads[0].predicate, "inline") for rule in rules)
        self.assembly.add_rule(
            rules if is_inlined else list(map(_grounded, rules)), span, must_be_safe=not is_inlined
        )

    def typed(self, rule: WrittenRule) -> WrittenRule:
        return typed(rule, self.declarations.columns, self.declarations, self.bits, default="number")

    def add_plain_facts(self, run: Span, terms: ProgramTerms) -> None:
        for fact in PlainFacts(self.assembly, terms.qualify, _plain_constant).read(run):
            if terms.context.overridden or "float" in self.primitives.get(fact.predicate, ()):
                self.add_fact(WrittenAtom(fact.predicate, fact.arguments), run, terms.context)
            else:
                self.assembly.facts.append(fact)

    def add_fact(self, atom: WrittenAtom, span: Span, context: Context) -> None:
        if atom.predicate not in context.overridden:
            self.assembly.add_fact(self.typed(WrittenRule((atom,), ())).heads[0], span)

    def add_equivalence(self, relation: str, span: Span) -> None:
        """The rules that Soufflé's proofs cite for an `eqrel`."""
        x, y, z = map(Variable, "xyz")
        laws: dict[str, list[tuple[Expression, Expression]]] = {
            "transitive": [(x, z), (x, y), (y, z)],
            "symmetric": [(x, y), (y, x)],
            "reflexive": [(x, x), (x, Wildcard())],
        }
        for law, pairs in laws.items():
            conclusion, *premises = (WrittenAtom(relation, pair) for pair in pairs)
            self.assembly.add_rule([WrittenRule((conclusion,), tuple(premises))], span, f"{relation}_{law}")


def _is_rule(fact: Node) -> bool:
    """Soufflé takes a fact with a range or an aggregate for a rule."""
    return any(
        it.data == "aggregate" or (it.data == "call" and it.children[0] == "range")
        for it in fact.iter_subtrees()
    )


def _grounded(rule: WrittenRule) -> WrittenRule:
    """Soufflé finds values through casts and aggregates in more ways than msoc. Such a rule is no error."""
    parts = parts_in(
        part for it in rule.body for part in operands_of(it) if isinstance(part, Call | Aggregate)
    )
    if not rule.unsupported and any(map(_is_cast_or_aggregate, parts)) and unsafe_variables(lower(rule)[0]):
        return replace(rule, unsupported="a variable whose value msoc cannot find")
    return rule


def _is_cast_or_aggregate(part: Expression) -> bool:
    return isinstance(part, Aggregate) or (isinstance(part, Call) and part.function.startswith(SOUFFLE_CAST))


def _outlines(heads: list[Node], body: Node | None, terms: TermReader) -> list[WrittenRule]:
    """For a rule past the limits: unusable rules that still tell which relations depend on which."""

    def outline(atom: Node) -> WrittenAtom:
        name, operands = atom.children
        listed = _PLAIN_OPERAND.findall(operands) if isinstance(operands, str) else items(operands)
        return WrittenAtom(terms.qualify(name), (Wildcard(),) * len(listed))

    parts = body.iter_subtrees_topdown() if body else ()
    premises = dict.fromkeys(outline(it) for it in parts if kind_of(it) == "atom")
    feature = "more branches or deeper nesting than the limits allow"
    return [WrittenRule((outline(head),), tuple(premises), feature) for head in heads]


@lru_cache(maxsize=4096)
def _plain_operand(text: str) -> Expression:
    if text[0] == '"':
        return Constant(text)
    if text.lstrip("-").isdecimal():
        return constant_of(int(text))
    return Wildcard() if text == "_" else Variable(text)


def _plain_constant(part: re.Match[str]) -> Constant:
    if part.lastgroup == "STRING":
        return Constant(part[0])
    return constant_of(as_printed(float(part[0])) if "." in part[0] else int(part[0]))
