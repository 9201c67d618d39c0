"""Which definitions can be macros: a macro may not use itself, and formulas may nest only so deep."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from typing import TypeVar

from msoc.fixpoints import reachable
from msoc.union_find import UnionFind

_Node = TypeVar("_Node", bound=Hashable)

MAX_DEPTH = 8
"""How many macros may use each other in a row."""


def knots(uses: Mapping[_Node, Collection[_Node]]) -> list[list[_Node]]:
    """The groups that need one definition together: each circle, or all that hangs on too long a row."""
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


def strongly_connected(uses: Mapping[_Node, Collection[_Node]]) -> list[list[_Node]]:
    """Each component comes after those that it uses (Kosaraju's algorithm)."""
    users = defaultdict(list)
    for node, used in uses.items():
        for other in used:
            users[other].append(node)
    finished: list[_Node] = []
    seen: set[_Node] = set()
    for start in uses:
        path = [] if start in seen else [(start, iter(users[start]))]
        seen.add(start)
        while path:
            if (following := next((it for it in path[-1][1] if it not in seen), None)) is not None:
                seen.add(following)
                path.append((following, iter(users[following])))
            else:
                finished.append(path.pop()[0])
    components: list[list[_Node]] = []
    for node in reversed(finished):
        if node in seen:
            components.append(reachable([node], lambda it: (other for other in uses[it] if other in seen)))
            seen.difference_update(components[-1])
    return components
