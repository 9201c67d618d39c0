"""Is there a proof, of any size, in which these formulas hold?"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, cast

from msoc.datalog.terms import (
    Atom,
    Comparison,
    Constant,
    Expression,
    Literal,
    Term,
    Variable,
    form_of,
    substitute_in,
)
from msoc.limits import Limits
from msoc.mso.compiler.translate import max_whole_states
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Spec, Var
from msoc.mso.spec.variables import free_variables
from msoc.mso.verification.builtins import constraints_of, is_equality
from msoc.mso.verification.emptiness.charts import Charts
from msoc.mso.verification.emptiness.entailment import Claim, Computed, Conclusions, Value, Watcher
from msoc.mso.verification.emptiness.grammar import ProofGrammar, Skeleton
from msoc.mso.verification.emptiness.witnesses import SMALLEST, Variety, smallest
from msoc.mso.verification.logic import FALSE, all_of, no


class Alternative(NamedTuple):
    condition: Formula
    values: tuple[Value | Computed | None, ...] = ()
    """What this case adds to the arguments of a claim. `None` is a value of which nothing is known."""


class Violation(NamedTuple):
    """A sentence: for some value of its free variables, the condition holds, and a case of each choice does.

    With a form, it goes on: and that form with the cases' values does not follow from the input's leaves.
    """

    condition: Formula
    choices: Sequence[Sequence[Alternative]] = ()
    form: Literal | None = None
    order: tuple[int, ...] | None = None
    """For each argument of the form, which of the values it is. By default they come in order."""


class Emptiness:
    """Each question may raise `TooLarge`."""

    def __init__(self, spec: Spec, limits: Limits) -> None:
        self._max_states = max_whole_states(limits)
        self.grammar = ProofGrammar(spec, self._max_states)
        self._spec = spec
        self._computes = bool(constraints_of(spec.source))
        self._conclusions: dict[Claim, Conclusions] = {}
        self._charts = Charts(self.grammar, limits)
        self._possible: dict[tuple[Hashable, tuple[Var, ...]], bool] = {}
        self._found: dict[tuple[Hashable, tuple[Var, ...], Claim | None], list[Skeleton]] = {}

    def is_possible(self, *conditions: Formula) -> bool:
        condition = all_of(*conditions)
        key = _, variables = self._charts.key(condition), free_variables(condition)
        if key not in self._possible:
            self._possible[key] = (
                condition != FALSE and len(self._charts.marked(condition, variables).starts) > 0
            )
        return self._possible[key]

    def witnesses(self, violation: Violation) -> Iterator[Skeleton]:
        """For each combination of cases that some proof has, a smallest such proof."""
        for condition, claim in self._combinations(violation):
            key = self._charts.key(condition), _variables(condition, claim), claim
            if key not in self._found:
                self._found[key] = list(islice(self._trees(condition, claim, SMALLEST), 1))
            yield from self._found[key]

    def more_witnesses(self, violation: Violation, variety: Variety) -> list[Iterator[Skeleton]]:
        """For each combination of cases, such proofs from the smallest up, made as they are asked for."""
        return [self._trees(condition, claim, variety) for condition, claim in self._combinations(violation)]

    def _combinations(self, violation: Violation) -> Iterator[tuple[Formula, Claim | None]]:
        pending = [(Alternative(violation.condition), violation.choices)]
        while pending:
            (condition, values), choices = pending.pop()
            if not choices:
                ordered = values if violation.order is None else tuple(values[at] for at in violation.order)
                claim = _claim(violation.form, ordered)
                if claim and is_equality(claim.form):
                    condition = all_of(condition, no(self._is_one_element(*claim.arguments)))
                if self.is_possible(condition):
                    yield condition, claim
            elif len(choices[0]) < 2 or self.is_possible(condition):
                for case in reversed(choices[0]):
                    pending.append(
                        (Alternative(all_of(condition, case.condition), values + case.values), choices[1:])
                    )

    def _trees(self, condition: Formula, claim: Claim | None, variety: Variety) -> Iterator[Skeleton]:
        marked = self._charts.marked(condition, _variables(condition, claim))
        watcher = Watcher(self._spec, self.grammar, claim, marked.variables) if claim else None
        # Whole steps cost more, so they wait until single leaves have not been enough.
        if claim and self._may_reckon(claim.form):
            if not any(smallest(self.grammar, marked, watcher, SMALLEST, self._max_states)):
                return
            conclusions = self._conclusions.setdefault(claim, Conclusions(self._spec, self.grammar, claim))
            watcher = Watcher(self._spec, self.grammar, claim, marked.variables, conclusions)
        yield from smallest(self.grammar, marked, watcher, variety, self._max_states)

    def _may_reckon(self, form: Literal) -> bool:
        if isinstance(form, Atom) or self._spec.source.dialect is not self._spec.target.dialect:
            return False
        return self._computes or not is_equality(form)

    def _is_one_element(self, first: Value, second: Value) -> Formula:
        if isinstance(first, Var):
            first, second = second, first
        if isinstance(second, Constant):
            return core.Truth(first == second)
        if isinstance(first, Var):
            return core.Equal(first, second)
        return core.IsConstant(frozenset([first]), second) if first in self._spec.source.constants else FALSE


def _variables(condition: Formula, claim: Claim | None) -> tuple[Var, ...]:
    claimed = (value for value in (claim.arguments if claim else ()) if isinstance(value, Var))
    return tuple(dict.fromkeys([*free_variables(condition), *claimed]))


def _claim(form: Literal | None, values: tuple[Value | Computed | None, ...]) -> Claim | None:
    """None where there is nothing to show, or nothing that could be shown."""
    plain = tuple(value for value in values if isinstance(value, Var | Constant))
    if form and len(plain) == len(values):
        return Claim(form, plain)
    if None in values or not isinstance(form, Comparison):
        return None
    elements: dict[Term, Var] = {}

    def spelt(value: Value | Computed | None) -> Expression:
        if isinstance(value, Computed):
            parts = {Variable(str(at)): spelt(operand) for at, operand in enumerate(value.operands)}
            return substitute_in(value.term, lambda term: parts.get(term, term))  # type: ignore[arg-type]
        if isinstance(value, Var):
            elements[Variable(value.name)] = value
        return Variable(value.name) if isinstance(value, Var) else cast(Constant, value)

    terms = map(spelt, values)
    fact = form.substitute(lambda _: next(terms))
    return Claim(
        form_of(fact), tuple(it if isinstance(it, Constant) else elements[it] for it in fact.arguments)
    )
