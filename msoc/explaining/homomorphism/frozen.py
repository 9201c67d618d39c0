"""A rule's body in the original's terms: each atom gives way to its view, and variables count as values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from msoc.datalog.literals import is_assumed
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Comparison,
    Constant,
    Expression,
    Literal,
    Term,
    Variable,
    functions_in,
)
from msoc.explaining.comparisons import evaluated, is_computable, unknowns
from msoc.explaining.homomorphism.template import Premise, Template
from msoc.explaining.homomorphism.views import View, is_plain_equality
from msoc.fixpoints import until_stable
from msoc.union_find import UnionFind

_GENERATORS = frozenset(["souffle_range", "souffle_autoinc", "recursive_iteration_cnt"])
"""Each use of one has a value of its own, as that of a user's functor may have."""


@dataclass(frozen=True, eq=False)
class StepPlace:
    """A node in a tree of steps."""

    parent: StepPlace | None = None
    depth: int = 0

    def meet(self, other: StepPlace) -> tuple[StepPlace, int]:
        """The lowest node above both, and how many edges lie between them."""
        one, edges = self, 0
        while one is not other:
            one, other = (one, other) if one.depth >= other.depth else (other, one)
            one, edges = one.parent or other, edges + 1
        return one, edges


@dataclass(frozen=True)
class Frozen:
    """What templates may start from."""

    name: str
    head: tuple[Term, ...]
    premises: Mapping[Template, int]
    """Each with what it costs to use it."""
    replays: tuple[Atom, ...] = ()
    """Heads of steps that invent a null, aggregate or were not dropped. Only these may such a rule derive."""
    atoms: tuple[tuple[Term, ...], ...] = ()
    """The arguments of the body's atoms."""
    places: Mapping[Template | None, StepPlace] = field(default_factory=dict)
    """Where several steps are frozen together: that of each premise, and under `None` that of the head."""
    predicates: tuple[str, ...] = ()
    """Those of the `atoms`."""
    source: Program | None = None
    """The rewritten program, if it is known. It tells more of the values in the atoms."""


def freeze(rule: Rule, views: Sequence[View], dialect: Dialect, *, is_pruned: bool = False) -> Frozen | None:
    """The rule with a view for each atom of its body. `None` if no step can have such children."""
    given: dict[Premise, Literal] = {}
    patterns: list[Literal] = []
    remaining = iter(views)
    for position, literal in enumerate(rule.body):
        if not isinstance(literal, Atom):
            given[Premise(position, 0)] = literal
            continue
        for slot, part in enumerate(next(remaining).at(literal.arguments, position + 1)):
            if is_plain_equality(part):
                patterns.append(part)
            else:
                given[Premise(position, slot)] = part

    head, atoms = rule.head, [literal for literal in rule.body if isinstance(literal, Atom)]
    if comparisons := [it for it in (*given.values(), *patterns) if isinstance(it, Comparison)]:
        equal = _Equalities(rule, dialect)
        if not equal.assume(comparisons):
            return None
        given = {premise: literal.substitute(equal.find) for premise, literal in given.items()}
        head, *atoms = (atom.substitute(equal.find) for atom in (head, *atoms))
    premises = {Template(fact, premise=premise): 1 for premise, fact in given.items()}
    replays = (head,) if rule.is_replayed or is_pruned else ()
    arguments, predicates = tuple(it.arguments for it in atoms), tuple(it.predicate for it in atoms)
    return Frozen(rule.name, head.arguments, premises, replays, arguments, predicates=predicates)


def is_false(literal: Literal, dialect: Dialect) -> bool:
    """Whether this is a comparison that no values make true, as far as is plain to see."""
    if not isinstance(literal, Comparison):
        return False
    if unknowns(literal, ()):
        never = ("<", ">", "!=") if dialect is Dialect.NEMO else ("<", ">")  # Soufflé's NaN is not itself
        return literal.operator in never and literal.left == literal.right and not _generates(literal.left)
    return evaluated(literal, dialect)[1] is False


def _generates(expression: Expression) -> bool:
    return any(name in _GENERATORS or name[0] == "@" for name in functions_in(expression))


def _is_plain_aggregate(equality: Comparison) -> bool:
    """One of Soufflé's that has one value wherever it stands."""
    is_aggregate = isinstance(equality.left, Term) and isinstance(equality.right, Aggregate)
    return is_aggregate and equality.functions <= {"count", "sum", "min", "max", "+", "-", "*"}


class _Equalities(UnionFind[Term]):
    """One term for all that are equal: a constant if there is one, or else a variable of the rule."""

    def __init__(self, rule: Rule, dialect: Dialect) -> None:
        super().__init__()
        self._own, self._dialect = rule.variables, dialect
        self._joins = 0

    def assume(self, comparisons: Iterable[Comparison]) -> bool:
        """False if they cannot all hold."""
        for _ in until_stable(lambda: self._joins):
            values: dict[Expression, Term] = {}
            for written in comparisons:
                comparison = written.substitute(self.find)
                if is_false(comparison, self._dialect):
                    return False
                if comparison.operator == "=" and not is_assumed(comparison):
                    self._equate(comparison, values)
                elif comparison.operator == "=" and _is_plain_aggregate(comparison):
                    self._unite(
                        values.setdefault(comparison.right, comparison.arguments[0]), comparison.arguments[0]
                    )
        return True

    def _equate(self, equality: Comparison, values: dict[Expression, Term]) -> None:
        """`values` has a term for each computed one seen so far."""
        for side, other in ((equality.left, equality.right), (equality.right, equality.left)):
            if not isinstance(side, Variable | Constant):
                continue
            if isinstance(other, Variable | Constant):
                self._unite(side, other)
                return
            if _generates(other):
                return
            self._unite(values.setdefault(other, side), side)
            if unknowns(equality, ()) == [side] and is_computable(equality, ()):
                ground, is_true = evaluated(equality, self._dialect)
                if is_true:
                    self._unite(ground.arguments[equality.arguments.index(side)], side)

    def _unite(self, *terms: Term) -> None:
        kept, dropped = sorted(
            map(self.find, terms), key=lambda it: (isinstance(it, Variable), it not in self._own)
        )
        if kept != dropped and isinstance(dropped, Variable):
            self.join(kept, dropped)
            self._joins += 1
