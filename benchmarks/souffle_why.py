"""Asks `why` about Soufflé's own test programs, from a checkout of souffle-lang/souffle.

A program passes if each relation has exactly the facts of its expected `.csv` file, and these facts have
proofs that pass `validate` once written: all of them, or a seeded sample of a large relation. A program that
Soufflé alone needs too long for, or on which it fails, does not count. Exits with 1 if under 99% pass.
"""

from __future__ import annotations

import argparse
import csv
import io
import logging
import multiprocessing
import os
import random
import re
import resource
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

import msoc
from benchmarks.measuring import WrongResult, require
from benchmarks.souffle_answers import SUITES, run_souffle

TARGET = 0.99
PROOFS_PER_RELATION = 100
_SECONDS = 60
_FLOAT = re.compile(r"-?\d+\.\d+(?:e[-+]\d+)?|-?\d+e[-+]\d+")
PASSED, NOT_COUNTED = "passed", "not counted"


def programs(checkout: Path, names: Iterable[str]) -> Iterator[Path]:
    for suite in SUITES:
        for test in sorted((checkout.resolve() / "tests" / suite).iterdir()):
            program, is_wanted = test / f"{test.name}.dl", any(it in f"{suite}/{test.name}" for it in names)
            if is_wanted and program.is_file() and any(test.glob("*.csv")):
                yield program


def judge(program: Path) -> str:
    """In a process of its own, with a bound on its time."""
    facts = program.parent / "facts" if (program.parent / "facts").is_dir() else program.parent
    folders = [str(it) for it in sorted(program.parent.iterdir()) if it.is_dir()]
    run = run_souffle(["-F", facts, *(f"-I{it}" for it in folders), program])
    if not run or run.returncode:
        return NOT_COUNTED
    ours, theirs = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(
        target=_report, args=(program, facts, folders, theirs)
    )
    child.start()
    theirs.close()
    try:
        return str(ours.recv())
    except EOFError:
        return f"no answer within {_SECONDS} s"
    finally:
        child.join()


def _report(program: Path, facts: Path, folders: list[str], connection: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS, _SECONDS))
    try:
        options = msoc.EngineOptions(include=folders)
        with msoc.reason(program, fact_dir=facts, options=options) as results:
            read_anew = msoc.load_program(
                program, options=replace(options, word_size=results.program.word_size)
            )
            for table in sorted(program.parent.glob("*.csv")):
                if table.stem in results.program.outputs:
                    _check(results, table, read_anew)
        connection.send(PASSED)
    except (msoc.MsocError, WrongResult) as error:
        connection.send(str(error).partition("\n")[0])
    except Exception as error:
        connection.send(f"a fault in msoc: {error!r}")


def _check(results: msoc.Results, table: Path, read_anew: msoc.Program) -> None:
    facts = results.facts(table.stem)
    found = "".join("\t".join(map(_printed, fact.arguments or ["()"])) + "\n" for fact in facts)
    require(
        _lines(found) == _lines(_expected(results, table)), f"`{table.stem}` differs from its expected facts"
    )
    if asked := random.Random(0).sample(facts, min(len(facts), PROOFS_PER_RELATION)):
        written = msoc.show(results.why(asked, open_aggregates=True), "msoc")
        roots = msoc.roots(msoc.validate(read_anew, written.encode()))
        require([it.fact for it in roots] == [it.fact for it in asked], "each fact has its own proof")


def _expected(results: msoc.Results, table: Path) -> str:
    """Without what the program's own `.output` says of headers, quotes and delimiters."""
    text = table.read_bytes().decode(errors="surrogateescape")
    assert results.program.declarations and results.program.declarations.text
    source = results.program.declarations.text.source.text
    for settings in re.findall(rf"\.output\s+{re.escape(table.stem)}\s*\((.*)\)", source)[:1]:
        if re.search(r'headers\s*=\s*"?true', settings):
            text = text.partition("\n")[2]
        delimiter = re.search(r'delimiter\s*=\s*"([^"]*)"', settings)
        if re.search(r'rfc4180\s*=\s*"?true', settings):
            rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter[1] if delimiter else ",")
            text = "".join("\t".join(map(_without_inner_quotes, row)) + "\n" for row in rows)
        elif delimiter:
            text = text.replace(delimiter[1], "\t")
    return text


def _without_inner_quotes(cell: str) -> str:
    """With RFC 4180, the symbols inside a record are quoted too."""
    is_record = cell.startswith(("$", "["))
    return re.sub(r'"((?:\\"|[^"])*)"', lambda it: it[1].replace('\\"', '"'), cell) if is_record else cell


def _printed(value: object) -> str:
    if isinstance(value, tuple):
        parts = list(map(_printed, value))
        if value and getattr(value[0], "constant", None):
            return parts[0] + f"({', '.join(parts[1:])})" * (len(parts) > 1)
        return f"[{', '.join(parts)}]"
    return "nil" if value is None else f"{value:.17g}" if isinstance(value, float) else str(value)


def _lines(text: str) -> Counter[str]:
    """The expected floats have the digits of 32 bits or of 64."""
    rounded = _FLOAT.sub(lambda it: f"{float(it[0]):.6g}", text.replace("-nan", "nan"))
    return Counter(rounded.replace("\r\n", "\n").split("\n")) - Counter([""])


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.souffle_why", description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument(
        "names", nargs="*", default=[""], help="only the tests with one of these in their names"
    )
    parser.add_argument("--every", type=int, default=1, metavar="N", help="only every Nth program")
    options = parser.parse_intermixed_args()
    logging.getLogger("msoc").setLevel(logging.ERROR)
    chosen, verdicts = list(programs(options.checkout, options.names))[:: options.every], Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for program in chosen:
            verdicts[verdict := judge(program)] += 1
            if verdict != PASSED:
                print(f"{program.parent.parent.name}/{program.stem}: {verdict}", flush=True)
    counted = verdicts.total() - verdicts[NOT_COUNTED]
    print(f"{verdicts[PASSED]} of {counted} programs give their expected facts, with proofs")
    return int(verdicts[PASSED] < TARGET * counted or not counted)


if __name__ == "__main__":
    sys.exit(main())
