"""Reading Soufflé's answers, of which a file may hold several in a row."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass, field

import numpy as np

from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom
from msoc.errors import Diagnostic, InputError
from msoc.formats.dag_building.facts import DROPPED, Facts, quote, read_facts
from msoc.formats.dag_building.nemo_syntax import read_rule
from msoc.formats.dag_building.ordering import Steps, assemble, children_first
from msoc.formats.json_reading.document import ABSENT, Document
from msoc.formats.souffle.tuples import spelling
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.kernels.texts import mismatches
from msoc.proofs.model import NO_RULE, Citation, Proofs

_RULE_NUMBER = re.compile(r"\s*\(\s*R([0-9]{1,9})\s*\)\s*")
_NO_EXCUSE = rb"(?!subproof [^(\xff]*+\([0-9]++\)\xff|(?:Tuple|Relation|Subproof) not found\xff)[^\xff]*+"


@dataclass
class _Listing:
    """The rules that the file lists, by name: `p.2` is rule `(R2)` of the relation `p`."""

    citations: dict[str, Citation] = field(default_factory=dict)
    unreadable: dict[str, InputError] = field(default_factory=dict)

    def arities(self) -> dict[str, int]:
        rules = (rule for citation in self.citations.values() for rule in citation.readings)
        literals = (literal for rule in rules for literal in (rule.head, *rule.body))
        return {atom.predicate: len(atom.arguments) for atom in literals if isinstance(atom, Atom)}


def read(document: Document) -> Proofs:
    name = document.name
    _refuse_excuses(document)
    roots, listing = document.required("document", "proof"), _listing(document)
    # Despite its name, `premises` holds the conclusion.
    conclusion, axiom = document.optional("step", "premises"), document.optional("step", "axiom")
    child_start, children = document.lists("step", "children")
    is_axiom = axiom != ABSENT
    if (unclear := is_axiom == (conclusion != ABSENT)).any():
        raise document.error("step", unclear.argmax(), "must have either `premises` or `axiom`")
    if (unclear := is_axiom & (np.diff(child_start) > 0)).any():
        raise document.error("step", unclear.argmax(), "is an axiom, but has children")

    facts, (fact,) = read_facts(document, spelling(listing.arities()), np.maximum(conclusion, axiom))
    is_builtin = facts.form[fact] == DROPPED
    if is_builtin[roots].any() or (is_builtin & ~is_axiom).any():
        raise InputError(f"{name} explains a constraint or a negation, but msoc takes only proofs of facts")
    rule = _cite(document, listing, facts, fact, rows.where(~is_axiom))
    steps = Steps(fact, rule, *rows.keep(child_start, children, ~is_builtin[children]))
    steps, roots = children_first(steps, roots, facts, name)
    citations = list(listing.citations.values())
    return assemble(steps, roots, facts, citations, name=name, format="souffle", dialect=Dialect.SOUFFLE)


def _refuse_excuses(document: Document) -> None:
    """Soufflé dresses up as an axiom what it did not find or did not print."""
    for number in mismatches(document.texts, _NO_EXCUSE):
        excuse = document.texts[number]
        if not excuse.startswith("subproof"):
            raise InputError(f"{document.name} holds no proof: Soufflé answered `{excuse}`")
        message = f"{document.name}: the proof is cut short at {quote(excuse)}"
        note = "raise `setdepth` before `explain`, for example: setdepth 1000000"
        raise InputError(Diagnostic(message, notes=(note,)))


def _listing(document: Document) -> _Listing:
    if len(document.values("document", "rules", "rule table")):
        raise InputError(f"{document.name}: `rules` must be a list")
    listing, seen = _Listing(), set()
    entries = document.required("listed rule", "rule-number"), document.required("listed rule", "rule")
    for label, number in rows.distinct_pairs(*entries)[0]:
        text = document.texts[number]
        name = _rule_name(document, text.partition("(")[0].strip().strip("<>"), label)
        if name in seen:
            raise InputError(
                f"{document.name} lists two rules as `{name}`; is it joined from several programs?"
            )
        seen.add(name)
        try:
            listing.citations[name] = Citation(name, read_rule(text, document.name, Dialect.SOUFFLE))
        except InputError as error:
            listing.unreadable[name] = error
    return listing


def _rule_name(document: Document, relation: str, label: int) -> str:
    if not (number := _RULE_NUMBER.fullmatch(document.texts[label])):
        raise InputError(f"{document.name}: {quote(document.texts[label])} is no rule number such as `(R1)`")
    return f"{relation}.{int(number[1])}"


def _cite(document: Document, listing: _Listing, facts: Facts, fact: Ints, derived: Ints) -> Ints:
    """The citation of each step. The listing gains the rules that steps use but the file does not list."""
    pairs, pair = rows.distinct_pairs(
        facts.form[fact[derived]], document.optional("step", "rule-number")[derived]
    )
    names = []
    for form, label in pairs:
        head = facts.forms[form]
        assert isinstance(head, Atom)
        name = "" if label == ABSENT else _rule_name(document, head.predicate, label)
        if name in listing.unreadable:
            raise listing.unreadable[name]
        listing.citations.setdefault(name, Citation(name or None))
        names.append(name)
    for error in listing.unreadable.values():
        logging.getLogger("msoc").warning("%s\n  no step uses this rule, so it is left out", error)
    index = {name: number for number, name in enumerate(listing.citations)}
    rule = np.full(len(fact), NO_RULE, np.int32)
    rule[derived] = np.array([index[name] for name in names], np.int32)[pair]
    return rule
