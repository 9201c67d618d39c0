"""`filters` pushes comparisons towards the base cases.

A filter of a predicate is a comparison over its positions, `?0`, `?1`, …, that every use of the predicate
demands. Its rules then check it, and its uses need not.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TypeAlias

from msoc.datalog.builtins import holds
from msoc.datalog.literals import is_assumed
from msoc.datalog.matching import instance
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of, relevant_part
from msoc.datalog.terms import Atom, Comparison, Variable
from msoc.fixpoints import until_stable
from msoc.rewriting.change import Change
from msoc.rewriting.protection import database_predicates, protected
from msoc.rewriting.rules import atoms, most_general, variables, with_replacements

Filters: TypeAlias = defaultdict[str, list[Comparison]]


def push_filters(program: Program, outputs: Collection[str]) -> Change:
    relevant = relevant_part(program, outputs)
    special = relations_of(program).special_rules
    changeable = {rule.head.predicate for rule in relevant.rules if rule.name not in special}
    filters = _filters(relevant, changeable.difference(protected(relevant, outputs)))
    unchecked = database_predicates(program) | {
        it.head.predicate for it in program.rules if it.name in special
    }
    replacements = {}
    for rule in (rule for rule in relevant.rules if rule.name not in special):
        derived = (atom for atom in atoms(rule.body) if atom.predicate not in unchecked)
        checked_below = _either_way(comparison for atom in derived for comparison in _on(atom, filters))
        kept = [literal for literal in rule.body if literal not in checked_below]
        checked = _either_way(_comparisons(rule)) | checked_below
        added = dict.fromkeys(each for each in _on(rule.head, filters) if each not in checked)
        replacements[rule.name] = [replace(rule, body=(*kept, *added))]
    heads = (rule.head for rule in relevant.rules if rule.head.predicate not in unchecked)
    views = [Rule("", fact, (fact, *_on(fact, filters))) for fact in dict.fromkeys(map(most_general, heads))]
    return Change(with_replacements(program, replacements), [view for view in views if len(view.body) > 1])


def _filters(program: Program, changeable: Collection[str]) -> Filters:
    """Collects what some use demands, then drops what some use does not."""
    uses = [
        (rule, atom) for rule in program.rules for atom in atoms(rule.body) if atom.predicate in changeable
    ]
    filters: Filters = defaultdict(list)

    def total() -> int:
        return sum(map(len, filters.values()))

    for _ in until_stable(total):
        for rule, atom in uses:
            for comparison in _demanded(rule, filters):
                offered = _as_filter(comparison, atom)
                if offered and offered not in _either_way(filters[atom.predicate]):
                    filters[atom.predicate].append(offered)
    for _ in until_stable(total):
        for rule, atom in uses:
            demanded = _either_way(_demanded(rule, filters))
            pairs = zip(filters[atom.predicate], _on(atom, filters), strict=True)
            filters[atom.predicate] = [
                kept for kept, here in pairs if here in demanded or _always_holds(here, program)
            ]
    return filters


def _demanded(rule: Rule, filters: Filters) -> list[Comparison]:
    """What holds in every step of this rule that an output needs."""
    return [*_comparisons(rule), *_on(rule.head, filters)]


def _comparisons(rule: Rule) -> list[Comparison]:
    return [literal for literal in rule.body if isinstance(literal, Comparison) and not is_assumed(literal)]


def _either_way(comparisons: Iterable[Comparison]) -> set[Comparison]:
    return {spelling for comparison in comparisons for spelling in (comparison, comparison.mirrored())}


def _on(atom: Atom, filters: Filters) -> list[Comparison]:
    arguments = {Variable(str(index)): term for index, term in enumerate(atom.arguments)}
    return [instance(comparison, arguments) for comparison in filters[atom.predicate]]


def _as_filter(comparison: Comparison, atom: Atom) -> Comparison | None:
    compared = variables(comparison)
    if not compared or not all(variable in atom.arguments for variable in compared):
        return None
    return instance(comparison, {it: Variable(str(atom.arguments.index(it))) for it in compared})


def _always_holds(comparison: Comparison, program: Program) -> bool:
    return not variables(comparison) and holds(comparison, program.dialect) is True
