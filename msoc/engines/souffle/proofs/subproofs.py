"""Joins a proof that `setdepth` cut to the answers to `subproof` that follow it.

A cut is a leaf such as `subproof p(3)`, and one label may stand in many places. Soufflé's answer does not
repeat the label. So, unless the file has the typed command, an answer goes to the lowest open label at whose
places its fact fits the rules. Any other answer is a proof of its own.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from msoc.datalog.matching import instance, match
from msoc.datalog.terms import Atom, Constant, Literal, Term, Variable
from msoc.engines.souffle.proofs.answers import PrintedAnswers
from msoc.engines.souffle.proofs.listing import rule_of
from msoc.engines.souffle.proofs.tuples import CUT
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.proofs.model import NO_RULE

_PLACES_TRIED = 8


class SubproofLabel(NamedTuple):
    number: int
    relation: str

    def __str__(self) -> str:
        return f"{self.relation}({self.number})"


class Joined(NamedTuple):
    children: Ints
    subproofs: set[int]
    """The answers that complete others."""
    open_labels: dict[int, SubproofLabel]
    """For each answer that stays incomplete, a label that it lacks."""


def joined(answers: PrintedAnswers) -> Joined:
    steps, facts = answers.steps, answers.facts
    is_cut = np.array([isinstance(it, Atom) and it.predicate.startswith(CUT) for it in facts.forms] + [False])
    cuts = rows.where(is_cut[facts.form[steps.fact]])
    return _Joining(answers, cuts).run() if len(cuts) else Joined(steps.children, set(), {})


class _Joining:
    def __init__(self, answers: PrintedAnswers, cuts: Ints) -> None:
        self._answers, self._cuts, self._is_atom = answers, cuts, answers.holds(Atom)
        steps = self._steps = answers.steps
        self._parent = np.full(len(steps.fact), -1, np.int32)
        self._parent[steps.children] = rows.owners(steps.child_start)
        self._labels = {cut: _label(self._fact(cut)) for cut in cuts.tolist()}
        self._places: dict[SubproofLabel, list[int]] = {}
        """The cuts with each label, in the answers so far."""
        self._root: dict[SubproofLabel, int] = {}
        self._open: dict[str, dict[tuple[int, ...], dict[tuple[Term, ...], list[SubproofLabel]]]] = (
            defaultdict(dict)
        )
        """By relation, by the positions that the rule above determines, and by their values."""

    def run(self) -> Joined:
        roots, typed, faulty = self._answers.roots, self._answers.labels, self._answers.faults
        named = {str(label): label for label in self._labels.values()}
        users: dict[SubproofLabel, list[int]] = defaultdict(list)
        completes: dict[int, SubproofLabel] = {}
        cuts_of_answers = np.split(self._cuts, np.searchsorted(self._cuts, roots[1:]))
        for answer, (root, cuts) in enumerate(zip(roots.tolist(), cuts_of_answers, strict=True)):
            if self._steps.rule[root] != NO_RULE and answer not in faulty:
                label = named.get(typed[answer]) if answer in typed else self._fitting(self._fact(root))
                if label in self._places:
                    completes[answer] = label
                    self._root.setdefault(label, root)
            for cut in cuts.tolist():
                users[self._labels[cut]].append(answer)
                self._open_label(cut)

        lacking: dict[int, SubproofLabel] = {}
        pending = [(label, label) for label in sorted(users, reverse=True) if label not in self._root]
        while pending:
            incomplete, cause = pending.pop()
            for answer in users[incomplete]:
                if answer not in lacking and answer in completes:
                    pending.append((completes[answer], cause))
                lacking.setdefault(answer, cause)
        target = np.arange(len(self._parent), dtype=np.int32)
        target[self._cuts] = [self._root.get(label, cut) for cut, label in self._labels.items()]
        return Joined(target[self._steps.children], set(completes), lacking)

    def _open_label(self, cut: int) -> None:
        label = self._labels[cut]
        places = self._places.setdefault(label, [])
        if self._parent[cut] < 0:
            return
        places.append(cut)
        if len(places) == 1:
            terms = premise.arguments if (premise := self._premise(cut)) else ()
            known = tuple(at for at, term in enumerate(terms) if isinstance(term, Constant))
            by_values = self._open[label.relation].setdefault(known, {})
            by_values.setdefault(tuple(terms[at] for at in known), []).append(label)

    def _fitting(self, fact: Atom) -> SubproofLabel | None:
        found = []
        for known, by_values in self._open[fact.predicate].items():
            labels = by_values.get(tuple(fact.arguments[at] for at in known if at < len(fact.arguments)), [])
            while labels and labels[0] in self._root:
                del labels[0]
            found += next(([label] for label in labels if self._fits(label, fact)), [])
        return min(found, default=None)

    def _fits(self, label: SubproofLabel, fact: Atom) -> bool:
        premises = map(self._premise, self._places[label][:_PLACES_TRIED])
        return label not in self._root and all(it is None or match(it, fact) is not None for it in premises)

    def _premise(self, cut: int) -> Atom | None:
        """The atom at the cut's place, with the values that the step above has so far."""
        step, start = int(self._parent[cut]), self._steps.child_start
        rule = rule_of(self._answers.citations[self._steps.rule[step]])
        children = [
            it for it in self._steps.children[start[step] : start[step + 1]].tolist() if self._is_atom[it]
        ]
        atoms = [literal for literal in rule.body if isinstance(literal, Atom)] if rule else []
        if rule is None or len(atoms) != len(children):
            return None
        binding: dict[Variable, Constant] = {}
        for atom, node in zip((rule.head, *atoms), (step, *children), strict=True):
            known = self._root.get(self._labels[node]) if node in self._labels else node
            if known is not None:
                binding = match(atom, self._fact(known), binding) or binding
        return instance(atoms[children.index(cut)], binding)

    def _fact(self, node: int) -> Atom:
        fact = self._answers.facts.literal(self._steps.fact[node])
        assert isinstance(fact, Atom)
        return fact


def _label(cut: Literal) -> SubproofLabel:
    assert isinstance(cut, Atom) and isinstance(cut.arguments[0], Constant)
    return SubproofLabel(int(cut.arguments[0].text), cut.predicate.removeprefix(CUT))
