"""The proofs that a spec must cope with, as a regular grammar of the trees of `encoding.alphabet`.

Automata run on any labelled tree. The grammar makes just those that encode a proof, each in one way.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from msoc.datalog.arities import arities
from msoc.datalog.builtins import holds
from msoc.datalog.program import Dialect
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Comparison, Literal, fill, form_of
from msoc.fixpoints import until_stable
from msoc.mso.automata.automaton import TooLarge
from msoc.mso.encoding.alphabet import Alphabet, Label, Pattern, Shape
from msoc.mso.spec.core import Spec
from msoc.mso.verification.builtins import is_equality, is_plain

EMPTY, START = 0, 1
"""The nonterminals of the empty tree and of a whole proof."""
RESULT, LETTER, LEFT, RIGHT = range(4)
"""The columns of a production."""

Skeleton: TypeAlias = tuple[int, ...]
"""A proof without its values: the kinds of its nodes in preorder."""

_MOST_LISTS_PER_STATE = 32


class Letter(NamedTuple):
    label: Label
    values: tuple[int, ...]
    """The label's links if the equalities at and below its list made their two sides one element."""


class _Type(NamedTuple):
    """All that a subproof's parent depends on."""

    form: Literal
    pattern: Pattern
    values: Pattern
    may_be_named: bool = False
    """It is a leaf, and some facts of its predicate have names. Those are steps, and never leaves."""


class _Subproofs(NamedTuple):
    type: _Type
    kind: int


class _Child(NamedTuple):
    type: _Type
    position: int
    links: tuple[int, ...]
    values: tuple[int, ...]


_List: TypeAlias = tuple[Letter | _Child, ...]


class ProofGrammar:
    """Raises `TooLarge` where the rules can make their arguments equal in too many ways."""

    def __init__(self, spec: Spec, max_states: int) -> None:
        self.alphabet = Alphabet(spec.source)
        self.constant_at = {slot: constant for constant, slot in self.alphabet.constant_slot.items()}
        self._program = spec.source
        self._lists: dict[_Subproofs, list[_List]] = defaultdict(list)
        self._kinds: dict[Literal, dict[_Type, list[int]]] = defaultdict(dict)
        self._named_facts = {rule.head for rule in spec.source.rules if not rule.body}
        kinds = {kind for columns in spec.source.column_types.values() for kind in columns}
        has_no_nan = spec.source.dialect is Dialect.NEMO or (kinds and "float" not in kinds)
        self._irreflexive = ("<", ">", "!=") if has_no_nan else ("<", ">")
        self._add_leaves()
        self._add_steps(max_states * _MOST_LISTS_PER_STATE)

        letters: dict[Letter, int] = {}
        rows = [
            (result, letters.setdefault(letter, len(letters)), left, right)
            for result, letter, left, right in self._productions(spec.outputs)
        ]
        self.letters = list(letters)
        self.productions = np.array(rows, np.int32).reshape(-1, 4)
        self.nonterminals = 1 + int(self.productions[:, RESULT].max(initial=START))
        self.is_node = np.array([not letter.label.is_constant for letter in letters], np.bool_)

    def _add_leaves(self) -> None:
        given = self._program.imported | {fact.predicate for fact in self._program.facts}
        named_forms = set(map(form_of, self._named_facts))
        takes_input = relations_of(self._program).takes_input
        given |= {name for name in arities(self._program) if takes_input(name)} - self._program.derived
        for form, kind in self.alphabet.leaf_kind.items():
            if not isinstance(form, Atom) or form.predicate in given:
                pattern = tuple(range(1, len(form.arguments) + 1))
                values = (1, 1) if is_equality(form) else pattern
                self._add(_Type(form, pattern, values, form in named_forms), kind, ())

    def _add_steps(self, most: int) -> None:
        tried: set[tuple[int, tuple[_Type, ...]]] = set()
        for _ in until_stable(lambda: len(tried)):
            for kind, rule in enumerate(self._program.rules):
                for children in product(*(list(self._kinds[form_of(literal)]) for literal in rule.body)):
                    if not rule.unsupported and (kind, children) not in tried:
                        tried.add((kind, children))
                        self._add_step(kind, children)
                    if len(tried) > most:
                        raise TooLarge

    def _add_step(self, kind: int, children: tuple[_Type, ...]) -> None:
        shape = self.alphabet.shape(kind, [child.pattern for child in children])
        values = self.alphabet.shape(kind, [child.values for child in children])
        if shape and values and not any(map(self._is_impossible, children, values.links)):
            made = _Type(self.alphabet.forms[kind], shape.pattern, values.pattern)
            self._add(made, kind, _list_of(shape, values, children, 1))

    def _is_impossible(self, child: _Type, slots: tuple[int, ...]) -> bool:
        """Whether it is plain to see that this is a false comparison, or a leaf that is a named fact."""
        form = child.form
        if not (child.may_be_named or isinstance(form, Comparison)):
            return False
        if all(slot in self.constant_at for slot in slots):
            ground = fill(form, tuple(self.constant_at[slot] for slot in slots))
            if isinstance(ground, Comparison):
                return holds(ground, self._program.dialect) is False
            return ground in self._named_facts
        is_strict = isinstance(form, Comparison) and is_plain(form) and form.operator in self._irreflexive
        return is_strict and slots[0] == slots[1]

    def _add(self, made: _Type, kind: int, vertices: _List) -> None:
        lists = self._lists[_Subproofs(made, kind)]
        if not lists:
            self._kinds[made.form].setdefault(made, []).append(kind)
        lists.append(vertices)

    def _productions(self, outputs: frozenset[str]) -> Iterator[tuple[int, Letter, int, int]]:
        numbers: dict[_Subproofs | _List, int] = {}
        nonterminals: list[list[_List]] = [[], list(self._top_lists(outputs))]

        def number(key: _Subproofs | _List, lists: list[_List]) -> int:
            if lists == [()]:
                return EMPTY
            if key not in numbers:
                numbers[key] = len(nonterminals)
                nonterminals.append(lists)
            return numbers[key]

        for result, lists in enumerate(nonterminals):  # grows on the way
            for vertices in lists:
                first, rest = vertices[0], number(vertices[1:], [vertices[1:]])
                if isinstance(first, Letter):
                    yield result, first, EMPTY, rest
                    continue
                for kind in self._kinds[first.type.form][first.type]:
                    # A proof that is just a database fact is its own output, whatever the spec says.
                    if first.position or kind < len(self._program.rules):
                        below = _Subproofs(first.type, kind)
                        letter = Letter(Label(False, kind, first.position, first.links), first.values)
                        yield result, letter, number(below, self._lists[below]), rest

    def _top_lists(self, outputs: frozenset[str]) -> Iterator[_List]:
        for form, types in self._kinds.items():
            if isinstance(form, Atom) and form.predicate in outputs:
                for root in types:
                    yield _list_of(
                        self.alphabet.top(root.pattern), self.alphabet.top(root.values), (root,), 0
                    )


def _list_of(shape: Shape, values: Shape, children: tuple[_Type, ...], first_position: int) -> _List:
    nodes = [
        _Child(child, position, links, merged)
        for position, (child, links, merged) in enumerate(
            zip(children, shape.links, values.links, strict=True), first_position
        )
    ]
    value_of = {slot: value for node in nodes for slot, value in zip(node.links, node.values, strict=True)}
    constants = (Letter(Label(True, 0, 0, (slot,)), (value_of.get(slot, slot),)) for slot in shape.constants)
    return (*constants, *nodes)
