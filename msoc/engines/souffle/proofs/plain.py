"""From the terms in which Soufflé prints a proof to those of the program that its author wrote."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

from msoc.datalog.arities import arities
from msoc.datalog.literals import predicates_in, rename_predicates
from msoc.datalog.lowering import as_written, lower
from msoc.datalog.program import Program, Rule
from msoc.datalog.souffle.declarations import NO_DECLARATIONS, Declarations
from msoc.datalog.souffle.inference import Columns, inferred_columns, typed
from msoc.datalog.souffle.labels import unlabelled
from msoc.engines.souffle.proofs.aggregate_bodies import with_whole_aggregates
from msoc.engines.souffle.proofs.axioms import casts_its_head
from msoc.engines.souffle.proofs.generators import with_generator_leaves
from msoc.engines.souffle.proofs.helpers import with_whole_rules
from msoc.engines.souffle.proofs.records import with_records
from msoc.proofs.model import Proofs
from msoc.proofs.renaming import with_renamed_facts


def in_plain_terms(proofs: Proofs, program: Program | None, *, are_typed: bool = False) -> Proofs:
    """Unvalidated proofs with typed rules, whole records and the leaves of aggregates.

    With a program, the rules also lose the helpers that Soufflé split off. Proofs that were made plain
    without one may come again with one.
    """
    declarations: Declarations = (program and program.declarations) or NO_DECLARATIONS
    bits = program.word_size if program else None
    columns: Columns = declarations.columns
    if not are_typed:
        proofs, columns = _with_typed_rules(proofs, program, declarations)
    if program:
        proofs = with_whole_rules(proofs, arities(program))
    proofs = with_records(proofs, program)
    primitive = {name: [declarations.primitive(it or "") for it in types] for name, types in columns.items()}
    return with_generator_leaves(proofs, primitive, bits)


def _with_typed_rules(
    proofs: Proofs, program: Program | None, declarations: Declarations
) -> tuple[Proofs, Columns]:
    """Soufflé lists `1` where a declaration makes that `1.0`, and one `/` for three kinds of division."""
    listed = {at: it.readings[0] for at, it in enumerate(proofs.citations) if len(it.readings) == 1}
    before = [as_written(rule)[0] for rule in listed.values()]
    names = {name for rule in listed.values() for it in (rule.head, *rule.body) for name in predicates_in(it)}
    columns: Columns = {
        name: found for name in names if (found := declarations.columns.get(unlabelled(name)))
    }
    columns = inferred_columns(before, columns, declarations)
    after = with_whole_aggregates(before, arities(program)) if program else before
    citations = list(proofs.citations)
    for (at, rule), old, new in zip(listed.items(), before, after, strict=True):
        if (new := typed(new, columns, declarations, program.word_size if program else None)) is not old:
            lowered = replace(lower(new)[0], name=rule.name, written=old if casts_its_head(old) else new)
            citations[at] = replace(citations[at], readings=(lowered,))
    return proofs.replaced(citations=tuple(citations)), columns


def without_labels(proofs: Proofs, original: Program) -> Proofs:
    """The same nodes, with Soufflé's copies of a relation called by its own name."""
    program = proofs.program and unlabelled_program(proofs.program, original)
    return replace(with_renamed_facts(proofs, partial(_own_name, original)), program=program)


def as_spelt_in(source: Program, proofs: Proofs) -> Proofs:
    """Unvalidated proofs without the labels that `derive` took off, if it made this source of their rules."""
    if not any(it.name in source.rule_index for it in proofs.citations):
        return proofs
    citations = (
        replace(it, readings=tuple(_unlabelled_rule(rule, source) for rule in it.readings))
        for it in proofs.citations
    )
    return without_labels(proofs, source).replaced(citations=tuple(citations))


@lru_cache(maxsize=8)
def unlabelled_program(program: Program, original: Program) -> Program:
    rules = tuple(_unlabelled_rule(rule, original) for rule in program.rules)
    facts = dict.fromkeys(rename_predicates(it, partial(_own_name, original)) for it in program.facts)
    return program if rules == program.rules else replace(program, rules=rules, facts=tuple(facts))


def _unlabelled_rule(rule: Rule, original: Program) -> Rule:
    rename = partial(rename_predicates, rename=partial(_own_name, original))
    return replace(rule, head=rename(rule.head), body=tuple(map(rename, rule.body)))


def _own_name(original: Program, predicate: str) -> str:
    name, known = unlabelled(predicate), arities(original)
    return name if name in known and predicate not in known else predicate
