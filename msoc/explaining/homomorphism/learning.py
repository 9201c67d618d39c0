"""What the views of a step's children must say besides, for a goal to follow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_
from typing import NamedTuple, TypeAlias

from msoc.datalog.terms import Atom, Comparison, Literal
from msoc.explaining.homomorphism.cases import Case, Step
from msoc.explaining.homomorphism.examples import Example, Reach
from msoc.explaining.homomorphism.frozen import Frozen
from msoc.explaining.homomorphism.prover import MAX_EFFORT, Prover
from msoc.explaining.homomorphism.readings import reading
from msoc.explaining.homomorphism.template import Premise, Template, premises_of
from msoc.explaining.homomorphism.views import GUARD, View, is_plain_equality

SMALL_EXAMPLE, LARGE_EXAMPLE = 128, 32_768
"""How many nodes to unfold for a goal that would be welcome, and for one that must follow."""
_FIRST_EXAMPLE = 32
_EFFORT_PER_NODE = 50
_MOST_OFFERS = 6
_OFFER_COST = 4

Lesson: TypeAlias = list[tuple[Case, View]]


class _Addition(NamedTuple):
    child: int
    """Which atom of the body."""
    literal: Literal


def learn(step: Step, goal: View, prover: Prover, most_nodes: int) -> Lesson | None:
    """Additions that are true of the children's witnesses, and give the goal or rule the step out."""
    if step.production.rule.unsupported:
        return None
    readings = [reading(child, prover) for child in step.children]
    readings = [
        GUARD if child.view.extends(it) else it for child, it in zip(step.children, readings, strict=True)
    ]
    choices = [
        _Choice(step, goal, prover, None, views)
        for views in (readings, _offers(step))
        if any(it.literals for it in views)
    ]
    for choice in choices:
        if (lesson := choice.without_shapes()) is not None:
            return lesson
    if (lesson := _Choice(step, goal, prover, None, readings).with_shapes()) is not None:
        return lesson
    for number, (example, effort) in enumerate(_examples(step, prover, most_nodes)):
        is_derived = example.make_offers(goal, effort)
        choice = _Choice(step, goal, prover, min(effort, MAX_EFFORT) if is_derived else None, _offers(step))
        lesson = choice.without_shapes() if is_derived else None
        if lesson is None and (is_derived or not number):
            lesson = choice.with_shapes()
        if lesson is not None:
            return lesson
    return None


def ruling_out(step: Step, prover: Prover) -> Lesson | None:
    """The equalities that make the step impossible, where the witnesses of its children do not fit it."""
    return _Choice(step, None, prover, None, []).with_shapes()


def _offers(step: Step) -> list[View]:
    """What each child offers, the latest first."""
    return [reduce(and_, list(child.offers)[: -_MOST_OFFERS - 1 : -1], GUARD) for child in step.children]


def _examples(step: Step, prover: Prover, most_nodes: int) -> Iterator[tuple[Example, int]]:
    """Ever larger ones, each with the effort that it deserves."""
    settled: set[int] = set()
    """The sizes of those whose search ran to its end."""
    nodes = _FIRST_EXAMPLE
    while nodes <= most_nodes and not prover.is_spent:
        tried = set(settled)
        for reach in (Reach(nodes, 0, binds=False), Reach(nodes, 0), Reach(nodes, 1), Reach(nodes, nodes)):
            example = Example(step, prover, reach)
            effort = min(_EFFORT_PER_NODE * nodes, MAX_EFFORT + _EFFORT_PER_NODE * len(example))
            if len(example) not in tried:
                tried.add(len(example))
                yield example, effort
                settled.update(() if example.was_cut_short or len(example) == nodes else [len(example)])
        if example.is_whole and (len(example) in settled or effort > MAX_EFFORT):
            return
        nodes *= 4


def _is_shape(addition: _Addition) -> bool:
    return is_plain_equality(addition.literal)


def _computes(literal: Literal) -> bool:
    return isinstance(literal, Comparison) and literal.operator == "=" and not is_plain_equality(literal)


class _Choice:
    """Picks from what the children offer."""

    def __init__(
        self, step: Step, goal: View | None, prover: Prover, effort: int | None, offers: Sequence[View]
    ) -> None:
        self._step, self._goal, self._prover, self._effort = step, goal, prover, effort
        self._offered = [_Addition(index, it) for index, offer in enumerate(offers) for it in offer.literals]

    def without_shapes(self) -> Lesson | None:
        used = self._used(self._offered)
        return None if used is None else self._lesson(used)

    def with_shapes(self) -> Lesson | None:
        """An equality is the last resort, since it splits a predicate by its constants."""
        shapes = [
            _Addition(index, literal)
            for index, child in enumerate(self._step.children)
            for literal in child.shape.literals
            if literal not in child.view.literals
        ]
        used = self._used([*self._offered, *shapes]) if shapes else None
        if used is None:
            return None
        for equality in list(shapes):
            fewer = [other for other in shapes if other != equality]
            if (still := self._used([*self._offered, *fewer])) is not None:
                shapes, used = fewer, still
        return self._lesson(used if self._frozen(used) is None else list(dict.fromkeys([*used, *shapes])))

    def _used(self, additions: list[_Addition]) -> list[_Addition] | None:
        frozen = self._frozen(additions)
        if frozen is None:
            return self._contradiction([it for it in additions if isinstance(it.literal, Comparison)])
        if self._goal is None:
            return None
        added = self._premises(additions)
        costs = {
            it: _OFFER_COST + min(it.premise.slot, 16) if it.premise and it.premise in added else 1
            for it in frozen.premises
        }
        found = self._prover.search(replace(frozen, premises=costs), self._goal, self._effort)
        if found and found[0].premise in added and isinstance(found[0].fact, Atom):
            found = self._own_step(found[0], replace(frozen, premises=costs)) or found
        if not found:
            return None
        used = [added[premise] for premise in premises_of(found) if premise in added]
        # An equality such as `?0 = 2 + 1` is used when freezing, so no template has it.
        equalities = [it for it in additions if _computes(it.literal) and it not in used]
        if equalities and (fewer := self._frozen([*used, *filter(_is_shape, additions)])):
            return used if self._prover.search(fewer, self._goal, self._effort) else [*used, *equalities]
        return used

    def _own_step(self, copied: Template, frozen: Frozen) -> tuple[Template, ...] | None:
        """Rather than repeat what a child offers, make its last step here, as the rewritten program does."""
        assert self._goal
        others = {it: cost for it, cost in frozen.premises.items() if it.fact != copied.fact}
        return self._prover.search(replace(frozen, premises=others), self._goal)

    def _contradiction(self, comparisons: list[_Addition]) -> list[_Addition]:
        for comparison in list(comparisons):
            fewer = [other for other in comparisons if other != comparison]
            if self._frozen(fewer) is None:
                comparisons = fewer
        return comparisons

    def _frozen(self, additions: Sequence[_Addition]) -> Frozen | None:
        if not additions:
            return self._prover.freeze(self._step.production, self._step.views)
        self._prover.effort += len(additions)
        views = [view & self._view(additions, index) for index, view in enumerate(self._step.views)]
        return self._prover.freeze_anew(self._step.production.rule, views)

    def _premises(self, additions: Sequence[_Addition]) -> dict[Premise | None, _Addition]:
        positions, slots = (
            list(self._step.production.atoms),
            [len(view.literals) for view in self._step.views],
        )
        premises: dict[Premise | None, _Addition] = {}
        for addition in additions:
            premises[Premise(positions[addition.child], slots[addition.child])] = addition
            slots[addition.child] += 1
        return premises

    def _lesson(self, additions: Sequence[_Addition]) -> Lesson:
        views = ((child, self._view(additions, index)) for index, child in enumerate(self._step.children))
        return [(child, view) for child, view in views if view.literals]

    @staticmethod
    def _view(additions: Sequence[_Addition], child: int) -> View:
        return View(tuple(addition.literal for addition in additions if addition.child == child))
