"""The two loops that go on until nothing changes."""

from collections.abc import Callable, Hashable, Iterable, Iterator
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
