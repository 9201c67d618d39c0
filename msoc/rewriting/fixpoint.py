"""The loop of an analysis that only grows, or only shrinks."""

from collections.abc import Callable, Iterator


def until_stable(size: Callable[[], int]) -> Iterator[None]:
    """Yields one round after another, until a round leaves the size as it was."""
    before = None
    while (now := size()) != before:
        before = now
        yield
