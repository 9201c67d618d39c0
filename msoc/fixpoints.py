"""Loops that go on until nothing changes, and walks through a graph."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

_Item = TypeVar("_Item", bound=Hashable)


def until_stable(state: Callable[[], object]) -> Iterator[None]:
    """Yields one round after another, until a round leaves the state as it was."""
    before = None
    while (now := state()) != before:
        before = now
        yield


def reachable(start: Iterable[_Item], successors: Callable[[_Item], Iterable[_Item]]) -> list[_Item]:
    """With the start, in order of discovery."""
    found = list(dict.fromkeys(start))
    seen = set(found)
    for item in found:  # grows on the way
        new = [successor for successor in dict.fromkeys(successors(item)) if successor not in seen]
        found += new
        seen.update(new)
    return found


def strongly_connected(uses: Mapping[_Item, Collection[_Item]]) -> list[list[_Item]]:
    """Each component comes after those that it uses (Kosaraju's algorithm)."""
    users = defaultdict(list)
    for node, used in uses.items():
        for other in used:
            users[other].append(node)
    finished: list[_Item] = []
    seen: set[_Item] = set()
    for start in uses:
        path = [] if start in seen else [(start, iter(users[start]))]
        seen.add(start)
        while path:
            if (following := next((it for it in path[-1][1] if it not in seen), None)) is not None:
                seen.add(following)
                path.append((following, iter(users[following])))
            else:
                finished.append(path.pop()[0])
    components: list[list[_Item]] = []
    for node in reversed(finished):
        if node in seen:
            components.append(reachable([node], lambda it: (other for other in uses[it] if other in seen)))
            seen.difference_update(components[-1])
    return components
