"""Runs a Soufflé program: the author's own text, with other outputs and with the recorders after it."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import ExitStack, suppress
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from msoc import progress
from msoc.datalog.binding import unsafe_variables
from msoc.datalog.literals import operands_of, parts_in
from msoc.datalog.program import Program
from msoc.datalog.relations import relations_of
from msoc.datalog.souffle.declarations import Passage
from msoc.datalog.souffle.goals import spell
from msoc.datalog.souffle.preprocessor.macros import COMMENT, STRING
from msoc.datalog.souffle.source_text import SouffleSource
from msoc.datalog.souffle.stray_bytes import encoded as as_bytes
from msoc.datalog.terms import Atom, Call, WrittenAtom
from msoc.datalog.values import Text, constant_of
from msoc.engines.data_files import DataFile
from msoc.engines.driver import Setup, Task, by_predicate, differences, order_cause, unused_stem
from msoc.engines.loading import Loader
from msoc.engines.process import Process, engine_error, started
from msoc.engines.souffle.binary import find_binary
from msoc.engines.souffle.fields import Spellers, input_file, write_facts
from msoc.engines.souffle.recorders import COUNTER, Recorders, order_feature, small_inlines
from msoc.engines.tables import Contents, encoded, is_among, united
from msoc.errors import InputError, Span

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
_PRUNINGS = {"choice-domain": "a choice domain", "lattice": "a lattice", "limitsize": "`.limitsize`"}
_INERT = re.compile(rf"({STRING})|{COMMENT}")
_WARNING = re.compile(r"^Warning: .*\n(?:(?!Error|Warning).*\n-*\^-*\n)?", re.MULTILINE)
_UNREAD_INPUT = re.compile("^Error loading ", re.MULTILINE)
_OWN_PLACE = re.compile(r"in file (?:\S*/)?program\.dl at line (\d+)")
_WORK = re.compile(rb"^Starting work on ([\w?.]+)\(", re.MULTILINE)
_SIDE_BY_SIDE_BYTES = 2**26
"""With more data, the untouched program waits for its turn, so that msoc needs no more memory than it."""


class SouffleDriver:
    name = "Soufflé"

    def __init__(self, program: Program, setup: Setup) -> None:
        assert program.declarations and program.declarations.text
        self.program, self.setup, self.relations = program, setup, relations_of(program)
        self.declared, self.text = program.declarations, program.declarations.text

    def outputs(self) -> frozenset[str]:
        return self.program.outputs

    def needed_by(self, outputs: Iterable[str]) -> set[str]:
        return self.relations.needed_by(outputs)

    def order_feature(self, predicates: Set[str]) -> str | None:
        return next((feature for name, feature in self._order_features.items() if name in predicates), None)

    def is_partial(self, predicate: str) -> bool:
        return self.declared.has(predicate, "inline") and predicate not in small_inlines(self.program)

    def can_complete(self, predicate: str) -> bool:
        """An inline relation may have variables that get their values only where it is used."""
        if not self.is_partial(predicate):
            return False
        shared = self.sharing("inline", {predicate})
        return not any(unsafe_variables(rule) for name in shared for rule in self.relations.rules(name))

    def is_remote(self, predicate: str) -> bool:
        return False

    def learn_arities(self, atoms: Iterable[Atom]) -> None:
        """Every relation is declared."""

    def files_of(self, predicate: str) -> Sequence[DataFile]:
        default = self.setup.data_folder or next(iter(self._pragmas("fact-dir")), ".")
        return [
            input_file(predicate, settings, Path(settings.get("fact-dir", default)), self.program)
            for settings in self.declared.inputs.get(predicate, ())
        ]

    def libraries(self) -> Sequence[Path]:
        folders = [*self._flag("-L", "library-dir"), ".", *os.environ.get("LD_LIBRARY_PATH", "").split(":")]
        names = self._flag("-l", "libraries") or ["functors"]
        paths = (
            Path(folder, f"lib{name}{end}")
            for folder in folders
            for name in names
            for end in (".so", ".dylib")
        )
        schedules = map(Path, self._flag("-a", "auto-schedule"))
        return list(dict.fromkeys([*(paths if self.declared.functors else ()), *schedules]))

    def identity(self) -> Mapping[str, str]:
        return {"the program": self.text.source.text, "the engine": repr(find_binary(self.setup.souffle))}

    def run(self, task: Task, scratch: Path) -> Contents:
        run, untouched = _Run(self, task, scratch / "run"), None
        needed = self.needed_by(task.outputs)
        run.record(needed)
        with ExitStack() as stack:
            process = stack.enter_context(started(run.command(), run.folder, is_watched=True))
            progress.report(lambda: self.activity(process))
            if task.compared:
                untouched = _Run(self, task, scratch / "untouched")
                untouched.write({("rows", name): name for name in sorted(task.compared)})
                paths = (file.path for name in needed for file in self.files_of(name))
                if sum(it.stat().st_size for it in paths if it and it.is_file()) > _SIDE_BY_SIDE_BYTES:
                    run.finish(process)
                other = stack.enter_context(started(untouched.command(), untouched.folder))
            run.finish(process)
            progress.report(lambda: "reading Soufflé's tables")
            contents = run.contents()
            if untouched:
                progress.report(lambda: "Soufflé is running the untouched program, for comparison")
                untouched.finish(other)
                names = [
                    it for it in sorted(task.compared) if not _same_lines(run.file(it), untouched.file(it))
                ]
                contents.doubts = differences(self.name, order_cause(self.order_feature(needed) or ""), names)
        return contents

    def sharing(self, kind: str, relations: Set[str]) -> set[str]:
        """The relations that have a passage of this kind in common with one of these."""
        starts = {it.start for it in self.passages[kind] if it.subject in relations}
        return {it.subject for it in self.passages[kind] if it.start in starts}

    @cached_property
    def passages(self) -> Mapping[str, list[Passage]]:
        by_kind = defaultdict(list)
        for passage in self.declared.passages:
            by_kind[passage.kind].append(passage)
        return by_kind

    @cached_property
    def _order_features(self) -> dict[str, str]:
        features = {}
        for name in self.declared.relations:
            if pruning := self.relations.pruning(name):
                features[name] = _PRUNINGS.get(pruning, pruning)
        for rule in self.program.rules:
            if feature := order_feature(rule):
                features.setdefault(rule.head.predicate, feature)
        for fact in self.declared.computed_facts:
            calls = (part.function for part in parts_in(fact.operands) if isinstance(part, Call))
            if any(name in (COUNTER, "souffle_ord") or name[0] == "@" for name in calls):
                features.setdefault(fact.predicate, "a computed fact")
        return features

    def _pragmas(self, name: str) -> list[str]:
        return [value for key, value in self.declared.pragmas if key == name]

    def _flag(self, short: str, long: str) -> list[str]:
        words = self.setup.flags
        apart = (value for flag, value in pairwise(words) if flag in (short, f"--{long}"))
        joined = (
            it.removeprefix(start) for it in words for start in (short, f"--{long}=") if it.startswith(start)
        )
        return [*apart, *filter(None, joined), *self._pragmas(long)]

    def activity(self, process: Process) -> str:
        """Soufflé names each rule as it starts on it. Those that it comes back to are still deriving."""
        heads = [name.decode() for name in _WORK.findall(process.tail)]
        if not (heads := [name for name in heads if name in self.declared.relations]):
            return "Soufflé is running the program"
        stratum = self.relations.stratum
        growing = sorted({name for name in heads if stratum(name) == stratum(heads[-1])})
        return f"Soufflé is still deriving {', '.join(growing[:5])}{', …' * (len(growing) > 5)}"


class _Run:
    """One process: the text that it gets, and the files that it writes."""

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
                    self._state(given, (fact for fact in stated if not _counts(fact)))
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


def _counts(fact: Atom | WrittenAtom) -> bool:
    return any(isinstance(part, Call) and part.function == COUNTER for part in parts_in(operands_of(fact)))


def _same_lines(first: Path, second: Path) -> bool:
    ours, theirs = first.read_bytes(), second.read_bytes()
    return ours == theirs or sorted(ours.split(b"\n")) == sorted(theirs.split(b"\n"))
