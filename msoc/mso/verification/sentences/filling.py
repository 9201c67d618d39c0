"""The arguments of the output for one example, whose values are mere names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

from msoc.datalog.builtins import evaluate
from msoc.datalog.literals import is_assumed
from msoc.datalog.program import Rule
from msoc.datalog.terms import (
    Comparison,
    Constant,
    Expression,
    Literal,
    Term,
    Variable,
    substitute_in,
    terms_in,
)
from msoc.datalog.values import Undefined, Unknown
from msoc.fixpoints import reachable
from msoc.limits import Limits
from msoc.mso.reference.budget import Budget
from msoc.mso.reference.formulas import FormulaJudge
from msoc.mso.reference.graph import Vertex, interpret, root_of
from msoc.mso.reference.structure import structure_of
from msoc.mso.spec.core import Spec
from msoc.mso.spec.faults import SpecFault
from msoc.mso.verification.builtins import is_equality
from msoc.mso.verification.sentences.bindings import HEAD, Source, Sources, bindings_of
from msoc.proofs.model import Proofs


class Filling:
    """It checks nothing, and leaves out what it cannot tell. Raises `LimitError`."""

    def __init__(self, spec: Spec, example: Proofs, limits: Limits) -> None:
        budget = Budget(limits.max_steps, example.name)
        structure = structure_of(example, 0, spec.source, limits, budget)
        self.root = structure.nodes[0]
        self.constants = {*spec.source.constants, *spec.target.constants, *spec.new_constants}
        """Those of the rules, and what was computed from them."""
        self.values: dict[Vertex, dict[int, Term]] = {}
        """For each node that counts, its arguments by position."""
        self.definitions: list[Comparison] = []
        """The values that only the output computes. Each gets a variable."""
        self.demands: defaultdict[Comparison, list[Comparison]] = defaultdict(list)
        """For each comparison in a target rule, its instances that are no leaves of the input."""
        self._target = spec.target
        self._leaves = {node.fact for node in structure.nodes if not node.rule}
        self._results = dict(_computations(node.fact for node in structure.nodes))
        with suppress(SpecFault, CycleError):
            top = root_of(spec, interpret(spec, FormulaJudge(structure, limits, budget)), self.root)
            below = {vertex: _children(vertex) for vertex in reachable([top], _children)}
            for vertex in TopologicalSorter(below).static_order():
                given = {position: it.value for position, (_, it) in vertex.arguments.items()}
                self.values[vertex] = self._filled_in(vertex) | given

    def _filled_in(self, vertex: Vertex) -> dict[int, Term]:
        if not vertex.rule:
            return dict(enumerate(vertex.nodes[0].fact.arguments, 1))
        known = self._solve(vertex, self._target.rules[self._target.rule_index[vertex.rule.rule]])
        return {position: value for binding, value in known.items() for position in binding.own_positions}

    def _solve(self, vertex: Vertex, rule: Rule) -> dict[Sources, Term]:
        bindings, known = bindings_of(rule), {}
        for binding in bindings.values():
            if value := next(filter(None, (self._offer(vertex, it) for it in binding.witnesses)), None):
                known[binding] = value
        nearby = dict(_computations(child.fact for child in vertex.nodes[0].children))
        computations = list(_computations(rule.body))
        for call, term in computations * len(computations):  # often enough for any chain of them
            if all(bindings[it] in known for it in terms_in(call)):
                ground = substitute_in(call, lambda it: known[bindings[it]])
                if bindings[term] not in known:
                    known[bindings[term]] = self._result(ground, nearby)
        for literal in rule.body:
            if isinstance(literal, Comparison) and all(bindings[it] in known for it in literal.arguments):
                fact = literal.substitute(lambda it: known[bindings[it]])
                is_given = any(it in self._leaves or it in self.definitions for it in (fact, fact.mirrored()))
                if not (is_given or is_equality(literal) or is_assumed(literal)):
                    self.demands[literal].append(fact)
        return known

    def _offer(self, vertex: Vertex, source: Source) -> Term | None:
        if isinstance(source, Constant):
            return source
        if source.child == HEAD:
            given = vertex.arguments.get(source.position)
            return given[1].value if given else None
        child = vertex.children.get(source.child)
        return self.values[child[1]].get(source.position) if child else None

    def _result(self, call: Expression, nearby: Mapping[Expression, Term]) -> Term:
        """What a leaf of the input calls it, or its value if it is made of constants, or a new variable."""
        if named := nearby.get(call) or self._results.get(call):
            return named
        if self.constants.issuperset(terms_in(call)):
            with suppress(Undefined, Unknown):
                self.constants.add(value := evaluate(call, self._target.dialect))
                return value
        self._results[call] = variable = Variable(f"computed {len(self.definitions)}")
        self.definitions.append(Comparison("=", variable, call))
        return variable


def _children(vertex: Vertex) -> list[Vertex]:
    return [child for _, child in vertex.children.values()]


def _computations(literals: Iterable[Literal]) -> Iterator[tuple[Expression, Term]]:
    for literal in literals:
        if isinstance(literal, Comparison) and literal.operator == "=":
            for call, term in ((literal.left, literal.right), (literal.right, literal.left)):
                if not isinstance(call, Term) and isinstance(term, Term):
                    yield call, term
