"""The front end's passes, in their order."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from msoc.datalog.load import parse_program
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Dialect, Program
from msoc.datalog.words import with_word_size
from msoc.errors import Diagnostic, InputError, Source, Span
from msoc.mso.spec.components import Components
from msoc.mso.spec.core import Formula, Query, Spec
from msoc.mso.spec.formulas import Expansion, Lowering
from msoc.mso.spec.macros import in_order_of_use
from msoc.mso.spec.parser import parse_formula, parse_statements
from msoc.mso.spec.problems import Problems
from msoc.mso.spec.syntax import ProgramStatement, Statements
from msoc.mso.spec.vocabulary import Vocabulary, unquoted
from msoc.text import read_source, refuse_json

Reader = Callable[[str], Source]


def load_spec(path: str | os.PathLike[str], *, options: EngineOptions = NO_OPTIONS) -> Spec:
    if Path(path).suffix in (".rls", ".dl"):
        note = "`msoc explain ORIGINAL PROOF` takes a program, and needs no spec"
        raise InputError(Diagnostic(f"{path} is a program, but a spec (.mso) was expected", notes=(note,)))
    return parse_spec(read_source(path), options=options)


def parse_spec(text: Source, read: Reader | None = None, *, options: EngineOptions = NO_OPTIONS) -> Spec:
    """`read` gets the path of a program as it is written. By default that is relative to `text.name`."""
    refuse_json(text, "a spec")
    problems = Problems()
    statements = parse_statements(text, problems)
    loader = ProgramLoader(
        read or (lambda path: read_source(Path(text.name).parent / path)), options, problems
    )
    programs = loader.load_all(statements)
    if not problems:
        for role in sorted({"source", "target"} - programs.keys()):
            note = f'write `{role} {{ … }}` or `{role} "program.rls";`'
            problems.add(f"{text.name}: the spec has no {role} program", None, note)
    problems.raise_any()

    source, target = (Vocabulary(programs[role], role, problems) for role in ("source", "target"))
    outputs = frozenset(predicate for name in statements.outputs for predicate in source.predicates(name))
    lowering = Lowering(source, in_order_of_use(statements.definitions, problems), problems)
    components = Components(source, target, lowering, problems).lower(statements.components)
    problems.raise_any()
    accepted = outputs or source.program.derived
    return Spec(source.program, target.program, accepted, components, text, loader.files, options)


def parse_query(spec: Spec, text: str) -> Query:
    """A formula over the spec's source program. It may use the spec's macros."""
    problems = Problems()
    written = parse_formula(Source("<query>", text))
    macros = in_order_of_use(parse_statements(spec.text, problems).definitions, problems)
    source = Vocabulary(spec.source, "source", problems)
    lowering = Lowering(source, macros, problems)
    free = lowering.inference.check_open(written)
    for name in free:
        if name.is_set:
            note = f"a query's answers are tuples of elements: bind it, as in `exists {name.text}. …`"
            problems.add(f"the set variable `{name.text}` is free", name.span, note)
        else:
            source.warn_if_constant(name, "`const[{constant}](d)`, and `d` in its place")
    query = Query(lowering.variables(free), lowering.formula(written, Expansion()))
    problems.raise_any()
    return query


def parse_sentence(program: Program, text: str) -> Formula:
    """A formula without free variables, about the proofs of this program."""
    problems = Problems()
    written = parse_formula(Source("<formula>", text))
    lowering = Lowering(Vocabulary(program, "source", problems), in_order_of_use([], problems), problems)
    for name in lowering.inference.check_open(written):
        note = f"say whether it is meant for some or for all, as in `exists {name.text}. …`"
        problems.add(f"the variable `{name.text}` is free", name.span, note)
    problems.raise_any()
    sentence = lowering.formula(written, Expansion())
    problems.raise_any()
    return sentence


class ProgramLoader:
    def __init__(self, read: Reader, options: EngineOptions, problems: Problems) -> None:
        self.files: dict[str, Source] = {}
        self._read = read
        self._options = options
        self._problems = problems

    def load_all(self, statements: Statements) -> dict[str, Program]:
        programs = {}
        for statement in statements.programs:
            role = statement.role
            if role.text in programs:
                self._problems.add(f"the spec has a {role.text} program already", role.span)
                continue
            with self._problems.collecting(role.span):
                programs[role.text] = self._load(statement)
        return programs

    def _load(self, statement: ProgramStatement) -> Program:
        content = statement.content
        if isinstance(content, Span):
            block, options = content, self._options
            program = parse_program(
                block.source, Dialect.NEMO, start=block.start, end=block.end, options=options
            )
            if not statement.is_souffle:
                return program
            program = replace(program, dialect=Dialect.SOUFFLE)
            return with_word_size(program, options.word_size)
        path = unquoted(content.text)
        if path not in self.files:
            self.files[path] = self._read(path)
        return parse_program(
            self.files[path], Dialect.SOUFFLE if path.endswith(".dl") else None, options=self._options
        )
