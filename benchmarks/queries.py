"""The queries of `queries.toml`, on the Galen proofs and on proofs of a points-to analysis.

`python -m benchmarks queries` reports the worst of each figure. `python -m benchmarks.queries` lists all.
"""

from __future__ import annotations

import argparse
import gzip
import json
import random
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import msoc
from benchmarks.galen import prepare
from benchmarks.measuring import MSOC, REPOSITORY, Row, Setting, process, require, seconds
from msoc.limits import DEFAULT_LIMITS
from msoc.mso.compiler.query import machine_for
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.encoding.unfolding import Encoder
from msoc.mso.runtime.answers.passes import Finder
from msoc.mso.spec.core import Query, Spec
from msoc.mso.spec.load import load_spec, parse_query
from msoc.proofs.model import Proofs

QUERIES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
FEW, SOME, ALL = 2, 30, 300
NUMBA = '`python -c "import numba"`'


class Figures(NamedTuple):
    name: str
    answers: int
    start: float
    """The whole command on `FEW` proofs."""
    command: float
    """The whole command on `ALL` proofs, and then its peak memory."""
    memory: float
    on_some: float
    """In memory, from the formula to the count of its answers."""
    on_all: float


def queries(setting: Setting) -> Iterator[Row]:
    numba = process([sys.executable, "-c", "import numba"]).seconds
    for title, figures in _measure_all(setting):
        slowest = max(figures, key=lambda it: it.start)
        work = f"the slowest of {len(figures)} queries to start, on {FEW} {title} proofs"
        yield Row(work, NUMBA, slowest.start, numba, at_most=5)
        yield Row(f"the slowest on {ALL} proofs", "the same", max(it.command for it in figures), numba)
        yield Row("the largest there", "1 GB", max(it.memory for it in figures), 1e9, at_most=1, unit="B")
        steepest = max(figures, key=lambda it: it.on_all / it.on_some)
        yield Row(
            "the steepest there, in memory", f"{SOME} proofs", steepest.on_all, steepest.on_some, at_most=13
        )


def _measure_all(setting: Setting) -> Iterator[tuple[str, list[Figures]]]:
    trace = json.loads(gzip.decompress((setting.galen / "el_folded.trace.json.gz").read_bytes()))
    galen = {size: trace | {"finalConclusion": trace["finalConclusion"][:size]} for size in (SOME, ALL)}
    galen[FEW] = _without_unused(trace, trace["finalConclusion"][:FEW])
    yield "Galen", _measure(setting, setting.galen / "el_folded.rls", galen, QUERIES["galen"])
    program = REPOSITORY / "tests/data/souffle/points_to.dl"
    documents = {size: points_to_proofs(size) for size in (FEW, SOME, ALL)}
    yield "points-to", _measure(setting, program, documents, QUERIES["points_to"])


def _measure(
    setting: Setting, program: Path, documents: dict[int, Any], formulas: dict[str, str]
) -> list[Figures]:
    path, files = (
        setting.scratch / "queries.mso",
        {size: setting.scratch / f"{size}.json" for size in documents},
    )
    path.write_text(spec_text(program))
    for size, document in documents.items():
        files[size].write_text(json.dumps(document))
    spec = load_spec(path)
    proofs = {size: msoc.validate(spec.source, file) for size, file in files.items()}
    figures = []
    for name, formula in formulas.items():
        with suppress(msoc.LimitError):  # The reference evaluator cannot try all sets of constants.
            expected = msoc.query(spec, proofs[FEW], formula, engine="reference")
            require(msoc.query(spec, proofs[FEW], formula) == expected, f"both engines agree on {name}")
        start = process([*MSOC, "query", path, files[FEW], formula], repeats=2)
        whole = process([*MSOC, "query", path, files[ALL], formula], repeats=1)
        counting = partial(_count_answers, spec, parse_query(spec, formula))
        times = (seconds(partial(counting, proofs[size]), 1) for size in (SOME, ALL))
        figures.append(Figures(name, counting(proofs[ALL]), start.seconds, *whole, *times))
    return figures


def spec_text(program: Path) -> str:
    return f"source {json.dumps(str(program.resolve()))};\ntarget {{ }}\n{QUERIES['macros']}"


def _count_answers(spec: Spec, query: Query, proofs: Proofs) -> int:
    alphabet = Alphabet(spec.source)
    unfolding = Encoder(alphabet).measure(proofs, DEFAULT_LIMITS)
    finder = Finder(machine_for(query, alphabet, DEFAULT_LIMITS))
    parts = unfolding.parts(np.arange(len(proofs), dtype=np.int32))
    return int(sum(finder.answers(unfolding.forest(part)).count for part in parts))


def _without_unused(trace: dict[str, Any], goals: list[str]) -> dict[str, Any]:
    inferences = {inference["conclusion"]: inference for inference in trace["inferences"]}
    used = list(goals)
    for fact in used:  # grows on the way
        used += [premise for premise in inferences[fact]["premises"] if premise not in used]
    return {"finalConclusion": goals, "inferences": [inferences[fact] for fact in used]}


def points_to_proofs(number: int, depth: int = 30) -> dict[str, Any]:
    """Random proofs under `points_to.dl`, of up to about `depth` levels."""
    rng, names = random.Random(0), count()
    nodes: list[dict[str, Any]] = []

    def node(fact: str, rule: str | None = None, *children: int) -> int:
        nodes.append({"fact": fact} | ({"rule": rule, "children": children} if rule else {}))
        return len(nodes) - 1

    def points_to(variable: str, target: str, depth: int) -> int:
        fact = f"pointsTo({variable}, {target})"
        source, base, owner, field = (f'"{role}{next(names)}"' for role in "vvof")
        if depth <= 0:
            return node(fact, "1", node(f"alloc({variable}, {target})"))
        if rng.random() < 0.7:
            assignment = node(f"assign({variable}, {source})")
            return node(fact, "2", assignment, points_to(source, target, depth - 1))
        to_owner, to_target = (
            points_to(base, owner, rng.randint(0, depth // 4)),
            points_to(source, target, depth - 2),
        )
        store = node(f"store({base}, {field}, {source})")
        heap = node(f"heap({owner}, {field}, {target})", "4", store, to_owner, to_target)
        return node(fact, "3", node(f"load({variable}, {base}, {field})"), to_owner, heap)

    targets = (f'"o{next(names)}"' for _ in range(number))
    roots = [node(f"leaks({it})", "5", points_to('"sent"', it, rng.randint(2, depth))) for it in targets]
    return {"msoc": 1, "nodes": nodes, "roots": roots}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.queries", description=__doc__)
    parser.add_argument("nemo_examples", type=Path, help="a checkout, for the Galen proofs")
    checkout = parser.parse_args().nemo_examples
    print(
        f"| query | answers | {FEW} proofs | {ALL} proofs | memory | growth from {SOME} |",
        "| --- " * 6 + "|",
        sep="\n",
    )
    with tempfile.TemporaryDirectory() as scratch:
        setting = Setting(Path(scratch), prepare(checkout, Path(scratch, "galen")), None)
        for title, figures in _measure_all(setting):
            for it in figures:
                cells = f"{it.answers:,} | {it.start:.2f} s | {it.command:.2f} s | {it.memory / 1e6:.0f} MB"
                print(f"| {title}: {it.name} | {cells} | {it.on_all / it.on_some:.1f}x |", flush=True)


if __name__ == "__main__":
    main()
