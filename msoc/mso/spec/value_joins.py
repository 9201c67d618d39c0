"""Where a formula asks that two arguments are one constant.

Its author may have meant equal values, which formulas cannot see. Messages say so when an answer is missing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import reduce
from operator import add, or_

from msoc.errors import Span
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Macro, Sort, Var


def renaming_notes(formulas: Iterable[Formula]) -> tuple[str, ...]:
    """A note on the first join in these formulas, if they have one."""
    finder = _JoinFinder()
    for formula in formulas:
        finder.arguments_named(formula)
    if finder.first is None:
        return ()
    return (
        f"{finder.first} joins two arguments, but formulas see constants renamed apart:",
        "  arguments are one constant if rule variables connect them, and not because their values are equal",
    )


class _JoinFinder:
    def __init__(self) -> None:
        self.first: Span | None = None
        self._in_macro: dict[Macro, Counter[Var]] = {}

    def arguments_named(self, formula: Formula) -> Counter[Var]:
        """For each free variable, the number of arguments that it must be at once."""
        counts = self._count(formula)
        if self.first is None and any(count > 1 for count in counts.values()):
            self.first = formula.span
        return counts

    def _count(self, formula: Formula) -> Counter[Var]:
        match formula:
            case core.Arg(_, _, constant):
                return Counter([constant])
            case core.Equal(left) if left.sort is Sort.CONSTANT:
                return Counter({left: 2})
            case core.Not(body):
                return self.arguments_named(body)
            case core.And(parts) | core.Or(parts):
                combine = add if isinstance(formula, core.And) else or_
                return reduce(combine, map(self.arguments_named, parts), Counter())
            case core.Iff(left_side, right_side):
                return self.arguments_named(left_side) + self.arguments_named(right_side)
            case core.Exists(bound, body) | core.Forall(bound, body):
                inside = self.arguments_named(body)
                return Counter({variable: inside[variable] for variable in inside.keys() - bound})
            case core.Use(macro, arguments):
                if macro not in self._in_macro:
                    self._in_macro[macro] = self.arguments_named(macro.body)
                passed = zip(macro.parameters, arguments, strict=True)
                return sum((Counter({given: self._in_macro[macro][own]}) for own, given in passed), Counter())
        return Counter()
