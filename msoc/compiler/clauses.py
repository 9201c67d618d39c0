"""From a spec to the tables that the runtime takes."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from msoc.automata import product
from msoc.automata.automaton import Automaton, TooLarge
from msoc.automata.define import Field, Switch
from msoc.compiler.translate import Translator, scope_of
from msoc.encoding.alphabet import Alphabet
from msoc.limits import Limits
from msoc.runtime.answers.machine import machine_of
from msoc.runtime.tables import Search, Tables, answer_variables
from msoc.spec.core import ChildClause, Clause, Component, Equal, Spec, Var

# Clauses share an automaton while it is this small, or hardly larger than the larger of theirs.
_FEW_STATES, _FEW_NODES = 64, 10_000
_SLACK = 8


class _Clauses(NamedTuple):
    automaton: Automaton
    tags: list[int]


def build_tables(spec: Spec, limits: Limits) -> Tables:
    translator = Translator(Alphabet(spec.source), limits)
    components = {component.name: component for component in spec.components}
    domains, states = [], []
    by_width: defaultdict[int, dict[tuple[int, int], Automaton]] = defaultdict(dict)
    for owner, component in enumerate(spec.components):
        logging.getLogger("msoc").info("building the automata of component %s", component.name)
        domain = translator.automaton(component.domain, component.variables)
        domains.append(machine_of(domain, translator.alphabet.bits, len(component.variables)))
        automata = [
            clause_automaton(translator, component, clause, components) for clause in component.clauses
        ]
        states.append(tuple(automaton.states for automaton in automata))
        for number, (clause, automaton) in enumerate(zip(component.clauses, automata, strict=True)):
            if not automaton.is_empty:
                by_width[len(answer_variables(component, clause))][owner, number] = automaton
    if 1 in by_width and 2 in by_width:
        by_width[2] = _as_pairs(translator, by_width.pop(1)) | by_width[2]
    searches = [s for width, alike in by_width.items() for s in _searches(translator, width, alike)]
    return Tables(tuple(searches), tuple(domains), tuple(states))


def clause_automaton(
    translator: Translator, component: Component, clause: Clause, components: dict[str, Component]
) -> Automaton:
    """The clause's condition, conjoined with the domains of both its ends."""
    scope = scope_of(answer_variables(component, clause))
    parts = [translator.relation(clause.condition, scope), translator.relation(component.domain, scope)]
    if isinstance(clause, ChildClause):
        child = components[clause.component]
        child_scope = {
            own: scope[given] for own, given in zip(child.variables, clause.arguments, strict=True)
        }
        parts.append(translator.relation(child.domain, child_scope))
    return translator.conjunction(parts, list(scope.values()), clause.span)


def _as_pairs(
    translator: Translator, automata: dict[tuple[int, int], Automaton]
) -> dict[tuple[int, int], Automaton]:
    """Each answer x becomes (x, x), so that these clauses can share a run with those on two variables."""
    pair = Var("x"), Var("y")
    same = translator.automaton(Equal(*pair), pair)
    return {
        clause: product.intersection(automaton, same, automaton.states + 1)
        for clause, automaton in automata.items()
    }


def _searches(
    translator: Translator, variables: int, automata: dict[tuple[int, int], Automaton]
) -> Iterator[Search]:
    """A run costs about the same whatever the automaton, so unite the clauses, told apart by tags."""
    clauses, bits = list(automata), translator.alphabet.bits
    tag = Field(bits + variables, (len(clauses) - 1).bit_length())
    open_groups = [
        _Clauses(_tagged(translator, a, tag, number), [number]) for number, a in enumerate(automata.values())
    ]
    closed = []
    while len(open_groups) > 1:
        pairs = list(zip(open_groups[::2], open_groups[1::2], strict=False))
        open_groups = open_groups[2 * len(pairs) :]
        for first, second in pairs:
            if united := _unite(first, second):
                open_groups.append(united)
            else:
                smaller, larger = sorted((first, second), key=lambda group: group.automaton.states)
                open_groups.append(smaller)
                closed.append(larger)
    for automaton, tags in (*open_groups, *closed):
        machine = machine_of(automaton, bits, variables, tag.width)
        yield Search(machine, {number: clauses[number] for number in sorted(tags)})


def _tagged(translator: Translator, automaton: Automaton, tag: Field, value: int) -> Automaton:
    atoms = translator.algebra.atoms
    has_tag = atoms.everywhere(Switch(atoms.track(0), {1: Switch(tag, {value: "fits"})}, "fits"))
    return product.intersection(automaton, has_tag, automaton.states + 1)


def _unite(first: _Clauses, second: _Clauses) -> _Clauses | None:
    allowed = max(first.automaton.states, second.automaton.states, _FEW_STATES) + _SLACK
    try:
        union = product.union(first.automaton, second.automaton, 3 * allowed, _FEW_NODES)
    except TooLarge:
        return None
    return _Clauses(union, first.tags + second.tags) if union.states <= allowed else None
