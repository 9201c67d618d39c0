"""The built-in leaves that a template may have: its premises, and what follows from them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache

from msoc.datalog.bounds import bounds_of
from msoc.datalog.implication import Implications, implications
from msoc.datalog.literals import aggregate_of, is_assumed
from msoc.datalog.matching import instance, match
from msoc.datalog.printing import show_expression
from msoc.datalog.program import Dialect, Program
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
from msoc.explaining.comparisons import evaluated, is_computable, unknowns
from msoc.explaining.homomorphism.frozen import Frozen
from msoc.explaining.homomorphism.template import Template
from msoc.explaining.homomorphism.views import is_plain_equality
from msoc.fitting.entailment import Assumptions

MAX_COMPUTED = 100
"""How many values one search may compute. Without a bound, arithmetic could go on for ever."""
_MAX_TEXT = 100_000
_MOST_ASSUMED = 200
_COMPUTED = "value of "
_form = lru_cache(maxsize=4096)(form_of)


class BuiltinLeaves:
    def __init__(self, frozen: Frozen, target: Program) -> None:
        self._frozen, self._costs, self._target = frozen, frozen.premises, target
        self._given = [premise for premise in frozen.premises if not isinstance(premise.fact, Atom)]
        self._comparisons = {
            it: it.fact for it in self._given if isinstance(it.fact, Comparison) and not is_assumed(it.fact)
        }
        self._given += [Template(fact.mirrored(), children=(it,)) for it, fact in self._comparisons.items()]
        self._computed: set[Term] = set()
        self._terms: dict[Term, Expression] = {}
        """What each variable that only the template computes stands for."""
        self._concluded: dict[Comparison, list[Template]] = {}

    @property
    def are_exhausted(self) -> bool:
        return len(self._computed) > MAX_COMPUTED

    def cost(self, leaf: Template) -> int:
        return self._costs.get(leaf) or 2 + sum(self._costs[premise] for premise in leaf.children)

    def candidates(self, literal: Literal, binding: Mapping[Variable, Term]) -> list[Template]:
        """Leaves that this literal of a target rule may match."""
        alike = self._by_form.get(_form(literal), [])
        if not is_assumed(literal) and (evident := self._evident(literal, binding)):
            return [*alike, Template(evident)]
        if _any_matches(literal, binding, alike):
            return alike
        if not is_assumed(literal):
            return self._by_arithmetic(literal, binding)
        return list(self._implied(literal, binding))

    @cached_property
    def _by_form(self) -> dict[Literal, list[Template]]:
        leaves = defaultdict(list)
        for leaf in self._given:
            leaves[_form(leaf.fact)].append(leaf)
        return leaves

    def _by_arithmetic(self, literal: Literal, binding: Mapping[Variable, Term]) -> list[Template]:
        source = self._frozen.source
        if source and source.dialect is not self._target.dialect:
            return []
        if not isinstance(literal, Comparison) or not is_computable(literal, binding):
            return []
        if missing := unknowns(literal, binding):
            if self.are_exhausted:
                return []
            term = literal.right if literal.left == missing[0] else literal.left
            if not (value := self._value_of(substitute_in(term, lambda it: binding.get(it, it)))):  # type: ignore[arg-type]
                return []
            binding = {**binding, missing[0]: value}
        wanted = instance(literal, binding)
        if wanted not in self._concluded:
            needed = self._support(wanted.substitute(lambda term: self._terms.get(term, term)))
            self._concluded[wanted] = [] if needed is None else [Template(wanted, children=needed)]
        return self._concluded[wanted]

    def _value_of(self, expression: Expression) -> Term | None:
        """A name that the premises have for it, or else a new one."""
        known = self._implications(self._comparisons, "=")
        term = substitute_in(expression, lambda it: self._terms.get(it, it))
        if name := known.name_of(term):
            return name
        is_new_twice = term != expression and not known.mentions(term)
        if is_new_twice or not known.has_value(term):
            return None
        name = next(
            (it for it, other in self._terms.items() if known.implies(Comparison("=", term, other))), None
        )
        name = name or Variable(f"{_COMPUTED}{show_expression(term)}")
        self._terms.setdefault(name, term)
        self._computed.add(name)
        return name

    def _support(self, wanted: Comparison) -> tuple[Template, ...] | None:
        """Premises from which it follows, none of them needless."""
        needed = list(self._comparisons)
        if not self._implications(needed, wanted.operator).implies(wanted):
            return None
        for premise in sorted(needed, key=self._costs.__getitem__, reverse=True)[:_MOST_ASSUMED]:
            if self._implications((it for it in needed if it is not premise), wanted.operator).implies(
                wanted
            ):
                needed.remove(premise)
        return tuple(needed)

    def _implications(self, premises: Iterable[Template], operator: str) -> Implications:
        """Bounds take time to find. An equality needs them only in Nemo, to show that a term has a value."""
        bounds = self._bounds if operator != "=" or self._target.dialect is Dialect.NEMO else ()
        given = (*map(self._comparisons.__getitem__, premises), *bounds)
        return implications(given, self._frozen.source or self._target)

    @cached_property
    def _bounds(self) -> list[Comparison]:
        frozen = self._frozen
        atoms = map(Atom, frozen.predicates, frozen.atoms)
        return bounds_of(frozen.source).about(atoms) if frozen.source else []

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
        follows = Assumptions(self._target, self._frozen.source).follows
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


def is_computed(term: Term) -> bool:
    """Whether this stands for a value that a template computes, and that the input does not show."""
    return isinstance(term, Variable) and term.name.startswith(_COMPUTED)


def _any_matches(literal: Literal, binding: Mapping[Variable, Term], leaves: Iterable[Template]) -> bool:
    return any(match(literal, leaf.fact, binding) is not None for leaf in leaves)  # type: ignore[arg-type]


def _is_small_constant(term: Term) -> bool:
    """A string can double in length with each step, so the number of values is no bound on their size."""
    return isinstance(term, Constant) and len(term.text) <= _MAX_TEXT
