"""A rewritten program that is known only from a proof file, which lists rules but no facts."""

from __future__ import annotations

from dataclasses import replace

from msoc.datalog.arities import arities
from msoc.datalog.literals import aggregate_of, predicates_in
from msoc.datalog.program import Dialect, Program
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Negation
from msoc.engines.souffle.proofs.helpers import SPLIT_OFF
from msoc.engines.souffle.proofs.labels import unlabelled_program


def is_listed(program: Program) -> bool:
    return program.original is not None or not (program.facts or any(rule.span for rule in program.rules))


def as_source(listed: Program, original: Program) -> Program:
    """As `run` will read its proofs: without Soufflé's labels, and without the helpers that were put back.

    A spec could not take a label off a leaf, since its output may have only the input's leaves.
    """
    used = {name for rule in listed.rules for literal in rule.body for name in predicates_in(literal)}
    spare = {name for name in listed.derived - used if SPLIT_OFF.fullmatch(unlabelled(name))}
    rules = tuple(rule for rule in listed.rules if rule.head.predicate not in spare)
    return unlabelled_program(replace(listed, rules=rules), original)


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
