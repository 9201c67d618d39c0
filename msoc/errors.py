"""What can go wrong, where, and with which exit code."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

_EXCERPT_WIDTH = 120


@dataclass(frozen=True)
class Source:
    """A text, and the name that messages give it."""

    name: str
    text: str = field(repr=False)


@dataclass(frozen=True)
class Span:
    """The characters `start` to `end` of a source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The span's first line, with carets below it."""
        indent = min(self.column - 1, _EXCERPT_WIDTH)
        window = self.source.text[self.start - indent : self.start + _EXCERPT_WIDTH]
        shown = window.partition("\n")[0].rstrip("\r").replace("\t", " ")
        carets = "^" * max(1, min(self.end - self.start, len(shown) - indent))
        number = str(self.line)
        return f" {number} | {shown}\n {' ' * len(number)} | {' ' * indent}{carets}"


@dataclass(frozen=True)
class Diagnostic:
    """One problem: its cause, its place, and notes that help to mend it."""

    message: str
    span: Span | None = None
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [f"{self.span}: {self.message}", self.span.excerpt()] if self.span else [self.message]
        return "\n".join([*lines, *(f"  {note}" for note in self.notes)])


class MsocError(Exception):
    """Base of every error that is the input's doing. It holds one or more diagnostics."""

    exit_code = 2

    def __init__(self, *problems: Diagnostic | str) -> None:
        super().__init__(*problems)
        self.diagnostics = tuple(Diagnostic(p) if isinstance(p, str) else p for p in problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class InputError(MsocError):
    """Unusable input: a wrong call, a missing file, a syntax or sort error."""


class LimitError(InputError):
    """The work would pass one of the `Limits`."""


class PartlyRead(InputError):
    """Some answers in a file are no proofs. It reads as the first of these failures."""

    def __init__(self, proofs: Any, failures: Mapping[int, MsocError]) -> None:
        """`proofs` are the others, or None. `failures` are by their positions among all answers."""
        first = failures[min(failures)]
        super().__init__(*first.diagnostics)
        self.args = (proofs, failures)
        self.proofs, self.failures, self.exit_code = proofs, failures, first.exit_code


class Rejected(MsocError):
    """The input was understood, and the answer is no."""

    exit_code = 1


class InvalidProof(Rejected):
    """A proof does not hold under its program."""


class FaultySpec(Rejected):
    """A spec does not turn this proof into a valid one."""


def suggestion(name: str, candidates: Iterable[str]) -> tuple[str, ...]:
    """A note that names the candidate nearest to a misspelt name, if one is near."""
    return tuple(f"did you mean `{match}`?" for match in difflib.get_close_matches(name, list(candidates), 1))
