"""The labels that stand for values under `--labels`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from msoc.datalog.arities import arities
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Constant, Variable
from msoc.datalog.values import Iri, Text, constant_of, known_value

VALUE, LABEL = Variable("value"), Variable("label")
_WELL_KNOWN = {
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
}


def label_patterns(name: str, program: Program, prefixes: Mapping[str, str]) -> list[Atom]:
    """`name(?value, ?label)` for a binary predicate, or `t(?value, name, ?label)` for each ternary one."""
    prefix, colon, local = name.partition(":")
    start = {**_WELL_KNOWN, **program.prefixes, **prefixes}.get(prefix) if colon else None
    full = start + local if start else name.removeprefix("<").removesuffix(">")
    # An import alone does not tell its arity.
    known: dict[str, int | None] = {**dict.fromkeys(program.imported), **arities(program)}
    for predicate in (full, program.base + full):
        if known.get(predicate, 0) in (2, None):
            return [Atom(predicate, (VALUE, LABEL))]
    spellings = (constant_of(Iri(full)), constant_of(Text(full)), constant_of(Text(f"<{full}>")))
    return [
        Atom(predicate, (VALUE, spelling, LABEL))
        for predicate, arity in known.items()
        if arity in (3, None)
        for spelling in spellings
    ]


def best_label(labels: Iterable[Constant]) -> str | None:
    """Without a language, or else in English, or else in any."""

    def ranked(label: Constant) -> tuple[int, str]:
        if not isinstance(value := known_value(label), Text):
            return 3, label.text
        return 0 if not value.language else 1 if value.language.partition("-")[
            0
        ] == "en" else 2, value.content

    return min(map(ranked, labels), default=(0, None))[1]


def labels_among(facts: Iterable[Atom], patterns: Iterable[Atom]) -> dict[Constant, str]:
    wanted = {(pattern.predicate, pattern.arguments[1:-1]) for pattern in patterns}
    found = defaultdict(list)
    for fact in facts:
        if len(fact.arguments) > 1 and (fact.predicate, fact.arguments[1:-1]) in wanted:
            value, *_, label = fact.arguments
            if isinstance(value, Constant) and isinstance(label, Constant):
                found[value].append(label)
    return {value: best for value, labels in found.items() if (best := best_label(labels))}
