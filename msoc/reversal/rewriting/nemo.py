"""Fits a rewritten program to what Nemo runs."""

from __future__ import annotations

import logging
from collections.abc import Collection
from dataclasses import replace

from msoc.datalog.lowering import operands_of
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Directive, Program
from msoc.datalog.terms import Atom, Comparison, Constant
from msoc.reversal.rewriting.change import Change, Variant, shifted
from msoc.reversal.rewriting.dependencies import protected
from msoc.reversal.rewriting.rules import Names, atoms, mentioned_predicates, with_atoms, with_replacements

_PLACEHOLDER = (Constant("yes"),)
_log = logging.getLogger("msoc")


def with_placeholders(program: Program, outputs: Collection[str]) -> Change | None:
    """Nemo has no nullary atoms, no named facts and no bodies without an atom. None if nothing is to do."""
    literals = (
        literal for literal in (*program.literals, *program.facts) if not isinstance(literal, Comparison)
    )
    nullary = {literal.predicate for literal in literals if not operands_of(literal)}
    defined = (program.derived | {fact.predicate for fact in program.facts}) - program.imported
    padded = nullary & defined.difference(protected(program, outputs))
    for predicate in sorted(nullary - padded):
        _log.warning(
            "`%s` has no argument, which Nemo 0.10 does not accept; give it one to run it there", predicate
        )
    always = Atom(Names.for_predicates(program).fresh("always"), _PLACEHOLDER)

    def pad(atom: Atom) -> Atom:
        return Atom(atom.predicate, _PLACEHOLDER) if atom.predicate in padded else atom

    variants = []
    for rule in program.rules:
        changed = with_atoms(rule, pad)
        if not atoms(rule.body):
            changed = replace(changed, body=(*changed.body, always))
        if changed != rule and not rule.unsupported:
            variants.append(Variant(changed, rule, shifted(len(rule.body))))
    facts = tuple(map(pad, program.facts))
    if any(always in variant.rule.body for variant in variants):
        facts += (always,)
    if not variants and facts == program.facts:
        return None
    program = with_replacements(program, {variant.rule.name: [variant.rule] for variant in variants})
    return Change(replace(program, facts=facts), "nemo", {"variants": variants})


def with_directives_for(program: Program, outputs: Collection[str]) -> Program:
    """Exports only the outputs, since the steps may change anything else, and imports only what is used."""
    used = mentioned_predicates(program)
    wanted = {"parameter": {""}, "import": used, "export": outputs, "output": outputs}
    directives = [
        directive for directive in program.directives if directive.predicate in wanted[directive.kind]
    ]
    if program.outputs:  # Then Nemo derives nothing that is not asked for.
        directives += [
            Directive("output", output, f"@output {PROGRAM_NOTATION.predicate(output)} .")
            for output in outputs
            if output not in program.outputs
        ]
    return replace(program, directives=tuple(directives))
