"""Answers questions about a Nemo program."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from msoc.datalog.printing import PROGRAM_NOTATION, show_literal
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Variable
from msoc.engines.child import EngineError
from msoc.engines.engine import Proved, Task
from msoc.engines.nemo.instances import Instances, hidden_group
from msoc.engines.nemo.nulls import has_null
from msoc.engines.nemo.proofs.live import read_traces
from msoc.engines.nemo.proofs.placeholders import PLACEHOLDER, nullary_predicates
from msoc.engines.nemo.rule_file import RuleFile
from msoc.engines.nemo.session import Session, Trace
from msoc.engines.table import Table
from msoc.errors import MsocError
from msoc.limits import Limits
from msoc.proofs.model import Proofs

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
        read = partial(read_traces, program=self._file.program, name="Nemo's answer")
        traces: dict[Atom, Trace] = {}
        try:
            proofs = read(self._traced(facts, traces))
        except EngineError as error:
            _log.info("%s", error)
            return self._prove_by_instances(facts)
        except MsocError:  # if any fact holds, the caller gets this error when it reads
            proofs = None
        if any(self._holds(fact) for fact in facts if fact not in traces) or self._may_be_mistraced(proofs):
            return self._prove_by_instances(facts)
        held = [fact for fact in facts if fact in traces]
        return Proved(held, lambda: proofs or read([(_padded(fact), traces[fact]) for fact in held]))

    def _may_be_mistraced(self, proofs: Proofs | None) -> bool:
        """For `p(?z * #sum(?y))`, a trace may show a match whose `?z` did not give the value."""
        doubtful = {rule.head.predicate for rule in self._file.program.rules if hidden_group(rule)}
        forms = proofs.forms if proofs and doubtful else ()
        return any(isinstance(form, Atom) and form.predicate in doubtful for form in forms)

    def _traced(self, facts: Sequence[Atom], traces: dict[Atom, Trace]) -> Iterator[tuple[Atom, Trace]]:
        """Also puts each trace into `traces`."""
        keys = list(map(self._key, facts))
        texts = [
            PROGRAM_NOTATION.literal(key or _padded(fact)) for fact, key in zip(facts, keys, strict=True)
        ]
        for fact, key, trace in zip(facts, keys, self._session.traces(texts), strict=True):
            if trace:
                traces[fact] = trace["subtraces"][0]["subtraces"][0] if key else trace
                yield _padded(fact), traces[fact]

    def _key(self, fact: Atom) -> Atom | None:
        """What is traced in place of a fact with a null."""
        if has_null(fact) and (key := self._file.keys.get(fact.predicate)):
            table = self.table(f"{key}_row")
            for row in table.rows_like((Variable("key"), *fact.arguments)):
                return Atom(key, table.fact(row).arguments[:1])
        return None

    def _prove_by_instances(self, facts: Sequence[Atom]) -> Proved:
        _log.warning("Nemo cannot trace these facts, so it runs again and lists their steps")
        with_nulls = {fact for fact in facts if has_null(fact) and self._holds(fact)}
        instances = Instances(self._file.program, list(map(_padded, facts)), self._file.stem, self._limits)
        self._file.program = instances.program
        self._file.arities |= instances.arities
        self._tables.clear()
        self.close()
        self._session = Session(self._scratch)
        self.start()
        held = list(filter(self._holds, facts))
        if renamed := with_nulls.difference(held):
            raise EngineError(
                f"Nemo numbers its nulls differently now, and {show_literal(min(renamed, key=str))} is gone"
            )
        return Proved(held, partial(instances.proofs, list(map(_padded, held)), self.table))

    def _holds(self, fact: Atom) -> bool:
        return len(self.table(fact.predicate).rows_like(fact.arguments)) > 0


def _padded(fact: Atom) -> Atom:
    return fact if fact.arguments else Atom(fact.predicate, (PLACEHOLDER,))
