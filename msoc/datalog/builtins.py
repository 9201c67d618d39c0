"""Evaluates computed terms and comparisons as the engine does."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from contextlib import suppress

from msoc.datalog.lowering import assignments, variables_in
from msoc.datalog.nemo import functions as nemo_functions
from msoc.datalog.printing import show_expression
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.souffle import functions as souffle_functions
from msoc.datalog.terms import Comparison, Constant, Expression, Variable, substitute_in
from msoc.datalog.values import MAX_COMPUTED_LENGTH, Undefined, Unknown, constant_of

_ENGINES = {Dialect.NEMO: nemo_functions, Dialect.SOUFFLE: souffle_functions}


def holds(comparison: Comparison, dialect: Dialect) -> bool | None:
    """Whether a ground comparison is true; None where msoc cannot evaluate it."""
    try:
        return _ENGINES[dialect].holds(comparison)
    except Undefined:
        return False
    except Unknown:
        return None


def evaluate(expression: Expression, dialect: Dialect) -> Constant:
    """The value of a ground term. Raises `Undefined` or `Unknown`."""
    if isinstance(expression, Constant):
        return expression
    return constant_of(_ENGINES[dialect].evaluate(expression))


def evaluate_or_spell(expression: Expression, dialect: Dialect) -> Constant:
    """The value of a ground term, or else an opaque constant spelt as the term. Raises `Undefined`."""
    try:
        return evaluate(expression, dialect)
    except Unknown:
        text = show_expression(expression)
    if len(text) > MAX_COMPUTED_LENGTH:
        digest = hashlib.sha256(ascii(text).encode()).hexdigest()
        text = f'UNKNOWN("{digest}")'
    return Constant(text)


def solve(rule: Rule, binding: Mapping[Variable, Constant], dialect: Dialect) -> dict[Variable, Constant]:
    """The binding, with the values that the rule's equalities determine. Undefined ones stay unbound."""
    solved = dict(binding)
    # An opaque constant is the last resort: another equality may give the real value.
    for compute in (evaluate, evaluate_or_spell):
        before = -1
        while before < len(solved) and not all(variable in solved for variable in rule.variables):
            before = len(solved)
            for variable, expression in assignments(rule.body, solved):
                ground = substitute_in(expression, lambda term: solved.get(term, term))  # type: ignore[arg-type]
                if variable not in solved and not variables_in([ground]):
                    with suppress(Undefined, Unknown):
                        solved[variable] = compute(ground, dialect)
    return solved
