"""Beside engines that derive the fact again from the proof's leaves.

Each comparison is made twice. *In memory*, both sides have read their input before the clock starts. *From
text*, both start from the text of their input, and Nemo and msoc end with JSON.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import clingo
import nmo_python

import msoc
from benchmarks import workloads
from benchmarks.measuring import SPECS, Row, Setting, in_turns, require, seconds

LINEAR = "r(?x, ?y) :- e(?x, ?y) . r(?x, ?y) :- r(?x, ?z), e(?z, ?y) ."


class Times(NamedTuple):
    in_memory: float
    from_text: float


def path_beside_clingo(setting: Setting) -> Iterator[Row]:
    """There is no target, since clingo gives no proof."""
    edges = 1000
    text = "".join(f"e({at},{at + 1})." for at in range(edges))
    text += "r(0,Y) :- e(0,Y). r(0,Y) :- r(0,Z), e(Z,Y)."

    def ground() -> Times:
        start = time.perf_counter()
        control = clingo.Control()
        control.add(text)
        parsed = time.perf_counter()
        control.ground([("base", [])])
        end = time.perf_counter()
        require(control.symbolic_atoms[clingo.parse_term(f"r(0,{edges})")], "clingo derives the goal")
        return Times(end - parsed, end - start)

    spec, trace = msoc.compile(SPECS / "bushy_to_linear.mso"), workloads.paths(edges)
    proof = msoc.read(trace)
    grounding, whole, in_memory, from_text = in_turns(
        30,
        lambda: _best(ground, 10).in_memory,
        lambda: _best(ground, 10).from_text,
        lambda: seconds(lambda: msoc.run(spec, proof), 20),
        lambda: seconds(lambda: msoc.run(spec, trace), 10),
    )
    yield Row("a path of 1,000 edges, in memory", "clingo grounding", in_memory, grounding)
    yield Row("the same, from text", "clingo parsing and grounding", from_text, whole)


def path_beside_nemo(setting: Setting) -> Iterator[Row]:
    edges = 500
    text = "".join(f"e({at}, {at + 1}) .\n" for at in range(edges)) + LINEAR.replace("?x", "0")
    traces: list[Any] = []
    sys.setrecursionlimit(10 * edges)  # for `json` on Nemo's nested trace
    theirs = _best(lambda: _nemo([(text, [f"r(0, {edges})"])], traces), 3)
    require(msoc.read(traces[0]).node_count == 2 * edges, "Nemo's proof has two nodes an edge")
    linear = msoc.load_program(msoc.Source("linear", LINEAR))
    spec = msoc.compile(SPECS / "bushy_to_linear.mso")
    yield from _rows("a path of 500 edges", spec, linear, workloads.paths(edges), theirs)


def galen(setting: Setting) -> Iterator[Row]:
    """Nemo gets the better of two ways: an engine for each proof, or one for the leaves of all."""
    trace = msoc.show(setting.galen / "el_folded.trace.json.gz", "nemo").encode()
    original, rules = msoc.load_program(setting.galen / "el.rls"), (setting.galen / "el.rls").read_text()
    leaves = [(_leaves(root), root.fact) for root in msoc.roots(trace)]
    together = [(sorted({leaf for own, _ in leaves for leaf in own}), [goal for _, goal in leaves])]
    times = []
    for way in ([(own, [goal]) for own, goal in leaves], together):
        traces: list[Any] = []
        times.append(_nemo([(rules + " .\n".join(own) + " .", goals) for own, goals in way], traces))
        require(len(msoc.validate(original, traces)) == len(leaves), "Nemo's proofs are valid")
    spec = msoc.compile(setting.galen / "el_folded.mso")
    yield from _rows("300 Galen proofs", spec, original, trace, Times(*map(min, *times)))


def _rows(
    work: str, spec: msoc.CompiledSpec, target: msoc.Program, trace: bytes, nemo: Times
) -> Iterator[Row]:
    proofs = msoc.read(trace)
    ours = seconds(lambda: msoc.run(spec, proofs), 30)
    yield Row(f"{work}, in memory", "Nemo reasoning and tracing", ours, nemo.in_memory, faster=100)
    ours = seconds(lambda: msoc.explain(target, proofs, method="rederive"), 20)
    yield Row("the same by re-derivation", "the same", ours, nemo.in_memory, faster=10)
    ours = seconds(lambda: msoc.show(msoc.run(spec, trace), "nemo"), 20)
    yield Row("the same by the spec, from text", "Nemo from text", ours, nemo.from_text, faster=20)


def _nemo(tasks: Sequence[tuple[str, list[str]]], traces: list[Any]) -> Times:
    """Each task is a program and its goals."""
    in_memory, start = 0.0, time.perf_counter()
    for program, goals in tasks:
        engine = nmo_python.NemoEngine(nmo_python.load_string(program))
        parsed = time.perf_counter()
        engine.reason()
        own = [engine.trace(goal) for goal in goals]
        in_memory += time.perf_counter() - parsed
        json.dumps([trace.dict() for trace in own], default=str)
        traces += own
    return Times(in_memory, time.perf_counter() - start)


def _best(work: Callable[[], Times], repeats: int) -> Times:
    return Times(*map(min, zip(*(work() for _ in range(repeats)), strict=True)))


def _leaves(root: msoc.Node) -> list[str]:
    leaves, pending = set(), [root]
    while pending:
        node = pending.pop()
        pending += node.children
        if node.rule is None:
            leaves.add(node.fact)
    return sorted(leaves)
