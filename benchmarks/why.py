"""`why` beside the engine alone, which runs without provenance.

`python -m benchmarks why why-galen` has the rows that need no further checkout. As a command, this module
also measures Polonius's liveness and cclyzer++.
"""

from __future__ import annotations

import argparse
import json
import logging
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import msoc
from benchmarks.measuring import HEADER, MSOC, REPOSITORY, Row, Setting, require

QUESTIONS = 100
GALEN_TABLES = ("conj", "exists", "isMainClass", "isSubClass", "subClassOf", "subProp", "subPropChain")
LINEAR = "path(x, y) :- edge(x, y).\npath(x, z) :- path(x, y), edge(y, z).\n"
BUSHY = "path(x, y) :- edge(x, y).\npath(x, z) :- path(x, y), path(y, z).\n"
CHAIN = "path(0, 0).\npath(0, y) :- path(0, x), edge(x, y).\n"
ANDERSEN = """\
points_to(y, x) :- address(y, x).
points_to(y, x) :- assign(y, z), points_to(z, x).
points_to(y, w) :- load(y, x), points_to(x, z), points_to(z, w).
points_to(z, w) :- store(y, x), points_to(y, z), points_to(x, w).
"""
LIVENESS = """\
.decl cfg_edge, var_used_at, var_defined_at, use_of_var_derefs_origin(a: symbol, b: symbol)
.input cfg_edge, var_used_at, var_defined_at, use_of_var_derefs_origin
.decl var_live, origin_live(a: symbol, point: symbol)
.output origin_live
var_live(v, p) :- var_used_at(v, p).
var_live(v, p) :- var_live(v, q), cfg_edge(p, q), !var_defined_at(v, p).
origin_live(o, p) :- var_live(v, p), use_of_var_derefs_origin(v, o).
"""
_NEMO_ALONE = "import sys, nmo_python as n; n.NemoEngine(n.load_file(sys.argv[1])).reason()"
_OWN_COST = """
import json, resource, sys, time, msoc
msoc.why(sys.argv[1], sys.argv[2], fact_dir=sys.argv[3])
cost = lambda: [time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024]
before = cost()
msoc.write(msoc.why(sys.argv[1], sys.argv[4], fact_dir=sys.argv[5]), "/dev/null", "msoc")
print(json.dumps([cost()[0] - before[0], cost()[1]]))
"""


def processor_time() -> float:
    """With that of child processes. A busy machine disturbs it less."""
    return time.process_time() + sum(os.times()[2:4])


clock: Callable[[], float] = time.perf_counter


class Workload(NamedTuple):
    title: str
    program: Path
    predicate: str
    """Its facts are asked about."""
    folder: Path
    is_compared: bool = False
    """Whether the order of evaluation matters, so that the untouched program runs too."""

    def engine_alone(self, scratch: Path) -> float:
        if self.program.suffix == ".rls":
            return _seconds(lambda: _run(sys.executable, "-c", _NEMO_ALONE, self.program))
        return _seconds(lambda: _run("souffle", "-w", "-F", self.folder, "-D", scratch, self.program))

    def results(self, keep: Path | None = None) -> msoc.Results:
        return msoc.reason(self.program, fact_dir=self.folder, keep=keep)

    def questions(self, count: int, keep: Path | None = None) -> list[msoc.Node]:
        with self.results(keep) as results:
            facts = results.facts(self.predicate)
            first, *others = random.Random(0).sample(facts, min(1 + count, len(facts)))
            msoc.show(results.why(first))  # loads the modules, which is start-up
            return others


def closure(setting: Setting, scale: int = 1) -> Iterator[Row]:
    """Generated programs. A greater `scale` makes them smaller."""
    if not shutil.which("souffle"):
        print("skipped why: it needs Soufflé", file=sys.stderr)
        return
    yield from dense(setting.scratch, scale)
    yield from growth(setting.scratch, scale)


def galen(setting: Setting) -> Iterator[Row]:
    imports = (
        f'@import {it} :- csv{{resource = "{setting.galen.absolute()}/{it}.csv.gz"}} .\n'
        for it in GALEN_TABLES
    )
    text = (REPOSITORY / "tests/data/galen/el.rls").read_text(encoding="utf-8") + "".join(imports)
    (program := setting.scratch / "el.rls").write_text(f"{text}@output mainSubClassOf .\n", encoding="utf-8")
    yield from asking(Workload("Galen", program, "mainSubClassOf", setting.galen), setting.scratch)


def polonius(checkout: Path, scratch: Path) -> Iterator[Row]:
    (program := scratch / "liveness.dl").write_text(LIVENESS)
    (folder,) = (it for it in (checkout / "inputs/clap-rs").iterdir() if it.is_dir())
    yield from asking(Workload("Polonius's liveness", program, "origin_live", folder), scratch)


def cclyzerpp(checkout: Path, facts: Path, scratch: Path) -> Iterator[Row]:
    program, predicate = checkout / "datalog/unification.project", "unification.var_points_to_final"
    yield from asking(
        Workload("cclyzer++'s unification", program, predicate, facts, is_compared=True), scratch
    )


def asking(work: Workload, scratch: Path) -> Iterator[Row]:
    """The first question, later ones, and one from a kept folder. Each is about a random fact."""
    first, *later = work.questions(1 + QUESTIONS, scratch / "kept")
    engine, start = work.engine_alone(scratch), clock()
    with work.results() as results:
        msoc.show(results.why(first))
        ours = clock() - start
        times = [_seconds(lambda: msoc.show(results.why(fact))) for fact in later]  # noqa: B023
    yield Row(
        f"{work.title}: the first question", "the engine", ours, engine, 2.5 if work.is_compared else 1.5
    )
    allowed = max(engine / 100, 0.05)
    peer = "a hundredth of the engine's time, or 50 ms"
    yield Row(
        f"{work.title}: a later one, median of {len(times)}", peer, statistics.median(times), allowed, 1
    )
    yield Row(f"{work.title}: the slowest of them", "the engine", max(times), engine)

    command = [*MSOC, "why", work.program, "-F", work.folder, "--keep", scratch / "kept"]
    _run(*command, first.fact)
    kept = statistics.median(_seconds(lambda: _run(*command, fact.fact)) for fact in later[:5])  # noqa: B023
    numba = min(_seconds(lambda: _run(sys.executable, "-c", "import numba")) for _ in range(3))
    yield Row(f"{work.title}: a command on a kept folder, median of 5", "importing numba", kept, numba, 3)
    shutil.rmtree(scratch / "kept")


def dense(scratch: Path, scale: int) -> Iterator[Row]:
    """Each question gets fresh results, so that it finds nothing settled."""
    size, draw = 1000 // min(scale, 2), random.Random(0).randrange
    shares = {"address": 0.5, "assign": 0.8, "load": 0.2, "store": 0.2}
    facts = {name: [(draw(size), draw(size)) for _ in range(int(size * it))] for name, it in shares.items()}
    ring = [(at, (at + 1) % (size // 3)) for at in range(size // 3)]
    for work in (
        _generated("Andersen's analysis on random facts", scratch / "andersen", ANDERSEN, "points_to", facts),
        _generated(
            "the bushy closure of a path", scratch / "path", BUSHY, "path", {"edge": _path(size * 2 // 3)}
        ),
        _generated("the bushy closure of a ring", scratch / "ring", BUSHY, "path", {"edge": ring}),
    ):
        times = []
        for fact in work.questions(5, work.folder / "kept"):
            with work.results(work.folder / "kept") as results:
                times.append(_seconds(lambda: results.why(fact)))  # noqa: B023
        engine = work.engine_alone(scratch)
        yield Row(
            f"the search in {work.title}: median of 5", "the engine", statistics.median(times), engine, 1
        )
        yield Row("the slowest of them", "the engine", max(times), engine, 1)


def growth(scratch: Path, scale: int) -> Iterator[Row]:
    """The processor time and the peak memory of msoc's own process, from reading to writing."""
    rows, depth = 10_000_000 // scale, 100_000 // scale
    tiny = _generated("", scratch / "tiny", LINEAR, "path", {"edge": _path(3)})
    for title, rules, lengths in (
        (f"tables of {rows:,} rows", LINEAR, [round((2 * it) ** 0.5) for it in (rows, rows // 10)]),
        (f"a proof of {depth:,} steps", CHAIN, [depth, depth // 10]),
    ):
        costs = []
        for length in lengths:
            work = _generated(title, scratch / "growth", rules, "path", {"edge": _path(length)})
            warming = work.program, "path(0, 3)", tiny.folder
            costs.append(
                json.loads(_run(sys.executable, "-c", _OWN_COST, *warming, f"path(0, {length})", work.folder))
            )
        (seconds, memory), (fewer_seconds, less_memory) = costs
        yield Row(f"{title}: time", "a tenth of that", seconds, fewer_seconds, 13)
        yield Row(f"{title}: memory", "a tenth of that", memory, less_memory, 13, unit="B")


def _path(length: int) -> list[tuple[int, int]]:
    return [(at, at + 1) for at in range(length)]


def _generated(
    title: str, folder: Path, rules: str, output: str, facts: Mapping[str, Sequence[tuple[int, int]]]
) -> Workload:
    folder.mkdir(exist_ok=True)
    for name, rows in facts.items():
        (folder / f"{name}.facts").write_text("".join(f"{first}\t{second}\n" for first, second in rows))
    inputs = ", ".join(facts)
    head = f".decl {inputs}, {output}(a: number, b: number)\n.input {inputs}\n.output {output}\n"
    (folder / "program.dl").write_text(head + rules)
    return Workload(title, folder / "program.dl", output, folder)


def _run(*command: object) -> str:
    run = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    require(run.returncode == 0, f"{command} failed: {run.stderr}")
    return run.stdout


def _seconds(work: Callable[[], object]) -> float:
    start = clock()
    work()
    return clock() - start


def main() -> int:
    global clock
    parser = argparse.ArgumentParser(prog="python -m benchmarks.why", description=__doc__)
    parser.add_argument("--dense", action="store_true", help="the search in dense recursions")
    parser.add_argument("--growth", action="store_true", help="ten times the tables, and the depth")
    parser.add_argument("--galen", type=Path, metavar="DIR", help="the ontology's tables, from nemo-examples")
    parser.add_argument("--polonius", type=Path, metavar="DIR", help="a checkout of rust-lang/polonius")
    parser.add_argument(
        "--cclyzerpp",
        type=Path,
        nargs=2,
        metavar="DIR",
        help="a checkout, and facts from its generator",
    )
    parser.add_argument("--quick", action="store_true", help="smaller generated programs")
    parser.add_argument("--processor-time", action="store_true", help="instead of the time on the wall")
    options = parser.parse_args()
    logging.getLogger("msoc").setLevel(logging.ERROR)
    clock, scale = processor_time if options.processor_time else clock, 10 if options.quick else 1

    def rows(scratch: Path) -> Iterator[Row]:
        if options.galen:
            yield from galen(Setting(scratch, options.galen, None))
        if options.polonius:
            yield from polonius(options.polonius, scratch)
        if options.cclyzerpp:
            checkout, facts = options.cclyzerpp
            yield from cclyzerpp(checkout, facts, scratch)
        yield from dense(scratch, scale) if options.dense else ()
        yield from growth(scratch, scale) if options.growth else ()

    print(HEADER)
    holds = True
    with tempfile.TemporaryDirectory() as scratch:
        for row in rows(Path(scratch)):
            print(row, flush=True)
            holds &= row.holds
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
