"""Runs a program as its author does, once, and keeps the tables for all questions about it.

No question enters a run. msoc adds only outputs, and rules that read. Where the order of evaluation can
matter, the untouched program runs too, and the author's outputs are compared.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Self

from msoc.datalog.load import dialect_of, parse_program, read_program_file
from msoc.datalog.program import Dialect, Directive, Program
from msoc.datalog.terms import Atom, Constant
from msoc.engines.data_files import Database
from msoc.engines.driver import Driver, Setup, Task, require_rereadable
from msoc.engines.tables import Contents, Tables
from msoc.errors import InputError, Source
from msoc.text import normalised

if TYPE_CHECKING:
    from msoc.engines.kept import KeptFolder

__all__ = ["Runs", "Setup", "order_matters"]

_log = logging.getLogger("msoc")
_PLAIN = Setup()


class Runs:
    def __init__(self, program: str | os.PathLike[str] | Source | Program, setup: Setup = _PLAIN) -> None:
        """Reads the program. The engine runs only once tables are asked for."""
        self._setup, self._kept = setup, _kept_folder(setup.keep)
        self._made: dict[str, tuple[Task, Tables]] = {}
        self._said: set[str] = set()
        self.program = self._read(program)
        self._data: dict[str, list[Atom]] = {}
        if setup.data:
            from msoc.engines.python_rows import facts_of

            self._data = facts_of(setup.data, self.program)
            imports = (Directive("import", name, "") for name in self._data.keys() - self.program.imported)
            self.program = replace(self.program, directives=(*self.program.directives, *imports))
        self._driver = _driver_for(self.program, setup)
        self._database = Database(
            self.program, lambda it: () if it in self._data else self._driver.files_of(it)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Lets go of the tables. No process or temporary file outlasts a run."""
        self._made.clear()

    def tables(
        self,
        predicates: Iterable[str],
        record: Iterable[int] = (),
        *,
        ask: Sequence[Atom] = (),
        cut: bool = False,
    ) -> Tables:
        """Those of these predicates and of all that they depend on.

        `record` has the indexes of rules whose built-ins the engine must list, beyond those that msoc never
        evaluates. `ask` has the questions, for which an endpoint is asked if the program did not. With `cut`
        no other question follows, so the rest of the program is left out where that can change nothing.
        """
        wanted = frozenset(predicates)
        feature = self._driver.order_feature(self._driver.needed_by(wanted))
        task = replace(self._task(wanted, feature, cut and not self._kept), listed=frozenset(record))
        self._driver.learn_arities(ask)
        tables = self._made_for(task, wanted if not feature else None)
        if sought := [pattern for pattern in ask if self._is_unasked(pattern, tables)]:
            self._say("the program did not fetch this, so the endpoint is asked for it")
            tables = self._made_for(replace(task, sought=tuple(sought)), None)
        for name in sorted(wanted & tables.partial):
            if not any(_has_constant(it) for it in ask if it.predicate == name):
                self._say(f"the engine never holds all of `{name}`, so these are the facts that rules used")
        for doubt in tables.doubts:
            self._say(doubt)
        return tables

    def changed(
        self, predicates: Iterable[str], added: Iterable[Atom] = (), removed: Iterable[Atom] = ()
    ) -> Tables:
        """From a new run, on the database with these changes."""
        wanted, added, removed = frozenset(predicates), tuple(added), dict.fromkeys(removed).keys()
        feature = self._driver.order_feature(self._driver.needed_by(wanted))
        task = self._task(wanted, feature, cut=True)
        changed = {fact.predicate for fact in (*added, *removed)} & self._driver.needed_by(task.outputs)
        fetched = {}
        for name in filter(self._driver.is_remote, changed):
            before = self.tables(wanted)
            before = before if name in before else self.tables([name])
            fetched[name] = [before.fact(name, row) for row in before.rows(name).tolist()]
        task = replace(task, compared=frozenset(), added=added, removed=removed, fetched=fetched)
        contents = self._run(task)
        return Tables(self.program, contents, self._database)

    def _task(self, wanted: frozenset[str], feature: str | None, cut: bool) -> Task:
        """`feature` says whether the wanted facts depend on the order of evaluation."""
        driver, outputs = self._driver, self._driver.outputs()
        needed = driver.needed_by(outputs)
        others = {name for name in wanted if name not in needed or driver.can_complete(name)}
        needs_users = any(driver.is_partial(name) and not driver.can_complete(name) for name in wanted)
        if any(map(driver.is_remote, driver.needed_by(others))):
            self._say(f"no output needs `{min(others)}`, so an endpoint is asked what its rules need")
        if needs_users and not outputs:
            others |= self.program.derived
        elif not (feature or needs_users) and (cut or others):
            return Task(outputs=wanted, replaced=self._data)
        if feature and others and outputs:
            self._say(
                f"the program's own run does not hold all of `{min(others)}`, so msoc makes that an output; "
                f"with {feature}, that can change other facts"
            )
        compared = outputs if driver.order_feature(needed) else frozenset()
        return Task(outputs=outputs | others, compared=compared, replaced=self._data)

    def _made_for(self, task: Task, enough: frozenset[str] | None) -> Tables:
        """Any run will do that holds the predicates of `enough`."""
        for made, tables in self._made.values() if enough is not None else ():
            if task.listed <= made.listed and all(self._has_all(tables, made, it) for it in enough or ()):
                return tables
        if self._kept and enough is not None and not any(map(self._driver.is_partial, enough)):
            task = next((it for it in self._kept_tasks() if self._covers(it, enough, task.listed)), task)
        if (key := repr((sorted(task.outputs), sorted(task.listed), task.sought))) not in self._made:
            kept = self._kept_or_run(key, task) if self._kept else None
            self._made[key] = task, kept or Tables(self.program, self._run(task), self._database)
        return self._made[key][1]

    def _kept_tasks(self) -> Iterator[Task]:
        for outputs, compared, listed in self._kept.tasks(self._settings) if self._kept else ():
            yield Task(
                outputs=frozenset(outputs),
                compared=frozenset(compared),
                listed=frozenset(listed),
                replaced=self._data,
            )

    def _covers(self, task: Task, predicates: Set[str], listed: Set[int]) -> bool:
        return listed <= task.listed and predicates <= self._driver.needed_by(task.outputs)

    def _has_all(self, tables: Tables, made: Task, predicate: str) -> bool:
        if predicate not in tables.partial:
            return predicate in tables
        return not self._driver.can_complete(predicate) and made.outputs >= self._driver.outputs()

    def _is_unasked(self, pattern: Atom, tables: Tables) -> bool:
        """Whether it speaks of an endpoint's facts, of which the program may have fetched too few."""
        if pattern.predicate not in tables.partial or not self._driver.is_remote(pattern.predicate):
            return False
        texts = [term.text for term in pattern.arguments if isinstance(term, Constant)]
        if len(texts) < len(pattern.arguments):
            return bool(texts)
        return not (tables.rows(pattern.predicate) == tables.values.find(texts)).all(axis=1).any()

    def _kept_or_run(self, name: str, task: Task) -> Tables | None:
        from msoc.engines.kept import Fingerprint, Origin, digest, status_of

        assert self._kept
        predicates = sorted(self._driver.needed_by(task.outputs))
        files = [file for predicate in predicates for file in self._database.files_of(predicate)]
        if remote := next((file for file in files if not file.path), None):
            self._say(f"{remote.name} may have changed, so no results are kept or used")
            return None
        key = digest(name)
        if not (found := self._kept.run(key, self._settings)):
            require_rereadable(files)
            paths = [*(path for file in files for path in file.paths()), *self._driver.libraries()]
            before = list(map(status_of, paths))
            origin = Origin(self._settings, list(map(Fingerprint.of, paths)))
            contents = self._run(task)
            if before != list(map(status_of, paths)):
                self._say("the data changed while the engine ran, so the results are not kept")
                return Tables(self.program, contents, self._database)
            summary = [sorted(task.outputs), sorted(task.compared), sorted(task.listed)]
            found = contents, self._kept.keep_run(key, summary, origin, contents)
        return Tables(self.program, found[0], self._database, partial(self._kept.array, key, found[1]))

    @cached_property
    def _settings(self) -> dict[str, str]:
        from msoc.engines.kept import digest

        setup, own = self._setup, self._driver.identity()
        folders = os.getcwd(), os.path.abspath(setup.data_folder or ".")
        return {
            "the options": digest(setup.options, tuple(setup.flags), folders),
            **{name: digest(text) for name, text in own.items()},
            "the data": digest(self._data),
        }

    def _run(self, task: Task) -> Contents:
        needed = self._driver.needed_by(task.outputs)
        require_rereadable(file for name in sorted(needed) for file in self._database.files_of(name))
        with TemporaryDirectory(prefix="msoc-") as scratch:
            return self._driver.run(task, Path(scratch))

    def _say(self, note: str) -> None:
        if note not in self._said:
            self._said.add(note)
            _log.warning("%s", note)

    def _read(self, program: str | os.PathLike[str] | Source | Program) -> Program:
        if isinstance(program, Program):
            return program if program.dialect is Dialect.NEMO else self._for_souffle(program)
        source = normalised(program) if isinstance(program, Source) else read_program_file(program)
        if dialect_of(source) is Dialect.NEMO:
            bits, read = None, partial(parse_program, source, Dialect.NEMO, options=self._setup.options)
        else:
            bits, read = self._word_size(), partial(self._for_souffle, source)
        if self._kept and not isinstance(program, Source) and os.path.isfile(program):
            return self._kept.program(Path(program), repr((self._setup.options, bits, source.text)), read)
        return read()

    def _for_souffle(self, program: Source | Program) -> Program:
        from msoc.datalog.souffle.reader import read_for_run

        if isinstance(program, Program) and not (program.declarations and program.declarations.text):
            raise InputError("this Soufflé program was not read from a text, so it cannot be run")
        bits = (isinstance(program, Program) and program.word_size) or self._word_size()
        return read_for_run(program, replace(self._setup.options, word_size=bits))

    def _word_size(self) -> int | None:
        from msoc.engines.souffle.binary import find_binary

        return self._setup.options.word_size or find_binary(self._setup.souffle).word_size


def order_matters(program: Program, predicates: Iterable[str] | None = None) -> str | None:
    """Something by which these predicates' facts depend on the order of evaluation. By default, any's."""
    driver = _driver_for(program, _PLAIN)
    return driver.order_feature(driver.needed_by(program.derived if predicates is None else predicates))


def _driver_for(program: Program, setup: Setup) -> Driver:
    if program.dialect is Dialect.SOUFFLE:
        from msoc.engines.souffle.driver import SouffleDriver

        return SouffleDriver(program, setup)
    from msoc.engines.nemo.driver import NemoDriver

    return NemoDriver(program, setup)


def _kept_folder(path: Path | None) -> KeptFolder | None:
    if path is None:
        return None
    from msoc.engines.kept import KeptFolder

    return KeptFolder(Path(path))


def _has_constant(pattern: Atom) -> bool:
    return any(isinstance(term, Constant) for term in pattern.arguments)
