"""The value of an output node's argument, case by case: given, guessed, or traced down to one of those."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from msoc.datalog.program import Rule
from msoc.datalog.terms import Constant
from msoc.spec import core
from msoc.spec.core import Formula, Spec, Var
from msoc.verification.emptiness.search import Case, Search
from msoc.verification.logic import (
    FALSE,
    TRUE,
    Nodes,
    Relation,
    all_of,
    any_of,
    descent,
    element,
    no,
    reachable,
    remembered,
    some,
)
from msoc.verification.sentences.bindings import HEAD, Argument, Source, bindings_of
from msoc.verification.sentences.guesses import Guess, Holder, Place, Situation, default_guess
from msoc.verification.sentences.output_formulas import VALUE, Family, Precision, derived_by, input_form


class Column(NamedTuple):
    """One argument of all nodes of a family."""

    family: Family
    position: int


class Values:
    """The cases cover every node that counts. They are right if each guess agrees with its step's children.

    A `name` keeps the new variables of one value apart from those of others in the same sentence.
    """

    def __init__(self, spec: Spec, guesses: Mapping[Situation, Guess], search: Search) -> None:
        self._spec, self._guesses, self._search = spec, guesses, search

    def of_source(
        self, family: Family, x: Nodes, source: Source, name: str, tracing: Precision
    ) -> list[Case]:
        """What a source gives to the step `x`. No case holds where an optional source gives nothing."""
        if isinstance(source, Constant):
            return [Case(TRUE, (source,))]
        if source.child == HEAD:
            return self._known(Column(family, source.position), x, name)
        return [
            Case(
                all_of(family.edge(source.child, child)(x, child.nodes(f"y{name}")), case.condition),
                case.values,
            )
            for child in family.children.get(source.child, [])
            for case in self.of(Column(child, source.position), child.nodes(f"y{name}"), name, tracing)
        ]

    def of(self, column: Column, x: Nodes, name: str, tracing: Precision) -> list[Case]:
        cases, unknown = self._known(column, x, name), self.unknown(column, x)
        if tracing is Precision.NO_EDGE or not self._search.is_possible(unknown):
            return [*cases, Case(unknown, (None,))]
        below = reachable([column], self._steps)
        is_exact = tracing is Precision.EXACT and all(family.is_unary for family, _ in below)
        for origin in below if is_exact else self._steps(column):
            z = origin.family.nodes(f"z{name}")
            way = (self._path(column, origin) if is_exact else self._steps(column)[origin])(x, z)
            end = self._stuck(origin, z) if is_exact else self.unknown(origin, z)
            for condition, values in (*self._known(origin, z, name), Case(end, (None,))):
                cases.append(Case(all_of(unknown, way, condition), values))
        return [*cases, Case(self._stuck(column, x), (None,))]

    def _known(self, column: Column, x: Nodes, name: str) -> list[Case]:
        family, position = column
        value, is_filled_in = element(f"d{name}"), no(family.has_argument(position, x))
        guessed = self._guessed(column)
        at_place = any_of(self._at_place(column, it)(x, value) for it in guessed if isinstance(it, Place))
        cases = [
            Case(family.argument(position, x, value), (value,)),
            Case(all_of(at_place, is_filled_in), (value,)),
            *(
                Case(all_of(guessed[it](x), is_filled_in), (it,))
                for it in guessed
                if isinstance(it, Constant)
            ),
        ]
        return [case for case in cases if case.condition != FALSE]

    def unknown(self, column: Column, x: Nodes) -> Formula:
        is_filled_in = no(column.family.has_argument(column.position, x))
        has_no_guess = no(any_of(usable(x) for usable in self._usable_guesses(column)))
        return all_of(column.family.domain(x), has_no_guess, is_filled_in)

    def _stuck(self, column: Column, x: Nodes) -> Formula:
        """Unknown, and with no child to take the value from."""
        family = column.family
        sources = self._sources(column).items()
        onwards = (all_of(family.has_rule(rules)(x), family.has_child(it.child, x)) for it, rules in sources)
        return all_of(self.unknown(column, x), no(any_of(onwards)))

    @remembered
    def _guessed(self, column: Column) -> dict[Guess, Relation]:
        """For each guess, the nodes that it is for."""
        x, source = column.family.nodes("x"), self._spec.source
        rules = {rule.name: rule for rule in column.family.rules}
        situations: defaultdict[Guess, list[Formula]] = defaultdict(list)
        for (component, position, rule, source_rule), guess in self._guesses.items():
            if (component, position) == (column.family.component.name, column.position):
                came_from = (
                    core.HasRule(frozenset([source_rule]), x[0])
                    if source_rule
                    else no(derived_by(source.rules, x[0]))
                )
                situations[guess].append(all_of(column.family.has_rule([rules[rule]])(x), came_from))
        special = {guess: Relation(x, any_of(formulas)) for guess, formulas in situations.items()}
        others = Relation(x, no(any_of(it(x) for it in special.values())))
        return {default_guess(column.position): others, **special}

    @remembered
    def _at_place(self, column: Column, place: Place) -> Relation:
        x = column.family.nodes("x")
        holds = _of_holder(place, x, partial(core.Arg, place.position, constant=VALUE))
        return Relation((*x, VALUE), all_of(self._guessed(column)[place](x), holds))

    @remembered
    def _usable_guesses(self, column: Column) -> list[Relation]:
        """For each guess, the nodes that it is for and where its place exists."""
        x, usable = column.family.nodes("x"), []
        for guess, applies in self._guessed(column).items():
            if isinstance(guess, Place):
                exists = _of_holder(guess, x, self._has_argument(guess.position))
                usable.append(Relation(x, all_of(applies(x), exists)))
            elif guess is not None:
                usable.append(applies)
        return usable

    @remembered
    def _has_argument(self, position: int) -> Relation:
        return input_form(self._spec, lambda form: position <= len(form.arguments))

    @remembered
    def _sources(self, column: Column) -> dict[Argument, list[Rule]]:
        """The rules that fill this argument in from a child, by the argument that they take."""
        sources = defaultdict(list)
        for rule in column.family.rules:
            for term in rule.head.arguments[column.position - 1 : column.position]:
                source = bindings_of(rule)[term].witnesses[0]
                if isinstance(source, Argument) and source.child != HEAD:
                    sources[source].append(rule)
        return sources

    @remembered
    def _steps(self, column: Column) -> dict[Column, Relation]:
        """From a node whose argument is unknown to the child that it comes from."""
        x = column.family.nodes("x")
        ways = defaultdict(list)
        for origin, way in self._ways_down(column):
            if self._search.is_possible(way, self.unknown(column, x)):
                ways[origin].append(way)
        return {
            origin: Relation(x + origin.family.nodes("y"), all_of(any_of(found), self.unknown(column, x)))
            for origin, found in ways.items()
        }

    def _ways_down(self, column: Column) -> Iterator[tuple[Column, Formula]]:
        family, x = column.family, column.family.nodes("x")
        for source, rules in self._sources(column).items():
            for child in family.children.get(source.child, []):
                edge = family.edge(source.child, child)(x, child.nodes("y"))
                yield Column(child, source.position), all_of(edge, family.has_rule(rules)(x))

    @remembered
    def _path(self, column: Column, origin: Column) -> Relation:
        x, z = Var("x"), Var("z")
        below = reachable([column], self._steps)
        between = [it for it in below if origin in reachable([it], self._steps)]
        steps = {(a, b): step for a in between for b, step in self._steps(a).items() if b in between}
        return Relation([x, z], descent(steps, (column, x), (origin, z)))


def _of_holder(place: Place, x: Nodes, test: Callable[[Var], Formula]) -> Formula:
    if place.holder is Holder.MEMBER:
        return test(x[place.number])
    holder = Var("holder")
    found = core.IsRoot(holder) if place.holder is Holder.ROOT else core.Child(place.number, holder, x[0])
    return some([holder], found, test(holder))
