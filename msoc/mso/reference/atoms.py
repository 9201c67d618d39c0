"""The atomic formulas over elements: the table in docs/language.md, row by row."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

from msoc.datalog.terms import Atom
from msoc.mso.spec import core

Assignment: TypeAlias = Mapping[str, Any]
"""By its name, a variable's `Node` or `Value`, or the number of its set. Sort inference has settled which."""


def holds(atom: core.Atomic, values: Assignment) -> bool:
    match atom:
        case core.Child(index, child, parent):
            node = values[child.name]
            return node.parent is values[parent.name] and index in (None, node.index)
        case core.HasRule(rules, variable):
            rule = values[variable.name].rule
            return rule is not None and rule.name in rules
        case core.Arg(index, variable, constant):
            arguments = values[variable.name].arguments
            return values[constant.name] in (arguments if index is None else arguments[index - 1 : index])
        case core.Below(lower, upper, strict):
            low, up = values[lower.name], values[upper.name]
            return up.first <= low.first <= up.last and not (strict and low is up)
        case core.LeftOf(left, right):
            return values[left.name].last < values[right.name].first
        case core.HasPredicate(predicates, variable):
            fact = values[variable.name].fact
            return isinstance(fact, Atom) and fact.predicate in predicates
        case core.IsConstant(constants, constant):
            return values[constant.name].in_program and values[constant.name].value in constants
        case core.IsRoot(variable):
            return values[variable.name].parent is None
        case core.IsLeaf(variable):
            return not values[variable.name].children
        case core.Equal(left, right):
            return values[left.name] is values[right.name]
        case core.Truth(value):
            return value
    raise TypeError(f"{atom} speaks of sets")
