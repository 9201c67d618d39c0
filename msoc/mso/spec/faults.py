"""The ways in which a spec can be faulty on a proof, and the message for each.

Of several faults, one from the earliest of these stages is reported. Within a stage the choice is free.

At every output node, whether the root reaches it or not, and whatever its arity or body:

1. TWO_RULES, TWO_CHILDREN, TWO_ARGUMENTS.
2. NO_ROOT, TWO_ROOTS. Without root clauses, any output node counts as a parent, a leaf too.

Only at nodes that the root reaches. Only they ask for a kind of leaf, and a root without a rule is a leaf
with the predicate of the input's root:

3. The shape: EXTRA_CHILD, MISSING_CHILD, LEAF_KINDS, CYCLE.
4. The facts: MISSING_ARGUMENT, NOT_AN_INSTANCE, FALSE_COMPARISON, FOREIGN_LEAF, WRONG_ROOT.
5. FOREIGN_STEP.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import Enum
from textwrap import shorten
from typing import NamedTuple

from msoc.datalog.printing import show_literal, show_rule
from msoc.datalog.program import Rule
from msoc.errors import Diagnostic, FaultySpec, InputError
from msoc.mso.spec.core import (
    ArgClause,
    ChildClause,
    Clause,
    Component,
    Formula,
    RootClause,
    RuleClause,
    Spec,
)
from msoc.mso.spec.value_joins import renaming_notes

_LONGEST_PATH = 24
_LONGEST_LIST = 6


class Fault(Enum):
    TWO_RULES = "two rules"
    TWO_CHILDREN = "two children at one position"
    TWO_ARGUMENTS = "two arguments at one position"
    NO_ROOT = "no root"
    TWO_ROOTS = "several roots"
    EXTRA_CHILD = "a child too many"
    MISSING_CHILD = "a missing child"
    LEAF_KINDS = "a leaf of two kinds"
    CYCLE = "a cycle"
    MISSING_ARGUMENT = "a missing argument"
    NOT_AN_INSTANCE = "a step that is no instance of its rule"
    FALSE_COMPARISON = "a false comparison"
    FOREIGN_LEAF = "a leaf that the input lacks"
    WRONG_ROOT = "another fact at the root"
    FOREIGN_STEP = "a null or an aggregate that the input does not derive so"


_ABSENCES: dict[Fault, tuple[type[Clause], ...]] = {
    Fault.NO_ROOT: (RootClause, RuleClause),
    Fault.EXTRA_CHILD: (RuleClause,),
    Fault.FOREIGN_LEAF: (RuleClause,),
    Fault.MISSING_CHILD: (ChildClause,),
    Fault.MISSING_ARGUMENT: (ArgClause,),
}
"""The faults that come from a clause without an answer, and the kinds of that clause."""


class SpecFault(FaultySpec):
    """A `FaultySpec` that says which way."""

    fault: Fault
    node: OutputNode | None
    """Where it shows. A missing root shows nowhere."""

    def in_proof(self, spec: Spec, file: str, proof: int) -> SpecFault:
        """The same fault, with a note on which proof of which file shows it. Proofs count from 0."""
        (first,) = self.diagnostics
        hints = renaming_notes(self._formulas_near(spec)) if self.fault in _ABSENCES else ()
        noted = SpecFault(replace(first, notes=(*first.notes, *hints, f"on proof {proof} of {file}")))
        noted.fault, noted.node = self.fault, self.node
        return noted

    def _formulas_near(self, spec: Spec) -> Iterator[Formula]:
        """Those that could have given the node what it lacks."""
        domains = {component.name: component.domain for component in spec.components}
        for component in [self.node.component] if self.node else spec.components:
            if self.node is None:
                yield component.domain
            for clause in component.clauses:
                if isinstance(clause, _ABSENCES[self.fault]):
                    yield clause.condition
                    if isinstance(clause, ChildClause):
                        yield domains[clause.component]


class InputNode(NamedTuple):
    path: str
    """Child indices from the root: `/`, `/2/1`."""
    fact: str

    def __str__(self) -> str:
        steps, half = self.path.split("/")[1:], _LONGEST_PATH // 2
        if len(steps) > _LONGEST_PATH:
            steps[half:-half] = [f"({len(steps) - _LONGEST_PATH} more)"]
        return f"{self.fact} at /{'/'.join(steps)}"


class OutputNode(NamedTuple):
    component: Component
    nodes: tuple[InputNode, ...]

    def __str__(self) -> str:
        return f"{self.component.name}[{'; '.join(map(str, self.nodes))}]"


def two_rules(node: OutputNode, first: RuleClause, second: RuleClause) -> SpecFault:
    notes = [f"at {node}", f"found `{first.rule}` and `{second.rule}`, expected at most one"]
    return _fault(Fault.TWO_RULES, node, "an output node has two rules", [first, second], notes)


def two_children(
    node: OutputNode, first: tuple[ChildClause, OutputNode], second: tuple[ChildClause, OutputNode]
) -> SpecFault:
    """Each candidate comes with the clause that gives it."""
    message = f"child {first[0].index} is ambiguous: an output node has two children there"
    notes = [f"at {node}", f"found {first[1]}", f"  and {second[1]}", "expected at most one"]
    return _fault(Fault.TWO_CHILDREN, node, message, [first[0], second[0]], notes)


def two_arguments(node: OutputNode, first: tuple[ArgClause, str], second: tuple[ArgClause, str]) -> SpecFault:
    """Each candidate's value comes with the clause that gives it."""
    message = f"argument {first[0].index} is ambiguous: an output node has two arguments there"
    notes = [f"at {node}", f"found {first[1]} and {second[1]}, expected at most one"]
    if first[1] == second[1]:
        notes.append("these are equal by chance: no rule variable connects them, so they are two elements")
    return _fault(Fault.TWO_ARGUMENTS, node, message, [first[0], second[0]], notes)


def no_root(spec: Spec, input_root: InputNode) -> SpecFault:
    clauses = root_clauses(spec)
    wanted = "satisfies a `root` clause" if clauses else "has a rule and no parent"
    notes = [f"the input proves {input_root.fact}", f"expected one node that {wanted}, found none"]
    if not any(isinstance(c, RuleClause) for component in spec.components for c in component.clauses):
        notes.append(
            "no clause gives any node a rule; `rule *` covers only the names that both programs have"
        )
    return _fault(Fault.NO_ROOT, None, "the output has no root", clauses or spec.components[:1], notes)


def two_roots(first: tuple[Clause, OutputNode], second: tuple[Clause, OutputNode]) -> SpecFault:
    """Each candidate comes with its `root` clause or, in a spec without any, its `rule` clause."""
    wanted = "satisfies a `root` clause" if isinstance(first[0], RootClause) else "has a rule and no parent"
    notes = [f"found {first[1]}", f"  and {second[1]}", f"expected one node that {wanted}"]
    return _fault(Fault.TWO_ROOTS, second[1], "the output has several roots", [first[0], second[0]], notes)


def extra_child(node: OutputNode, rule: Rule | None, clause: ChildClause, child: OutputNode) -> SpecFault:
    if rule is None:
        message = f"an output node has child {clause.index} but no rule"
        expected = "expected a `rule` clause to hold there, or no child: a node without a rule is a leaf"
    else:
        message = f"child {clause.index} is beyond the body of rule `{rule.name}`"
        expected = f"expected only the children of {show_rule(rule)}"
    return _fault(Fault.EXTRA_CHILD, node, message, [clause], [f"at {node}", f"found {child}", expected])


def missing_child(node: OutputNode, clause: RuleClause, rule: Rule, index: int) -> SpecFault:
    notes = [
        f"at {node}",
        f"expected a child for {show_literal(rule.body[index - 1])} in {show_rule(rule)}",
        f"no `child {index}` clause has an answer there that lies in the child's domain",
    ]
    candidates = [c for c in node.component.clauses if isinstance(c, ChildClause) and c.index == index]
    if lines := sorted({candidate.span.line for candidate in candidates if candidate.span}):
        notes[-1] += f" (see line{'s' * (len(lines) > 1)} {_listed(map(str, lines))})"
    return _fault(
        Fault.MISSING_CHILD, node, f"child {index} of rule `{rule.name}` is missing", [clause], notes
    )


def leaf_kinds(
    leaf: OutputNode, first: tuple[ChildClause, str], second: tuple[ChildClause, str]
) -> SpecFault:
    """Each body literal that asks for the leaf comes with the clause that puts the leaf there."""
    notes = [f"at {leaf}", f"expected one kind, but it stands for both {first[1]} and {second[1]}"]
    message = "the parents of an output leaf disagree on its kind"
    return _fault(Fault.LEAF_KINDS, leaf, message, [first[0], second[0]], notes)


def cycle(clause: ChildClause, nodes: Sequence[OutputNode]) -> SpecFault:
    """`nodes` are some or all of the cycle's, parents first. `clause` gives one of its edges."""
    notes = [f"through {node}" for node in nodes[:_LONGEST_LIST]]
    notes.append("expected no node to lie below itself")
    return _fault(Fault.CYCLE, nodes[0] if nodes else None, "the output has a cycle", [clause], notes)


def missing_argument(node: OutputNode, index: int, clause: RuleClause | None = None) -> SpecFault:
    """`clause` gives the node its rule. A leaf has none."""
    if clause:
        reason = f"rule `{clause.rule}` and the children do not determine it"
    else:
        reason = f"{node.nodes[0].fact} has no argument {index} to copy"
    notes = [f"at {node}", f"expected an `arg {index}` clause to hold there, since {reason}"]
    message = f"argument {index} of an output node is missing"
    return _fault(Fault.MISSING_ARGUMENT, node, message, [clause or node.component], notes)


def not_an_instance(
    node: OutputNode,
    clause: RuleClause,
    rule: Rule,
    *,
    expected: str,
    found: str,
    culprit: ChildClause | ArgClause | None = None,
    child: OutputNode | None = None,
) -> SpecFault:
    """`culprit` gave the child or argument that does not fit: `found` where the rule needs `expected`."""
    kind = "argument" if isinstance(culprit, ArgClause) else "child"
    place = f"{kind} {culprit.index}: " if culprit else ""
    notes = [f"at {node}", f"the rule is {show_rule(rule)}", f"{place}expected {expected}, found {found}"]
    if child:
        notes.append(f"that child is {child}")
    message = f"an output step is not an instance of rule `{rule.name}`"
    return _fault(Fault.NOT_AN_INSTANCE, node, message, [culprit, clause] if culprit else [clause], notes)


def false_comparison(node: OutputNode, clause: RuleClause, comparison: str) -> SpecFault:
    notes = [f"at {node}", f"expected a true comparison, found {comparison}"]
    return _fault(
        Fault.FALSE_COMPARISON, node, f"a comparison of rule `{clause.rule}` is false", [clause], notes
    )


def foreign_leaf(node: OutputNode, fact: str, clause: Clause | None = None) -> SpecFault:
    """`node` is the leaf or, for a built-in leaf that no clause gives, its parent. `clause` puts it there."""
    notes = [f"at {node}", "expected a leaf of the input proof, or a fact that the target program states"]
    message = f"the output's leaf {fact} is not a leaf of the input"
    return _fault(Fault.FOREIGN_LEAF, node, message, [clause or node.component], notes)


def foreign_step(node: OutputNode, clause: RuleClause, fact: str) -> SpecFault:
    """The step invents a null, or has one of Nemo's aggregates."""
    notes = [
        f"at {node}",
        "the premises of this rule do not justify its head, so only the input's steps may use it",
    ]
    message = f"the output derives {fact} by rule `{clause.rule}`, and the input does not"
    return _fault(Fault.FOREIGN_STEP, node, message, [clause], notes)


def wrong_root(node: OutputNode, *, expected: str, found: str, clause: Clause | None = None) -> SpecFault:
    notes = [f"at {node}", f"expected {expected}, found {found}"]
    message = "the output's root has another fact than the input's"
    return _fault(Fault.WRONG_ROOT, node, message, [clause or node.component], notes)


def not_an_output(spec: Spec, file: str, proof: int, fact: str) -> InputError:
    """No fault of the spec: it does not accept this proof."""
    message = f"{file}: proof {proof} is of {fact}, whose predicate is not an output of {spec.text.name}"
    return InputError(Diagnostic(message, notes=(f"the spec's outputs: {_listed(sorted(spec.outputs))}",)))


def root_clauses(spec: Spec) -> list[RootClause]:
    return [c for component in spec.components for c in component.clauses if isinstance(c, RootClause)]


def _fault(
    fault: Fault,
    node: OutputNode | None,
    message: str,
    places: Sequence[Clause | Component],
    notes: list[str],
) -> SpecFault:
    first, *others = list(dict.fromkeys(place.span for place in places)) or [None]
    notes += [f"see also {span}: {shorten(span.text, 80)}" for span in others[:_LONGEST_LIST] if span]
    error = SpecFault(Diagnostic(f"faulty spec: {message}", first, tuple(notes)))
    error.fault, error.node = fault, node
    return error


def _listed(items: Iterable[str]) -> str:
    shown = list(items)
    return ", ".join(shown[:_LONGEST_LIST]) + (", …" if len(shown) > _LONGEST_LIST else "")
