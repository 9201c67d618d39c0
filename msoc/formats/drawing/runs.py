"""Long runs of one recursion, whose middle a drawing folds.

The *spine* leads from a step to its tallest premise. It ends at a *fork*, where a second premise recurses
about as far. A step *repeats* if its rule comes twice more on its spine. So a run may alternate between
rules, while a rule that it uses only once or twice stays in view, as do the last steps of each rule.
"""

from __future__ import annotations

from collections import Counter
from heapq import heappop, heappush
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from msoc.proofs.model import NO_RULE

if TYPE_CHECKING:
    from msoc.formats.drawing.outline import Outline

_SHORTEST_CHAIN = 12
_SMALL_HEIGHT = 2
_RARE = 2


class RecursionRun(NamedTuple):
    steps: list[int]
    """The folded steps."""
    ends: list[int]
    """The subproofs with which the drawing goes on."""


def long_runs(outline: Outline) -> dict[int, RecursionRun]:
    """By the step above each. A run stops at a step that is shown anyway."""
    return _RunFinder(outline).runs()


class _RunFinder:
    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self._height: dict[int, int] = {}
        self._spine: dict[int, int] = {}
        """For each step that repeats, the next."""
        self._reached = set(outline.roots)
        self._marked = outline.faults.keys() | outline.notes.keys()
        """The nodes with something in their subproof that a check or a trace has marked."""
        self._find_spines()

    def runs(self) -> dict[int, RecursionRun]:
        """Runs come last and tallest first, to know which of their steps are reached in another way."""
        runs: dict[int, RecursionRun] = {}
        plain = list(dict.fromkeys(self._outline.roots))
        starts: list[tuple[int, int]] = []
        while plain or starts:
            if not plain:
                node = heappop(starts)[1]
                node, run = self._chain_below(node, plain)
            elif (node := plain.pop()) in self._spine:
                heappush(starts, (-self._height[node], node))
                continue
            else:
                run = None
            children = self._outline.children(node)
            if run:
                runs[node] = run
                children = [*set(children).difference(run.steps), *run.ends]
            self._reach(children, plain)
        return runs

    def _reach(self, nodes: list[int], pending: list[int]) -> None:
        for node in nodes:
            if node not in self._reached:
                self._reached.add(node)
                pending.append(node)

    def _chain_below(self, top: int, pending: list[int]) -> tuple[int, RecursionRun | None]:
        """The top step and the next stay in view, so the run hangs from the second."""
        steps = [top]
        while (below := self._spine[steps[-1]]) in self._spine and below not in self._reached:
            steps.append(below)
        if len(steps) < 2 + _SHORTEST_CHAIN:
            return top, None
        self._reached.add(steps[1])
        self._reach(self._outline.children(top), pending)
        return steps[1], RecursionRun(steps[2:], [below])

    def _find_spines(self) -> None:
        outline, height, marked = self._outline, self._height, self._marked
        uses = Counter(chain.from_iterable(map(outline.children, outline.shown)))
        rules_below: dict[int, tuple[int, int]] = {}  # as bits: those that the spine has once, and twice
        for node in outline.shown:
            if not (children := outline.children(node)):
                height[node] = 0
                continue
            tallest = max(children, key=height.__getitem__)
            height[node] = height[tallest] + 1
            if marked and not marked.isdisjoint(children):
                marked.add(node)
            if outline.rule[node] == NO_RULE:
                continue
            recursive = outline.form[node], outline.form[tallest]
            if any(
                height[side] > max(_SMALL_HEIGHT, height[tallest] // 2)
                and side != tallest
                and outline.form[side] in recursive
                and uses[side] <= _RARE
                for side in children
            ):
                continue
            once, twice = rules_below.get(tallest, (0, 0))
            rule = 1 << outline.rule[node]
            rules_below[node] = once | rule, twice | (once & rule)
            if twice & rule and not (marked and self._shows_mark(node, tallest)):
                self._spine[node] = tallest

    def _shows_mark(self, step: int, below: int) -> bool:
        """Whether folding the step would hide a mark: its own, or one beside the spine."""
        outline = self._outline
        is_marked = step in outline.faults or step in outline.notes
        return is_marked or any(side in self._marked for side in outline.children(step) if side != below)
