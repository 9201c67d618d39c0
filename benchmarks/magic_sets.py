"""Magic sets for each of Nemo's test programs: `python -m benchmarks.magic_sets NEMO_CHECKOUT`.

Each derived predicate gets a goal that binds its first argument. Nemo must give the same answers with the
rewritten program, and `run` must take a proof back. Programs that import from the network are left out.
"""

from __future__ import annotations

import logging
import os
import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path

from nmo_python import NemoEngine, load_file, load_string

import msoc
from msoc.datalog.load import load_program
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Constant, Variable
from msoc.rewriting.steps import rewrite

_REMOTE = re.compile(r'sparql|resource\s*=\s*["<]\w+://', re.IGNORECASE)
_NULL = re.compile(r"_:\w+")


def _rows(engine: NemoEngine, predicate: str) -> set[tuple[str, ...]]:
    """As a program spells them. All nulls look alike, as their numbers depend on the rules' order."""
    return {tuple(_NULL.sub("_:0", _spelt(value)) for value in row) for row in engine.result(predicate)}


def _spelt(value: object) -> str:
    if isinstance(value, float):
        return f'"{value!r}"^^<http://www.w3.org/2001/XMLSchema#double>'
    if hasattr(value, "datatype"):
        language = value.language()  # type: ignore[attr-defined]
        return f'"{value.value()}"' + (f"@{language}" if language else f"^^<{value.datatype()}>")  # type: ignore[attr-defined]
    return str(value)


def _outcome(program: Program, predicate: str, rows: set[tuple[str, ...]]) -> str:
    ground = sorted(row for row in rows if not any(map(_NULL.search, row)))
    row = (ground or sorted(rows))[0]
    free = [Variable(f"x{at}") for at in range(len(row))]
    first = free[0] if _NULL.search(row[0]) else Constant(row[0])
    goal = PROGRAM_NOTATION.literal(Atom(predicate, (first, *free[1:])))
    rewriting = rewrite(program, [f"magic:{goal}"], [f"<{predicate}>"])
    engine = NemoEngine(load_string(rewriting.files["program.rls"]))
    engine.reason()
    found = _rows(engine, predicate)
    if not {it for it in rows if it[0] == row[0] or first == free[0]} <= found <= rows:
        return "other answers"
    fact = PROGRAM_NOTATION.literal(Atom(predicate, tuple(map(Constant, row))))
    if not ground:
        return "same answers, each with a null, which Nemo cannot be asked to trace"
    msoc.validate(program, msoc.run(tuple(rewriting.specs), {fact: engine.trace(fact)}))
    return "same answers, and the proof comes back"


def _outcomes(path: Path) -> Iterator[tuple[str, str, str]]:
    program, engine = load_program(path), NemoEngine(load_file(str(path)))
    engine.reason()
    for predicate in sorted(program.derived):
        if rows := _rows(engine, predicate):
            try:
                yield predicate, _outcome(program, predicate, rows), ""
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # Nemo's panics are no `Exception`
                yield predicate, f"failed with {type(error).__name__}", str(error)


def main(checkout: Path) -> int:
    logging.getLogger("msoc").setLevel(logging.ERROR)
    report = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Nemo prints the predicates that it makes up
    goals, programs = Counter[str](), Counter[str]()
    for path in sorted((checkout.resolve() / "resources" / "testcases").rglob("*.rls")):
        if _REMOTE.search(path.read_text(encoding="utf-8")):
            programs["left out"] += 1
            continue
        with chdir(path.parent):
            outcomes = list(_outcomes(path))
        failures = [it for it in outcomes if not it[1].startswith("same answers")]
        for predicate, outcome, reason in failures:
            print(
                f"{path.relative_to(checkout.resolve())}: {predicate}: {outcome}\n{reason}", file=sys.stderr
            )
        goals.update(outcome for _, outcome, _ in outcomes)
        programs["fail" if failures else "pass" if outcomes else "derive nothing"] += 1
    for kind, counts in (("programs", programs), ("goals", goals)):
        print(
            *(f"{number} {kind}: {outcome}" for outcome, number in counts.most_common()),
            sep="\n",
            file=report,
        )
    return int(programs["fail"] > 0)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
