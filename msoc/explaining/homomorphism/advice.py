"""Views and templates that the user gives. They take the place of guesses, and are tested like those."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

from msoc.datalog.matching import instance, match
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Literal, Variable
from msoc.errors import Diagnostic, Span
from msoc.explaining.comparisons import unknowns
from msoc.explaining.homomorphism.cases import StepKind
from msoc.explaining.homomorphism.frozen import Frozen
from msoc.explaining.homomorphism.prover import MAX_EFFORT, Prover
from msoc.explaining.homomorphism.search import TemplateSearch, context_of, open_hole
from msoc.explaining.homomorphism.target import Target
from msoc.explaining.homomorphism.template import Hole, HoleFilling, Template, nodes_of
from msoc.explaining.homomorphism.views import Implication, View, parameters, show_meaning, sides_of

_MOST_READINGS = 64
"""Of one template, where several premises fit a line."""

_Binding: TypeAlias = dict[Variable, Any]


@dataclass(frozen=True)
class Advice:
    views: Mapping[str, Mapping[View, Span]] = field(default_factory=dict)
    """By predicate. Each of its steps must give one of them."""
    templates: Mapping[str, Sequence[Template]] = field(default_factory=dict)
    """By the name of a rewritten rule, as they were written: facts are patterns, a premise has no slot yet, a
    step may lack its built-ins, and a filling has as its first child any premise of the right position."""
    lines: Mapping[Template, Span] = field(default_factory=dict)

    @property
    def implications(self) -> list[Implication]:
        literals = (literal for views in self.views.values() for view in views for literal in view.literals)
        predicates = (literal.predicate for literal in literals if isinstance(literal, Atom))
        return [predicate for predicate in predicates if isinstance(predicate, Implication)]


NO_ADVICE = Advice()


class _Reading(NamedTuple):
    """What the lines of a written template so far stand for."""

    binding: _Binding
    nodes: dict[Template, Template]


class AdvisedProver(Prover):
    """Takes a written template wherever one proves a literal of the goal, and searches for the others."""

    def __init__(self, target: Target, source: Program, advice: Advice) -> None:
        super().__init__(target, source)
        self._advice = advice
        self._fitting: set[Template] = set()
        self._faults: dict[Template, Diagnostic] = {}

    def misfits(self, *, only_tried: bool) -> list[Diagnostic]:
        """For each written template that has fitted no step, the line at which it last failed."""
        unused = "no output needs this fact of such a step; is it in the view of the rule's head?"
        roots = (root for roots in self._advice.templates.values() for root in roots)
        return [
            self._faults.get(root) or Diagnostic(unused, self._advice.lines[root])
            for root in roots
            if root not in self._fitting and (root in self._faults or not only_tried)
        ]

    def templates(self, step: StepKind, goal: View, effort: int | None = None) -> tuple[Template, ...] | None:
        written = self._advice.templates.get(step.production.rule.name)
        if not written or not (frozen := self.freeze(step.production, step.views)):
            return super().templates(step, goal, effort)
        binding: _Binding = dict(zip(parameters(len(frozen.head)), frozen.head, strict=True))
        roots: dict[int, Template] = {}
        for slot, literal in enumerate(goal.literals):
            fits = (it for root in written for it in self._proofs_of(literal, binding, root, step, frozen))
            if found := next(fits, None):
                roots[slot], binding = found, match(literal, found.fact, binding) or binding
        if not roots:
            return super().templates(step, goal, effort)
        names = dict(zip(binding, parameters(len(binding)), strict=True))
        others = {slot: instance(it, names) for slot, it in enumerate(goal.literals) if slot not in roots}
        if others:
            wider = replace(frozen, head=tuple(binding.values()))
            if not (searched := self.search(wider, View(tuple(others.values())), effort or MAX_EFFORT)):
                return None
            roots.update(zip(others, searched, strict=True))
        return tuple(roots[slot] for slot in range(len(roots)))

    def _proofs_of(
        self, literal: Literal, binding: _Binding, root: Template, step: StepKind, frozen: Frozen
    ) -> Iterator[Template]:
        lines, sides = nodes_of([root]), sides_of(literal)
        wanted = sides[1] if sides else literal
        is_alike = getattr(wanted, "predicate", None) == getattr(root.fact, "predicate", None)
        if not is_alike or bool(sides) != any(isinstance(line, Hole) for line in lines):
            return
        hole, values = open_hole(literal, binding) or (None, binding)
        rule = step.production.rule
        written = (
            *rule.head.arguments,
            *(it for atom in step.production.atoms.values() for it in atom.arguments),
        )
        given = zip(written, (*frozen.head, *(it for atom in frozen.atoms for it in atom)), strict=True)
        readings = [_Reading({name: value for name, value in given if isinstance(name, Variable)}, {})]
        for line in lines:
            longer = (it for reading in readings for it in self._read(line, reading, frozen, hole))
            if not (fitting := list(islice(longer, _MOST_READINGS))):
                self._faults[root] = self._fault(line, readings[0], frozen, hole)
                return
            readings = fitting
        for proof in (reading.nodes[root] for reading in readings):
            whole = context_of(literal, values, proof) if sides else proof
            if whole and match(literal, whole.fact, binding) is not None:
                self._fitting.add(root)
                yield whole
        needed = _shown([instance(literal, binding)])
        fault = f"the template must prove {needed}" + ", with one use of the hole" * bool(sides)
        self._faults[root] = Diagnostic(fault, self._advice.lines[root])

    def _read(
        self, line: Template, reading: _Reading, frozen: Frozen, hole: Hole | None
    ) -> Iterator[_Reading]:
        if line not in self._advice.lines:  # the context of a filling, which that chooses
            yield reading
            return
        for node in self._meanings(line, reading, frozen, hole):
            binding: _Binding | None = match(line.fact, node.fact, reading.binding)
            for test in line.children if line.rule is not None else ():
                if binding is not None and not isinstance(test.fact, Atom):
                    matches = (match(test.fact, child.fact, binding) for child in node.children)
                    binding = next((it for it in matches if it is not None), None)
            if binding is not None:
                yield _Reading(binding, {**reading.nodes, line: node})

    def _meanings(
        self, line: Template, reading: _Reading, frozen: Frozen, hole: Hole | None
    ) -> Iterator[Template]:
        """What the line's reason allows, whatever fact it names."""
        if isinstance(line, Hole):
            yield from filter(None, [hole])
        elif isinstance(line, HoleFilling):
            argument = reading.nodes[line.children[1]]
            for context in _supplied(line.children[0], frozen):
                if isinstance(fact := context.fact, Atom) and isinstance(kind := fact.predicate, Implication):
                    bound: _Binding = dict(zip(parameters(len(fact.arguments)), fact.arguments, strict=True))
                    if match(kind.hole, argument.fact, bound) is not None:
                        yield HoleFilling(
                            kind.applied(fact.arguments, argument.fact), children=(context, argument)
                        )
        elif line.rule is not None:
            body = self.target.program.rules[line.rule].body
            children = [reading.nodes[it] for it in line.children if isinstance(it.fact, Atom)]
            positions = [at for at, literal in enumerate(body) if isinstance(literal, Atom)]
            known = replace(frozen, premises={**frozen.premises, **dict.fromkeys(children, 1)})
            atoms = dict(zip(positions, children, strict=True))
            yield from filter(
                None, [TemplateSearch(known, self.target, MAX_EFFORT).step_from(line.rule, atoms)]
            )
        elif line.premise:
            yield from _supplied(line, frozen)
        elif not isinstance(line.fact, Atom):  # the step above checks it
            yield Template(instance(line.fact, reading.binding))
        elif not unknowns(line.fact, reading.binding):
            fact = instance(line.fact, reading.binding)
            yield from [Template(fact)] * self.target.states(fact)

    def _fault(self, line: Template, reading: _Reading, frozen: Frozen, hole: Hole | None) -> Diagnostic:
        meanings = _shown([node.fact for node in self._meanings(line, reading, frozen, hole)])
        if isinstance(line, Hole):
            fault = f"the hole is {meanings}" if hole else "this hole has a variable that the head lacks"
        elif source := line.children[0].premise if isinstance(line, HoleFilling) else line.premise:
            supplied = _shown([node.fact for node in _supplied(Template(line.fact, premise=source), frozen)])
            fault = f"child {source.position + 1} does not give this, but {supplied or 'nothing'}"
        elif line.rule is None:
            fault = "the original does not state this fact"
        else:
            name = self.target.program.rules[line.rule].name
            fault = (
                f"this is no step of rule `{name}`, which gives {meanings or 'nothing'} from these premises"
            )
        return Diagnostic(fault, self._advice.lines[line])


def _supplied(line: Template, frozen: Frozen) -> list[Template]:
    assert line.premise
    return [it for it in frozen.premises if it.premise and it.premise.position == line.premise.position]


def _shown(literals: Sequence[Literal]) -> str:
    return show_meaning(literals, Atom("", ()), PROGRAM_NOTATION.literal)
