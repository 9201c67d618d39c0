"""Which variables of a rule get a value, and from where."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from itertools import count

from msoc.datalog.literals import operands_of, variables_in
from msoc.datalog.program import Rule
from msoc.datalog.signatures import FIELD, RECORD
from msoc.datalog.terms import (
    Atom,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Variable,
    Wildcard,
    WrittenAtom,
)


def fresh_variables(stem: str, taken: Container[Variable]) -> Iterator[Variable]:
    return (variable for number in count(1) if (variable := Variable(f"{stem}{number}")) not in taken)


def assignments(
    body: Iterable[WrittenAtom | Literal], known: Iterable[Variable]
) -> Iterator[tuple[Variable, Expression]]:
    """The equalities that give a further variable its value, each after those that it needs."""
    known = set(known)
    candidates = [
        (variable, value, set(variables_in([value])) - known)
        for literal in body
        if isinstance(literal, Comparison) and literal.operator == "="
        for side, other in ((literal.left, literal.right), (literal.right, literal.left))
        for variable, value in solutions(side, other)
        if variable not in known and not isinstance(value, Wildcard)
    ]
    waiting: dict[Variable, list[int]] = {}
    for index, (_, _, needed) in enumerate(candidates):
        for variable in needed:
            waiting.setdefault(variable, []).append(index)
    ready = [index for index, (_, _, needed) in enumerate(candidates) if not needed]
    for index in ready:  # grows on the way
        variable, expression, _ = candidates[index]
        yield variable, expression
        for follower in waiting.pop(variable, ()):
            candidates[follower][2].remove(variable)
            if not candidates[follower][2]:
                ready.append(follower)


def solutions(pattern: Expression, value: Expression) -> Iterator[tuple[Variable, Expression]]:
    """`[?a, 1] = ?r` gives `?a` the first field of `?r`."""
    if isinstance(pattern, Variable):
        yield pattern, value
    elif isinstance(pattern, Call) and pattern.function == RECORD:
        size = len(pattern.operands)
        is_spelt_out = isinstance(value, Call) and (value.function, len(value.operands)) == (RECORD, size)
        for index, part in enumerate(pattern.operands):
            field = Call(FIELD, (value, Constant(str(index + 1)), Constant(str(size))))
            yield from solutions(part, value.operands[index] if is_spelt_out else field)  # type: ignore[union-attr]


def bound_variables(body: Iterable[WrittenAtom | Literal], given: Iterable[Variable] = ()) -> set[Variable]:
    """Those that get a value from a positive atom or from an equality."""
    body = list(body)
    atoms = (literal for literal in body if isinstance(literal, Atom | WrittenAtom))
    matched = (it for atom in atoms for operand in operands_of(atom) for it, _ in solutions(operand, operand))
    bound = {*given, *matched}
    return bound | {variable for variable, _ in assignments(body, bound)}


def unsafe_variables(rule: Rule) -> list[Variable]:
    """Those that get no value. An existential variable gets a null."""
    safe = bound_variables(rule.body, rule.existentials)
    return [variable for variable in rule.variables if variable not in safe]
