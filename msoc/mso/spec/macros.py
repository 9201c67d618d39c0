"""Puts macros in an order in which each comes after those that it uses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from msoc.mso.spec.problems import Problems
from msoc.mso.spec.syntax import Application, Definition, Formula, Quantified

BUILT_IN = ("child", "rule", "arg", "pred", "const", "root", "leaf", "left")


def in_order_of_use(definitions: Sequence[Definition], problems: Problems) -> list[Definition]:
    """Raises if they are recursive, since there is then no such order."""
    named: dict[str, Definition] = {}
    for definition in definitions:
        name = definition.name
        if name.text in BUILT_IN:
            problems.add(f"`{name.text}` is built in, so a macro cannot have this name", name.span)
        elif (first := named.setdefault(name.text, definition)) is not definition:
            problems.add(f"macro `{name.text}` is defined twice", name.span, f"first at {first.name.span}")
    uses = {name: list(_macros_in(definition.body, named)) for name, definition in named.items()}
    try:
        return [named[name] for name in TopologicalSorter(uses).static_order()]
    except CycleError as error:
        cycle = error.args[1][::-1]
    problems.add(f"macro `{cycle[0]}` is recursive", named[cycle[0]].name.span, " uses ".join(cycle))
    raise problems.error()


def _macros_in(formula: Formula, named: Mapping[str, Definition]) -> Iterator[str]:
    if not isinstance(formula, Application):
        for part in (formula.body,) if isinstance(formula, Quantified) else formula.parts:
            yield from _macros_in(part, named)
    elif formula.name.text in named:
        yield formula.name.text
