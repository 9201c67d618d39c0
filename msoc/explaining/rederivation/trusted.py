"""What one input proof vouches for, beyond the leaves that an output can take over letter for letter."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from msoc.datalog.builtins import evaluate, holds, solve
from msoc.datalog.literals import aggregate_of, variables_in
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Term,
    Variable,
    terms_in,
)
from msoc.datalog.values import Undefined, Unknown, known_value
from msoc.explaining.rederivation.plan import PERMIT
from msoc.proofs.dag import nodes_below
from msoc.proofs.model import Proofs
from msoc.validation.assumptions import Assumptions, Given
from msoc.validation.replayed_steps import may_repeat

_ZERO = Constant("0")


class Trusted:
    def __init__(self, program: Program, proofs: Proofs, proof: int) -> None:
        self._program, self._proofs = program, proofs
        self._nodes: list[int] = nodes_below(proofs, proofs.roots[proof : proof + 1])[0].tolist()
        self.tries = 0
        """How often it has asked whether a literal follows."""

    @cached_property
    def _facts(self) -> list[Literal]:
        """Only validation checks comparisons. Without it they are as the engine garbled them."""
        facts = dict.fromkeys(map(self._proofs.fact, self._nodes))
        return [it for it in facts if self._proofs.program or not isinstance(it, Comparison)]

    @cached_property
    def _given(self) -> Given:
        return Assumptions(self._program).given(self._facts)

    def instances(self, literal: Literal) -> list[Literal]:
        """Of a permit, a negation, an aggregate or a comparison that msoc cannot evaluate."""
        if isinstance(literal, Atom):
            return list(self._permits(literal.predicate))
        for candidate in self._candidates(literal):
            self.tries += 1
            if not variables_in(candidate.arguments) and self._may_be_used(candidate):
                return [candidate]
        return []

    def _may_be_used(self, literal: Literal) -> bool:
        is_false = isinstance(literal, Comparison) and holds(literal, self._program.dialect) is False
        return not is_false and self._given.implies(literal)

    def is_refuted(self, literal: Literal) -> bool:
        """Whether this negates a fact of the proof."""
        return (
            not isinstance(literal, Atom | Comparison)
            and Atom(literal.predicate, literal.operands) in self._atoms
        )  # type: ignore[arg-type]

    @cached_property
    def _atoms(self) -> set[Literal]:
        return set(self._facts)

    def _permits(self, predicate: str) -> Iterator[Atom]:
        """All for this rule at once: the facts that the input derives by a rule like it."""
        rule, proofs = self._program.rules[int(predicate.removeprefix(PERMIT))], self._proofs
        is_alike = [
            any(may_repeat(rule, it, self._program) for it in cited.readings) for cited in proofs.citations
        ]
        for node in self._nodes:
            if proofs.rule[node] >= 0 and is_alike[proofs.rule[node]]:
                permit = Atom(predicate, proofs.fact(node).arguments)
                if match(Atom(predicate, rule.head.arguments), permit) is not None:
                    yield permit

    def _candidates(self, literal: Literal) -> Iterator[Literal]:
        """With the values that the input's equalities have, and else with opaque ones."""
        if not isinstance(literal, Comparison) or not variables_in(literal.arguments):
            yield literal
            return
        for unknown, term in ((literal.left, literal.right), (literal.right, literal.left)):
            if isinstance(unknown, Variable):
                yield from (instance(literal, {unknown: value}) for value in self._values(term))
        if aggregate_of(literal) is None:
            yield instance(literal, solve(Rule("", Atom("", ()), (literal,)), {}, self._program.dialect))

    def _values(self, term: Expression) -> Iterator[Term]:
        """First those of the equalities about the same constants."""
        constants = _constants(term)
        yield from self._equalities.get(constants, ())
        if isinstance(term, Aggregate):
            values = dict.fromkeys(
                it.left
                for it in self._facts
                if isinstance(it, Comparison) and isinstance(it.right, Aggregate)
            )
            yield from (value for value in (*values, _ZERO) if isinstance(value, Constant))
            if term.function == "sum" and all(isinstance(target, Constant) for target in term.targets):
                for matches in values:  # Soufflé counts them, and multiplies
                    with suppress(Undefined, Unknown):
                        yield evaluate(Call("*", (*term.targets, matches)), self._program.dialect)
        else:  # an opaque constant in the term hides those that it was made of
            yield from (
                value
                for key, values in self._equalities.items()
                if key != constants and _has_opaque(term)
                for value in values
            )

    @cached_property
    def _equalities(self) -> dict[frozenset[Term], dict[Term, None]]:
        values: dict[frozenset[Term], dict[Term, None]] = defaultdict(dict)
        for fact in self._facts:
            if isinstance(fact, Comparison) and fact.operator == "=":
                for value, term in ((fact.left, fact.right), (fact.right, fact.left)):
                    if isinstance(value, Constant) and isinstance(term, Call | Aggregate):
                        values[_constants(term)][value] = None
        return values


def _constants(term: Expression) -> frozenset[Term]:
    return frozenset(terms_in(term))


def _has_opaque(term: Expression) -> bool:
    return any(known_value(it) is None for it in terms_in(term))
