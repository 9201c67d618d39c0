"""Loads the Datalog of four well-known analyses, and Soufflé's test programs, from their checkouts.

Exits with 1 if a program does not load, or has an unsupported rule.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from msoc.datalog.load import load_program
from msoc.datalog.options import EngineOptions
from msoc.errors import MsocError

HEADER = "| program | loaded | rules | unsupported | load time |"


class Programs(NamedTuple):
    title: str
    paths: list[Path]
    macros: tuple[tuple[str, str], ...] = ()
    includes_folders: bool = False
    """Whether the folders beside a program are given with `-I`."""


def cclyzerpp(checkout: Path, scratch: Path) -> Iterator[Programs]:
    for analysis in ("subset", "unification"):
        yield Programs(f"cclyzer++, {analysis}", [checkout / "datalog" / f"{analysis}.project"])


def ddisasm(checkout: Path, scratch: Path) -> Iterator[Programs]:
    for processor in ("AMD64", "IA32", "ARM32", "ARM64", "MIPS32"):
        yield Programs(
            f"ddisasm, {processor}", [checkout / "src/datalog/main.dl"], ((f"ARCH_{processor}", "1"),)
        )


def doop(checkout: Path, scratch: Path) -> Iterator[Programs]:
    """Doop's driver joins these files, and names the configuration in a macro."""
    for analysis, configuration in (
        ("context-insensitive", "ContextInsensitiveConfiguration"),
        ("2-object-sensitive+heap", "TwoObjectSensitivePlusHeapConfiguration"),
    ):
        parts = (
            "facts/facts",
            "basic/basic",
            f"analyses/{analysis}/analysis",
            "addons/statistics/statistics-simple",
        )
        path = scratch / f"{analysis}.dl"
        path.write_text(
            "".join(f'#include "{checkout.resolve()}/souffle-logic/{part}.dl"\n' for part in parts)
        )
        yield Programs(
            f"Doop, {analysis}", [path], (("CONFIGURATION", configuration), ("X_STATS_DEFAULT", "1"))
        )


def gigahorse(checkout: Path, scratch: Path) -> Iterator[Programs]:
    macros = (("GIGAHORSE_DIR", str(checkout.resolve())),)
    yield Programs("Gigahorse, decompiler", [checkout / "logic/main.dl"], macros)
    yield Programs("Gigahorse, analytics client", [checkout / "clients/analytics_client.dl"], macros)


def souffle(checkout: Path, scratch: Path) -> Iterator[Programs]:
    """A test `name/name.dl` that Soufflé refuses has the error in `name.err`."""

    def is_accepted(path: Path) -> bool:
        expected = path.with_suffix(".err")
        return expected.exists() and b"rror" not in expected.read_bytes()

    tests = (path for path in sorted((checkout / "tests").rglob("*.dl")) if path.stem == path.parent.name)
    yield Programs("Soufflé's tests", list(filter(is_accepted, tests)), includes_folders=True)


CHECKOUTS: dict[Callable[[Path, Path], Iterator[Programs]], str] = {
    cclyzerpp: "GaloisInc/cclyzerpp",
    ddisasm: "GrammaTech/ddisasm",
    doop: "plast-lab/doop",
    gigahorse: "nevillegrech/gigahorse-toolchain, with its submodule souffle-addon",
    souffle: "souffle-lang/souffle",
}


def report(programs: Programs) -> bool:
    """Prints a row, and tells whether all is well."""
    features: Counter[str | None] = Counter()
    loaded, start = 0, time.process_time()
    for path in programs.paths:
        try:
            folders = [it for it in path.parent.iterdir() if it.is_dir()] if programs.includes_folders else []
            program = load_program(path, options=EngineOptions(macros=dict(programs.macros), include=folders))
        except MsocError as error:
            print(error, file=sys.stderr)
        else:
            loaded += 1
            features.update(rule.unsupported for rule in program.rules)
    seconds = time.process_time() - start
    others = features.total() - features[None]
    counts = f"{loaded} of {len(programs.paths)} | {features.total():,} | {others:,}"
    print(f"| {programs.title} | {counts} | {seconds:.2f} s |", flush=True)
    return loaded == len(programs.paths) > 0 and not others


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field_programs", description=__doc__)
    for finder, repository in CHECKOUTS.items():
        parser.add_argument(
            f"--{finder.__name__}", type=Path, metavar="DIR", help=f"a checkout of {repository}"
        )
    given = {name: checkout for name, checkout in vars(parser.parse_args()).items() if checkout}
    if not given:
        parser.error("name at least one checkout")
    print(HEADER, "| --- " * (HEADER.count("|") - 1) + "|", sep="\n")
    with tempfile.TemporaryDirectory() as scratch:
        finders = (finder for finder in CHECKOUTS if finder.__name__ in given)
        verdicts = [report(it) for finder in finders for it in finder(given[finder.__name__], Path(scratch))]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
