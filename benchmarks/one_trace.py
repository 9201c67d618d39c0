"""One small proof at a time, which is how an engine calls a compiled spec."""

from __future__ import annotations

import time
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import Any

import nmo_python

import msoc
from benchmarks.measuring import SPECS, Row, Setting, require
from benchmarks.workloads import BASE, STEP

_EDGES, _TRACES = 6, 200
_PEER = "Nemo's `trace(…).dict()`"
_COPY = "component main(x) { rule * if rule[*](x); child * = main(c) if child[*](c, x); }"


def live_trace(setting: Setting) -> Iterator[Row]:
    spec, work = msoc.compile(SPECS / "bushy_to_linear.mso"), "`run` on one live trace of 17 nodes"
    yield Row(work, _PEER, *_medians(spec, BASE + STEP, 10), at_most=1)
    yield Row("the same, each from a new engine", _PEER, *_medians(spec, BASE + STEP, 1), at_most=1)
    for kind, builtin in (("negation", "~closed(?y)"), ("comparison", "?x != ?y")):
        rules = f"{BASE} r(?x, ?y) :- r(?x, ?z), e(?z, ?y), {builtin} ."
        spec = msoc.compile(msoc.Source("copy.mso", f"source {{ {rules} }} target {{ {rules} }} {_COPY}"))
        yield Row(f"17 nodes with a {kind} in each step", _PEER, *_medians(spec, rules, 10))


def _medians(spec: msoc.CompiledSpec, rules: str, per_engine: int) -> tuple[float, float]:
    """Of msoc and of Nemo. They take turns, on values that msoc has not seen, so neither has warm caches."""
    ours, theirs = [], []
    for first in range(0, _TRACES, per_engine):
        engine, goals = _engine(rules, [f"{per_engine}/{path}" for path in range(first, first + per_engine)])
        for goal in goals:
            trace = result = None
            start = time.perf_counter()
            trace = engine.trace(goal)
            trace.dict()
            traced = time.perf_counter()
            result = msoc.run(spec, trace)
            ours.append(time.perf_counter() - traced)
            theirs.append(traced - start)
            require(
                result.input.node_count == 17 and msoc.roots(result)[0].fact == goal, "the goal is proved"
            )
    return median(ours), median(theirs)


def _engine(rules: str, names: list[str]) -> tuple[Any, list[str]]:
    """It has reasoned over one path for each name. Also the fact that joins the ends of each."""
    paths = [[f"<https://example.org/{name}/{stop}>" for stop in range(_EDGES + 1)] for name in names]
    edges = "".join(f"e({start}, {end}) .\n" for path in paths for start, end in pairwise(path))
    engine = nmo_python.NemoEngine(nmo_python.load_string(edges + rules))
    engine.reason()
    return engine, [f"r({path[0]}, {path[-1]})" for path in paths]
