"""Reads a Soufflé program."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from msoc.datalog.parsing import Node, items, kind_of, shape_of, span_of, too_deep
from msoc.datalog.plain_facts import PlainFacts
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Dialect, Directive, Program, WrittenAtom, WrittenRule
from msoc.datalog.souffle import syntax
from msoc.datalog.souffle.floats import primitive_type, with_floats
from msoc.datalog.souffle.functions import as_printed
from msoc.datalog.souffle.preprocessor import Preprocessor
from msoc.datalog.souffle.terms import TermReader, symbol_content
from msoc.datalog.statements import Assembly, refuse
from msoc.datalog.terms import Constant, Variable, Wildcard
from msoc.datalog.values import Text, constant_of
from msoc.errors import Diagnostic, LimitError, Source, Span, suggestion
from msoc.limits import MAX_NESTING

_MAX_INSTANTIATED = 200_000
_NEMO_FORMATS = {"symbol": "string", "number": "int", "unsigned": "int", "float": "double", "record": "any"}


@dataclass(frozen=True)
class _Statement:
    source: Source
    node: Node
    instance: str = ""
    """`g.` for a statement of the component that `.init g` instantiates."""
    overridden: frozenset[str] = frozenset()
    """The relations whose rules and facts in this statement do not count."""

    @property
    def kind(self) -> str:
        return kind_of(self.node)

    @property
    def span(self) -> Span:
        return span_of(self.source, self.node)


def read_program(source: Source, start: int, end: int | None) -> Program:
    if start or end is not None:  # what lies outside is blanked, so that lines and columns stay
        source = Source(source.name, re.sub(r"[^\n]", " ", source.text[:start]) + source.text[start:end])
    return _ProgramReader().read(list(_Expansion().of_file(source)))


class _Expansion:
    """Puts included files and instances of components in their place."""

    def __init__(self) -> None:
        self.preprocessor = Preprocessor()
        self.components: dict[str, _Statement] = {}
        self.instantiated = 0

    def of_file(self, source: Source) -> Iterator[_Statement]:
        source = self.preprocessor.process(source)
        return self.instantiate(self.statements(source, syntax.PROGRAM.parse(source)), {}, 0)

    def statements(self, source: Source, block: Node) -> list[_Statement]:
        found = []
        for node in block.children:
            if kind_of(node) != "include":
                found.append(_Statement(source, node))
            elif included := self.preprocessor.included_file(node.children[0], source):
                found += self.statements(included, syntax.PROGRAM.parse(included))
            else:
                refuse("an include needs a line of its own and the name of a file", span_of(source, node))
        self.components.update({s.node.children[0].children[0]: s for s in found if s.kind == "component"})
        return found

    def instantiate(
        self, block: list[_Statement], given: Mapping[str, str], depth: int
    ) -> Iterator[_Statement]:
        for statement in block:
            if statement.kind == "instance":
                name, template = statement.node.children
                yield from self.members(statement, template, f"{statement.instance}{name}.", given, depth + 1)
            else:
                yield statement

    def members(
        self, user: _Statement, template: Node, instance: str, given: Mapping[str, str], depth: int
    ) -> Iterator[_Statement]:
        """The statements of a component and of its bases. `given` has the arguments of the enclosing one."""
        if depth > MAX_NESTING:
            raise too_deep(user.span)
        word, parameters = template.children
        name, *arguments = (given.get(word, word) for word in (word, *items(parameters)))
        if not (component := self.components.get(name)):
            refuse(f"there is no component `{name}`", user.span, *suggestion(name, self.components))
        head, bases, body = component.node.children
        given = {**given, **dict(zip(items(head.children[1]), arguments, strict=False))}
        own = [replace(statement, instance=instance) for statement in self.statements(component.source, body)]
        self.instantiated += 1 + len(own)
        if self.instantiated > _MAX_INSTANTIATED:
            raise LimitError(Diagnostic("the instances of components make this program too large", user.span))
        overridden = {instance + s.node.children[0] for s in own if s.kind == "override"}
        for base in bases.children:
            for inherited in self.members(component, base, instance, given, depth + 1):
                yield replace(inherited, overridden=inherited.overridden | overridden)
        yield from self.instantiate(own, given, depth)


class _ProgramReader:
    def __init__(self) -> None:
        self.assembly = Assembly(Dialect.SOUFFLE)
        self.parents: dict[str, str] = {}
        self.columns: dict[str, tuple[str, ...]] = {}
        self.qualified: dict[str, dict[str, Span]] = defaultdict(dict)
        """For each qualifier, the relations that have it."""
        self.directives: list[Directive] = []

    def read(self, statements: list[_Statement]) -> Program:
        for step in (self.define_type, self.declare, self.add):
            for statement in statements:
                with self.assembly.statement():
                    step(statement)
        for relation, span in self.qualified["eqrel"].items():
            with self.assembly.statement():
                self.add_equivalence(relation, span)
        rules, facts = self.assembly.finish()
        return Program(
            rules, facts, Dialect.SOUFFLE, directives=tuple(self.directives), column_types=self.columns
        )

    def define_type(self, statement: _Statement) -> None:
        match shape_of(statement.node):
            case "subtype", name, parent, *_:
                self.parents[str(name)] = str(parent)
            case "record_type" | "symbol_type" | "number_type" as kind, name, *_:
                self.parents[str(name)] = kind.removesuffix("_type")

    def declare(self, statement: _Statement) -> None:
        if statement.kind != "declaration":
            return
        names, columns, qualifiers = statement.node.children
        types = tuple(primitive_type(column.children[1], self.parents) for column in items(columns))
        for relation in (statement.instance + name for name in names.children):
            self.assembly.check_arity(relation, len(types), statement.span)
            self.columns[relation] = types
            for qualifier in (word for word in qualifiers.children if kind_of(word) == "QUALIFIER"):
                self.qualified[qualifier][relation] = statement.span
                self.add_transfer(qualifier, relation, {})

    def full_name(self, name: str, instance: str) -> str:
        """The innermost instance that declares the relation has it."""
        while instance and instance + name not in self.columns:
            instance = instance[: instance.rfind(".", 0, -1) + 1]
        return instance + name

    def add(self, statement: _Statement) -> None:
        terms = TermReader(statement.source, lambda name: self.full_name(name, statement.instance))
        match shape_of(statement.node):
            case ("PLAIN_FACTS",):
                self.add_plain_facts(statement)
            case "fact", atom:
                self.add_fact(terms.atom(atom), statement)
            case "rule", heads, body, *_:
                rules = [with_floats(rule, self.columns) for rule in terms.rules(heads, body)]
                if statement.instance:
                    kept = (rule for rule in rules if rule.heads[0].predicate not in statement.overridden)
                    rules = [replace(rule, unsupported="a component") for rule in kept]
                # An inlined relation gets the values of its variables from where it is used.
                inlined = any(rule.heads[0].predicate in self.qualified["inline"] for rule in rules)
                self.assembly.add_rule(rules, statement.span, must_be_safe=not inlined)
            case "transfer", kind, paths, *settings:
                values = {key: _setting(value) for key, value in (setting.children for setting in settings)}
                for path in paths.children:
                    self.add_transfer(kind[1:], terms.qualify(path), values)

    def add_plain_facts(self, statement: _Statement) -> None:
        reader = PlainFacts(
            self.assembly, lambda name: self.full_name(name, statement.instance), _plain_constant
        )
        for fact in reader.read(statement.span):
            if statement.overridden or "float" in self.columns.get(fact.predicate, ()):
                self.add_fact(WrittenAtom(fact.predicate, fact.arguments), statement)
            else:
                self.assembly.facts.append(fact)

    def add_fact(self, atom: WrittenAtom, statement: _Statement) -> None:
        if atom.predicate not in statement.overridden:
            (typed,) = with_floats(WrittenRule((atom,), ()), self.columns).heads
            self.assembly.add_fact(typed, statement.span)

    def add_equivalence(self, relation: str, span: Span) -> None:
        """The rules that Soufflé's proofs cite for an `eqrel`."""
        x, y, z = map(Variable, "xyz")
        for law, *pairs in (
            ("transitive", (x, z), (x, y), (y, z)),
            ("symmetric", (x, y), (y, x)),
            ("reflexive", (x, x), (x, Wildcard())),
        ):
            conclusion, *premises = (WrittenAtom(relation, pair) for pair in pairs)
            self.assembly.add_rule([WrittenRule((conclusion,), tuple(premises))], span, f"{relation}_{law}")

    def add_transfer(self, kind: str, relation: str, settings: Mapping[str, str]) -> None:
        """Notes `.input` and `.output` as the directives with which Nemo would do the same."""
        name = PROGRAM_NOTATION.predicate(relation)
        if kind == "input":
            file, delimiter = (
                PROGRAM_NOTATION.constant(constant_of(Text(settings.get(key, default))))
                for key, default in (("filename", f"{relation}.facts"), ("delimiter", "\t"))
            )
            reader = f"dsv{{delimiter = {delimiter}, " if "delimiter" in settings else "tsv{"
            formats = ", ".join(_NEMO_FORMATS[column] for column in self.columns.get(relation, ()))
            options = [f"resource = {file}", *[f"format = ({formats},)"] * bool(formats)]
            options += ["ignore_headers = true"] * (settings.get("headers") == "true")
            self.directives.append(
                Directive("import", relation, f"@import {name} :- {reader}{', '.join(options)}}} .")
            )
        elif kind in ("output", "printsize"):
            self.directives.append(Directive("output", relation, f"@output {name} ."))


def _plain_constant(part: re.Match[str]) -> Constant:
    if part.lastgroup == "STRING":
        return Constant(part[0])
    return constant_of(as_printed(float(part[0])) if "." in part[0] else int(part[0]))


def _setting(value: str) -> str:
    try:
        return symbol_content(value) if value.startswith('"') else str(value)
    except ValueError:
        return value[1:-1]
