"""Looking into rules, and making new ones."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count

from msoc.datalog.literals import predicates_in
from msoc.datalog.matching import instance
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Literal, Term, Variable


class FreshNames:
    """Hands out names that nothing has yet."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    @classmethod
    def for_rules(cls, program: Program) -> FreshNames:
        return cls(name for rule in program.rules for name in (rule.name, rule.group) if name)

    @classmethod
    def for_predicates(cls, program: Program) -> FreshNames:
        return cls(mentioned_predicates(program) | program.imported)

    def fresh(self, wish: str) -> str:
        numbered = (f"{wish}_{number}" for number in count(2))
        name = next(name for name in chain([wish], numbered) if name not in self._taken)
        self._taken.add(name)
        return name


def identifier(name: str) -> str:
    """The end of an IRI or a rule's name, as far as it can be part of a plain predicate name."""
    local = name.rstrip("/#").replace("#", "/").rpartition("/")[2]
    return "".join(letter if letter.isascii() and letter.isalnum() else "_" for letter in local)


def mentioned_predicates(program: Program) -> set[str]:
    literals = (*program.literals, *program.facts)
    return {predicate for literal in literals for predicate in predicates_in(literal)}


def atoms(literals: Iterable[Literal]) -> list[Atom]:
    return [literal for literal in literals if isinstance(literal, Atom)]


def variables(*literals: Literal) -> list[Variable]:
    """In order of first occurrence."""
    terms = (term for literal in literals for term in literal.arguments)
    return list(dict.fromkeys(term for term in terms if isinstance(term, Variable)))


def most_general(atom: Atom) -> Atom:
    """With a variable of its own at each position."""
    return Atom(atom.predicate, tuple(Variable(f"x{at}") for at, _ in enumerate(atom.arguments, 1)))


def rule_instance(rule: Rule, binding: Mapping[Variable, Term]) -> Rule:
    body = tuple(instance(literal, binding) for literal in rule.body)
    return replace(rule, head=instance(rule.head, binding), body=body, display=None)


def with_atoms(rule: Rule, change: Callable[[Atom], Atom]) -> Rule:
    body = tuple(change(literal) if isinstance(literal, Atom) else literal for literal in rule.body)
    return replace(rule, head=change(rule.head), body=body)


def renamed_apart(rule: Rule, taken: Collection[Variable]) -> Rule:
    names = FreshNames(variable.name for variable in (*taken, *rule.variables))
    return rule_instance(
        rule, {old: Variable(names.fresh(old.name)) for old in rule.variables if old in taken}
    )


def with_replacements(program: Program, replacements: Mapping[str, Sequence[Rule]]) -> Program:
    """Each named rule gives way to its replacements, in place."""
    rules = (new for old in program.rules for new in replacements.get(old.name, [old]))
    return replace(program, rules=tuple(rules))
