"""The original program, indexed for the search for templates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msoc.datalog.matching import match
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Constant, Term, Variable


class Question(NamedTuple):
    """An atom with `None` for each argument that may be anything."""

    predicate: str
    values: tuple[Term | None, ...]

    def binding(self, head: Atom) -> dict[Variable, Constant] | None:
        """What the given arguments make of this head's variables, if they fit."""
        given = [pair for pair in zip(head.arguments, self.values, strict=False) if pair[1] is not None]
        pattern, fact = (Atom("", tuple(pair[side] for pair in given)) for side in (0, 1))
        return match(pattern, fact) if len(head.arguments) == len(self.values) else None


class FactIndex:
    """Finds the facts that answer a question. Each pattern of given arguments is indexed on first use."""

    def __init__(self) -> None:
        self._facts: dict[tuple[str, int], list[Atom]] = defaultdict(list)
        self._patterns: dict[tuple[str, int], list[tuple[bool, ...]]] = defaultdict(list)
        self._answers: dict[Question, list[Atom]] = defaultdict(list)

    def add(self, fact: Atom) -> None:
        self._facts[fact.predicate, len(fact.arguments)].append(fact)
        for question in self.questions(fact):
            self._answers[question].append(fact)

    def questions(self, fact: Atom) -> Iterator[Question]:
        """Those that the fact answers, in the patterns used so far."""
        return (_masked(fact, pattern) for pattern in self._patterns[fact.predicate, len(fact.arguments)])

    def answers(self, question: Question) -> list[Atom]:
        relation = question.predicate, len(question.values)
        pattern = tuple(value is not None for value in question.values)
        if pattern not in self._patterns[relation]:
            for fact in self._facts[relation]:
                self._answers[_masked(fact, pattern)].append(fact)
            self._patterns[relation].append(pattern)  # last, as other threads may be asking too
        return self._answers.get(question, [])


def _masked(fact: Atom, pattern: tuple[bool, ...]) -> Question:
    pairs = zip(fact.arguments, pattern, strict=True)
    return Question(fact.predicate, tuple(value if is_given else None for value, is_given in pairs))


class Target:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.rules: dict[str, list[int]] = defaultdict(list)
        """The usable rules for each predicate."""
        self._needs: list[tuple[str, set[str]]] = []
        for index, rule in enumerate(program.rules):
            if not rule.unsupported:
                self.rules[rule.head.predicate].append(index)
                needed = {literal.predicate for literal in rule.body if isinstance(literal, Atom)}
                self._needs.append((rule.head.predicate, needed))
        self._stated = {fact.predicate for fact in program.facts}
        self.facts = FactIndex()
        for fact in program.facts:
            self.facts.add(fact)

    def states(self, fact: Atom) -> bool:
        return bool(self.facts.answers(Question(fact.predicate, fact.arguments)))

    def derivable(self, predicates: Iterable[str]) -> set[str]:
        """The predicates that could have a fact if these had, whatever the arguments."""
        found, size = {*predicates, *self._stated}, -1
        while size < len(found):
            size = len(found)
            for head, needed in self._needs:
                if needed <= found:
                    found.add(head)
        return found
