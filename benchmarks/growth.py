"""Ten times the work should cost about ten times as much."""

from __future__ import annotations

import gzip
import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msoc
from benchmarks import workloads
from benchmarks.measuring import MSOC, SPECS, Row, Setting, allocated, in_turns, process, require, seconds

COUNTING = Path(__file__).with_name("counting.mso")
SIZES = (10_000, 31_623, 100_000, 316_228, 1_000_000)

SERIES: dict[str, tuple[str, Callable[[int], bytes]]] = {
    **{
        shape: ("bushy_to_linear", partial(lambda shape, nodes: workloads.paths(nodes // 3, shape), shape))
        for shape in workloads.SPLITS
    },
    "small proofs": ("bushy_to_linear", lambda nodes: workloads.paths(9, count=nodes // 26)),
    "counter's output": ("counter", lambda nodes: workloads.chain(round(nodes**0.5))),
}


class Point(NamedTuple):
    seconds: float
    memory: int


def growth(setting: Setting) -> Iterator[Row]:
    curves = {}
    for name, (spec_name, proof_of) in SERIES.items():
        spec = msoc.compile(SPECS / f"{spec_name}.mso")
        sizes = SIZES if setting.plot else (100_000, 1_000_000)
        works = [partial(msoc.run, spec, msoc.read(proof_of(size))) for size in sizes]
        times = in_turns(5, *(partial(seconds, work, 2) for work in works))
        points = dict(zip(sizes, map(Point, times, map(allocated, works)), strict=True))
        small, large = points[100_000], points[1_000_000]
        yield Row(f"1M nodes, {name}", "100,000", large.seconds, small.seconds, at_most=13)
        yield Row("the same, memory", "100,000", large.memory, small.memory, at_most=13, unit="B")
        curves[name] = points
    if setting.plot:
        _plot(curves, setting.plot)


def reached_tuples(setting: Setting) -> Iterator[Row]:
    """The domain is quadratic, and the root reaches its diagonal."""
    spec = msoc.compile(COUNTING)
    for depth in (600, 6_000):
        works = [partial(msoc.run, spec, msoc.read(counted(size))) for size in (depth, 10 * depth)]
        require(works[1]().output.node_count == 30 * depth + 4, "the output has three nodes a level")
        small, large = in_turns(3, *(partial(seconds, work, 2) for work in works))
        work = f"`counting.mso`, of dimension 2 with linear output, depth {10 * depth:,}"
        yield Row(work, f"{depth:,}", large, small, at_most=13)


def counted(depth: int) -> bytes:
    """A proof for `counting.mso` that goes so far up, and down again."""
    nodes: list[dict[str, object]] = []

    def add(fact: str, rule: str | None = None, *children: int) -> int:
        nodes.append({"fact": fact, "rule": rule, "children": children} if rule else {"fact": fact})
        return len(nodes) - 1

    step = add("cnt(u0, 0)", "seed", add("src(u0)"))
    for at in range(depth):
        step = add(f"cnt(u{at + 1}, {at + 1})", "rise", step, add(f"up(u{at}, u{at + 1})"))
    step = add(f"a(d{depth}, {depth})", "turn", step, add(f"flat(u{depth}, d{depth})"))
    for at in range(depth, 0, -1):
        step = add(f"a(d{at - 1}, {at - 1})", "fall", step, add(f"down(d{at}, d{at - 1})"))
    return json.dumps({"msoc": 1, "nodes": nodes, "roots": [add("q(d0)", "ans", step)]}).encode()


def large_batch(setting: Setting) -> Iterator[Row]:
    """The 300 Galen proofs, again and again with their constants renamed."""
    trace = json.loads(gzip.decompress((setting.galen / "el_folded.trace.json.gz").read_bytes()))
    source, output = setting.scratch / "batch.json", setting.scratch / "batch.out.json"
    command = [*MSOC, "run", setting.galen / "el_folded.mso", source, "-o", output, "--jobs"]
    _write_copies(trace, 20, source)
    small = process([*command, 2], output=output)
    _write_copies(trace, 200, source)
    large, alone = in_turns(7, *(partial(process, [*command, jobs], 1, output=output) for jobs in (2, 1)))
    require(len(msoc.validate(setting.galen / "el.rls", output)) == 200 * 300, "every proof comes out valid")
    work = f"60,000 Galen proofs in one file ({source.stat().st_size / 1e6:,.0f} MB), file to file"
    yield Row(work, "6,000", large.seconds, small.seconds, at_most=13)
    yield Row("the same, peak memory", "6,000", large.memory, small.memory, at_most=13, unit="B")
    yield Row("the same, `--jobs 2`", "`--jobs 1`", large.seconds, alone.seconds, faster=1.5)


def _write_copies(trace: dict[str, object], copies: int, path: Path) -> None:
    with path.open("w") as file:
        for opening, key in (("{", "finalConclusion"), ("],", "inferences")):
            pieces = re.split(r"(?<=galen)(?=#)|(?=\b\d+_\d+_\d+)", json.dumps(trace[key])[1:-1])
            file.write(f'{opening}"{key}": [')
            file.writelines(("," if copy else "") + f"{copy}_".join(pieces) for copy in range(copies))
        file.write("]}")


def _plot(curves: dict[str, dict[int, Point]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    time, memory = figure.subplots(1, 2)
    for name, points in curves.items():
        time.loglog(list(points), [point.seconds * 1e3 for point in points.values()], "o-", label=name)
        memory.loglog(list(points), [point.memory / 1e6 for point in points.values()], "o-")
    for axes, label in ((time, "time (ms)"), (memory, "memory allocated (MB)")):
        start = axes.lines[0].get_xydata()[0]
        axes.loglog(SIZES, [start[1] * size / start[0] for size in SIZES], "k:", label="linear")
        axes.set(xlabel="nodes", ylabel=label)
    time.legend(frameon=False)
    figure.savefig(path, dpi=100)
