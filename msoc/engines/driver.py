"""What a run asks of an engine."""

from __future__ import annotations

import os
import stat
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

from msoc.datalog.arities import arities
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, WrittenAtom
from msoc.engines.data_files import DataFile
from msoc.engines.process import EngineError
from msoc.engines.tables import Contents
from msoc.limits import DEFAULT_LIMITS, Limits

_Fact = TypeVar("_Fact", Atom, WrittenAtom)
_STANDARD_INPUT = ("/dev/stdin", "/dev/fd/0", "/proc/self/fd/0")


@dataclass(frozen=True, kw_only=True)
class Setup:
    """How the user runs the program."""

    options: EngineOptions = NO_OPTIONS
    souffle: str | os.PathLike[str] | None = None
    data_folder: Path | None = None
    flags: Sequence[str] = ()
    """Further words of Soufflé's command line."""
    data: Mapping[str, Any] = field(default_factory=dict)
    """Rows from Python, in place of what the program imports for these predicates."""
    keep: Path | None = None
    limits: Limits = DEFAULT_LIMITS


@dataclass(frozen=True, kw_only=True)
class Task:
    """One run. It derives what its outputs need, and gives a table for each such predicate."""

    outputs: frozenset[str]
    compared: frozenset[str] = frozenset()
    """The outputs to compare with those of the untouched program."""
    listed: frozenset[int] = frozenset()
    """The rules whose matches are to be listed, although msoc expects to evaluate their built-ins."""
    replaced: Mapping[str, Sequence[Atom]] = field(default_factory=dict)
    """For some predicates, the facts that take the place of their imports."""
    added: Sequence[Atom] = ()
    removed: Set[Atom] = frozenset()
    fetched: Mapping[str, Sequence[Atom]] = field(default_factory=dict)
    """For each endpoint whose facts are changed, those that the program's own run has fetched."""
    sought: Sequence[Atom] = ()
    """Patterns for which to ask an endpoint."""


class Driver(Protocol):
    name: str

    def outputs(self) -> frozenset[str]:
        """What the engine takes the program's outputs to be."""

    def needed_by(self, outputs: Iterable[str]) -> set[str]:
        """The predicates that the engine derives for these."""

    def order_feature(self, predicates: Set[str]) -> str | None:
        """Something by which the facts of one of these predicates depend on the order of evaluation."""

    def is_partial(self, predicate: str) -> bool:
        """Whether the engine works out only those of its facts that rules ask for."""

    def can_complete(self, predicate: str) -> bool:
        """Whether it is partial, but would have all its facts as an output."""

    def is_remote(self, predicate: str) -> bool:
        """Whether it is partial because its facts come from an endpoint."""

    def learn_arities(self, atoms: Iterable[Atom]) -> None:
        """An import alone may not tell its own."""

    def files_of(self, predicate: str) -> Sequence[DataFile]: ...

    def libraries(self) -> Sequence[Path]:
        """The other files that a run reads, or would read if they existed."""

    def identity(self) -> Mapping[str, str]:
        """Texts that change with `the program` and with `the engine`."""

    def run(self, task: Task, scratch: Path) -> Contents: ...


def unused_stem(program: Program) -> str:
    """A start for the names of added predicates. It sorts last, as Soufflé numbers symbols by such names."""
    taken, stem = {*arities(program), *program.imported}, "zz_msoc_"
    while any(name.startswith(stem) for name in taken):
        stem += "z"
    return stem


def by_predicate(facts: Iterable[_Fact]) -> defaultdict[str, list[_Fact]]:
    groups = defaultdict(list)
    for fact in facts:
        groups[fact.predicate].append(fact)
    return groups


def require_rereadable(files: Iterable[DataFile]) -> None:
    for path in filter(None, (file.path for file in files)):
        is_stream = path.exists() and not path.is_dir() and not stat.S_ISREG(path.stat().st_mode)
        if str(path) in _STANDARD_INPUT or (is_stream and str(path) != os.devnull):
            what = "standard input" if str(path) in _STANDARD_INPUT else f"the stream {path}"
            raise EngineError(f"the program reads facts from {what}, but `why` needs them in a file")


def order_cause(feature: str) -> str:
    return f"with {feature}, facts depend on the order of evaluation"


def differences(engine: str, cause: str, predicates: Sequence[str]) -> tuple[str, ...]:
    """The doubt that remains if these predicates have other facts in the untouched program."""
    names = ", ".join(f"`{name}`" for name in predicates[:5]) + ", …" * (len(predicates) > 5)
    doubt = f"{cause}; {engine} alone derives other facts of {names} than the run that is explained here"
    return (doubt,) if predicates else ()
