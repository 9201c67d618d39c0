"""Prints the tables of docs/performance.md. Exits with 1 if a target is missed."""

from __future__ import annotations

import argparse
import logging
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import (
    engines,
    galen,
    growth,
    large_rewritings,
    mona,
    one_trace,
    pipeline,
    queries,
    sharing,
    start_up,
    throughput,
    why,
)
from benchmarks.measuring import HEADER, Row, Setting

BENCHMARKS = {
    "files": throughput.files,
    "memory": throughput.memory,
    "clingo": engines.path_beside_clingo,
    "nemo": engines.path_beside_nemo,
    "galen": engines.galen,
    "pipeline": pipeline.galen,
    "growth": growth.growth,
    "tuples": growth.reached_tuples,
    "trace": one_trace.live_trace,
    "batch": growth.large_batch,
    "sharing": sharing.circuits,
    "queries": queries.queries,
    "why": why.closure,
    "why-galen": why.galen,
    "derive": large_rewritings.growth,
    "mona": mona.automata,
    "start-up": start_up.small_proof,
}
NEED_GALEN = ("galen", "pipeline", "batch", "queries", "why-galen")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; default: all"
    )
    parser.add_argument("--nemo-examples", type=Path, metavar="DIR", help="a checkout, for the Galen rows")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the growth curves")
    options = parser.parse_args()
    if unknown := set(options.names) - BENCHMARKS.keys():
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    logging.getLogger("msoc").setLevel(logging.ERROR)

    print(HEADER)
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row for name in options.names or BENCHMARKS for row in _run(name, Path(scratch), options)]
    return int(not all(row.holds for row in rows))


def _run(name: str, scratch: Path, options: argparse.Namespace) -> Iterator[Row]:
    if name in NEED_GALEN and not options.nemo_examples:
        print(f"skipped {name}: it needs --nemo-examples", file=sys.stderr)
    elif name == "mona" and not shutil.which("mona"):
        print("skipped mona: it is not installed", file=sys.stderr)
    else:
        if name in NEED_GALEN and not (scratch / "galen").exists():
            galen.prepare(options.nemo_examples, scratch / "galen")
        with tempfile.TemporaryDirectory(dir=scratch) as own:
            for row in BENCHMARKS[name](Setting(Path(own), scratch / "galen", options.plot)):
                print(row, flush=True)
                yield row


if __name__ == "__main__":
    sys.exit(main())
