"""Long runs of one recursion, whose middle a drawing folds.

The *spine* leads from a step to its tallest premise, and ends where a second premise recurses about as far.
A step *repeats* if its rule comes twice more on its spine. So a run may alternate between rules, while a rule
that it uses only once or twice stays in view, as do the last steps of each rule.
"""

from __future__ import annotations

from collections import Counter
from heapq import heappop, heappush
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from msoc.proofs.model import NO_RULE

if TYPE_CHECKING:
    from msoc.formats.drawing.outline import Outline

_SHOWN_AT_TOP = 2
_SHORTEST_FOLD = 12
_SMALL_HEIGHT = 2


class Run(NamedTuple):
    steps: list[int]
    """The folded steps, from the top."""
    end: int
    """The premise with which the drawing goes on."""


def long_runs(outline: Outline) -> dict[int, Run]:
    """By the step above each. A run stops at a step that is shown anyway."""
    height, spine = _repeating_steps(outline)
    runs: dict[int, Run] = {}
    reached = set(outline.roots)
    plain: list[int] = []
    starts: list[tuple[int, int]] = []

    def schedule(node: int) -> None:
        if node in spine:
            heappush(starts, (-height[node], node))
        else:
            plain.append(node)

    def draw(node: int) -> None:
        run = runs.get(node)
        for child in outline.children(node):
            if (child := run.end if run and child == run.steps[0] else child) not in reached:
                reached.add(child)
                schedule(child)

    for root in dict.fromkeys(outline.roots):
        schedule(root)
    # Runs come last and tallest first, so that they know which of their steps are reached in another way.
    while plain or starts:
        if plain:
            draw(plain.pop())
            continue
        steps = [heappop(starts)[1]]
        while (below := spine[steps[-1]]) in spine and below not in reached:
            steps.append(below)
        if len(steps) >= _SHOWN_AT_TOP + _SHORTEST_FOLD:
            runs[steps[_SHOWN_AT_TOP - 1]] = Run(steps[_SHOWN_AT_TOP:], below)
            del steps[_SHOWN_AT_TOP:]
        reached.update(steps)
        for step in steps:
            draw(step)
    return runs


def _repeating_steps(outline: Outline) -> tuple[dict[int, int], dict[int, int]]:
    """The height of each node, and for each step that repeats, the next on its spine."""
    uses = Counter(chain.from_iterable(map(outline.children, outline.shown)))
    height: dict[int, int] = {}
    spine: dict[int, int] = {}
    rules_below: dict[int, tuple[int, int]] = {}  # as bits: those that the spine has once, and twice
    for node in outline.shown:
        if not (children := outline.children(node)):
            height[node] = 0
            continue
        tallest = max(children, key=height.__getitem__)
        height[node] = height[tallest] + 1
        recursive = outline.form[node], outline.form[tallest]
        forks = any(
            height[side] > max(_SMALL_HEIGHT, height[tallest] // 2)
            and side != tallest
            and outline.form[side] in recursive
            and uses[side] < 3
            for side in children
        )
        if not forks and outline.rule[node] != NO_RULE:
            once, twice = rules_below.get(tallest, (0, 0))
            rule = 1 << outline.rule[node]
            rules_below[node] = once | rule, twice | (once & rule)
            if twice & rule and node not in outline.faults and node not in outline.notes:
                spine[node] = tallest
    return height, spine
