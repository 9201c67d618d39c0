"""What a Soufflé program says of its relations, as far as its optimiser uses it.

A relation that is no input has only the facts that the program states or derives. So it may be known to be
a copy of another, to have the same rules as another, or to be replaceable by its one rule's body.
"""

from __future__ import annotations

from collections.abc import Sequence

from msoc.datalog.isomorphism import embeddings
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Atom, Variable

MAX_DEPTH = 20
"""How many definitions deep a question is followed."""


class Relations:
    def __init__(self, program: Program) -> None:
        relations = relations_of(program)
        self.definition, self.derivations, self.has = (
            relations.definition,
            relations.derivations,
            relations.has,
        )
        self._same: dict[tuple[str, str], bool] = {}
        self._depth = 0

    def source(self, predicate: str) -> str:
        """The relation that this one is a copy of, or else itself, without the engine's labels."""
        predicate = unlabelled(predicate)
        for _ in range(MAX_DEPTH):
            match self.definition(predicate):
                case [Rule(head=Atom(_, columns), body=[Atom(copied, same)])] if columns == same and len(
                    {term for term in columns if isinstance(term, Variable)}
                ) == len(columns):
                    predicate = copied
                case _:
                    break
        return predicate

    def are_same(self, one: str, other: str) -> bool:
        """Whether both surely have the same facts."""
        pair = one, other = self.source(one), self.source(other)
        if one != other and pair not in self._same and self._depth < MAX_DEPTH:
            self._same[pair] = False  # a recursive pair is given up
            self._depth += 1
            self._same[pair] = self._are_twins(self.definition(one), self.definition(other))
            self._depth -= 1
        return one == other or self._same.get(pair, False)

    def _are_twins(self, ours: Sequence[Rule] | None, theirs: Sequence[Rule] | None) -> bool:
        if ours is None or theirs is None or len(ours) * len(theirs) > 400:
            return False
        return all(
            any(self._is_twin(rule, other) for other in others)
            for rules, others in ((ours, theirs), (theirs, ours))
            for rule in rules
        )

    def _is_twin(self, one: Rule, other: Rule) -> bool:
        ours, theirs = ((Atom("", it.head.arguments), *dict.fromkeys(it.body)) for it in (one, other))
        return len(ours) == len(theirs) and any(embeddings(ours, theirs, same_predicate=self.are_same))
