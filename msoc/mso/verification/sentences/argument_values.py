"""Formulas for "the value of this argument of the output node x".

An output node x is a tuple of input nodes, and the first of them, `x[0]`, is *its input node*. A
`ComponentNodes` has the formulas about all the output nodes of one component. A place is `Nearby` if it is an
argument of an input node near x: of a node in the tuple, of a child of `x[0]`, or of the input's root.

An `arg` clause gives a value outright. Otherwise it is filled in from a child, which may have it from its
own child, and so on: no small formula says where it comes from. So a value is described by a list of *cases*.
Each is a condition on x, and the variable or constant that has the value where the condition holds:

1. given: an `arg` clause holds.
2. guessed: none does, and `guesses.py` names a constant, a place in the input near x, or a term over such.
3. traced: there is no guess either, but the way down along the rule's variable ends in case 1 or 2.
4. `None`: the way was not followed, or ends nowhere. Nothing follows from this value, so it raises an alarm.

Take `step: r(?x, ?y) :- r(?x, ?z), e(?z, ?y)`, from a source that has dropped the first argument. The guess
for argument 2 is argument 1 of the input node. No place nearby has argument 1, so it is traced through the
first children, down to the `base` step that takes it from a leaf.

Invariant: at each node that the output's root reaches, some case of `of_argument` holds, if the output has no
cycle, which is proved first. That case's value is right if all guesses are. `wrong_facts.py` proves them by
induction: where a step's children have their guessed values, so has it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from msoc.datalog.program import Rule
from msoc.datalog.terms import Constant
from msoc.fixpoints import reachable
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Spec, Var
from msoc.mso.verification.emptiness.entailment import Computed
from msoc.mso.verification.emptiness.search import Alternative, Emptiness
from msoc.mso.verification.logic import (
    CompiledFormula,
    Nodes,
    all_of,
    any_of,
    descent,
    element,
    no,
    remembered,
    some,
)
from msoc.mso.verification.sentences.bindings import HEAD, Source, StepArgument, bindings_of
from msoc.mso.verification.sentences.guesses import Formed, Guess, Holder, Nearby, Situation, default_guess
from msoc.mso.verification.sentences.output_formulas import (
    VALUE,
    ComponentNodes,
    Precision,
    derived_by,
    input_form,
)


class OutputColumn(NamedTuple):
    """One argument position of all the output nodes of one component."""

    family: ComponentNodes
    position: int


class ArgumentValues:
    """A sentence may speak of several values. The `suffix` of each keeps its new variables apart."""

    def __init__(self, spec: Spec, guesses: Mapping[Situation, Guess], search: Emptiness) -> None:
        self._spec, self._guesses, self._search = spec, guesses, search

    def of_source(
        self, family: ComponentNodes, x: Nodes, source: Source, suffix: str, tracing: Precision
    ) -> list[Alternative]:
        """A constant, an argument of the step `x`, or one of a child's. No case holds if it is absent."""
        if isinstance(source, Constant):
            return [Alternative(core.Truth(True), (source,))]
        if source.child == HEAD:  # no child has it, so there is no way down to trace
            return self._given_or_guessed(OutputColumn(family, source.position), x, suffix)
        cases = []
        for child in family.children.get(source.child, []):
            y = child.nodes(f"y{suffix}")
            for condition, values in self.of_argument(
                OutputColumn(child, source.position), y, suffix, tracing
            ):
                cases.append(Alternative(all_of(family.edge(source.child, child)(x, y), condition), values))
        return cases

    def of_argument(
        self, column: OutputColumn, x: Nodes, suffix: str, tracing: Precision
    ) -> list[Alternative]:
        """All four kinds of case. `tracing` says how many edges to follow down: none, one, or any number."""
        cases, needs_tracing = self._given_or_guessed(column, x, suffix), self.needs_tracing(column, x)
        if tracing is Precision.NO_EDGE or not self._search.is_possible(needs_tracing):
            return [*cases, Alternative(needs_tracing, (None,))]
        below = reachable([column], self._edges_down)
        # A path is a set of nodes, so only one among single nodes can be followed to its end.
        if tracing is Precision.EXACT and all(family.is_unary for family, _ in below):
            ways, gives_up = {end: self._path_down(column, end) for end in below}, self._is_dead_end
        else:
            ways, gives_up = self._edges_down(column), self.needs_tracing
        for end, way in ways.items():
            z = end.family.nodes(f"z{suffix}")
            for there, values in (
                *self._given_or_guessed(end, z, suffix),
                Alternative(gives_up(end, z), (None,)),
            ):
                cases.append(Alternative(all_of(needs_tracing, way(x, z), there), values))
        return [*cases, Alternative(self._is_dead_end(column, x), (None,))]

    def needs_tracing(self, column: OutputColumn, x: Nodes) -> Formula:
        """The argument is neither given nor guessed."""
        is_given = column.family.has_argument(column.position, x)
        is_guessed = any_of(nodes(x) for nodes in self._guessed_nodes(column))
        return all_of(column.family.domain(x), no(is_guessed), no(is_given))

    def _given_or_guessed(self, column: OutputColumn, x: Nodes, suffix: str) -> list[Alternative]:
        family, position = column
        value, is_filled_in = element(f"d{suffix}"), no(family.has_argument(position, x))
        guesses = self._nodes_by_guess(column)
        at_place = any_of(self._value_at(column, it)(x, value) for it in guesses if isinstance(it, Nearby))
        cases = [
            Alternative(family.argument(position, x, value), (value,)),
            Alternative(all_of(at_place, is_filled_in), (value,)),
        ]
        cases += [Alternative(nodes(x), (c,)) for c, nodes in family.new_constants(position).items()]
        cases += [
            Alternative(all_of(guesses[c](x), is_filled_in), (c,)) for c in guesses if isinstance(c, Constant)
        ]
        for formed in (guess for guess in guesses if isinstance(guess, Formed)):
            operands = tuple(element(f"d{suffix}.{at}") for at, _ in enumerate(formed.places))
            given = (
                self._place_has(family, at)(x, it) for at, it in zip(formed.places, operands, strict=True)
            )
            cases.append(
                Alternative(
                    all_of(guesses[formed](x), *given, is_filled_in), (Computed(formed.term, operands),)
                )
            )
        return [case for case in cases if case.condition != core.Truth(False)]

    @remembered
    def _nodes_by_guess(self, column: OutputColumn) -> dict[Guess, CompiledFormula]:
        """A node's guess depends on its own rule, and on that of its input node."""
        family, x = column.family, column.family.nodes("x")
        rules = {rule.name: rule for rule in family.rules}
        situations: defaultdict[Guess, list[Formula]] = defaultdict(list)
        for (component, position, rule, source_rule), guess in self._guesses.items():
            if (component, position) == (family.component.name, column.position):
                came_from = (
                    core.HasRule(frozenset([source_rule]), x[0])
                    if source_rule
                    else no(derived_by(self._spec.source.rules, x[0]))
                )
                situations[guess].append(all_of(family.has_rule([rules[rule]])(x), came_from))
        special = {guess: CompiledFormula(x, any_of(formulas)) for guess, formulas in situations.items()}
        others = CompiledFormula(x, no(any_of(nodes(x) for nodes in special.values())))
        return {default_guess(column.position): others, **special}  # `guesses` never lists the default

    @remembered
    def _value_at(self, column: OutputColumn, place: Nearby) -> CompiledFormula:
        """The node's guess is this place, and the input has this value there."""
        x = column.family.nodes("x")
        holds = _at_holder(place, x, partial(core.Arg, place.position, constant=VALUE))
        return CompiledFormula((*x, VALUE), all_of(self._nodes_by_guess(column)[place](x), holds))

    @remembered
    def _place_has(self, family: ComponentNodes, place: Nearby) -> CompiledFormula:
        x = family.nodes("x")
        return CompiledFormula(
            (*x, VALUE), _at_holder(place, x, partial(core.Arg, place.position, constant=VALUE))
        )

    @remembered
    def _guessed_nodes(self, column: OutputColumn) -> list[CompiledFormula]:
        """Guess by guess, the nodes where it gives a value. A place does only where the input has it."""
        x, found = column.family.nodes("x"), []
        for guess, nodes in self._nodes_by_guess(column).items():
            if isinstance(guess, Nearby | Formed):
                places = [guess] if isinstance(guess, Nearby) else guess.places
                exist = (_at_holder(place, x, self._input_has_argument(place.position)) for place in places)
                found.append(CompiledFormula(x, all_of(nodes(x), *exist)))
            elif guess is not None:
                found.append(nodes)
        return found

    @remembered
    def _input_has_argument(self, position: int) -> CompiledFormula:
        return input_form(self._spec, lambda form: position <= len(form.arguments))

    @remembered
    def _rules_by_source(self, column: OutputColumn) -> dict[StepArgument, list[Rule]]:
        """The rules that fill this argument in from a child, by the child's argument that they take."""
        sources = defaultdict(list)
        for rule in column.family.rules:
            for term in rule.head.arguments[column.position - 1 : column.position]:
                source = bindings_of(rule)[term].witnesses[0]  # any would do: a valid step's all agree
                if isinstance(source, StepArgument) and source.child != HEAD:
                    sources[source].append(rule)
        return sources

    def _is_dead_end(self, column: OutputColumn, x: Nodes) -> Formula:
        """The argument needs tracing, and the node has no child to take it from."""
        family, sources = column.family, self._rules_by_source(column).items()
        onwards = (all_of(family.has_rule(rules)(x), family.has_child(it.child, x)) for it, rules in sources)
        return all_of(self.needs_tracing(column, x), no(any_of(onwards)))

    @remembered
    def _edges_down(self, column: OutputColumn) -> dict[OutputColumn, CompiledFormula]:
        """From a node whose argument needs tracing to the child that has it, by that child's column."""
        family, x = column.family, column.family.nodes("x")
        needs_tracing, edges = self.needs_tracing(column, x), defaultdict(list)
        for source, rules in self._rules_by_source(column).items():
            for child in family.children.get(source.child, []):
                edge = all_of(
                    family.edge(source.child, child)(x, child.nodes("y")), family.has_rule(rules)(x)
                )
                if self._search.is_possible(edge, needs_tracing):
                    edges[OutputColumn(child, source.position)].append(edge)
        return {
            end: CompiledFormula(x + end.family.nodes("y"), all_of(any_of(found), needs_tracing))
            for end, found in edges.items()
        }

    @remembered
    def _path_down(self, column: OutputColumn, end: OutputColumn) -> CompiledFormula:
        """Any number of those edges."""
        x, z, down = Var("x"), Var("z"), self._edges_down
        between = [it for it in reachable([column], down) if end in reachable([it], down)]
        edges = {(a, b): edge for a in between for b, edge in down(a).items() if b in between}
        return CompiledFormula([x, z], descent(edges, (column, x), (end, z)))


def _at_holder(place: Nearby, x: Nodes, test: Callable[[Var], Formula]) -> Formula:
    """The test holds of the input node whose argument the place is."""
    if place.holder is Holder.MEMBER:
        return test(x[place.number])
    holder = Var("holder")
    found = core.IsRoot(holder) if place.holder is Holder.ROOT else core.Child(place.number, holder, x[0])
    return some([holder], found, test(holder))
