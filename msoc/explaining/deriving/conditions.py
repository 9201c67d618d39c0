"""Formulas that say which transition an input node takes. Its rule nearly always decides that."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

from msoc.datalog.program import Program
from msoc.explaining.deriving.formulas import DerivedMacros, Formula, both, either, exists, knots
from msoc.explaining.homomorphism.cases import Case, Producer, StepKind, Transition
from msoc.mso.spec.printing import show_name, show_predicate


class Conditions:
    def __init__(self, source: Program, transitions: Sequence[Transition], macros: DerivedMacros) -> None:
        self._source, self._macros = source, macros
        self._steps: dict[Producer, list[StepKind]] = defaultdict(list)
        self.members: dict[Case, list[Transition]] = defaultdict(list)
        for transition in transitions:
            self._steps[transition.step.production].append(transition.step)
            self.members[transition.case].append(transition)
        self._case_count = Counter(case.predicate for case in self.members)
        self._names: dict[Case, str] = {}
        self._varying: dict[Producer, list[int]] = {}

    def is_only(self, case: Case) -> bool:
        return self._case_count[case.predicate] == 1

    def is_in(self, case: Case, node: str) -> Formula:
        if self.is_only(case):
            return Formula(f"pred[{show_predicate(case.predicate)}]({node})")
        return Formula(f"{self._name(case)}({node})")

    def takes(self, steps: Iterable[StepKind]) -> Formula:
        """The node `x` is one of these steps."""
        return self._takes(steps, lambda case: f"{self._name(case)}(y)")

    def _takes(self, steps: Iterable[StepKind], child_is_in: Callable[[Case], str]) -> Formula:
        chosen: dict[Producer, dict[StepKind, None]] = defaultdict(dict)
        for step in steps:
            chosen[step.production][step] = None
        whole = [it for it, some in chosen.items() if len(some) == len(self._steps[it])]
        parts = self._made_by(whole)
        for production, some in chosen.items():
            if len(some) < len(self._steps[production]):
                positions = list(production.atoms)
                indices = self._deciding(production, some)
                ways = (
                    both(
                        *(
                            exists("y", f"child[{positions[at] + 1}](y, x)", child_is_in(step.children[at]))
                            for at in indices
                        )
                    )
                    for step in some
                )
                parts.append(both(*self._made_by([production]), either(ways)))
        return either(parts)

    def _made_by(self, productions: Sequence[Producer]) -> list[Formula]:
        numbers = sorted(it.number for it in productions if it.number is not None)
        parts = [has_rule(self._source.rules[number].name for number in numbers)] if numbers else []
        if leaves := [it.predicate for it in productions if it.number is None]:
            is_given = "true" if self._source.derived.isdisjoint(leaves) else "not rule(x)"
            parts.append(both(f"pred[{', '.join(map(show_predicate, leaves))}](x)", is_given))
        return parts

    def _deciding(self, production: Producer, some: dict[StepKind, None]) -> list[int]:
        """Few children whose cases tell these steps from the production's others."""
        if production not in self._varying:
            columns = zip(*(step.children for step in self._steps[production]), strict=True)
            self._varying[production] = [index for index, cases in enumerate(columns) if len(set(cases)) > 1]
        if len(indices := self._varying[production]) == 1:
            return indices
        others = [step for step in self._steps[production] if step not in some]
        for index in list(indices):
            fewer = [other for other in indices if other != index]
            inside, outside = (
                {tuple(it.children[at] for at in fewer) for it in side} for side in (some, others)
            )
            if inside.isdisjoint(outside):
                indices = fewer
        return indices

    def _name(self, case: Case) -> str:
        if case not in self._names:
            self._names[case] = self._macros.name("is", case.predicate, str(case.number))
        return self._names[case]

    def _cases_used_by(self, case: Case) -> list[Case]:
        used: list[Case] = []

        def note(child: Case) -> str:
            used.append(child)
            return ""

        self._definition(case, note)
        return used

    def define_cases(self) -> None:
        """Define the tests for cases that formulas have used so far."""
        uses: dict[Case, list[Case]] = {}
        pending = list(self._names)
        for case in pending:  # grows on the way
            if case not in uses:
                uses[case] = self._cases_used_by(case)
                pending += uses[case]
        if knots(uses):
            self._define_by_sets(list(uses))
            return
        for case in uses:
            formula = self._definition(case, lambda child: f"{self._name(child)}(y)")
            self._macros.define(f"{self._name(case)}(x)", formula, _about(case))

    def _definition(self, case: Case, child_is_in: Callable[[Case], str]) -> Formula:
        return self._takes((transition.step for transition in self.members[case]), child_is_in)

    def _define_by_sets(self, cases: list[Case]) -> None:
        """The run of the automaton: a set for the first cases of all predicates, one for the second, …"""
        by_set = defaultdict(list)
        for case in sorted(cases, key=lambda case: case.number):
            by_set[f"Case{case.number}"].append(case)
        labels = []
        for name, members in by_set.items():
            ways = either(
                self._definition(case, lambda child: f"y in Case{child.number}") for case in members
            )
            labels.append(f"(x in {name} <-> {ways})")
        labelling = f"{self._macros.name('cases')}({', '.join(by_set)})"
        comment = "Each node is in the set of its case, which follows from its rule and its children."
        self._macros.define(labelling, "forall x. " + "\n  and ".join(labels), comment)
        for case in cases:
            if case in self._names:
                is_fact = f"pred[{show_predicate(case.predicate)}](x)"
                formula = both(is_fact, exists(", ".join(by_set), labelling, f"x in Case{case.number}"))
                self._macros.define(f"{self._name(case)}(x)", formula, _about(case))


def has_rule(names: Iterable[str]) -> Formula:
    return Formula(f"rule[{', '.join(map(show_name, names))}](x)")


def _about(case: Case) -> str:
    remark = ", where a proof with a hole is just that hole" if case.empty else ""
    return f"x is in case {case.number} of {case.predicate}{remark}."
