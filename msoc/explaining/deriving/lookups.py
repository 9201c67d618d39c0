"""Formulas that find the output node for a literal of a view.

A step either makes that node itself, or passes on the one that a child has. So the node is made at the end
of a path down the input, and a macro follows that path.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.terms import Comparison
from msoc.explaining.deriving.conditions import Conditions
from msoc.explaining.deriving.formulas import TRUE, Formula, Macros, both, either, exists, negated
from msoc.explaining.deriving.graphs import knots, strongly_connected
from msoc.explaining.homomorphism.cases import Case, Step
from msoc.explaining.homomorphism.template import Premise, Template
from msoc.explaining.homomorphism.wording import view_as_rule

MAIN = "main"
_NEW_LINE = "\n  "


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


class Lookups:
    def __init__(
        self, conditions: Conditions, components: Mapping[Step, Mapping[Template, str]], macros: Macros
    ) -> None:
        self._conditions, self._macros = conditions, macros
        self._ways: dict[Slot, dict[_Way, list[Step]]] = defaultdict(lambda: defaultdict(list))
        for case, members in conditions.members.items():
            for step, _, templates in members:
                for index, root in enumerate(templates):
                    way = _child(step, root.premise) if root.premise else components[step].get(root)
                    self._ways[Slot(case, index)][way].append(step)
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

    def premise(self, step: Step, premise: Premise) -> Iterator[tuple[str, Formula]]:
        """Each component that may have this premise of the step `x`, and how to find its input node `c`."""
        child = _child(step, premise)
        return ((component, self._through(child, component)) for component in self._makers_by(child))

    def is_child_itself(self, step: Step, premise: Premise) -> bool:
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
            subject = "test" if isinstance(literal, Comparison) else literal.predicate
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
        """Down a path of any length. Where a case has several slots in the knot, each is on its own lane."""
        lane: dict[Slot, int] = {}
        count: Counter[Case] = Counter()
        for slot in self._knot[start]:
            count[slot.case] += 1
            lane[slot] = count[slot.case]
        passing: dict[tuple[int, int], dict[int, list[Step]]] = defaultdict(lambda: defaultdict(list))
        ending: dict[int, dict[Formula, list[Step]]] = defaultdict(lambda: defaultdict(list))
        for slot in lane:
            for way, steps in self._ways[slot].items():
                if isinstance(way, _Child) and way.slot in lane:
                    passing[lane[slot], lane[way.slot]][way.position] += steps
                elif component in self._makers_by(way):
                    ending[lane[slot]][self._end(way, component)] += steps

        def macro(role: str, parameters: str, ways: Mapping[Formula, list[Step]]) -> str:
            own = self._macros.name(name, role)
            parts = (both(self._conditions.takes(steps), way) for way, steps in ways.items())
            self._macros.define(f"{own}({parameters})", either(parts, _NEW_LINE))
            return own

        passes = {
            lanes: macro("passes", "x, y", {Formula(f"child[{at + 1}](y, x)"): it for at, it in ways.items()})
            for lanes, ways in passing.items()
        }
        ends = {number: macro("ends", "c, x", ways) for number, ways in ending.items()}
        if max(lane.values()) == 1:
            path = f"(forall u. z <= u and u < x -> exists p. {passes[1, 1]}(p, u))"
            return exists("z", "z <= x", f"{ends[1]}(c, z)", path)
        sets = ", ".join(f"Lane{number}" for number in sorted(set(lane.values())))
        moves = (f"(p in Lane{old} and {it}(p, u) -> u in Lane{new})" for (old, new), it in passes.items())
        reached = either(both(f"z in Lane{number}", f"{it}(c, z)") for number, it in ends.items())
        closed = f"(forall p, u. {' and '.join(moves)})"
        return Formula(f"forall {sets}. x in Lane{lane[start]} and {closed}{_NEW_LINE}-> exists z. {reached}")

    def _about(self, slot: Slot, component: str) -> str:
        head, body = view_as_rule(slot.case.view, slot.case.witness.production.rule.head)
        fact, literal = map(PROGRAM_NOTATION.literal, (head, body[slot.index_]))
        return f"If x proves {fact}, then {component}(c) is the proof of {literal}."


def _child(step: Step, premise: Premise) -> _Child:
    case = step.child_at(premise.position)
    return _Child(premise.position, Slot(case, premise.slot) if case else None)
