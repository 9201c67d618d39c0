"""The variables that occur free in a formula."""

from __future__ import annotations

from weakref import finalize

from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Var

# By identity: hashing a formula walks all of it.
_FREE: dict[int, tuple[Var, ...]] = {}


def free_variables(formula: Formula) -> tuple[Var, ...]:
    """In order of first occurrence."""
    key = id(formula)
    if key not in _FREE:
        _FREE[key] = tuple(dict.fromkeys(_occurrences(formula)))
        finalize(formula, _FREE.pop, key, None)
    return _FREE[key]


def _occurrences(formula: Formula) -> list[Var]:
    match formula:
        case core.Not(body):
            return list(free_variables(body))
        case core.And(parts) | core.Or(parts):
            return [variable for part in parts for variable in free_variables(part)]
        case core.Iff(left, right):
            return [*free_variables(left), *free_variables(right)]
        case core.Exists(bound, body) | core.Forall(bound, body):
            return [variable for variable in free_variables(body) if variable not in bound]
        case core.Use(_, arguments):
            return list(arguments)
    return [field for field in vars(formula).values() if isinstance(field, Var)]
