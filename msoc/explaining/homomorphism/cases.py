"""The cases of a view, and the steps that lead from one to another.

A view may be a choice: `walk(?x, ?y, ?t)` means `even(?x, ?y)` in one case and `odd(?x, ?y)` in another. A
node's rule and the cases of its children decide its own case, so the cases are the states of a deterministic
bottom-up tree automaton.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom
from msoc.explaining.homomorphism.template import Template
from msoc.explaining.homomorphism.views import GUARD, View, parameters


@dataclass(frozen=True, eq=False)
class Producer:
    """A way to get a node of the rewritten program: a rule, or being a database leaf."""

    rule: Rule
    number: int | None
    """Of the rule in its program. `None` for a leaf, whose `rule` has only a head."""

    @staticmethod
    def leaf(predicate: str, arity: int) -> Producer:
        return Producer(Rule("", Atom(predicate, parameters(arity)), ()), None)

    @property
    def predicate(self) -> str:
        return self.rule.head.predicate

    @cached_property
    def atoms(self) -> dict[int, Atom]:
        """By their positions in the body."""
        return {at: literal for at, literal in enumerate(self.rule.body) if isinstance(literal, Atom)}


class StepKind(NamedTuple):
    """All steps of one production whose children are in these cases."""

    production: Producer
    children: tuple[Case, ...]
    """One for each atom of the body."""

    @property
    def views(self) -> tuple[View, ...]:
        return tuple(child.view for child in self.children)

    @property
    def size(self) -> int:
        """Of the proof that it makes with the witnesses of its children."""
        return 1 + sum(child.size for child in self.children)

    def child_at(self, position: int) -> Case | None:
        """`None` at a built-in."""
        return dict(zip(self.production.atoms, self.children, strict=True)).get(position)


@dataclass(eq=False, repr=False)
class Case:
    witness: StepKind
    """The first step that had this case. With those of its children, it makes a small proof."""
    view: View
    tags: View
    """The equalities in the view that keep it apart from the start: see `inference`."""
    shape: View = GUARD
    """The equalities that the root of that proof satisfies."""
    missed: tuple[View, ...] = ()
    """The views that were tried for the witness before it got a case of its own."""
    has_failed: bool = False
    """The case of steps that have no template where one is needed, and of those that rest on them."""
    is_defined: bool = False
    """Whether the witness's production is the only one for its predicate and tags."""
    reading: View | None = None
    """What that proof plainly says, once that has been asked for."""
    offers: dict[View, None] = field(default_factory=dict)
    """What examples have shown of that proof. It joins the view only when some step needs it."""
    splits: Counter[Producer] = field(default_factory=Counter)
    """How often each production has missed a view on one path through that proof."""
    number: int = 1
    """Among the cases of its predicate, once those are final."""
    empty: frozenset[int] = frozenset()
    """For a spec: the implications of the view whose proofs are just a hole."""

    def __post_init__(self) -> None:
        self.predicate, self.size = self.witness.production.predicate, self.witness.size


class Transition(NamedTuple):
    step: StepKind
    case: Case
    templates: tuple[Template, ...]
    """One for each literal of the case's view."""
