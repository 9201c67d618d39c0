"""How many of Nemo's own traces `explain` handles: `python -m benchmarks.nemo_traces NEMO_CHECKOUT`.

Nemo runs each program of `resources/testcases`, and traces a few facts of each derived predicate. A result is
wrong if it proves another fact, has a fact that Nemo did not derive, negates one that it did, or rests on a
fact that the program neither states nor imports. Programs that import from the network are left out.
"""

from __future__ import annotations

import logging
import multiprocessing
import os
import re
import resource
import sys
from collections import Counter
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import msoc
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Constant, Literal, Negation
from msoc.proofs.model import NO_RULE, Proofs

_FACTS_PER_PREDICATE = 3
_SECONDS = 5
_MEMORY = 3 << 30
_TARGET = 0.98
_REMOTE = re.compile(r"sparql|endpoint|://", re.IGNORECASE)

EXPLAINED, REFUSED, WRONG = "explained", "refused", "wrong"


def _engine(text: str) -> Any:
    from nmo_python import NemoEngine, load_string

    engine = NemoEngine(load_string(text))
    engine.reason()
    return engine


def _spelt(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f'"{value!r}"^^<http://www.w3.org/2001/XMLSchema#double>'
    if hasattr(value, "datatype"):
        return f'"{value.value()}"' + (
            f"@{value.language()}" if value.language() else f"^^<{value.datatype()}>"
        )
    return PROGRAM_NOTATION.constant(Constant(value)) if str(value).startswith('"') else str(value)


def _goals(engine: Any, program: Program) -> Iterator[str]:
    """Facts from all over each predicate. Nemo cannot be asked about one with a null."""
    for predicate in sorted(program.derived):
        rows = sorted({", ".join(map(_spelt, row)) for row in engine.result(predicate) if not _has_null(row)})
        for row in rows[:: max(1, len(rows) // _FACTS_PER_PREDICATE)][:_FACTS_PER_PREDICATE]:
            yield f"{PROGRAM_NOTATION.predicate(predicate)}({row})"


def _has_null(values: Any) -> bool:
    return any(str(getattr(value, "text", value)).startswith("_:") for value in values)


class _Judge:
    """Asks a second engine, for which every predicate is an output, so that it drops and merges nothing."""

    def __init__(self, text: str, program: Program) -> None:
        literals = (*program.literals, *program.facts)
        predicates = {it.predicate for it in literals if isinstance(it, Atom | Negation)} | program.imported
        outputs = "".join(f"\n@output {PROGRAM_NOTATION.predicate(it)} ." for it in sorted(predicates))
        self._engine, self._program, self._stated = _engine(text + outputs), program, set(program.facts)

    def fault(self, goal: str, proofs: Proofs) -> str | None:
        asked = msoc.load_program(msoc.Source("goal.rls", f"{goal} .")).facts
        if (root := proofs.fact(proofs.roots[0])) not in asked:
            return f"it proves {PROGRAM_NOTATION.literal(root)}"
        for node in range(proofs.node_count):
            fact = proofs.fact(node)
            is_leaf = isinstance(fact, Atom) and proofs.rule[node] == NO_RULE
            if is_leaf and fact not in self._stated and fact.predicate not in self._program.imported:  # type: ignore[union-attr]
                return f"{PROGRAM_NOTATION.literal(fact)} is shown as given"
            if not self._holds(fact):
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
    """Sends the goals, and then the outcome of each."""
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Nemo chats
    os.chdir(path.parent)
    logging.getLogger("msoc").setLevel(logging.ERROR)
    text, program = path.read_text(encoding="utf-8"), msoc.load_program(path)
    engine, judge = _engine(text), _Judge(text, program)
    goals = list(_goals(engine, program))
    pipe.send(goals)
    for goal in goals:
        trace = engine.trace(goal)
        pipe.send(trace is not None)
        if trace is not None:
            try:
                fault = judge.fault(goal, msoc.explain(program, {goal: trace}).output)
                pipe.send((WRONG, fault) if fault else (EXPLAINED, ""))
            except msoc.MsocError as error:
                pipe.send((WRONG if error.exit_code == 1 else REFUSED, error.diagnostics[0].message))


def _outcomes(path: Path) -> Iterator[tuple[str, str, str]]:
    """In a process of its own: a trace is a tree, which can take Nemo exponential time and memory."""
    ours, theirs = multiprocessing.Pipe(duplex=False)
    worker = multiprocessing.Process(target=_work, args=(path, theirs))
    worker.start()
    theirs.close()
    try:
        for goal in ours.recv():
            if not ours.poll(_SECONDS):
                yield (
                    goal,
                    f"not traced: Nemo took over {_SECONDS} s, and its program's other facts are skipped",
                    "",
                )
                return
            yield (goal, *ours.recv()) if ours.recv() else (goal, "not traced: Nemo gives None", "")
    except EOFError:
        yield "", WRONG, "the process ended"
    finally:
        worker.kill()
        worker.join()


def main(checkout: Path) -> int:
    counts, folder = Counter[str](), checkout.resolve() / "resources" / "testcases"
    for path in sorted(folder.rglob("*.rls")):
        imports = (
            it.text.partition(":-")[2] for it in msoc.load_program(path).directives if it.kind == "import"
        )
        if any(_REMOTE.search(it.partition("}")[0]) for it in imports):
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
