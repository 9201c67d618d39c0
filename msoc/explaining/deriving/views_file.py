"""Reads the file of `--views`: views and templates, in the words of a derived spec's comments."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from msoc.datalog.arities import arities
from msoc.datalog.builtins import evaluate_or_spell
from msoc.datalog.literals import variables_in
from msoc.datalog.lowering import lower
from msoc.datalog.nemo import syntax
from msoc.datalog.nemo.terms import TermReader
from msoc.datalog.parsing import Node, kind_of, span_of
from msoc.datalog.program import Program, Rule, WrittenRule
from msoc.datalog.terms import Atom, Builtin, Literal, Term, Variable, Wildcard, WrittenAtom
from msoc.datalog.values import Undefined
from msoc.errors import Source, Span, suggestion
from msoc.explaining.homomorphism.advice import Advice
from msoc.explaining.homomorphism.template import Hole, HoleFilling, Premise, Template
from msoc.explaining.homomorphism.views import GUARD, View, implication, view_of

_REASON = "a reason (`by RULE`, `from child 1`, `by child 1`, `the hole`, `stated`, `built-in` or `as above`)"
_GRAMMAR = replace(
    syntax.PROGRAM,
    files=("nemo", "views"),
    starts=("advice",),
    words={
        **syntax.PROGRAM.words,
        **dict.fromkeys(("_BY", "FILLING", "PREMISE", "STATED", "BUILT_IN", "HOLE", "ABOVE"), _REASON),
        **dict.fromkeys(("_CASE", "_GUARDS", "_NOTHING", "PARAMETER"), ""),
        **{"_MEANS": "`means`", "_RULE": "`rule`", "_GIVES": "`gives`", "RULE_NAME": "the name of a rule"},
    },
    advise=lambda slip: (
        "a view is written `p(?x) means q(?x, ?y), r(?y) .`" if slip.span.text == ":-" else None
    ),
    resume=lambda text, position: None,
)


def read_advice(source: Source, original: Program, rewritten: Program) -> Advice:
    return _Reader(source, original, rewritten).read()


class _Line(NamedTuple):
    """One whose children are still being read."""

    node: Node
    indent: int
    children: list[Template]


class _Reader(TermReader):
    def __init__(self, source: Source, original: Program, rewritten: Program) -> None:
        super().__init__(source, {**rewritten.prefixes, **original.prefixes}, original.base)
        self._original, self._rewritten = original, rewritten
        self.predicates = {*arities(original), *arities(rewritten)}
        self._views: dict[str, dict[View, Span]] = defaultdict(dict)
        self._templates: dict[str, list[Template]] = defaultdict(list)
        self._lines: dict[Template, Span] = {}

    def read(self) -> Advice:
        statements: list[tuple[Node, list[Node]]] = []
        for node in _GRAMMAR.parse(self.source).children:
            if kind_of(node) != "line":
                statements.append((node, []))
            elif statements and kind_of(statements[-1][0]) == "heading":
                statements[-1][1].append(node)
            else:
                self.refuse("a template starts with a line `rule NAME gives`", node)
        for node, lines in statements:
            if kind_of(node) == "view":
                self._view(node)
            elif kind_of(node) == "heading":
                self._heading(node, lines)
            else:
                for name in node.children:
                    self._require(self.name(name), None, self._rewritten, name)
                    self._views[self.name(name)][GUARD] = span_of(self.source, node)
        return Advice(dict(self._views), dict(self._templates), self._lines)

    def _view(self, node: Node) -> None:
        call, *parts = node.children
        head = self.atom(call)
        self._require(head.predicate, len(head.operands), self._rewritten, call)
        groups = [part.children if kind_of(part) == "implication" else [part] for part in parts]
        body = tuple(self._literal(part) for group in groups for part in group)
        rule = lower(WrittenRule((head,), body))[0]
        literals = iter(rule.body)
        pairs = [[next(literals) for _ in group] for group in groups] + [[equality] for equality in literals]
        plain = [rule.head, *(pair[0] for pair in pairs if len(pair) == 1)]
        outside = {term for literal in plain for term in literal.arguments}
        outside.update(it for pair in pairs for it in pair[-1].arguments if it not in pair[0].arguments)
        meaning = []
        for pair, part in zip(pairs, [*parts, *[node] * len(pairs)], strict=False):
            if len(pair) == 1:
                meaning.append(pair[0])
            elif isinstance(pair[0], Atom) and isinstance(pair[1], Atom):
                meaning.append(implication(pair[0], pair[1], set(variables_in(pair[0].arguments)) - outside))
            else:
                self.refuse("both sides of `->` must be atoms", part)
        self._views[head.predicate][view_of(rule.head.arguments, meaning)] = span_of(self.source, node)

    def _literal(self, node: Node) -> WrittenAtom | Builtin:
        literal = self.literal(node)
        if self.unsupported:
            self.refuse(f"a view or template cannot have {self.unsupported}", node)
        if isinstance(literal, WrittenAtom):
            self._require(literal.predicate, len(literal.operands), self._original, node)
        return literal

    def _require(self, predicate: str, arity: int | None, program: Program, node: Node) -> None:
        known = arities(program)
        if predicate not in known:
            message = f"{self._called(program)} has no predicate `{predicate}`"
            self.refuse(message, node, *suggestion(predicate, known))
        if arity not in (None, known[predicate]):
            self.refuse(f"`{predicate}` has arity {known[predicate]} in {self._called(program)}", node)

    def _called(self, program: Program) -> str:
        return "the original" if program is self._original else "the rewritten program"

    def _rule_number(self, token: Node, program: Program) -> int:
        try:
            name = json.loads(token, strict=False) if token.startswith('"') else str(token)
        except ValueError:
            self.refuse("this name has a backslash that starts no escape", token)
        if name not in program.rule_index:
            notes = suggestion(name, program.rule_index)
            self.refuse(f"{self._called(program)} has no rule `{name}`", token, *notes)
        return program.rule_index[name]

    def _heading(self, node: Node, lines: Sequence[Node]) -> None:
        rule = self._rewritten.rules[self._rule_number(node.children[0], self._rewritten)]
        if not lines:
            self.refuse("the template is missing", node)
        earlier: dict[Literal, Template] = {}
        path = [_Line(node, -1, self._templates[rule.name])]
        for line in (*lines, None):
            indent = self._indent(line) if line else 0
            while path[-1].indent >= indent:
                done = path.pop()
                path[-1].children.append(self._template(done, rule, earlier))
            path.append(_Line(line, indent, []))

    def _indent(self, line: Node) -> int:
        span = span_of(self.source, line)
        return len(self.source.text[span.start - span.column + 1 : span.start].expandtabs())

    def _template(self, line: _Line, rule: Rule, earlier: dict[Literal, Template]) -> Template:
        node, children = line.node, tuple(line.children)
        fact, reason = self._fact(node.children[0]), node.children[1]
        if reason.type == "RULE_NAME":
            number = self._rule_number(reason, self._original)
            made = Template(fact, number, children)
            needed = sum(isinstance(it, Atom) for it in self._original.rules[number].body)
            given = sum(isinstance(it.fact, Atom) for it in children)
            if given != needed:
                self.refuse(f"this line has {given} atoms below it, but its rule has {needed}", node)
        elif len(children) != (reason.type == "FILLING"):
            wanted = "one line below it, for the hole" if reason.type == "FILLING" else "no line below it"
            self.refuse(f"a line with `{reason}` has {wanted}", node)
        elif reason.type == "ABOVE":
            if fact not in earlier:
                self.refuse("no line above proves this fact", node)
            return earlier[fact]
        elif reason.type in ("PREMISE", "FILLING"):
            position = int(reason.split()[-1]) - 1
            if not 0 <= position < len(rule.body):
                self.refuse(f"rule `{rule.name}` has no child {position + 1}", reason)
            made = Template(fact, premise=Premise(position, 0))
            made = HoleFilling(fact, children=(made, *children)) if children else made
        elif (reason.type == "BUILT_IN") == isinstance(fact, Atom):
            self.refuse(
                f"`{reason}` cannot be said of {'an atom' if isinstance(fact, Atom) else 'a built-in'}", node
            )
        else:
            made = Hole(fact) if reason.type == "HOLE" else Template(fact)
        earlier[fact], self._lines[made] = made, span_of(self.source, node)
        return made

    def _fact(self, node: Node) -> Literal:
        literal = self._literal(node)
        if not isinstance(literal, WrittenAtom):
            return literal
        terms: list[Term] = []
        for operand in literal.operands:
            if isinstance(operand, Wildcard):
                operand = Variable(f"_ {node.meta.start_pos} {len(terms)}")
            elif not isinstance(operand, Term):
                try:
                    if variables_in([operand]):
                        raise Undefined
                    operand = evaluate_or_spell(operand, self._original.dialect)
                except Undefined:
                    self.refuse("the arguments in a template are variables and constants", node)
            terms.append(operand)
        return Atom(literal.predicate, tuple(terms))
