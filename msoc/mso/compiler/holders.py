"""Asks for the node that holds an argument, in place of the constant itself.

To find d in `arg[2](y, d)`, an automaton must remember which constant it is until it meets that constant's
vertex, so it needs a state for each constant of the program. But an `arg` clause wants only the value, and
that is written in the fact at y. So `exists y. child[1](y, x) and arg[2](y, d)` becomes
`exists y. child[1](y, x) and y = d'`, with the note that d is argument 2 of the node d', its *holder*.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Macro, Var
from msoc.mso.spec.variables import free_variables


class Held(NamedTuple):
    formula: Formula
    holder: Var
    position: int


class Holders:
    def __init__(self) -> None:
        self._macros: dict[tuple[Macro, int], tuple[Macro, int] | None] = {}

    def rewrite(self, formula: Formula, value: Var) -> Held | None:
        """None unless each way to satisfy the formula uses `value` once, in an `arg` with one position."""
        holder = Var(f"{value.name}'")
        match formula:
            case core.Arg(int(position), node, constant) if constant == value:
                return Held(core.Equal(node, holder, span=formula.span), holder, position)
            case core.Exists(variables, body) if value not in variables:
                if held := self.rewrite(body, value):
                    return held._replace(formula=replace(formula, body=held.formula))
            case core.And(parts):
                users = [part for part in parts if value in free_variables(part)]
                if len(users) == 1 and (held := self.rewrite(users[0], value)):
                    parts = tuple(held.formula if part is users[0] else part for part in parts)
                    return held._replace(formula=replace(formula, parts=parts))
            case core.Or(parts):
                cases = [held for part in parts if (held := self.rewrite(part, value))]
                if len(cases) == len(parts) and len({case.position for case in cases}) == 1:
                    return cases[0]._replace(
                        formula=replace(formula, parts=tuple(it.formula for it in cases))
                    )
            case core.Use(macro, arguments) if arguments.count(value) == 1:
                if rewritten := self._macro(macro, arguments.index(value)):
                    arguments = tuple(holder if argument == value else argument for argument in arguments)
                    return Held(
                        replace(formula, macro=rewritten[0], arguments=arguments), holder, rewritten[1]
                    )
        return None

    def _macro(self, macro: Macro, parameter: int) -> tuple[Macro, int] | None:
        """The macro with a holder for this parameter, and the position."""
        if (macro, parameter) not in self._macros:
            self._macros[macro, parameter] = None
            if held := self.rewrite(macro.body, macro.parameters[parameter]):
                parameters = (*macro.parameters[:parameter], held.holder, *macro.parameters[parameter + 1 :])
                renamed = Macro(f"{macro.name}'", parameters, held.formula, span=macro.span)
                self._macros[macro, parameter] = renamed, held.position
        return self._macros[macro, parameter]
