"""The rules that Soufflé lists with a proof, and their numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from msoc.datalog.literals import atoms_in, operands_of, predicates_in
from msoc.datalog.lowering import as_written, lower
from msoc.datalog.program import Program, Rule, WrittenRule, named
from msoc.datalog.signatures import SOUFFLE_CAST
from msoc.datalog.souffle.declarations import Declarations
from msoc.datalog.souffle.inference import Columns, inferred_columns
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.souffle.trace import read_untyped_rule
from msoc.datalog.terms import Call
from msoc.errors import InputError, MsocError, Source
from msoc.formats.dag_building.facts import quote, unreadable
from msoc.formats.json_reading.document import Document
from msoc.kernels import rows
from msoc.proofs.model import Citation, Proofs

_RULE_NUMBER = re.compile(r"\s*\(\s*R([0-9]{1,9})\s*\)\s*")
_ANNOTATION = re.compile(r"@!?\[.*\]\n")


@dataclass
class Listing:
    """By name: `p.2` is rule `(R2)` of the relation `p`."""

    citations: dict[str, Citation] = field(default_factory=dict)
    unreadable: dict[str, InputError] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.citations or self.unreadable)

    def arities(self) -> dict[str, int]:
        rules = (rule for citation in self.citations.values() for rule in citation.readings)
        atoms = (atom for rule in rules for literal in (rule.head, *rule.body) for atom in atoms_in(literal))
        return {atom.predicate: len(operands_of(atom)) for atom in atoms}


def read_listing(document: Document) -> Listing:
    if len(document.values("document", "rules", "rule table")):
        raise InputError(f"{document.name}: `rules` must be a list")
    listing = Listing()
    entries = document.required("listed rule", "rule-number"), document.required("listed rule", "rule")
    for label, number in rows.distinct_pairs(*entries)[0]:
        text = _ANNOTATION.sub("", document.texts[number])
        name = rule_name(document, text.partition("(")[0].strip().strip("<>"), label)
        if name in listing.citations or name in listing.unreadable:
            message = f"{document.name} lists two rules as `{name}`; is it joined from several programs?"
            raise InputError(message)
        try:
            listing.citations[name] = Citation(name, _untyped(text))
        except MsocError as error:
            listing.unreadable[name] = unreadable(document.name, "rule", text, error)
    return listing


@lru_cache(maxsize=4096)
def _untyped(text: str) -> tuple[Rule, ...]:
    return tuple(named([rule for it in read_untyped_rule(Source("rule", text)) for rule in lower(it)], "1"))


def rule_name(document: Document, relation: str, label: int) -> str:
    if not (number := _RULE_NUMBER.fullmatch(document.texts[label])):
        raise InputError(f"{document.name}: {quote(document.texts[label])} is no rule number such as `(R1)`")
    return f"{relation}.{int(number[1])}"


def rule_of(citation: Citation) -> Rule | None:
    return citation.readings[0] if len(citation.readings) == 1 else None


def casts_its_head(rule: WrittenRule) -> bool:
    return any(isinstance(it, Call) and it.function.startswith(SOUFFLE_CAST) for it in rule.heads[0].operands)


def column_types(proofs: Proofs, declarations: Declarations) -> Columns:
    """Those of the listed rules' relations, as declared or else inferred."""
    rules = [rule for rule in map(rule_of, proofs.citations) if rule]
    names = {name for rule in rules for it in (rule.head, *rule.body) for name in predicates_in(it)}
    declared = {name: found for name in names if (found := declarations.columns.get(unlabelled(name)))}
    return inferred_columns([as_written(rule)[0] for rule in rules], declared, declarations)


@lru_cache(maxsize=8)
def rule_numbers(program: Program) -> Sequence[int]:
    """Soufflé counts each relation's clauses, facts too. A rule from its own listing keeps its number."""
    listed = [re.fullmatch(rf"{re.escape(it.head.predicate)}\.([0-9]+)", it.name) for it in program.rules]
    if all(listed):
        return [int(match[1]) for match in listed if match]
    clauses = Counter(fact.predicate for fact in program.facts)
    numbers = []
    for rule in program.rules:
        clauses[rule.head.predicate] += 1
        numbers.append(clauses[rule.head.predicate])
    return numbers
