"""Where the nulls that existential rules invent can get to, and which rules can tell one from another."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Comparison, Literal, Term, Variable
from msoc.fixpoints import until_stable

Column = tuple[str, int]


def observers(rules: Collection[Rule]) -> Iterator[Rule]:
    """The rules that may negate, aggregate, compare or compute with a null.

    Which nulls an engine invents depends on its order of work. Only through such rules do other facts too.
    """
    if not any(rule.existentials for rule in rules):
        return
    columns: set[Column] = set()
    for _ in until_stable(columns.__len__):
        for rule in rules:
            holders, head = _holders(rule, columns), rule.head
            columns.update((head.predicate, at) for at, term in enumerate(head.arguments) if term in holders)
    for rule in rules:
        holders = _holders(rule, columns)
        tests = (literal for literal in rule.body if not (isinstance(literal, Atom) or _is_join(literal)))
        is_aggregating = rule.is_replayed and not rule.existentials
        if (holders and is_aggregating) or any(holders.intersection(test.arguments) for test in tests):
            yield rule


def _holders(rule: Rule, columns: Collection[Column]) -> set[Term]:
    """The variables that no atom of the body keeps from being a null."""
    possible: set[Term] = set(rule.existentials)
    excluded: set[Term] = set()
    for atom in rule.body:
        for at, term in enumerate(atom.arguments if isinstance(atom, Atom) else ()):
            is_possible = isinstance(term, Variable) and (atom.predicate, at) in columns  # type: ignore[union-attr]
            (possible if is_possible else excluded).add(term)
    possible -= excluded
    for _ in until_stable(possible.__len__):
        for join in filter(_is_join, rule.body):
            if possible.intersection(join.arguments):
                possible.update(set(join.arguments) - excluded)
    return possible


def _is_join(literal: Literal) -> bool:
    is_equality = isinstance(literal, Comparison) and literal.operator == "="
    return is_equality and isinstance(literal.left, Term) and isinstance(literal.right, Term)  # type: ignore[union-attr]
