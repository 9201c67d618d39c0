"""Renaming apart, and the encoding of a proof as a binary tree over a finite alphabet.

Each node of the unfolded proof is a vertex, and so is each of its constants, renamed apart. Below a node
hangs a list: first the constants that occur no higher than its rule instance, then its children. The left
successor of a vertex starts its list and the right successor is the next in the same list. The topmost list
has the constants of the root fact, those of the program, and the root.

Within a list, the constants of the rule instance are numbered: these are its *slots*. Slot `j` is the
constant whose first position in the head is `j`, and so continues in the list above. A node's label has a
*link* for each argument: the slot that it fills. A constant's label has its own slot as its first link.
Links depend only on the rules below, so one pass from the leaves up finds the most general unifier.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Constant, Literal, Term, Variable, form_of
from msoc.kernels.jit import Ints
from msoc.mso.automata.define import Field
from msoc.union_find import UnionFind

NO_SLOT = 0

Pattern: TypeAlias = tuple[int, ...]
"""What a subproof forces on its fact: for each argument, its slot in its own list."""


class Label(NamedTuple):
    """A letter of the alphabet."""

    is_constant: bool
    kind: int
    position: int
    """Which child a node is, from 1. It is 0 for the root and for constants."""
    links: tuple[int, ...]


@dataclass(frozen=True)
class Shape:
    """A list of vertices, as far as the rule above it and the patterns of the children determine it."""

    pattern: Pattern
    constants: tuple[int, ...]
    """The slots whose constants have their vertex in this list."""
    links: tuple[tuple[int, ...], ...]
    """The links of each child."""


class Alphabet:
    """The labels of one program's proofs, and where their fields lie among the bits of a letter.

    A node's *kind* is the index of its rule or, past the rules, of its form in `leaf_forms`.
    """

    def __init__(self, program: Program, other_leaves: Iterable[Literal] = ()) -> None:
        self.program = program
        body_forms = (form_of(literal) for rule in program.rules for literal in rule.body)
        self.leaf_forms = tuple(dict.fromkeys([*body_forms, *other_leaves]))
        self.forms = (*(form_of(rule.head) for rule in program.rules), *self.leaf_forms)
        """The form of the fact at each kind of node."""
        self.leaf_kind = {form: kind for kind, form in enumerate(self.leaf_forms, len(program.rules))}

        self.arity = max([1, *(len(form.arguments) for form in self.forms)])
        local_slots = max([self.arity, *(max(own_slots(rule).values(), default=0) for rule in program.rules)])
        self.constant_slot = {value: slot for slot, value in enumerate(program.constants, local_slots + 1)}
        """A constant of the program has the same slot in every list."""
        self.local_slots = range(1, local_slots + 1)
        self.slots = range(1, local_slots + len(program.constants) + 1)

        self.is_constant = Field(0)
        self.kind = Field(self.is_constant.end, len(self.forms).bit_length())
        self.index = Field(self.kind.end, program.max_body.bit_length())
        width = len(self.slots).bit_length()
        self.links = tuple(Field(self.index.end + width * position, width) for position in range(self.arity))
        self.bits = self.links[-1].end
        """The bits of a label. The tracks of variables follow them."""

    def leaf_kinds(self, forms: Iterable[Literal]) -> Ints:
        """A form that no rule uses gets the number after all kinds."""
        return np.array([self.leaf_kind.get(form, len(self.forms)) for form in forms], np.int32)

    def bits_of(self, label: Label) -> list[bool]:
        links = (*label.links, *[NO_SLOT] * (self.arity - len(label.links)))
        fields = (self.is_constant, self.kind, self.index, *self.links)
        return [
            bool(value >> shift & 1)
            for field, value in zip(fields, (*label[:3], *links), strict=True)
            for shift in reversed(range(field.width))
        ]

    @cached_property
    def childless_kinds(self) -> frozenset[int]:
        facts = (kind for kind, rule in enumerate(self.program.rules) if not rule.body)
        return frozenset([*facts, *self.leaf_kind.values()])

    def slots_of(self, rule: Rule) -> dict[Term, int]:
        """The slot of each term where the children make none equal."""
        terms = (term for literal in (rule.head, *rule.body) for term in literal.arguments)
        own = own_slots(rule)
        return {term: self.constant_slot[term] if isinstance(term, Constant) else own[term] for term in terms}

    def shape(self, kind: int, children: Sequence[Pattern]) -> Shape | None:
        """The list below a node. `None` if it would make two constants of the program equal."""
        if kind >= len(self.program.rules):
            return Shape(tuple(range(1, len(self.forms[kind].arguments) + 1)), (), ())
        rule = self.program.rules[kind]
        slot = self.slots_of(rule)
        merged: UnionFind[int] = UnionFind()
        for literal, pattern in zip(rule.body, children, strict=True):
            for term, forced in zip(literal.arguments, pattern, strict=True):
                other = slot[literal.arguments[forced - 1]] if forced in self.local_slots else forced
                # A class of slots goes by its constant of the program, or else by its lowest slot.
                low, high = sorted((merged.find(slot[term]), merged.find(other)))
                if low != high and low not in self.local_slots:
                    return None
                merged.join(*((low, high) if high in self.local_slots else (high, low)))
        pattern, *links = (
            tuple(merged.find(slot[term]) for term in literal.arguments)
            for literal in (rule.head, *rule.body)
        )
        hidden = {link for child in links for link in child if len(pattern) < link < self.local_slots.stop}
        return Shape(pattern, tuple(sorted(hidden)), tuple(links))

    def top(self, root: Pattern) -> Shape:
        """The topmost list."""
        return Shape((), tuple(sorted({*root, *self.constant_slot.values()})), (root,))


def own_slots(rule: Rule) -> dict[Variable, int]:
    slots: dict[Variable, int] = {}
    for position, term in enumerate(rule.head.arguments, 1):
        if isinstance(term, Variable):
            slots.setdefault(term, position)
    others = [variable for variable in rule.variables if variable not in slots]
    return slots | {variable: slot for slot, variable in enumerate(others, len(rule.head.arguments) + 1)}
