"""`unfold:RULE:K` replaces a body atom by the body of each rule that derives it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from msoc.datalog.matching import unify
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom
from msoc.errors import Diagnostic, LimitError, Rejected
from msoc.rewriting.change import Change
from msoc.rewriting.rules import FreshNames, renamed_apart, rule_instance, variables, with_replacements

MAX_FACTS = 100
_SEPARATE = "give those facts a predicate of their own, and add a rule that copies it"


def unfold(program: Program, rules: Sequence[Rule], position: int) -> Change:
    names = FreshNames.for_rules(program)
    replacements: dict[str, list[Rule]] = {}
    for rule in rules:
        deriving, facts = _sources_at(program, rule, position)
        cases = [(definition.name, resolvent(rule, position, definition)) for definition in deriving]
        # A stated fact has no body, so it stays in the rule, and in the proof.
        cases += [("fact", rule_instance(rule, unify(rule.body[position - 1], it) or {})) for it in facts]
        replacements[rule.name] = [
            replace(case, name=names.fresh(f"{rule.name}_{suffix}"), group=None) if len(cases) > 1 else case
            for suffix, case in cases
            if case
        ]
    return Change(with_replacements(program, replacements))


def _sources_at(program: Program, rule: Rule, position: int) -> tuple[list[Rule], list[Atom]]:
    atom = rule.body[position - 1]
    if not isinstance(atom, Atom):
        raise Rejected(f"`{show_literal(atom)}` is a built-in, which no rule derives")
    deriving, facts = sources(program, atom) if atom.predicate in program.derived else ([], [])
    if not deriving:
        raise Rejected(f"no rule derives `{show_literal(atom)}`")
    if len(facts) > MAX_FACTS:
        message = f"`{show_literal(atom)}` matches over {MAX_FACTS} stated facts, and each would need a rule"
        raise LimitError(Diagnostic(message, notes=(_SEPARATE,)))
    return deriving, facts


def sources(program: Program, atom: Atom) -> tuple[list[Rule], list[Atom]]:
    """The rules and the stated facts that can give `atom`. Raises `Rejected` if something else can."""
    shown = show_literal(atom)
    if atom.predicate in program.imported:
        message = f"facts for `{shown}` are also imported, and no rule body stands for them"
        raise Rejected(Diagnostic(message, notes=(_SEPARATE,)))
    rules = [rule for rule in program.rules if rule.head.predicate == atom.predicate]
    rules = [rule for rule in rules if unify(atom, renamed_apart(rule, variables(atom)).head) is not None]
    special = relations_of(program).special_rules
    for rule in rules:
        if rule.name in special:
            raise Rejected(f"`{shown}` is derived by rule `{rule.name}`, which has {special[rule.name]}")
    return rules, [fact for fact in dict.fromkeys(program.facts) if unify(atom, fact) is not None]


def resolvent(rule: Rule, position: int, definition: Rule) -> Rule | None:
    """`rule` with the body of `definition` at `position`, if the atom there unifies with its head."""
    definition = renamed_apart(definition, rule.variables)
    unifier = unify(rule.body[position - 1], definition.head)
    if unifier is None:
        return None
    body = (*rule.body[: position - 1], *definition.body, *rule.body[position:])
    return rule_instance(replace(rule, body=body), unifier)
