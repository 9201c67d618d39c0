"""From the terms in which Soufflé prints a proof to those of the program that its author wrote."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

from msoc.datalog.lowering import as_written, lower
from msoc.datalog.program import Program, Rule
from msoc.datalog.souffle.floats import with_floats
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Atom, Comparison
from msoc.proofs.model import Proofs
from msoc.proofs.renaming import renamed, with_renamed_facts


def with_types(rule: Rule, original: Program) -> Rule:
    """Soufflé lists `1` where a declaration makes that `1.0`."""
    atoms = (literal for literal in (rule.head, *rule.body) if not isinstance(literal, Comparison))
    columns = {it.predicate: original.column_types.get(unlabelled(it.predicate), ()) for it in atoms}
    written, own = as_written(rule)
    return replace(lower(with_floats(written, columns))[own], name=rule.name, group=rule.group)


def without_labels(proofs: Proofs, original: Program) -> Proofs:
    """The same nodes, with Soufflé's copies of a relation called by its own name."""
    program = proofs.program and _without_labels(proofs.program, original)
    return replace(with_renamed_facts(proofs, partial(_own_name, original)), program=program)


@lru_cache(maxsize=8)
def _without_labels(program: Program, original: Program) -> Program:
    rename = partial(_own_name, original)
    rules = tuple(
        replace(
            rule,
            head=Atom(rename(rule.head.predicate), rule.head.arguments),
            body=tuple(renamed(literal, rename) for literal in rule.body),
        )
        for rule in program.rules
    )
    return program if rules == program.rules else replace(program, rules=rules)


def _own_name(original: Program, predicate: str) -> str:
    name, known = unlabelled(predicate), _predicates(original)
    return name if name in known and predicate not in known else predicate


@lru_cache(maxsize=8)
def _predicates(program: Program) -> set[str]:
    return {it.predicate for it in (*program.literals, *program.facts) if not isinstance(it, Comparison)}
