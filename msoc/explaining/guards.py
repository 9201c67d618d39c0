"""Show that Soufflé's magic sets lose no fact, so that a question can be asked of the rules without guards.

An adorned relation `p.{bf}` has a guard on its bound columns, first in each of its rules. Suppose that in
each rule the guarded atoms can be ordered so that the guard of each follows from the literals before it. Then
whatever the rules derive without guards, they derive with them wherever its own guard holds, by induction on
the proof. So a relation that has no guard has the same facts either way.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from msoc.datalog.binding import unsafe_variables
from msoc.datalog.literals import is_assumed, predicates_in
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom
from msoc.explaining.homomorphism.frozen import freeze
from msoc.explaining.homomorphism.prover import Prover
from msoc.explaining.homomorphism.target import Target
from msoc.explaining.homomorphism.views import View, atom_view, parameters

_ADORNMENT = re.compile(r".*\.\{([bf]*)\}")
_EFFORT = 2_000


def without_guards(program: Program, predicates: Collection[str]) -> Program:
    """A program that gives these predicates the same facts. It is this one unless the guards can go."""
    guards = {name: guard for name in program.derived if (guard := _guard_of(name, program))}
    if not guards or not guards.keys().isdisjoint(predicates):
        return program
    rules = (replace(it, body=it.body[1:]) if it.head.predicate in guards else it for it in program.rules)
    plain = replace(program, rules=tuple(rules))
    needed, prover = relations_of(plain).needed_by(predicates), Prover(Target(program), program)
    pairs = [
        pair for pair in zip(program.rules, plain.rules, strict=True) if pair[0].head.predicate in needed
    ]
    if any(guarded is not rule and unsafe_variables(rule) for guarded, rule in pairs):
        return program
    if any(relations_of(program).pruning(name) for name in needed & guards.keys()):
        return program
    return plain if all(_asks_for_its_body(rule, guards, prover) for rule, _ in pairs) else program


def _guard_of(predicate: str, program: Program) -> Atom | None:
    """Over the predicate's columns `?0`, `?1`, …"""
    if predicate.startswith("@magic.") or not (adornment := _ADORNMENT.fullmatch(predicate)):
        return None
    bound = [at for at, mode in enumerate(adornment[1]) if mode == "b"]
    names = set()
    for rule in relations_of(program).rules(predicate):
        if not rule.body or not isinstance(first := rule.body[0], Atom):
            return None
        frozen = freeze(rule, _own_views(rule), program.dialect)
        if frozen and frozen.atoms[0] != tuple(frozen.head[at] for at in bound):
            return None
        names.add(first.predicate)
    columns = parameters(len(adornment[1]))
    return Atom(names.pop(), tuple(columns[at] for at in bound)) if len(names) == 1 else None


def _asks_for_its_body(rule: Rule, guards: Mapping[str, Atom], prover: Prover) -> bool:
    if any(name in guards for literal in filter(is_assumed, rule.body) for name in predicates_in(literal)):
        return False
    if not (frozen := freeze(rule, _own_views(rule), prover.dialect)):
        return True
    own = int(rule.head.predicate in guards)
    pending = {
        premise: fact
        for premise in frozen.premises
        if isinstance(fact := premise.fact, Atom) and fact.predicate in guards
        if premise.premise and premise.premise.position >= own
    }
    while pending:
        known = {premise: 1 for premise in frozen.premises if premise not in pending}
        asked = (
            premise
            for premise, fact in pending.items()
            if prover.search(
                replace(frozen, head=fact.arguments, premises=known, atoms=(), predicates=()),
                View((guards[fact.predicate],)),
                _EFFORT,
            )
        )
        if not (premise := next(asked, None)):
            return False
        del pending[premise]
    return True


def _own_views(rule: Rule) -> list[View]:
    return [atom_view(it.predicate, len(it.arguments)) for it in rule.body if isinstance(it, Atom)]
