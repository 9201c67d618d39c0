"""Whole commands on a small proof."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence

from benchmarks import workloads
from benchmarks.measuring import MSOC, REPOSITORY, SPECS, Row, Setting, process

REPEATS = 7
PEER = '`python -c "import numba"`'


def small_proof(setting: Setting) -> Iterator[Row]:
    scratch = setting.scratch

    def call(words: Sequence[object], cache: str, repeats: int = 1) -> float:
        environment = os.environ | {"MSOC_CACHE_DIR": str(scratch / cache)}
        return process([*MSOC, *words, "-o", scratch / "out.json"], repeats, environment).seconds

    small, large, magic = SPECS / "bushy_to_linear.mso", scratch / "many.mso", REPOSITORY / "examples/magic"
    text, proof = workloads.many_rules(200)
    large.write_text(text)
    large.with_suffix(".json").write_bytes(proof)
    commands = {
        "`run` of a small proof": ["run", small, small.with_suffix(".json")],
        "`explain` of a small proof": ["explain", magic / "trips.rls", magic / "proof.json"],
        "`run` of a spec over 200 rules": ["run", large, large.with_suffix(".json")],
    }
    numba = process([sys.executable, "-c", "import numba"], REPEATS).seconds
    for number, (work, words) in enumerate(commands.items()):
        first = min(call(words, f"{number} {attempt}") for attempt in range(3))
        yield Row(f"the first {work}, with no cache", PEER, first, numba, at_most=6)
        again = call(words, f"{number} 0", REPEATS)
        yield Row("the same again", "the same", again, numba, at_most=None if large in words else 1.2)
