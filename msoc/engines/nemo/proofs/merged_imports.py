"""Steps that Nemo hides by merging a rule over one imported atom into the import.

A rewriting may first have made one such rule of a chain. Usually one step fits the fact, and the fact tells
all its values. If several fit, or the head drops a column, or its predicate is imported too, the imported
tables decide.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import TypeAlias

from msoc.datalog.builtins import solve_exactly
from msoc.datalog.literals import is_assumed
from msoc.datalog.matching import atoms_of, instance, match
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.relations import used_by
from msoc.datalog.terms import Atom
from msoc.errors import Diagnostic, InputError
from msoc.fitting.completion import is_refuted, with_inverses
from msoc.fitting.hidden_steps import (
    HiddenStep,
    StepFinder,
    bare_rules,
    bare_steps,
    can_hide,
    has_other_rules,
    is_stated,
    is_sure,
    lost_step,
    only_step,
)
from msoc.proofs.model import Proofs

_Options: TypeAlias = Mapping[Atom, list[HiddenStep]]
"""For each fact, the steps that may have derived it."""

_ADVICE = (
    "Nemo merged the rule into an import, and msoc found no row for it in a local CSV, TSV or DSV file",
    "`@output` on the predicate of the rule's body makes Nemo keep the step",
)


@lru_cache(maxsize=32)
def _mergeable(program: Program) -> Mapping[str, Sequence[Rule]]:
    """Breadth first from the imports, so that no chain has a cycle."""
    by_head = defaultdict(list)
    sources = program.imported - program.outputs
    single = [
        rule
        for rule in program.rules
        if sources and can_hide(rule) and len(atoms_of(rule)) == 1 and not any(map(is_assumed, rule.body))
    ]
    reached: frozenset[str] = frozenset()
    while sources:
        level = [
            rule
            for rule in single
            if (source := _source(rule).predicate) in sources
            and rule.head.predicate not in (source, *reached)
        ]
        for rule in level:
            by_head[rule.head.predicate].append(rule)
        sources = frozenset(rule.head.predicate for rule in level) - program.imported
        reached |= sources | program.imported
    return dict(by_head)


def _merged_steps(proofs: Proofs, program: Program, leaves: Mapping[Atom, int]) -> dict[Atom, HiddenStep]:
    options = {fact: steps for fact in leaves if (steps := _options(fact, proofs, program))}
    imported_too = {fact: options.pop(fact) for fact in list(options) if fact.predicate in program.imported}
    chosen = {fact: step for fact, steps in options.items() if (step := only_step(steps))}
    chosen |= _looked_up({fact: options[fact] for fact in options if fact not in chosen}, program)
    for fact, steps in options.items():
        if fact not in chosen:
            raise lost_step(proofs, leaves[fact], steps, *_ADVICE)
    return chosen | _derived_although_imported(proofs, program, imported_too)


merged_imports = StepFinder(_mergeable, _merged_steps)


def _options(fact: Atom, proofs: Proofs, program: Program) -> list[HiddenStep]:
    """The steps of which one derived the fact. None where it may well be given."""
    rules = _mergeable(program)[fact.predicate]
    if is_stated(fact, program) or any(is_sure(step, program) for step in bare_steps(fact, program)):
        return []
    hidden = (*rules, *bare_rules(program).get(fact.predicate, ()))
    if proofs.format != "nemo" and has_other_rules(fact.predicate, program, hidden):
        return []
    steps = []
    for rule in rules:
        if (binding := match(rule.head, fact)) is not None:
            binding = with_inverses(rule, solve_exactly(rule, binding, Dialect.NEMO), Dialect.NEMO)
            if not is_refuted(rule, binding, Dialect.NEMO):
                steps.append(HiddenStep.of(rule, binding))
    return steps


def _derived_although_imported(proofs: Proofs, program: Program, options: _Options) -> dict[Atom, HiddenStep]:
    """Where the tables do not tell, a fact is refused if its rule was surely merged, and else doubted."""
    is_nemos = proofs.format == "nemo"
    derived, doubtful = _settled(options, program) if is_nemos else ({}, options)
    for rule, fact in {step.rule: fact for fact, steps in doubtful.items() for step in steps}.items():
        message = (
            f"{proofs.name}: {show_literal(fact)} is shown as given, "
            f"but the engine would show it so too if rule `{rule.name}` derived it"
        )
        if is_nemos and _is_merged(rule, program):
            raise InputError(Diagnostic(message, rule.span, _ADVICE))
        logging.getLogger("msoc").warning("%s", message)
    return derived


def _settled(options: _Options, program: Program) -> tuple[dict[Atom, HiddenStep], _Options]:
    """The steps of the derived facts, and what stays open.

    A fact is given if its own table has it, or if no rule can have derived it from the other tables.
    """
    rest = dict(options)
    for rule in {steps[0].rule.head.predicate: steps[0].rule for steps in options.values()}.values():
        for row in _imported(program, rule.head, rule):
            if rest.pop(row, None) and not rest:
                break
    derived = _looked_up(rest, program)

    @cache
    def is_unread(rule: Rule) -> bool:
        from msoc.datalog.nemo.imports import is_readable

        return not is_readable(program, _source(rule).predicate, len(_source(rule).arguments), _folder(rule))

    unread = {fact: [it for it in rest[fact] if is_unread(it.rule)] for fact in rest if fact not in derived}
    return derived, {fact: steps for fact, steps in unread.items() if steps}


def _looked_up(options: _Options, program: Program) -> dict[Atom, HiddenStep]:
    """The steps for which an imported table has a row."""
    wanted: dict[Rule, set[Atom]] = defaultdict(set)
    for fact, steps in options.items():
        for step in steps:
            wanted[step.rule].add(fact)
    found: dict[Atom, HiddenStep] = {}
    for rule, facts in wanted.items():
        if missing := facts - found.keys():
            found |= _from_rows(program, rule, missing)
    return found


def _from_rows(program: Program, rule: Rule, facts: Collection[Atom]) -> dict[Atom, HiddenStep]:
    """For each of these facts, the step by this rule from the first row that gives it."""
    steps: dict[Atom, HiddenStep] = {}
    for row in _imported(program, source := _source(rule), rule):
        if (binding := match(source, row)) is None:
            continue
        binding = solve_exactly(rule, binding, Dialect.NEMO)
        is_wanted = (fact := instance(rule.head, binding)) in facts and fact not in steps
        if is_wanted and len(binding) == len(rule.variables) and not is_refuted(rule, binding, Dialect.NEMO):
            steps[fact] = HiddenStep.of(rule, binding)
            if len(steps) == len(facts):
                break
    return steps


def _is_merged(rule: Rule, program: Program) -> bool:
    """Whether Nemo is sure to merge this rule over one atom, however the program's outputs are chosen.

    All rules over the import must be that simple and have one head predicate, and nothing else may need it.
    """
    source, mergeable = _source(rule).predicate, _mergeable(program)[rule.head.predicate]
    users = [other for other in program.rules if source in used_by(other)]
    needed = program.outputs | {fact.predicate for fact in program.facts}
    return source in program.imported - needed and all(user in mergeable for user in users)


def _imported(program: Program, atom: Atom, rule: Rule) -> Iterator[Atom]:
    from msoc.datalog.nemo.imports import imported_facts

    return imported_facts(program, atom.predicate, len(atom.arguments), _folder(rule))


def _source(rule: Rule) -> Atom:
    return atoms_of(rule)[0]


def _folder(rule: Rule) -> Path:
    return Path(rule.span.source.name).parent if rule.span else Path()
