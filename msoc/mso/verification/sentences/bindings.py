"""Where the variables of a target rule get their values."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple, TypeAlias

from msoc.datalog.binding import assignments
from msoc.datalog.implication import is_exact
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Expression, Term, Variable, substitute_in
from msoc.mso.verification.builtins import is_equality

HEAD = 0
_MOST_TERMS = 6


class StepArgument(NamedTuple):
    """An argument of the step itself (`HEAD`) or of one of its children. Both count from 1.

    A computed value that the head lacks is an argument of the step too, at a negative position.
    """

    child: int
    position: int


Source: TypeAlias = StepArgument | Constant


class Sources(NamedTuple):
    """The sources of one value: those of a term, and of all terms that the rule's equalities tie to it."""

    certain: tuple[Source, ...]
    """Constants, and arguments of children that every step has."""
    optional: tuple[StepArgument, ...]
    """Arguments of built-ins and of the head. They give a value only where a clause does."""

    @property
    def witnesses(self) -> tuple[Source, ...]:
        """If all sources agree, then each of these that is there has the value."""
        return self.certain[:1] or self.optional

    @property
    def own_positions(self) -> list[int]:
        return [it.position for it in self.optional if it.child == HEAD]

    def comparisons(self) -> Iterator[tuple[Source, Source]]:
        """If these pairs agree, then all sources do."""
        if self.certain:
            return ((self.certain[0], other) for other in (*self.certain[1:], *self.optional))
        return combinations(self.optional, 2)


def local_terms(rule: Rule, dialect: Dialect) -> dict[Term, Expression]:
    """The variables that only name a term for the rule's comparisons, each with that term in full."""
    comparisons = [
        it for it in rule.body if isinstance(it, Comparison) and is_exact(it, dialect) and not is_equality(it)
    ]
    others = (literal for literal in (rule.head, *rule.body) if literal not in comparisons)
    elsewhere = {term for literal in others for term in literal.arguments if isinstance(term, Variable)}
    terms: dict[Term, Expression] = {}
    for variable, term in assignments(comparisons, elsewhere):
        is_whole_side = any(
            it.operator == "=" and {it.left, it.right} == {variable, term} for it in comparisons
        )
        if variable not in terms and is_whole_side and len(terms) < _MOST_TERMS:
            terms[variable] = substitute_in(term, lambda part: terms.get(part, part))
    return terms


def bindings_of(rule: Rule) -> dict[Term, Sources]:
    tied: dict[Term, list[Term]] = {term: [term] for it in (rule.head, *rule.body) for term in it.arguments}
    for literal in filter(is_equality, rule.body):
        united = list(dict.fromkeys(term for side in literal.arguments for term in tied[side]))
        tied.update(dict.fromkeys(united, united))

    def binding(terms: list[Term]) -> Sources:
        certain: list[Source] = [term for term in terms if isinstance(term, Constant)]
        optional: list[StepArgument] = []
        for child, literal in (*enumerate(rule.body, 1), (HEAD, rule.head)):
            found = (StepArgument(child, at) for at, term in enumerate(literal.arguments, 1) if term in terms)
            (certain if child != HEAD and isinstance(literal, Atom) else optional).extend(found)
        if not certain and all(it.child != HEAD for it in optional):
            optional.append(StepArgument(HEAD, -1 - list(tied).index(terms[0])))
        return Sources(tuple(certain), tuple(optional))

    return {term: binding(terms) for term, terms in tied.items()}
