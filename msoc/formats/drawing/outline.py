"""The nodes that a reader gets to see: with aggregates opened, and without what the view cuts off."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from enum import StrEnum
from functools import cached_property
from itertools import pairwise

from msoc.datalog.builtins import is_trusted
from msoc.datalog.literals import aggregate_of, is_aggregate, rebuilt, with_operands
from msoc.datalog.program import Program
from msoc.datalog.terms import (
    Atom,
    Call,
    Constant,
    Expression,
    Literal,
    Term,
    Variable,
    Wildcard,
    fill,
    form_of,
    substitute_in,
)
from msoc.errors import suggestion
from msoc.formats.drawing.opened import Place, Range
from msoc.formats.drawing.rules import used_rules
from msoc.formats.drawing.spelling import spelling_of
from msoc.formats.drawing.view import WHOLE, View
from msoc.proofs.model import NO_RULE, Proofs


class Kind(StrEnum):
    STEP = "step"
    DATABASE = "database"
    CHECKED = "checked"
    TRUSTED = "trusted"
    RANGED = "ranged"
    """Facts that an opened aggregate ranged over."""


class Outline:
    """The nodes of the proofs keep their numbers, and those that are added for aggregates come after them.

    A node's form is a tuple of literals, since a match may have several facts. Of a subproof that the view
    leaves out, the nodes are still there, but not among the `shown`.
    """

    def __init__(self, proofs: Proofs, view: View = WHOLE, ranges: Mapping[Place, Range] = {}) -> None:
        self.proofs, self.view = proofs, view
        self.program = proofs.program or Program((), dialect=proofs.dialect)
        self.spelling = spelling_of(self.program)
        self.roots: list[int] = proofs.roots.tolist()
        self.symbols = list(map(Constant, proofs.symbols))
        self.forms: list[tuple[Literal, ...]] = [(form,) for form in proofs.forms]
        self.form: list[int] = proofs.form.tolist()
        self.rule: list[int] = proofs.rule.tolist()
        self.args = _rows(proofs.args.tolist(), proofs.arg_start.tolist())
        self.premises = _rows(proofs.children.tolist(), proofs.child_start.tolist())
        self.opened: dict[int, Range] = {}
        self._own_children: dict[int, list[int]] = {}
        self._added_kinds: list[Kind] = []
        self._ties: dict[Variable, int] = {}
        self._add_aggregates(ranges)
        self.cut: dict[int, str] = {}
        """For each node whose subproof is left out, why."""
        self.depth = self._depths()
        """The least depth of each node that is shown."""

    def children(self, node: int) -> list[int]:
        return [] if node in self.cut else self.below(node)

    def below(self, node: int) -> list[int]:
        """The children, even where they are cut off."""
        return self._own_children.get(node) or self.premises[node]

    @cached_property
    def shown(self) -> list[int]:
        """Children come before parents: the added nodes, which have no step below them, and then the rest."""
        nodes = sorted(self.depth)
        added = [node for node in nodes if node >= self.proofs.node_count]
        return added + nodes[: len(nodes) - len(added)]

    def kind(self, node: int) -> Kind:
        if self.rule[node] != NO_RULE:
            return Kind.STEP
        if node >= self.proofs.node_count:
            return self._added_kinds[node - self.proofs.node_count]
        if isinstance(self.forms[self.form[node]][0], Atom):
            return Kind.DATABASE
        is_checked = self.proofs.program and not is_trusted(self.literal(node), self.program.dialect)
        return Kind.CHECKED if is_checked else Kind.TRUSTED

    def literal(self, node: int) -> Literal:
        return fill(self.forms[self.form[node]][0], tuple(self.symbols[value] for value in self.args[node]))

    def warn_of_unknown_names(self) -> None:
        if not self.view.hide:
            return
        known = {name for number in range(len(self.forms)) for name in self._predicate_names(number)}
        known.update(name for names in self._rule_names.values() for name in names)
        for name in self.view.hide:
            if name not in known:
                note = "".join(f"; {hint}" for hint in suggestion(name, known))
                logging.getLogger("msoc").warning(
                    "`%s` is not hidden: the proof has no such name%s", name, note
                )

    def values(self, node: int) -> dict[Variable, int]:
        """The symbol for each variable of a validated step."""
        rule = self.program.rules[self.rule[node]]
        return {
            term: value
            for literal, holder in zip((rule.head, *rule.body), (node, *self.premises[node]), strict=True)
            for term, value in zip(literal.arguments, self.args[holder], strict=True)
            if isinstance(term, Variable)
        }

    def _add_aggregates(self, ranges: Mapping[Place, Range]) -> None:
        """Gives a step its own leaf for each aggregate. An open one has its matches as children."""
        rules = self.program.rules
        aggregating = {
            number: positions
            for number in set(self.rule) - {NO_RULE}
            if rules and (positions := [at for at, it in enumerate(rules[number].body) if aggregate_of(it)])
        }
        for step in [node for node, rule in enumerate(self.rule) if rule in aggregating]:
            rule, fact = rules[self.rule[step]], self.literal(step)
            children = self._own_children[step] = list(self.premises[step])
            for position in aggregating[self.rule[step]]:
                leaf = self.literal(children[position])
                found = ranges.get(Place(rule.name, fact, leaf))
                matches = [self._add(it, Kind.RANGED, []) for it in found.first if it] if found else []
                kind = Kind.CHECKED if found and found.is_checked else Kind.TRUSTED
                children[position] = self._add((self._as_written(leaf, rule.body[position]),), kind, matches)
                if found:
                    self.opened[children[position]] = found

    def _as_written(self, leaf: Literal, literal: Literal) -> Literal:
        """`13 = #sum(?n)` for Nemo's `13 = #sum(4)`, whose 4 is only from the one match that it shows."""
        if not isinstance(written := aggregate_of(literal), Call):
            return leaf

        def named(term: Term) -> Expression:
            if isinstance(term, Constant):
                return term
            return Wildcard(self._ties.setdefault(term, len(self._ties) + 1), term.name)

        shown = substitute_in(written, named)
        return with_operands(leaf, lambda side: rebuilt(side, lambda it: shown if is_aggregate(it) else it))

    def _add(self, literals: tuple[Literal, ...], kind: Kind, premises: list[int]) -> int:
        values = [term for literal in literals for term in literal.arguments if isinstance(term, Constant)]
        if (form := tuple(map(form_of, literals))) not in self.forms:
            self.forms.append(form)
        self.form.append(self.forms.index(form))
        self.args.append(list(range(len(self.symbols), len(self.symbols) + len(values))))
        self.symbols += values
        self.rule.append(NO_RULE)
        self.premises.append(premises)
        self._added_kinds.append(kind)
        return len(self.form) - 1

    def _depths(self) -> dict[int, int]:
        """Searches breadth first, and notes where it stops."""
        hidden = set(self.view.hide)
        forms = {
            n for n in range(len(self.forms)) if hidden and hidden.intersection(self._predicate_names(n))
        }
        rules = {n for n, names in self._rule_names.items() if hidden & names} if hidden else set()
        depth = dict.fromkeys(self.roots, 0)
        for node in (queue := list(depth)):
            if not self.premises[node]:
                continue
            if self.form[node] in forms or self.rule[node] in rules:
                self.cut[node] = "proof hidden"
            elif depth[node] == self.view.depth:
                self.cut[node] = f"left out below depth {self.view.depth}"
            else:
                for child in self.below(node):
                    if child not in depth:
                        depth[child] = depth[node] + 1
                        queue.append(child)
        return depth

    def _predicate_names(self, form: int) -> Iterator[str]:
        if isinstance(atom := self.forms[form][0], Atom):
            yield from (atom.predicate, f"<{atom.predicate}>", self.spelling.predicate(atom.predicate))

    @cached_property
    def _rule_names(self) -> dict[int, set[str]]:
        """A rule goes by its name, by that of the written rule that it is part of, and by its place."""
        used = used_rules(self.proofs, set(self.rule) - {NO_RULE}, self.program.dialect)
        groups = {n: self.program.rules[n].group for n in used} if self.proofs.program else {}
        return {
            number: set(filter(None, (self.proofs.citations[number].name, groups.get(number), rule.place)))
            for number, rule in used.items()
        }


def _rows(items: list[int], starts: list[int]) -> list[list[int]]:
    return [items[start:end] for start, end in pairwise(starts)]
