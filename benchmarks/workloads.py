"""Generated proofs and specs."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator

Inference = tuple[str, str, list[str]]

BASE = "r(?x, ?y) :- e(?x, ?y) ."
STEP = "r(?x, ?y) :- r(?x, ?z), r(?z, ?y) ."

SPLITS: dict[str, Callable[[int, int], int]] = {
    "balanced": lambda start, end: (start + end) // 2,
    "left-deep": lambda start, end: end - 1,
    "right-deep": lambda start, end: start + 1,
}


def nemo_trace(conclusions: list[str], inferences: Iterable[Inference]) -> bytes:
    steps = [{"rule": rule, "conclusion": fact, "premises": premises} for rule, fact, premises in inferences]
    return json.dumps({"finalConclusion": conclusions, "inferences": steps}, separators=(",", ":")).encode()


def paths(edges: int, shape: str = "balanced", count: int = 1) -> bytes:
    """`count` disjoint proofs under the bushy rules, each of 3 * edges - 1 nodes."""
    spans = [(number * edges, (number + 1) * edges) for number in range(count)]

    def inferences(pending: list[tuple[int, int]]) -> Iterator[Inference]:
        while pending:
            start, end = pending.pop()
            if end == start + 1:
                yield BASE, f"r({start}, {end})", [f"e({start}, {end})"]
                yield "Asserted", f"e({start}, {end})", []
            else:
                middle = SPLITS[shape](start, end)
                yield STEP, f"r({start}, {end})", [f"r({start}, {middle})", f"r({middle}, {end})"]
                pending += [(start, middle), (middle, end)]

    return nemo_trace([f"r({start}, {end})" for start, end in spans], inferences(spans.copy()))


def chain(length: int) -> bytes:
    """For `counter.mso`, whose output then has about length² nodes."""
    last = length - 1
    inferences = [("goal() :- r(?x), e(?x) .", "goal()", [f"r({last})", f"e({last})"])]
    inferences += [
        ("r(?x) :- s(?x) .", "r(0)", ["s(0)"]),
        ("Asserted", "s(0)", []),
        ("Asserted", f"e({last})", []),
    ]
    for at in range(last):
        inferences.append(("r(?y) :- r(?x), n(?x, ?y) .", f"r({at + 1})", [f"r({at})", f"n({at}, {at + 1})"]))
        inferences.append(("Asserted", f"n({at}, {at + 1})", []))
    return nemo_trace(["goal()"], inferences)


def many_rules(count: int) -> tuple[str, bytes]:
    """A spec that swaps the two body atoms of every rule, and a proof that uses five of the rules."""

    def rule(level: int, order: int) -> str:
        return f"p{level}(?x, ?y) :- {', '.join([f'p{level - 1}(?x, ?z)', f'e{level}(?z, ?y)'][::order])} ."

    def program(order: int) -> str:
        return "\n".join(f"r{level}: {rule(level, order)}" for level in range(1, count + 1))

    spec = f"""source {{ {program(-1)} }}
target {{ {program(1)} }}
component main(x) {{
  rule *            if rule[*](x);
  child 1 = main(c) if child[2](c, x);
  child 2 = main(c) if child[1](c, x);
  arg * = d         if arg[*](x, d);
}}"""
    inferences: list[Inference] = [("Asserted", "p0(0, 0)", [])]
    for level in range(1, 6):
        edge = f"e{level}({level - 1}, {level})"
        inferences += [(rule(level, -1), f"p{level}(0, {level})", [edge, f"p{level - 1}(0, {level - 1})"])]
        inferences += [("Asserted", edge, [])]
    return spec, nemo_trace(["p5(0, 5)"], inferences)
