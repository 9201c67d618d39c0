"""All facts that a stratified program derives from a small database, found the plain way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from msoc.datalog.joins import Binding, Joins, fold
from msoc.datalog.literals import aggregate_of, is_assumed, predicates_in, rebuilt, with_operands
from msoc.datalog.matching import instance
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import (
    Atom,
    Call,
    Constant,
    Expression,
    Literal,
    Variable,
    Wildcard,
)
from msoc.datalog.values import Undefined, Unknown, known_value
from msoc.explaining.comparisons import unknowns
from msoc.explaining.deriving.graphs import strongly_connected
from msoc.explaining.homomorphism.target import FactIndex, Question
from msoc.fixpoints import reachable, until_stable


class Evaluator(Joins):
    """For the rules that some predicates depend on. It raises `Unknown` rather than guess."""

    def __init__(self, program: Program, predicates: Iterable[str]) -> None:
        super().__init__(self._facts_like, program.dialect)
        self._program = program
        self._rules: dict[str, list[Rule]] = defaultdict(list)
        for rule in program.rules:
            self._rules[rule.head.predicate].append(rule)
        self.needed = reachable(predicates, self._used_by)
        self._strata = strongly_connected({name: self._used_by(name) for name in self.needed})
        self._index = FactIndex()

    def _used_by(self, predicate: str) -> list[str]:
        return [name for rule in self._rules[predicate] for it in rule.body for name in predicates_in(it)]

    def facts(self, database: Iterable[Atom], effort: int) -> dict[Atom, None]:
        self.most_effort, self._index = self.effort + effort, FactIndex()
        facts: dict[Atom, None] = {}

        def add(new: Iterable[Atom]) -> None:
            for fact in new:
                if fact not in facts:
                    facts[fact] = None
                    self._index.add(fact)

        add((*self._program.facts, *database))
        for stratum in self._strata:
            rules = [rule for predicate in stratum for rule in self._rules[predicate]]
            if not all(_is_clear(rule, stratum) for rule in rules):
                raise Unknown
            for _ in until_stable(facts.__len__):
                for rule in rules:
                    add(self._heads(rule))
        return facts

    def _heads(self, rule: Rule) -> list[Atom]:
        grouping = [it for it in rule.body if isinstance(aggregate_of(it), Call)]
        matches = self.matches(tuple(it for it in rule.body if it not in grouping), {})
        if grouping:
            matches = self._grouped(rule, grouping[0], matches)
        heads = [instance(rule.head, binding) for binding in matches]
        if any(unknowns(head, ()) for head in heads):
            raise Unknown
        return heads

    def _grouped(self, rule: Rule, equality: Literal, matches: Iterable[Binding]) -> Iterator[Binding]:
        """Nemo's aggregate ranges over the distinct values of its operands, for each value of the rest."""
        call = aggregate_of(equality)
        assert isinstance(call, Call)
        outside = _replaced(equality, call, Wildcard())
        keys = unknowns(Atom("", (*rule.head.arguments, *outside.arguments)), ())
        groups: dict[tuple[tuple[Variable, Constant], ...], set[tuple[Constant, ...]]] = defaultdict(set)
        for binding in matches:
            key = tuple((variable, binding[variable]) for variable in keys if variable in binding)
            try:
                groups[key].add(tuple(self.value(operand, binding) for operand in call.operands))
            except Undefined:
                raise Unknown from None
        for key, rows in groups.items():
            value = _aggregated(call.function.lstrip("#"), list(rows))
            yield from self.matches((_replaced(equality, call, value),), dict(key))

    def _facts_like(self, atom: Atom) -> list[Atom]:
        values = tuple(it if isinstance(it, Constant) else None for it in atom.arguments)
        return self._index.answers(Question(atom.predicate, values))

    def aggregated(self, function: str, query: Rule, matches: Sequence[Binding]) -> Constant:
        return _aggregated(function, [instance(query.head, it).arguments for it in matches])


def _is_clear(rule: Rule, stratum: Sequence[str]) -> bool:
    """Whether the rule has one meaning in every engine, and what it negates or aggregates is complete."""
    closed = [it for it in rule.body if is_assumed(it) or rule.is_replayed]
    is_stratified = all(name not in stratum for literal in closed for name in predicates_in(literal))
    return is_stratified and not rule.unsupported and not rule.existentials


def _aggregated(function: str, rows: Sequence[Sequence[Expression]]) -> Constant:
    """Only over small integers, on which the engines and their word sizes agree."""
    numbers = [] if function == "count" else [known_value(row[0]) for row in rows]
    if function == "mean" or not all(type(it) is int and abs(it) < 1 << 24 for it in numbers):
        raise Unknown
    return Constant(str(fold(function, rows)))


def _replaced(literal: Literal, old: Expression, new: Expression) -> Literal:
    return with_operands(literal, lambda it: rebuilt(it, lambda part: new if part == old else part))
