"""Beside engines that derive the fact again from the proof's leaves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import clingo
import nmo_python

import msoc
from benchmarks import workloads
from benchmarks.measuring import SPECS, Row, Setting, require, seconds

LINEAR = "r(?x, ?y) :- e(?x, ?y) . r(?x, ?y) :- r(?x, ?z), e(?z, ?y) ."


def path_beside_clingo(setting: Setting) -> Iterator[Row]:
    edges = 1000
    text = (
        "".join(f"e({at},{at + 1})." for at in range(edges)) + "r(0,Y) :- e(0,Y). r(0,Y) :- r(0,Z), e(Z,Y)."
    )

    def ground() -> None:
        control = clingo.Control()
        control.add(text)
        control.ground([("base", [])])
        require(control.symbolic_atoms[clingo.parse_term(f"r(0,{edges})")], "clingo derives the goal")

    spec, proof = msoc.compile(SPECS / "bushy_to_linear.mso"), msoc.read(workloads.paths(edges))
    ours = seconds(lambda: msoc.run(spec, proof), 500)
    yield Row(
        "1,000 edges, in memory", "clingo grounding, goal-directed", ours, seconds(ground, 500), faster=5
    )


def path_beside_nemo(setting: Setting) -> Iterator[Row]:
    edges = 500
    text = "".join(f"e({at}, {at + 1}) .\n" for at in range(edges)) + LINEAR.replace("?x", "0")
    theirs = seconds(lambda: _trace(text, f"r(0, {edges})"), 3)
    spec, proof = msoc.compile(SPECS / "bushy_to_linear.mso"), msoc.read(workloads.paths(edges))
    linear = msoc.load_program(msoc.Source("linear", LINEAR))
    results = msoc.run(spec, proof).output, msoc.explain(linear, proof, method="rederive").output
    sizes = {each.node_count for each in (*results, msoc.read(_trace(text, f"r(0, {edges})")))}
    require(sizes == {2 * edges}, "all three proofs have two nodes an edge")
    peer = "Nemo deriving and tracing, goal-directed"
    yield Row("500 edges, in memory", peer, seconds(lambda: msoc.run(spec, proof), 50), theirs, faster=500)
    rederiving = seconds(lambda: msoc.explain(linear, proof, method="rederive"), 20)
    yield Row("the same by re-derivation", "the same", rederiving, theirs, faster=10)


def galen(setting: Setting) -> Iterator[Row]:
    spec = msoc.compile(setting.galen / "el_folded.mso")
    proofs = msoc.read(setting.galen / "el_folded.trace.json.gz")
    original, rules = msoc.load_program(setting.galen / "el.rls"), (setting.galen / "el.rls").read_text()
    tasks = [(rules + " .\n".join(_leaves(root)) + " .", root.fact) for root in msoc.roots(proofs)]
    traces: list[Any] = []
    theirs = seconds(lambda: traces.extend(_trace(*task) for task in tasks), 1)
    require(len(msoc.validate(original, traces)) == len(proofs), "Nemo's proofs are valid")
    ours = seconds(lambda: msoc.run(spec, proofs), 20)
    yield Row("300 Galen proofs, in memory", "Nemo deriving and tracing each", ours, theirs, faster=300)
    rederiving = seconds(lambda: msoc.explain(original, proofs, method="rederive"))
    yield Row("the same by re-derivation", "the same", rederiving, theirs, faster=10)


def _trace(program: str, goal: str) -> Any:
    engine = nmo_python.NemoEngine(nmo_python.load_string(program))
    engine.reason()
    trace = engine.trace(goal)
    require(trace is not None, f"Nemo derives {goal}")
    return trace


def _leaves(root: msoc.Node) -> list[str]:
    leaves, pending = set(), [root]
    while pending:
        node = pending.pop()
        pending += node.children
        if node.rule is None:
            leaves.add(node.fact)
    return sorted(leaves)
