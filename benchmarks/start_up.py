"""Whole commands on a small proof."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks import workloads
from benchmarks.measuring import MSOC, REPOSITORY, SPECS, Row, Setting, process

REPEATS = 7
PEER = '`python -c "import numba"`'


def small_proof(setting: Setting) -> Iterator[Row]:
    def run(spec: Path, cache: str, repeats: int = 1) -> float:
        env = {**os.environ, "MSOC_CACHE_DIR": str(setting.scratch / cache)}
        command = [*MSOC, "run", spec, spec.with_suffix(".json"), "-o", setting.scratch / "small.json"]
        return process(command, repeats, env).seconds

    small, large = SPECS / "bushy_to_linear.mso", setting.scratch / "many_rules.mso"
    text, proof = workloads.many_rules(200)
    large.write_text(text)
    large.with_suffix(".json").write_bytes(proof)
    numba = process([sys.executable, "-c", "import numba"], REPEATS).seconds
    yield Row("a small proof, cached spec", PEER, run(small, "warm", REPEATS + 1), numba, at_most=3)
    for work, spec, target in (("a new spec", small, 10), ("a new spec over 200 rules", large, 20)):
        ours = min(run(spec, f"empty {work} {attempt}") for attempt in range(REPEATS))
        yield Row(f"the same, {work}", "the same", ours, numba, at_most=target)


def first_run(setting: Setting) -> Iterator[Row]:
    """In a copy of the package that has no compiled kernels."""
    copy = setting.scratch / "fresh"
    for folder in ("msoc", "grammar", "templates"):
        shutil.copytree(REPOSITORY / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    env = {
        **os.environ,
        "MSOC_CACHE_DIR": str(copy / "cache"),
        "PYTHONPATH": str(copy),
        "PYTHONSAFEPATH": "1",
    }
    command = [*MSOC, "run", SPECS / "counter.mso", SPECS / "counter.json", "-o", copy / "out.json"]
    yield Row("the first run after installing", "a minute", process(command, 1, env).seconds, 60, at_most=1)
