"""The test for uniform containment (Sagiv): derive a rule's frozen head from its frozen body."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any, NamedTuple, TypeAlias

from msoc.datalog.matching import instance, match
from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, Variable
from msoc.explaining.comparisons import evaluated, is_computable, unknowns
from msoc.explaining.homomorphism.target import FactIndex, Question, Target
from msoc.explaining.homomorphism.template import FrozenRule, Template

MAX_EFFORT = 100_000
"""How many matches one search may try."""
MAX_COMPUTED = 100
"""How many values one search may compute. Without a bound, arithmetic could go on for ever."""
_MAX_TEXT = 100_000

_Binding: TypeAlias = dict[Variable, Any]
"""From a target rule's variables to frozen ones and constants. The two kinds of variable may share names."""


class Outcome(NamedTuple):
    template: Template | None
    effort: int = 0
    was_cut_short: bool = False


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

    number: int
    rule: Rule
    binding: _Binding
    children: dict[int, Template]
    size: int

    def step(self) -> Template:
        children = tuple(self.children[position] for position in range(len(self.rule.body)))
        return Template(instance(self.rule.head, self.binding), self.number, children)

    def open_positions(self) -> list[int]:
        return [position for position in range(len(self.rule.body)) if position not in self.children]

    def next_position(self) -> int | None:
        """Atoms come first, so that no computed value leads to a question: those might never end."""

        def cost(position: int) -> tuple[int, int]:
            literal = self.rule.body[position]
            missing = len(unknowns(literal, self.binding))
            if isinstance(literal, Atom):
                return 1 if 0 < missing == len(literal.arguments) else 0, missing
            return 2 if is_computable(literal, self.binding) else 3, missing

        return min(self.open_positions(), key=cost, default=None)

    def future(self) -> object:
        """All that decides what can come of this item."""
        rest = [(position, self.rule.body[position]) for position in self.open_positions()]
        values = tuple((position, _values(literal, self.binding)) for position, literal in rest)
        return self.number, _values(self.rule.head, self.binding), values


class _Search:
    """Earley deduction, with the smallest item first (Knuth's generalisation of Dijkstra's algorithm)."""

    def __init__(self, frozen: FrozenRule, target: Target) -> None:
        self.frozen = frozen
        self.target = target
        self.effort = 0
        self.computed: set[Term] = set()
        self.atoms = [premise for premise in frozen.premises if isinstance(premise.fact, Atom)]
        self.builtins = [premise for premise in frozen.premises if not isinstance(premise.fact, Atom)]
        self.builtins += [
            Template(it.fact.mirrored()) for it in self.builtins if isinstance(it.fact, Comparison)
        ]
        self.facts = FactIndex()
        self.best: dict[Literal, tuple[Template, int]] = {}
        self.waiting: dict[Question, list[tuple[_Item, int]]] = defaultdict(list)
        self.agenda: list[tuple[int, int, _Item]] = []
        self.arrival = count()

    def same_rule(self) -> Template | None:
        """One step that uses each atom among the premises once."""
        starts = self._starts(Question(self.frozen.head.predicate, self.frozen.head.arguments))
        stack = [
            it for it in starts if sum(isinstance(part, Atom) for part in it.rule.body) == len(self.atoms)
        ]
        stack = sorted(stack, key=lambda item: item.rule.name != self.frozen.name)[::-1]
        while stack and self.effort <= MAX_EFFORT // 2:
            item = stack.pop()
            position = item.next_position()
            if position is None:
                return item.step()
            literal = item.rule.body[position]
            unused = [premise for premise in self.atoms if premise not in item.children.values()]
            leaves = unused if isinstance(literal, Atom) else self._builtin_leaves(literal, item.binding)
            stack += [longer for leaf in reversed(leaves) for longer in self._extend(item, position, leaf, 1)]
        return None

    def smallest(self) -> Template | None:
        goal = self.frozen.head
        if self.target.states(goal):
            return Template(goal)
        for premise in self.atoms:
            self._learn(premise, 1)
        self._schedule(self._starts(Question(goal.predicate, goal.arguments)))
        seen = set()
        while self.agenda and self.effort <= MAX_EFFORT and goal not in self.best:
            item = heapq.heappop(self.agenda)[-1]
            if (future := item.future()) not in seen:
                seen.add(future)
                self._advance(item)
        return self.best[goal][0] if goal in self.best else None

    def _advance(self, item: _Item) -> None:
        position = item.next_position()
        if position is None:
            if not unknowns(item.rule.head, item.binding):
                self._learn(item.step(), item.size)
            return
        literal = item.rule.body[position]
        if isinstance(literal, Atom):
            question = Question(literal.predicate, _values(literal, item.binding))
            if question not in self.waiting:
                self._schedule(self._starts(question))
            self.waiting[question].append((item, position))
            children = [self.best[fact] for fact in self.facts.answers(question)]
            children += [(Template(fact), 1) for fact in self.target.facts.answers(question)]
        else:
            children = [(leaf, 1) for leaf in self._builtin_leaves(literal, item.binding)]
        for child, size in children:
            self._schedule(self._extend(item, position, child, size))

    def _learn(self, node: Template, size: int) -> None:
        if isinstance(node.fact, Atom) and node.fact not in self.best:
            self.best[node.fact] = node, size
            self.facts.add(node.fact)
            for question in self.facts.questions(node.fact):
                for item, position in self.waiting.get(question, ()):
                    self._schedule(self._extend(item, position, node, size))

    def _schedule(self, items: Iterable[_Item]) -> None:
        for item in items:
            heapq.heappush(self.agenda, (item.size, next(self.arrival), item))

    def _starts(self, question: Question) -> Iterator[_Item]:
        for number in self.target.rules[question.predicate]:
            self.effort += 1
            rule = self.target.program.rules[number]
            if (binding := question.binding(rule.head)) is not None:
                yield _Item(number, rule, binding, {}, 1)

    def _extend(self, item: _Item, position: int, child: Template, size: int) -> Iterator[_Item]:
        """The item with this child at this position, if it fits."""
        self.effort += 1
        if (binding := match(item.rule.body[position], child.fact, item.binding)) is not None:
            yield _Item(item.number, item.rule, binding, item.children | {position: child}, item.size + size)

    def _builtin_leaves(self, literal: Literal, binding: _Binding) -> list[Template]:
        """The built-in premises, and an instance of this literal that is true by itself."""
        if not isinstance(literal, Comparison) or not is_computable(literal, binding):
            return self.builtins
        values = {value for value in _values(literal, binding) if value is not None}
        match literal, list(values):
            case Comparison("=", Variable() | Constant(), Variable() | Constant()), [value]:
                return [*self.builtins, Template(Comparison("=", value, value))]
        if len(self.computed) > MAX_COMPUTED or not all(map(_is_small_constant, values)):
            return self.builtins
        ground, is_true = evaluated(instance(literal, binding), self.target.program.dialect)
        if not is_true:
            return self.builtins
        self.computed.update(set(ground.arguments) - values)
        return [*self.builtins, Template(ground)]


def _is_small_constant(term: Term) -> bool:
    """A string can double in length with each step, so the number of values is no bound on their size."""
    return isinstance(term, Constant) and len(term.text) <= _MAX_TEXT


def _values(literal: Literal, binding: _Binding) -> tuple[Term | None, ...]:
    return tuple(binding.get(term) if isinstance(term, Variable) else term for term in literal.arguments)
