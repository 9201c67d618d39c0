"""What Soufflé makes of a program, as far as a run must know, and the comparison with Soufflé alone."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import ExitStack
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from msoc.datalog.binding import unsafe_variables
from msoc.datalog.literals import parts_in
from msoc.datalog.program import Program
from msoc.datalog.relations import relations_of
from msoc.datalog.souffle.declarations import Passage
from msoc.datalog.terms import Atom, Call
from msoc.engines.data_files import DataFile
from msoc.engines.driver import Setup, Task, differences, order_cause
from msoc.engines.process import Process, started
from msoc.engines.souffle.binary import find_binary
from msoc.engines.souffle.fields import input_file
from msoc.engines.souffle.recorders import ORD, order_feature, small_inlines
from msoc.engines.souffle.run import SouffleRun
from msoc.engines.tables import Contents
from msoc.progress import report

_PRUNINGS = {"choice-domain": "a choice domain", "lattice": "a lattice", "limitsize": "`.limitsize`"}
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
        run, untouched = SouffleRun(self, task, scratch / "run"), None
        needed = self.needed_by(task.outputs)
        run.record(needed)
        with ExitStack() as stack:
            process = stack.enter_context(started(run.command(), run.folder, is_watched=True))
            report(lambda: self.activity(process))
            if task.compared:
                untouched = SouffleRun(self, task, scratch / "untouched")
                untouched.write({("rows", name): name for name in sorted(task.compared)})
                paths = (file.path for name in needed for file in self.files_of(name))
                if sum(it.stat().st_size for it in paths if it and it.is_file()) > _SIDE_BY_SIDE_BYTES:
                    run.finish(process)
                other = stack.enter_context(started(untouched.command(), untouched.folder))
            run.finish(process)
            report(lambda: "reading Soufflé's tables")
            contents = run.contents()
            if untouched:
                report(lambda: "Soufflé is running the untouched program, for comparison")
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
            if any(name == ORD or name[0] == "@" for name in calls):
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


def _same_lines(first: Path, second: Path) -> bool:
    ours, theirs = first.read_bytes(), second.read_bytes()
    return ours == theirs or sorted(ours.split(b"\n")) == sorted(theirs.split(b"\n"))
