"""A million nodes: beside a script, and beside the least that an automaton could cost."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numba
import numpy as np

import msoc
from benchmarks import workloads
from benchmarks.measuring import MSOC, SPECS, Cost, Row, Setting, in_turns, process, require, seconds
from msoc.mso.spec.load import load_spec
from msoc.proofs.compare import same_proofs

EDGES = 333_334
SPEC = SPECS / "bushy_to_linear.mso"


def million_nodes(folder: Path) -> Path:
    (folder / "path.json").write_bytes(workloads.paths(EDGES))
    return folder / "path.json"


def script_on(source: Path, output: Path, repeats: int = 1) -> Cost:
    return process(
        [sys.executable, Path(__file__).with_name("script.py"), source, output], repeats, output=output
    )


def files(setting: Setting) -> Iterator[Row]:
    source, ours, theirs = (
        million_nodes(setting.scratch),
        setting.scratch / "ours.json",
        setting.scratch / "theirs.json",
    )
    cache = setting.scratch / "cache"

    def msoc_on_it(*flags: str, is_first: bool = False) -> Cost:
        if is_first:
            shutil.rmtree(cache, ignore_errors=True)
        environment = os.environ | {"MSOC_CACHE_DIR": str(cache)}
        return process([*MSOC, "run", SPEC, source, "-o", ours, *flags], 1, environment, ours)

    script, first, alone, command = in_turns(
        5,
        lambda: script_on(source, theirs),
        lambda: msoc_on_it(is_first=True),
        lambda: msoc_on_it("--jobs", "1"),
        msoc_on_it,
    )
    target = load_spec(SPEC).target
    require(same_proofs(msoc.validate(target, ours), msoc.validate(target, theirs)), "the outputs are equal")
    work = f"`bushy_to_linear.mso`, 1M nodes ({source.stat().st_size / 1e6:.0f} MB), file to file"
    yield Row(work, "a tuned script for this one job", command.seconds, script.seconds, at_most=0.4)
    yield Row("the same, with an empty cache", "that script", first.seconds, script.seconds, at_most=1)
    yield Row("the same, with `--jobs 1`", "that script", alone.seconds, script.seconds)
    yield Row("the same, peak memory", "that script", command.memory, script.memory, at_most=1, unit="B")


def memory(setting: Setting) -> Iterator[Row]:
    spec, proof = msoc.compile(SPEC), msoc.read(workloads.paths(EDGES))
    require(msoc.run(spec, proof).output.node_count == 2 * EDGES, "the output has two nodes an edge")
    first, last = proof.child_start[:-1], proof.child_start[1:] - 1
    children = np.append(proof.children, np.int32(0))
    left, right = (np.where(last < first, -1, children[end]).astype(np.int32) for end in (first, last))
    table = np.random.default_rng(0).integers(0, 9, (3, 9, 9), np.int32)
    states = np.zeros(proof.node_count + 1, np.int32)
    floor, ours = in_turns(
        10,
        lambda: seconds(lambda: _look_up(table, proof.rule, left, right, states), 3),
        lambda: seconds(lambda: msoc.run(spec, proof), 2),
    )
    yield Row("the same, in memory", "one table look-up a node", ours, floor, at_most=40)


@numba.njit
def _look_up(table, label, left, right, states):  # type: ignore[no-untyped-def]
    for node in range(len(label)):
        states[node] = table[label[node], states[left[node]], states[right[node]]]
