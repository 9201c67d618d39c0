"""The test for uniform containment (Sagiv): derive a rule's frozen head from its frozen body."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, TypeAlias, TypeVar

from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, Variable, form_of
from msoc.reversal.comparisons import evaluated, flipped, is_computable, unknowns
from msoc.reversal.homomorphism.template import FrozenRule, Template

MAX_EFFORT = 100_000
"""How many matches one search may try."""
MAX_COMPUTED = 200
"""How many values one search may compute. Without a bound, arithmetic could go on for ever."""

_Literal = TypeVar("_Literal", Atom, Comparison)
Binding: TypeAlias = dict[Variable, Term]
"""From a target rule's variables to frozen ones and constants. The two kinds of variable may share names."""


@dataclass(frozen=True)
class Outcome:
    template: Template | None
    effort: int = 0
    was_cut_short: bool = False


class Target:
    """The program that templates are made of, indexed."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.rules: dict[str, list[int]] = defaultdict(list)
        for index, rule in enumerate(program.rules):
            if not rule.unsupported:
                self.rules[rule.head.predicate].append(index)
        self.facts: dict[object, list[Atom]] = defaultdict(list)
        for fact in program.facts:
            for key in (fact.predicate, *((fact.predicate, *pair) for pair in enumerate(fact.arguments))):
                self.facts[key].append(fact)

    def states(self, fact: Atom) -> bool:
        return fact in self.facts_like(fact.predicate, fact.arguments)

    def facts_like(self, predicate: str, values: Sequence[Term | None]) -> list[Atom]:
        """The stated facts that have these values (`None`: any), and perhaps more."""
        keys = [predicate, *((predicate, *pair) for pair in enumerate(values) if pair[1] is not None)]
        return min((self.facts.get(key, []) for key in keys), key=len)


def find_template(frozen: FrozenRule, target: Target) -> Outcome:
    """A smallest template. But a rule that the target has too, in whatever order, stays that rule."""
    for premise in frozen.premises:
        if premise.fact == frozen.head:
            return Outcome(premise)
    search = _Search(frozen, target)
    template = search.same_rule() or search.smallest()
    return Outcome(template, search.effort, search.effort > MAX_EFFORT or len(search.computed) > MAX_COMPUTED)


class _Item(NamedTuple):
    """A target rule, matched in part."""

    rule: int
    binding: Binding
    children: dict[int, Template]
    size: int


class _Call(NamedTuple):
    predicate: str
    values: tuple[Term | None, ...]


class _Search:
    """Earley deduction, with the smallest item first (Knuth's generalisation of Dijkstra's algorithm)."""

    def __init__(self, frozen: FrozenRule, target: Target) -> None:
        self.frozen = frozen
        self.target = target
        self.effort = 0
        self.computed: set[Term] = set()
        self.atoms = [premise for premise in frozen.premises if isinstance(premise.fact, Atom)]
        self.builtins = [premise for premise in frozen.premises if not isinstance(premise.fact, Atom)]
        self.builtins += [Template(flipped(p.fact)) for p in self.builtins if isinstance(p.fact, Comparison)]
        self.derived: dict[str, dict[Literal, tuple[Template, int]]] = defaultdict(dict)
        self.waiting: dict[str, list[tuple[_Item, int]]] = defaultdict(list)
        self.calls: set[_Call] = set()
        self.agenda: list[tuple[int, int, _Item]] = []
        self.arrival = count()

    def same_rule(self) -> Template | None:
        """One step that uses each atom among the premises once."""
        head, rules = self.frozen.head, self.target.program.rules
        for index in sorted(
            self.target.rules[head.predicate], key=lambda i: rules[i].name != self.frozen.name
        ):
            rule = rules[index]
            start = self._start(index, head.arguments)
            stack = (
                [start]
                if start and sum(isinstance(part, Atom) for part in rule.body) == len(self.atoms)
                else []
            )
            while stack and self.effort <= MAX_EFFORT // 2:
                item = stack.pop()
                position = self._next_position(item, in_order=True)
                if position is None:
                    return self._conclusion(item, head)
                unused = [premise for premise in self.atoms if premise not in item.children.values()]
                literal = rule.body[position]
                leaves = unused if isinstance(literal, Atom) else self._builtin_leaves(literal, item.binding)
                stack += reversed(
                    [longer for leaf in leaves for longer in self._extend(item, position, leaf, 1)]
                )
        return None

    def smallest(self) -> Template | None:
        goal = self.frozen.head
        if self.target.states(goal):
            return Template(goal)
        for premise in self.atoms:
            self.derived[premise.fact.predicate].setdefault(premise.fact, (premise, 1))  # type: ignore[union-attr]
        self._call(_Call(goal.predicate, goal.arguments))
        seen = set()
        while self.agenda and self.effort <= MAX_EFFORT and goal not in self.derived[goal.predicate]:
            item = heapq.heappop(self.agenda)[-1]
            future = self._future(item)
            if future not in seen:
                seen.add(future)
                self._advance(item)
        return self.derived[goal.predicate].get(goal, (None, 0))[0]

    def _advance(self, item: _Item) -> None:
        position = self._next_position(item, in_order=False)
        if position is None:
            self._conclude(item)
            return
        literal = self._rule(item).body[position]
        if isinstance(literal, Atom):
            call = _Call(literal.predicate, _values(literal, item.binding))
            self._call(call)
            self.waiting[literal.predicate].append((item, position))
            stated = [(Template(fact), 1) for fact in self.target.facts_like(*call)]
            children = [*self.derived[literal.predicate].values(), *stated]
        else:
            children = [(leaf, 1) for leaf in self._builtin_leaves(literal, item.binding)]
        for child, size in children:
            self._schedule(self._extend(item, position, child, size))

    def _conclude(self, item: _Item) -> None:
        head = self._rule(item).head
        if unknowns(head, item.binding):
            return
        fact = _instance(head, item.binding)
        if fact not in self.derived[head.predicate]:
            step = self._conclusion(item, fact)
            self.derived[head.predicate][fact] = step, item.size
            for waiting, position in self.waiting[head.predicate]:
                self._schedule(self._extend(waiting, position, step, item.size))

    def _call(self, call: _Call) -> None:
        if call not in self.calls:
            self.calls.add(call)
            starts = (self._start(index, call.values) for index in self.target.rules[call.predicate])
            self._schedule(filter(None, starts))

    def _schedule(self, items: Iterator[_Item]) -> None:
        for item in items:
            heapq.heappush(self.agenda, (item.size, next(self.arrival), item))

    def _start(self, index: int, values: Sequence[Term | None]) -> _Item | None:
        self.effort += 1
        binding = _bind(self.target.program.rules[index].head.arguments, values, {})
        return None if binding is None else _Item(index, binding, {}, 1)

    def _extend(self, item: _Item, position: int, child: Template, size: int) -> Iterator[_Item]:
        """The item with this child at this position, if it fits."""
        self.effort += 1
        literal = self._rule(item).body[position]
        binding = _bind(literal.arguments, child.fact.arguments, item.binding)
        if binding is not None and _same_form(literal, child.fact):
            yield _Item(item.rule, binding, item.children | {position: child}, item.size + size)

    def _builtin_leaves(self, literal: Literal, binding: Binding) -> list[Template]:
        """The built-in premises, and an instance of this literal that is true by itself."""
        if not isinstance(literal, Comparison) or not is_computable(literal, binding):
            return self.builtins
        values = [value for value in _values(literal, binding) if value is not None]
        match literal:
            case Comparison("=", Variable() | Constant(), Variable() | Constant()) if len(set(values)) == 1:
                return [*self.builtins, Template(Comparison("=", values[0], values[0]))]
        if len(self.computed) > MAX_COMPUTED or not all(isinstance(value, Constant) for value in values):
            return self.builtins
        instance, is_true = evaluated(_instance(literal, binding), self.target.program.dialect)
        if not is_true:
            return self.builtins
        self.computed.update(set(instance.arguments) - set(values))
        return [*self.builtins, Template(instance)]

    def _next_position(self, item: _Item, *, in_order: bool) -> int | None:
        """Atoms come before built-ins, so that no computed value makes a call: there could be no end of those."""
        body = self._rule(item).body

        def cost(position: int) -> tuple[int, int]:
            literal = body[position]
            missing = len(unknowns(literal, item.binding))
            if isinstance(literal, Atom):
                return (0, 0) if in_order else (int(0 < missing == len(literal.arguments)), missing)
            return 2 if is_computable(literal, item.binding) else 3, missing

        return min(
            (position for position in range(len(body)) if position not in item.children),
            key=cost,
            default=None,
        )

    def _future(self, item: _Item) -> object:
        """All that decides what can come of an item."""
        rule = self._rule(item)
        rest = [literal for position, literal in enumerate(rule.body) if position not in item.children]
        values = tuple(_values(literal, item.binding) for literal in (rule.head, *rest))
        return item.rule, frozenset(item.children), values

    def _conclusion(self, item: _Item, fact: Literal) -> Template:
        return Template(fact, item.rule, tuple(child for _, child in sorted(item.children.items())))

    def _rule(self, item: _Item) -> Rule:
        return self.target.program.rules[item.rule]


def _values(literal: Literal, binding: Binding) -> tuple[Term | None, ...]:
    return tuple(binding.get(term) if isinstance(term, Variable) else term for term in literal.arguments)


def _instance(literal: _Literal, binding: Binding) -> _Literal:
    return literal.substitute(lambda term: binding.get(term, term) if isinstance(term, Variable) else term)


def _bind(terms: Sequence[Term], values: Sequence[Term | None], binding: Binding) -> Binding | None:
    if len(terms) != len(values):
        return None
    binding = dict(binding)
    for term, value in zip(terms, values, strict=True):
        if (
            value is not None
            and (binding.setdefault(term, value) if isinstance(term, Variable) else term) != value
        ):
            return None
    return binding


def _same_form(literal: Literal, fact: Literal) -> bool:
    if isinstance(literal, Atom) and isinstance(fact, Atom):
        return literal.predicate == fact.predicate
    return form_of(literal) == form_of(fact)
