"""What Nemo makes of a program, as far as a run must know, and the comparison with Nemo alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from msoc.datalog.arities import arities
from msoc.datalog.nemo.imports import Import, imports_of
from msoc.datalog.printing import show_program
from msoc.datalog.program import Program
from msoc.datalog.relations import relations_of, used_by
from msoc.datalog.terms import (
    Atom,
)
from msoc.engines.data_files import DataFile
from msoc.engines.driver import Setup, Task, differences, order_cause
from msoc.engines.loading import Loader
from msoc.engines.nemo.fields import data_file
from msoc.engines.nemo.proofs.placeholders import PLACEHOLDER
from msoc.engines.nemo.run import Key, NemoRun, masked
from msoc.engines.process import EngineError
from msoc.engines.tables import Contents
from msoc.fixpoints import reachable
from msoc.kernels.jit import Ints2D
from msoc.kernels.symbols import Symbols

_EXISTENTIAL = "an existential rule"


class NemoDriver:
    name = "Nemo"

    def __init__(self, program: Program, setup: Setup) -> None:
        self.program, self.relations = program, relations_of(program)
        self.folder = Path(setup.data_folder or ".").absolute()
        self.imports, self._limits = imports_of(program), setup.limits
        self.arities = dict(arities(program))

    def outputs(self) -> frozenset[str]:
        return self.program.outputs or self.program.derived

    def needed_by(self, outputs: Iterable[str]) -> set[str]:
        """Not the other heads of a rule: Nemo applies no further rule for their sake."""
        rules = self.relations.rules
        return set(reachable(outputs, lambda name: (it for rule in rules(name) for it in used_by(rule))))

    def order_feature(self, predicates: Set[str]) -> str | None:
        if not self.invented.isdisjoint(predicates):
            return _EXISTENTIAL
        sources = (source for name in predicates for source in self.imports.get(name, ()))
        return "blank nodes" if any(self._has_blank_nodes(source) for source in sources) else None

    def is_partial(self, predicate: str) -> bool:
        return self.is_remote(predicate)

    def can_complete(self, predicate: str) -> bool:
        return False

    def is_remote(self, predicate: str) -> bool:
        sources = self.imports.get(predicate, ())
        has_others = predicate in self.program.derived or self.relations.stated(predicate)
        is_whole = has_others or predicate in self.program.outputs
        return [source.format for source in sources] == ["sparql"] and not is_whole

    def learn_arities(self, atoms: Iterable[Atom]) -> None:
        for atom in atoms:
            self.arities.setdefault(atom.predicate, len(atom.arguments))

    def files_of(self, predicate: str) -> Sequence[DataFile]:
        arity = self.arities.get(predicate)
        return [data_file(source, arity, self.folder) for source in self.imports.get(predicate, ())]

    def libraries(self) -> Sequence[Path]:
        return []

    def identity(self) -> Mapping[str, str]:
        found, engine = find_spec("nmo_python"), ""
        with suppress(OSError):
            files = sorted(Path(found.origin).parent.glob("nmo_python*")) if found and found.origin else []
            engine = repr([(str(file), file.stat().st_size, file.stat().st_ctime_ns) for file in files])
        return {"the program": f"{self.program.prefixes}{show_program(self.program)}", "the engine": engine}

    def run(self, task: Task, scratch: Path) -> Contents:
        needed = self.needed_by(task.outputs)
        self.learn_arities(fact for facts in (*task.replaced.values(), task.added) for fact in facts[:1])
        run, loader = NemoRun(self, task, scratch / "run", needed), Loader[Key]("Nemo", self._limits)
        run.record()
        run.execute("Nemo is running the program")
        run.load(loader)
        compared, cause = self._comparison(task, run, needed)
        remote = (file for name in self.needed_by(compared) for file in self.files_of(name) if not file.path)
        if file := next(remote, None):
            run.doubts.append(
                f"{cause}, and msoc does not fetch {file.name} again to compare with Nemo alone"
            )
        elif compared:
            untouched = NemoRun(self, task, scratch / "untouched", self.needed_by(compared))
            untouched.export(compared)
            try:
                untouched.execute("Nemo is running the untouched program, for comparison")
                untouched.load(loader)
            except EngineError as error:
                run.doubts.append(f"{cause}, and without msoc's further outputs {error}")
        values, tables = loader.finish((*self.program.constants, PLACEHOLDER))
        names = [name for role, name in tables if role == "untouched"]
        other = [it for it in names if not _are_alike(tables["rows", it], tables["untouched", it], values)]
        contents = run.contents(values, tables)
        contents.doubts = (*run.doubts, *differences(self.name, cause, other))
        return contents

    def _comparison(self, task: Task, run: NemoRun, needed: Set[str]) -> tuple[Set[str], str]:
        """Which predicates to compare with those of the untouched program, and why."""
        feature = self.order_feature(needed)
        if task.compared and needed != task.compared and (feature == _EXISTENTIAL or run.has_nulls()):
            return task.compared, order_cause(feature or "")
        is_changed = task.added or task.removed
        merged = {head for name, head in self._merged.items() if name in needed and head in needed}
        return (
            set() if is_changed else merged,
            "Nemo merges a rule into an import, which can change its facts",
        )

    @cached_property
    def _merged(self) -> dict[str, str]:
        """The local imports that Nemo replaces by the head of their rules, unless those only copy them.

        It then overlooks skipped cells, repeated variables, and some rules altogether.
        """
        active, users = self.needed_by(self.outputs()), defaultdict(list)
        for rule in self.program.rules:
            for name in used_by(rule) if rule.head.predicate in active else ():
                users[name].append(rule)
        merged = {}
        for name in self.imports.keys() & users.keys() - self.outputs():
            rules, first = users[name], users[name][0]
            is_copy = (
                len(rules) == 1
                and first.body == (Atom(name, first.variables),)
                and first.head.arguments == first.variables
            )
            is_merged = all(
                it.head.predicate == first.head.predicate and len(used_by(it)) == 1 and not it.is_replayed
                for it in rules
            )
            if is_merged and not is_copy and all(file.path for file in self.files_of(name)):
                merged[name] = first.head.predicate
        return merged

    def arity_of(self, predicate: str) -> int:
        if predicate not in self.arities:
            pairs = zip(self.imports.get(predicate, ()), self.files_of(predicate), strict=True)
            self.arities[predicate] = next(filter(None, (it.arity(file.path) for it, file in pairs)), 1)
        return self.arities[predicate]

    @cached_property
    def invented(self) -> set[str]:
        """The predicates in the heads of existential rules."""
        inventing = {rule.group or rule.name for rule in self.program.rules if rule.existentials}
        return {rule.head.predicate for rule in self.program.rules if (rule.group or rule.name) in inventing}

    def _has_blank_nodes(self, source: Import) -> bool:
        """Their numbers depend on the order in which files are read. That shows only in what is printed."""
        return not source.is_table and not source.is_remote and source.format != "json"


def _are_alike(ours: Ints2D, theirs: Ints2D, values: Symbols) -> bool:
    """Whether two tables are equal as far as that shows without the numbers of their nulls."""
    both = [masked(rows, values) for rows in (ours, theirs)]
    first, second = (rows[np.lexsort(rows.T)] for rows in both)
    return np.array_equal(first, second) and len(np.unique(ours)) == len(np.unique(theirs))
