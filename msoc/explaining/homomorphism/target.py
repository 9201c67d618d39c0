"""The original program, indexed for the search for templates."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from typing import NamedTuple, TypeAlias

from msoc.datalog.matching import match
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Constant, Literal, Term, Variable
from msoc.explaining.comparisons import is_computable, unknowns
from msoc.explaining.homomorphism.views import Implication

Mark: TypeAlias = str | Constant
"""A predicate or a constant."""


class AtomPattern(NamedTuple):
    """An atom with `None` for each argument that may be anything."""

    predicate: str
    values: tuple[Term | None, ...]

    def binding(self, head: Atom) -> dict[Variable, Constant] | None:
        """What the given arguments make of this head's variables, if they fit."""
        pairs = zip(head.arguments, self.values, strict=False)
        given = [(term, value) for term, value in pairs if value is not None]
        pattern, fact = (Atom("", tuple(pair[side] for pair in given)) for side in (0, 1))
        return match(pattern, fact) if len(head.arguments) == len(self.values) else None


class FactIndex:
    """Finds the facts that answer a question. Each pattern of given arguments is indexed on first use."""

    def __init__(self) -> None:
        self._facts: dict[tuple[str, int], list[Atom]] = defaultdict(list)
        self._patterns: dict[tuple[str, int], list[tuple[bool, ...]]] = defaultdict(list)
        self._answers: dict[AtomPattern, list[Atom]] = defaultdict(list)

    def add(self, fact: Atom) -> None:
        self._facts[fact.predicate, len(fact.arguments)].append(fact)
        for question in self.questions(fact):
            self._answers[question].append(fact)

    def questions(self, fact: Atom) -> Iterator[AtomPattern]:
        """Those that the fact answers, in the patterns used so far."""
        return (_masked(fact, pattern) for pattern in self._patterns[fact.predicate, len(fact.arguments)])

    def answers(self, question: AtomPattern) -> list[Atom]:
        relation = question.predicate, len(question.values)
        pattern = tuple(value is not None for value in question.values)
        if pattern not in self._patterns[relation]:
            for fact in self._facts[relation]:
                self._answers[_masked(fact, pattern)].append(fact)
            self._patterns[relation].append(pattern)  # last, as other threads may be asking too
        return self._answers.get(question, [])


def _masked(fact: Atom, pattern: tuple[bool, ...]) -> AtomPattern:
    pairs = zip(fact.arguments, pattern, strict=True)
    return AtomPattern(fact.predicate, tuple(value if is_given else None for value, is_given in pairs))


class Target:
    """Each rule is filed under the rarest thing that its body needs: a predicate or a constant."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.pruned = set(filter(relations_of(program).pruning, program.column_types))
        self.facts = FactIndex()
        for fact in program.facts:
            self.facts.add(fact)
        self._stated = {fact.predicate for fact in program.facts}
        self._filed: dict[str, dict[Mark | None, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._by_mark: dict[Mark | None, list[int]] = defaultdict(list)
        self._under_derived: dict[str, list[int]] = defaultdict(list)
        self._orders: dict[tuple[int, frozenset[Variable]], tuple[int, ...]] = {}

        needs = {at: self._needs(rule) for at, rule in enumerate(program.rules) if not rule.unsupported}
        uses = Counter(mark for marks in needs.values() for mark in marks)
        for number, marks in needs.items():
            head, mark = program.rules[number].head.predicate, min(marks, key=uses.__getitem__, default=None)
            self._filed[head][mark].append(number)
            self._by_mark[mark].append(number)
            if mark and marks[mark] in program.derived:
                self._under_derived[head].append(number)

    def _needs(self, rule: Rule) -> dict[Mark, str]:
        """Each with the predicate of its atom."""
        atoms = (it for it in rule.body if isinstance(it, Atom) and it.predicate not in self._stated)
        return {mark: atom.predicate for atom in atoms for mark in marks_of(atom)}

    def near_rules(self, predicate: str, marks: Set[Mark]) -> list[int]:
        """The rules for the predicate, without those that cannot apply to facts with only these marks."""
        filed = self._filed.get(predicate, {})
        present = [it for it in filed if it in marks] if len(filed) < len(marks) else marks
        return sorted(number for mark in (None, *present) for number in filed.get(mark, ()))

    def rules_with(self, marks: Iterable[Mark]) -> Iterator[int]:
        """The rules for any predicate that are filed under these marks."""
        return (number for mark in marks for number in self._by_mark.get(mark, ()))

    def far_rules(self, predicate: str) -> list[int]:
        """All other rules that could apply once more facts are derived, and perhaps some near ones."""
        return self._under_derived.get(predicate, [])

    def states(self, fact: Atom) -> bool:
        return bool(self.facts.answers(AtomPattern(fact.predicate, fact.arguments)))

    def supplies(self, predicate: str) -> bool:
        """Whether the program itself can give facts of this predicate."""
        return predicate in self.program.derived or predicate in self._stated

    def order(self, number: int, bound: Iterable[Variable]) -> tuple[int, ...]:
        key = number, frozenset(bound)
        if key not in self._orders:
            self._orders[key] = self.order_of(self.program.rules[number].body, key[1])
        return self._orders[key]

    def order_of(self, body: Sequence[Literal], bound: Iterable[Variable]) -> tuple[int, ...]:
        """In which order to match a body. Atoms come first, so that no computed value leads to a question."""
        known: set[Term] = set(bound)

        def cost(position: int) -> tuple[int, bool, int]:
            literal = body[position]
            missing = len(unknowns(literal, known))
            if isinstance(literal, Atom):
                is_loose = 0 < missing == len(literal.arguments)
                rank = 2 if isinstance(literal.predicate, Implication) and missing else int(is_loose)
                return rank, literal.predicate in self.program.derived, missing
            return 3 if is_computable(literal, known) else 4, False, missing

        order, remaining = [], list(range(len(body)))
        while remaining:
            order.append(min(remaining, key=cost) if len(remaining) > 1 else remaining[0])
            remaining.remove(order[-1])
            known.update(body[order[-1]].arguments)
        return tuple(order)


def marks_of(atom: Atom) -> list[Mark]:
    return [atom.predicate, *(term for term in atom.arguments if isinstance(term, Constant))]
