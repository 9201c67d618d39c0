"""Answers questions about a Soufflé program."""

from __future__ import annotations

import csv
import io
import logging
import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from msoc.datalog.parsing import MAX_ERRORS
from msoc.datalog.souffle.excerpt import Excerpt, excerpt
from msoc.datalog.souffle.goals import read_value
from msoc.datalog.souffle.stray_bytes import decoded, encoded
from msoc.datalog.terms import Atom
from msoc.engines.child import NEEDS_STANDARD_INPUT, EngineError
from msoc.engines.engine import Proved, Task, unused_stem
from msoc.engines.souffle.helpers import declarations_of, helpers_for, record_columns, with_helpers
from msoc.engines.souffle.prompt import Prompt
from msoc.engines.souffle.proofs import console, reader
from msoc.engines.table import Table
from msoc.errors import Diagnostic
from msoc.formats.json_reading.scanning import scan_document
from msoc.formats.json_reading.source import chunks_of_bytes
from msoc.limits import Limits
from msoc.proofs.model import Proofs

# Not -w, under which Soufflé takes a missing input file for an empty one.
_FLAGS = ("-t", "explain", "--no-preprocessor", "--wno=all")
_LEAVES_OF_A_PIECE = 100
_DEEPEST_PIECE = 100
_READS_STANDARD_INPUT = re.compile(r'^\.input [^\n]*\bIO\s*=\s*"?stdin', re.MULTILINE)


class Souffle:
    def __init__(self, task: Task, binary: str, fact_dir: Path | None, scratch: Path, limits: Limits) -> None:
        self._task, self._scratch, self._limits = task, scratch, limits
        program, asked = task.program, {question.atom.predicate for question in task.questions}
        self._excerpt = excerpt(program, asked | task.tables)
        _refuse_obstacles(self._excerpt)
        self._stem = unused_stem(program)
        self._helpers = helpers_for(task.questions, program, self._stem)
        self._records = record_columns(program, self._excerpt.relations, self._stem)
        # As an output, a relation is derived in full, and Soufflé does not optimise it away.
        whole = {*task.tables, *(asked - program.derived if task.magic else asked)}
        self._types = {name: declarations_of(program).columns[name] for name in sorted(whole)}
        self._types |= {helper.name("keyed"): ("symbol", *helper.types) for helper in self._helpers}
        self._types |= {column.name: column.columns for column in self._records}
        self._keyed: dict[str, tuple[Table, list[str]]] = {}
        self._tables: dict[str, Table] = {}
        self.program = program
        """With the helper rules, once there are proofs."""

        source = scratch / "program.dl"
        source.write_bytes(encoded("\n".join(self._lines())))
        flags = [*(["-F", str(fact_dir)] if fact_dir else []), *(["-m", "*"] if task.magic else [])]
        command = [binary, *_FLAGS, "-D", str(scratch), *flags, str(source)]
        self._prompt = Prompt(command, scratch, limits)

    def start(self) -> None:
        logging.getLogger("msoc").info("running Soufflé")
        self._prompt.wait_for_evaluation()

    def close(self) -> None:
        self._prompt.close()

    def table(self, predicate: str) -> Table:
        if predicate not in self._types:
            return self._answers(predicate)[0]
        if predicate not in self._tables:
            self._tables[predicate] = self._parsed(predicate, self._rows(predicate))
        return self._tables[predicate]

    def prove(self, facts: Sequence[Atom]) -> Proved:
        answers = {name: self._answers(name) for name in {fact.predicate for fact in facts}}
        held, goals = [], []
        for fact in facts:
            table, keys = answers[fact.predicate]
            for row in table.rows_like(fact.arguments)[:1]:
                held.append(fact)
                goals.append(f'{self._stem}why("{keys[row]}")')
        return Proved(held, partial(self._proofs, goals))

    def _proofs(self, goals: Sequence[str]) -> Proofs:
        tables = (self.table(column.name) for column in self._records)
        records = ([table.values[it] for it in row] for table in tables for row in table.cells.tolist())
        self.program = with_helpers(self._task.program, self._helpers, records)
        answer = rf"(?:@\w+\.)*{self._stem}answer\d+(?:\.\{{[bf]*\}})?"
        text = self._prompt.proofs(goals, answer, self._depth())
        name = "Soufflé's answer"
        chunks = chunks_of_bytes(text, name, self._limits.max_bytes, console.reading_for)
        return reader.read(scan_document(chunks, name, len(text)), self.program)

    def _lines(self) -> Iterator[str]:
        yield self._excerpt.text
        yield '#line 1 "<added by msoc>"'
        yield f".decl {self._stem}why(key: symbol) .output {self._stem}why"
        yield from (line for helper in self._helpers for line in helper.lines())
        yield from (line for column in self._records for line in column.lines())
        for name in self._types:
            yield f'.output {name}(IO=file, filename="{self._file(name).name}", rfc4180=true)'

    def _file(self, relation: str) -> Path:
        return self._scratch / f"{list(self._types).index(relation)}.csv"

    def _rows(self, relation: str) -> list[list[str]]:
        text = decoded(self._file(relation).read_bytes())
        # The limit is global, but only ever raised here.
        csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
        return list(csv.reader(io.StringIO(text, newline="")))

    def _answers(self, predicate: str) -> tuple[Table, list[str]]:
        """The facts that fit a question, and the key of each."""
        if predicate not in self._keyed:
            names = (helper.name("keyed") for helper in self._helpers if helper.relation == predicate)
            keys = {tuple(row[1:]): row[0] for name in names for row in self._rows(name)}
            self._keyed[predicate] = self._parsed(predicate, list(keys)), list(keys.values())
        return self._keyed[predicate]

    def _parsed(self, relation: str, rows: Sequence[Sequence[str]]) -> Table:
        program = self._task.program
        types = self._types.get(relation) or declarations_of(program).columns[relation]
        readers = [partial(read_value, type_name=it, program=program, exact=True) for it in types]
        try:
            return Table.of_fields(relation, rows, readers)
        except (ValueError, IndexError) as error:
            raise EngineError(f"cannot read the facts of `{relation}` that Soufflé wrote: {error}") from None

    def _depth(self) -> int:
        """Of one piece of a proof, so that it stays small even as a tree."""
        program = self._task.program
        bodies = (rule.body for rule in program.rules if rule.head.predicate in self._excerpt.relations)
        derived = (
            sum(isinstance(it, Atom) and it.predicate in program.derived for it in body) for body in bodies
        )
        branching = max(derived, default=0) + self._task.magic  # a guard is one more premise
        return _DEEPEST_PIECE if branching < 2 else 2 + int(math.log(_LEAVES_OF_A_PIECE, branching))


def _refuse_obstacles(part: Excerpt) -> None:
    if part.obstacles:
        message = "the facts depend on this, and Soufflé cannot explain {}"
        raise EngineError(*(Diagnostic(message.format(it), span) for span, it in part.obstacles[:MAX_ERRORS]))
    if _READS_STANDARD_INPUT.search(part.text):
        raise EngineError(NEEDS_STANDARD_INPUT)
