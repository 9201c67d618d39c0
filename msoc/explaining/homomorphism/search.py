"""The test for uniform containment (Sagiv): derive a view from a frozen body, under the original rules."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple, TypeAlias

from msoc.datalog.literals import variables_in
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Literal, Term, Variable
from msoc.explaining.comparisons import unknowns
from msoc.explaining.homomorphism.builtin_leaves import BuiltinLeaves
from msoc.explaining.homomorphism.frozen import Frozen, StepPlace
from msoc.explaining.homomorphism.target import AtomPattern, FactIndex, Target, marks_of
from msoc.explaining.homomorphism.template import Hole, ProofContext, Template, nodes_of, paths_to_holes
from msoc.explaining.homomorphism.views import View, is_universal, parameters, sides_of

STEP = 64
"""What a step costs. Premises cost less, so the fewest steps win, and then the cheapest premises."""
_EDGE = 32
"""What it costs to carry a fact from one place to the next. This keeps a derivation near the given steps."""

_Binding: TypeAlias = dict[Variable, Any]
"""From a target rule's variables to frozen ones and constants. The two kinds of variable may share names."""


class _Item(NamedTuple):
    """A target rule, or the view that is wanted, matched in part."""

    number: int | None
    rule: Rule
    order: tuple[int, ...]
    """The positions of the body, in the order of matching."""
    binding: _Binding
    children: tuple[Template, ...] = ()
    cost: int = STEP
    context: int = 0
    """What had been spent on the way to asking for this rule's head."""
    place: StepPlace | None = None
    """Where its children come together."""

    @property
    def next_literal(self) -> Literal | None:
        done = len(self.children)
        return self.rule.body[self.order[done]] if done < len(self.order) else None

    def step(self) -> Template:
        children = dict(zip(self.order, self.children, strict=True))
        in_order = tuple(children[position] for position in range(len(children)))
        return Template(instance(self.rule.head, self.binding), self.number, in_order)

    def oddness(self, child: Template) -> tuple[bool, bool]:
        """The plainest next child is one that is not used yet, and that keeps its position."""
        position = self.order[len(self.children)]
        return child in self.children, not child.premise or child.premise.position != position

    def future(self) -> object:
        """All that decides what can come of this item."""
        rest = self.order[len(self.children) :]
        literals = (self.rule.head, *(self.rule.body[position] for position in rest))
        return self.number, rest, self.place, tuple(_values(literal, self.binding) for literal in literals)


class _FarRules(NamedTuple):
    """In place of the items of rules that need a derived fact, since a predicate may have thousands."""

    question: AtomPattern
    context: int


class TemplateSearch:
    """Earley deduction, with the cheapest item first (Knuth's generalisation of Dijkstra's algorithm).

    An item's priority includes its context, so a long chain of rules is followed only as far as needed.
    """

    def __init__(self, frozen: Frozen, target: Target, most_effort: int) -> None:
        self.effort = 0
        """How many matches were tried."""
        self._frozen, self._target, self._most_effort = frozen, target, most_effort
        self._atoms = {it: it.fact for it in frozen.premises if isinstance(it.fact, Atom)}
        self._marks = dict.fromkeys(mark for atom in self._atoms.values() for mark in marks_of(atom)).keys()
        self._builtins = BuiltinLeaves(frozen, target.program)
        self._facts = FactIndex()
        self._known: dict[Literal, list[tuple[Template, int]]] = defaultdict(list)
        """For each fact its premises, or else its cheapest derivation, with their costs."""
        self._places = dict(frozen.places)
        self._waiting: dict[AtomPattern, list[_Item]] = defaultdict(list)
        self._agenda: list[tuple[int, int, _Item | _FarRules]] = []
        self._arrival = count()

    @property
    def was_cut_short(self) -> bool:
        return self.effort > self._most_effort or self._builtins.are_exhausted

    def templates(self, view: View) -> tuple[Template, ...] | None:
        """One for each literal, the cheapest. But a rule that the target has too stays that rule."""
        head = self._frozen.head
        binding: _Binding = dict(zip(parameters(len(head)), head, strict=True))
        atoms = [literal for literal in view.literals if isinstance(literal, Atom)]
        lacking = (it for it in atoms if it.predicate not in self._marks and not sides_of(it))
        if not all(self._target.supplies(it.predicate) for it in lacking):
            return None
        if (
            atoms
            and not self._places
            and (same := self._same_rule(AtomPattern(atoms[0].predicate, _values(atoms[0], binding))))
        ):
            if len(view.literals) == 1 and match(atoms[0], same.fact, binding) is not None:
                return (same,)
            self._learn(same, 0)
        for premise in sorted(self._atoms, key=self._frozen.premises.__getitem__):
            self._learn(premise, self._frozen.premises[premise])

        goal = Rule("", Atom("", ()), view.literals)
        order = self._target.order_of(goal.body, binding)
        self._schedule([_Item(None, goal, order, binding, place=self._places.get(None))])
        seen = set()
        while self._agenda and self.effort <= self._most_effort:
            item = heapq.heappop(self._agenda)[-1]
            if isinstance(item, _FarRules):
                far = self._target.far_rules(item.question.predicate)[: self._most_effort - self.effort + 1]
                self._schedule(self._starts(far, *item))
            elif item.number is None and item.next_literal is None:
                return item.step().children
            elif (future := item.future()) not in seen:
                seen.add(future)
                self._advance(item)
        return None

    def step_from(self, number: int, atoms: Mapping[int, Template]) -> Template | None:
        """A step of this rule with these children for the atoms of its body."""
        head = self._target.program.rules[number].head
        starts = self._starts([number], AtomPattern(head.predicate, (None,) * len(head.arguments)))
        return next(self._steps(list(starts), lambda item: [atoms[item.order[len(item.children)]]]), None)

    def steps(self) -> Iterator[Template]:
        """Those whose atoms are distinct premises."""
        for number in self._target.rules_with(self._marks):
            head = self._target.program.rules[number].head
            starts = self._starts([number], AtomPattern(head.predicate, (None,) * len(head.arguments)))
            yield from self._steps(list(starts), self._unused)
            if self.effort > self._most_effort // 2:
                return

    def _unused(self, item: _Item) -> list[Template]:
        return [premise for premise in self._atoms if premise not in item.children]

    def _same_rule(self, question: AtomPattern) -> Template | None:
        """A premise that answers the question, or else one step that uses each atom among them once."""
        for premise, atom in self._atoms.items():
            if atom == Atom(*question):  # type: ignore[arg-type]
                return premise if self._frozen.premises[premise] == 1 else None
        rules = self._target.program.rules
        numbers = [
            number
            for number in self._target.near_rules(question.predicate, self._marks)
            if sum(isinstance(part, Atom) for part in rules[number].body) == len(self._atoms)
        ]
        numbers.sort(key=lambda number: rules[number].name != self._frozen.name)
        starts = list(self._starts(numbers, question))
        return next(self._steps(starts, self._unused), None)

    def _steps(self, starts: list[_Item], atoms: Callable[[_Item], list[Template]]) -> Iterator[Template]:
        stack = starts[::-1]
        while stack and self.effort <= self._most_effort // 2:
            item = stack.pop()
            if (literal := item.next_literal) is None:
                if not unknowns(item.rule.head, item.binding):
                    yield item.step()
                continue
            if isinstance(literal, Atom):
                leaves = [it for it in atoms(item) if self._atoms[it].predicate == literal.predicate]
            else:
                leaves = self._builtins.candidates(literal, item.binding)
            leaves = sorted(leaves, key=item.oddness)
            stack += [longer for leaf in reversed(leaves) for longer in self._extend(item, leaf, 0)]

    def _advance(self, item: _Item) -> None:
        literal = item.next_literal
        if literal is None:
            if not unknowns(item.rule.head, item.binding) and (step := item.step()).fact not in self._known:
                if item.place:
                    self._places[step] = item.place
                self._learn(step, item.cost)
            return
        if isinstance(literal, Atom):
            children = self._ask(AtomPattern(literal.predicate, _values(literal, item.binding)), item)
            if item.number is None and (context := self._by_assuming(literal, item.binding)):
                children.append((context, STEP * sum(it.rule is not None for it in nodes_of([context])) + 2))
        else:
            leaves = self._builtins.candidates(literal, item.binding)
            children = [(leaf, self._builtins.cost(leaf)) for leaf in leaves]
        for child, cost in children:
            self._schedule(self._extend(item, child, cost))

    def _by_assuming(self, literal: Atom, binding: _Binding) -> ProofContext | None:
        """For an implication: assume its hole, and derive its conclusion with one use of that."""
        if not (sides := sides_of(literal)) or not (opened := open_hole(literal, binding)):
            return None
        hole, values = opened
        frozen = replace(
            self._frozen, head=tuple(values.values()), premises={**self._frozen.premises, hole: 1}
        )
        goal = instance(sides[1], dict(zip(values, parameters(len(values)), strict=True)))
        search = TemplateSearch(frozen, self._target, (self._most_effort - self.effort) // 2)
        found = search.templates(View((goal,)))
        self.effort += search.effort
        return context_of(literal, values, found[0]) if found else None

    def _ask(self, question: AtomPattern, item: _Item) -> list[tuple[Template, int]]:
        """The answers so far. The item gets later ones as they come."""
        answers = [known for fact in self._facts.answers(question) for known in self._known[fact]]
        answers += [(Template(fact), 2) for fact in self._target.facts.answers(question)]
        if question.predicate in self._target.program.derived and (not answers or None in question.values):
            if question not in self._waiting:
                context = item.context + item.cost
                near = self._target.near_rules(question.predicate, self._marks)
                self._schedule(self._starts(near, question, context))
                later = _FarRules(question, context)
                heapq.heappush(self._agenda, (context + 2 * STEP, next(self._arrival), later))
            self._waiting[question].append(item)
        return answers

    def _learn(self, node: Template, cost: int) -> None:
        if isinstance(node.fact, Atom):
            if node.fact not in self._known:
                self._facts.add(node.fact)
            self._known[node.fact].append((node, cost))
            for question in self._facts.questions(node.fact):
                for item in self._waiting.get(question, ()):
                    self._schedule(self._extend(item, node, cost))

    def _schedule(self, items: Iterable[_Item]) -> None:
        for item in items:
            heapq.heappush(self._agenda, (item.context + item.cost, next(self._arrival), item))

    def _starts(self, numbers: Sequence[int], question: AtomPattern, context: int = 0) -> Iterator[_Item]:
        for number in numbers:
            self.effort += 1
            rule = self._target.program.rules[number]
            binding: _Binding | None = question.binding(rule.head)
            if binding is None:
                continue
            is_replayed = rule.is_replayed or rule.head.predicate in self._target.pruned
            for start in self._replays(rule, binding) if is_replayed else [binding]:
                yield _Item(number, rule, self._target.order(number, start), start, context=context)

    def _replays(self, rule: Rule, binding: _Binding) -> Iterator[_Binding]:
        """Such a rule may only repeat a rewritten step, with its nulls in the same places."""
        for head in self._frozen.replays:
            bound: _Binding | None = match(rule.head, Atom(rule.head.predicate, head.arguments), binding)
            if bound is not None and all(
                isinstance(bound[it], Variable) and bound[it].is_existential for it in rule.existentials
            ):
                yield bound

    def _extend(self, item: _Item, child: Template, cost: int) -> Iterator[_Item]:
        """The item with this child at its next position, if it fits."""
        self.effort += 1
        literal = item.rule.body[item.order[len(item.children)]]
        if (binding := match(literal, child.fact, item.binding)) is None:
            return
        cost += child in item.children  # to use a premise twice makes values equal by chance
        place = self._places.get(child) or item.place
        if place and item.place:
            place, edges = place.meet(item.place)
            cost += _EDGE * edges
        yield _Item(*item[:3], binding, (*item.children, child), item.cost + cost, item.context, place)


def open_hole(literal: Literal, binding: _Binding) -> tuple[Hole, _Binding] | None:
    """For an implication whose hole is known: that, and the binding with its universal variables frozen."""
    if not (sides := sides_of(literal)):
        return None
    values = binding | {it: it for it in variables_in(sides[0].arguments) if is_universal(it)}
    return None if unknowns(sides[0], values) else (Hole(instance(sides[0], values)), values)


def context_of(literal: Literal, values: _Binding, proof: Template) -> ProofContext | None:
    """The proof as one of the implication, if it uses the hole once and no built-in looks into that."""
    sides = sides_of(literal)
    binding = match(sides[1], proof.fact, values) if sides else None
    if binding is None or paths_to_holes([proof])[proof] != 1:
        return None
    fact = instance(literal, binding)
    tests = (node.fact for node in nodes_of([proof]) if not isinstance(node.fact, Atom))
    is_general = not any(is_universal(term) for part in (fact, *tests) for term in part.arguments)
    return ProofContext(fact, children=(proof,)) if is_general else None


def _values(literal: Literal, binding: _Binding) -> tuple[Term | None, ...]:
    return tuple(binding.get(term) if isinstance(term, Variable) else term for term in literal.arguments)
