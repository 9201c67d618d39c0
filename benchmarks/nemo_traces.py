"""How many of Nemo's own traces `explain` handles: `python -m benchmarks.nemo_traces NEMO_CHECKOUT`.

Nemo runs each program of `resources/testcases`, or of any other folder, and traces facts of each derived
predicate. It drops the rules that no export needs, so a program with such rules runs again with all of them.
Each trace is explained live, and by each method from the JSON that `--to nemo` makes of it.

A result is wrong if it proves another fact, has a fact that Nemo did not derive, negates one that it did, or
rests on a fact that the program neither states nor imports. Programs with remote imports are left out.
"""

from __future__ import annotations

import io
import logging
import multiprocessing
import os
import re
import resource
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import msoc
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Constant, Literal, Negation
from msoc.engines.nemo.proofs import live, trace_json
from msoc.proofs.model import NO_RULE, Proofs

_FACTS_PER_PREDICATE = 10
_SECONDS_PER_TRACE = 1
_SECONDS_PER_PROGRAM = 120
_MEMORY = 3 << 30
_TARGET = 0.98
_REMOTE = re.compile(r"sparql|endpoint|://", re.IGNORECASE)

EXPLAINED, REFUSED, WRONG = "explained", "refused", "wrong"
_SLOW = f"predicates cut short, since a trace took Nemo over {_SECONDS_PER_TRACE} s"


def _engine(text: str, outputs: Iterable[str] = ()) -> Any:
    from nmo_python import NemoEngine, load_string

    directives = "".join(f"\n@output {PROGRAM_NOTATION.predicate(it)} ." for it in sorted(outputs))
    engine = NemoEngine(load_string(text + directives))
    engine.reason()
    return engine


def _spellings(value: Any) -> tuple[str, ...]:
    """The binding does not tell a float from a double."""
    if isinstance(value, bool):
        return (str(value).lower(),)
    if isinstance(value, float):
        return f'"{value!r}"^^<http://www.w3.org/2001/XMLSchema#double>', f"{value:.9e}f"
    if hasattr(value, "datatype"):
        suffix = f"@{value.language()}" if value.language() else f"^^<{value.datatype()}>"
        return (f'"{value.value()}"{suffix}',)
    return (PROGRAM_NOTATION.constant(Constant(value)) if str(value).startswith('"') else str(value),)


def _goals(engine: Any, predicate: str) -> Iterator[list[str]]:
    """Facts from all over the predicate, each in the ways that it may be spelt. None has a null, since Nemo
    cannot be asked about those."""
    rows = sorted({tuple(map(_spellings, row)) for row in engine.result(predicate) if not _has_null(row)})
    for row in rows[:: max(1, len(rows) // _FACTS_PER_PREDICATE)][:_FACTS_PER_PREDICATE]:
        yield [f"{PROGRAM_NOTATION.predicate(predicate)}({', '.join(it)})" for it in product(*row)]


def _has_null(values: Any) -> bool:
    return any(str(getattr(value, "text", value)).startswith("_:") for value in values)


def _is_quick(engine: Any, goal: str) -> bool:
    """Tried in a process of its own: a live trace is a tree, which can take exponential time and memory."""
    if not (child := os.fork()):
        resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS_PER_TRACE, _SECONDS_PER_TRACE))
        try:
            engine.trace(goal)
        finally:
            os._exit(0)
    return os.waitpid(child, 0)[1] == 0


class _Judge:
    """Asks a second engine, for which every predicate is an output, so that it drops and merges nothing."""

    def __init__(self, text: str, program: Program) -> None:
        literals = (*program.literals, *program.facts)
        predicates = {it.predicate for it in literals if isinstance(it, Atom | Negation)} | program.imported
        self._engine, self._program, self._stated = _engine(text, predicates), program, set(program.facts)
        self._is_true = cache(self._holds)

    def outcome(self, goal: str, trace: Any) -> tuple[str, str]:
        try:
            for output in self._explanations(goal, trace):
                if fault := self._fault(goal, output):
                    return WRONG, fault
        except msoc.MsocError as error:
            return WRONG if error.exit_code == 1 else REFUSED, error.diagnostics[0].message
        return EXPLAINED, ""

    def _explanations(self, goal: str, trace: Any) -> Iterator[Proofs]:
        yield msoc.explain(self._program, {goal: trace}).output
        trace_json.write(live.read_traces({goal: trace}, self._program), file := io.BytesIO())
        yield msoc.explain(self._program, file.getvalue(), method="homomorphism").output
        yield msoc.explain(self._program, file.getvalue(), method="rederive").output

    def _fault(self, goal: str, proofs: Proofs) -> str | None:
        asked = msoc.load_program(msoc.Source("goal.rls", f"{goal} .")).facts
        if (root := proofs.fact(proofs.roots[0])) not in asked:
            return f"it proves {PROGRAM_NOTATION.literal(root)}"
        for node in range(proofs.node_count):
            fact = proofs.fact(node)
            is_leaf = isinstance(fact, Atom) and proofs.rule[node] == NO_RULE
            if is_leaf and fact not in self._stated and fact.predicate not in self._program.imported:  # type: ignore[union-attr]
                return f"{PROGRAM_NOTATION.literal(fact)} is shown as given"
            if not self._is_true(fact):
                return f"{PROGRAM_NOTATION.literal(fact)} does not hold"
        return None

    def _holds(self, fact: Literal) -> bool:
        if not isinstance(fact, Atom | Negation) or _has_null(fact.arguments):
            return True
        if isinstance(fact, Negation) and fact.operands != fact.arguments:
            return True
        atom = PROGRAM_NOTATION.literal(Atom(fact.predicate, fact.arguments))
        return (self._engine.trace(atom) is None) == isinstance(fact, Negation)


def _work(path: Path, pipe: Connection) -> None:
    """Sends each goal with its outcome and the reason."""
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS_PER_PROGRAM, _SECONDS_PER_PROGRAM))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Nemo chats
    os.chdir(path.parent)
    logging.getLogger("msoc").setLevel(logging.ERROR)
    text, program = path.read_text(encoding="utf-8"), msoc.load_program(path)
    try:
        as_written, whole = _engine(text), _engine(text, program.derived)
        judge = _Judge(text, program)
    except BaseException as error:  # a panic is no Exception
        pipe.send(("", "programs that Nemo cannot run", str(error).partition("\n")[0]))
        return
    for predicate in sorted(program.derived):
        engine = as_written if any(as_written.result(predicate)) else whole
        for goals in _goals(engine, predicate):
            if not all(_is_quick(engine, goal) for goal in goals):
                pipe.send((goals[0], _SLOW, ""))
                break
            goal, trace = next(((it, found) for it in goals if (found := engine.trace(it))), (goals[0], None))
            pipe.send(
                (goal, *judge.outcome(goal, trace)) if trace else (goal, "not traced", "Nemo gives None")
            )


def _outcomes(path: Path) -> Iterator[tuple[str, str, str]]:
    ours, theirs = multiprocessing.Pipe(duplex=False)
    worker = multiprocessing.get_context("fork").Process(target=_work, args=(path, theirs))
    worker.start()
    theirs.close()
    try:
        while True:
            yield ours.recv()
    except EOFError:
        worker.join()
    if worker.exitcode:
        yield "", WRONG if worker.exitcode > 0 else "programs stopped at a limit", f"status {worker.exitcode}"


def _is_remote(path: Path) -> bool:
    imports = (it.text for it in msoc.load_program(path).directives if it.kind == "import")
    return any(_REMOTE.search(text.partition(":-")[2]) for text in imports)


def main(checkout: Path) -> int:
    counts, folder = Counter[str](), checkout.resolve()
    if (testcases := folder / "resources" / "testcases").is_dir():
        folder = testcases
    for path in sorted(folder.rglob("*.rls")):
        if _is_remote(path):
            counts["programs left out"] += 1
            continue
        counts["programs run"] += 1
        for goal, outcome, reason in _outcomes(path):
            counts[outcome] += 1
            if reason:
                print(f"{path.relative_to(folder)}: {goal}: {outcome}: {reason}", file=sys.stderr)
    traces = counts[EXPLAINED] + counts[REFUSED] + counts[WRONG]
    print(*(f"{number} {outcome}" for outcome, number in counts.most_common()), sep="\n")
    print(f"{counts[EXPLAINED] / max(traces, 1):.1%} of {traces} traces explained, {counts[WRONG]} wrong")
    return int(counts[WRONG] > 0 or counts[EXPLAINED] < _TARGET * traces)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
