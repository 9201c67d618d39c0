"""Turns leaves that look given, although a rule derived them, into steps again.

Which leaves those are depends on the engine, so each engine brings its own finders. One holds for all: a fact
with a name is a step of its rule, and so is one that a rule derives from true comparisons alone.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from msoc.checking.faults import place_of
from msoc.datalog.builtins import is_trusted
from msoc.datalog.literals import variables_in
from msoc.datalog.matching import atoms_of, instance, match
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Literal
from msoc.errors import Diagnostic, InputError
from msoc.fitting.completion import Binding, completed, is_refuted
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.proofs.batch import concatenate
from msoc.proofs.build import ProofBuilder
from msoc.proofs.dag import first_proof_with
from msoc.proofs.model import NO_RULE, Proofs


class HiddenStep(NamedTuple):
    rule: Rule
    leaves: tuple[Literal, ...]
    """One for each position of the body. A column that the head drops is still a variable."""

    @staticmethod
    def of(rule: Rule, binding: Binding) -> HiddenStep:
        return HiddenStep(rule, tuple(instance(literal, binding) for literal in rule.body))

    @property
    def is_ground(self) -> bool:
        return not any(variables_in(leaf.arguments) for leaf in self.leaves)


class StepFinder(NamedTuple):
    rules: Callable[[Program], Mapping[str, Sequence[Rule]]]
    """The rules whose steps may be hidden, by the predicates of their heads."""
    steps: Callable[[Proofs, Program, Mapping[Atom, int]], Mapping[Atom, HiddenStep]]
    """For facts of those predicates, each with a leaf that has it: the steps of the derived ones."""


def with_hidden_steps(
    proofs: Proofs, program: Program, finders: Sequence[StepFinder]
) -> tuple[Proofs, Ints] | None:
    """Fitted proofs with such leaves as steps, and each old node's new number. None if there are none.

    The result is bound, but has to be checked again. Raises `InputError` for a fact that is surely derived,
    but not known how.
    """
    steps: dict[int, HiddenStep] = {}
    for finder in finders:
        if heads := finder.rules(program):
            is_suspect = [isinstance(form, Atom) and form.predicate in heads for form in proofs.forms]
            leaves = rows.where(np.array(is_suspect, np.bool_)[proofs.form] & (proofs.rule == NO_RULE))
            facts = {leaf: cast(Atom, proofs.fact(leaf)) for leaf in leaves.tolist() if leaf not in steps}
            found = finder.steps(proofs, program, {fact: leaf for leaf, fact in facts.items()})
            steps |= {leaf: found[fact] for leaf, fact in facts.items() if fact in found}
    return _with_steps(proofs, program, dict(sorted(steps.items()))) if steps else None


def can_hide(rule: Rule) -> bool:
    return not rule.unsupported and not rule.is_replayed


@lru_cache(maxsize=32)
def bare_rules(program: Program) -> Mapping[str, Sequence[Rule]]:
    """Those without positive atoms."""
    by_head = defaultdict(list)
    for rule in program.rules:
        if can_hide(rule) and not atoms_of(rule):
            by_head[rule.head.predicate].append(rule)
    return dict(by_head)


def bare_steps(fact: Atom, program: Program) -> list[HiddenStep]:
    """The steps without premises that may have derived this fact."""
    steps = []
    for rule in bare_rules(program).get(fact.predicate, ()):
        if (binding := match(rule.head, fact)) is not None:
            binding = completed(rule, binding, (), program.dialect)
            if len(binding) == len(rule.variables) and not is_refuted(rule, binding, program.dialect):
                steps.append(HiddenStep.of(rule, binding))
    return steps


def is_sure(step: HiddenStep, program: Program) -> bool:
    """Whether it has only comparisons that are known to be true."""
    return not any(isinstance(leaf, Atom) or is_trusted(leaf, program.dialect) for leaf in step.leaves)


def _sure_steps(_: Proofs, program: Program, facts: Collection[Atom]) -> dict[Atom, HiddenStep]:
    found = {}
    for fact in facts:
        steps = [step for step in bare_steps(fact, program) if is_sure(step, program)]
        may_be_given = fact.predicate in program.imported or is_stated(fact, program)
        if steps := [step for step in steps if not step.leaves] or ([] if may_be_given else steps):
            found[fact] = steps[0]
    return found


sure_steps = StepFinder(bare_rules, _sure_steps)


def is_stated(fact: Atom, program: Program) -> bool:
    return fact in relations_of(program).stated(fact.predicate)


def has_other_rules(predicate: str, program: Program, hidden: Collection[Rule]) -> bool:
    """Outside an engine's own format, nothing says that a leaf of such a predicate is by a hidden rule."""
    return any(rule not in hidden for rule in relations_of(program).rules(predicate))


def only_step(steps: Sequence[HiddenStep]) -> HiddenStep | None:
    """The step, if all come to the same, and the fact tells all its values."""
    return steps[0] if len({step.leaves for step in steps}) == 1 and steps[0].is_ground else None


def lost_step(proofs: Proofs, leaf: int, steps: Sequence[HiddenStep], *notes: str) -> InputError:
    assert proofs.program
    dialect = proofs.program.dialect
    names = " or ".join(f"`{step.rule.name}`" for step in steps[:5])
    premises = [fact for step in steps for fact in step.leaves if isinstance(fact, Atom)]
    lost = "which" if len(steps) > 1 else f"the values of {show_literal(premises[0], dialect)}"
    message = (
        f"{place_of(proofs, first_proof_with(proofs, leaf))}: the engine shows "
        f"{show_literal(proofs.fact(leaf), dialect)} as given, but rule {names} derived it, "
        f"and the proof does not say {lost}"
    )
    return InputError(Diagnostic(message, steps[0].rule.span, notes))


def _with_steps(proofs: Proofs, program: Program, steps: dict[int, HiddenStep]) -> tuple[Proofs, Ints]:
    """The steps must be in the order of their nodes. The new leaves come before all other nodes."""
    builder = ProofBuilder()
    leaves = [leaf for step in steps.values() for leaf in step.leaves]
    numbers = {leaf: builder.leaf(leaf) for leaf in dict.fromkeys(leaves)}
    added = builder.build([], program=program, dialect=proofs.dialect, name=proofs.name, format=proofs.format)
    whole = concatenate([added.replaced(citations=proofs.citations), proofs])
    nodes = np.fromiter(steps, np.int32) + len(numbers)
    rule, sizes = whole.rule.copy(), np.diff(whole.child_start)
    rule[nodes] = [program.rule_index[step.rule.name] for step in steps.values()]
    sizes[nodes] = [len(step.leaves) for step in steps.values()]
    places = np.repeat(whole.child_start[nodes], sizes[nodes])
    children = np.insert(whole.children, places, np.array([numbers[leaf] for leaf in leaves], np.int32))
    renumbered = np.arange(len(numbers), whole.node_count, dtype=np.int32)
    return whole.replaced(rule=rule, child_start=rows.starts(sizes), children=children), renumbered
