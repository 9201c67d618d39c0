"""The sentences that say that the output has a cycle.

An edge lies on no cycle if it descends in some order of the input's nodes that no edge around it ascends.
Taking such edges away, again and again, amounts to a lexicographic order, and works in any dimension.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice, product
from typing import NamedTuple

from msoc.fixpoints import reachable
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Var
from msoc.mso.verification.emptiness.search import Alternative, Emptiness, Violation
from msoc.mso.verification.logic import CompiledFormula, all_of, any_of, no, some
from msoc.mso.verification.sentences.obligations import Attempt, Obligation, Property, where_it_counts
from msoc.mso.verification.sentences.output_formulas import ComponentNodes, Precision

_MOST_CHOICES = 64

_ORDERS: tuple[Callable[[Var, Var], Formula], ...] = (
    lambda x, y: core.Or((core.Below(x, y, True), core.LeftOf(x, y))),
    lambda x, y: core.Or((core.Below(x, y, True), core.LeftOf(y, x))),
    lambda x, y: core.Or((core.Below(y, x, True), core.LeftOf(x, y))),
    lambda x, y: core.Or((core.Below(y, x, True), core.LeftOf(y, x))),
)
"""Strict total orders: postorder and preorder, each from the left and from the right."""


class _Edges(NamedTuple):
    """Some of those between two families."""

    parent: ComponentNodes
    relation: CompiledFormula
    child: ComponentNodes

    def between_steps(self, precision: Precision) -> Formula:
        x, y = self.parent.nodes("x"), self.child.nodes("y")
        return all_of(self.relation(x, y), self.child.is_step(y), self.parent.counts(precision)(x))


def cycle_obligation(families: Sequence[ComponentNodes], search: Emptiness) -> Obligation:
    bundled = [
        _Edges(parent, parent.edge(None, child), child) for child in families for parent in child.parents
    ]
    edges = [
        _Edges(parent, parent.edge_by(it), parent.child_in(it))
        for parent in families
        for it in parent.child_clauses
    ]
    by_order = where_it_counts(partial(_unordered_edges, edges, search))
    by_sets = where_it_counts(partial(_cycles, edges, search))
    at_once: Attempt = partial(_unordered_edges, bundled, search, Precision.NO_EDGE)
    attempts = [at_once, *chain.from_iterable(zip(by_order, by_sets, strict=True))]
    return Obligation(Property.NO_CYCLE, "an order that every child edge descends", attempts)


def _unordered_edges(edges: list[_Edges], search: Emptiness, precision: Precision) -> Iterator[Violation]:
    for group in _tangles(edges, search, precision):
        yield from (Violation(it.between_steps(precision)) for it in group)


def _cycles(edges: list[_Edges], search: Emptiness, precision: Precision) -> Iterator[Violation]:
    """Some node that counts is in a set of nodes that each have a child in the set."""
    for group in _tangles(edges, search, precision):
        sets = {it.parent: Var(f"On {it.parent.component.name}", is_set=True) for it in group}
        if not all(family.is_unary for family in sets):
            yield from (Violation(it.between_steps(precision)) for it in group)
            continue
        x, y = Var("x"), Var("y")
        endless, members = [], []
        for family, members_of in sets.items():
            onwards = (
                some([y], it.relation(x, y), core.Member(y, sets[it.child]))
                for it in group
                if it.parent is family
            )
            endless.append(no(some([x], core.Member(x, members_of), no(any_of(onwards)))))
            members.append(Alternative(all_of(core.Member(x, members_of), family.counts(precision)(x))))
        yield Violation(all_of(*endless), [members])


def _tangles(edges: list[_Edges], search: Emptiness, precision: Precision) -> Iterator[list[_Edges]]:
    """Groups of edges for which no order was found. A cycle that counts stays within one of them."""
    pending = list(
        _strongly_connected([it for it in edges if search.is_possible(it.between_steps(precision))])
    )
    while pending:
        group = pending.pop()
        level = _level_edges(group, search, precision)
        if level is None:
            yield group
        else:
            pending += _strongly_connected(level)


def _level_edges(group: list[_Edges], search: Emptiness, precision: Precision) -> list[_Edges] | None:
    """The edges that may stay level in some order that none ascends and the others descend."""
    families = list(dict.fromkeys(edges.parent for edges in group))
    choices = islice(product(*(range(len(family.component.variables)) for family in families)), _MOST_CHOICES)
    for choice, precedes in product(choices, _ORDERS):
        coordinate = dict(zip(families, choice, strict=True))
        level = []
        for edges in group:
            x, y = (
                edges.parent.nodes("x")[coordinate[edges.parent]],
                edges.child.nodes("y")[coordinate[edges.child]],
            )
            if search.is_possible(edges.between_steps(precision), precedes(x, y)):
                break
            if search.is_possible(edges.between_steps(precision), core.Equal(x, y)):
                level.append(edges)
        else:
            if len(level) < len(group):
                return level
    return None


def _strongly_connected(edges: list[_Edges]) -> Iterator[list[_Edges]]:
    below = {
        family: set(reachable([family], lambda parent: (it.child for it in edges if it.parent is parent)))
        for family in dict.fromkeys(it.child for it in edges)
    }
    groups: dict[frozenset[ComponentNodes], list[_Edges]] = {}
    for it in edges:
        if it.parent in below[it.child]:
            groups.setdefault(frozenset(below[it.child]), []).append(it)
    return iter(groups.values())
