"""Building the formulas that speak about a spec."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import wraps
from typing import Any, TypeAlias, TypeVar, cast

from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Sort, Var

Nodes: TypeAlias = tuple[Var, ...]
"""The variables of one output node."""

_Key = TypeVar("_Key", bound=Hashable)
_Method = TypeVar("_Method", bound=Callable[..., Any])

TRUE, FALSE = core.Truth(True), core.Truth(False)


class CompiledFormula:
    """A formula that becomes one automaton, once. Calling it gives its parameters other variables."""

    def __init__(self, parameters: Sequence[Var], body: Formula) -> None:
        self._macro = core.Macro("", tuple(parameters), body)

    def __call__(self, *arguments: Var | Nodes) -> Formula:
        if self._macro.body in (TRUE, FALSE):
            return self._macro.body
        flat = (variable for part in arguments for variable in ((part,) if isinstance(part, Var) else part))
        return core.Use(self._macro, tuple(flat))


def remembered(method: _Method) -> _Method:
    """Like `functools.cache`, but the results go when their object does."""

    @wraps(method)
    def lookup(self: object, *arguments: Hashable) -> object:
        results = vars(self).setdefault(f"_results_of_{method.__name__}", {})
        if arguments not in results:
            results[arguments] = method(self, *arguments)
        return results[arguments]

    return cast(_Method, lookup)


def element(name: str) -> Var:
    return Var(name, Sort.CONSTANT)


def all_of(*parts: Formula) -> Formula:
    kept = tuple(dict.fromkeys(part for part in parts if part != TRUE))
    return FALSE if FALSE in kept else kept[0] if len(kept) == 1 else core.And(kept) if kept else TRUE


def any_of(parts: Iterable[Formula]) -> Formula:
    kept = tuple(dict.fromkeys(part for part in parts if part != FALSE))
    return TRUE if TRUE in kept else kept[0] if len(kept) == 1 else core.Or(kept) if kept else FALSE


def no(formula: Formula) -> Formula:
    if isinstance(formula, core.Truth):
        return core.Truth(not formula.value)
    return formula.body if isinstance(formula, core.Not) else core.Not(formula)


def some(variables: Iterable[Var], *parts: Formula) -> Formula:
    body = all_of(*parts)
    return FALSE if body == FALSE else core.Exists(tuple(variables), body)


def differ(first: Nodes, second: Nodes) -> Formula:
    return no(all_of(*map(core.Equal, first, second)))


def halves(items: Sequence[_Key]) -> Iterator[tuple[frozenset[_Key], frozenset[_Key]]]:
    """Logarithmically many ways to part the items, such that some way parts any two."""
    for bit in range(max(0, len(items) - 1).bit_length()):
        half = frozenset(item for at, item in enumerate(items) if at >> bit & 1)
        yield half, frozenset(items) - half


def closure(
    seeds: Mapping[_Key, Callable[[Var], Formula]],
    steps: Mapping[tuple[_Key, _Key], CompiledFormula],
    goal: _Key,
    end: Var,
) -> Formula:
    """Steps lead from a seed to `end`, in a graph with a copy of the input's nodes for each key.

    That is: all sets that hold the seeds and are closed under the steps hold `end`.
    """
    keys = dict.fromkeys([goal, *seeds, *(key for step in steps for key in step)])
    sets = {key: Var(f"Closed{at}", is_set=True) for at, key in enumerate(keys)}
    v, w = Var("step from"), Var("step to")
    seeded = (no(some([v], seed(v), no(core.Member(v, sets[key])))) for key, seed in seeds.items())
    closed = (
        no(some([v, w], step(v, w), core.Member(v, sets[first]), no(core.Member(w, sets[second]))))
        for (first, second), step in steps.items()
    )
    return no(some(sets.values(), *seeded, *closed, no(core.Member(end, sets[goal]))))


def descent(
    steps: Mapping[tuple[_Key, _Key], CompiledFormula], start: tuple[_Key, Var], end: tuple[_Key, Var]
) -> Formula:
    """Steps lead from `start` to `end`, or into a cycle. Its automaton is far smaller than a closure's.

    That is: some sets hold `start`, and each of their members but `end` has a step to another.
    """
    keys = dict.fromkeys([start[0], end[0], *(key for step in steps for key in step)])
    sets = {key: Var(f"Passed{at}", is_set=True) for at, key in enumerate(keys)}
    v, w = Var("step from"), Var("step to")

    def goes_on(key: _Key) -> Formula:
        onwards = (
            some([w], step(v, w), core.Member(w, sets[to])) for (at, to), step in steps.items() if at == key
        )
        return any_of([core.Equal(v, end[1]) if key == end[0] else FALSE, *onwards])

    unbroken = (no(some([v], core.Member(v, sets[key]), no(goes_on(key)))) for key in keys)
    return some(sets.values(), core.Member(start[1], sets[start[0]]), *unbroken)
