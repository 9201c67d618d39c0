"""The built-in leaves that a template may have: its premises, and what is true by itself."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from msoc.datalog.literals import aggregate_of, is_assumed
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, Variable
from msoc.explaining.comparisons import evaluated, is_computable, unknowns
from msoc.explaining.homomorphism.template import Template
from msoc.explaining.homomorphism.views import is_plain_equality
from msoc.fitting.entailment import Assumptions

MAX_COMPUTED = 100
"""How many values one search may compute. Without a bound, arithmetic could go on for ever."""
_MAX_TEXT = 100_000
_MOST_ASSUMED = 200


class BuiltinLeaves:
    def __init__(self, premises: Mapping[Template, int], target: Program) -> None:
        self._costs, self._target = premises, target
        self._given = [premise for premise in premises if not isinstance(premise.fact, Atom)]
        self._given += [
            Template(it.fact.mirrored(), children=(it,))
            for it in self._given
            if isinstance(it.fact, Comparison) and not is_assumed(it.fact)
        ]
        self._computed: set[Term] = set()

    @property
    def are_exhausted(self) -> bool:
        return len(self._computed) > MAX_COMPUTED

    def cost(self, leaf: Template) -> int:
        return self._costs.get(leaf) or 2 + sum(self._costs[premise] for premise in leaf.children)

    def candidates(self, literal: Literal, binding: Mapping[Variable, Term]) -> list[Template]:
        """Leaves that this literal of a target rule may match."""
        if is_assumed(literal):
            is_given = any(match(literal, leaf.fact, binding) is not None for leaf in self._given)  # type: ignore[arg-type]
            return self._given if is_given else list(self._implied(literal, binding))
        evident = self._evident(literal, binding)
        return [*self._given, Template(evident)] if evident else self._given

    def _implied(self, literal: Literal, binding: Mapping[Variable, Term]) -> Iterator[Template]:
        """A negation or an aggregate that the engine has rewritten, with the premises that give it."""
        missing = unknowns(literal, binding)
        values = [it.fact.arguments[0] for it in self._given if aggregate_of(it.fact)]
        if not missing:
            bindings = [binding]
        elif isinstance(literal, Comparison) and missing == [literal.left]:
            bindings = [{**binding, missing[0]: value} for value in values]
        else:
            return
        follows = Assumptions(self._target).follows
        for wanted in (instance(literal, it) for it in bindings):
            needed = list(self._costs)
            if len(needed) <= _MOST_ASSUMED and follows(wanted, (it.fact for it in needed)):
                for premise in self._costs:
                    if follows(wanted, (it.fact for it in needed if it is not premise)):
                        needed.remove(premise)
                yield Template(wanted, children=tuple(needed))

    def _evident(self, literal: Literal, binding: Mapping[Variable, Term]) -> Comparison | None:
        """The instance that needs no premise: `?x = ?x`, or a true comparison of constants."""
        if not isinstance(literal, Comparison) or not is_computable(literal, binding):
            return None
        missing = unknowns(literal, binding)
        terms = (term for term in literal.arguments if term not in missing)
        values = {binding[term] if isinstance(term, Variable) else term for term in terms}
        if is_plain_equality(literal) and len(values) == 1:
            return Comparison("=", *values, *values)
        if self.are_exhausted or not all(map(_is_small_constant, values)):
            return None
        ground, is_true = evaluated(instance(literal, binding), self._target.dialect)
        if not is_true:
            return None
        self._computed.update(set(ground.arguments) - values)
        return ground


def _is_small_constant(term: Term) -> bool:
    """A string can double in length with each step, so the number of values is no bound on their size."""
    return isinstance(term, Constant) and len(term.text) <= _MAX_TEXT
