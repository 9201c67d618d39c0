"""What explaining costs beside reasoning and tracing: rewrite el.rls, run Nemo on Galen, trace, and explain.

Usage: python benchmarks/galen_pipeline.py [GALEN_FOLDER]
"""

import argparse
import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import nmo_python

import msoc

GALEN = Path(__file__).parents[2] / "shared" / "data" / "galen"
STEPS = ("extract:join:3,4", "extract:close:3,4,5")
OUTPUT = "mainSubClassOf"
TABLES = ("isMainClass", "isSubClass", "conj", "exists", "subClassOf", "subProp", "subPropChain")

Result = TypeVar("Result")


class Costs(NamedTuple):
    seconds: dict[str, float]
    """For each stage, in order."""
    facts: int
    proofs: int
    nodes: int
    """Of the explanations, with equal subproofs merged."""

    def __str__(self) -> str:
        lines = [f"{self.facts:,} {OUTPUT} facts; {self.proofs} explained, in {self.nodes:,} nodes"]
        return "\n".join(
            lines + [f"{stage:<40}{seconds:>10.3f} s" for stage, seconds in self.seconds.items()]
        )


def measure(galen: Path = GALEN, proofs: int = 300) -> Costs:
    seconds: dict[str, float] = {}

    def timed(stage: str, work: Callable[[], Result]) -> Result:
        start = time.perf_counter()
        result = work()
        seconds[stage] = time.perf_counter() - start
        return result

    with tempfile.TemporaryDirectory() as folder:
        timed("rewriting", lambda: msoc.rewrite(galen / "el.rls", STEPS, output=OUTPUT, directory=folder))
        rules = (Path(folder) / "program.rls").read_text(encoding="utf-8")
        specs = timed("compiling the specs", lambda: msoc.compile(folder))

    engine = timed("reasoning (Nemo)", lambda: reason(rules + imports(galen)))
    facts = sorted(f"{OUTPUT}({', '.join(row)})" for row in engine.result(OUTPUT))
    sample = random.Random(0).sample(facts, min(proofs, len(facts)))
    traces = timed("tracing (Nemo)", lambda: [engine.trace(fact) for fact in sample])

    msoc.run(specs, traces[0])  # loads the kernels
    read = timed("reading the traces", lambda: msoc.read(traces))
    explanation = timed("explaining, checks on", lambda: msoc.run(specs, read))
    output = msoc.validate(galen / "el.rls", explanation.output)
    return Costs(seconds, len(facts), len(output), output.node_count)


def imports(galen: Path) -> str:
    folder = galen.resolve()
    return "".join(f'@import {table} :- csv{{resource = "{folder / table}.csv.gz"}} .\n' for table in TABLES)


def reason(rules: str) -> nmo_python.NemoEngine:
    engine = nmo_python.NemoEngine(nmo_python.load_string(rules))
    engine.reason()
    return engine


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time reasoning, tracing and explaining on Galen.")
    parser.add_argument(
        "galen", nargs="?", type=Path, default=GALEN, help="the folder with el.rls and the tables"
    )
    print(measure(parser.parse_args().galen))
