"""What a spec needs of templates with holes: no context is empty, and none is filled twice.

Then each node of a template is at most one node of the output, and the child at a hole is found by going up
the input and then down (Engelfriet and Maneth, 1999).
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from msoc.explaining.homomorphism.cases import Case, StepKind, Transition
from msoc.explaining.homomorphism.template import (
    Hole,
    HoleFilling,
    Premise,
    ProofContext,
    Template,
    nodes_of,
    premises_of,
)
from msoc.fixpoints import reachable, until_stable


def without_empty_contexts(transitions: Sequence[Transition]) -> Sequence[Transition]:
    """Each case is split by which of its contexts are just a hole, and no step fills one of those."""
    if not any(_is_empty(root) for transition in transitions for root in transition.templates):
        return transitions
    variants: dict[Case, dict[frozenset[int], Case]] = defaultdict(dict)
    numbers: Counter[str] = Counter()
    split: dict[StepKind, Transition] = {}
    for _ in until_stable(split.__len__):
        for old, case, templates in transitions:
            for children in product(*(list(variants[child].values()) for child in old.children)):
                if (step := StepKind(old.production, children)) not in split:
                    shorter = _shortened(step, templates)
                    empty = frozenset(slot for slot, root in enumerate(shorter) if _is_empty(root))
                    if empty not in variants[case]:
                        numbers[case.predicate] += 1
                        variants[case][empty] = replace(case, number=numbers[case.predicate], empty=empty)
                    split[step] = Transition(step, variants[case][empty], shorter)
    return list(split.values())


def _is_empty(root: Template) -> bool:
    return isinstance(root, ProofContext) and isinstance(root.children[0], Hole)


def _shortened(step: StepKind, templates: Sequence[Template]) -> tuple[Template, ...]:
    done: dict[Template, Template] = {}
    for node in nodes_of(templates):
        children = tuple(done[child] for child in node.children)
        premise = children[0].premise if isinstance(node, HoleFilling) else None
        if premise and (case := step.child_at(premise.position)) and premise.slot in case.empty:
            done[node] = children[1]
        else:
            done[node] = node if children == node.children else replace(node, children=children)
    return tuple(done[root] for root in templates)


def fillings_of(roots: Sequence[Template]) -> dict[Premise, list[HoleFilling]]:
    """By the context that they fill."""
    found = defaultdict(list)
    for node in nodes_of(roots):
        if isinstance(node, HoleFilling) and (premise := node.children[0].premise):
            found[premise].append(node)
    return found


def filling_twice(members: Mapping[Case, Sequence[Transition]], outputs: Collection[str]) -> StepKind | None:
    """A step that puts two proofs into one hole, for the literals of its view that are needed together."""
    if not any(fillings_of(it.templates) for transitions in members.values() for it in transitions):
        return None
    culprits: list[StepKind] = []

    def needs(need: tuple[Case, frozenset[int]]) -> Iterator[tuple[Case, frozenset[int]]]:
        for step, _, templates in members[need[0]]:
            roots = [templates[slot] for slot in need[1]]
            culprits.extend(step for fillings in fillings_of(roots).values() if len(fillings) > 1)
            premises = premises_of(roots)
            for position, child in zip(step.production.atoms, step.children, strict=True):
                yield child, frozenset(it.slot for it in premises if it.position == position)

    reachable([(case, frozenset([0])) for case in members if case.predicate in outputs], needs)
    return next(iter(culprits), None)
