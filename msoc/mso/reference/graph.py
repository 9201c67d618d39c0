"""The output nodes, and what the clauses say of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from msoc.mso.reference.atoms import Assignment
from msoc.mso.reference.formulas import FormulaJudge
from msoc.mso.reference.structure import TreeNode, Value
from msoc.mso.spec import core, faults
from msoc.mso.spec.core import ArgClause, ChildClause, Clause, Component, RootClause, RuleClause, Spec, Var


@dataclass(eq=False, repr=False)
class Vertex:
    """An output node. Whatever a clause gives it is kept with that clause, for messages."""

    component: Component
    nodes: tuple[TreeNode, ...]
    rule: RuleClause | None = None
    root: RootClause | None = None
    children: dict[int, tuple[ChildClause, Vertex]] = field(default_factory=dict)
    arguments: dict[int, tuple[ArgClause, Value]] = field(default_factory=dict)

    def described(self) -> faults.OutputNode:
        return faults.OutputNode(self.component, tuple(node.described() for node in self.nodes))


_Vertices = dict[tuple[str, tuple[TreeNode, ...]], Vertex]


def interpret(
    spec: Spec, model: FormulaJudge, conflicts: dict[Vertex, faults.SpecFault] | None = None
) -> list[Vertex]:
    """The first conflict is raised, unless `conflicts` collects them. The earlier clause then holds."""
    vertices: _Vertices = {}
    for component in spec.components:
        for values in model.answers(component.variables, component.domain):
            nodes = _tuple(component.variables, values)
            vertices[component.name, nodes] = Vertex(component, nodes)
    new_element = cache(lambda constant: Value(constant, in_program=False))
    for component in spec.components:
        for clause in component.clauses:
            variables = tuple(dict.fromkeys((*component.variables, *clause.named)))
            in_domain = core.And((clause.condition, component.domain), span=clause.span)
            for values in model.answers(variables, in_domain):
                vertex = vertices[component.name, _tuple(component.variables, values)]
                try:
                    if not isinstance(clause, ArgClause):
                        _apply(clause, vertex, values, vertices)
                    elif isinstance(clause.value, Var):
                        _give_argument(clause, vertex, values[clause.value.name])
                    else:
                        _give_argument(clause, vertex, new_element(clause.value))
                except faults.SpecFault as conflict:
                    if conflicts is None:
                        raise
                    conflicts.setdefault(vertex, conflict)
    return list(vertices.values())


def roots_of(spec: Spec, vertices: list[Vertex]) -> list[tuple[Clause, Vertex]]:
    if faults.root_clauses(spec):
        return [(vertex.root, vertex) for vertex in vertices if vertex.root]
    with_parent = {child for vertex in vertices for _, child in vertex.children.values()}
    return [(vertex.rule, vertex) for vertex in vertices if vertex.rule and vertex not in with_parent]


def root_of(spec: Spec, vertices: list[Vertex], input_root: TreeNode) -> Vertex:
    roots = roots_of(spec, vertices)
    if not roots:
        raise faults.no_root(spec, input_root.described())
    if len(roots) > 1:
        raise faults.two_roots(*((clause, vertex.described()) for clause, vertex in roots[:2]))
    return roots[0][1]


def _tuple(variables: Sequence[Var], values: Assignment) -> tuple[TreeNode, ...]:
    return tuple(values[variable.name] for variable in variables)


def _give_argument(clause: ArgClause, vertex: Vertex, value: Value) -> None:
    earlier, other = vertex.arguments.setdefault(clause.index, (clause, value))
    if other is not value:
        raise faults.two_arguments(
            vertex.described(), (earlier, other.value.text), (clause, value.value.text)
        )


def _apply(clause: Clause, vertex: Vertex, values: Assignment, vertices: _Vertices) -> None:
    match clause:
        case RootClause():
            vertex.root = vertex.root or clause
        case RuleClause():
            vertex.rule = vertex.rule or clause
            if vertex.rule.rule != clause.rule:
                raise faults.two_rules(vertex.described(), vertex.rule, clause)
        case ChildClause() if child := vertices.get((clause.component, _tuple(clause.arguments, values))):
            first, other = vertex.children.setdefault(clause.index, (clause, child))
            if other is not child:
                raise faults.two_children(
                    vertex.described(), (first, other.described()), (clause, child.described())
                )
