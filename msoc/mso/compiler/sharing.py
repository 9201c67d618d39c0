"""Tells from the automata which clauses can make a spec unfold a shared proof.

The runtime builds the output for a subproof once for each path upward that it has to look at. So time is
linear in the DAG if each clause looks a bounded way above its node, and no chain of `child` clauses climbs
for ever. Each bound is a test that some automaton is empty. One that is too large proves nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from msoc.errors import Diagnostic
from msoc.limits import Limits
from msoc.mso.compiler.planning import Planner
from msoc.mso.compiler.questions import ClauseQuestion, Questions
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.spec import core
from msoc.mso.spec.core import (
    And,
    ArgClause,
    ChildClause,
    Exists,
    Formula,
    Macro,
    Not,
    Or,
    Sort,
    Spec,
    Use,
    Var,
)

_BOUNDS = 0, 1, 2, 4, 8, 16
_LOWER, _UPPER, _BETWEEN, _HOLDER = (Var(f"#{name}") for name in ("lower", "upper", "between", "holder"))


class _Edge(NamedTuple):
    """A `child` clause that looks at most `bound` levels above its node."""

    parent: str
    clause: ChildClause
    question: ClauseQuestion
    bound: int


def reasons_to_unfold(spec: Spec, limits: Limits) -> list[Diagnostic]:
    """If there is none, the spec takes time linear in the DAG of a proof."""
    if wide := [component for component in spec.components if len(component.variables) > 1]:
        return [
            Diagnostic(f"component `{it.name}` has {len(it.variables)} variables", it.span) for it in wide
        ]
    planner = Planner(Alphabet(spec.source), limits)
    questions, tests = Questions(spec, planner), _Tests(spec, planner)
    reasons, edges = [], []
    for component in spec.components:
        for clause, question in zip(component.clauses, questions.of(component), strict=True):
            bound = tests.bound(question, is_argument=isinstance(clause, ArgClause))
            if bound is None:
                what = "child" if isinstance(clause, ChildClause) else "argument"
                reasons.append(Diagnostic(f"this {what} may lie any distance above its node", clause.span))
            elif isinstance(clause, ChildClause):
                edges.append(_Edge(component.name, clause, question, bound))
    for edge in _climbing_for_ever(edges, tests):
        reasons.append(
            Diagnostic("this child may lie higher than its node, again and again", edge.clause.span)
        )
    return list({(reason.message, reason.span): reason for reason in reasons}.values())


def _climbing_for_ever(edges: Sequence[_Edge], tests: _Tests) -> Iterator[_Edge]:
    """The edges that rise, on a cycle of components that rises as a whole."""
    if not any(edge.bound for edge in edges):
        return
    rises = [tests.rise(edge.question, edge.bound) for edge in edges]
    for first, rise in zip(edges, rises, strict=True):
        heights = {first.clause.component: rise}
        for _ in range(len({edge.parent for edge in edges}) if rise > 0 else 0):  # Bellman and Ford
            for edge, step in zip(edges, rises, strict=True):
                if edge.parent in heights:
                    height = heights[edge.parent] + step
                    heights[edge.clause.component] = max(height, heights.get(edge.clause.component, height))
        if rise > 0 and heights.get(first.parent, 0) > 0:
            yield first


class _Tests:
    def __init__(self, spec: Spec, planner: Planner) -> None:
        self._constants, self._planner = frozenset(spec.source.constants), planner
        self._is_empty = cache(self._is_empty_uncached)

    def bound(self, question: ClauseQuestion, is_argument: bool) -> int | None:
        """How many levels above the first variable is a node that has the last one at or below it?"""
        if len(question.variables) == 1:
            return 0
        node, other = question.variables
        if other.sort is Sort.CONSTANT and self._never(
            question, Not(core.IsConstant(self._constants, other))
        ):
            return 0
        holder = _HOLDER if other.sort is Sort.CONSTANT else other
        for levels in _BOUNDS:
            near: Formula = Exists((_UPPER,), And((_up(node, 0, levels), core.Below(holder, _UPPER, False))))
            if is_argument:  # the root's arguments are the same for all occurrences
                near = Or((near, core.IsRoot(holder)))
            if holder != other:
                near = Exists((holder,), And((near, core.Arg(None, holder, other))))
            if self._never(question, Not(near)):
                return levels
        return None

    def rise(self, question: ClauseQuestion, bound: int) -> int:
        """A bound on how many levels higher than the first variable the last one is. It may be negative."""
        node, other = question.variables[0], question.variables[-1]
        for rise in range(bound, -_BOUNDS[-2], -1):
            ways = (
                And((_up(node, up, up), _up(other, 0, up - rise))) for up in range(max(rise, 0), bound + 1)
            )
            if not self._never(question, Exists((_UPPER,), Or(tuple(ways)))):
                return rise
        return -_BOUNDS[-2]

    def _never(self, question: ClauseQuestion, case: Formula) -> bool:
        """Many clauses have the same `rest`, which mostly decides it."""
        return any(
            self._is_empty(And((it, case)), question.variables) for it in (question.rest, question.formula)
        )

    def _is_empty_uncached(self, formula: Formula, variables: tuple[Var, ...]) -> bool:
        automaton = self._planner.whole(formula, variables)
        return automaton is not None and automaton.is_empty


def _up(node: Var, least: int, most: int) -> Formula:
    """_UPPER is so many levels above the node."""
    return Use(_ancestor(least, most), (node, _UPPER))


@cache
def _ancestor(least: int, most: int) -> Macro:
    ways: list[Formula] = [core.Equal(_LOWER, _UPPER)] * (least == 0)
    if most:
        rest = _up(_BETWEEN, max(least - 1, 0), most - 1)
        ways.append(Exists((_BETWEEN,), And((core.Child(None, _LOWER, _BETWEEN), rest))))
    return Macro(f"Up_{least}_{most}", (_LOWER, _UPPER), Or(tuple(ways)))
