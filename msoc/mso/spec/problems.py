"""Collects the errors in a spec, so that the user sees them all at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from msoc.errors import Diagnostic, InputError, LimitError, Span, suggestion
from msoc.limits import MAX_NESTING
from msoc.mso.spec.syntax import Name

MOST_SHOWN = 20
_LONGEST_LIST = 8


class Problems:
    def __init__(self) -> None:
        self._found: dict[Diagnostic, None] = {}

    def __len__(self) -> int:
        return len(self._found)

    def add(self, message: str, span: Span | None, *notes: str) -> None:
        self._found[Diagnostic(message, span, notes)] = None

    @contextmanager
    def collecting(self, place: Span | None = None) -> Iterator[None]:
        """Takes in the errors that its block raises. Those without a place of their own get this one."""
        try:
            yield
        except LimitError:
            raise
        except InputError as error:
            for problem in error.diagnostics:
                self.add(problem.message, problem.span or place, *problem.notes)

    def unknown(self, message: str, name: Name, candidates: Iterable[str], *notes: str) -> None:
        """Reports a name that means nothing here, with the nearest that does, or else all of a few."""
        if len(self) > MOST_SHOWN:
            return  # Nobody would see it, and suggestions are dear.
        known = list(dict.fromkeys(candidates))
        same_letters = [other for other in known if sorted(other.lower()) == sorted(name.text.lower())]
        hints = suggestion(name.text, same_letters) or suggestion(name.text, known)
        if not hints and 0 < len(known) <= _LONGEST_LIST:
            hints = ("known here: " + ", ".join(f"`{candidate}`" for candidate in known),)
        self.add(message, name.span, *hints, *notes)

    def raise_any(self) -> None:
        if self._found:
            raise self.error()

    def error(self) -> InputError:
        ordered = sorted(self._found, key=lambda d: (d.span.source.name, d.span.start) if d.span else ("", 0))
        if len(ordered) > MOST_SHOWN:
            ordered[MOST_SHOWN:] = [Diagnostic(f"more errors follow these {MOST_SHOWN}")]
        return InputError(*ordered)


def too_deep(span: Span, *notes: str) -> LimitError:
    return LimitError(Diagnostic(f"this formula nests more than {MAX_NESTING} levels deep", span, notes))
