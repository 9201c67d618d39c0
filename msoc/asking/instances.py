"""The instances of a fact: the matches of a rule's body, given its head."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from msoc.asking.checks import Frame, attainments
from msoc.asking.joins import JoinQuery, Joins, Lookup
from msoc.asking.model import Fact
from msoc.datalog.literals import operands_of, variables_in
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Constant, Variable
from msoc.datalog.values import Null, known_value


class Invention(NamedTuple):
    """One application of an existential rule."""

    rule: str
    """The name of the written rule."""
    frontier: tuple[int, ...]


class Instance(NamedTuple):
    fact: Fact
    rule: int
    """An index into the program's rules."""
    premises: tuple[Fact, ...]
    """For the positive atoms, in the order of the body."""
    values: tuple[int, ...]
    """For the rule's variables."""


class RuleQuery(NamedTuple):
    query: JoinQuery
    head: tuple[int, ...]
    """The slots of its arguments."""
    premises: list[Lookup]
    recursive: tuple[int, ...]
    """Which of the premises are in the head's recursion."""
    variables: tuple[int, ...]


class Instances:
    def __init__(
        self, joins: Joins, is_invented_by: Callable[[int, Invention], bool] = lambda *_: True
    ) -> None:
        self._is_invented_by = is_invented_by
        self.joins, self.model, self.program = joins, joins.model, joins.model.program
        self._rules: dict[str, list[int]] = {}
        self._queries: dict[int, RuleQuery] = {}
        is_recursive = relations_of(self.program).is_recursive
        for number, rule in sorted(enumerate(self.program.rules), key=lambda it: is_recursive(it[1])):
            if self.model.has_run(rule):
                self._rules.setdefault(rule.head.predicate, []).append(number)

    def rules_for(self, predicate: str) -> Sequence[int]:
        """Those without recursion come first."""
        return self._rules.get(predicate, ())

    def of(self, fact: Fact) -> Iterator[Instance]:
        """All of them, rule by rule. Raises `Unknown` at one that msoc cannot evaluate."""
        for rule in self.rules_for(self.model.predicate(fact)):
            yield from self.by_rule(fact, rule)

    def by_rule(self, fact: Fact, rule: int, premises: Sequence[Fact | None] = ()) -> Iterator[Instance]:
        """With `premises`, only those that have these at their start. None stands for any."""
        query, head, lookups, _, variables = self.query(rule)
        cells, blank, known = self.model.cells(fact), query.slots.blank, dict[int, int]()
        pairs = list(zip(head, cells, strict=True))
        for lookup, premise in zip(lookups, premises, strict=False):
            pairs += () if premise is None else zip(lookup.slots, self.model.cells(premise), strict=True)
        for slot, value in pairs:
            if known.setdefault(slot, value) != value or blank[slot] not in (-1, value):
                return
        for frame in query.frames(known):
            found = tuple([frame[lookup.fact_slot] for lookup in lookups])
            yield Instance(fact, rule, found, tuple([frame[slot] for slot in variables]))

    def binding(self, instance: Instance) -> dict[Variable, Constant]:
        variables = self.program.rules[instance.rule].variables
        return dict(zip(variables, map(self.model.values.constant, instance.values), strict=True))

    def query(self, rule: int) -> RuleQuery:
        if rule not in self._queries:
            self._queries[rule] = self._query(self.program.rules[rule])
        return self._queries[rule]

    def _query(self, rule: Rule) -> RuleQuery:
        recursion = self.model.recursion(rule.head.predicate)
        query = JoinQuery(self.joins, (*rule.body, *attainments(rule)), rule, superseded_of=recursion)
        atoms = {position for position, literal in enumerate(rule.body) if isinstance(literal, Atom)}
        premises = [lookup for lookup in query.lookups if lookup.position in atoms]
        recursive = tuple(at for at, lookup in enumerate(premises) if lookup.table.name in recursion)
        if rule.existentials:
            self._require_invention(query, rule)
        head, variables = query.slots.of(rule.head.arguments), query.slots.of(rule.variables)
        return RuleQuery(query, head, premises, recursive, variables)

    def _require_invention(self, query: JoinQuery, rule: Rule) -> None:
        for head in heads_of(rule, self.program)[1:]:
            query.require(self.model.table(head.predicate), head.arguments)
        nulls, frontier = query.slots.of(rule.existentials), query.slots.of(frontier_of(rule, self.program))
        constant = self.model.values.constant

        def are_nulls(frame: Frame) -> bool:
            return all(isinstance(known_value(constant(frame[slot])), Null) for slot in nulls)

        def are_invented_here(frame: Frame) -> bool:
            invention = Invention(rule.group or rule.name, tuple([frame[slot] for slot in frontier]))
            return all(self._is_invented_by(frame[slot], invention) for slot in nulls)

        query.require_test(nulls, are_nulls)
        query.require_test((*nulls, *frontier), are_invented_here)


def heads_of(rule: Rule, program: Program) -> list[Atom]:
    """Its own, and the others of its written rule. Computed arguments of those are left open."""
    written = rule.written.body if rule.written else rule.body
    shared = set(variables_in(operand for literal in written for operand in operands_of(literal)))

    def opened(other: Rule) -> Atom:
        return other.head.substitute(
            lambda term: (
                term
                if isinstance(term, Constant) or term.is_existential or term in shared
                else Variable(f"{term.name} of {other.name}")
            )
        )

    others = (it for it in program.rules if rule.group and it.group == rule.group and it is not rule)
    return [rule.head, *map(opened, others)]


def frontier_of(rule: Rule, program: Program) -> list[Variable]:
    """The same for each head of a written rule."""
    heads = rule.written.heads if rule.written else heads_of(rule, program)
    variables = set(variables_in(operand for head in heads for operand in operands_of(head)))
    return sorted((it for it in variables & set(rule.variables) if not it.is_existential), key=repr)
