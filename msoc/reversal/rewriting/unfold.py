"""`unfold:RULE:K` replaces a body atom by the body of each rule that derives it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from msoc.datalog.matching import unify
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom
from msoc.errors import Rejected
from msoc.reversal.rewriting.change import Change, shifted
from msoc.reversal.rewriting.rules import Names, instance, renamed_apart, variables, with_replacements


@dataclass(frozen=True)
class Unfolding:
    """`rule` is `original` with the body of `definition` at `position`."""

    rule: Rule
    original: Rule
    position: int
    definition: Rule

    @property
    def inner(self) -> range:
        """The positions of `rule` that hold the body of `definition`."""
        return range(self.position, self.position + len(self.definition.body))

    @property
    def outer(self) -> dict[int, int]:
        """Where the other positions of `original` are in `rule`."""
        positions = shifted(len(self.original.body), by=len(self.inner) - 1, start=self.position)
        del positions[self.position]
        return positions


def unfold(program: Program, rules: Sequence[Rule], position: int) -> Change:
    names = Names.for_rules(program)
    cases = {rule.name: _cases(program, rule, position, names) for rule in rules}
    replacements = {name: [case.rule for case in found] for name, found in cases.items()}
    unfoldings = [case for found in cases.values() for case in found]
    return Change(with_replacements(program, replacements), "unfold", {"unfoldings": unfoldings})


def _cases(program: Program, rule: Rule, position: int, names: Names) -> list[Unfolding]:
    atom = rule.body[position - 1]
    if not isinstance(atom, Atom):
        raise Rejected(f"`{show_literal(atom)}` is a built-in, which no rule derives")
    found = definitions(program, atom)
    if not found:
        raise Rejected(f"no rule derives `{show_literal(atom)}`")
    cases = []
    for definition in found:
        unfolded = resolvent(rule, position, definition)
        assert unfolded is not None
        if len(found) > 1:
            unfolded = replace(unfolded, name=names.fresh(f"{rule.name}_{definition.name}"), group=None)
        cases.append(Unfolding(unfolded, rule, position, definition))
    return cases


def definitions(program: Program, atom: Atom) -> list[Rule]:
    """The rules that can derive `atom`. Raises `Rejected` unless their bodies account for all its facts."""
    shown = show_literal(atom)
    if atom.predicate in program.imported & program.derived:
        raise Rejected(f"facts for `{shown}` are also imported, and no rule body stands for them")
    for fact in program.facts:
        if fact.predicate in program.derived and unify(fact, atom) is not None:
            raise Rejected(
                f"`{shown}` also matches the stated fact `{show_literal(fact)}`, which has no rule"
            )
    rules = [rule for rule in program.rules if rule.head.predicate == atom.predicate]
    for rule in rules:
        if rule.unsupported:
            raise Rejected(f"`{shown}` is derived by rule `{rule.name}`, which has {rule.unsupported}")
    return [rule for rule in rules if unify(renamed_apart(rule, variables(atom)).head, atom) is not None]


def resolvent(rule: Rule, position: int, definition: Rule) -> Rule | None:
    """`rule` with the body of `definition` at `position`, if the atom there unifies with its head."""
    definition = renamed_apart(definition, rule.variables)
    unifier = unify(rule.body[position - 1], definition.head)
    if unifier is None:
        return None
    body = (*rule.body[: position - 1], *definition.body, *rule.body[position:])
    return instance(replace(rule, body=body), unifier)
