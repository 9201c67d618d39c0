"""Fits a rewritten program to what Nemo 0.10 runs and traces."""

from __future__ import annotations

import logging
from collections.abc import Collection
from dataclasses import replace

from msoc.datalog.binding import assignments
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Directive, Program, Rule
from msoc.datalog.relations import relations_of, relevant_part
from msoc.datalog.terms import Atom, Comparison, Variable
from msoc.engines.nemo.proofs.placeholders import PLACEHOLDER, nullary_predicates, with_placeholders
from msoc.rewriting.change import Change
from msoc.rewriting.protection import protected
from msoc.rewriting.rules import (
    FreshNames,
    atoms,
    mentioned_predicates,
    most_general,
    rule_instance,
    variables,
)

_log = logging.getLogger("msoc")


def fit(program: Program, outputs: Collection[str]) -> Change | None:
    """Nemo has no nullary atoms, no named facts and no bodies without an atom. None if nothing is to do."""
    # A spec can only pad those predicates whose facts need not be the same before and after.
    defined = (program.derived | {fact.predicate for fact in program.facts}) - program.imported
    padded = with_placeholders(program, defined.difference(protected(program, outputs)))
    special = relations_of(program).special_rules
    always = Atom(FreshNames.for_predicates(program).fresh("always"), (PLACEHOLDER,))

    rules = []
    for rule, padded_rule in zip(program.rules, padded.rules, strict=True):
        fitted = rule if rule.name in special else _without_copies(padded_rule)
        if not atoms(fitted.body) and rule.name not in special:
            fitted = replace(fitted, body=(*fitted.body, always))
        rules.append(fitted)
    facts = padded.facts + (always,) * any(always in rule.body for rule in rules)
    if (tuple(rules), facts) == (program.rules, program.facts):
        return None
    return Change(replace(program, rules=tuple(rules), facts=facts), [Rule("", most_general(always), ())])


def _without_copies(rule: Rule) -> Rule:
    """Nemo reads `?new = ?known` only in this order, and crashes on it beside another assignment."""
    while True:
        assigned = list(assignments(rule.body, variables(*atoms(rule.body))))
        copies = (
            (new, known)
            for new, known in assigned
            if isinstance(known, Variable)
            and (len(assigned) > 1 or Comparison("=", new, known) not in rule.body)
        )
        if (copy := next(copies, None)) is None:
            return rule
        new, known = copy
        rule = rule_instance(rule, {new: known})
        index = rule.body.index(Comparison("=", known, known))
        rule = replace(rule, body=rule.body[:index] + rule.body[index + 1 :])


def as_file(program: Program, outputs: Collection[str]) -> Program:
    """The same rules, as they are best printed for Nemo."""
    if nullary := nullary_predicates(program):
        program = with_placeholders(program, nullary)
    for name in sorted(nullary):
        hint = ", and its import must give that" if name in program.imported else ""
        _log.warning("Nemo has no nullary atoms, so `%s()` is written `%s(yes)`%s", name, name, hint)
    # A trace does not say which head fired, unless each has a rule and a name of its own.
    special = relations_of(program).special_rules
    rules = tuple(rule if rule.name in special else replace(rule, written=None) for rule in program.rules)
    # Only the outputs are still what they were, and Nemo cannot tell the arity of an unused import.
    wanted = {
        "parameter": {""},
        "import": mentioned_predicates(program).union(outputs),
        "export": outputs,
        "output": outputs,
    }
    directives = [line for line in program.directives if line.predicate in wanted[line.kind]]
    absorbing = _absorbing_imports(relevant_part(program, outputs))
    if program.outputs or absorbing:  # Then Nemo derives nothing that is not asked for.
        asked = {line.predicate for line in directives if line.kind != "import"}
        directives += [
            Directive("output", predicate, f"@output {PROGRAM_NOTATION.predicate(predicate)} .")
            for predicate in dict.fromkeys([*outputs, *absorbing])
            if predicate not in asked
        ]
    return replace(program, rules=rules, directives=tuple(directives))


def _absorbing_imports(program: Program) -> list[str]:
    """Nemo merges a rule over one imported atom into the import, and so hides its steps from traces.

    It does not if that predicate is an output. An endpoint is left alone, since it would be fetched whole.
    The rules must all be needed: Nemo drops the others, and then crashes on an output of unknown arity.
    """
    bodies = (atoms(rule.body) for rule in program.rules)
    alone = {body[0].predicate for body in bodies if len(body) == 1}
    files = (line for line in program.directives if line.kind == "import" and ":- sparql" not in line.text)
    return [line.predicate for line in files if line.predicate in alone]
