"""The relations that `why` adds to a program, so that Soufflé can explain any fact.

Its `explain` command can name only natural numbers and symbols without quotes. So each answer gets a key,
made of the machine words of its values, and the key is explained. For `path("a", _)`:

    asked0(0, "a").
    answer0(tag, x0, x1) :- asked0(tag, x0), path(x0, x1).
    keyed0(cat(to_string(tag), " ", to_string(ord(x0)), …), x0, x1) :- answer0(tag, x0, x1).
    why(key) :- keyed0(key, x0, x1).

Questions that give the same arguments of one relation share these rules, however many they are. Under magic
sets `asked0` directs the evaluation. The tag keeps Soufflé from optimising `answer0` away.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from typing import NamedTuple

from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.records import parts_of, unknown_record
from msoc.datalog.souffle.declarations import Column, Declarations, Relation
from msoc.datalog.souffle.goals import spell
from msoc.datalog.terms import Atom, Constant, Variable
from msoc.engines.questions import Question
from msoc.engines.rounding import rounded, rounded_fact
from msoc.proofs.merge import merge
from msoc.proofs.model import Explanation
from msoc.proofs.origins import renumbered


@dataclass(frozen=True)
class Helper:
    """For the questions about one relation that give the same arguments."""

    stem: str
    number: int
    relation: str
    types: tuple[str, ...]
    given: tuple[int, ...]
    values: Sequence[tuple[Constant, ...]]

    def name(self, role: str) -> str:
        return f"{self.stem}{role}{self.number}"

    @property
    def rule(self) -> Rule:
        tag, *variables = map(Variable, ["tag", *(f"x{at}" for at in range(len(self.types)))])
        asked = Atom(self.name("asked"), (tag, *(variables[at] for at in self.given)))
        head = Atom(self.name("answer"), (tag, *variables))
        return Rule(head.predicate, head, (asked, Atom(self.relation, tuple(variables))))

    @property
    def facts(self) -> list[Atom]:
        return [Atom(self.name("asked"), (Constant(str(self.number)), *values)) for values in self.values]

    @property
    def columns(self) -> dict[str, tuple[str, ...]]:
        """The types of the relations that a proof shows."""
        given = (self.types[at] for at in self.given)
        return {self.name("asked"): ("number", *given), self.name("answer"): ("number", *self.types)}

    def lines(self) -> Iterator[str]:
        for name, types in {**self.columns, self.name("keyed"): ("symbol", *self.types)}.items():
            yield f".decl {name}({', '.join(f'c{at}: {it}' for at, it in enumerate(types))})"
        for fact, values in zip(self.facts, self.values, strict=True):
            yield f"{fact.predicate}({', '.join([str(self.number), *map(spell, values)])})."
        answer, *body = (show_literal(it, Dialect.SOUFFLE) for it in (self.rule.head, *self.rule.body))
        variables = "".join(f", x{at}" for at in range(len(self.types)))
        words = "".join(f', " ", to_string(ord(x{at}))' for at in range(len(self.types)))
        yield f"{answer} :- {', '.join(body)}."
        yield f'{self.name("keyed")}(cat(to_string(tag), ""{words}){variables}) :- {answer}.'
        yield f"{self.stem}why(key) :- {self.name('keyed')}(key{variables})."


class RecordColumn(NamedTuple):
    """A column of given facts. A proof shows only the numbers of its records, so a relation pairs the two."""

    name: str
    relation: str
    types: tuple[str, ...]
    column: int

    @property
    def columns(self) -> tuple[str, str]:
        return "number", self.types[self.column]

    def lines(self) -> Iterator[str]:
        arguments = ", ".join("r" if at == self.column else "_" for at in range(len(self.types)))
        yield f".decl {self.name}(n: number, r: {self.types[self.column]})"
        yield f"{self.name}(ord(r), r) :- {self.relation}({arguments})."


def record_columns(program: Program, relations: Set[str], stem: str) -> list[RecordColumn]:
    """The fields of all other records follow from these, by the rules."""
    declared = declarations_of(program)
    given = relations & (program.imported | {fact.predicate for fact in program.facts})
    places = (
        (relation, declared.columns[relation], column)
        for relation in sorted(given)
        for column, kind in enumerate(program.column_types[relation])
        if kind == "record"
    )
    return [RecordColumn(f"{stem}records{number}", *place) for number, place in enumerate(places)]


def helpers_for(questions: Sequence[Question], program: Program, stem: str) -> list[Helper]:
    groups: defaultdict[tuple[str, tuple[int, ...]], dict[tuple[Constant, ...], None]] = defaultdict(dict)
    for question in questions:
        given = {at: term for at, term in enumerate(question.atom.arguments) if isinstance(term, Constant)}
        groups[question.atom.predicate, tuple(given)][tuple(given.values())] = None
    return [
        Helper(stem, number, relation, declarations_of(program).columns[relation], given, list(values))
        for number, ((relation, given), values) in enumerate(groups.items())
    ]


def with_helpers(
    program: Program, helpers: Sequence[Helper], records: Iterable[Sequence[Constant]]
) -> Program:
    """The program under which the answers are derived. The author's rules keep their numbers.

    `records` are the rows of the record columns.
    """
    declared = declarations_of(program)
    relations, primitives = dict(declared.relations), dict(program.column_types)
    for helper in helpers:
        for name, types in helper.columns.items():
            columns = tuple(Column(f"c{at}", it) for at, it in enumerate(types))
            relations[name] = Relation(columns, frozenset(), relations[helper.relation].span)
            primitives[name] = tuple(declared.primitive(it) or "symbol" for it in types)
    numbered = {
        (len(parts_of(record) or ()), unknown_record(int(number.text))): rounded(record)
        for number, record in records
    }
    return replace(
        program,
        rules=(*program.rules, *(helper.rule for helper in helpers)),
        facts=(*program.facts, *(rounded_fact(fact) for helper in helpers for fact in helper.facts)),
        column_types=primitives,
        declarations=replace(declared, relations=relations, numbered_records=numbered),
    )


def declarations_of(program: Program) -> Declarations:
    assert program.declarations
    return program.declarations


def without_helpers(explanation: Explanation, program: Program) -> Explanation:
    """Each output proof starts at the last premise of its answer, which is the fact that was asked for."""
    proofs = explanation.output
    roots = proofs.children[proofs.child_start[proofs.roots + 1] - 1]
    citations = proofs.citations[: len(program.rules)]
    output, new_number = merge(proofs.replaced(roots=roots, program=program, citations=citations))
    origins = None if explanation.origins is None else renumbered(explanation.origins, new_number)
    return replace(explanation, output=output, origins=origins)
