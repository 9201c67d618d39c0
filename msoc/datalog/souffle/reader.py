"""Reads a Soufflé program: preprocesses it, parses it, instantiates its components and types its rules."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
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
from msoc.datalog.signatures import SOUFFLE_CAST, SOUFFLE_PREFIX
from msoc.datalog.souffle import syntax
from msoc.datalog.souffle.components import NameScope, instantiated
from msoc.datalog.souffle.declarations import PRIMITIVE, Declarations, Lattice, Passage
from msoc.datalog.souffle.declaring import declarations_in
from msoc.datalog.souffle.inference import typed
from msoc.datalog.souffle.lattices import joining_rule, spelt_out
from msoc.datalog.souffle.preprocessor.files import preprocess
from msoc.datalog.souffle.preprocessor.places import Preprocessed, TextPiece
from msoc.datalog.souffle.terms import TermReader, path_of
from msoc.datalog.souffle.transfers import directives_of, settings_of
from msoc.datalog.statements import ProgramAssembly
from msoc.datalog.terms import Aggregate, Atom, Call, Constant, Expression, Variable, Wildcard, WrittenAtom
from msoc.datalog.values import Text, Value, constant_of
from msoc.datalog.words import with_word_size
from msoc.errors import LimitError, Source, Span
from msoc.garbage import without_collecting

_PLAIN_OPERAND = re.compile(r'"[^"]*"|[-\w?]+')
_COUNTER = re.compile(r"autoinc|\$(?![A-Za-z_?])")


def read_program(source: Source, start: int, end: int | None, options: EngineOptions = NO_OPTIONS) -> Program:
    if start or end is not None:  # what lies outside is blanked, so that lines and columns stay
        source = Source(source.name, re.sub(r"[^\n]", " ", source.text[:start]) + source.text[start:end])
    if is_printed := bool(syntax.PRINTED_DIRECTIVE.search(source.text)):
        text = Preprocessed(source.name, [TextPiece(source.text, Span(source, 0, len(source.text)), True)])
    else:
        text = preprocess(source, options)
    return _read(text, options.word_size, is_printed=is_printed)


def read_for_run(program: Source | Program, options: EngineOptions) -> Program:
    """With all digits of each float, as tables have them. Soufflé's proofs show only six decimals."""
    bits = options.word_size
    if isinstance(program, Source):
        return with_word_size(_read(preprocess(program, options), bits, exact=True), bits)
    assert program.declarations and program.declarations.text
    terms = (term for literal in (*program.literals, *program.facts) for term in literal.arguments)
    if any(isinstance(term, Constant) and "#double>" in term.text for term in terms):
        program = _read(program.declarations.text, bits, exact=True)
    return with_word_size(program, bits)


def _read(text: Preprocessed, bits: int | None, *, is_printed: bool = False, exact: bool = False) -> Program:
    with text.placing_errors(), without_collecting():
        grammar = syntax.PRINTED if is_printed else syntax.PROGRAM
        statements = instantiated(text.source, grammar.parse(text.source))
        declarations = declarations_in(statements, text)
        if is_printed:
            declarations.is_printed = True
            declarations.parents |= {f"__{name}Constant": name for name in PRIMITIVE}
        return _ProgramReader(text, declarations, bits, exact).read(statements)


class ProgramTerms(TermReader):
    """Reads terms in which names mean what a program declares."""

    def __init__(self, source: Source, declarations: Declarations, context: NameScope) -> None:
        super().__init__(source, lambda name: context.full_name(path_of(name), declarations.relations))
        self.declarations, self.context = declarations, context

    def atom(self, node: Node, depth: int = 0) -> WrittenAtom:
        name, operands = node.children
        if not isinstance(operands, str):
            return super().atom(node, depth)
        return WrittenAtom(self.qualify(name), tuple(map(_plain_operand, _PLAIN_OPERAND.findall(operands))))

    def type_name(self, name: str) -> str:
        return self.context.full_type(name, self.declarations.types)

    def branch_name(self, name: str) -> str:
        return self.context.full_name(path_of(name), self.declarations.branches)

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
    def __init__(self, text: Preprocessed, declarations: Declarations, bits: int | None, exact: bool) -> None:
        self.text, self.declarations, self.bits, self.exact = text, declarations, bits, exact
        self.counts = bool(_COUNTER.search(text.source.text))
        self.assembly = ProgramAssembly(Dialect.SOUFFLE)
        self.directives: list[Directive] = []
        self.primitives = {
            relation: tuple(declarations.primitive(name) or "symbol" for name in types)
            for relation, types in declarations.columns.items()
        }

    def read(self, statements: Sequence[tuple[Node, NameScope]]) -> Program:
        for name, relation in self.declarations.relations.items():
            self.assembly.check_arity(name, len(relation.columns), relation.span)
            for qualifier in sorted(relation.qualifiers):
                self.directives += directives_of(qualifier, name, self.primitives[name], {})
        for node, context in sorted(statements, key=lambda it: kind_of(it[0]) != "lattice"):
            with self.assembly.statement():
                self.add(node, context)
        for name, relation in self.declarations.relations.items():
            if "eqrel" in relation.qualifiers:
                with self.assembly.statement():
                    self.add_equivalence(name, relation.span)
            if joining := joining_rule(name, self.declarations):
                with self.assembly.statement():
                    self.assembly.add_rule([self.typed(joining)], relation.span, f"{name}_lub")
        return Program(
            *self.assembly.finish(),
            Dialect.SOUFFLE,
            directives=tuple(self.directives),
            column_types=self.primitives,
            declarations=self.declarations,
            fact_places=self.assembly.places(),
        )

    def place(self, node: Node) -> Span:
        return self.text.place(span_of(self.text.source, node))

    def add(self, node: Node, context: NameScope) -> None:
        reader = _PrintedTerms if self.declarations.is_printed else ProgramTerms
        terms = reader(self.text.source, self.declarations, context)
        match shape_of(node):
            case ("PLAIN_FACTS",):
                self.add_plain_facts(span_of(self.text.source, node), terms)
            case "fact", atom if _is_rule(atom):
                self.add_rule([atom], None, node, terms)
            case "fact", atom:
                fact = terms.atom(atom)
                self.note("fact", [fact.predicate], span_of(self.text.source, node))
                self.add_fact(fact, self.place(node), context)
            case "rule", heads, body, *_:
                self.add_rule(heads.children, body, node, terms)
            case "subsumption", beaten, better, body, *_:
                whole = Tree("conjunction", [beaten, better, body])
                self.add_subsumption(beaten, whole, self.place(node), terms)
            case "lattice", name, *entries:
                given = {
                    str(key): terms.expression(it)
                    for key, it in zip(entries[::2], entries[1::2], strict=True)
                }
                lub, glb = (getattr(given.get(key), "function", None) for key in ("Lub", "Glb"))
                self.declarations.lattices[terms.type_name(name)] = Lattice(given.get("Bottom"), lub, glb)
            case "transfer", kind, paths, *settings:
                for relation in map(terms.qualify, paths.children):
                    columns = self.primitives.get(relation, ())
                    self.directives += directives_of(kind[1:], relation, columns, settings_of(settings))

    def note(self, kind: str, relations: Iterable[str], span: Span) -> None:
        self.declarations.passages += (Passage(kind, name, span.start, span.end) for name in relations)

    def add_subsumption(self, beaten: Node, whole: Node, span: Span, terms: ProgramTerms) -> None:
        for written in terms.rules(Tree("heads", [beaten]), whole):
            rule = replace(lower(self.typed(written), span)[0], written=None)
            if isinstance(first := rule.body[0], Atom):  # each `_` has become two variables
                rule = replace(rule, head=first)
            if rule.head.predicate not in terms.context.overridden:
                self.declarations.subsumptions.setdefault(rule.head.predicate, []).append(rule)

    def add_rule(self, heads: list[Node], body: Node | None, statement: Node, terms: ProgramTerms) -> None:
        span = self.place(statement)
        try:
            written = terms.rules(Tree("heads", heads), body)
            rules = [self.typed(it) for rule in written for it in spelt_out(rule, self.declarations)]
        except LimitError:
            rules = _outlines(heads, body, terms)
        rules = [rule for rule in rules if rule.heads[0].predicate not in terms.context.overridden]
        whole = span_of(self.text.source, statement)
        if self.counts and _COUNTER.search(whole.text) and any(map(has_counter, rules)):
            self.note("counter", {rule.heads[0].predicate for rule in rules}, whole)
        # An inlined relation gets the values of its variables from where it is used.
        is_inlined = any(self.declarations.has(rule.heads[0].predicate, "inline") for rule in rules)
        self.assembly.add_rule(
            rules if is_inlined else list(map(_grounded, rules)), span, must_be_safe=not is_inlined
        )

    def typed(self, rule: WrittenRule) -> WrittenRule:
        declared = self.declarations
        default = None if declared.is_printed else "number"  # Soufflé prints `1u` as `1`
        return typed(rule, declared.columns, declared, self.bits, default=default, exact=self.exact)

    def add_plain_facts(self, run: Span, terms: ProgramTerms) -> None:
        relations = set()
        for fact, start in PlainFacts(self.assembly, terms.qualify, _plain_constant).read(run):
            relations.add(fact.predicate)
            if terms.context.overridden or "float" in self.primitives.get(fact.predicate, ()):
                span = Span(run.source, start, run.end)
                self.add_fact(WrittenAtom(fact.predicate, fact.arguments), span, terms.context)
            else:
                self.assembly.state(fact, run.source, start)
        self.note("fact", sorted(relations), run)

    def add_fact(self, atom: WrittenAtom, span: Span, context: NameScope) -> None:
        if atom.predicate not in context.overridden:
            self.assembly.add_fact(self.typed(WrittenRule((atom,), ())).heads[0], span, self.exact)
            if not all(isinstance(operand, Constant) for operand in atom.operands):
                self.declarations.computed_facts.append(atom)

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


def has_counter(rule: WrittenRule) -> bool:
    parts = parts_in(operand for it in (*rule.heads, *rule.body) for operand in operands_of(it))
    return any(isinstance(part, Call) and part.function == SOUFFLE_PREFIX["autoinc"] for part in parts)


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
    return constant_of(float(part[0]) if "." in part[0] else int(part[0]))
