"""`why-not` on seeded faults, and `repair` and `--proofs` on random facts.

A fault is made by drawing a fact and a leaf of its proof, until the fact cannot do without that leaf. The
leaf's row is deleted from its file, or a negated leaf's atom is added. The engine then runs on those files.
"""

from __future__ import annotations

import argparse
import gzip
import logging
import random
import resource
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import msoc
from benchmarks.measuring import REPOSITORY
from benchmarks.why import ANDERSEN, GALEN_TABLES, LIVENESS
from msoc.formats.drawing.spelling import spelling_of

HEADER = """\
| analysis | faults | with a fix | cause among 5 | among 100 | why-not | repair | --proofs | memory |
| --- | --- | --- | --- | --- | --- | --- | --- | --- |"""


class Analysis(NamedTuple):
    title: str
    program: Path
    predicate: str
    data: Path


class Fault(NamedTuple):
    fact: str
    leaf: msoc.Node

    @property
    def is_blocker(self) -> bool:
        return self.leaf.fact.startswith("~")

    @property
    def undoing(self) -> str:
        return f"- {self.leaf.fact[1:]}" if self.is_blocker else f"+ {self.leaf.fact}"

    def seed_in(self, data: Path) -> None:
        if self.is_blocker:
            with open(data / f"{self.leaf.predicate}.facts", "a", encoding="utf-8") as file:
                print(*self.leaf.arguments, sep="\t", file=file)
            return
        name, _, line = (self.leaf.place or "").rpartition(":")
        path = data / Path(name).name
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        lines = content.splitlines(keepends=True)
        content = b"".join(other for other in lines if other != lines[int(line) - 1])
        path.write_bytes(gzip.compress(content, 1) if path.suffix == ".gz" else content)


def galen(tables: Path, scratch: Path) -> Analysis:
    imports = "".join(f'@import {name} :- csv{{resource = "{name}.csv.gz"}} .\n' for name in GALEN_TABLES)
    rules = (REPOSITORY / "tests/data/galen/el.rls").read_text(encoding="utf-8")
    (program := scratch / "el.rls").write_text(
        f"{rules}{imports}@output mainSubClassOf .\n", encoding="utf-8"
    )
    return Analysis("Galen", program, "mainSubClassOf", tables)


def polonius(checkout: Path, scratch: Path) -> Analysis:
    (program := scratch / "liveness.dl").write_text(LIVENESS)
    (folder,) = (path for path in (checkout / "inputs/clap-rs").iterdir() if path.is_dir())
    return Analysis("Polonius's liveness", program, "origin_live", folder)


def points_to(scratch: Path) -> Analysis:
    size, draw = 1000, random.Random(0).randrange
    shares = {"address": 0.4, "assign": 0.6, "load": 0.1, "store": 0.1}
    (data := scratch / "statements").mkdir()
    for name, share in shares.items():
        rows = (f"v{draw(size)}\tv{draw(size)}\n" for _ in range(int(size * share)))
        (data / f"{name}.facts").write_text("".join(rows))
    names = ", ".join(shares)
    declarations = f".decl {names}, points_to(a: symbol, b: symbol)\n.input {names}\n.output points_to\n"
    (program := scratch / "andersen.dl").write_text(declarations + ANDERSEN)
    return Analysis("Andersen's, on random statements", program, "points_to", data)


def random_facts(results: msoc.Results, predicate: str, chance: random.Random) -> Iterator[str]:
    """From the table itself, since a `Node` for each of its facts would dwarf the questions' memory."""
    tables, spell = results._runs.tables([predicate]), spelling_of(results.program).literal
    rows = tables.rows(predicate)
    while True:
        yield spell(tables.fact(predicate, rows[chance.randrange(len(rows))].tolist()))


def faults_in(results: msoc.Results, facts: Iterator[str], chance: random.Random) -> Iterator[Fault]:
    while True:
        nodes = msoc.roots(results.why(next(facts)))
        for node in nodes:
            nodes += (child for child in node.children if len(nodes) < 10_000)
        leaves = {node.fact: node for node in nodes if node.rule is None and node.predicate}
        fault = Fault(nodes[0].fact, chance.choice(list(leaves.values())))
        with suppress(msoc.Rejected, msoc.LimitError):
            if not fault.is_blocker:
                results.why(fault.fact, without=fault.leaf)
                continue
        yield fault


def seconds(ask: Callable[[], object]) -> float:
    start = time.process_time()
    str(ask())
    return time.process_time() - start


def measure(analysis: Analysis, count: int, scratch: Path) -> str:
    """Times are msoc's own processor time, so they leave out the engine."""
    chance, ranks, times = random.Random(0), list[int | None](), list[float]()
    with msoc.reason(analysis.program, fact_dir=analysis.data) as whole:
        facts = random_facts(whole, analysis.predicate, chance)
        asked = list(islice(facts, count))
        repairs = [seconds(lambda fact=fact: whole.repair(fact)) for fact in asked]
        proofs = [seconds(lambda fact=fact: whole.why(fact, proofs=5)) for fact in asked]
        for fault in faults_in(whole, facts, chance):
            data = Path(shutil.copytree(analysis.data, scratch / "faulty", copy_function=shutil.copyfile))
            data.chmod(0o755)
            fault.seed_in(data)
            with msoc.reason(analysis.program, fact_dir=data) as faulty:
                if not faulty.facts(fault.fact):
                    times.append(seconds(lambda: faulty.why_not(fault.fact)))  # noqa: B023
                    fixes = [list(map(str, edits)) for edits in faulty.why_not(fault.fact, limit=100).sets]
                    first = [list(map(str, edits)) for edits in faulty.why_not(fault.fact).sets]
                    undoing = [fault.undoing]
                    ranks.append(
                        None if not first else 5 if undoing in first else 100 if undoing in fixes else 0
                    )
                    print(fault.fact, fault.undoing, ranks[-1], f"{times[-1]:.2f} s", file=sys.stderr)
            shutil.rmtree(data)
            if len(ranks) == count:
                break
    found = count - ranks.count(None), ranks.count(5), ranks.count(5) + ranks.count(100)
    spans = (
        f"{statistics.median(each):.2f} s, at worst {max(each):.1f}" for each in (times, repairs, proofs)
    )
    memory = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB"
    return f"| {' | '.join(map(str, (analysis.title, count, *found, *spans, memory)))} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.seeded_faults", description=__doc__)
    parser.add_argument("--galen", type=Path, metavar="DIR", help="the ontology's tables, as .csv.gz files")
    parser.add_argument("--polonius", type=Path, metavar="DIR", help="a checkout of rust-lang/polonius")
    parser.add_argument("--faults", type=int, default=20, metavar="N", help="for each analysis")
    options = parser.parse_args()
    logging.getLogger("msoc").setLevel(logging.ERROR)
    print(HEADER)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        # From small to large, since the peak of memory is that of the process.
        analyses = [points_to(scratch)]
        analyses += [polonius(options.polonius, scratch)] if options.polonius else []
        analyses += [galen(options.galen, scratch)] if options.galen else []
        for analysis in analyses:
            print(measure(analysis, options.faults, scratch), flush=True)


if __name__ == "__main__":
    main()
