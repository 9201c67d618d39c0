"""One process of Soufflé: the author's own text, with other outputs and with the recorders after it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from msoc.datalog.literals import operands_of
from msoc.datalog.souffle.goals import spell
from msoc.datalog.souffle.preprocessor.macros import COMMENT, STRING
from msoc.datalog.souffle.source_text import SouffleSource
from msoc.datalog.souffle.stray_bytes import encoded as as_bytes
from msoc.datalog.terms import Atom, WrittenAtom
from msoc.datalog.values import Text, constant_of
from msoc.engines.driver import Task, by_predicate, unused_stem
from msoc.engines.loading import Loader
from msoc.engines.process import Process, engine_error
from msoc.engines.souffle.binary import find_binary
from msoc.engines.souffle.fields import Spellers, write_facts
from msoc.engines.souffle.recorders import Recorders
from msoc.engines.tables import Contents, encoded, is_among, united
from msoc.errors import InputError, Span

if TYPE_CHECKING:
    from msoc.engines.souffle.driver import SouffleDriver

_KEPT_PRAGMAS = frozenset(
    [
        "legacy",
        "fact-dir",
        "libraries",
        "library-dir",
        "jobs",
        "magic-transform",
        "magic-transform-exclude",
        "disable-transformers",
        "inline-exclude",
        "auto-schedule",
        "suppress-warnings",
        "RamSIPS",
    ]
)
"""The others write files, or make Soufflé do something else than run the program."""
_INERT = re.compile(rf"({STRING})|{COMMENT}")
_WARNING = re.compile(r"^Warning: .*\n(?:(?!Error|Warning).*\n-*\^-*\n)?", re.MULTILINE)
_UNREAD_INPUT = re.compile("^Error loading ", re.MULTILINE)
_OWN_PLACE = re.compile(r"in file (?:\S*/)?program\.dl at line (\d+)")


class SouffleRun:
    def __init__(self, driver: SouffleDriver, task: Task, folder: Path) -> None:
        self._driver, self._task, self.folder = driver, task, folder
        self._program, self._declared = driver.program, driver.declared
        folder.mkdir()
        passages = driver.passages
        self._left_out = [
            *passages["output"],
            *(it for it in passages["pragma"] if it.subject not in _KEPT_PRAGMAS),
        ]
        self._lines: list[str] = []
        self._outputs: dict[tuple[str, str], str] = {}
        self._recorders: Recorders | None = None
        self._inputs = {name: list(settings) for name, settings in self._declared.inputs.items()}
        self._stated, self._computed = (
            by_predicate(self._program.facts),
            by_predicate(self._declared.computed_facts),
        )
        self._filters: dict[str, str] = {}
        """For each relation with removed facts, the rule that gives it the others, less its own name."""
        self._supply()

    def record(self, needed: Set[str]) -> None:
        driver, task = self._driver, self._task
        whole = driver.sharing("inline", {name for name in task.outputs if driver.can_complete(name)})
        self._left_out += (passage for passage in driver.passages["inline"] if passage.subject in whole)
        inlined = {name for name in needed - whole if self._declared.has(name, "inline")}
        self._recorders = recorders = Recorders(self._program, unused_stem(self._program), needed, inlined)
        self._read_into(recorders.never, [self._file_with([])])
        for name in sorted(needed & self._program.derived):
            has_lattice = self._declared.has(name, "lattice")
            stated = self._facts_of(name) if has_lattice else self._computed[name]
            if self._inputs.get(name) or stated or name in self._filters:
                given = recorders.add_given(name)
                self._read_into(given, [{"name": name, **it} for it in self._inputs.get(name, ())])
                if name in self._filters:
                    self._lines.append(given + self._filters[name])
                else:
                    self._state(given, stated)
        additions = recorders.add_all(task.listed)
        if additions.replaces_counters:
            self._left_out += (it for it in driver.passages["counter"] if it.subject in needed)
        self._lines += additions.lines
        self.write({("rows", name): name for name in sorted(needed)} | additions.outputs)

    def write(self, outputs: Mapping[tuple[str, str], str]) -> None:
        self._outputs = {
            key: name
            for key, name in outputs.items()
            if key[0] != "rows" or key[1] in self._declared.relations
        }
        self._files = {key: self.folder / f"{number}.csv" for number, key in enumerate(self._outputs)}
        for key, name in self._outputs.items():
            self._lines.append(f'.output {name}(IO=file, filename="{self._files[key].name}", rfc4180=true)')
        text, pieces, copied = self._driver.text.source.text, [], 0
        for start, end in sorted({(passage.start, passage.end) for passage in self._left_out}):
            pieces += [text[copied:start], " " + "\n" * text.count("\n", start, end)]
            copied = end
        text = "".join([*pieces, text[copied:]])
        if "//" in text or "/*" in text:  # Soufflé refuses a `///` that no preprocessor has removed
            text = _INERT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), text)
        (self.folder / "program.dl").write_bytes(as_bytes("\n".join([text, *self._lines, ""])))

    def command(self) -> list[str | Path]:
        setup = self._driver.setup
        facts: list[str | Path] = ["-F", setup.data_folder] if setup.data_folder else []
        own: list[str | Path] = ["--no-preprocessor", "-v", "-D", self.folder, self.folder / "program.dl"]
        return [find_binary(setup.souffle).path, *setup.flags, *facts, *own]

    def file(self, relation: str) -> Path:
        return self._files["rows", relation]

    def finish(self, process: Process) -> None:
        failure, words = process.wait(), process.words()
        if not failure and (_UNREAD_INPUT.search(words) or not all(map(Path.exists, self._files.values()))):
            failure = "failed"
        if failure:
            words = _OWN_PLACE.sub(self._authors_place, _WARNING.sub("", words))
            raise engine_error(f"Soufflé {failure} while running the program", words)

    def contents(self) -> Contents:
        assert self._recorders
        loader, spellers = (
            Loader[tuple[str, str]]("Soufflé", self._driver.setup.limits),
            Spellers(self._program),
        )
        additions = self._recorders.additions
        for key, name in self._outputs.items():
            types = additions.columns[name] if name in additions.columns else self._declared.columns[name]
            loader.add(key, self._files[key], list(map(spellers.of, types)))
        values, loaded = loader.finish(self._program.constants)
        tables = {key: rows for key, rows in loaded.items() if key[0] not in ("seen", "joined")}
        for listing in additions.listings:
            if (width := len(listing.variables)) < tables[listing.key].shape[1]:
                tables[listing.key] = united([tables[listing.key][:, :width]])
        for name in (name for role, name in loaded if role == "rows"):
            if name in self._program.derived and self._stated[name] and name not in self._filters:
                values, rows = encoded(self._stated[name], len(self._declared.columns[name]), values)
                tables["given", name] = united([rows, tables.get(("given", name), rows[:0])])
            if former := [loaded[role, name] for role in ("seen", "joined") if (role, name) in loaded]:
                rows = united(former)
                tables["superseded", name] = rows[~is_among(rows, tables["rows", name])]
        return Contents(values, tables, additions.listings, frozenset(self._recorders.partial))

    def _supply(self) -> None:
        """Gives Soufflé in files what differs from the author's database."""
        task, passages, removed = self._task, self._driver.passages, by_predicate(self._task.removed)
        for name, facts in task.replaced.items():
            self._inputs[name] = [self._file_with(facts)]
        shared = set(removed)
        while shared != (more := shared | self._driver.sharing("fact", shared)):
            shared = more
        self._left_out += (passage for passage in passages["fact"] if passage.subject in shared)
        for name in sorted(shared):
            self._state(
                self._filtered(name, removed[name]) if name in removed else name, self._facts_of(name)
            )
        for name, facts in by_predicate(task.added).items():
            self._inputs.setdefault(name, []).append(self._file_with(facts))
        if self._inputs != self._declared.inputs:
            self._left_out += passages["input"]
            for name, inputs in self._inputs.items():
                self._read_into(name, inputs)

    def _filtered(self, name: str, removed: Iterable[Atom]) -> str:
        """Gives a new relation for this one's database, from which it takes all but the removed facts."""
        whole, gone = (
            f"{unused_stem(self._program)}{role}{len(self._filters)}" for role in ("whole", "gone")
        )
        types = self._declared.columns[name]
        row = ", ".join(f"x{at}" for at in range(len(types)))
        self._filters[name] = f"({row}) :- {whole}({row}), !{gone}({row})."
        self._lines.append(
            f".decl {whole}, {gone}({', '.join(f'x{at}: {it}' for at, it in enumerate(types))})"
        )
        self._lines.append(name + self._filters[name])
        self._read_into(whole, [{"name": name, **settings} for settings in self._inputs.pop(name, ())])
        self._read_into(gone, [self._file_with(removed)])
        return whole

    def _facts_of(self, name: str) -> list[Atom | WrittenAtom]:
        return [*self._stated[name], *self._computed[name]]

    def _state(self, relation: str, facts: Iterable[Atom | WrittenAtom]) -> None:
        """Facts of the author's text. One that only Soufflé can evaluate comes again as it is written."""
        for fact in facts:
            with suppress(InputError):
                self._lines.append(f"{relation}({SouffleSource().listed(operands_of(fact))}).")

    def _file_with(self, facts: Iterable[Atom]) -> dict[str, str]:
        path = self.folder / f"{len(os.listdir(self.folder))}.facts"
        write_facts(facts, path)
        return {"filename": str(path), "rfc4180": "true"}

    def _read_into(self, relation: str, inputs: Iterable[Mapping[str, str]]) -> None:
        for settings in inputs:
            listed = ", ".join(f"{key}={spell(constant_of(Text(value)))}" for key, value in settings.items())
            self._lines.append(f".input {relation}({listed})")

    def _authors_place(self, found: re.Match[str]) -> str:
        text = self._driver.text
        if len(lines := text.source.text.split("\n")) < (line := int(found[1])):
            return "in a line that msoc added"
        start = sum(map(len, lines[: line - 1])) + line - 1
        start += len(lines[line - 1]) - len(lines[line - 1].lstrip())
        place = text.place(Span(text.source, start, start))
        return f"in file {place.source.name} at line {place.line}"
