"""Does a fact follow from the leaves of the input, in every proof with these rules?

Formulas see elements, and an equality leaf gives two elements one value. So this question is no formula's.
A watcher answers it on the way up a marked tree, in terms of `Letter.values`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, permutations, product
from typing import NamedTuple, TypeAlias

from msoc.datalog.bounds import bounds_of
from msoc.datalog.builtins import holds
from msoc.datalog.literals import is_assumed, variables_in
from msoc.datalog.matching import instance
from msoc.datalog.program import Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import (
    Atom,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Term,
    Variable,
    fill,
    form_of,
    terms_in,
)
from msoc.fitting.entailment import Assumptions
from msoc.mso.encoding.alphabet import NO_SLOT
from msoc.mso.spec.core import Spec, Var
from msoc.mso.verification.builtins import is_equality
from msoc.mso.verification.emptiness.grammar import Letter, ProofGrammar

Value: TypeAlias = Var | Constant

_MATCHED, _OPEN, _LEFT, _RIGHT = -1, -2, -3, -4
"""In place of a slot."""
_NAME = Variable("the name of a side")
_MOST_ORDERS = 24
_MOST_CHOICES = 600


class Computed(NamedTuple):
    """The value of a term, whose variable `?0` stands for the first of the operands."""

    term: Expression
    operands: tuple[Var, ...]


class Claim(NamedTuple):
    """A fact that the output needs: a form, with marked elements and constants for arguments."""

    form: Literal
    arguments: tuple[Value, ...]


class Sight(NamedTuple):
    """What a watcher knows within a list of vertices."""

    wanted: tuple[int, ...]
    """For each argument of the claim, the slot that has its value, if any does."""
    leaves: frozenset[tuple[int, ...]] = frozenset()
    """The slots of the leaves that may yet turn out to be the claim."""
    row: tuple[tuple[int, ...], ...] = ()
    """The slots of each node, where the watcher reckons with the rule above them."""


class Watcher:
    """With `conclusions`, a step of the input may show a built-in too, as if it were a leaf."""

    def __init__(
        self,
        spec: Spec,
        grammar: ProofGrammar,
        claim: Claim,
        variables: Sequence[Var],
        conclusions: Conclusions | None = None,
    ) -> None:
        self._conclusions = conclusions
        self._grammar, self._target, self.claim = grammar, spec.target, claim
        self._is_equality = is_equality(claim.form)
        self._readings = [] if self._is_equality else list(_readings(claim.form, spec, grammar))
        """The kinds of leaf that can show the claim, each with the positions of the claim's arguments."""
        self._needs_no_leaf = is_assumed(claim.form) and Assumptions(spec.target).follows(claim.form, ())
        self._marks = [1 << variables.index(it) if isinstance(it, Var) else 0 for it in claim.arguments]
        slots = grammar.alphabet.constant_slot
        self.start = Sight(
            tuple(slots.get(it, NO_SLOT) if isinstance(it, Constant) else NO_SLOT for it in claim.arguments)
        )

    def step(self, letter: Letter, marks: int, below: Sight, later: Sight) -> Sight | None:
        """None as soon as the claim follows."""

        def lifted(slot: int) -> int:
            if slot not in self._grammar.alphabet.local_slots:
                return slot
            return letter.values[slot - 1] if slot <= len(letter.values) else NO_SLOT

        wanted = tuple(
            letter.values[0] if marks & mark else beside or lifted(under)
            for mark, under, beside in zip(self._marks, below.wanted, later.wanted, strict=True)
        )
        if self._is_equality and wanted[0] == wanted[1] != NO_SLOT:
            return None
        lower, row = below.leaves, later.row
        if self._conclusions and not letter.label.is_constant:
            row = (letter.values, *row)
            lower = self._matched([*lower, *self._conclusions.at(letter.label.kind, below.row)], below.wanted)
        seen = [*later.leaves, *(tuple(map(lifted, leaf)) for leaf in lower)]
        for kind, positions in self._readings:
            if not letter.label.is_constant and letter.label.kind == kind:
                seen.append(tuple(letter.values[at] for at in positions))
        leaves = self._matched(seen, wanted)
        return None if (_MATCHED,) * len(wanted) in leaves else Sight(wanted, leaves, row)

    def _matched(
        self, seen: Iterable[tuple[int, ...]], wanted: tuple[int, ...]
    ) -> frozenset[tuple[int, ...]]:
        leaves = {
            (
                *(_MATCHED if slot == goal else slot for slot, goal in zip(leaf, wanted, strict=False)),
                *leaf[len(wanted) :],
            )
            for leaf in seen
            if NO_SLOT not in leaf and not any(map(self._are_distinct_constants, leaf, wanted))
        }
        halves = [leaf for leaf in leaves if len(leaf) > len(wanted)]
        pairs = ((a, b) for a, b in product(halves, halves) if a[-2:] == b[-2:] and a[0] != _OPEN == b[0])
        return frozenset([*leaves, *(tuple(map(max, first[:-2], second[:-2])) for first, second in pairs)])

    def follows(self, top: Sight) -> bool:
        """Whether a claim that no leaf has shown needs none, or is ground and true or stated."""
        if self._needs_no_leaf:
            return True
        constants = [
            argument if isinstance(argument, Constant) else self._grammar.constant_at.get(slot)
            for argument, slot in zip(self.claim.arguments, top.wanted, strict=True)
        ]
        if None in constants:
            return False
        fact = fill(self.claim.form, tuple(filter(None, constants)))
        if isinstance(fact, Comparison):
            return holds(fact, self._target.dialect) is True
        return isinstance(fact, Atom) and relations_of(self._target).surely_has(fact)

    def _are_distinct_constants(self, first: int, second: int) -> bool:
        return first != second and first in self._grammar.constant_at and second in self._grammar.constant_at


class Conclusions:
    """For each source rule, the ways in which a built-in follows from all that is known at its steps.

    Two steps may share the work: for `a + b > 40`, one has `w = a + b` and another `w > 40`. Each gives a
    *half*: a leaf with `_OPEN` for the other's arguments, and then the slot of `w` and which side that is.
    """

    def __init__(self, spec: Spec, grammar: ProofGrammar, claim: Claim) -> None:
        self._spec, self._slots = spec, grammar.alphabet.constant_slot
        arguments = [it if isinstance(it, Constant) else Variable(it.name) for it in claim.arguments]
        self._patterns = list(_patterns(fill(claim.form, tuple(arguments))))
        self._found: dict[int, list[list[Term | int]]] = {}

    def at(self, kind: int, row: Sequence[Sequence[int]]) -> Iterator[tuple[int, ...]]:
        """The slots of the claim's arguments, given those of the step's children."""
        if kind >= len(self._spec.source.rules):
            return
        rule = self._spec.source.rules[kind]
        if kind not in self._found:
            self._found[kind] = list(self._instances(rule))
        slots: dict[Term, int] = dict(self._slots.items())
        for literal, values in zip(rule.body, row, strict=True):
            slots.update(zip(literal.arguments, values, strict=True))
        for terms in self._found[kind]:
            yield tuple(term if isinstance(term, int) else slots.get(term, NO_SLOT) for term in terms)

    def _instances(self, rule: Rule) -> Iterator[list[Term | int]]:
        terms = list(dict.fromkeys(term for literal in (rule.head, *rule.body) for term in literal.arguments))
        for pattern, leaf in self._patterns:
            if isinstance(pattern, Comparison) and not is_assumed(pattern):
                found = bounds_of(self._spec.source).of_rule(rule).instances(pattern, terms)
            else:
                found = self._assumed(pattern, rule, terms)
            for binding in found:
                if _NAME not in binding or binding[_NAME] in self._shared(rule):
                    yield [binding[it] if isinstance(it, Variable) else it for it in leaf]

    def _shared(self, rule: Rule) -> set[Term]:
        atoms = (literal for literal in (rule.head, *rule.body) if isinstance(literal, Atom))
        return {term for atom in atoms for term in atom.arguments if isinstance(term, Variable)}

    def _assumed(self, pattern: Literal, rule: Rule, terms: list[Term]) -> Iterator[dict[Variable, Term]]:
        """An engine may have put the parts of a negated or aggregated body in its place."""
        given = Assumptions(self._spec.target, self._spec.source).given(rule.body)
        variables = dict.fromkeys(variables_in(pattern.arguments))
        for values in islice(product(terms, repeat=len(variables)), _MOST_CHOICES):
            if given.implies(instance(pattern, binding := dict(zip(variables, values, strict=True)))):
                yield binding


def _patterns(claim: Literal) -> Iterator[tuple[Literal, list[Variable | int]]]:
    """What a step may show, each with the leaf that this makes: the claim, or a half of it."""
    whole: list[Variable | int] = [it if isinstance(it, Variable) else _MATCHED for it in claim.arguments]
    yield claim, whole
    if isinstance(claim, Comparison) and not is_assumed(claim):
        cut = len(list(terms_in(claim.left)))
        left, right = [*whole[:cut], *[_OPEN] * (len(whole) - cut)], [*[_OPEN] * cut, *whole[cut:]]
        if isinstance(claim.left, Call):
            yield Comparison("=", _NAME, claim.left), [*left, _NAME, _LEFT]
            yield Comparison(claim.operator, _NAME, claim.right), [*right, _NAME, _LEFT]
        if isinstance(claim.right, Call):
            yield Comparison("=", _NAME, claim.right), [*right, _NAME, _RIGHT]
            yield Comparison(claim.operator, claim.left, _NAME), [*left, _NAME, _RIGHT]


def _readings(form: Literal, spec: Spec, grammar: ProofGrammar) -> Iterator[tuple[int, list[int]]]:
    """A comparison may be mirrored, and an engine may have renamed the relations in an assumed literal."""
    kinds, spellings = grammar.alphabet.leaf_kind, [form]
    if is_assumed(form):
        follows = Assumptions(spec.target, spec.source).follows
        alike = (it for it in kinds if is_assumed(it) and len(it.arguments) == len(form.arguments))
        others = (
            fill(it, order) for it in alike for order in islice(permutations(form.arguments), _MOST_ORDERS)
        )
        spellings += [other for other in others if other != form and follows(form, [other])]
    elif isinstance(form, Comparison) and spec.source.dialect is spec.target.dialect:
        spellings.append(form.mirrored())
    for spelling in spellings:
        if form_of(spelling) in kinds:
            yield kinds[form_of(spelling)], list(map(spelling.arguments.index, form.arguments))
