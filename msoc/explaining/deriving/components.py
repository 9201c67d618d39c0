"""A homomorphism as the components of a spec with k = 1.

An input step gives `main` the first node that its templates make, and `part1`, `part2`, … the others. Steps
whose templates agree on something share that clause.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.terms import Atom, Constant, Term, Variable
from msoc.errors import Diagnostic
from msoc.explaining.deriving.conditions import Conditions, has_rule
from msoc.explaining.deriving.contexts import filling_twice, without_empty_contexts
from msoc.explaining.deriving.formulas import TRUE, DerivedMacros, Formula, both, either, exists, negated
from msoc.explaining.deriving.lookups import MAIN, Lookups, Slot
from msoc.explaining.homomorphism.cases import Producer, StepKind, Transition
from msoc.explaining.homomorphism.model import Homomorphism, NoHomomorphism
from msoc.explaining.homomorphism.template import Hole, ProofContext, Template, nodes_of, occurrence, top_of
from msoc.mso.spec.printing import show_name

_KINDS = ("rule", "child", "arg", "root")


class DerivedClause(NamedTuple):
    subject: str
    condition: Formula = TRUE


class DerivedComponent(NamedTuple):
    name: str
    domain: Formula
    clauses: list[DerivedClause]


class SpecLayout:
    def __init__(self, homomorphism: Homomorphism, outputs: Collection[str]) -> None:
        self._homomorphism, self._outputs = homomorphism, outputs
        self.macros = DerivedMacros()
        transitions = without_empty_contexts(homomorphism.transitions)
        self._conditions = Conditions(homomorphism.source, transitions, self.macros)
        if step := filling_twice(self._conditions.members, outputs):
            rule = step.production.rule
            message = f"rule `{rule.name}` needs two copies of a recursion that is turned round"
            note = "a derived spec makes only one; `explain` can take such proofs back"
            raise NoHomomorphism(Diagnostic(message, rule.span, (note,)))
        self._names = {it.step: _component_names(it) for it in transitions}
        self._lookups = Lookups(self._conditions, self._names, outputs, self.macros)
        self._holes = {
            (step, node): Slot(case, index)
            for step, case, templates in transitions
            for index, root in enumerate(templates)
            if isinstance(root, ProofContext)
            for node in nodes_of([root])
            if isinstance(node, Hole)
        }

        self._mains: dict[Producer, list[tuple[StepKind, Template]]] = defaultdict(list)
        for step, names in self._names.items():
            if names:
                self._mains[step.production].append((step, next(iter(names))))
        self._keep_name = self._all_that(self._keeps_name)
        self._keep_children = self._all_that(self._keeps_children)
        self._keep_arguments = self._all_that(self._keeps_arguments)
        self.components = self._components()
        self._lookups.define_macros()
        self._conditions.define_cases()

    def _all_that(self, test: Callable[[StepKind, Template], bool]) -> set[Producer]:
        """The productions whose nodes in `main` are all of a kind, which one clause with a `*` serves."""
        return {production for production, mains in self._mains.items() if all(test(*it) for it in mains)}

    def _keeps_name(self, step: StepKind, node: Template) -> bool:
        return (
            node.rule is not None
            and self._homomorphism.target.rules[node.rule].name == step.production.rule.name
        )

    def _keeps_children(self, step: StepKind, node: Template) -> bool:
        return len(node.children) == len(step.production.rule.body) and all(
            child.premise
            and child.premise.position == position
            and self._lookups.is_child_itself(step, child.premise)
            for position, child in enumerate(node.children)
        )

    def _keeps_arguments(self, step: StepKind, node: Template) -> bool:
        frozen = self._homomorphism.prover.freeze(step.production, step.views)
        return frozen is not None and node.fact.arguments == frozen.head

    def _components(self) -> list[DerivedComponent]:
        members: dict[str, list[StepKind]] = {MAIN: []}
        sharers: dict[str, dict[DerivedClause, list[StepKind]]] = defaultdict(lambda: defaultdict(list))
        for step, names in self._names.items():
            for node, name in names.items():
                members.setdefault(name, []).append(step)
                for clause in self._clauses(step, node):
                    sharers[name][clause].append(step)

        roots, components = self._roots(), []
        for name, steps in members.items():
            clauses = list(self._starred()) if name == MAIN else []
            for (subject, condition), some in sharers[name].items():
                is_for_all = name != MAIN and len(some) == len(steps)
                clauses.append(
                    DerivedClause(
                        subject, both(TRUE if is_for_all else self._conditions.takes(some), condition)
                    )
                )
            clauses += [DerivedClause("root", condition) for condition in roots[name]]
            domain = self._main_domain() if name == MAIN else self._conditions.takes(steps)
            components.append(DerivedComponent(name, domain, sorted(clauses, key=_order)))
        return components

    def _main_domain(self) -> Formula:
        """It includes every leaf."""
        kept = {production.number for production in self._mains}
        dropped = [
            rule.name for number, rule in enumerate(self._homomorphism.source.rules) if number not in kept
        ]
        return negated(has_rule(dropped)) if dropped else TRUE

    def _starred(self) -> Iterator[DerivedClause]:
        rules = sorted((it for it in self._mains if it.number is not None), key=lambda it: it.number or 0)

        def only(chosen: set[Producer], among: list[Producer], *, may_name: bool = True) -> Formula:
            inside, outside = (
                [it.rule.name for it in among if (it in chosen) is side] for side in (True, False)
            )
            if may_name and 0 < len(inside) <= len(outside):
                return has_rule(inside)
            return negated(has_rule(outside)) if outside else TRUE

        if self._keep_name:
            shared = [it for it in rules if it.rule.name in self._homomorphism.target.rule_index]
            yield DerivedClause("rule *", both("rule[*](x)", only(self._keep_name, shared, may_name=False)))
        if any(it.rule.body for it in self._keep_children):
            yield DerivedClause(
                f"child * = {MAIN}(c)", both(only(self._keep_children, rules), "child[*](c, x)")
            )
        if not self._keep_arguments.isdisjoint(rules):
            yield DerivedClause("arg * = d", both(only(self._keep_arguments, rules), "arg[*](x, d)"))

    def _clauses(self, step: StepKind, node: Template) -> Iterator[DerivedClause]:
        """What the spec must say of this node, beyond the clauses of `main` that have a `*`."""
        names, production = self._names[step], step.production
        is_main = names[node] == MAIN
        if node.rule is not None and not (is_main and production in self._keep_name):
            yield DerivedClause(f"rule {show_name(self._homomorphism.target.rules[node.rule].name)}")
        if not (is_main and production in self._keep_children):
            for index, child in enumerate(map(top_of, node.children), 1):
                if isinstance(child, Hole):
                    for component, condition in self._lookups.hole(self._holes[step, child]):
                        yield DerivedClause(f"child {index} = {component}(c)", condition)
                elif child.premise:
                    for component, condition in self._lookups.premise(step, child.premise):
                        yield DerivedClause(f"child {index} = {component}(c)", condition)
                elif child in names:
                    yield DerivedClause(f"child {index} = {names[child]}(x)")
        is_own_leaf = production.number is None and node.fact == production.rule.head
        if not is_own_leaf and not (
            is_main and production in self._keep_arguments and production.number is not None
        ):
            for index, term in self._open_arguments(node):
                yield from _argument(production, index, term)

    def _open_arguments(self, node: Template) -> Iterator[tuple[int, Term]]:
        """The arguments that no atom below the node supplies: those of a stated fact, and computed ones."""
        arguments = list(enumerate(node.fact.arguments, 1))
        if node.rule is None:
            yield from arguments
            return
        rule = self._homomorphism.target.rules[node.rule]
        supplied = {term for literal in rule.body if isinstance(literal, Atom) for term in literal.arguments}
        for argument, written in zip(arguments, rule.head.arguments, strict=True):
            if isinstance(written, Variable) and written not in supplied:
                yield argument

    def _roots(self) -> dict[str, list[Formula]]:
        """For each component, when its node `x` is the root."""
        cases = [case for case in self._conditions.members if case.predicate in self._outputs]
        found = [(case, *way) for case in cases for way in self._lookups.root(case)]
        moved = {case: None for case, component, formula in found if formula or component != MAIN}
        roots: dict[str, list[Formula]] = defaultdict(list)
        if not found or len(moved) < len(cases):
            roots[MAIN].append(
                both("root(x)", negated(either(self._conditions.is_in(it, "x") for it in moved)))
            )
        for case, component, formula in found:
            if case in moved:
                where = both("root(x)", self._conditions.is_in(case, "x")) if formula is None else None
                is_alone = len(cases) == 1
                which = TRUE if is_alone else self._conditions.is_in(case, "r")
                roots[component].append(where or exists("r", "root(r)", which, formula or TRUE))
        return roots


def _component_names(transition: Transition) -> dict[Template, str]:
    """Built-in leaves that are no premise need no component: they are filled in."""
    nodes = dict.fromkeys([*map(top_of, transition.templates), *reversed(nodes_of(transition.templates))])
    made = [it for it in nodes if type(it) is Template and it.premise is None and isinstance(it.fact, Atom)]
    return {node: f"part{number}" if number else MAIN for number, node in enumerate(made)}


def _argument(production: Producer, index: int, term: Term) -> Iterator[DerivedClause]:
    """Nothing for a hidden variable, which is filled in from the built-in that gives it its value."""
    if isinstance(term, Constant):
        yield DerivedClause(f"arg {index} = const[{PROGRAM_NOTATION.constant(term)}]")
    elif found := occurrence(production.rule, term):
        child, at = found
        own, below = Formula(f"arg[{at + 1}](x, d)"), f"arg[{at + 1}](c, d)"
        yield DerivedClause(
            f"arg {index} = d", own if child is None else exists("c", f"child[{child + 1}](c, x)", below)
        )


def _order(clause: DerivedClause) -> tuple[int, int]:
    """Rules come first, then children and arguments by index."""
    kind, label, *_ = *clause.subject.split(), ""
    return _KINDS.index(kind), int(label) if kind != "rule" and label.isdigit() else 0
