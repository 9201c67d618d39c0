"""Runs a real analysis on real facts, and proves a random sample of the facts of every output.

Exits with 1 if an output is refused, or a fact has no checked proof. All times are CPU times.
"""

from __future__ import annotations

import argparse
import logging
import random
import resource
import statistics
import sys
import time

import msoc
from msoc.cli.engine_options import add_engine_options, options_of

HEADER = "| outputs | with facts | proved | failed | engine | msoc before | median proof | slowest |"


def engine_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("-F", "--fact-dir", metavar="DIR")
    parser.add_argument("-L", "--library-dir", metavar="DIR", default=".")
    parser.add_argument("--keep", metavar="DIR")
    parser.add_argument("--sample", metavar="N", type=int, default=5, help="facts of each output")
    add_engine_options(parser)
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")

    chance, start = random.Random(0), time.process_time()
    with msoc.reason(
        arguments.program,
        fact_dir=arguments.fact_dir,
        keep=arguments.keep,
        souffle_flags=["-L", arguments.library_dir],
        options=options_of(arguments),
    ) as results:
        own, engine = time.process_time() - start, engine_seconds()
        outputs, seconds, filled, failed = sorted(results.program.outputs), [], 0, 0
        for name in outputs:
            facts = results.facts(name)
            filled += bool(facts)
            for fact in chance.sample(facts, min(len(facts), arguments.sample)):
                start = time.process_time()
                try:
                    results.why(fact)
                    seconds.append(time.process_time() - start)
                except msoc.MsocError as error:
                    failed += 1
                    print(f"{fact.fact}: {error}", file=sys.stderr, flush=True)
    median, slowest = (1000 * measure(seconds or [0]) for measure in (statistics.median, max))
    print(HEADER, "| --- " * (HEADER.count("|") - 1) + "|", sep="\n")
    print(
        f"| {len(outputs)} | {filled} | {len(seconds)} | {failed} | {engine:.1f} s | {own:.1f} s "
        f"| {median:.0f} ms | {slowest:.0f} ms |"
    )
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
