"""What one input proof vouches for, beyond the leaves that an output can take over letter for letter."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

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
    Negation,
    Term,
    Variable,
    terms_in,
)
from msoc.datalog.values import Undefined, Unknown, known_value
from msoc.explaining.rederivation.plan import PERMIT
from msoc.fitting.outputs import may_repeat
from msoc.proofs.dag import nodes_below
from msoc.proofs.model import Proofs

if TYPE_CHECKING:
    from msoc.fitting.entailment import Given


class Trusted:
    """It looks at the proof only when it is asked."""

    def __init__(self, program: Program, proofs: Proofs, proof: int) -> None:
        self._program, self._proofs, self._proof = program, proofs, proof
        self._permitted: set[str] = set()
        self.tries = 0
        """How often it has asked whether a literal follows."""

    @cached_property
    def _nodes(self) -> list[int]:
        return nodes_below(self._proofs, self._proofs.roots[self._proof : self._proof + 1])[0].tolist()

    @cached_property
    def _facts(self) -> dict[Literal, None]:
        """Only validation checks comparisons. Without it they are as the engine garbled them."""
        facts = map(self._proofs.fact, self._nodes)
        return dict.fromkeys(it for it in facts if self._proofs.program or not isinstance(it, Comparison))

    @cached_property
    def _given(self) -> Given:
        from msoc.fitting.entailment import Assumptions

        return Assumptions(self._program, self._proofs.program).given(self._facts)

    def instances(self, literal: Literal) -> list[Literal]:
        """Of a permit, a negation, an aggregate or a comparison that msoc cannot evaluate."""
        if isinstance(literal, Atom):
            return list(self._permits(literal.predicate))
        for candidate in self._candidates(literal):
            self.tries += 1
            if variables_in(candidate.arguments):
                continue
            is_false = isinstance(candidate, Comparison) and holds(candidate, self._program.dialect) is False
            if not is_false and self._given.implies(candidate):
                return [candidate]
        return []

    def refutes(self, literal: Literal) -> bool:
        """Whether this negates a fact of the proof."""
        is_whole = isinstance(literal, Negation) and literal.arguments == literal.operands
        return is_whole and Atom(literal.predicate, literal.arguments) in self._facts  # type: ignore[union-attr]

    def _permits(self, predicate: str) -> Iterator[Atom]:
        """The first question about a rule gets all facts that the input derives by a rule like it."""
        if predicate in self._permitted:
            return
        self._permitted.add(predicate)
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
        """First those of the equalities about the same constants. An opaque one may hide some."""
        constants = frozenset(terms_in(term))
        yield from self._equalities.get(constants, ())
        if not isinstance(term, Aggregate) and None not in map(known_value, constants):
            return
        values = dict.fromkeys(value for own in self._equalities.values() for value in own)
        yield from values
        if isinstance(term, Aggregate):
            yield Constant("0")
            if term.function == "sum" and all(isinstance(target, Constant) for target in term.targets):
                for matches in values:  # Soufflé counts them, and multiplies
                    with suppress(Undefined, Unknown):
                        yield evaluate(Call("*", (*term.targets, matches)), self._program.dialect)

    @cached_property
    def _equalities(self) -> dict[frozenset[Term], dict[Term, None]]:
        """The values of the proof's computed terms, by the constants in those."""
        values: dict[frozenset[Term], dict[Term, None]] = defaultdict(dict)
        for fact in self._facts:
            if isinstance(fact, Comparison) and fact.operator == "=":
                for value, term in ((fact.left, fact.right), (fact.right, fact.left)):
                    if isinstance(value, Constant) and isinstance(term, Call | Aggregate):
                        values[frozenset(terms_in(term))][value] = None
        return values
