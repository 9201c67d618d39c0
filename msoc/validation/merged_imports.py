"""What the tables of a Nemo program say of the facts that a rule may have derived inside an import."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TypeAlias

from msoc.datalog.literals import predicates_in
from msoc.datalog.nemo.imports import imported_facts, is_readable
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Literal
from msoc.validation.citations import atoms_of
from msoc.validation.hidden_rules import Step, hidden_rules

Options: TypeAlias = Mapping[Literal, list[Step]]
"""For each fact, the steps that may have derived it."""


def looked_up(options: Options, program: Program) -> dict[Literal, Step]:
    """The steps for which an imported table has a row."""
    wanted: dict[Rule, set[Literal]] = defaultdict(set)
    for fact, steps in options.items():
        for step in steps:
            wanted[step.rule].add(fact)
    found: dict[Literal, Step] = {}
    for rule, facts in wanted.items():
        if atoms_of(rule) and (missing := facts - found.keys()):
            found |= hidden_rules(program).imported_steps(rule, missing)
    return found


def settled(options: Options, program: Program) -> tuple[dict[Literal, Step], Options]:
    """For facts of predicates that are imported too: the steps of the derived ones, and what stays open.

    A fact is given if its own table has it, or if no rule can have derived it from the other tables.
    """
    rest = dict(options)
    for rule in {steps[0].rule.head.predicate: steps[0].rule for steps in options.values()}.values():
        for row in imported_facts(program, rule.head.predicate, len(rule.head.arguments), _folder(rule)):
            if rest.pop(row, None) and not rest:
                break
    derived = looked_up(rest, program)

    @cache
    def is_unread(rule: Rule) -> bool:
        (atom,) = atoms_of(rule)
        return not is_readable(program, atom.predicate, len(atom.arguments), _folder(rule))

    unread = {fact: [it for it in rest[fact] if is_unread(it.rule)] for fact in rest if fact not in derived}
    return derived, {fact: steps for fact, steps in unread.items() if steps}


def is_merged(rule: Rule, program: Program) -> bool:
    """Whether Nemo is sure to merge this rule over one atom, however the program's outputs are chosen.

    All rules over the import must be that simple and have one head predicate, and nothing else may need it.
    """
    source = atoms_of(rule)[0].predicate
    users = [it for it in program.rules if any(source in predicates_in(literal) for literal in it.body)]
    mergeable = hidden_rules(program).by_head[rule.head.predicate]
    needed = program.outputs | {fact.predicate for fact in program.facts}
    return source in program.imported - needed and all(it in mergeable for it in users)


def _folder(rule: Rule) -> Path:
    return Path(rule.span.source.name).parent if rule.span else Path()
