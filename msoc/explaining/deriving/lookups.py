"""Formulas that find the output node for a literal of a view.

A step either makes that node itself, or passes on the one that a child has. So the node is made at the end
of a path down the input, and a macro follows that path. The node in a hole is found the other way:
up the input for as long as each step puts its own hole there, to the step that fills it.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.terms import Comparison
from msoc.explaining.deriving.conditions import Conditions
from msoc.explaining.deriving.contexts import fillings_of
from msoc.explaining.deriving.formulas import (
    FALSE,
    TRUE,
    DerivedMacros,
    Formula,
    both,
    either,
    exists,
    knots,
    negated,
)
from msoc.explaining.homomorphism.cases import Case, StepKind
from msoc.explaining.homomorphism.template import Hole, Premise, Template, nodes_of, premises_of, top_of
from msoc.explaining.homomorphism.views import show_meaning, sides_of
from msoc.explaining.homomorphism.wording import view_as_rule
from msoc.fixpoints import reachable, strongly_connected

MAIN = "main"
_NEW_LINE = "\n  "
_Direction: TypeAlias = tuple[str, str]
_DOWN, _UP = ("p", "u"), ("u", "p")


class Slot(NamedTuple):
    """A literal of a case's view."""

    case: Case
    index_: int


class _Child(NamedTuple):
    position: int
    slot: Slot | None
    """`None` at a built-in, which is its own output node."""


_Way = _Child | str | None
"""How a step gets the node: from a child, by making it in this component, or by having it filled in."""


_Ways: TypeAlias = dict[Formula, list[StepKind]]
"""What holds at the node `x`, by the steps that it may be."""


class _Use(NamedTuple):
    """A step above a slot, which has that slot's node in its own slots `owners`."""

    step: StepKind
    position: int
    owners: list[Slot]


class _Filler(NamedTuple):
    use: _Use
    way: _Way | Slot
    """A slot if the step passes on what fills that slot's hole."""
    rivals: list[list[Slot]]
    """The owners of each of the step's fillings of this hole. The first that an output needs counts."""
    turn: int


class Lookups:
    def __init__(
        self,
        conditions: Conditions,
        components: Mapping[StepKind, Mapping[Template, str]],
        outputs: Collection[str],
        macros: DerivedMacros,
    ) -> None:
        self._conditions, self._components, self._outputs = conditions, components, outputs
        self._macros = macros
        self._ways: dict[Slot, dict[_Way, list[StepKind]]] = defaultdict(lambda: defaultdict(list))
        for case, members in conditions.members.items():
            for step, _, templates in members:
                for index, root in enumerate(templates):
                    self._ways[Slot(case, index)][self._way(step, root)].append(step)
        uses = {slot: [it for it in self._below(slot) if not self._made_in(it)] for slot in self._ways}
        self._makers: dict[Slot, list[str]] = {}
        for circle in strongly_connected({slot: self._below(slot) for slot in self._ways}):
            makers = sorted(
                {name for slot in circle for way in self._ways[slot] for name in self._makers_by(way)}
            )
            self._makers |= dict.fromkeys(circle, makers)
        self._knot = {slot: knot for knot in map(tuple, knots(uses)) for slot in knot}
        self._names: dict[tuple[Slot, str], str] = {}
        self._undefined: list[tuple[Slot, str]] = []
        self._upward: dict[tuple[Slot, str | None], str] = {}
        """The macros that find what fills a slot's hole in a component, or tell if the slot is needed."""

    def _way(self, step: StepKind, node: Template) -> _Way:
        top = top_of(node)
        return _child(step, top.premise) if top.premise else self._components[step].get(top)

    def _below(self, slot: Slot) -> list[Slot]:
        return [way.slot for way in self._ways[slot] if isinstance(way, _Child) and way.slot]

    def _made_in(self, slot: Slot | None) -> str | None:
        """The component, if the node is always made by the step itself, and there."""
        way, *others = self._ways[slot] if slot else [MAIN]
        return way if isinstance(way, str) and not others else None

    def _makers_by(self, way: _Way) -> list[str]:
        if isinstance(way, _Child):
            return self._makers.get(way.slot, []) if way.slot else [MAIN]
        return [way] if way else []

    def premise(self, step: StepKind, premise: Premise) -> Iterator[tuple[str, Formula]]:
        """Each component that may have this premise of the step `x`, and how to find its input node `c`."""
        child = _child(step, premise)
        return ((component, self._through(child, component)) for component in self._makers_by(child))

    def is_child_itself(self, step: StepKind, premise: Premise) -> bool:
        return self._made_in(_child(step, premise).slot) == MAIN

    def root(self, case: Case) -> Iterator[tuple[str, Formula | None]]:
        """The same for the fact at the root `r` and its node `x`. `None` if that is the root itself."""
        slot = Slot(case, 0)
        for component in self._makers[slot]:
            yield component, None if self._made_in(slot) else self._find(slot, component, "x", "r")

    def _through(self, child: _Child, component: str) -> Formula:
        if not child.slot or self._made_in(child.slot):
            return Formula(f"child[{child.position + 1}](c, x)")
        return exists("y", f"child[{child.position + 1}](y, x)", self._find(child.slot, component, "c", "y"))

    def _find(self, slot: Slot, component: str, found: str, start: str) -> Formula:
        way, *others = self._ways[slot]
        if isinstance(way, _Child) and not others and self._made_in(way.slot):
            return Formula(f"child[{way.position + 1}]({found}, {start})")
        knot = self._knot.get(slot, ())
        key = knot[0] if knot and len({it.case for it in knot}) == len(knot) else slot, component
        if key not in self._names:
            literal = key[0].case.view.literals[key[0].index_]
            subject = (
                "test"
                if isinstance(literal, Comparison)
                else "top"
                if sides_of(literal)
                else literal.predicate
            )
            self._names[key] = self._macros.name(subject, "of", key[0].case.predicate)
            self._undefined.append(key)
        return Formula(f"{self._names[key]}({found}, {start})")

    def define_macros(self) -> None:
        """Define those that formulas have used so far."""
        for slot, component in self._undefined:  # grows on the way
            name = self._names[slot, component]
            body = self._walk(name, slot, component) if slot in self._knot else self._choice(slot, component)
            self._macros.define(f"{name}(c, x)", body, self._about(slot, component))

    def _end(self, way: _Way, component: str) -> Formula:
        return self._through(way, component) if isinstance(way, _Child) else Formula("c = x")

    def _choice(self, slot: Slot, component: str) -> Formula:
        """For a node `x` that is known to be in the slot's case."""
        ways, parts = self._ways[slot], []
        for way, steps in ways.items():
            if component in self._makers_by(way):
                if len(ways) == 1:
                    condition = TRUE
                elif way == MAIN and self._conditions.is_only(slot.case):  # so a database may add leaves
                    condition = negated(
                        self._conditions.takes(it for other in ways if other != way for it in ways[other])
                    )
                else:
                    condition = self._conditions.takes(steps)
                parts.append(both(condition, self._end(way, component)))
        return either(parts, _NEW_LINE)

    def _walk(self, name: str, start: Slot, component: str) -> Formula:
        lanes = _lanes(self._knot[start])
        passing: dict[tuple[int, int], _Ways] = defaultdict(lambda: defaultdict(list))
        ending: dict[int, _Ways] = defaultdict(lambda: defaultdict(list))
        for slot, lane in lanes.items():
            for way, steps in self._ways[slot].items():
                if isinstance(way, _Child) and way.slot in lanes:
                    passing[lane, lanes[way.slot]][_edge(way.position)] += steps
                elif component in self._makers_by(way):
                    ending[lane][self._end(way, component)] += steps
        passes = self._passes(name, passing)
        ends = {lane: self._macro(name, "ends", "c, x", self._any(ways)) for lane, ways in ending.items()}
        return _path(lanes, start, passes, {lane: Formula(f"{it}(c, z)") for lane, it in ends.items()}, _DOWN)

    def hole(self, slot: Slot) -> Iterator[tuple[str, Formula]]:
        """Each component that may have what fills this slot's hole at `x`, and how to find its node `c`."""
        fillers = (filler for above in self._passed_to(slot) for filler in self._fillers[above])
        ends = (filler.way for filler in fillers if not isinstance(filler.way, Slot))
        for component in sorted({name for way in ends for name in self._makers_by(way)}):
            if (slot, component) not in self._upward:
                name = self._upward[slot, component] = self._macros.name("fills", slot.case.predicate)
                fact, literal = _worded(slot)
                about = f"If x proves {fact}, then {component}(c) goes into the hole of {literal}."
                self._macros.define(f"{name}(c, x)", self._climb(name, slot, component), about)
            yield component, Formula(f"{self._upward[slot, component]}(c, x)")

    @cached_property
    def _uses(self) -> dict[Slot, list[_Use]]:
        uses = defaultdict(list)
        for case, members in self._conditions.members.items():
            for step, _, templates in members:
                for index, root in enumerate(templates):
                    for premise in premises_of([root]):
                        if slot := _child(step, premise).slot:
                            uses[slot].append(_Use(step, premise.position, [Slot(case, index)]))
        return uses

    @cached_property
    def _fillers(self) -> dict[Slot, list[_Filler]]:
        fillers = defaultdict(list)
        for case, members in self._conditions.members.items():
            for step, _, templates in members:
                parts = {Slot(case, index): nodes_of([root]) for index, root in enumerate(templates)}
                for premise, fillings in fillings_of(templates).items():
                    owners = {it: [slot for slot in parts if it in parts[slot]] for it in fillings}
                    # Whether the last is needed is never asked, so that is the one that is hardest to tell.
                    fillings.sort(key=lambda it: len(self._users_of(owners[it])))
                    slot = _child(step, premise).slot
                    assert slot
                    for turn, filling in enumerate(fillings):
                        argument, use = filling.children[1], _Use(step, premise.position, owners[filling])
                        way = use.owners[0] if isinstance(argument, Hole) else self._way(step, argument)
                        fillers[slot].append(_Filler(use, way, [owners[it] for it in fillings], turn))
        return fillers

    def _passed_to(self, slot: Slot) -> list[Slot]:
        return reachable(
            [slot], lambda it: (way for _, way, *_ in self._fillers[it] if isinstance(way, Slot))
        )

    def _users_of(self, slots: Iterable[Slot]) -> list[Slot]:
        return reachable(slots, lambda it: (owner for use in self._uses[it] for owner in use.owners))

    def _climb(self, name: str, start: Slot, component: str) -> Formula:
        lanes = _lanes(self._passed_to(start))
        passing: dict[tuple[int, int], _Ways] = defaultdict(lambda: defaultdict(list))
        ending: dict[int, _Ways] = defaultdict(lambda: defaultdict(list))
        for slot, lane in lanes.items():
            for use, way, rivals, turn in self._fillers[slot]:
                tests = [negated(self._is_needed(owners)) for owners in rivals[:turn]]
                tests += [self._is_needed(use.owners)] if turn + 1 < len(rivals) else []
                if isinstance(way, Slot):
                    passing[lane, lanes[way]][both(_edge(use.position), *tests)].append(use.step)
                elif component in self._makers_by(way):
                    ending[lane][both(_edge(use.position), *tests, self._end(way, component))].append(
                        use.step
                    )
        passes = self._passes(name, passing)
        ends = {
            at: self._macro(name, "ends", "c, y", exists("x", self._any(it))) for at, it in ending.items()
        }
        return _path(lanes, start, passes, {lane: Formula(f"{it}(c, z)") for lane, it in ends.items()}, _UP)

    def _is_needed(self, slots: Iterable[Slot]) -> Formula:
        """The output has the node of one of these slots of `x`."""
        return either(Formula(f"{self._needed(slot)}(x)") for slot in slots)

    def _needed(self, start: Slot) -> str:
        if (start, None) not in self._upward:
            name = self._upward[start, None] = self._macros.name("needs", start.case.predicate)
            lanes = _lanes(self._users_of([start]))
            passing: dict[tuple[int, int], _Ways] = defaultdict(lambda: defaultdict(list))
            roots = defaultdict(list)
            for slot, lane in lanes.items():
                for use in self._uses[slot]:
                    passing[lane, lanes[use.owners[0]]][_edge(use.position)].append(use.step)
                if slot.case.predicate in self._outputs and not slot.index_:
                    roots[lane].append(self._conditions.is_in(slot.case, "z"))
            ends = {lane: both("root(z)", either(cases)) for lane, cases in roots.items()}
            about = "If x proves {}, then the output has that proof of {}.".format(*_worded(start))
            path = _path(lanes, start, self._passes(name, passing), ends, _UP)
            self._macros.define(f"{name}(x)", path, about)
        return self._upward[start, None]

    def _any(self, ways: _Ways) -> Formula:
        return either((both(self._conditions.takes(steps), way) for way, steps in ways.items()), _NEW_LINE)

    def _passes(self, name: str, passing: Mapping[tuple[int, int], _Ways]) -> dict[tuple[int, int], str]:
        return {
            lanes: self._macro(name, "passes", "x, y", self._any(ways)) for lanes, ways in passing.items()
        }

    def _macro(self, name: str, role: str, parameters: str, body: Formula) -> str:
        own = self._macros.name(name, role)
        self._macros.define(f"{own}({parameters})", body)
        return own

    def _about(self, slot: Slot, component: str) -> str:
        fact, literal = _worded(slot)
        return f"If x proves {fact}, then {component}(c) is the proof of {literal}."


def _lanes(slots: Iterable[Slot]) -> dict[Slot, int]:
    """Where a case has several slots on a path, each is on its own lane."""
    lanes: dict[Slot, int] = {}
    count: Counter[Case] = Counter()
    for slot in slots:
        count[slot.case] += 1
        lanes[slot] = count[slot.case]
    return lanes


def _path(
    lanes: Mapping[Slot, int],
    start: Slot,
    passes: Mapping[tuple[int, int], str],
    ends: Mapping[int, Formula],
    direction: _Direction,
) -> Formula:
    """From `x` to a node `z` that ends it, of any length. `passes` relate a parent `p` to its child `u`."""
    if not passes or not ends:
        return exists("z", "z = x", ends.get(lanes[start], FALSE))
    if max(lanes.values()) == 1:
        low, high = ("z", "x") if direction is _DOWN else ("x", "z")
        between = f"(forall u. {low} <= u and u < {high} -> exists p. {passes[1, 1]}(p, u))"
        return exists("z", f"{low} <= {high}", ends[1], between)
    here, there = direction
    sets = ", ".join(f"Lane{number}" for number in sorted(set(lanes.values())))
    moves = (
        f"({here} in Lane{old} and {it}(p, u) -> {there} in Lane{new})" for (old, new), it in passes.items()
    )
    reached = either(both(f"z in Lane{number}", end) for number, end in ends.items())
    closed = f"(forall p, u. {' and '.join(moves)})"
    return Formula(f"forall {sets}. x in Lane{lanes[start]} and {closed}{_NEW_LINE}-> exists z. {reached}")


def _edge(position: int) -> Formula:
    return Formula(f"child[{position + 1}](y, x)")


def _worded(slot: Slot) -> tuple[str, str]:
    """The fact, and the literal of its view."""
    head, body = view_as_rule(slot.case.view, slot.case.witness.production.rule.head)
    return PROGRAM_NOTATION.literal(head), show_meaning([body[slot.index_]], head, PROGRAM_NOTATION.literal)


def _child(step: StepKind, premise: Premise) -> _Child:
    case = step.child_at(premise.position)
    return _Child(premise.position, Slot(case, premise.slot) if case else None)
