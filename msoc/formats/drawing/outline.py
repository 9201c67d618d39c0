"""The nodes that a reader gets to see: with aggregates opened, and without what the view leaves out."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise

from msoc.datalog.builtins import is_trusted
from msoc.datalog.literals import (
    aggregate_of,
    is_aggregate,
    is_assumed,
    operands_of,
    parts_in,
    rebuilt,
    with_operands,
)
from msoc.datalog.printing import show_expression
from msoc.datalog.program import Program
from msoc.datalog.records import is_record
from msoc.datalog.terms import (
    Atom,
    Call,
    Comparison,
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
from msoc.datalog.values import known_value
from msoc.errors import suggestion
from msoc.formats.drawing.figure import Kind, children_first
from msoc.formats.drawing.following import SharedPart, carried, links_of, only_packs
from msoc.formats.drawing.opened import AggregatePlace, OpenedExplanation, Range
from msoc.formats.drawing.rules import UsedRule, used_rules
from msoc.formats.drawing.runs import RecursionRun, long_runs
from msoc.formats.drawing.spelling import spelling_of, with_branch_named
from msoc.formats.drawing.view import View
from msoc.proofs.batch import concatenate
from msoc.proofs.dag import ABSENT
from msoc.proofs.merge import merge
from msoc.proofs.model import NO_RULE

_UNKNOWN = Constant("?")


class Outline:
    """Each distinct subproof is one node. Those that are added for aggregates and folds come after them.

    A node's form is a tuple of literals, since a match may have several facts. Of a subproof that the view
    leaves out, the nodes are still there, but not among the `shown`.
    """

    def __init__(self, known: OpenedExplanation, view: View) -> None:
        self.known, self.view = known, view
        proofs, self.renumbered = merge(concatenate([known.output, *filter(None, [known.below])]))
        self.proofs = proofs
        self.program = proofs.program or Program((), dialect=proofs.dialect)
        self.roots: list[int] = proofs.roots[: len(known.output)].tolist()
        self.symbols = list(map(Constant, proofs.symbols))
        self.forms: list[tuple[Literal, ...]] = [(form,) for form in proofs.forms]
        self.form: list[int] = proofs.form.tolist()
        self.rule: list[int] = proofs.rule.tolist()
        self.args = _rows(proofs.args.tolist(), proofs.arg_start.tolist())
        self.premises = _rows(proofs.children.tolist(), proofs.child_start.tolist())
        if ABSENT in proofs.children:
            self.premises = [[child for child in row if child != ABSENT] for row in self.premises]
        self.faults = {int(self.renumbered[node]): reason for node, reason in known.faults.items()}
        self.notes: dict[int, list[str]] = {}
        for node, lines in known.captions.items():
            merged = self.notes.setdefault(int(self.renumbered[node]), [])
            merged += [line for line in lines if line not in merged]
        self.opened: dict[int, Range] = {}
        self.cut: dict[int, str] = {}
        """For each node whose subproof is left out, why."""
        self.followed: dict[int, list[int]] = {}
        """For each step with premises that carry no followed value, the positions of the others."""
        self.carriers: set[int] = set()
        """The nodes that carry a followed value."""
        self.folded: dict[int, RecursionRun] = {}
        """The run that each node of the kind FOLDED stands for."""
        self._own_children: dict[int, list[int]] = {}
        self._drawn_children: dict[int, list[int]] = {}
        self._added_kinds: list[Kind] = []
        self._ties: dict[Variable, int] = {}
        self.unknown = self._mark_unknown_values()
        """The leaves of aggregates and ranges whose value the file does not give."""
        self._add_aggregates()
        self._spell_records()
        self._cut_off()

    def children(self, node: int) -> list[int]:
        drawn = self._drawn_children.get(node)
        return self.below(node) if drawn is None else drawn

    def below(self, node: int) -> list[int]:
        """The children, even where they are left out."""
        return self._own_children.get(node, self.premises[node])

    def kind(self, node: int) -> Kind:
        if node in self.faults:
            return Kind.FAULT
        if self.rule[node] != NO_RULE:
            return Kind.STEP
        if node >= self.proofs.node_count:
            return self._added_kinds[node - self.proofs.node_count]
        if isinstance(form := self.forms[self.form[node]][0], Atom):
            return Kind.DATABASE
        if self.known.checked and is_assumed(form):
            return Kind.CHECKED
        is_checked = self.proofs.program and not is_trusted(self.literal(node), self.program.dialect)
        return Kind.CHECKED if is_checked else Kind.TRUSTED

    def literal(self, node: int) -> Literal:
        return fill(self.forms[self.form[node]][0], tuple(self.symbols[value] for value in self.args[node]))

    def values(self, node: int) -> dict[Variable, int]:
        """The symbol for each variable of a validated step."""
        rule = self.program.rules[self.rule[node]]
        return {
            term: value
            for literal, holder in zip((rule.head, *rule.body), (node, *self.premises[node]), strict=True)
            for term, value in zip(literal.arguments, self.args[holder], strict=True)
            if isinstance(term, Variable)
        }

    @cached_property
    def used(self) -> dict[int, UsedRule]:
        """The rules of all steps, shown or not."""
        return used_rules(self.proofs, set(self.rule) - {NO_RULE}, self.program.dialect)

    @cached_property
    def links(self) -> dict[int, list[SharedPart]]:
        """For each rule. Only validation tells which literal a child stands for."""
        rules = self.program.rules
        return {rule: links_of(rules[rule]) for rule in self.used if rules}

    def follow(self, is_followed: Callable[[Constant], bool]) -> None:
        """Leaves out the premises that carry none of these arguments of the roots."""
        parts: dict[int, set[str]] = defaultdict(set)
        for root in self.roots:
            parts[root] |= {
                f"{at}/" for at, it in enumerate(self.args[root]) if is_followed(self.symbols[it])
            }
        self._drawn_children.clear()
        for node in reversed(children_first(self.roots, self.below)):
            if node in parts and self.rule[node] != NO_RULE:
                below, positions = self.below(node), set()
                for position, part in carried(self.links[self.rule[node]], parts[node]):
                    parts[below[position]].add(part)
                    positions.add(position)
                if len(positions) < len(below):
                    self.followed[node] = sorted(positions)
                    self._drawn_children[node] = [below[position] for position in sorted(positions)]
        self.carriers = {node for node in parts if parts[node]}
        self._cut_off()

    def fold(self) -> None:
        """Puts one node in the place of the middle of each long recursion."""
        for step, run in long_runs(self).items():
            stub = self._add((), Kind.FOLDED, run.ends)
            self.folded[stub] = run
            steps = set(run.steps)
            children = [stub if child in steps else child for child in self.children(step)]
            first = children.index(stub)
            self._drawn_children[step] = [it for at, it in enumerate(children) if it != stub or at == first]
        if self.folded:
            self._survey(lambda node, depth: None)

    def warn_of_unknown_names(self) -> None:
        if not self.view.hide:
            return
        known = {name for number in range(len(self.forms)) for name in self._predicate_names(number)}
        known.update(name for names in self._rule_names.values() for name in names)
        for name in self.view.hide:
            if not any(map(_pattern(name).fullmatch, known)):
                note = "".join(f"; {hint}" for hint in suggestion(name, known))
                logging.getLogger("msoc").warning(
                    "`%s` is not hidden: the proof has no such name%s", name, note
                )

    def _mark_unknown_values(self) -> set[int]:
        """Such a value is spelt as its own term, as in `count : {…} = count : {…}`. It becomes `?`."""
        defining = {
            number
            for number, (form, *_) in enumerate(self.forms)
            if isinstance(form, Comparison) and isinstance(form.left, Variable) and form.operator == "="
        }
        unknown = set()
        for leaf in (node for node, form in enumerate(self.form) if form in defining):
            value = self.symbols[self.args[leaf][0]]
            if known_value(value) is None and not is_record(value):
                literal = self.literal(leaf)
                if isinstance(literal, Comparison) and value.text == show_expression(literal.right):
                    unknown.add(leaf)
        values = {self.args[leaf][0] for leaf in unknown}
        for leaf in range(len(self.form) if values else 0):
            if isinstance(self.forms[self.form[leaf]][0], Comparison):
                self.args[leaf] = [len(self.symbols) if it in values else it for it in self.args[leaf]]
        self.symbols.append(_UNKNOWN)
        return unknown

    def _add_aggregates(self) -> None:
        """Gives a step its own leaf for each aggregate. An open one has its matches as children."""
        rules = self.program.rules
        aggregating = {
            number: positions
            for number in set(self.rule) - {NO_RULE}
            if rules and (positions := [at for at, it in enumerate(rules[number].body) if aggregate_of(it)])
        }
        proved = {self.literal(root): root for root in self.proofs.roots[len(self.roots) :].tolist()}

        def match(facts: tuple[Atom, ...]) -> int:
            proofs = [proved[fact] for fact in facts if fact in proved]
            return proofs[0] if proofs and len(facts) == 1 else self._add(facts, Kind.RANGED, proofs)

        for step in [node for node, rule in enumerate(self.rule) if rule in aggregating]:
            rule, fact = rules[self.rule[step]], self.literal(step)
            children = self._own_children[step] = list(self.premises[step])
            for position in aggregating[self.rule[step]]:
                leaf = self.literal(children[position])
                found = self.known.ranges.get(AggregatePlace(rule.name, fact, leaf))
                matches = [match(facts) for facts in found.first if facts] if found else []
                kind = Kind.CHECKED if (found.is_checked if found else self.known.checked) else Kind.TRUSTED
                is_unknown = children[position] in self.unknown
                children[position] = self._add((self._as_written(leaf, rule.body[position]),), kind, matches)
                if is_unknown:
                    self.unknown.add(children[position])
                if found:
                    self.opened[children[position]] = found

    def _spell_records(self) -> None:
        """Drops the leaves that only pack a record, and gives the others that have a branch its name."""
        rules = self.program.rules
        with_records = {
            number
            for number in set(self.rule) - {NO_RULE}
            if rules and any(any(map(is_record, parts_in(operands_of(it)))) for it in rules[number].body)
        }

        def named(leaf: int) -> int:
            if leaf >= self.proofs.node_count or isinstance(literal := self.literal(leaf), Atom):
                return leaf
            spelt = with_operands(literal, lambda side: rebuilt(side, with_branch_named))
            return leaf if spelt == literal else self._add((spelt,), self.kind(leaf), [])

        for step in [node for node, rule in enumerate(self.rule) if rule in with_records]:
            premises = zip(rules[self.rule[step]].body, self.below(step), strict=True)
            self._own_children[step] = [
                named(child) for literal, child in premises if not only_packs(literal)
            ]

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

    def _cut_off(self) -> None:
        hidden = _pattern(*self.view.hide).fullmatch
        forms = {
            n for n in range(len(self.forms)) if self.view.hide and any(map(hidden, self._predicate_names(n)))
        }
        rules = (
            {n for n, names in self._rule_names.items() if any(map(hidden, names))} if self.view.hide else ()
        )

        def reason(node: int, depth: int) -> str | None:
            if self.form[node] in forms or self.rule[node] in rules:
                return "proof hidden"
            return f"left out below depth {depth}" if depth == self.view.depth else None

        self.cut.clear()
        self._survey(reason)

    def _survey(self, reason_to_cut: Callable[[int, int], str | None]) -> None:
        """Searches breadth first, which gives each node that is shown its least depth."""
        depth = dict.fromkeys(self.roots, 0)
        for node in (queue := list(depth)):
            children = self.children(node)
            if children and (reason := reason_to_cut(node, depth[node])):
                self.cut[node], self._drawn_children[node] = reason, []
                continue
            for child in children:
                if child not in depth:
                    depth[child] = depth[node] + 1
                    queue.append(child)
        self.depth = depth
        has_added = len(self.form) > self.proofs.node_count
        self.shown = children_first(self.roots, self.children) if has_added else sorted(depth)

    def _predicate_names(self, form: int) -> Iterator[str]:
        for atom in self.forms[form][:1]:
            if isinstance(atom, Atom):
                yield from (atom.predicate, f"<{atom.predicate}>")
                for added in ({}, self.view.prefixes):
                    yield spelling_of(self.program, added).predicate(atom.predicate)

    @cached_property
    def _rule_names(self) -> dict[int, set[str]]:
        """A rule goes by its name, by that of the written rule that it is part of, and by its place."""
        groups = {n: self.program.rules[n].group for n in self.used} if self.proofs.program else {}
        return {
            number: set(filter(None, (self.proofs.citations[number].name, groups.get(number), rule.place)))
            for number, rule in self.used.items()
        }


def _rows(items: list[int], starts: list[int]) -> list[list[int]]:
    return [items[start:end] for start, end in pairwise(starts)]


def _pattern(*names: str) -> re.Pattern[str]:
    """A name may hold `?` and brackets, so only `*` is special, and the `…` of a shortened place."""
    return re.compile(
        "|".join(".*".join(map(re.escape, re.split(r"[*…]+", name))) for name in names), re.DOTALL
    )
