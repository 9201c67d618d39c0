"""All facts that a stratified program derives from a small database, found the plain way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from msoc.datalog.builtins import evaluate, holds, solve_exactly
from msoc.datalog.literals import aggregate_of, is_assumed, predicates_in, rebuilt, with_operands
from msoc.datalog.lowering import lower
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Program, Rule, WrittenRule
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Negation,
    Variable,
    Wildcard,
    WrittenAtom,
)
from msoc.datalog.values import Undefined, Unknown, known_value
from msoc.explaining.comparisons import unknowns
from msoc.explaining.deriving.graphs import strongly_connected
from msoc.explaining.homomorphism.target import FactIndex, Question
from msoc.fixpoints import reachable, until_stable

_Binding: TypeAlias = dict[Variable, Any]
_FUNCTIONS = {"count": len, "sum": sum, "min": min, "max": max}


class Evaluator:
    """For the rules that some predicates depend on. It raises `Unknown` rather than guess."""

    def __init__(self, program: Program, predicates: Iterable[str]) -> None:
        self._program = program
        self._rules: dict[str, list[Rule]] = defaultdict(list)
        for rule in program.rules:
            self._rules[rule.head.predicate].append(rule)
        self.needed = reachable(predicates, self._used_by)
        self._strata = strongly_connected({name: self._used_by(name) for name in self.needed})
        self.effort = 0
        """How many matches were tried, on all databases together."""
        self._most_effort = 0
        self._index = FactIndex()

    def _used_by(self, predicate: str) -> list[str]:
        return [name for rule in self._rules[predicate] for it in rule.body for name in predicates_in(it)]

    def facts(self, database: Iterable[Atom], effort: int) -> dict[Atom, None]:
        self._most_effort, self._index = self.effort + effort, FactIndex()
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
        matches = self._matches([it for it in rule.body if it not in grouping], {})
        if grouping:
            matches = self._grouped(rule, grouping[0], matches)
        heads = [instance(rule.head, binding) for binding in matches]
        if any(unknowns(head, ()) for head in heads):
            raise Unknown
        return heads

    def _grouped(self, rule: Rule, equality: Literal, matches: Iterable[_Binding]) -> Iterator[_Binding]:
        """Nemo's aggregate ranges over the distinct values of its operands, for each value of the rest."""
        call = aggregate_of(equality)
        assert isinstance(call, Call)
        outside = _replaced(equality, call, Wildcard())
        keys = unknowns(Atom("", (*rule.head.arguments, *outside.arguments)), ())
        groups: dict[tuple[tuple[Variable, Constant], ...], set[tuple[Constant, ...]]] = defaultdict(set)
        for binding in matches:
            key = tuple((variable, binding[variable]) for variable in keys if variable in binding)
            groups[key].add(self._values(call.operands, binding))
        for key, rows in groups.items():
            value = _aggregated(call.function.lstrip("#"), rows)
            yield from self._matches([_replaced(equality, call, value)], dict(key))

    def _values(self, expressions: Sequence[Expression], binding: _Binding) -> tuple[Constant, ...]:
        ground = WrittenAtom("", tuple(expressions)).substitute(lambda term: binding.get(term, term))  # type: ignore[arg-type]
        try:
            return tuple(evaluate(expression, self._program.dialect) for expression in ground.operands)
        except Undefined:
            raise Unknown from None

    def _matches(self, body: Sequence[Literal], given: _Binding) -> Iterator[_Binding]:
        bindings = [given]
        for atom in (it for it in body if isinstance(it, Atom)):
            bindings = [wider for binding in bindings for wider in self._joined(atom, binding)]
        builtins = [it for it in body if not isinstance(it, Atom)]
        for binding in bindings:
            if (complete := self._completed(builtins, binding)) is not None:
                yield complete

    def _joined(self, atom: Atom, binding: _Binding) -> list[_Binding]:
        values = tuple(binding.get(it) if isinstance(it, Variable) else it for it in atom.arguments)
        facts = self._index.answers(Question(atom.predicate, values))
        self.effort += 1 + len(facts)
        if self.effort > self._most_effort:
            raise Unknown
        return [wider for fact in facts if (wider := match(atom, fact, binding)) is not None]

    def _completed(self, builtins: Sequence[Literal], binding: _Binding) -> _Binding | None:
        """With the values that the built-ins compute, if they all hold."""
        waiting = list(builtins)
        while waiting:
            self.effort += 5 * len(waiting)
            plain = tuple(it for it in waiting if not is_assumed(it))
            binding = solve_exactly(Rule("", Atom("", ()), plain), binding, self._program.dialect)
            ready = next((it for it in waiting if not unknowns(it, binding)), None)
            ready = ready or next((it for it in waiting if _is_ready_aggregate(it, binding)), None)
            if ready is None:
                raise Unknown
            waiting.remove(ready)
            literal = instance(ready, binding)
            if isinstance(literal, Comparison) and isinstance(literal.right, Aggregate):
                if not (value := self._value_of(literal.right)):
                    return None
                waiting.append(Comparison(literal.operator, literal.left, value))
            elif not self._holds(literal):
                return None
        return binding

    def _holds(self, literal: Literal) -> bool:
        if isinstance(literal, Negation):
            _, body = _as_query((), [WrittenAtom(literal.predicate, literal.operands)])
            return next(self._matches(body, {}), None) is None
        assert isinstance(literal, Comparison)
        if (truth := holds(literal, self._program.dialect)) is None:
            raise Unknown
        return truth

    def _value_of(self, aggregate: Aggregate) -> Constant | None:
        """Soufflé's ranges over the matches of its body. The least of none has no value."""
        head, body = _as_query(aggregate.targets, aggregate.body)
        rows = [instance(head, binding).arguments for binding in self._matches(body, {})]
        return (
            _aggregated(aggregate.function, rows) if rows or aggregate.function in ("count", "sum") else None
        )


def _is_clear(rule: Rule, stratum: Sequence[str]) -> bool:
    """Whether the rule has one meaning in every engine, and what it negates or aggregates is complete."""
    closed = [it for it in rule.body if is_assumed(it) or rule.is_replayed]
    is_stratified = all(name not in stratum for literal in closed for name in predicates_in(literal))
    return is_stratified and not rule.unsupported and not rule.existentials


def _is_ready_aggregate(literal: Literal, binding: _Binding) -> bool:
    is_aggregate = isinstance(literal, Comparison) and isinstance(literal.right, Aggregate)
    return is_aggregate and unknowns(literal, binding) == [literal.arguments[0]]


def _aggregated(function: str, rows: Iterable[Sequence[Any]]) -> Constant:
    numbers: list[Any] = [0 if function == "count" else known_value(row[0]) for row in rows]
    if function not in _FUNCTIONS or not all(
        type(number) is int and abs(number) < 1 << 24 for number in numbers
    ):
        raise Unknown
    return Constant(str(_FUNCTIONS[function](numbers)))  # type: ignore[operator]


def _replaced(literal: Literal, old: Expression, new: Expression) -> Literal:
    return with_operands(literal, lambda it: rebuilt(it, lambda part: new if part == old else part))


def _as_query(
    targets: tuple[Expression, ...], body: Sequence[WrittenAtom | Comparison | Negation]
) -> tuple[Atom, tuple[Literal, ...]]:
    """The inside of a ground negation or aggregate as a rule, with variables for its tied wildcards."""

    def named(operand: Expression) -> Expression:
        return rebuilt(
            operand, lambda it: Variable(f"t{it.tie}") if isinstance(it, Wildcard) and it.tie else it
        )

    head = with_operands(WrittenAtom("", targets), named)
    [rule] = lower(WrittenRule((head,), tuple(with_operands(literal, named) for literal in body)))
    return rule.head, rule.body
