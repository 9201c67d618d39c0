"""How the time of `derive` grows from 1,000 to 10,000 rules, and that of `explain` on a reversed recursion.

The times are those of the processor, and leave out start-up, which would only lower the ratio.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from statistics import mean
from typing import NamedTuple

import msoc
from benchmarks.measuring import Row, Setting
from benchmarks.workloads import BASE, SPLITS, STEP, paths


class Family(NamedTuple):
    """Rules to repeat, in which `{0}` is the number of the copy and `{1}` that of the next."""

    original: str
    rewritten: str
    ends: tuple[str, str] = ("", "")
    """What each program has once. `{0}` is the number after the last."""

    def programs(self, rules: int) -> list[msoc.Source]:
        copies = rules // self.rewritten.count(":-")
        texts = (
            "\n".join([*(repeated.format(at, at + 1) for at in range(copies)), end.format(copies)])
            for repeated, end in zip((self.original, self.rewritten), self.ends, strict=True)
        )
        return list(map(msoc.Source, ("original.rls", "rewritten.rls"), texts))


FAMILIES = {
    "permuted bodies": Family(
        "p{1}(?x, ?z) :- p{0}(?x, ?y), e(?y, ?z) .", "p{1}(?x, ?z) :- e(?y, ?z), p{0}(?x, ?y) ."
    ),
    "binarised": Family(
        "p{1}(?x, ?w) :- p{0}(?x, ?y), e(?y, ?z), f(?z, ?w) .",
        "h{0}(?x, ?z) :- p{0}(?x, ?y), e(?y, ?z) .  p{1}(?x, ?w) :- h{0}(?x, ?z), f(?z, ?w) .",
    ),
    "supplementary magic sets": Family(
        "p{0}(?x, ?z) :- e(?x, ?y), p{1}(?y, ?z) .  p{0}(?x, ?y) :- f(?x, ?y) .",
        "s{0}(?x, ?y) :- m{0}(?x), e(?x, ?y) .  m{1}(?y) :- s{0}(?x, ?y) .  "
        "a{0}(?x, ?z) :- s{0}(?x, ?y), a{1}(?y, ?z) .  a{0}(?x, ?y) :- m{0}(?x), f(?x, ?y) .",
        (
            "out(?y) :- p0(c, ?y) .  p{0}(?x, ?y) :- f(?x, ?y) .",
            "m0(c) .  out(?y) :- a0(c, ?y) .  a{0}(?x, ?y) :- m{0}(?x), f(?x, ?y) .",
        ),
    ),
    "factored, all with one head": Family(
        "p(?x, ?z) :- p(?x, ?y), e(?y, c{0}, ?z), f(?z) .",
        "h{0}(?y, ?z) :- e(?y, c{0}, ?z), f(?z) .  p(?x, ?z) :- p(?x, ?y), h{0}(?y, ?z) .",
        ("p(?x, ?x) :- f(?x) .",) * 2,
    ),
    "tagged": Family(
        "p{1}(?y) :- p{0}(?x), e(?x, ?y) .",
        "p({1}, ?y) :- p({0}, ?x), e(?x, ?y) .",
        ("p0(?x) :- f(?x) .  out(?x) :- p{0}(?x) .", "p(0, ?x) :- f(?x) .  out(?x) :- p({0}, ?x) ."),
    ),
    "specialised": Family(
        "p({1}, ?y) :- p({0}, ?x), e(?x, ?y) .",
        "p{1}(?y) :- p{0}(?x), e(?x, ?y) .",
        ("p(0, ?x) :- f(?x) .  out(?x) :- p({0}, ?x) .", "p0(?x) :- f(?x) .  out(?x) :- p{0}(?x) ."),
    ),
    "one helper for a union": Family(
        "out(?x) :- a{0}(?x), f(?x) .", "h(?x) :- a{0}(?x) .", ("", "out(?x) :- h(?x), f(?x) .")
    ),
    "unfolded": Family(
        "q{0}(?x) :- p{0}(?x), f(?x) .  p{1}(?y) :- q{0}(?x), e(?x, ?y) .",
        "p{1}(?y) :- p{0}(?x), f(?x), e(?x, ?y) .",
    ),
}


def _seconds(family: Family, rules: int) -> float:
    programs, start = family.programs(rules), time.process_time()
    msoc.derive(*programs)
    return time.process_time() - start


def growth(setting: Setting) -> Iterator[Row]:
    for name, family in FAMILIES.items():
        # One long run has all the machine's slow spells, so it is compared with a mean and not with a best.
        times = [_seconds(family, rules) for rules in (1_000, 1_000, 10_000, 1_000, 1_000)]
        large, small = times.pop(2), mean(times)
        yield Row(f"`derive`, 10,000 rules: {name}", "1,000 rules", large, small, at_most=13)
    yield from reversal_growth(30_000)


def reversal_growth(edges: int) -> Iterator[Row]:
    linear = msoc.load_program(msoc.Source("linear.rls", f"{BASE} r(?x, ?y) :- r(?x, ?z), e(?z, ?y) ."))
    bushy = msoc.load_program(msoc.Source("bushy.rls", BASE + STEP))

    def seconds(proofs: msoc.Proofs) -> float:
        start = time.process_time()
        msoc.explain(linear, proofs, rewritten=bushy, method="homomorphism")
        return time.process_time() - start

    for shape in SPLITS:
        proofs = [msoc.read(paths(size, shape)) for size in (10 * edges, edges)]
        large, small = (min(seconds(proof) for _ in range(3)) for proof in proofs)
        work = f"`explain`, bushy to linear, {10 * edges:,} edges: {shape}"
        yield Row(work, f"{edges:,} edges", large, small, at_most=13)
