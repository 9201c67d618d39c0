"""Is an output valid for an input, and is it the proof that the spec defines?"""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

from msoc.datalog.matching import rule_key
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Literal
from msoc.errors import Diagnostic, LimitError, Rejected
from msoc.fitting.fit import fit
from msoc.fitting.outputs import check_output
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.reference.assembly import OutputSteps, Step
from msoc.mso.reference.budget import Budget
from msoc.mso.reference.transform import require_outputs, transform_one
from msoc.mso.spec.core import Spec
from msoc.proofs.model import NO_RULE, Proofs
from msoc.proofs.sizes import unfolded_sizes

_COLLAPSED = ("nemo", "graph")
"""These formats keep one derivation of each fact for the whole file."""


class Comparison(NamedTuple):
    """All `total` proofs are valid. Of these, `equal` were small enough for the reference evaluator too."""

    equal: int
    total: int

    @property
    def compared(self) -> bool:
        return self.equal == self.total

    def __str__(self) -> str:
        if self.compared:
            return "valid, and what the reference evaluator gives"
        partly = f" ({self.equal:,} of {self.total:,} proofs were compared, and agree)" if self.equal else ""
        return f"valid; the input is too large to compare with the reference evaluator{partly}"


def check(spec: Spec, input: Proofs, output: Proofs, limits: Limits = DEFAULT_LIMITS) -> Comparison:
    """Raises `Rejected` if either answer is no. The proofs need not be validated yet."""
    input = fit(input, spec.source)
    require_outputs(spec, input)
    output = fit(output, spec.target)
    check_output(output, input, pooled=output.format in _COLLAPSED)

    steps, roots = OutputSteps(), {}
    budget = Budget(limits.max_steps, input.name)
    with suppress(LimitError):
        for proof in unfolded_sizes(input)[input.roots].argsort(kind="stable").tolist():
            roots[proof] = transform_one(spec, input, proof, steps, limits, budget)

    judge = _Judge(spec, output, steps.all)
    if output.format not in _COLLAPSED:
        for proof, root in sorted(roots.items()):
            judge.compare_trees(proof, root)
        return Comparison(len(roots), len(input))
    if len(roots) < len(input):  # Any step may stem from a proof that was left out.
        return Comparison(0, len(input))
    judge.compare_steps()
    return Comparison(len(input), len(input))


class _Inference(NamedTuple):
    """As much of a step as the output's format can tell."""

    fact: Literal
    rule: str | None
    premises: tuple[Atom, ...]

    def __str__(self) -> str:
        rule = f" by rule `{self.rule}`" if self.rule else ""
        premises = f" from {', '.join(map(show_literal, self.premises))}" if self.premises else ""
        return show_literal(self.fact) + (rule + premises or " as a leaf")


def _names_in(format: str, program: Program) -> dict[str | None, str]:
    """One name for all the rules that a file of this format cannot tell apart."""
    if format != "nemo":
        return {rule.name: rule.name for rule in program.rules if format == "msoc"}
    # Nemo gives a rule's text with all its heads, and its name unless that is just a position.
    first: dict[Hashable, str] = {}
    names: dict[str | None, str] = {}
    for rule in program.rules:
        name = rule.group or rule.name
        names[rule.name] = first.setdefault(rule_key(rule), name) if rule.name.isdigit() else name
    return names


class _Judge:
    def __init__(self, spec: Spec, output: Proofs, expected: list[Step]) -> None:
        self._target = spec.target
        self._output = output
        self._expected = expected
        self._names = _names_in(output.format, spec.target)
        self._equal: set[tuple[int, int]] = set()

    def compare_trees(self, proof: int, root: int) -> None:
        pending = [(int(self._output.roots[proof]), root)]
        while pending:
            node, number = pair = pending.pop()
            if pair in self._equal:
                continue
            self._equal.add(pair)
            found, wanted = self._found(node), self._wanted(self._expected[number])
            if found != wanted:
                raise self._difference(f"proof {proof}", found, [wanted])
            children = [
                c for c in self._output.children_of(node).tolist() if isinstance(self._output.fact(c), Atom)
            ]
            numbers = [c for c in self._expected[number].children if isinstance(self._expected[c].fact, Atom)]
            pending += zip(children, numbers, strict=True)

    def compare_steps(self) -> None:
        wanted = dict.fromkeys(map(self._wanted, self._expected))
        for node in range(self._output.node_count):
            if (found := self._found(node)).premises and found not in wanted:
                raise self._difference("a step", found, [step for step in wanted if step.fact == found.fact])

    def _found(self, node: int) -> _Inference:
        output = self._output
        rule = None if output.rule[node] == NO_RULE else self._target.rules[output.rule[node]].name
        return self._inference(
            output.fact(node), rule, [output.fact(child) for child in output.children_of(node)]
        )

    def _wanted(self, step: Step) -> _Inference:
        return self._inference(step.fact, step.rule, [self._expected[child].fact for child in step.children])

    def _inference(self, fact: Literal, rule: str | None, children: list[Literal]) -> _Inference:
        premises = tuple(child for child in children if isinstance(child, Atom))
        # On reading, a leaf becomes a step wherever a rule without atoms gives its fact.
        return _Inference(fact, self._names.get(rule) if premises else None, premises)

    def _difference(self, what: str, found: _Inference, wanted: list[_Inference]) -> Rejected:
        message = f"{self._output.name} is valid, but {what} is not what the reference evaluator gives"
        expected = f"expected {wanted[0]}" if wanted else "the reference output does not have this fact"
        return Rejected(Diagnostic(message, notes=(f"found {found}", expected)))
