"""Facts of an `inline` relation that no rule of the run has used. Such a relation may well be infinite."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msoc.asking.joins import Joins
from msoc.datalog.literals import predicates_in
from msoc.datalog.matching import instance, match
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import Unknown
from msoc.engines.tables import Tables, encoded


def missing_rows(fact: Atom, joins: Joins) -> list[Atom] | None:
    """The fact and those inline ones below it that the tables lack, or None if it does not hold.

    Raises `Unknown`. Inline relations form no cycle, so the recursion is as deep as their nesting.
    """
    model, partial = joins.model, joins.model.tables.partial
    if not all(isinstance(term, Constant) for term in fact.arguments):
        raise Unknown
    if model.find(fact) is not None:
        return []
    for rule in relations_of(model.program).rules(fact.predicate):
        if (given := match(rule.head, fact)) is None:
            continue
        inner = [it for it in rule.body if not partial.isdisjoint(predicates_in(it))]
        atoms = [literal for literal in inner if isinstance(literal, Atom)]
        if len(atoms) < len(inner):
            raise Unknown
        for binding in joins.matches([it for it in rule.body if it not in inner], given):
            below = [missing_rows(instance(atom, binding), joins) for atom in atoms]
            if None not in below:
                return [fact, *(row for rows in below for row in rows or ())]
    return None


def with_rows(tables: Tables, facts: Sequence[Atom]) -> Tables:
    values, contents = tables.values, dict(tables.contents.tables)
    for fact in dict.fromkeys(facts):
        values, row = encoded([fact], len(fact.arguments), values)
        contents["rows", fact.predicate] = np.concatenate([contents["rows", fact.predicate], row])
    return Tables(tables.program, replace(tables.contents, values=values, tables=contents), tables.database)
