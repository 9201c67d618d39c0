"""What explaining costs beside reasoning and tracing: rewrite el.rls, run Nemo on Galen, trace, explain."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import msoc
from benchmarks.galen import OUTPUT, PROOFS, engine_for, facts_of, sample
from benchmarks.measuring import Row, Setting, require

STEPS = ("extract:join:3,4", "extract:close:3,4,5")

_Result = TypeVar("_Result")


def galen(setting: Setting) -> Iterator[Row]:
    original, folder = setting.galen / "el.rls", setting.scratch / "rewritten"
    msoc.rewrite(original, STEPS, output=OUTPUT, directory=folder)
    specs, engine = msoc.compile(folder), engine_for(folder / "program.rls", setting.galen)
    _, reasoning = _timed(engine.reason)
    facts = facts_of(engine)
    goals = sample(facts)
    traces, tracing = _timed(lambda: [engine.trace(fact) for fact in goals])

    msoc.run(specs, traces[0])  # loads the kernels
    proofs, reading = _timed(lambda: msoc.read(traces))
    explanation, explaining = _timed(lambda: msoc.run(specs, proofs))
    require(len(msoc.validate(original, explanation)) == PROOFS, "every proof comes out valid")
    work = f"`el.rls` rewritten: explaining {PROOFS} facts"
    yield Row(work, f"Nemo deriving all {len(facts):,}", explaining, reasoning)
    yield Row("taking their traces from nemo-python", "Nemo tracing them", reading, tracing)


def _timed(work: Callable[[], _Result]) -> tuple[_Result, float]:
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start
