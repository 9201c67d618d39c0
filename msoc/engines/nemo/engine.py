"""Answers questions about a Nemo program."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from msoc.datalog.printing import PROGRAM_NOTATION, show_literal, show_program
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Constant, Variable
from msoc.datalog.values import Null, known_value
from msoc.engines.child import NEEDS_STANDARD_INPUT, EngineError
from msoc.engines.engine import Proved, Task, unused_stem
from msoc.engines.nemo.instances import Instances
from msoc.engines.nemo.session import Session, Trace
from msoc.engines.questions import arities
from msoc.engines.table import Table
from msoc.formats.nemo.live import read_traces
from msoc.formats.nemo.placeholders import PLACEHOLDER, nullary_predicates, with_placeholders
from msoc.kernels.jit import Longs
from msoc.limits import Limits
from msoc.rewriting.dependencies import Dependencies, pruned

_READS_STANDARD_INPUT = re.compile(r'\bresource\s*=\s*""(?!")')
_NAME = "Nemo's answer"
_log = logging.getLogger("msoc")


class Nemo:
    def __init__(self, task: Task, program: Program, import_dir: Path, scratch: Path, limits: Limits) -> None:
        """`program` is the one to run: the task's, or what magic sets made of it."""
        self._import_dir, self._scratch, self._limits = import_dir, scratch, limits
        self._nullary = nullary_predicates(task.program)
        self._stem = unused_stem(program)
        asked = {it.atom.predicate: len(it.atom.arguments) or 1 for it in task.questions}
        self._arities = {**{it: arities(task.program)[it] or 1 for it in sorted(task.tables)}, **asked}
        self.program = _only_for(with_placeholders(program, self._nullary), set(self._arities))
        if any(_READS_STANDARD_INPUT.search(line.text) for line in self.program.directives):
            raise EngineError(NEEDS_STANDARD_INPUT)
        # A null cannot be written, so a fact with one is traced through a helper fact that spells it.
        has_nulls = self.program.imported or any(rule.existentials for rule in self.program.rules)
        self._keyed = {
            it.atom.predicate: f"{self._stem}{list(asked).index(it.atom.predicate)}"
            for it in task.questions
            if (has_nulls and (not it.is_ground or _has_null(it.atom)))
            or arities(self.program).get(it.atom.predicate)
            is None  # only a rule tells Nemo an import's arity
        }
        self._arities |= {f"{key}_row": asked[predicate] + 1 for predicate, key in self._keyed.items()}
        self._tables: dict[str, Table] = {}
        self._session = Session(scratch)

    def start(self) -> None:
        self._run(self.program)

    def close(self) -> None:
        self._session.close()

    def table(self, predicate: str) -> Table:
        if predicate not in self._tables:
            values, cells = self._session.table(predicate, self._export(predicate))
            rows = np.frombuffer(cells, np.int32).reshape(-1, self._arities[predicate])
            self._tables[predicate] = Table(
                predicate, values, rows[:, :0] if predicate in self._nullary else rows
            )
        return self._tables[predicate]

    def prove(self, facts: Sequence[Atom]) -> Proved:
        distinct = list(dict.fromkeys(facts))
        try:
            traces = {fact: trace for fact in distinct if (trace := self._trace(fact))}
        except EngineError as error:
            _log.info("%s", error)
        else:
            if not any(len(self._rows_of(fact)) for fact in distinct if fact not in traces):
                held = [fact for fact in facts if fact in traces]
                pairs = [(self._padded(fact), traces[fact]) for fact in held]
                return Proved(held, partial(read_traces, pairs, self.program, _NAME))
        return self._prove_by_instances(facts)

    def _trace(self, fact: Atom) -> Trace | None:
        _log.info("tracing %s", show_literal(fact))
        if not _has_null(fact):
            return self._session.trace(PROGRAM_NOTATION.literal(self._padded(fact)))
        if not (helper := self._keyed.get(fact.predicate)):
            return None
        table = self.table(f"{helper}_row")
        for row in table.rows_like((Variable("key"), *fact.arguments)):
            key = Atom(helper, table.fact(row).arguments[:1])
            if trace := self._session.trace(PROGRAM_NOTATION.literal(key)):
                return trace["subtraces"][0]["subtraces"][0]
        return None

    def _prove_by_instances(self, facts: Sequence[Atom]) -> Proved:
        _log.warning("Nemo cannot give these proofs as trees, so it runs again and lists their steps")
        instances = Instances(self.program, list(map(self._padded, facts)), self._stem, self._limits)
        self._arities |= instances.arities
        self._tables.clear()
        self.close()
        self._session = Session(self._scratch)
        self._run(instances.program)
        held = [fact for fact in facts if len(self._rows_of(fact))]
        return Proved(held, partial(instances.proofs, list(map(self._padded, held)), self.table))

    def _run(self, program: Program) -> None:
        _log.info("running Nemo")
        self._session.reason("\n".join([show_program(program), *self._helpers(program)]), self._import_dir)

    def _helpers(self, program: Program) -> Iterator[str]:
        name = PROGRAM_NOTATION.predicate
        for predicate, helper in self._keyed.items():
            variables = [f"?x{number}" for number in range(self._arities[predicate])]
            listed, texts = ", ".join(variables), ', " ", '.join(f"fullStr({it})" for it in variables)
            for variable in variables:
                body = f"{name(predicate)}({listed}), isNull({variable})"
                yield f'{helper}_row(URIENCODE(CONCAT("", {texts})), {listed}) :- {body} .'
            yield f"{helper}(?key) :- {helper}_row(?key, {listed}) . @output {helper} ."
        for predicate in self._arities:
            yield f'@export {name(predicate)} :- csv{{resource = "{self._export(predicate).name}"}} .'
        # Otherwise Nemo merges a rule into the import that it reads, and no trace shows that step.
        for line in program.directives:
            if line.kind == "import" and ":- sparql" not in line.text:
                yield f"@output {name(line.predicate)} ."

    def _export(self, predicate: str) -> Path:
        return self._scratch / f"{list(self._arities).index(predicate)}.csv"

    def _rows_of(self, fact: Atom) -> Longs:
        return self.table(fact.predicate).rows_like(fact.arguments)

    def _padded(self, fact: Atom) -> Atom:
        return fact if fact.arguments else Atom(fact.predicate, (PLACEHOLDER,))


def _only_for(program: Program, predicates: set[str]) -> Program:
    """With what these predicates depend on, and with none of its exports and outputs."""
    program = pruned(program, predicates)
    needed = Dependencies(program).needed_by(predicates)
    lines = (
        it
        for it in program.directives
        if it.kind == "parameter" or (it.kind == "import" and it.predicate in needed)
    )
    facts = (fact for fact in program.facts if fact.predicate in needed)
    return replace(program, facts=tuple(facts), directives=tuple(lines))


def _has_null(fact: Atom) -> bool:
    return any(isinstance(it, Constant) and isinstance(known_value(it), Null) for it in fact.arguments)
