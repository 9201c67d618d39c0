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


def live_trace(setting: Setting) -> Iterator[Row]:
    """The two take turns, on values that neither has seen. A new engine also leaves the caches cold."""
    spec = msoc.compile(SPECS / "bushy_to_linear.mso")
    for per_engine in (10, 1):
        ours, theirs = [], []
        for first in range(0, _TRACES, per_engine):
            engine, goals = _engine([f"{per_engine}/{path}" for path in range(first, first + per_engine)])
            for goal in goals:
                trace = result = None
                start = time.perf_counter()
                trace = engine.trace(goal)
                trace.dict()
                traced = time.perf_counter()
                result = msoc.run(spec, trace)
                ours.append(time.perf_counter() - traced)
                theirs.append(traced - start)
                require((result.input.node_count, result.output.node_count) == (17, 12), "17 nodes become 12")
        work = f"`run` on one live trace of 17 nodes, {per_engine} from each engine, median of {_TRACES}"
        yield Row(work, "Nemo's `trace(…).dict()`", median(ours), median(theirs), at_most=1)


def _engine(names: list[str]) -> tuple[Any, list[str]]:
    """It has reasoned over one path for each name. Also the fact that joins the ends of each."""
    paths = [[f"<https://example.org/{name}/{stop}>" for stop in range(_EDGES + 1)] for name in names]
    edges = "".join(f"e({start}, {end}) .\n" for path in paths for start, end in pairwise(path))
    engine = nmo_python.NemoEngine(nmo_python.load_string(f"{edges}{BASE}\n{STEP}"))
    engine.reason()
    return engine, [f"r({path[0]}, {path[-1]})" for path in paths]
