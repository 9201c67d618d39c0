"""What each clause gave each output node, as rows to draw. A fault does not stop it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence

from msoc.datalog import builtins
from msoc.datalog.matching import instance, match
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Constant, Literal, Variable, fill, form_of
from msoc.errors import Span
from msoc.formats.drawing.figure import Kind, Row, Rows, Section, children_first
from msoc.limits import Limits
from msoc.mso.reference.assembly import Assembly, OutputSteps
from msoc.mso.reference.budget import Budget
from msoc.mso.reference.formulas import FormulaJudge
from msoc.mso.reference.graph import Vertex, interpret, root_of, roots_of
from msoc.mso.reference.structure import structure_of
from msoc.mso.reference.transform import require_outputs
from msoc.mso.spec.core import Clause, Spec
from msoc.mso.spec.faults import SpecFault
from msoc.proofs.model import Proofs


class Trace:
    def __init__(self, limits: Limits) -> None:
        self.faults: list[SpecFault] = []
        """The first of each proof."""
        self._limits = limits
        self._roots: list[Row] = []
        self._clauses: dict[Span, None] = {}

    def add(self, spec: Spec, proofs: Proofs) -> None:
        """`proofs` are validated under the spec's source program."""
        require_outputs(spec, proofs)
        for proof in range(len(proofs)):
            budget = Budget(self._limits.max_steps, f"proof {proof} of {proofs.name}")
            structure = structure_of(proofs, proof, spec.source, self._limits, budget)
            goal = structure.nodes[0]
            if goal.rule is None:
                self._roots.append(Row(show_literal(goal.fact), Kind.DATABASE, remark="its own output"))
                continue
            conflicts: dict[Vertex, SpecFault] = {}
            vertices = interpret(spec, FormulaJudge(structure, self._limits, budget), conflicts)
            faults = list(conflicts.values())
            try:
                if not faults:
                    Assembly(spec.source, spec.target, structure, OutputSteps()).assemble(
                        root_of(spec, vertices, goal)
                    )
            except SpecFault as fault:
                faults.append(fault)
            self.faults += [fault.in_proof(spec, proofs.name, proof) for fault in faults[:1]]
            roots = [vertex for _, vertex in roots_of(spec, vertices)]
            self._roots += _Drawer(spec, faults, self._clauses).rows(roots, vertices, goal.fact)

    def figure(self, title: str) -> Rows:
        spans = sorted(self._clauses, key=lambda span: (span.source.name, span.start))
        clauses = Section("clauses", [f"{_place(span)}  {' '.join(span.text.split())}" for span in spans])
        alerts = dict.fromkeys(fault.diagnostics[0].message for fault in self.faults)
        return Rows(self._roots, title=title, alerts=list(alerts), sections=[clauses])


class _Drawer:
    """Of one proof. Facts are worked out from below, and keep the variables that nothing gave a value."""

    def __init__(self, spec: Spec, faults: Sequence[SpecFault], used: dict[Span, None]) -> None:
        self._target, self._faults, self._used = spec.target, faults, used
        self._drawn: dict[Vertex, tuple[Literal, Row]] = {}

    def rows(self, roots: Sequence[Vertex], vertices: Sequence[Vertex], goal: Literal) -> list[Row]:
        """After a fault, the steps that no root reaches follow. A missing child is often among them."""
        tops, reached = list(roots), set(children_first(roots, _children))
        strays = [vertex for vertex in vertices if self._faults and (vertex.rule or self._faults_at(vertex))]
        for vertex in reversed(children_first(strays, _children)):
            if vertex not in reached:
                tops.append(vertex)
                reached.update(children_first([vertex], _children))
        for vertex in children_first(tops, _children):
            if vertex.rule or vertex.children:
                self._drawn[vertex] = self._step(vertex)
        rows = [self._below(top, goal if top in roots else top.nodes[0].fact)[1] for top in tops]
        for row in rows[len(roots) :]:
            row.remark = "no root reaches this"
        return rows or [Row(show_literal(goal), Kind.FAULT, remark="no output node has a rule")]

    def _step(self, vertex: Vertex) -> tuple[Literal, Row]:
        rule = self._target.rules[self._target.rule_index[vertex.rule.rule]] if vertex.rule else None
        body, binding, children = rule.body if rule else (), dict[Variable, Constant](), dict[int, Row]()
        for index, (_, child) in sorted(vertex.children.items()):
            wanted = body[index - 1] if index <= len(body) else child.nodes[0].fact
            fact, children[index] = self._below(child, wanted)
            found = (match(wanted, fact) or {}).items()
            binding = {variable: value for variable, value in found if isinstance(value, Constant)} | binding
        fact = self._head(vertex, rule, binding) if rule else vertex.nodes[0].fact
        for index, literal in enumerate(body, 1):
            kind, remark = (
                (Kind.FAULT, "missing") if isinstance(literal, Atom) else (Kind.CHECKED, "by the rule")
            )
            shown = show_literal(instance(literal, binding))
            children.setdefault(index, Row(shown, kind, remark=f"child {index}: {remark}"))
        row = self._row(vertex, fact, Kind.STEP)
        row.label, row.children = rule.name if rule else "", [children[index] for index in sorted(children)]
        return fact, row

    def _head(self, vertex: Vertex, rule: Rule, binding: dict[Variable, Constant]) -> Literal:
        """Adds the values of the arguments and the computed ones to the binding."""
        given = {index: value.value for index, (_, value) in vertex.arguments.items()}
        for index, term in enumerate(rule.head.arguments, 1):
            if isinstance(term, Variable) and index in given:
                binding.setdefault(term, given[index])
        binding |= builtins.solve(rule, binding, self._target.dialect)
        terms = enumerate(instance(rule.head, binding).arguments, 1)
        return Atom(rule.head.predicate, tuple(given.get(index, term) for index, term in terms))

    def _below(self, vertex: Vertex, wanted: Literal) -> tuple[Literal, Row]:
        """A leaf is what its parent asks for, with the arguments of its first input node."""
        if vertex in self._drawn:
            return self._drawn[vertex]
        if vertex.rule or vertex.children:
            return wanted, Row(str(vertex.described()), Kind.FAULT, remark="it stands below itself")
        given = dict(enumerate(vertex.nodes[0].fact.arguments, 1))
        given |= {index: value.value for index, (_, value) in vertex.arguments.items()}
        terms = tuple(given.get(index, term) for index, term in enumerate(wanted.arguments, 1))
        fact = fill(form_of(wanted), terms)
        return fact, self._row(vertex, fact, Kind.DATABASE if isinstance(fact, Atom) else Kind.CHECKED)

    def _row(self, vertex: Vertex, fact: Literal, kind: Kind) -> Row:
        captions = [f"is {vertex.described()}", *self._gifts(vertex)]
        for fault in self._faults_at(vertex):
            kind, (problem,) = Kind.FAULT, fault.diagnostics
            captions += [
                problem.message,
                *(f"  {note}" for note in problem.notes if not note.startswith("at ")),
            ]
        return Row(show_literal(fact), kind, captions=captions)

    def _gifts(self, vertex: Vertex) -> Iterator[str]:
        """One line for each clause, with all that it gave."""
        given: list[tuple[Clause | None, str]] = [(vertex.root, "root"), (vertex.rule, "rule")]
        given += [(clause, f"child {index}") for index, (clause, _) in sorted(vertex.children.items())]
        given += [(clause, f"arg {index}") for index, (clause, _) in sorted(vertex.arguments.items())]
        by_place: dict[Span, list[str]] = {}
        for clause, what in given:
            if clause and clause.span:
                by_place.setdefault(clause.span, []).append(what)
        self._used |= dict.fromkeys(by_place)
        return (f"{_place(span)} gave {', '.join(gifts)}" for span, gifts in by_place.items())

    def _faults_at(self, vertex: Vertex) -> list[SpecFault]:
        return [fault for fault in self._faults if fault.node == vertex.described()]


def _children(vertex: Vertex) -> list[Vertex]:
    return [child for _, (_, child) in sorted(vertex.children.items())]


def _place(span: Span) -> str:
    return f"{os.path.basename(span.source.name)}:{span.line}"
