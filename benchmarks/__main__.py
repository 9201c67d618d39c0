"""Prints the tables of docs/performance.md, in a fresh installation. Exits with 1 if a target is missed."""

from __future__ import annotations

import argparse
import logging
import shutil
import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from benchmarks import installing
from benchmarks.measuring import HEADER, REPOSITORY, Row, Setting

# Named, since only the fresh installation can import them.
BENCHMARKS = {
    "install": "installing.routes",
    "files": "throughput.files",
    "memory": "throughput.memory",
    "values": "cliffs.values",
    "shapes": "cliffs.shapes",
    "clingo": "engines.path_beside_clingo",
    "nemo": "engines.path_beside_nemo",
    "galen": "engines.galen",
    "pipeline": "pipeline.galen",
    "growth": "growth.growth",
    "tuples": "growth.reached_tuples",
    "trace": "one_trace.live_trace",
    "batch": "growth.large_batch",
    "sharing": "sharing.circuits",
    "queries": "queries.queries",
    "why": "why.closure",
    "why-galen": "why.galen",
    "derive": "large_rewritings.growth",
    "mona": "mona.automata",
    "start-up": "start_up.small_proof",
}
NEED_GALEN = ("galen", "pipeline", "batch", "queries", "why-galen")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; default: all"
    )
    parser.add_argument("--nemo-examples", type=Path, metavar="DIR", help="a checkout or its Galen tables")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the growth curves")
    parser.add_argument("--here", action="store_true", help="use the msoc at hand, and install nothing")
    options = parser.parse_args()
    if unknown := set(options.names) - BENCHMARKS.keys():
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    if not options.here:
        return _in_fresh_installation(options)
    logging.getLogger("msoc").setLevel(logging.ERROR)

    print(HEADER)
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row for name in options.names or BENCHMARKS for row in _run(name, Path(scratch), options)]
    return int(not all(row.holds for row in rows))


def _in_fresh_installation(options: argparse.Namespace) -> int:
    """As the README says, with what the peers need besides."""
    with tempfile.TemporaryDirectory() as scratch:
        own = installing.Installation(Path(scratch) / "environment")
        own.pip("install", f"{installing.clone(Path(scratch) / 'clone')}[bench]")
        (own.folder / "benchmarks").symlink_to(REPOSITORY / "benchmarks")
        paths = {"--nemo-examples": options.nemo_examples, "--plot": options.plot}
        flags = [f"{flag}={path.resolve()}" for flag, path in paths.items() if path]
        return own.run("-m", "benchmarks", "--here", *options.names, *flags).returncode


def _run(name: str, scratch: Path, options: argparse.Namespace) -> Iterator[Row]:
    if name in NEED_GALEN and not options.nemo_examples:
        print(f"skipped {name}: it needs --nemo-examples", file=sys.stderr)
    elif name == "mona" and not shutil.which("mona"):
        print("skipped mona: it is not installed", file=sys.stderr)
    else:
        if name in (*NEED_GALEN, "install") and options.nemo_examples and not (scratch / "galen").exists():
            import_module("benchmarks.galen").prepare(options.nemo_examples, scratch / "galen")
        module, function = BENCHMARKS[name].split(".")
        benchmark = getattr(import_module(f"benchmarks.{module}"), function)
        with tempfile.TemporaryDirectory(dir=scratch) as own:
            for row in benchmark(Setting(Path(own), scratch / "galen", options.plot)):
                print(row, flush=True)
                yield row


if __name__ == "__main__":
    sys.exit(main())
