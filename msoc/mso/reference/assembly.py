"""From the output nodes to a valid proof, or to the fault that keeps them from being one."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from msoc.datalog import builtins
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, Variable, fill, form_of
from msoc.errors import Diagnostic, InputError
from msoc.fitting.completion import completed
from msoc.fitting.entailment import Assumptions
from msoc.mso.reference.graph import Vertex
from msoc.mso.reference.structure import Structure, TreeNode
from msoc.mso.spec import faults
from msoc.mso.spec.core import ArgClause, ChildClause, Clause, RuleClause

_Binding = dict[Variable, Constant]


class Step(NamedTuple):
    fact: Literal
    rule: str | None = None
    children: tuple[int, ...] = ()


class OutputSteps:
    """Output proofs, numbered children first. Equal subproofs get one number."""

    def __init__(self) -> None:
        self.all: list[Step] = []
        self.origins: set[tuple[int, int]] = set()
        """Each step with each node of the input that it came from."""
        self.replayed: dict[int, tuple[Vertex, RuleClause]] = {}
        """The steps that invent a null or have one of Nemo's aggregates, with where they came from."""
        self._numbers: dict[Step, int] = {}

    def add(self, step: Step, origins: Iterable[TreeNode] = ()) -> int:
        if step not in self._numbers:
            self._numbers[step] = len(self.all)
            self.all.append(step)
        self.origins.update((self._numbers[step], node.shared) for node in origins)
        return self._numbers[step]


class Assembly:
    def __init__(self, source: Program, target: Program, structure: Structure, steps: OutputSteps) -> None:
        self._source, self._target = source, target
        self._goal = structure.nodes[0].fact
        self._input_leaves = {node.fact for node in structure.nodes if node.rule is None}
        self._input_facts = {node.fact for node in structure.nodes}
        self._steps = steps
        self._asked_for: dict[Vertex, tuple[ChildClause, Literal]] = {}
        self._numbers: dict[Vertex, int] = {}

    def assemble(self, root: Vertex) -> int:
        for vertex in self._children_first(root):
            step = self._step(vertex, vertex.rule) if vertex.rule else self._leaf(vertex)
            self._numbers[vertex] = self._steps.add(step, vertex.nodes)
            if vertex.rule and self._rule(vertex.rule).is_replayed:
                self._steps.replayed.setdefault(self._numbers[vertex], (vertex, vertex.rule))
        if (fact := self._fact(root)) != self._goal:
            expected, found = show_literal(self._goal), show_literal(fact)
            raise faults.wrong_root(
                root.described(), expected=expected, found=found, clause=root.root or root.rule
            )
        return self._numbers[root]

    def _children_first(self, root: Vertex) -> list[Vertex]:
        below: dict[Vertex, list[Vertex]] = {}
        pending = [root]
        while pending:
            if (vertex := pending.pop()) not in below:
                self._check_shape(vertex)
                below[vertex] = [child for _, (_, child) in sorted(vertex.children.items())]
                pending += reversed(below[vertex])
        try:
            return list(TopologicalSorter(below).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
        clause = next(clause for clause, child in cycle[0].children.values() if child is cycle[1])
        raise faults.cycle(clause, [vertex.described() for vertex in cycle[:-1]])

    def _check_shape(self, vertex: Vertex) -> None:
        rule = self._rule(vertex.rule) if vertex.rule else None
        for index, (clause, child) in vertex.children.items():
            if rule is None or index > len(rule.body):
                raise faults.extra_child(vertex.described(), rule, clause, child.described())
            if not child.rule:
                self._ask_for(child, clause, rule.body[index - 1])
        if vertex.rule and rule:
            for index, literal in enumerate(rule.body, 1):
                if isinstance(literal, Atom) and index not in vertex.children:
                    raise faults.missing_child(vertex.described(), vertex.rule, rule, index)

    def _ask_for(self, leaf: Vertex, clause: ChildClause, literal: Literal) -> None:
        first, other = self._asked_for.setdefault(leaf, (clause, literal))
        if form_of(other) != form_of(literal):
            raise faults.leaf_kinds(
                leaf.described(), (first, show_literal(other)), (clause, show_literal(literal))
            )

    def _leaf(self, vertex: Vertex) -> Step:
        clause, kind = self._asked_for.get(vertex, (vertex.root, self._goal))
        arguments = dict(enumerate(vertex.nodes[0].fact.arguments, 1))
        arguments |= {index: value.value for index, (_, value) in vertex.arguments.items()}
        indices = range(1, len(kind.arguments) + 1)
        for index in indices:
            if index not in arguments:
                raise faults.missing_argument(vertex.described(), index)
        fact = fill(form_of(kind), tuple(arguments[index] for index in indices))
        if isinstance(fact, Atom):  # A built-in is judged with its parent.
            self._check_leaf(vertex, clause, fact)
        return Step(fact)

    def _step(self, vertex: Vertex, clause: RuleClause) -> Step:
        rule = self._rule(clause)
        binding, dialect = self._bind(vertex, clause, rule), self._target.dialect
        solved = builtins.solve(rule, binding, dialect)
        for index, term in enumerate(rule.head.arguments, 1):
            if isinstance(term, Variable):
                if term not in solved:
                    raise faults.missing_argument(vertex.described(), index, clause)
                binding[term] = value = solved[term]
                if term.is_existential and not value.text.startswith("_:") and index in vertex.arguments:
                    culprit, node = vertex.arguments[index][0], vertex.described()
                    raise faults.not_an_instance(
                        node, clause, rule, expected="a null", found=value.text, culprit=culprit
                    )
        binding = completed(rule, binding, (), dialect)
        children = []
        for index, literal in enumerate(rule.body, 1):
            fact = _instance(literal, binding)
            if not isinstance(fact, Atom):
                self._check_builtin(vertex, clause, fact)
            given = vertex.children.get(index)
            children.append(self._numbers[given[1]] if given else self._steps.add(Step(fact)))
        return Step(_instance(rule.head, binding), rule.name, tuple(children))

    def _bind(self, vertex: Vertex, clause: RuleClause, rule: Rule) -> _Binding:
        """The values that the vertex's children and arguments give to the variables of its rule."""
        binding: _Binding = {}

        def misfit(
            culprit: ChildClause | ArgClause, expected: str, found: str, child: Vertex | None
        ) -> Exception:
            node, below = vertex.described(), child.described() if child else None
            return faults.not_an_instance(
                node, clause, rule, expected=expected, found=found, culprit=culprit, child=below
            )

        for index, (child_clause, child) in sorted(vertex.children.items()):
            wanted, fact = _instance(rule.body[index - 1], binding), self._fact(child)
            if not _match_literal(wanted, fact, binding):
                raise misfit(child_clause, show_literal(wanted), show_literal(fact), child)
        for index, term in enumerate(rule.head.arguments, 1):
            if index in vertex.arguments:
                arg_clause, argument = vertex.arguments[index]
                if (expected := _value_of(term, argument.value, binding)) != argument.value:
                    raise misfit(arg_clause, expected.text, argument.value.text, None)
        return binding

    def _check_builtin(self, vertex: Vertex, clause: RuleClause, fact: Literal) -> None:
        verdict: bool | None = None
        if any(isinstance(term, Variable) for term in fact.arguments):
            verdict = False  # An equality should have given a value, but its other side is undefined.
        elif isinstance(fact, Comparison):
            verdict = builtins.holds(fact, self._target.dialect)
        if verdict is None:
            self._check_leaf(vertex, clause, fact)
        elif not verdict:
            raise faults.false_comparison(vertex.described(), clause, show_literal(fact))

    def _check_leaf(self, vertex: Vertex, clause: Clause | None, fact: Literal) -> None:
        if fact in self._input_leaves or fact in _stated_facts(self._target):
            return
        follows = Assumptions(self._target, self._source).follows
        if isinstance(fact, Atom) or not follows(fact, self._input_facts):
            raise faults.foreign_leaf(vertex.described(), show_literal(fact), clause)

    def _rule(self, clause: RuleClause) -> Rule:
        rule = self._target.rules[self._target.rule_index[clause.rule]]
        if rule.unsupported:
            message = (
                f"the output uses rule `{rule.name}`, which has {rule.unsupported}: proofs cannot use that"
            )
            raise InputError(Diagnostic(message, clause.span))
        return rule

    def _fact(self, vertex: Vertex) -> Literal:
        return self._steps.all[self._numbers[vertex]].fact


@lru_cache(maxsize=1)
def _stated_facts(program: Program) -> frozenset[Atom]:
    """With a name or without."""
    return frozenset([*program.facts, *(rule.head for rule in program.rules if not rule.body)])


def _instance(literal: Literal, binding: _Binding) -> Literal:
    return literal.substitute(lambda term: binding.get(term, term) if isinstance(term, Variable) else term)


def _match_literal(pattern: Literal, fact: Literal, binding: _Binding) -> bool:
    for term, value in zip(pattern.arguments, fact.arguments, strict=False):
        assert isinstance(value, Constant)
        _value_of(term, value, binding)
    return _instance(pattern, binding) == fact


def _value_of(term: Term, offered: Constant, binding: _Binding) -> Constant:
    """A variable that has no value yet takes the offered one."""
    return binding.setdefault(term, offered) if isinstance(term, Variable) else term
