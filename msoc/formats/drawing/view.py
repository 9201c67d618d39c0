"""What a reader asks to see of a proof."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from msoc.errors import Diagnostic, InputError
from msoc.formats.names import DRAWN_FORMATS


@dataclass(frozen=True)
class View:
    hide: tuple[str, ...] = ()
    """The predicates and rules whose facts are shown without their subproofs."""
    depth: int | None = None
    """A root has depth 0. Facts at this depth are shown without their subproofs."""
    bindings: bool = False

    @classmethod
    def of(cls, hide: str | Iterable[str], depth: int | None, bindings: bool) -> View:
        if depth is not None and depth < 0:
            raise InputError(f"the depth must be at least 0, not {depth}")
        return cls((hide,) if isinstance(hide, str) else tuple(hide), depth, bindings)

    def require_shown_by(self, format: str) -> None:
        if self != WHOLE and format not in DRAWN_FORMATS:
            note = f"they shape only {', '.join(DRAWN_FORMATS)}"
            message = f"--hide, --depth and --bindings do not apply to the format `{format}`"
            raise InputError(Diagnostic(message, notes=(note,)))


WHOLE = View()
