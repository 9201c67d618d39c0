"""Specs on proofs whose trees are exponentially larger than their DAGs."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import msoc
from benchmarks.measuring import Row, Setting, allocated, require, seconds
from benchmarks.workloads import Inference, nemo_trace
from msoc.proofs.compare import same_proofs

BASE, GATE = "h(?x) :- on(?x) .", "h(?z) :- g(?x, ?z), h(?x), h(?x) ."
ORIGINAL = msoc.Source("original.rls", f"{BASE}\nh(?z) :- h(?x), h(?x), g(?x, ?z) .")
REWRITTEN = msoc.Source("rewritten.rls", f"{BASE}\n{GATE}")
LEVELS = 300_000


def circuit(levels: int) -> bytes:
    """Each gate has the one before it on both inputs: 2 * levels + 2 nodes, and over 2^levels unfolded."""
    inferences: list[Inference] = [("Asserted", "on(0)", []), (BASE, "h(0)", ["on(0)"])]
    for level in range(levels):
        wire, below = f"g({level}, {level + 1})", f"h({level})"
        inferences += [("Asserted", wire, []), (GATE, f"h({level + 1})", [wire, below, below])]
    return nemo_trace([f"h({levels})"], inferences)


def circuits(setting: Setting) -> Iterator[Row]:
    spec = msoc.compile(msoc.Source("derived.mso", msoc.derive(ORIGINAL, REWRITTEN)))
    original = msoc.load_program(ORIGINAL)

    def calls(levels: int) -> tuple[Callable[[], msoc.Explanation], Callable[[], msoc.Explanation]]:
        proof = msoc.read(circuit(levels))
        run, explain = lambda: msoc.run(spec, proof), lambda: msoc.explain(original, proof)
        require(same_proofs(run().output, explain().output), "`run` and `explain` give the same proof")
        return run, explain

    work = "`run` with the spec from `derive`, 122 nodes that unfold to 2^62"
    yield Row(work, "`explain`", *(seconds(call, 50) for call in calls(60)), at_most=5)
    (small, _), (large, explain) = calls(LEVELS // 10), calls(LEVELS)
    ours, work = seconds(large, 7), f"the same, {2 * LEVELS:,} nodes"
    yield Row(work, "`explain`", ours, seconds(explain, 7), at_most=5)
    yield Row("the same", "a tenth of the nodes", ours, seconds(small, 7), at_most=13)
    yield Row(
        "the same, memory", "a tenth of the nodes", allocated(large), allocated(small), at_most=13, unit="B"
    )
