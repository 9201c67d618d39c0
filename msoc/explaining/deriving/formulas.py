"""Formulas as text, with no more brackets than they need, and the macros of one spec."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple, TypeVar

from msoc.fixpoints import strongly_connected
from msoc.union_find import UnionFind

_Node = TypeVar("_Node", bound=Hashable)

MAX_DEPTH = 8
"""How many macros may use each other in a row."""


class _Binding(IntEnum):
    OR = 0
    OPEN = 1
    """It ends in a quantifier, which would reach into whatever follows."""
    AND = 2
    ATOM = 3


class Formula(NamedTuple):
    text: str
    binding: _Binding = _Binding.ATOM

    def __str__(self) -> str:
        return self.text


TRUE, FALSE = Formula("true"), Formula("false")


def both(*parts: Formula | str) -> Formula:
    kept = [formula for formula in map(_formula, parts) if formula != TRUE]
    if len(kept) < 2:
        return kept[0] if kept else TRUE
    texts = [*(_operand(it, _Binding.AND) for it in kept[:-1]), _operand(kept[-1], _Binding.OPEN)]
    return Formula(" and ".join(texts), _Binding.OPEN if kept[-1].binding is _Binding.OPEN else _Binding.AND)


def either(parts: Iterable[Formula], gap: str = " ") -> Formula:
    """`gap` comes before each `or`."""
    kept = list(dict.fromkeys(parts))
    if len(kept) < 2:
        return kept[0] if kept else FALSE
    texts = (f"({it})" if it.binding is _Binding.OPEN else it.text for it in kept)
    return Formula(f"{gap}or ".join(texts), _Binding.OR)


def negated(formula: Formula) -> Formula:
    return TRUE if formula == FALSE else Formula(f"not {_operand(formula, _Binding.ATOM)}")


def exists(variables: str, *parts: Formula | str) -> Formula:
    return Formula(f"exists {variables}. {both(*parts)}", _Binding.OPEN)


def _formula(part: Formula | str) -> Formula:
    return Formula(part) if isinstance(part, str) else part


def _operand(formula: Formula, least: _Binding) -> str:
    return formula.text if formula.binding >= least else f"({formula})"


class DerivedMacro(NamedTuple):
    head: str
    body: str
    comment: str = ""


class DerivedMacros:
    def __init__(self) -> None:
        self.defined: list[DerivedMacro] = []
        self._uses: Counter[str] = Counter()

    def name(self, *words: str) -> str:
        """A new name made of these words, which may be any text."""
        local = (re.split(r"[/#]", word.rstrip("/#"))[-1] for word in words)
        name = "".join(it[0].upper() + it[1:] for word in local for it in re.findall(r"[A-Za-z0-9]+", word))
        name = name if name[:1].isalpha() else f"The{name}"
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}_{self._uses[name]}"

    def define(self, head: str, body: Formula | str, comment: str = "") -> None:
        self.defined.append(DerivedMacro(head, str(body), comment))


def knots(uses: Mapping[_Node, Collection[_Node]]) -> list[list[_Node]]:
    """The groups that need one definition together: each circle, or all that hangs on too long a row.

    A macro may not use itself, and formulas may nest only so deep.
    """
    components = strongly_connected(uses)
    connected = UnionFind[_Node]()
    depth: dict[_Node, int] = {}
    for component in components:
        used = [other for node in component for other in uses[node]]
        depth |= dict.fromkeys(component, 1 + max((depth.get(other, 0) for other in used), default=0))
        for other in used:
            connected.join(other, component[0])
    too_deep = {connected.find(node) for node in uses if depth[node] > MAX_DEPTH}
    wholes = defaultdict(list)
    for node in uses:
        if connected.find(node) in too_deep:
            wholes[connected.find(node)].append(node)
    circles = [it for it in components if len(it) > 1 or it[0] in uses[it[0]]]
    return [*wholes.values(), *(it for it in circles if connected.find(it[0]) not in too_deep)]
