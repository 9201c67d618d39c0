"""Which rules of a program a file means when it cites one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, count, islice
from typing import NamedTuple, TypeAlias

from msoc.datalog.isomorphism import embeddings
from msoc.datalog.literals import operands_of
from msoc.datalog.lowering import with_parameters
from msoc.datalog.matching import atoms_of, printed_key, rule_key
from msoc.datalog.nemo.reader import given_parameters
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Dialect, Program, Rule, named
from msoc.datalog.signatures import PRECEDENCE
from msoc.datalog.terms import (
    Atom,
    Call,
    Comparison,
    Constant,
    Term,
    Variable,
    functions_in,
)
from msoc.datalog.words import with_word_size
from msoc.proofs.model import Citation, Proofs
from msoc.union_find import UnionFind

OMITTED = -1
_MEMBER = re.compile(r"(.+)\.[1-9][0-9]*")
_ANY = Variable("")
_Key: TypeAlias = Callable[[Rule], Hashable]


def cited_program(proofs: Proofs, options: EngineOptions = NO_OPTIONS) -> Program:
    """The rules and facts that the file itself lists. A rule without a name gets its position as one."""
    if proofs.program is not None:
        return proofs.program
    listed = [citation for citation in dict.fromkeys(proofs.citations) if citation.readings]
    given = {citation.name for citation in listed}
    taken: set[str] = set()
    rules: list[Rule] = []
    for position, citation in enumerate(listed, 1):
        wanted = citation.name or str(position)
        for name in chain([wanted], (f"{wanted}_{number}" for number in count(2))):
            members = named(citation.readings, name)
            names = {name, *(rule.name for rule in members)}
            if not names & taken and not (names - {citation.name}) & given:
                break
        taken |= names
        rules += members
    parameters = given_parameters(options.parameters)
    with_values = tuple(with_parameters(rule, parameters) for rule in _sharing_nulls(rules))
    program = Program(with_values, tuple(proofs.stated or ()), proofs.dialect, parameters=parameters)
    return with_word_size(program, options.word_size)


def _sharing_nulls(rules: list[Rule]) -> list[Rule]:
    """A file may list the heads of the rule `split` apart, as `split.1` and `split.2`."""
    groups = {rule.name: member[1] for rule in rules if (member := _MEMBER.fullmatch(rule.name))}
    inventing = {groups.get(rule.name) for rule in rules if rule.existentials} - {None}
    return [replace(it, group=groups[it.name]) if groups.get(it.name) in inventing else it for it in rules]


class Candidate(NamedTuple):
    """A way to read a step."""

    rule: int
    premises: tuple[int, ...]
    """For each position of the rule's body, which of the step's premises stands there, or `OMITTED`."""

    @property
    def premise_count(self) -> int:
        return max(self.premises, default=OMITTED) + 1


class RuleFinder:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._rules = program.rules
        self._indexes: dict[_Key, dict[Hashable, list[int]]] = {}

    def as_written(self, rule: int) -> Candidate:
        """The premises are the rule's positive atoms, in order."""
        return _candidate(rule, self._rules[rule], range(len(self._rules[rule].body)))

    def candidates(self, citation: Citation, dialect: Dialect) -> list[Candidate]:
        """The rules that the text identifies, else those that the name does, in the order to try."""
        found = [candidate for reading in citation.readings for candidate in self.by_text(reading, dialect)]
        named = self._by_name.get(citation.name or "", [])
        if not found:
            return [self.as_written(rule) for rule in named]
        if len(found) == 1:
            return found
        # Two written rules may share a head and a body, and differ in their other heads.
        heads = len(citation.readings)
        found = [candidate for candidate in found if candidate.rule in named] or found
        return [candidate for candidate in found if len(self._siblings(candidate.rule)) == heads] or found

    def by_text(self, cited: Rule, dialect: Dialect) -> list[Candidate]:
        cited = with_parameters(cited, self._program.parameters)
        same = self._by(rule_key).get(rule_key(cited), [])
        if not same or (dialect is Dialect.NEMO and _has_arithmetic(cited)):  # Nemo drops brackets
            alike = self._by(printed_key).get(printed_key(cited)) or self._by(_loose_key).get(
                _loose_key(cited)
            )
            same = list(dict.fromkeys([*same, *(alike or ())]))
        if same:
            return [self.as_written(rule) for rule in same]
        if Dialect.SOUFFLE not in (dialect, self._program.dialect):
            return []
        kept, similar = _operations(cited), self._by(_predicates).get(_predicates(cited), [])
        richer = [rule for rule in similar if kept <= _operations(self._rules[rule])]
        return [
            _candidate(rule, self._rules[rule], pairing)
            for rule in sorted(richer, key=lambda rule: len(_operations(self._rules[rule])))
            for pairing in _pairings(_skeleton(self._rules[rule]), _skeleton(cited))
        ]

    def _siblings(self, rule: int) -> list[int]:
        group = self._rules[rule].group
        return self._by_name[group] if group else [rule]

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        index = defaultdict(list)
        for number, rule in enumerate(self._rules):
            for name in filter(None, (rule.name, rule.group)):
                index[name].append(number)
        return index

    def _by(self, key: _Key) -> dict[Hashable, list[int]]:
        if key not in self._indexes:
            index = defaultdict(list)
            for number, rule in enumerate(self._rules):
                index[key(rule)].append(number)
            self._indexes[key] = index
        return self._indexes[key]


def _has_arithmetic(rule: Rule) -> bool:
    return any(isinstance(it, Comparison) and it.functions & PRECEDENCE.keys() for it in rule.body)


def _candidate(number: int, rule: Rule, premises: Iterable[int]) -> Candidate:
    remaining = iter(premises)
    return Candidate(number, tuple(next(remaining) if isinstance(it, Atom) else OMITTED for it in rule.body))


def _predicates(rule: Rule) -> tuple[str, frozenset[str]]:
    return rule.head.predicate, frozenset(atom.predicate for atom in atoms_of(rule))


def _loose_key(rule: Rule) -> Hashable:
    """A key that ignores where the built-ins stand: a file may list them last."""
    atoms = atoms_of(rule)
    terms = dict.fromkeys(term for atom in (rule.head, *atoms) for term in atom.arguments)
    numbered = {term: Variable(str(number)) for number, term in enumerate(terms)}

    def anonymous(term: Term) -> Term:
        return numbered.get(term, _ANY) if isinstance(term, Variable) else term

    builtins = [literal for literal in rule.body if not isinstance(literal, Atom)]
    builtins.sort(key=lambda builtin: repr(builtin.substitute(anonymous)))
    return printed_key(Rule(rule.name, rule.head, (*atoms, *builtins)))


# Soufflé lists a rule as its optimiser left it: aliases are resolved, constant tests dropped, and of atoms
# that have become equal only the last stays. So only the joins and a part of the operations are the same.


def _operations(rule: Rule) -> set[str | Constant]:
    """The constants, functions, negated predicates and comparisons but `=` that a rule mentions."""
    found: set[str | Constant] = set()
    for literal in (rule.head, *rule.body):
        found.update(term for term in literal.arguments if isinstance(term, Constant))
        found.update(function for operand in operands_of(literal) for function in functions_in(operand))
        if not isinstance(literal, Atom):
            found.add(literal.operator if isinstance(literal, Comparison) else f"~{literal.predicate}")
    return found - {"="}


def _skeleton(rule: Rule) -> list[Atom]:
    """The head and the positive atoms, with aliases resolved and computed values blanked."""
    equations = [(it.left, it.right) for it in rule.body if isinstance(it, Comparison) and it.operator == "="]
    equations += [(right, left) for left, right in equations]
    aliases = UnionFind[Term]()
    for left, right in equations:
        if (
            isinstance(left, Variable)
            and isinstance(aliases.find(left), Variable)
            and isinstance(right, Term)
        ):
            aliases.join(right, left)
    for left, right in equations:
        if isinstance(left, Variable) and isinstance(right, Call):
            aliases.join(_ANY, left)
    return [atom.substitute(aliases.find) for atom in (rule.head, *atoms_of(rule))]


def _pairings(written: Sequence[Atom], cited: Sequence[Atom]) -> list[tuple[int, ...]]:
    """The first way, if any, to rename one skeleton into the other: the cited atom for each written one."""
    onto = (way for way in embeddings(written, cited, may_share=True) if len(set(way)) == len(cited))
    return [tuple(at - 1 for at in way[1:]) for way in islice(onto, 1)]
