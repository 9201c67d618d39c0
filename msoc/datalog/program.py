"""Rules and programs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING

from msoc.datalog.terms import (
    Atom,
    Builtin,
    Comparison,
    Constant,
    Expression,
    Literal,
    Term,
    Variable,
    WrittenAtom,
    functions_in,
)
from msoc.errors import Source, Span

if TYPE_CHECKING:
    from msoc.datalog.souffle.declarations import Declarations


class Dialect(Enum):
    """Whose syntax a program has, and whose arithmetic."""

    NEMO = "nemo"
    SOUFFLE = "souffle"


@dataclass(frozen=True)
class WrittenRule:
    """A rule as its author wrote it, with prefixes and parameters resolved."""

    heads: tuple[WrittenAtom, ...]
    body: tuple[WrittenAtom | Builtin, ...]
    unsupported: str | None = None
    untyped: WrittenRule | None = field(default=None, compare=False, repr=False)
    """Soufflé's rule with all its casts, which still name their declared types, if that differs."""

    def substitute(self, replace: Callable[[Term], Expression]) -> WrittenRule:
        heads = tuple(head.substitute(replace) for head in self.heads)
        return WrittenRule(
            heads, tuple(literal.substitute(replace) for literal in self.body), self.unsupported
        )


@dataclass(frozen=True)
class Rule:
    """A rule with one head. Computed terms have become equalities at the end of the body."""

    name: str
    head: Atom
    body: tuple[Literal, ...]
    group: str | None = None
    """`split` for `split.1`: the name of the written rule, where that became several."""
    unsupported: str | None = None
    """A feature, such as "a tuple", that keeps proofs from using this rule."""
    span: Span | None = field(default=None, compare=False, repr=False)
    written: WrittenRule | None = field(default=None, compare=False, repr=False)
    """What traces print for this rule. It is ignored once the head or the body no longer agrees with it."""
    display: Expression | None = field(default=None, compare=False, repr=False)
    """The term of Nemo's `#[display(…)]`, over the rule's variables."""

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        """In order of first occurrence, the head first."""
        terms = (term for literal in (self.head, *self.body) for term in literal.arguments)
        return tuple(dict.fromkeys(term for term in terms if isinstance(term, Variable)))

    @cached_property
    def existentials(self) -> tuple[Variable, ...]:
        """The variables of the head whose values are nulls that this rule invents."""
        terms = dict.fromkeys(self.head.arguments)
        return tuple(term for term in terms if isinstance(term, Variable) and term.is_existential)

    @cached_property
    def is_replayed(self) -> bool:
        """Whether it invents a null or has one of Nemo's aggregates.

        Its premises then do not justify its head, so an output may only repeat such a step of its input.
        """
        sides = (side for it in self.body if isinstance(it, Comparison) for side in (it.left, it.right))
        return bool(self.existentials) or any(name[0] == "#" for side in sides for name in functions_in(side))


def named(rules: Sequence[Rule], name: str) -> list[Rule]:
    """The rules that one written rule became: `name` itself, or `name.1`, `name.2`, …"""
    if len(rules) == 1:
        return [replace(rules[0], name=name, group=None)]
    return [replace(rule, name=f"{name}.{number}", group=name) for number, rule in enumerate(rules, 1)]


@dataclass(frozen=True)
class Directive:
    """A line that tells the engine what to read or write. msoc never follows it."""

    kind: str
    """`import`, `export`, `output`, or `parameter` for one that has no value."""
    predicate: str
    text: str
    """In Nemo's syntax whatever the dialect, and needing no prefix, base or parameter with a value."""


@dataclass(frozen=True, eq=False)
class FactPlaces:
    """Where each fact of a program starts. A large program has millions, and few are ever asked for."""

    facts: Sequence[Atom] = ()
    starts: Sequence[tuple[Source, int]] = ()

    @cached_property
    def first(self) -> dict[Atom, tuple[Source, int]]:
        return dict(zip(reversed(self.facts), reversed(self.starts), strict=True))


@dataclass(frozen=True, eq=False)
class Program:
    """Compared by identity, so that tables made from a program can be cached by it."""

    rules: tuple[Rule, ...]
    facts: tuple[Atom, ...] = ()
    """The ground facts without a name, which belong to the database."""
    dialect: Dialect = Dialect.NEMO
    prefixes: Mapping[str, str] = field(default_factory=dict)
    base: str = ""
    parameters: Mapping[str, Expression] = field(default_factory=dict)
    """By their names, with `$`. The rules have these values already; a trace has the names."""
    directives: tuple[Directive, ...] = ()
    column_types: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each relation that Soufflé declares: `symbol`, `number`, `unsigned`, `float` or `record`."""
    declarations: Declarations | None = None
    """What else a Soufflé program declares."""
    original: Program | None = None
    """For the rules that a proof lists: the program from which the engine made them, if that is known."""
    word_size: int | None = None
    """The bits of Soufflé's numbers, where the user has given them."""
    fact_places: FactPlaces = field(default=FactPlaces(), repr=False)

    def place_of(self, fact: Atom) -> Span | None:
        """Where the author states this fact."""
        if not (start := self.fact_places.first.get(fact)):
            return None
        span = Span(start[0], start[1], start[1] + 1)
        text = self.declarations and self.declarations.text
        return text.place(span) if text else span

    @cached_property
    def imported(self) -> frozenset[str]:
        """The predicates that get facts from outside the program."""
        return frozenset(d.predicate for d in self.directives if d.kind == "import")

    @cached_property
    def outputs(self) -> frozenset[str]:
        """The predicates that the program exports or marks as output."""
        return frozenset(d.predicate for d in self.directives if d.kind in ("export", "output"))

    @cached_property
    def rule_index(self) -> dict[str, int]:
        return {rule.name: index for index, rule in enumerate(self.rules)}

    @cached_property
    def derived(self) -> frozenset[str]:
        """The predicates that head a rule."""
        return frozenset(rule.head.predicate for rule in self.rules)

    @cached_property
    def literals(self) -> tuple[Literal, ...]:
        """Every head and body literal."""
        return tuple(literal for rule in self.rules for literal in (rule.head, *rule.body))

    @cached_property
    def constants(self) -> tuple[Constant, ...]:
        """The constants in the rules, in order of first occurrence."""
        terms = (term for literal in self.literals for term in literal.arguments)
        return tuple(dict.fromkeys(term for term in terms if isinstance(term, Constant)))

    @cached_property
    def max_arity(self) -> int:
        return max((len(literal.arguments) for literal in self.literals), default=0)

    @cached_property
    def max_body(self) -> int:
        return max((len(rule.body) for rule in self.rules), default=0)
