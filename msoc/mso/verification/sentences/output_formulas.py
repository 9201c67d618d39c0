"""The output of a spec, as formulas about its input."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from enum import Enum
from functools import partial

from msoc.datalog.program import Rule
from msoc.datalog.terms import Constant, Literal, form_of
from msoc.fixpoints import reachable
from msoc.mso.spec import core
from msoc.mso.spec.core import ArgClause, ChildClause, Clause, Component, Formula, RuleClause, Spec, Var
from msoc.mso.spec.faults import root_clauses
from msoc.mso.verification.logic import (
    CompiledFormula,
    Nodes,
    all_of,
    any_of,
    closure,
    element,
    no,
    remembered,
    some,
)

VALUE = element("d")


class Precision(Enum):
    """How far a formula follows the edges of the output. Following fewer makes it hold more often."""

    NO_EDGE = 0
    ONE_EDGE = 1
    EXACT = 2


class ComponentNodes:
    """The output nodes of one component. Its relations take such a node first, and imply its domain."""

    def __init__(self, component: Component, spec: Spec) -> None:
        self.component = component
        self.is_unary = len(component.variables) == 1
        self.domain = CompiledFormula(component.variables, component.domain)
        named = {clause.rule for clause in component.clauses if isinstance(clause, RuleClause)}
        self.rules = [rule for rule in spec.target.rules if rule.name in named]
        self.parents: list[ComponentNodes] = []
        self.children: dict[int, list[ComponentNodes]] = {}
        """For each position, the families that its clauses name."""
        self.child_clauses = [clause for clause in component.clauses if isinstance(clause, ChildClause)]
        self._spec = spec

    def nodes(self, name: str) -> Nodes:
        return tuple(Var(f"{name}.{at}") for at, _ in enumerate(self.component.variables))

    def clause(self, clause: Clause, nodes: Nodes, *named: Var) -> Formula:
        """The clause holds at `nodes` of the value or child that it names, whatever the child's domain."""
        renaming = dict(zip(self.component.variables, nodes, strict=True))
        equalities = []
        for variable, actual in zip(clause.named, named, strict=True):
            if renaming.setdefault(variable, actual) != actual:
                equalities.append(core.Equal(renaming[variable], actual))
        condition = self._condition(clause, tuple(renaming))
        return all_of(self.domain(nodes), condition(*renaming.values()), *equalities)

    @remembered
    def _condition(self, clause: Clause, variables: Nodes) -> CompiledFormula:
        return CompiledFormula(variables, clause.condition)

    def has_rule(self, rules: Iterable[Rule]) -> CompiledFormula:
        return self._has_rule(frozenset(rule.name for rule in rules))

    @remembered
    def _has_rule(self, names: frozenset[str]) -> CompiledFormula:
        x = self.nodes("x")
        clauses = (it for it in self.component.clauses if isinstance(it, RuleClause) and it.rule in names)
        return CompiledFormula(x, any_of(self.clause(clause, x) for clause in clauses))

    def is_step(self, nodes: Nodes) -> Formula:
        return self.has_rule(self.rules)(nodes)

    def is_leaf(self, nodes: Nodes) -> Formula:
        return all_of(self.domain(nodes), no(self.is_step(nodes)))

    @remembered
    def edge_by(self, clause: ChildClause) -> CompiledFormula:
        child = self.child_in(clause)
        x, y = self.nodes("x"), child.nodes("y")
        return CompiledFormula(x + y, all_of(self.clause(clause, x, *y), child.domain(y)))

    @remembered
    def edge(self, position: int | None, child: ComponentNodes) -> CompiledFormula:
        """To the child at this position, or at any."""
        x, y = self.nodes("x"), child.nodes("y")
        if position is None:
            return CompiledFormula(x + y, any_of(self.edge(at, child)(x, y) for at in self.children))
        clauses = (
            c for c in self.child_clauses if (c.index, c.component) == (position, child.component.name)
        )
        return CompiledFormula(x + y, any_of(self.edge_by(clause)(x, y) for clause in clauses))

    def has_child(self, position: int, nodes: Nodes) -> Formula:
        """Clause by clause, since one automaton for all would need a state for each set of child indices."""
        return any_of(self._answers(it)(nodes) for it in self.child_clauses if it.index == position)

    @remembered
    def _answers(self, clause: ChildClause) -> CompiledFormula:
        x, y = self.nodes("x"), self.child_in(clause).nodes("y")
        return CompiledFormula(x, some(y, self.edge_by(clause)(x, y)))

    def child_in(self, clause: ChildClause) -> ComponentNodes:
        return next(it for it in self.children[clause.index] if it.component.name == clause.component)

    def argument(self, position: int, nodes: Nodes, value: Var) -> Formula:
        """A clause gives this element of the input as the argument."""
        return any_of(gives(nodes, value) for gives, _ in self._arguments(position))

    def has_argument(self, position: int, nodes: Nodes) -> Formula:
        """A clause gives the argument: an element of the input, or a new constant."""
        relations = [
            *(applies for _, applies in self._arguments(position)),
            *self.new_constants(position).values(),
        ]
        return any_of(applies(nodes) for applies in relations)

    @remembered
    def new_constants(self, position: int) -> dict[Constant, CompiledFormula]:
        """Each constant that the source lacks, with the nodes that get it as this argument."""
        x, ways = self.nodes("x"), defaultdict(list)
        for clause in self._arg_clauses(position):
            if isinstance(clause.value, Constant):
                ways[clause.value].append(self.clause(clause, x))
        return {constant: CompiledFormula(x, any_of(found)) for constant, found in ways.items()}

    @remembered
    def _arguments(self, position: int) -> list[tuple[CompiledFormula, CompiledFormula]]:
        x = self.nodes("x")
        clauses = (clause for clause in self._arg_clauses(position) if clause.named)
        relations = (CompiledFormula((*x, VALUE), self.clause(clause, x, VALUE)) for clause in clauses)
        return [(gives, CompiledFormula(x, some([VALUE], gives(x, VALUE)))) for gives in relations]

    def _arg_clauses(self, position: int) -> list[ArgClause]:
        return [it for it in self.component.clauses if isinstance(it, ArgClause) and it.index == position]

    @remembered
    def root(self) -> CompiledFormula:
        x = self.nodes("x")
        if root_clauses(self._spec):
            clauses = (clause for clause in self.component.clauses if isinstance(clause, core.RootClause))
            return CompiledFormula(x, any_of(self.clause(clause, x) for clause in clauses))
        parents = (some(y := it.nodes("y"), it.edge(None, self)(y, x)) for it in self.parents)
        return CompiledFormula(x, all_of(self.is_step(x), no(any_of(parents))))

    @remembered
    def counts(self, precision: Precision) -> CompiledFormula:
        """Holds wherever the root reaches. Among nodes of one dimension, `EXACT` holds nowhere else."""
        x = self.nodes("x")
        if precision is Precision.NO_EDGE:
            return CompiledFormula(x, core.Truth(True))
        above = reachable([self], lambda family: family.parents)
        if precision is Precision.EXACT:
            if not all(family.is_unary for family in above):
                return self.counts(Precision.ONE_EDGE)
            steps = {(parent, child): parent.edge(None, child) for child in above for parent in child.parents}
            return CompiledFormula(x, closure({family: family.root() for family in above}, steps, self, x[0]))
        parents = (some(y := it.nodes("y"), it.edge(None, self)(y, x), it.is_step(y)) for it in self.parents)
        return CompiledFormula(x, any_of([self.root()(x), *parents]))

    @remembered
    def asked_forms(self) -> list[Literal]:
        """All that the parents' rules may ask of these nodes."""
        return list(
            dict.fromkeys(
                form_of(literal)
                for parent in self.parents
                for rule in parent.rules
                for position, literal in enumerate(rule.body, 1)
                if self in parent.children.get(position, [])
            )
        )

    @remembered
    def asked_for(self, forms: frozenset[Literal], precision: Precision) -> CompiledFormula:
        """The rule of a parent that counts has one of these forms at the node's position."""
        x, ways = self.nodes("x"), []
        for parent in self.parents:
            y = parent.nodes("y")
            for position in parent.children:
                asks = parent.has_rule(rules_with(parent.rules, position, forms.__contains__))
                ways.append(some(y, parent.edge(position, self)(y, x), asks(y), parent.counts(precision)(y)))
        return CompiledFormula(x, any_of(ways))


def families_of(spec: Spec) -> list[ComponentNodes]:
    families = {component.name: ComponentNodes(component, spec) for component in spec.components}
    for family in families.values():
        for position, name in sorted({(clause.index, clause.component) for clause in family.child_clauses}):
            family.children.setdefault(position, []).append(families[name])
            if family not in families[name].parents:
                families[name].parents.append(family)
    return list(families.values())


def rules_with(rules: Iterable[Rule], position: int, fits: Callable[[Literal], bool]) -> list[Rule]:
    """Those whose body has a form that fits at this position."""
    return [rule for rule in rules if position <= len(rule.body) and fits(form_of(rule.body[position - 1]))]


def derived_by(rules: Iterable[Rule], node: Var) -> Formula:
    """One of these source rules derives the input node."""
    names = frozenset(rule.name for rule in rules)
    return core.HasRule(names, node) if names else core.Truth(False)


def input_form(spec: Spec, fits: Callable[[Literal], bool]) -> CompiledFormula:
    """The input node's fact has a form that fits. Only its parent's rule tells the form of a built-in."""
    node, parent, rules = Var("x"), Var("y"), spec.source.rules
    asking = partial(rules_with, rules, fits=fits)
    below = (
        some([parent], core.Child(position, node, parent), derived_by(asking(position), parent))
        for position in range(1, spec.source.max_body + 1)
    )
    return CompiledFormula(
        [node], any_of([derived_by((r for r in rules if fits(form_of(r.head))), node), *below])
    )
