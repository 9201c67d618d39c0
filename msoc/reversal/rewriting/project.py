"""`project` drops the argument positions that no output needs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Constant
from msoc.reversal.rewriting.change import Change
from msoc.reversal.rewriting.dependencies import database_predicates, protected, pruned
from msoc.reversal.rewriting.rules import Names, atoms, with_atoms


def project(program: Program, outputs: Collection[str]) -> Change:
    names = Names.for_predicates(program)
    program = pruned(program, outputs)
    kept = _kept_positions(program, outputs)
    reduced = {
        predicate: names.fresh(f"{predicate}_{'_'.join(str(index + 1) for index in indices) or 'exists'}")
        for predicate, indices in kept.items()
    }

    def reduce(atom: Atom) -> Atom:
        if atom.predicate not in reduced:
            return atom
        return Atom(reduced[atom.predicate], tuple(atom.arguments[index] for index in kept[atom.predicate]))

    rules = tuple(with_atoms(rule, reduce) for rule in program.rules)
    return Change(replace(program, rules=rules), "project", {"reduced": reduced})


def _kept_positions(program: Program, outputs: Collection[str]) -> dict[str, list[int]]:
    """For each predicate that can lose a position, the others."""
    # A database leaf could not get its dropped values back.
    whole = {*protected(program, outputs), *database_predicates(program)}
    arities = {rule.head.predicate: len(rule.head.arguments) for rule in program.rules}
    spare = {(name, index) for name in arities.keys() - whole for index in range(arities[name])}

    before = None
    while before != (before := len(spare)):
        for rule in program.rules:
            uses = Counter(term for literal in rule.body for term in literal.arguments)
            head = rule.head
            uses.update(
                term for index, term in enumerate(head.arguments) if (head.predicate, index) not in spare
            )
            for atom in atoms(rule.body):
                for index, term in enumerate(atom.arguments):
                    if isinstance(term, Constant) or uses[term] > 1:
                        spare.discard((atom.predicate, index))

    kept = {
        name: [index for index in range(arity) if (name, index) not in spare]
        for name, arity in arities.items()
    }
    return {name: indices for name, indices in kept.items() if len(indices) < arities[name]}
