"""Does a fact follow from the leaves of the input, in every proof with these rules?

Formulas see elements, and an equality leaf gives two elements one value. So this question is no formula's.
A watcher answers it on the way up a marked tree, in terms of `Letter.values`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, permutations
from typing import NamedTuple, TypeAlias

from msoc.datalog.builtins import holds
from msoc.datalog.literals import is_assumed
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, fill, form_of
from msoc.fitting.entailment import Assumptions
from msoc.mso.encoding.alphabet import NO_SLOT
from msoc.mso.spec.core import Spec, Var
from msoc.mso.verification.builtins import is_equality
from msoc.mso.verification.emptiness.grammar import Grammar, Letter

Value: TypeAlias = Var | Constant

_MATCHED = -1
_MOST_ORDERS = 24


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


class Watcher:
    def __init__(self, spec: Spec, grammar: Grammar, claim: Claim, variables: Sequence[Var]) -> None:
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
            letter.values[0] if marks & mark else beside or lifted(lower)
            for mark, lower, beside in zip(self._marks, below.wanted, later.wanted, strict=True)
        )
        if self._is_equality and wanted[0] == wanted[1] != NO_SLOT:
            return None
        seen = [*later.leaves, *(tuple(map(lifted, leaf)) for leaf in below.leaves)]
        for kind, positions in self._readings:
            if not letter.label.is_constant and letter.label.kind == kind:
                seen.append(tuple(letter.values[at] for at in positions))
        leaves = frozenset(
            tuple(_MATCHED if slot == goal else slot for slot, goal in zip(leaf, wanted, strict=True))
            for leaf in seen
            if NO_SLOT not in leaf and not any(map(self._are_distinct_constants, leaf, wanted))
        )
        return None if (_MATCHED,) * len(wanted) in leaves else Sight(wanted, leaves)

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


def _readings(form: Literal, spec: Spec, grammar: Grammar) -> Iterator[tuple[int, list[int]]]:
    """A comparison may be mirrored, and an engine may have renamed the relations in an assumed literal."""
    kinds, spellings = grammar.alphabet.leaf_kind, [form]
    if is_assumed(form):
        follows = Assumptions(spec.target).follows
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
