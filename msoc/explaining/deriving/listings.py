"""Rewritten programs as engines show them: listed in a proof file, without facts, or printed whole."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from msoc.datalog.arities import arities
from msoc.datalog.literals import aggregate_of, predicates_in, rename_predicates
from msoc.datalog.lowering import as_written, lower
from msoc.datalog.program import Dialect, Program
from msoc.datalog.relations import relations_of
from msoc.datalog.souffle.inference import typed
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Literal, Negation
from msoc.engines.souffle.proofs.aggregate_bodies import with_whole_aggregates
from msoc.engines.souffle.proofs.helpers import SPLIT_OFF
from msoc.engines.souffle.proofs.labels import unlabelled_program
from msoc.explaining.homomorphism.model import with_named_facts

_Literal = TypeVar("_Literal", bound=Literal)


def is_listed(program: Program) -> bool:
    is_whole = program.facts or program.declarations or any(rule.span for rule in program.rules)
    return program.original is not None or not is_whole


def as_source(listed: Program, original: Program) -> Program:
    """As `run` will read its proofs: without Soufflé's labels, and without the helpers that were put back.

    A spec could not take a label off a leaf, since its output may have only the input's leaves.
    """
    used = {name for rule in listed.rules for literal in rule.body for name in predicates_in(literal)}
    spare = {name for name in listed.derived - used if SPLIT_OFF.fullmatch(unlabelled(name))}
    rules = tuple(rule for rule in listed.rules if rule.head.predicate not in spare)
    return unlabelled_program(replace(listed, rules=rules), original)


def is_printed(program: Program) -> bool:
    return program.declarations is not None and program.declarations.is_printed


def printed_as_source(printed: Program, original: Program) -> Program:
    """As `run` will read its proofs: aggregates have their own bodies back, and inputs their own names.

    A fact to which Soufflé has reduced a rule is a rule again.
    """
    whole = _with_own_inputs(_with_own_aggregates(printed, original), original)
    stated, shared = set(original.facts), whole.outputs.intersection(arities(original))
    return with_named_facts(whole, (it for it in whole.facts if it.predicate in shared and it not in stated))


def _with_own_aggregates(printed: Program, original: Program) -> Program:
    declarations = printed.declarations
    assert declarations
    before = [as_written(rule)[0] for rule in printed.rules]
    rules = [
        rule
        if new == old
        else replace(
            lower(typed(new, declarations.columns, declarations, printed.word_size))[0],
            name=rule.name,
            span=rule.span,
        )
        for rule, old, new in zip(
            printed.rules, before, with_whole_aggregates(before, arities(original)), strict=True
        )
    ]
    whole = replace(printed, rules=tuple(rules))
    if whole.rules == printed.rules:
        return printed
    needed = relations_of(whole).needed_by(whole.outputs)
    return replace(whole, rules=tuple(rule for rule in rules if rule.head.predicate in needed))


def _with_own_inputs(whole: Program, original: Program) -> Program:
    names = {name: unlabelled(name) for name in whole.imported if name != unlabelled(name)}
    if not names:
        return whole

    def renamed(literal: _Literal) -> _Literal:
        return rename_predicates(literal, lambda name: names.get(name, name))

    return replace(
        whole,
        rules=tuple(
            replace(it, head=renamed(it.head), body=tuple(map(renamed, it.body))) for it in whole.rules
        ),
        facts=tuple(map(renamed, whole.facts)),
        directives=(
            *(it for it in whole.directives if it.predicate not in names),
            *(it for it in original.directives if it.kind == "import" and it.predicate in names.values()),
        ),
        column_types={names.get(name, name): types for name, types in whole.column_types.items()},
    )


def with_data(rewritten: Program, original: Program) -> Program:
    """A listing shows only rules. The engine has kept the original's facts, inputs and declarations."""
    if not is_listed(rewritten):
        return rewritten
    return replace(
        rewritten, facts=original.facts, directives=original.directives, declarations=original.declarations
    )


def fair_inputs(listed: Program, original: Program) -> frozenset[str] | None:
    """The predicates whose facts a counterexample may choose. None where no counterexample would be sure.

    The listing may lack seeds and rules, which under a negation or an aggregate would make it derive more.
    And Soufflé optimises for the facts of each relation that it does not read.
    """
    if any(isinstance(literal, Negation) or aggregate_of(literal) for literal in listed.literals):
        return None
    return original.imported if original.dialect is Dialect.SOUFFLE else frozenset(arities(original))
