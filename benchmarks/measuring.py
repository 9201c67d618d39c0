"""Clocks, and the rows of the report."""

from __future__ import annotations

import gc
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

REPOSITORY = Path(__file__).resolve().parent.parent
SPECS = REPOSITORY / "specs"
MSOC = (sys.executable, "-m", "msoc")

# A child's peak memory starts from its parent's, so a small process stands between the two.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)
"""

_Figure = TypeVar("_Figure", float, "Cost")


class Setting(NamedTuple):
    scratch: Path
    galen: Path
    plot: Path | None


class Row(NamedTuple):
    work: str
    peer: str
    ours: float
    theirs: float
    at_most: float | None = None
    """The target for ours over theirs."""
    faster: float | None = None
    """The target for theirs over ours."""
    unit: str = "s"

    @property
    def holds(self) -> bool:
        if self.faster:
            return self.theirs >= self.faster * self.ours
        return not self.at_most or self.ours <= self.at_most * self.theirs

    def __str__(self) -> str:
        if self.faster:
            ratio, target = f"{_rounded(self.theirs / self.ours)}x faster", f"≥ {self.faster:g}x"
        else:
            ratio, target = (
                f"{self.ours / self.theirs:.3g}x",
                f"≤ {self.at_most:g}x" if self.at_most else "none",
            )
        cells = (self.work, self._show(self.ours), self.peer, self._show(self.theirs), ratio, target)
        return f"| {' | '.join(cells)}{'' if self.holds else ' **missed**'} |"

    def _show(self, value: float) -> str:
        if self.unit == "B":
            return f"{value / 1e6:,.0f} MB"
        return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"


def _rounded(ratio: float) -> str:
    return f"{ratio:.1f}" if ratio < 100 else f"{ratio:,.0f}"


HEADER = "| work | msoc | beside | peer | ratio | target |\n| --- | --- | --- | --- | --- | --- |"


class WrongResult(Exception):
    pass


def require(holds: object, claim: str) -> None:
    if not holds:
        raise WrongResult(claim)


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The best of several calls."""
    times = []
    gc.collect()
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(rounds: int, *measures: Callable[[], _Figure]) -> list[_Figure]:
    """The least figure of each. They take turns, so that a slow spell of the machine hits them alike."""
    figures = [[measure() for measure in measures] for _ in range(rounds)]
    return [min(own) for own in zip(*figures, strict=True)]


def allocated(work: Callable[[], object]) -> int:
    """The most bytes that a call holds at once."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


class Cost(NamedTuple):
    seconds: float
    memory: float


def process(
    command: Sequence[object],
    repeats: int = 3,
    env: Mapping[str, str] | None = None,
    output: Path | None = None,
) -> Cost:
    """The least wall time and the least peak resident memory of several runs, each making `output` anew."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    runs = []
    for _ in range(repeats):
        if output:
            output.unlink(missing_ok=True)
        runs.append(subprocess.run(launch, capture_output=True, text=True, env=env))
        require(runs[-1].returncode == 0, f"{command} failed: {runs[-1].stderr}")
    times, peaks = zip(*(map(float, run.stdout.split()) for run in runs), strict=True)
    return Cost(min(times), min(peaks))
