"""Reads a Nemo rule file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from lark import Token

from msoc.datalog.literals import variables_in
from msoc.datalog.nemo import syntax
from msoc.datalog.nemo.terms import TermReader
from msoc.datalog.parsing import Node, items, kind_of, shape_of, span_of
from msoc.datalog.plain_facts import PART, PlainFacts, token_of
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Dialect, Directive, Program
from msoc.datalog.signatures import NEMO_FUNCTIONS, TESTS
from msoc.datalog.statements import ProgramAssembly
from msoc.datalog.terms import Constant, Expression, Wildcard
from msoc.datalog.values import Text, constant_of, typed_value, unsigned_zero
from msoc.errors import Source, suggestion

_CANONICAL = re.compile(r'-?[1-9][0-9]{0,17}|"[^"\\\r\n]*"|(?!true|false)([A-Za-z][A-Za-z0-9_]*)')
_APPLIED = re.compile(r"\b(\w++)\(")
_OLD_SOURCE = re.compile(
    r"@source\s+(<[^>]*>|[\w:%]+)\s*[\[(](?:[^:]*+:\s*load-(csv|tsv|rdf)\s*\(\s*(\"[^\"]*\"))?"
)


def read_program(source: Source, start: int, end: int | None, parameters: Mapping[str, str]) -> Program:
    statements: list[Node] = syntax.PROGRAM.parse(source, "start", start, end).children
    reader = _ProgramReader(source, whole_file=end is None)
    reader.terms.given = given_parameters(parameters)
    return reader.read(statements)


def given_parameters(parameters: Mapping[str, str]) -> dict[str, Expression]:
    """Those of a command line, by their names with `$`."""
    return {f"${name.removeprefix('$')}": _given_value(name, str(text)) for name, text in parameters.items()}


def _given_value(name: str, text: str) -> Expression:
    source = Source(f"parameter {name}", text)
    node = syntax.PROGRAM.parse(source, "lone_term").children[0]
    reader = TermReader(source)
    if variables_in([value := reader.expression(node)]) or isinstance(value, Wildcard):
        reader.refuse("the value of a parameter cannot have variables", node)
    return value


class _ProgramReader:
    def __init__(self, source: Source, *, whole_file: bool) -> None:
        self.source = source
        self.whole_file = whole_file
        self.terms = TermReader(source)
        self.assembly = ProgramAssembly(Dialect.NEMO)
        self.directives: list[Directive] = []
        self.predicates: set[str] = set()
        self.plain_facts = PlainFacts(self.assembly, self.terms.name, self.plain_constant)

    def read(self, statements: list[Node]) -> Program:
        # A prefix, a base and a parameter hold in the whole file, also before their line.
        self.terms.predicates = self.predicates
        trees = [statement for statement in statements if not isinstance(statement, Token)]
        for step, nodes in ((self.define, trees), (self.note_predicates, statements), (self.add, statements)):
            for node in nodes:
                with self.assembly.statement():
                    step(node)
        parameters = dict(self.terms.given)
        for name, definition in self.terms.parameters.items():
            with self.assembly.statement():
                if definition is not None and name not in parameters:
                    parameters[name] = self.terms.expression(definition)
        rules, facts = self.assembly.finish()
        prefixes, base = self.terms.prefixes, self.terms.base
        directives, places = tuple(self.directives), self.assembly.places()
        return Program(rules, facts, Dialect.NEMO, prefixes, base, parameters, directives, fact_places=places)

    def define(self, node: Node) -> None:
        terms = self.terms
        match shape_of(node):
            case "prefix", name, iri:
                if terms.prefixes.setdefault(str(name or ""), iri[1:-1]) != iri[1:-1]:
                    terms.refuse(f"the prefix `{name or ''}:` is declared twice", node)
            case "base", iri:
                if terms.base:
                    terms.refuse("the base is declared twice", node)
                terms.base = iri[1:-1]
            case "parameter", name, value:
                if name in terms.parameters:
                    terms.refuse(f"the parameter `{name}` is declared twice", node)
                terms.parameters[str(name)] = value

    def note_predicates(self, node: Node) -> None:
        """Nemo takes `and(…)` for its function. An author who gives it rules or facts does not."""
        match kind_of(node):
            case "PLAIN_FACTS":
                self.predicates.update(self.terms.base + name for name in set(_APPLIED.findall(node)))
            case "rule":
                heads = (head for head in items(node.children[2]) if kind_of(head) == "call")
                names = [*(head.children[0] for head in heads), *_binding_tests(node.children[3])]
                self.predicates.update(self.terms.base + name for name in names)
            case "import_":
                self.predicates.add(self.terms.base + node.children[0])

    def add(self, node: Node) -> None:
        match kind_of(node):
            case "PLAIN_FACTS":
                for fact, start in self.plain_facts.read(span_of(self.source, node)):
                    self.assembly.state(fact, self.source, start)
            case "rule":
                self.add_rule(node)
            case "import_" | "export":
                self.add_transfer(node)
            case "output":
                for predicate in map(self.terms.name, node.children):
                    self.add_directive("output", predicate, "")
            case "old_source":
                self.add_old_source(node.children[0])
            case "parameter" if node.children[1] is None and node.children[0] not in self.terms.given:
                self.directives.append(Directive("parameter", "", f"@parameter {node.children[0]} ."))

    def plain_constant(self, part: re.Match[str]) -> Constant:
        canonical = _CANONICAL.fullmatch(part[0])
        if canonical and not (canonical[1] and self.terms.base):
            return Constant(part[0])
        if language := part["language"]:
            return constant_of(Text(part["STRING"][1:-1], language))
        if part["datatype"] and (name := PART.match(part.string, *part.span("datatype"))):
            with self.terms.blaming(token_of(part)):
                return constant_of(
                    unsigned_zero(typed_value(part["STRING"][1:-1], self.terms.name(token_of(name))))
                )
        return self.terms.constant(token_of(part))

    def add_rule(self, node: Node) -> None:
        attributes, label, heads, body = node.children
        span = span_of(self.source, node)
        name = self.rule_name(attributes, label)
        written = self.terms.rule(heads, body)
        if name is None and body is None:
            for head in written.heads:
                # A fact over a parameter without a value is one of those that the engine is given.
                if not (written.unsupported and variables_in(head.operands)):
                    self.assembly.add_fact(head, span)
        else:
            # Nemo lets rules share a name. A spec, which refers to them by it, does not.
            may_repeat = self.whole_file and not label
            display = self.display(attributes)
            self.assembly.add_rule([written], span, name, may_repeat_name=may_repeat, display=display)

    def display(self, attributes: Node) -> Expression | None:
        for key, arguments in (attribute.children for attribute in attributes.children):
            if key == "display" and len(items(arguments)) == 1:
                return self.terms.expression(arguments.children[0])
        return None

    def rule_name(self, attributes: Node, label: Token | None) -> str | None:
        name = label[:-1] if label else None
        for attribute in attributes.children:
            key, arguments = attribute.children[0], items(attribute.children[1])
            if key != "name":
                if near := suggestion(key, ["name"]):
                    self.terms.refuse(f"there is no attribute `{key}`", key, *near)
                continue
            if [kind_of(argument) for argument in arguments] != ["STRING"]:
                self.terms.refuse('a name is one string, as in `#[name("base")]`', attribute)
            if name is not None:
                self.terms.refuse("this rule has two names", attribute)
            name = self.terms.content(arguments[0])
        return name

    def add_directive(self, kind: str, predicate: str, rest: str) -> None:
        self.directives.append(
            Directive(kind, predicate, f"@{kind} {PROGRAM_NOTATION.predicate(predicate)}{rest} .")
        )

    def add_transfer(self, node: Node) -> None:
        name, settings, guards = node.children
        span = span_of(self.source, settings)
        text = "".join(self.resolved_text(settings, span.start, span.end))
        conditions = (PROGRAM_NOTATION.literal(self.terms.literal(guard)) for guard in items(guards))
        self.add_directive(
            node.data.rstrip("_"), self.terms.name(name), " :- " + ", ".join([text, *conditions])
        )

    def resolved_text(self, node: Node, start: int, end: int) -> Iterator[str]:
        """The text as written, in pieces, but for what depends on a prefix or a parameter."""
        tokens = (
            child for tree in node.iter_subtrees() for child in tree.children if isinstance(child, Token)
        )
        for token in sorted(tokens, key=lambda token: token.start_pos or 0):
            if token.type in ("PREFIXED", "PARAMETER", "FORMAT_STRING"):
                span = span_of(self.source, token)
                yield self.source.text[start : span.start]
                yield PROGRAM_NOTATION.expression(self.terms.expression(token))
                start = span.end
        yield self.source.text[start:end]

    def add_old_source(self, token: Token) -> None:
        span = span_of(self.source, token)
        found = _OLD_SOURCE.match(self.source.text, span.start, span.end)
        name = found and PART.fullmatch(self.source.text, *found.span(1))
        if not found or not name:
            self.terms.refuse('expected a line such as `@source p[2]: load-csv("p.csv") .`', token)
        predicate = self.terms.name(token_of(name))
        if found[2]:
            self.add_directive("import", predicate, f" :- {found[2]}{{resource = {found[3]}}}")
        else:  # today's Nemo has nothing like it
            self.directives.append(Directive("import", predicate, "% " + " ".join(token.split())))


def _binding_tests(body: Node | None) -> Iterator[str]:
    """Names such as `and`, spelt unlike the function, where a variable can only get its value from them."""
    doubtful, bound = [], set()
    for literal in items(body.children[0] if body else None):
        match shape_of(literal):
            case "call", name, terms if name not in TESTS and NEMO_FUNCTIONS.get(name.upper()) in TESTS:
                doubtful.append((name, _variables(items(terms))))
            case "call", _, terms:
                bound |= _variables(items(terms))
            case "infix", left, "=", right:
                bound |= _variables([left, right])
    return (name for name, variables in doubtful if variables - (bound - {"_"}))


def _variables(terms: list[Node]) -> set[str]:
    return {str(term) for term in terms if kind_of(term) in ("VARIABLE", "ANONYMOUS")}
