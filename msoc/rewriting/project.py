"""`project` drops the argument positions that no output needs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of, relevant_part
from msoc.datalog.terms import Atom, Constant
from msoc.fixpoints import until_stable
from msoc.rewriting.change import Change
from msoc.rewriting.protection import database_predicates, protected
from msoc.rewriting.rules import FreshNames, atoms, identifier, most_general, with_atoms


def project(program: Program, outputs: Collection[str]) -> Change:
    names, rule_names = FreshNames.for_predicates(program), FreshNames.for_rules(program)
    program = relevant_part(program, outputs)
    arities = {rule.head.predicate: len(rule.head.arguments) for rule in program.rules}
    special = relations_of(program).special_rules
    as_written = (rule.head.predicate for rule in program.rules if rule.name in special)
    kept = _kept_positions(program, arities, {*protected(program, outputs), *as_written})
    reduced = {
        predicate: names.fresh(f"{predicate}_{'_'.join(str(index + 1) for index in indices) or 'exists'}")
        for predicate, indices in kept.items()
    }

    def reduce(atom: Atom) -> Atom:
        if atom.predicate not in reduced:
            return atom
        return Atom(reduced[atom.predicate], tuple(atom.arguments[index] for index in kept[atom.predicate]))

    wholes = (most_general(rule.head) for rule in program.rules if rule.head.predicate in reduced)
    views = {whole.predicate: Rule("", reduce(whole), (whole,)) for whole in wholes}
    # Database facts keep their predicate, so that a leaf still has the dropped values.
    bridges = [
        replace(views[predicate], name=rule_names.fresh(f"{identifier(predicate)}_facts"))
        for predicate in sorted(database_predicates(program) & reduced.keys())
    ]
    rules = (*bridges, *(with_atoms(rule, reduce) for rule in program.rules))
    return Change(replace(program, rules=rules), list(views.values()))


def _kept_positions(
    program: Program, arities: Mapping[str, int], whole: Collection[str]
) -> dict[str, list[int]]:
    """For each predicate that can lose a position, the others."""
    spare = {(name, index) for name in arities if name not in whole for index in range(arities[name])}

    for _ in until_stable(lambda: len(spare)):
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
