"""Prints the table of docs/performance.md. Exits with 1 if a target is missed."""

from __future__ import annotations

import argparse
import logging
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks import engines, growth, mona, pipeline, start_up, throughput
from benchmarks.measuring import HEADER, REPOSITORY, Setting

BENCHMARKS = {
    "files": throughput.files,
    "memory": throughput.memory,
    "clingo": engines.path_beside_clingo,
    "nemo": engines.path_beside_nemo,
    "galen": engines.galen,
    "pipeline": pipeline.galen,
    "growth": growth.growth,
    "batch": growth.large_batch,
    "mona": mona.automata,
    "start-up": start_up.small_proof,
    "first-run": start_up.first_run,
}
NEED_GALEN = ("galen", "pipeline", "batch")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; default: all"
    )
    parser.add_argument("--galen", type=Path, default=REPOSITORY.parent / "shared/data/galen", metavar="DIR")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the growth curves")
    options = parser.parse_args()
    if unknown := set(options.names) - BENCHMARKS.keys():
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    logging.getLogger("msoc").setLevel(logging.ERROR)

    print(HEADER)
    missed = False
    for name in options.names or BENCHMARKS:
        if name in NEED_GALEN and not options.galen.is_dir():
            print(f"skipped {name}: {options.galen} is absent", file=sys.stderr)
        elif name == "mona" and not shutil.which("mona"):
            print("skipped mona: it is not installed", file=sys.stderr)
        else:
            with tempfile.TemporaryDirectory() as scratch:
                for row in BENCHMARKS[name](Setting(Path(scratch), options.galen, options.plot)):
                    print(row, flush=True)
                    missed |= not row.holds
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
