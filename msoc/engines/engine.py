"""What `why` asks of an engine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from msoc.datalog.arities import arities
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom
from msoc.engines.questions import Question
from msoc.engines.table import Table
from msoc.errors import LimitError

if TYPE_CHECKING:
    from msoc.proofs.model import Proofs


class TreeTooLarge(LimitError):
    """The engine can give a proof only unfolded, and it is too large for that."""


class Task(NamedTuple):
    """All that an engine must know before it starts, since it runs only once."""

    program: Program
    questions: Sequence[Question]
    tables: frozenset[str]
    """Further predicates of which every fact is needed."""
    magic: bool


class Proved(NamedTuple):
    facts: Sequence[Atom]
    """Those that hold, in the order in which they were asked."""
    read: Callable[[], Proofs]
    """Gives the engine's proof of each. There must be at least one."""


class Engine(Protocol):
    def start(self) -> None:
        """Evaluates the program."""

    def close(self) -> None:
        """Ends the engine's process."""

    def table(self, predicate: str) -> Table:
        """The facts of an asked or listed predicate. Magic sets may leave an asked one only its answers."""

    def prove(self, facts: Sequence[Atom]) -> Proved:
        """Each fact must fit one of the questions."""


def unused_stem(program: Program) -> str:
    """A start for the names of helper predicates that none of the program's has."""
    taken, stem = {*arities(program), *program.imported}, "msoc_"
    while any(name.startswith(stem) for name in taken):
        stem += "x"
    return stem
