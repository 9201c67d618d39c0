"""Evaluates computed terms and comparisons as the engine does."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from typing import Any

from msoc.datalog import signatures
from msoc.datalog.binding import assignments
from msoc.datalog.literals import aggregate_of, is_aggregate, parts_in, variables_in
from msoc.datalog.printing import show_expression
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.records import is_record, is_unknown_record, parts_of, record_of, same_value
from msoc.datalog.terms import (
    Aggregate,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Negation,
    Variable,
    substitute_in,
)
from msoc.datalog.values import (
    MAX_COMPUTED_LENGTH,
    Single,
    Text,
    Undefined,
    Unknown,
    constant_of,
    known_value,
    unsigned_zero,
)


@cache
def _functions(dialect: Dialect) -> Any:
    """The module with this engine's `holds` and `evaluate`. It is loaded only when a rule computes."""
    return import_module(f"msoc.datalog.{dialect.value}.functions")


def holds(comparison: Comparison, dialect: Dialect, exact: bool = False) -> bool | None:
    """Whether a ground comparison is true; None where msoc cannot evaluate it.

    Soufflé's floats are taken for the six decimals that its proofs show, unless they are `exact`.
    """
    left, right = comparison.left, comparison.right
    if aggregate_of(comparison) is not None:
        return False if _is_refuted(comparison, dialect) else None
    if comparison.operator in ("=", "!=") and (is_record(left) or is_record(right)):
        same = same_value(left, right, lambda *sides: holds(Comparison("=", *sides), dialect, exact))
        return same if same is None else same == (comparison.operator == "=")
    try:
        return bool(_functions(dialect).holds(comparison, *_precision(dialect, exact)))
    except Undefined:
        return False
    except Unknown:
        return None


def _precision(dialect: Dialect, exact: bool) -> tuple[bool, ...]:
    return (exact,) if dialect is Dialect.SOUFFLE else ()


def _is_refuted(comparison: Comparison, dialect: Dialect) -> bool:
    """Whether an aggregate cannot have this value. Nemo's has its operands from one of its matches."""
    value = known_value(comparison.left)
    if value is None or comparison.operator != "=":
        return False
    match comparison.right:
        case Aggregate("count"):
            return isinstance(value, int) and value < 0
        case Call("#count"):
            return type(value) is not int or value < 1
        case Call("#sum"):
            return type(value) not in (int, float, Single)
        case Call("#min" | "#max" as function, [shown, *_]):
            return bool(
                holds(Comparison(">" if function == "#min" else "<", comparison.left, shown), dialect)
            )
    return False


def is_trusted(leaf: Literal, dialect: Dialect) -> bool:
    """Whether validation takes this ground built-in on trust."""
    return isinstance(leaf, Negation) or (isinstance(leaf, Comparison) and holds(leaf, dialect) is None)


def evaluate(expression: Expression, dialect: Dialect, exact: bool = False) -> Constant:
    """The value of a ground term. Raises `Undefined` or `Unknown`."""
    match expression:
        case Constant():
            return expression
        case Call(signatures.RECORD, parts):
            return _record([evaluate(part, dialect, exact) for part in parts])
        case Call(signatures.FIELD, [record, Constant(index), Constant(size)]):
            return _field(evaluate(record, dialect, exact), int(index), int(size))
    if any(map(is_aggregate, parts_in([expression]))):
        raise Unknown
    value = _functions(dialect).evaluate(expression, *_precision(dialect, exact))
    return constant_of(unsigned_zero(value) if dialect is Dialect.NEMO else value)


def _record(parts: list[Constant]) -> Constant:
    if sum(len(part.text) for part in parts) > MAX_COMPUTED_LENGTH:
        raise Unknown
    return record_of(parts)


def _field(record: Constant, index: int, size: int) -> Constant:
    parts = parts_of(record)
    if parts is None and (is_unknown_record(record) or known_value(record) is None):
        raise Unknown
    if parts is None or not 0 < index <= size == len(parts):
        raise Undefined
    return parts[index - 1]


def sentence(rule: Rule, binding: Mapping[Variable, Constant]) -> str | None:
    """What the rule's `#[display(…)]` says with these values. None where it has none, as for Nemo."""
    if rule.display is None:
        return None
    ground = substitute_in(rule.display, lambda term: binding.get(term, term))  # type: ignore[arg-type]
    try:
        text = _functions(Dialect.NEMO).evaluate(ground)
    except (Undefined, Unknown):
        return None
    return text.content if isinstance(text, Text) and not text.language else None


def evaluate_or_spell(expression: Expression, dialect: Dialect, exact: bool = False) -> Constant:
    """The value of a ground term, or else an opaque constant spelt as the term. Raises `Undefined`."""
    try:
        return evaluate(expression, dialect, exact)
    except Unknown:
        text = show_expression(expression)
    if len(text) > MAX_COMPUTED_LENGTH:
        digest = hashlib.sha256(ascii(text).encode()).hexdigest()
        text = f'UNKNOWN("{digest}")'
    return Constant(text)


def solve(rule: Rule, binding: Mapping[Variable, Constant], dialect: Dialect) -> dict[Variable, Constant]:
    """The binding, with the values that the rule's equalities determine. Undefined ones stay unbound."""
    # An opaque constant is the last resort: another equality may give the real value.
    return _solve(rule, solve_exactly(rule, binding, dialect), partial(evaluate_or_spell, dialect=dialect))


def solve_exactly(
    rule: Rule, binding: Mapping[Variable, Constant], dialect: Dialect
) -> dict[Variable, Constant]:
    """Like `solve`, but a value that msoc cannot compute stays unbound too."""
    return _solve(rule, dict(binding), partial(evaluate, dialect=dialect))


def _solve(
    rule: Rule, solved: dict[Variable, Constant], compute: Callable[[Expression], Constant]
) -> dict[Variable, Constant]:
    before = -1
    while before < len(solved) and not all(variable in solved for variable in rule.variables):
        before = len(solved)
        for variable, expression in assignments(rule.body, solved):
            ground = substitute_in(expression, lambda term: solved.get(term, term))  # type: ignore[arg-type]
            if variable not in solved and not variables_in([ground]):
                with suppress(Undefined, Unknown):
                    solved[variable] = compute(ground)
    return solved
