"""Reading CertifyingDatalog's files. Their steps name no rule: any rule of the program may justify one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

import numpy as np

from msoc.datalog.load import parse_constant
from msoc.datalog.matching import atoms_of, match
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Constant, Term, Variable, form_of
from msoc.datalog.values import Text, constant_of
from msoc.errors import InputError, MsocError
from msoc.formats.dag_building.constants import respell
from msoc.formats.dag_building.facts import Facts
from msoc.formats.dag_building.ordering import Steps, assemble, check_indices, check_roots, children_first
from msoc.formats.json_reading.document import ABSENT, Document
from msoc.kernels import rows
from msoc.kernels.jit import Flags, Ints
from msoc.proofs.model import NO_RULE, Citation, Proofs

_ANY_RULE = 0


def read(document: Document) -> Proofs:
    atoms = _Atoms(document)
    if len(document.values("document", "graph")):
        is_ordered = len(document.values("edge", "label")) > 0
        format, reader = ("ograph", _ordered_graph) if is_ordered else ("graph", _graph)
    else:
        format, reader = "tree", _trees
    steps, roots = reader(document, atoms)
    citations, stated = _program(document, atoms)
    return assemble(
        steps,
        roots,
        atoms.facts,
        [Citation(), *citations],
        name=document.name,
        format=format,
        stated=stated or None,
    )


def with_bare_steps(proofs: Proofs, program: Program) -> Proofs:
    """Nothing marks a leaf, so a node without children is a step where a rule without atoms derives it."""
    heads = [rule.head for rule in program.rules if not atoms_of(rule)]
    forms = set(map(form_of, heads))
    is_derivable = np.array([form in forms for form in proofs.forms], np.bool_)
    rule = proofs.rule.copy()
    for node in rows.where(is_derivable[proofs.form] & (rule == NO_RULE)).tolist():
        fact = proofs.fact(node)
        if any(match(head, fact) is not None for head in heads):
            rule[node] = _ANY_RULE
    return replace(proofs, rule=rule)


class _Atoms:
    """Every atom of the file. In `facts`, a variable passes for a constant."""

    def __init__(self, document: Document) -> None:
        self._document = document
        constant, self._variable = (
            document.optional("term", "constant"),
            document.optional("term", "variable"),
        )
        if (unclear := (constant == ABSENT) == (self._variable == ABSENT)).any():
            raise document.error("term", unclear.argmax(), "must have either `constant` or `variable`")
        start, _ = document.lists("atom", "terms")
        self.has_variable = np.diff(rows.starts(constant == ABSENT)[start]) > 0
        texts, args = rows.renumber(np.maximum(constant, self._variable), len(document.texts))
        written = document.texts.chosen(texts)
        symbols, symbol = respell(written, _constant, is_souffles=False)
        signatures, form = rows.distinct_pairs(document.required("atom", "symbol"), np.diff(start))
        self._predicates = [document.texts[predicate] for predicate, _ in signatures]
        forms = tuple(
            Atom(predicate, tuple(Variable(str(position)) for position in range(arity)))
            for predicate, (_, arity) in zip(self._predicates, signatures, strict=True)
        )
        self.facts = Facts(symbols, forms, form, start, symbol[args])

    def parsed(self, numbers: Ints) -> list[Atom]:
        texts, facts = self._document.texts, self.facts
        start, args = rows.take(facts.arg_start, facts.args, numbers)
        _, variables = rows.take(facts.arg_start, self._variable, numbers)
        terms: list[Term] = [
            Constant(facts.symbols[value])
            if variable == ABSENT
            else Variable(texts[variable].removeprefix("?"))
            for value, variable in zip(args.tolist(), variables.tolist(), strict=True)
        ]
        return [
            Atom(self._predicates[form], tuple(terms[begin:end]))
            for form, (begin, end) in zip(facts.form[numbers].tolist(), pairwise(start.tolist()), strict=True)
        ]

    def ground(self, numbers: Ints) -> Ints:
        if (wrong := self.has_variable[numbers]).any():
            raise self._document.error(
                "atom", numbers[wrong.argmax()], "is part of a proof, but has a variable"
            )
        return numbers


class _Stated(Sequence[Atom]):
    """The program's facts. They are as many as the leaves, and most commands never look at them."""

    def __init__(self, facts: Facts, numbers: Ints) -> None:
        self._facts, self._numbers = facts, numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        return self._atoms[index]

    def __iter__(self) -> Iterator[Atom]:
        return iter(self._atoms)

    @cached_property
    def _atoms(self) -> tuple[Atom, ...]:
        facts, values = self._facts, list(map(Constant, self._facts.symbols))
        start, args = (it.tolist() for it in rows.take(facts.arg_start, facts.args, self._numbers))
        predicates = [cast(Atom, form).predicate for form in facts.forms]
        return tuple(
            Atom(predicates[form], tuple([values[value] for value in args[begin:end]]))
            for form, (begin, end) in zip(facts.form[self._numbers].tolist(), pairwise(start), strict=True)
        )


def _constant(text: str) -> Constant:
    """The checker takes any text. What is no constant of Nemo's is a string."""
    with suppress(MsocError):
        constant = parse_constant(text)
        # The parser also computes: `1 + 2` must not become `3`.
        if constant.text == text or text.startswith(('"', "<")) or _is_numeral(text):
            return constant
    return constant_of(Text(text))


def _is_numeral(text: str) -> bool:
    return text.removeprefix("-").replace(".", "", 1).isdigit()


def _program(document: Document, atoms: _Atoms) -> tuple[list[Citation], Sequence[Atom]]:
    """The rules and the facts."""
    document.check("document", "program")
    head, (start, body) = document.required("rule", "head"), document.lists("rule", "body")
    is_rule = (np.diff(start) > 0) | atoms.has_variable[head]
    start, body = rows.take(start, body, rows.where(is_rule))
    heads, premises = atoms.parsed(head[is_rule]), atoms.parsed(body)
    rules = (
        Rule(str(number + 1), conclusion, tuple(premises[start[number] : start[number + 1]]))
        for number, conclusion in enumerate(heads)
    )
    return [Citation(None, (rule,)) for rule in rules], _Stated(atoms.facts, head[~is_rule])


def _steps(fact: Ints, child_start: Ints, children: Ints) -> Steps:
    rule = np.where(np.diff(child_start) > 0, np.int32(_ANY_RULE), np.int32(NO_RULE))
    return Steps(fact, rule, child_start, children)


def _trees(document: Document, atoms: _Atoms) -> tuple[Steps, Ints]:
    trees, node = document.values("document", "trees"), document.required("tree", "node")
    if not len(trees):
        raise InputError(f"{document.name} has no conclusion: `trees` is empty")
    child_start, children = document.lists("tree node", "children")
    steps = _steps(atoms.ground(document.required("tree node", "label")), child_start, node[children])
    return children_first(steps, node[trees], atoms.facts, document.name)


def _ordered_graph(document: Document, atoms: _Atoms) -> tuple[Steps, Ints]:
    fact = atoms.ground(document.required("edge", "label"))
    steps = _steps(fact, *_predecessors(document, "index"))
    check_indices(steps, atoms.facts, document.name, "edge")
    roots = _stated_roots(document)
    return steps, roots if len(roots) else rows.where(_is_sink(steps))


def _graph(document: Document, atoms: _Atoms) -> tuple[Steps, Ints]:
    """As in the checker, the entries of one vertex add up, and a fact without an entry is a leaf."""
    first = atoms.facts.first_equal()
    vertex = first[atoms.ground(document.required("edge", "vertex"))]
    start, predecessors = _predecessors(document, "atom")
    predecessors = first[atoms.ground(predecessors)]
    entries = rows.where(rows.first_equal(start, predecessors, vertex) == np.arange(len(vertex)))
    entries = entries[np.argsort(vertex[entries], kind="stable")]
    entry_start, children = rows.take(start, predecessors, entries)
    facts = np.arange(len(first) + 1, dtype=np.int32)
    steps = _steps(facts[:-1], entry_start[np.searchsorted(vertex[entries], facts)], children)

    roots = vertex[_stated_roots(document)]
    if not len(roots):
        # Its converter from Nemo lists each final conclusion a second time, without predecessors.
        is_final = (np.diff(start) == 0) & (steps.rule[vertex] != NO_RULE)
        roots, _ = rows.renumber(vertex[is_final | _is_sink(steps)[vertex]], len(first))
    # Every vertex is checked, also one on a cycle that no root reaches.
    steps, tops = children_first(steps, np.concatenate([roots, vertex]), atoms.facts, document.name)
    return steps, tops[: len(roots)].copy()


def _predecessors(document: Document, kind: str) -> tuple[Ints, Ints]:
    if not len(document.values("graph", "edges")):
        raise InputError(f"{document.name} has no conclusion: `edges` is empty")
    if len(document.values("edge", "predecessors", "index" if kind == "atom" else "atom")):
        raise InputError(
            f"{document.name}: `predecessors` must be atoms beside `vertex`, and indices beside `label`"
        )
    return document.lists("edge", "predecessors", kind)


def _stated_roots(document: Document) -> Ints:
    """msoc adds the key `roots` where the sinks are not the proofs."""
    roots = document.values("document", "roots")
    if len(roots):
        check_roots(roots, document.count("edge"), document.name)
    return roots


def _is_sink(steps: Steps) -> Flags:
    return np.bincount(steps.children, minlength=len(steps.fact)) == 0
