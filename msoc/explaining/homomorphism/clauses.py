"""A homomorphism as the components of a spec with k = 1.

An input step gives `main` the root of its template, and `part1`, `part2`, … the other nodes. Rules whose
templates agree on something share that clause.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Constant, Term, Variable
from msoc.explaining.homomorphism.template import Template, occurrence
from msoc.spec.printing import show_name

MAIN = "main"


class Clause(NamedTuple):
    subject: str
    condition: str


class Component(NamedTuple):
    name: str
    domain: str
    clauses: list[Clause]


class Layout:
    """`templates` has those of the source rules that matter."""

    def __init__(self, source: Program, target: Program, templates: Mapping[Rule, Template]) -> None:
        self.source, self.target = source, target
        self.copies = {rule: root.premise for rule, root in templates.items() if root.premise is not None}
        """The rules whose template is just one of their premises, with its position."""
        self.templates = {rule: root for rule, root in templates.items() if rule not in self.copies}
        self._copied = {rule.head.predicate for rule in self.copies}

    def components(self) -> list[Component]:
        members: dict[str, list[Rule]] = defaultdict(list)
        sharers: dict[str, dict[Clause, list[Rule]]] = defaultdict(lambda: defaultdict(list))
        for rule, root in self.templates.items():
            names = _component_names(root)
            for node, name in names.items():
                members[name].append(rule)
                for clause in self._clauses(rule, node, names):
                    sharers[name][clause].append(rule)
        parts = [
            Component(name, _has_rule(rules), _guarded(sharers[name], everyone=rules))
            for name, rules in members.items()
            if name != MAIN
        ]
        return [self._main(sharers[MAIN]), *parts]

    def copy_edges(self) -> list[str]:
        """The ways in which `x` is a copy of its child `c`."""
        by_position = defaultdict(list)
        for rule, position in self.copies.items():
            by_position[position].append(rule)
        return [f"{_has_rule(rules)} and child[{at + 1}](c, x)" for at, rules in sorted(by_position.items())]

    def _main(self, sharers: Mapping[Clause, list[Rule]]) -> Component:
        rules, children = [], []
        if any(map(self._keeps_name, self.templates)):
            others = [
                rule
                for rule in self.templates
                if rule.name in self.target.rule_index and not self._keeps_name(rule)
            ]
            rules.append(Clause("rule *", _all(["rule[*](x)", _has_no_rule(others)])))
        if kept := [rule for rule in self.templates if self._keeps_children(rule)]:
            others = [rule for rule in self.templates if not self._keeps_children(rule)]
            chosen = _has_rule(kept) if len(kept) <= len(others) else _has_no_rule(others)
            children.append(Clause(f"child * = {MAIN}(c)", _all([chosen, "child[*](c, x)"])))
        specific = _guarded(sharers, everyone=None)
        rules += [clause for clause in specific if clause.subject.startswith("rule")]
        children += [clause for clause in specific if clause.subject.startswith("child")]
        root = Clause("root", "exists r. root(r) and StandsFor(x, r)" if self.copies else "root(x)")
        dropped = [rule for rule in self.source.rules if rule not in self.templates]
        return Component(
            MAIN, _has_no_rule(dropped), [*rules, *children, Clause("arg * = d", "arg[*](x, d)"), root]
        )

    def _keeps_name(self, rule: Rule) -> bool:
        index = self.templates[rule].rule
        return index is not None and self.target.rules[index].name == rule.name

    def _keeps_children(self, rule: Rule) -> bool:
        positions = [child.premise for child in self.templates[rule].children]
        return positions == list(range(len(rule.body))) and not any(
            self._may_be_copy(rule, at) for at in range(len(positions))
        )

    def _may_be_copy(self, rule: Rule, position: int) -> bool:
        literal = rule.body[position]
        return isinstance(literal, Atom) and literal.predicate in self._copied

    def _clauses(self, rule: Rule, node: Template, names: Mapping[Template, str]) -> Iterator[Clause]:
        """What the spec must say of this node, beyond the clauses of `main` that have a `*`."""
        is_main = names[node] == MAIN
        if node.rule is not None and not (is_main and self._keeps_name(rule)):
            yield Clause(f"rule {show_name(self.target.rules[node.rule].name)}", "")
        if not (is_main and self._keeps_children(rule)):
            for index, child in enumerate(node.children, 1):
                if child.premise is not None:
                    yield Clause(f"child {index} = {MAIN}(c)", self._premise(rule, child.premise))
                elif child in names:
                    yield Clause(f"child {index} = {names[child]}(x)", "")
        if not is_main:
            for index, term in self._open_arguments(node):
                if place := self._argument(rule, term):
                    yield Clause(f"arg {index} = d", place)

    def _premise(self, rule: Rule, position: int) -> str:
        if self._may_be_copy(rule, position):
            return f"exists y. child[{position + 1}](y, x) and StandsFor(c, y)"
        return f"child[{position + 1}](c, x)"

    def _open_arguments(self, node: Template) -> Iterator[tuple[int, Term]]:
        """The arguments that no atom below the node supplies: those of a stated fact, and computed ones."""
        arguments = list(enumerate(node.fact.arguments, 1))
        if node.rule is None:
            yield from arguments
            return
        rule = self.target.rules[node.rule]
        supplied = {term for literal in rule.body if isinstance(literal, Atom) for term in literal.arguments}
        for argument, written in zip(arguments, rule.head.arguments, strict=True):
            if isinstance(written, Variable) and written not in supplied:
                yield argument

    def _argument(self, rule: Rule, term: Term) -> str | None:
        if isinstance(term, Constant):
            return f"const[{PROGRAM_NOTATION.constant(term)}](d)" if term in self.source.constants else None
        child, index = occurrence(rule, term)
        if child is None:
            return f"arg[{index + 1}](x, d)"
        return f"exists c. child[{child + 1}](c, x) and arg[{index + 1}](c, d)"


def _component_names(root: Template) -> dict[Template, str]:
    """Built-in leaves that are no premise need no component: they are filled in."""
    made = [node for node in reversed(root.nodes) if node.premise is None and isinstance(node.fact, Atom)]
    return {node: f"part{number}" if number else MAIN for number, node in enumerate(made)}


def _guarded(sharers: Mapping[Clause, list[Rule]], everyone: Sequence[Rule] | None) -> list[Clause]:
    """Each clause for its own rules only. Rules come first, then children and arguments by index."""

    def order(clause: Clause) -> tuple[int, int]:
        kind, label = clause.subject.split()[:2]
        return ("rule", "child", "arg").index(kind), 0 if kind == "rule" else int(label)

    return [
        Clause(
            clause.subject,
            _all(["" if sharers[clause] == everyone else _has_rule(sharers[clause]), clause.condition]),
        )
        for clause in sorted(sharers, key=order)
    ]


def _has_rule(rules: Iterable[Rule]) -> str:
    return f"rule[{', '.join(show_name(rule.name) for rule in rules)}](x)"


def _has_no_rule(rules: Sequence[Rule]) -> str:
    return f"not {_has_rule(rules)}" if rules else ""


def _all(conditions: Iterable[str]) -> str:
    return " and ".join(filter(None, conditions))
