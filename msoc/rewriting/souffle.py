"""Takes a Soufflé program over to Nemo where its rules mean the same there, and else leaves it to Soufflé."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator
from dataclasses import replace

from msoc.datalog.binding import unsafe_variables
from msoc.datalog.portability import foreign_comparison, has_arithmetic
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.records import branch_of
from msoc.datalog.relations import relations_of, relevant_part
from msoc.datalog.signatures import SOUFFLE_PREFIX
from msoc.datalog.terms import Comparison
from msoc.errors import Diagnostic, Rejected, Span
from msoc.rewriting.rules import mentioned_predicates

_DATA_TYPE = "an algebraic data type"
_log = logging.getLogger("msoc")


def taken_over(program: Program, outputs: Collection[str]) -> tuple[Program, Program]:
    """The program that proofs come back to, and the one to rewrite.

    Only the rules that the outputs need are rewritten, so that the others may use any feature.
    """
    needed = relevant_part(program, outputs)
    if obstacles := list(_obstacles(needed, outputs)):
        raise Rejected(*obstacles)
    if reason := next(_reasons_to_stay(needed), None):
        _log.warning("%s, so the rewritten program is for Soufflé", reason)
        mentioned = mentioned_predicates(replace(needed, facts=()))
        return program, replace(needed, facts=tuple(it for it in program.facts if it.predicate in mentioned))
    if has_arithmetic(needed):
        _log.warning("Nemo's integers do not wrap around at 32 bits, as Soufflé's do")
    needed = replace(needed, dialect=Dialect.NEMO)
    return needed, needed


def _obstacles(program: Program, outputs: Collection[str]) -> Iterator[Diagnostic]:
    for span, feature in dict.fromkeys(_features(program, outputs)):
        yield Diagnostic(f"the outputs depend on {feature}, which no step can rewrite", span)
    for rule in program.rules:
        if obstacle := _obstacle(rule):
            yield Diagnostic(f"rule `{rule.name}` cannot be rewritten: it has {obstacle}", rule.span)


def _features(program: Program, outputs: Collection[str]) -> Iterator[tuple[Span | None, str]]:
    assert program.declarations
    declared = program.declarations
    for name in sorted(relations_of(program).needed_by(outputs) & declared.relations.keys()):
        relation = declared.relations[name]
        for qualifier in sorted(relation.qualifiers & {"choice-domain", "lattice"}):
            yield relation.span, "a lattice" if qualifier == "lattice" else qualifier
        if any(declared.base(column.type) in declared.data_types for column in relation.columns):
            yield relation.span, _DATA_TYPE
        yield from ((rule.span, "subsumption") for rule in declared.subsumptions.get(name, ()))
        if any(it.kind == "counter" and it.subject == name for it in declared.passages):
            yield relation.span, "autoinc()"
    for rule in program.rules:
        if any(branch_of(term) for literal in rule.body for term in literal.arguments):
            yield rule.span, _DATA_TYPE


def _obstacle(rule: Rule) -> str | None:
    if any(isinstance(it, Comparison) and SOUFFLE_PREFIX["ord"] in it.functions for it in rule.body):
        return "`ord`, whose values depend on the order of evaluation"
    return rule.unsupported or ("a variable that only inlining binds" if unsafe_variables(rule) else None)


def _reasons_to_stay(program: Program) -> Iterator[str]:
    for rule in program.rules:
        if comparison := foreign_comparison(rule, program):
            yield f"{comparison} in rule `{rule.name}` would not mean the same in Nemo"
    for predicate in sorted(mentioned_predicates(program)):
        if "record" in program.column_types.get(predicate, ()):
            yield f"`{predicate}` holds records, which Nemo lacks"
