"""Answers questions about a Nemo program."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Variable
from msoc.engines.child import EngineError
from msoc.engines.engine import Proved, Task
from msoc.engines.nemo.instances import Instances
from msoc.engines.nemo.rule_file import RuleFile, has_null
from msoc.engines.nemo.session import Session, Trace
from msoc.engines.table import Table
from msoc.formats.nemo.live import read_traces
from msoc.formats.nemo.placeholders import PLACEHOLDER, nullary_predicates
from msoc.limits import Limits

_log = logging.getLogger("msoc")


class Nemo:
    def __init__(self, task: Task, program: Program, import_dir: Path, scratch: Path, limits: Limits) -> None:
        self._import_dir, self._scratch, self._limits = import_dir, scratch, limits
        self._nullary = nullary_predicates(task.program)
        self._file = RuleFile(task, program)
        self._tables: dict[str, Table] = {}
        self._session = Session(scratch)

    def start(self) -> None:
        self._session.reason("\n".join(self._file.lines()), self._import_dir)

    def close(self) -> None:
        self._session.close()

    def table(self, predicate: str) -> Table:
        if predicate not in self._tables:
            values, cells = self._session.table(predicate, self._scratch / self._file.export_name(predicate))
            rows = np.frombuffer(cells, np.int32).reshape(-1, self._file.arities[predicate])
            columns = 0 if predicate in self._nullary else None
            self._tables[predicate] = Table(predicate, values, rows[:, :columns])
        return self._tables[predicate]

    def prove(self, facts: Sequence[Atom]) -> Proved:
        try:
            traces = {fact: self._trace(fact) for fact in dict.fromkeys(facts)}
        except EngineError as error:
            _log.info("%s", error)
            return self._prove_by_instances(facts)
        if any(self._holds(fact) for fact, trace in traces.items() if not trace):
            return self._prove_by_instances(facts)
        held = [fact for fact in facts if traces[fact]]
        pairs = [(_padded(fact), traces[fact]) for fact in held]
        return Proved(held, partial(read_traces, pairs, self._file.program, "Nemo's answer"))

    def _trace(self, fact: Atom) -> Trace | None:
        if not has_null(fact):
            return self._session.trace(PROGRAM_NOTATION.literal(_padded(fact)))
        if key := self._file.keys.get(fact.predicate):
            table = self.table(f"{key}_row")
            for row in table.rows_like((Variable("key"), *fact.arguments)):
                if trace := self._trace(Atom(key, table.fact(row).arguments[:1])):
                    return trace["subtraces"][0]["subtraces"][0]
        return None

    def _prove_by_instances(self, facts: Sequence[Atom]) -> Proved:
        _log.warning("Nemo cannot give these proofs as trees, so it runs again and lists their steps")
        instances = Instances(self._file.program, list(map(_padded, facts)), self._file.stem, self._limits)
        self._file.program = instances.program
        self._file.arities |= instances.arities
        self._tables.clear()
        self.close()
        self._session = Session(self._scratch)
        self.start()
        held = list(filter(self._holds, facts))
        return Proved(held, partial(instances.proofs, list(map(_padded, held)), self.table))

    def _holds(self, fact: Atom) -> bool:
        return len(self.table(fact.predicate).rows_like(fact.arguments)) > 0


def _padded(fact: Atom) -> Atom:
    return fact if fact.arguments else Atom(fact.predicate, (PLACEHOLDER,))
