"""What a reader asks to see of a proof."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from msoc.errors import Diagnostic, InputError
from msoc.formats.names import DRAWN_FORMATS

PREFIX_NAME = re.compile(r"(?:[A-Za-z][A-Za-z0-9_-]*)?")


@dataclass(frozen=True)
class View:
    hide: tuple[str, ...] = ()
    """Patterns for the predicates and rules whose facts are shown without their subproofs."""
    depth: int | None = None
    """A root has depth 0. Facts at this depth are shown without their subproofs."""
    bindings: bool = False
    follow: tuple[str, ...] = ()
    """Arguments of the roots. Only the steps that carry one are shown."""
    full: bool = False
    """Whether to fold no recursion and to invent no short name."""
    prefixes: Mapping[str, str] = field(default_factory=dict)
    labels: str | None = None
    """The binary predicate or RDF property that gives values their labels."""
    hex: bool = False

    @classmethod
    def of(
        cls,
        *,
        hide: str | Iterable[str] = (),
        depth: int | None = None,
        bindings: bool = False,
        follow: str | Iterable[str] = (),
        full: bool = False,
        prefixes: Mapping[str, str] | None = None,
        labels: str | None = None,
        hex: bool = False,
    ) -> View:
        """From the keywords of `write`."""
        if depth is not None and depth < 0:
            raise InputError(f"the depth must be at least 0, not {depth}")
        for name, start in (prefixes or {}).items():
            if not PREFIX_NAME.fullmatch(name):
                raise InputError(f"`{name}` cannot name a prefix: use a letter, then letters, digits, _ or -")
            if not start:
                raise InputError(f"the prefix `{name}` stands for nothing")
        return cls(_several(hide), depth, bindings, _several(follow), full, dict(prefixes or {}), labels, hex)

    @property
    def needs_drawing(self) -> bool:
        """Any format is full, and a prefix serves questions too."""
        return replace(self, full=False, prefixes={}) != WHOLE

    def require_shown_by(self, format: str) -> None:
        if self.needs_drawing and format not in DRAWN_FORMATS:
            names = ("hide", "depth", "bindings", "follow", "labels", "hex")
            flag = next(name for name in names if getattr(self, name) != getattr(WHOLE, name))
            message = f"flags such as --{flag} do not apply to the format `{format}`"
            raise InputError(Diagnostic(message, notes=(f"they shape only {', '.join(DRAWN_FORMATS)}",)))


WHOLE = View()


def _several(given: str | Iterable[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)
