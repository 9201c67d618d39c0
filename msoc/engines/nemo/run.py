"""One process of Nemo: the author's rules in their order, with an export for each predicate that they need.

Nemo fetches from a SPARQL endpoint only what each rule asks for, and would fetch everything for an export.
So each rule over such an import gets a further head, in which it notes the rows that it used.
"""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from functools import cached_property
from itertools import count, groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from msoc.datalog.binding import bound_variables, fresh_variables
from msoc.datalog.literals import aggregate_of, operands_of, predicates_in, variables_in
from msoc.datalog.lowering import as_written, lower
from msoc.datalog.printing import PROGRAM_NOTATION, show_program
from msoc.datalog.program import Rule, WrittenRule, named
from msoc.datalog.relations import used_by
from msoc.datalog.terms import (
    Atom,
    Call,
    Comparison,
    Constant,
    Negation,
    Term,
    Variable,
    Wildcard,
    WrittenAtom,
)
from msoc.datalog.values import Iri, Text, constant_of, known_value
from msoc.engines.driver import Task, by_predicate, unused_stem
from msoc.engines.loading import Loader
from msoc.engines.nemo import reasoner
from msoc.engines.nemo.fields import SPELLER, may_mislead, write_facts
from msoc.engines.nemo.proofs.placeholders import PLACEHOLDER, nullary_predicates, with_placeholders
from msoc.engines.process import EngineError, engine_error, started
from msoc.engines.tables import Contents, ListedMatches, encoded, is_among, united
from msoc.errors import Diagnostic
from msoc.kernels.jit import Ints2D
from msoc.kernels.symbols import Symbols
from msoc.progress import report

if TYPE_CHECKING:
    from msoc.engines.nemo.driver import NemoDriver

Key = tuple[str, str]
_Literal = WrittenAtom | Comparison | Negation
_INSTALL = "install it with msoc's extra `nemo`, or by itself: pip install nemo-python"
_MISLEADING_IRI = re.compile(r'<[-0-9"_\0]|IRI\(')
_NO_IRI_IN_SPARQL = re.compile(r'[\0-\x20<>"{}|^`\\]')


class NemoRun:
    def __init__(self, driver: NemoDriver, task: Task, folder: Path, needed: Set[str]) -> None:
        self._driver, self._task, self._folder, self._needed = driver, task, folder, needed
        folder.mkdir()
        self._nullary = nullary_predicates(driver.program)
        self._program = program = with_placeholders(driver.program, self._nullary)
        self._names = (f"{unused_stem(driver.program)}{number}" for number in count())
        self._statements = [
            list(rules)
            for _, rules in groupby(enumerate(program.rules), lambda it: it[1].group or it[1].name)
        ]
        self._rules = [[rule for _, rule in statement] for statement in self._statements]
        self._facts = [
            it for it in program.facts if it.predicate in needed and self._bare(it) not in task.removed
        ]
        self._imports = {name: [it.text for it in driver.imports.get(name, ())] for name in sorted(needed)}
        """For each predicate, what follows the `:-` of each import."""
        self._exported: dict[Key, tuple[str, int]] = {}
        """For each table, a predicate and its arity."""
        self._unexported: dict[Key, tuple[str, int]] = {}
        self._listings: list[ListedMatches] = []
        self._remote = {name for name in needed if driver.is_remote(name)} - {*task.replaced, *task.fetched}
        self._supplied: list[Atom] = []
        self.doubts: list[str] = []
        self._supply()

    def has_nulls(self) -> bool:
        imported = (key for key in self._exported if key[1] in self._program.imported)
        return any(b"_:" in self._file(key).read_bytes() for key in imported)

    def export(self, outputs: Iterable[str]) -> None:
        for name in sorted(outputs):
            self._exported["untouched", name] = name, self._arity(name)

    def record(self) -> None:
        for name in sorted(self._needed - self._remote):
            self._exported["rows", name] = name, self._arity(name)
            if name in self._program.derived and self._imports[name]:
                self._add_given(name)
        for number, statement in enumerate(self._statements):
            if any(rule.head.predicate in self._needed for _, rule in statement):
                self._add_recorders(number, statement)
        for pattern in self._task.sought:
            self._seek(pattern)

    def execute(self, activity: str) -> None:
        job = {
            "search_path": [os.path.abspath(folder) for folder in sys.path],
            "import_folder": str(self._driver.folder),
            "program": "\n".join(self._lines()),
            "marks_iris": self._may_mislead(),
            **{
                name: {predicate: self._file(key).name for key, (predicate, _) in tables.items()}
                for name, tables in (("exported", self._exported), ("unexported", self._unexported))
            },
        }
        (self._folder / "job.json").write_text(json.dumps(job), "utf-8")
        command: list[str | Path] = [sys.executable, "-P", "-S", reasoner.__file__, self._folder]
        with started(command, self._folder, is_watched=True) as process:
            report(lambda: "Nemo is writing its tables" if process.tail.endswith(b"done\n") else activity)
            failure = process.wait()
        if failure == f"stopped with exit code {reasoner.NOT_INSTALLED}":
            message = "a Nemo program needs the package nemo-python, which cannot be loaded:"
            raise EngineError(Diagnostic(message, notes=(process.words().strip(), _INSTALL)))
        if failure:
            how = "failed" if failure == "stopped with exit code 1" else failure
            raise engine_error(f"Nemo {how} while running the program", process.words())

    def load(self, loader: Loader[Key]) -> None:
        report(lambda: "reading Nemo's tables")
        for key, (_, arity) in (self._exported | self._unexported).items():
            loader.add(key, self._file(key), [SPELLER] * arity)

    def contents(self, values: Symbols, loaded: Mapping[Key, Ints2D]) -> Contents:
        tables = {key: rows for key, rows in loaded.items() if key[0] in ("rows", "given", "matches")}
        for name in self._remote:
            parts = [rows for (role, own), rows in loaded.items() if role.startswith("used") and own == name]
            tables["rows", name] = united([np.empty((0, self._arity(name)), np.int32), *parts])
        stated = by_predicate(fact for fact in self._facts if fact.predicate in self._program.derived)
        for name in self._needed & self._program.derived:
            given = (
                [_with_nulls_of(tables["rows", name], loaded["copy", name], values)]
                if ("copy", name) in loaded
                else []
            )
            given += [tables["given", name]] if ("given", name) in tables else []
            if given or stated[name]:
                values, rows = encoded(stated[name], self._arity(name), values)
                tables["given", name] = united([rows, *given])
        for role, name in tables:
            if role != "matches" and name in self._nullary:
                tables[role, name] = np.empty((len(tables[role, name]), 0), np.int32)
        for listing in self._listings:
            tables[listing.key] = np.ascontiguousarray(tables[listing.key][:, : len(listing.variables)])
        partial = frozenset({*self._remote, *(name for _, name in self._unexported)})
        return Contents(values, tables, self._listings, partial)

    def _supply(self) -> None:
        """Gives Nemo in files what differs from the author's database."""
        task, extra, gone = self._task, by_predicate(self._task.added), by_predicate(self._task.removed)
        for name, facts in {**task.replaced, **task.fetched}.items():
            if name in self._needed:
                self._imports[name] = [self._import_of(facts)]
        if task.fetched:
            self.doubts.append(
                "in this run, the endpoint has only the facts that the program's own run fetched"
            )
        for name in sorted(self._needed):
            if gone[name] and self._imports[name]:
                whole, unwanted, row = next(self._names), next(self._names), self._row(name)
                self._imports[whole], self._imports[name] = self._imports[name], []
                self._imports[unwanted] = [self._import_of(gone[name])]
                self._imports[kept := next(self._names)] = []
                self._add([WrittenAtom(kept, row)], [WrittenAtom(whole, row), Negation(unwanted, row)])
                self._add([WrittenAtom(name, row)], [WrittenAtom(kept, row)])
                if name in self._program.derived:
                    self._exported["given", name] = kept, len(row)
            if extra[name]:
                self._imports[name].append(self._import_of(extra[name]))

    def _import_of(self, facts: Iterable[Atom]) -> str:
        path = self._folder / f"{len(os.listdir(self._folder))}.facts.csv"
        padded = [fact if fact.arguments else Atom(fact.predicate, (PLACEHOLDER,)) for fact in facts]
        self._supplied += padded
        write_facts(padded, path)
        return f"csv{{resource = {PROGRAM_NOTATION.constant(constant_of(Text(str(path))))}}} ."

    def _add_given(self, name: str) -> None:
        """Tells the imported facts of a predicate from those that its rules derive.

        A second import changes nothing else, but fetches remote data twice and has blank nodes of its own.
        A rule that copies the import might come too late to keep an existential rule from applying.
        """
        given, row = next(self._names), self._row(name)
        self._imports[given] = self._imports[name]
        sources = self._driver.imports.get(name, ())
        is_local_table = all(source.is_table and not source.is_remote for source in sources)
        is_invented = name in self._driver.invented
        if is_local_table or (is_invented and not any(source.is_remote for source in sources)):
            self._exported["copy", name] = given, len(row)
        else:
            self._imports[name] = []
            self._add([WrittenAtom(name, row)], [WrittenAtom(given, row)])
            self._exported["given", name] = given, len(row)

    def _add_recorders(self, number: int, statement: Sequence[tuple[int, Rule]]) -> None:
        written, _ = as_written(statement[0][1])
        heads = tuple(as_written(rule)[0].heads[as_written(rule)[1]] for _, rule in statement)
        if any(rule.existentials for _, rule in statement):
            for name in {head.predicate for head in heads} - self._needed:
                self._unexported["rows", name] = name, self._arity(name)
        fresh = fresh_variables("any", {it for _, rule in statement for it in rule.variables})
        body = tuple(self._with_names(literal, fresh) for literal in written.body)
        notes = []
        for atom in body:
            if isinstance(atom, WrittenAtom) and atom.predicate in self._remote:
                notes.append(note := WrittenAtom(next(self._names), atom.operands))
                self._exported[f"used {note.predicate}", atom.predicate] = note.predicate, len(note.operands)
        for index, rule in statement:
            if index in self._task.listed and self._remote.isdisjoint(used_by(rule)):
                self._list_aggregate(index, rule)
        notes += filter(None, (self._listing(index, rule) for index, rule in statement))
        if not notes:
            return
        if self._remote.isdisjoint(used_by(statement[0][1])):
            self._add(notes, body)
        elif not any(rule.is_replayed for _, rule in statement):
            self._rules[number] = self._lowered((*heads, *notes), body)
        else:  # a further head would change what is invented or aggregated
            bound = bound_variables(body)
            variables = (it for literal in body for it in variables_in(operands_of(literal)) if it in bound)
            matches = WrittenAtom(next(self._names), tuple(dict.fromkeys(variables)) or (PLACEHOLDER,))
            self._rules[number] = [*self._lowered((matches, *notes), body), *self._lowered(heads, [matches])]

    def _listing(self, index: int, rule: Rule) -> WrittenAtom | None:
        """The head that lists the matches of a rule, if one of its built-ins needs that."""
        is_listed = index in self._task.listed
        positions = [
            at
            for at, literal in enumerate(rule.body)
            if not isinstance(literal, Atom) and not isinstance(aggregate_of(literal), Call)
            if (is_listed and isinstance(literal, Comparison))
            or not self._remote.isdisjoint(predicates_in(literal))
        ]
        terms = (term for at in positions for term in rule.body[at].arguments)
        return self._head_listing(index, rule, positions, terms) if positions else None

    def _list_aggregate(self, index: int, rule: Rule) -> None:
        """Its values by themselves, since other rules may give the same predicate others."""
        if positions := [at for at, it in enumerate(rule.body) if isinstance(aggregate_of(it), Call)]:
            head = self._head_listing(index, rule, positions, rule.head.arguments)
            self._add([head], as_written(rule)[0].body)

    def _head_listing(
        self, index: int, rule: Rule, positions: list[int], terms: Iterable[Term]
    ) -> WrittenAtom:
        written = as_written(rule)[0]
        own = set(variables_in(it for part in (*written.heads, *written.body) for it in operands_of(part)))
        computed = {
            it.left: it.right for it in rule.body if isinstance(it, Comparison) and it.left not in own
        }
        variables = list(dict.fromkeys(variables_in(terms)))
        head = WrittenAtom(
            next(self._names), tuple(computed.get(it, it) for it in variables) or (PLACEHOLDER,)
        )
        self._listings.append(
            listing := ListedMatches(index, positions, [variable.name for variable in variables])
        )
        self._exported[listing.key] = head.predicate, len(head.operands)
        return head

    def _with_names(self, literal: _Literal, fresh: Iterator[Variable]) -> _Literal:
        if not (isinstance(literal, WrittenAtom) and literal.predicate in self._remote):
            return literal
        return replace(
            literal,
            operands=tuple(next(fresh) if isinstance(it, Wildcard) else it for it in literal.operands),
        )

    def _seek(self, pattern: Atom) -> None:
        """Asks the endpoint for just the facts with the pattern's constants."""
        row, seed, found = self._row(pattern.predicate), next(self._names), next(self._names)
        given = {row[at]: term for at, term in enumerate(pattern.arguments) if isinstance(term, Constant)}
        iris = (value.content for value in map(known_value, given.values()) if isinstance(value, Iri))
        if not any(map(_NO_IRI_IN_SPARQL.search, iris)):
            self._imports[seed] = [self._import_of([Atom(seed, tuple(given.values()))])]
            self._exported["seed", seed] = seed, len(given)  # or Nemo merges the rule into this import
            self._add(
                [WrittenAtom(found, row)],
                [WrittenAtom(seed, tuple(given)), WrittenAtom(pattern.predicate, row)],
            )
            self._exported[f"used {found}", pattern.predicate] = found, len(row)

    def _lines(self) -> Iterator[str]:
        program, name = self._program, PROGRAM_NOTATION.predicate
        yield from (f"@prefix {prefix}: <{iri}> ." for prefix, iri in program.prefixes.items() if iri)
        yield from (line.text for line in program.directives if line.kind == "parameter")
        for predicate, imports in self._imports.items():
            yield from (f"@import {name(predicate)} :- {text}" for text in imports)
        exported = dict(self._exported.values())
        unneeded = program.derived - self._needed
        active = (rules for rules in self._rules if any(it.head.predicate not in unneeded for it in rules))
        rules = [rule for statement in active for rule in statement]
        yield show_program(replace(program, rules=tuple(rules), facts=tuple(self._facts), directives=()))
        known = {it for rule in rules for it in (rule.head.predicate, *used_by(rule))}
        known.update(fact.predicate for fact in self._facts)
        for predicate in sorted(exported.keys() - known):  # Nemo learns an arity only from a rule or a fact
            row, idle = PROGRAM_NOTATION.listed(_variables(exported[predicate])), next(self._names)
            yield f"{idle}(?x0) :- {idle}(?x0), {name(predicate)}({row}) . @output {idle} ."
        for key, (predicate, _) in self._exported.items():
            yield f'@export {name(predicate)} :- csv{{resource = "{self._file(key).name}"}} .'

    def _may_mislead(self) -> bool:
        driver, facts = self._driver, (*self._facts, *self._supplied)
        terms = {*self._program.constants, *(term for fact in facts for term in fact.arguments)}
        return (
            any(isinstance(term, Constant) and _MISLEADING_IRI.match(term.text) for term in terms)
            or any(isinstance(it, Comparison) and "IRI" in it.functions for it in self._program.literals)
            or any(
                may_mislead(*pair)
                for name in self._needed - self._task.replaced.keys()
                for pair in zip(driver.imports.get(name, ()), driver.files_of(name), strict=True)
            )
        )

    def _add(self, heads: Sequence[WrittenAtom], body: Sequence[_Literal]) -> None:
        self._rules.append(self._lowered(heads, body))

    def _lowered(self, heads: Sequence[WrittenAtom], body: Sequence[_Literal]) -> list[Rule]:
        return named(lower(WrittenRule(tuple(heads), tuple(body))), next(self._names))

    def _file(self, key: Key) -> Path:
        return self._folder / f"{self._numbers[key]}.csv"

    @cached_property
    def _numbers(self) -> dict[Key, int]:
        return {key: number for number, key in enumerate(self._exported | self._unexported)}

    def _arity(self, predicate: str) -> int:
        return self._driver.arity_of(predicate) or 1

    def _row(self, predicate: str) -> tuple[Variable, ...]:
        return _variables(self._arity(predicate))

    def _bare(self, fact: Atom) -> Atom:
        return Atom(fact.predicate, ()) if fact.predicate in self._nullary else fact


def _variables(count: int) -> tuple[Variable, ...]:
    return tuple(Variable(f"x{at}") for at in range(count))


def masked(rows: Ints2D, values: Symbols) -> Ints2D:
    """With one number for all nulls."""
    is_null = values.text[values.start[:-1]] == ord("_")
    return np.where(is_null[rows], len(values), rows).astype(np.int32)


def _with_nulls_of(rows: Ints2D, copy: Ints2D, values: Symbols) -> Ints2D:
    """The rows that a second import has too, though it numbers its blank nodes anew."""
    if np.array_equal(copy, pattern := masked(copy, values)):
        return copy
    return rows[is_among(masked(rows, values), pattern)]
