"""Programs, rules and facts from text."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib import import_module
from pathlib import PurePath
from typing import Any

from msoc.datalog.builtins import evaluate_or_spell
from msoc.datalog.literals import operands_of, parts_in, variables_in, with_operands
from msoc.datalog.lowering import lower
from msoc.datalog.nemo import reader as nemo_reader
from msoc.datalog.nemo import syntax as nemo_syntax
from msoc.datalog.nemo.terms import TermReader
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Dialect, Program, Rule, WrittenRule, named
from msoc.datalog.records import is_record
from msoc.datalog.scoping import with_wildcards
from msoc.datalog.statements import refuse
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Builtin,
    Call,
    Constant,
    Expression,
    Literal,
    Negation,
    Wildcard,
    WrittenAtom,
)
from msoc.datalog.values import Undefined
from msoc.datalog.words import with_word_size
from msoc.errors import InputError, Source, Span
from msoc.text import read_source, refuse_json

_DECLARATION = re.compile(r'^[ \t]*+(?:\.(?:decl|type|comp)[ \t]|[#.]include[ \t]*+["<])', re.MULTILINE)


def load_program(path: str | os.PathLike[str], *, options: EngineOptions = NO_OPTIONS) -> Program:
    return parse_program(read_program_file(path), options=options)


def read_program_file(path: str | os.PathLike[str]) -> Source:
    if PurePath(path).suffix == ".mso":
        raise InputError(f"{path} is a spec, but a program (.rls or .dl) was expected")
    source = read_source(path)
    refuse_json(source, "a program")
    return source


def parse_program(
    source: Source,
    dialect: Dialect | None = None,
    *,
    start: int = 0,
    end: int | None = None,
    options: EngineOptions = NO_OPTIONS,
) -> Program:
    """The program in `source.text[start:end]`. Without a dialect, its name and its text tell."""
    refuse_json(source, "a program")
    if (dialect or dialect_of(source, start, end)) is Dialect.SOUFFLE:
        from msoc.datalog.souffle import reader as souffle_reader

        return with_word_size(souffle_reader.read_program(source, start, end, options), options.word_size)
    return nemo_reader.read_program(source, start, end, options.parameters)


@cache
def _trace_syntax(dialect: Dialect) -> Any:
    """The module that reads what this engine prints. It is loaded only when that engine is met."""
    return import_module(f"msoc.datalog.{dialect.value}.trace")


def dialect_of(source: Source, start: int = 0, end: int | None = None) -> Dialect:
    suffix = PurePath(source.name).suffix.lower()
    declares = suffix != ".rls" and _DECLARATION.search(source.text, start, end or len(source.text))
    return Dialect.SOUFFLE if declares or suffix == ".dl" else Dialect.NEMO


@lru_cache(maxsize=4096)
def parse_rule(text: str, dialect: Dialect = Dialect.NEMO) -> tuple[Rule, ...]:
    """A rule as a trace prints it: one `Rule` for each head. They are named `1`, or `1.1`, `1.2`, …"""
    alternatives = _trace_syntax(dialect).read_rule(Source("rule", text))
    return tuple(named([rule for written in alternatives for rule in lower(written)], "1"))


def parse_fact(text: str, dialect: Dialect = Dialect.NEMO) -> Literal:
    """A fact or a built-in leaf, as a trace prints it."""
    source = Source("fact", text)
    literal: WrittenAtom | Builtin = _trace_syntax(dialect).read_literal(source)
    # An aggregate in any place but the right of an equality is the opaque constant for its value.
    aggregates = (part for part in parts_in(operands_of(literal)) if isinstance(part, Aggregate))
    if local := variables_in(literal.operands if isinstance(literal, Negation) else aggregates):
        literal = with_wildcards(literal, local)
    if isinstance(literal, WrittenAtom):
        return Atom(literal.predicate, tuple([_constant(part, source, dialect) for part in literal.operands]))
    if isinstance(literal, Negation):
        return with_operands(literal, lambda it: it if _is_open(it) else _constant(it, source, dialect))
    if variables_in(literal.arguments):
        refuse("a fact cannot have variables", _whole(source))
    return literal


def parse_constant(
    text: str, dialect: Dialect = Dialect.NEMO, prefixes: Mapping[str, str] | None = None, base: str = ""
) -> Constant:
    """As a trace prints it or, given a program's prefixes (even none), as that program would write it."""
    source = Source("constant", text)
    if prefixes is None:
        return _constant(_trace_syntax(dialect).read_term(source), source, dialect)
    term = nemo_syntax.PROGRAM.parse(source, "lone_term").children[0]
    return _constant(TermReader(source, prefixes, base).expression(term), source, dialect)


def parse_atom(text: str, program: Program) -> Atom:
    """A goal such as `r(a, ?y)`, in Nemo's syntax and with the program's prefixes."""
    source = Source("goal", text.strip().removesuffix("."))
    tree = nemo_syntax.PROGRAM.parse(source, "lone_term")
    atom = TermReader(source, program.prefixes, program.base).atom(tree.children[0])
    operands = (
        _constant(part, source, program.dialect) if isinstance(part, Call) else part for part in atom.operands
    )
    return lower(WrittenRule((WrittenAtom(atom.predicate, tuple(operands)),), ()))[0].head


def _constant(expression: Expression, source: Source, dialect: Dialect) -> Constant:
    if isinstance(expression, Constant):
        return expression
    if isinstance(expression, Wildcard) or variables_in([expression]):
        refuse("expected a constant, but found a variable", _whole(source))
    try:
        return evaluate_or_spell(expression, dialect)
    except Undefined:
        refuse("this has no value", _whole(source))


def _is_open(expression: Expression) -> bool:
    """Whether it is `_`, or a record with one."""
    is_pattern = (
        isinstance(expression, Call) and is_record(expression) and any(map(_is_open, expression.operands))
    )
    return is_pattern or isinstance(expression, Wildcard)


def _whole(source: Source) -> Span:
    return Span(source, 0, len(source.text))
