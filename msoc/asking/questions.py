"""A FACT as a user asks for it, and the facts that it stands for."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from msoc.asking.joins import Joins
from msoc.asking.model import Fact, Model
from msoc.asking.nearest import first_in_order, nearest
from msoc.datalog.arities import arities
from msoc.datalog.builtins import evaluate
from msoc.datalog.load import parse_atom, parse_fact
from msoc.datalog.lowering import lower
from msoc.datalog.nemo import syntax
from msoc.datalog.notation import NemoTrace
from msoc.datalog.parsing import items, kind_of
from msoc.datalog.program import Dialect, Program, Rule, WrittenRule
from msoc.datalog.terms import Atom, Constant, Term, Variable, Wildcard, WrittenAtom
from msoc.datalog.values import Text, Undefined, Unknown, constant_of, known_value, unescape
from msoc.errors import Diagnostic, InputError, Rejected, Source, Span, suggestion
from msoc.formats.drawing.printable import counted, printable
from msoc.formats.drawing.spelling import as_program_reads, spelling_of
from msoc.kernels.jit import Longs

NEAREST = 5
_ODD_VALUE = re.compile(r'[<"].*\)\.?$', re.DOTALL)
_SEPARATED = re.compile(r'(?:""".*?"""+|"(?:[^"\\]|\\.)*"|<[^\s>]*>|[^;])+')


class Question(NamedTuple):
    text: str
    readings: tuple[Rule, ...]
    """As a program would mean the text, and as msoc prints facts. The first that has facts counts.

    The head is what is asked. The body has an equality for each record with a variable in it.
    """
    error: InputError | None = None
    """Why the text cannot be parsed. It may still be what msoc prints for a value that has no spelling."""

    @classmethod
    def of(cls, fact: Atom, program: Program) -> Question:
        _require_known(fact, program, None)
        return cls(spelling_of(program).literal(fact), (Rule("", fact, ()),))

    @property
    def atom(self) -> Atom:
        return self.readings[0].head

    @property
    def _heads(self) -> list[Atom]:
        return [reading.head for reading in self.readings]

    @property
    def shown(self) -> str:
        return printable(self.text)

    @property
    def is_ground(self) -> bool:
        return all(isinstance(term, Constant) for term in self.atom.arguments)

    def facts(self, joins: Joins, limit: int | None = None) -> tuple[list[Fact], int]:
        """The first facts that fit, and how many do."""
        model = joins.model
        for predicate, rows in self._rows(joins):
            if len(rows):
                table = model.table(predicate)
                return (first_in_order(model, table, rows, limit) + table.first).tolist(), len(rows)
        if self.error:
            raise self.error
        return [], 0

    def loosened(self) -> list[Atom]:
        """One pattern for each argument, which it leaves open."""
        terms = self.atom.arguments
        patterns = (
            tuple(
                it if isinstance(it, Constant) and at != free else Variable(str(at))
                for at, it in enumerate(terms)
            )
            for free in range(len(terms) or 1)
        )
        return [Atom(self.atom.predicate, pattern) for pattern in dict.fromkeys(patterns)]

    def denial(self, model: Model | None, *, is_whole: bool = True) -> Rejected:
        """Says that the answer is no. With a model, it names the nearest facts."""
        message = f"{self.shown} does not hold" if self.is_ground else f"no fact matches {self.shown}"
        if model is None:
            return Rejected(message)
        spelling, notes = spelling_of(model.program), list[str]()
        if (fact := model.find(self.atom, superseded=True)) is not None and model.is_superseded(fact):
            notes += ["it was derived, and then gave way to a better fact"] * self.is_ground
        if facts := nearest(model, self.atom, NEAREST):
            notes += [
                "the nearest facts that hold:",
                *(f"  {printable(spelling.literal(it))}" for it in facts),
            ]
        elif is_whole:
            notes += [f"`{printable(spelling.predicate(self.atom.predicate))}` has no facts at all"]
        return Rejected(Diagnostic(message, notes=(*notes, "`why-not` shows what is missing")))

    def _rows(self, joins: Joins) -> Iterator[tuple[str, Longs]]:
        model = joins.model
        for reading in () if self.error else self.readings:
            rows = model.rows_like(reading.head)
            if reading.body and len(rows):
                query = joins.query((reading.head, *reading.body))
                slot, first = query.lookups[0].fact_slot, query.lookups[0].table.first
                rows = np.array([frame[slot] - first for frame in query.frames({})], np.int64)
            yield reading.head.predicate, rows
        if self.error or ("\\" in self.text and not any(map(model.has_values_of, self._heads))):
            yield self.atom.predicate, self._rows_printed_so(model)

    def _rows_printed_so(self, model: Model) -> Longs:
        table, text = model.table(self.atom.predicate), self.text.removesuffix(".")
        rows, found = table.rows[: table.held], list[int]()
        values = np.unique(rows).tolist()
        for spelling in (spelling_of(model.program), NemoTrace()):
            spelt = {it: spelling.constant(model.values.constant(it)) for it in values}
            occurring = [it for it, value in spelt.items() if value in text or printable(value) in text]
            for row in np.flatnonzero(np.isin(rows, occurring).all(axis=1)).tolist():
                printed = spelling.literal(model.atom(table.first + row))
                found += [row] * (text in (printed, printable(printed)))
        return np.unique(np.array(found, np.int64))


def separated(line: str) -> list[str]:
    """Nemo's lists of facts to trace have semicolons between them."""
    parts = _SEPARATED.findall(line) if re.search(r"\)\s*;", line) else [line]
    return [part.strip() for part in parts if part.strip()]


def spelt_predicates(program: Program) -> list[str]:
    return list(map(spelling_of(program).predicate, _predicates(program)))


def parse_question(
    text: str, program: Program, prefixes: Mapping[str, str] = {}, *, may_be_name: bool = False
) -> Question:
    """`prefixes` come on top of the program's. With `may_be_name`, a predicate stands for all its facts."""
    text = text.strip()
    if may_be_name and "(" not in text:
        if anything := _any_fact_of(f"{text}(", program):
            return Question(text, (anything,))
        notes = suggestion(text, spelt_predicates(program))
        raise InputError(Diagnostic(f"the program has no predicate `{printable(text)}`", notes=notes))
    printed = _as_printed(text, program)
    try:
        written = _as_written(as_program_reads(text, prefixes, program.dialect), program)
    except InputError as error:
        if printed:
            return Question(text, printed)
        if (anything := _any_fact_of(text, program)) and _ODD_VALUE.search(text):
            return Question(text, (anything,), error)
        raise
    unescaped = replace(written, head=written.head.substitute(_unescaped))
    others = (it for it in (unescaped, *printed) if it.head.predicate == written.head.predicate)
    return Question(
        text, tuple(dict.fromkeys([written, *(others if program.dialect is Dialect.NEMO else ())]))
    )


def _as_written(text: str, program: Program) -> Rule:
    if program.dialect is Dialect.SOUFFLE:
        from msoc.datalog.souffle.goals import parse_goal

        return _reading(parse_goal(text, program))
    span = Span(Source("goal", text), 0, len(text))
    atom = parse_atom(text, program).substitute(lambda term: _without_parameter(term, program, span))
    _require_known(atom, program, span)
    return Rule("", _with_nulls(atom, text) if "_:" in text else atom, ())


def _as_printed(text: str, program: Program) -> tuple[Rule, ...]:
    """As in the `msoc` format. For Soufflé, only its floats and branches differ from what it reads."""
    is_souffle = program.dialect is Dialect.SOUFFLE
    if is_souffle and "<" not in text:
        return ()
    with suppress(InputError):
        if isinstance(fact := parse_fact(text.removesuffix(".")), Atom):
            _require_known(fact, program, None)
            if is_souffle or all(known_value(term) is not None for term in fact.arguments):
                return (Rule("", fact, ()),)
    return ()


def _any_fact_of(text: str, program: Program) -> Rule | None:
    spelling = spelling_of(program)
    for predicate, arity in _predicates(program).items():
        if text.startswith((f"{spelling.predicate(predicate)}(", f"{predicate}(")):
            return _reading(WrittenAtom(predicate, (Wildcard(),) * (arity or 0)))
    return None


def _unescaped(term: Term) -> Term:
    """In Nemo's programs a backslash is a plain character, but msoc prints a line break with one."""
    value = known_value(term)
    return constant_of(replace(value, content=unescape(value.content))) if isinstance(value, Text) else term


def _without_parameter(term: Term, program: Program, span: Span) -> Term:
    if not (isinstance(term, Variable) and term.name.startswith("$")):
        return term
    if (value := program.parameters.get(term.name)) is not None:
        with suppress(Undefined, Unknown):
            return evaluate(value, program.dialect)
    raise InputError(Diagnostic(f"the program gives the parameter `{term.name}` no value", span))


def _with_nulls(atom: Atom, text: str) -> Atom:
    """`_:7` is the null that a proof shows so. In a program it would be a name."""
    (call,) = items(syntax.PROGRAM.parse(Source("goal", text.removesuffix(".")), "lone_term"))
    terms = (
        Constant(str(node)) if kind_of(node) == "BLANK" and str(node)[2:].isdecimal() else term
        for node, term in zip(items(items(call)[1]), atom.arguments, strict=True)
    )
    return Atom(atom.predicate, tuple(terms))


def _reading(atom: WrittenAtom) -> Rule:
    return replace(lower(WrittenRule((atom,), ()))[0], written=None)


def _predicates(program: Program) -> dict[str, int | None]:
    """With their arities. An import alone does not tell one."""
    declared = {name: len(types) for name, types in program.column_types.items()}
    return declared or {**dict.fromkeys(program.imported), **arities(program)}  # type: ignore[return-value]


def _require_known(atom: Atom, program: Program, span: Span | None) -> None:
    known, spell = _predicates(program), spelling_of(program).predicate
    name = spell(atom.predicate)
    if atom.predicate not in known:
        notes = suggestion(name, map(spell, known))
        raise InputError(Diagnostic(f"the program has no predicate `{name}`", span, notes))
    if (arity := known[atom.predicate]) not in (None, len(atom.arguments)):
        message = f"`{name}` has {counted(arity or 0, 'argument')}, not {len(atom.arguments)}"
        raise InputError(Diagnostic(message, span))
