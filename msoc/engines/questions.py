"""A FACT as a user asks for it, and the facts that it stands for."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from msoc.datalog.arities import arities
from msoc.datalog.builtins import evaluate, holds, solve
from msoc.datalog.load import parse_atom
from msoc.datalog.lowering import lower
from msoc.datalog.matching import instance, match
from msoc.datalog.nemo import syntax
from msoc.datalog.parsing import items, kind_of
from msoc.datalog.program import Dialect, Program, Rule, WrittenRule
from msoc.datalog.terms import Atom, Comparison, Constant, Term, Variable, Wildcard, WrittenAtom
from msoc.datalog.values import Undefined, Unknown
from msoc.engines.table import Table
from msoc.errors import Diagnostic, InputError, Rejected, Source, Span, suggestion
from msoc.formats.drawing.printable import counted, printable
from msoc.formats.drawing.spelling import spelling_of

NEAREST = 5


class Question(NamedTuple):
    text: str
    rule: Rule
    """Its head is what is asked. Its body has an equality for each record with a variable in it."""

    @property
    def atom(self) -> Atom:
        return self.rule.head

    @property
    def is_ground(self) -> bool:
        return all(isinstance(term, Constant) for term in self.atom.arguments)

    def matches(self, table: Table, limit: int) -> tuple[list[Atom], int]:
        """The first facts that fit, and how many do."""
        rows = table.in_order(table.rows_like(self.atom.arguments))
        if not self.rule.body:
            return [table.fact(row) for row in rows[: min(limit, len(rows))]], len(rows)
        facts = list(filter(self._has_records_of, map(table.fact, rows)))
        return facts[: min(limit, len(facts))], len(facts)

    def loosened(self) -> list[Question]:
        """One question for each argument, which it leaves open."""
        predicate, terms = self.atom.predicate, self.atom.arguments
        patterns = [
            tuple(
                it if isinstance(it, Constant) and at != free else Wildcard() for at, it in enumerate(terms)
            )
            for free in range(len(terms))
        ]
        return [_question(self.text, WrittenAtom(predicate, pattern)) for pattern in dict.fromkeys(patterns)]

    def denial(self, program: Program, table: Table | None) -> Rejected:
        """Says that the answer is no. With a table, it names the nearest facts."""
        spelling, text = spelling_of(program), printable(self.text)
        message = f"{text} does not hold" if self.is_ground else f"no fact matches {text}"
        if table is None:
            return Rejected(message)
        if not len(table):
            note = f"`{printable(spelling.predicate(table.predicate))}` has no facts at all"
            return Rejected(Diagnostic(message, notes=(note,)))
        nearest = table.nearest(self.atom.arguments, NEAREST)
        notes = ("the nearest facts that hold:", *(f"  {printable(spelling.literal(it))}" for it in nearest))
        return Rejected(Diagnostic(message, notes=notes))

    def _has_records_of(self, fact: Atom) -> bool:
        binding = solve(self.rule, match(self.atom, fact) or {}, Dialect.SOUFFLE)
        if len(binding) < len(self.rule.variables):
            return False
        tests = (instance(it, binding) for it in self.rule.body if isinstance(it, Comparison))
        return all(holds(test, Dialect.SOUFFLE) for test in tests)


def parse_question(text: str, program: Program) -> Question:
    text = text.strip()
    if program.dialect is Dialect.SOUFFLE:
        from msoc.datalog.souffle.goals import parse_goal

        return _question(text, parse_goal(text, program))
    span = Span(Source("goal", text), 0, len(text))
    atom = parse_atom(text, program).substitute(lambda term: _without_parameter(term, program, span))
    _require_known(atom, program, span)
    return Question(text, Rule("", _with_nulls(atom, text) if "_:" in text else atom, ()))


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


def _question(text: str, atom: WrittenAtom) -> Question:
    return Question(text, replace(lower(WrittenRule((atom,), ()))[0], written=None))


def _require_known(atom: Atom, program: Program, span: Span) -> None:
    """An import alone does not tell its arity."""
    known, spell = {**dict.fromkeys(program.imported), **arities(program)}, spelling_of(program).predicate
    name = spell(atom.predicate)
    if atom.predicate not in known:
        notes = suggestion(name, map(spell, known))
        raise InputError(Diagnostic(f"the program has no predicate `{name}`", span, notes))
    if (arity := known[atom.predicate]) not in (None, len(atom.arguments)):
        message = f"`{name}` has {counted(arity or 0, 'argument')}, not {len(atom.arguments)}"
        raise InputError(Diagnostic(message, span))
