"""Which premises a step takes a value from. Only the rule says so, since values may be equal by chance."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msoc.datalog.literals import operands_of, parts_in
from msoc.datalog.program import Rule
from msoc.datalog.records import is_record
from msoc.datalog.terms import Aggregate, Atom, Call, Comparison, Expression, Literal, Variable
from msoc.union_find import UnionFind


class SharedPart(NamedTuple):
    """A part of the head that a premise has too. A part is `2/` for an argument, `2/0/` for its field."""

    head: str
    premise: int
    part: str


def only_packs(literal: Literal) -> bool:
    """Whether it only makes or opens a record. Its leaf would read `[1, 2] = [1, 2]`, so none is drawn."""
    if not (isinstance(literal, Comparison) and literal.operator == "="):
        return False
    terms = [part for part in parts_in(operands_of(literal)) if isinstance(part, Call | Aggregate)]
    return bool(terms) and all(map(is_record, terms))


def links_of(rule: Rule) -> list[SharedPart]:
    """To the premises that are drawn. A variable that no atom binds comes from its equalities."""
    variables, drawn = _Variables(rule), [literal for literal in rule.body if not only_packs(literal)]
    sources: dict[Variable, list[tuple[int, str]]] = defaultdict(list)
    for premise, literal in enumerate(drawn):
        if isinstance(literal, Atom):
            for part, variable in variables.parts(literal):
                sources[variable].append((premise, part))
    computed: dict[Variable, list[tuple[int, str]]] = defaultdict(list)
    for premise, side, _ in _equalities(drawn):
        computed[variables.find(side)].append((premise, ""))
    return [
        SharedPart(head, *source)
        for head, variable in variables.parts(rule.head)
        for source in sources.get(variable) or computed[variable]
    ]


def carried(links: Iterable[SharedPart], parts: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The premises, and their parts, that these parts of the head come from. `model.js` does the same."""
    for link in links:
        for part in parts:
            if part.startswith(link.head):
                yield link.premise, link.part + part[len(link.head) :]
            elif link.head.startswith(part):
                yield link.premise, link.part


class _Variables(UnionFind[Variable]):
    """A rule's variables as its equalities join them, with the fields of those that are records."""

    def __init__(self, rule: Rule) -> None:
        super().__init__()
        equalities = list(_equalities(rule.body))
        for _, side, other in equalities:
            if isinstance(other, Variable):
                self.join(side, other)
        self._records: dict[Variable, list[Call]] = defaultdict(list)
        for _, side, other in equalities:
            if isinstance(other, Call) and is_record(other):
                self._records[self.find(side)].append(other)

    def parts(self, atom: Atom) -> Iterator[tuple[str, Variable]]:
        return self._parts("", atom.arguments, frozenset())

    def _parts(
        self, outer: str, terms: Iterable[Expression], around: frozenset[Variable]
    ) -> Iterator[tuple[str, Variable]]:
        for position, term in enumerate(terms):
            part = f"{outer}{position}/"
            if isinstance(term, Call) and is_record(term):
                yield from self._parts(part, term.operands, around)
            elif isinstance(term, Variable) and (variable := self.find(term)) not in around:
                yield part, variable
                for record in self._records[variable]:
                    yield from self._parts(part, record.operands, around | {variable})


def _equalities(body: Iterable[Literal]) -> Iterator[tuple[int, Variable, Expression]]:
    """Each side of an equality that is a variable, with the premise's position and the other side."""
    for premise, literal in enumerate(body):
        if isinstance(literal, Comparison) and literal.operator == "=":
            for side, other in ((literal.left, literal.right), (literal.right, literal.left)):
                if isinstance(side, Variable):
                    yield premise, side, other
