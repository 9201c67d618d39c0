"""A rule's body in place of an atom."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar, cast

from msoc.datalog.binding import fresh_variables
from msoc.datalog.literals import operands_of, variables_in
from msoc.datalog.terms import Expression, Literal, Term, Variable, WrittenAtom, substitute_in

_Literal = TypeVar("_Literal", bound=Literal | WrittenAtom)


class Unfolded(NamedTuple, Generic[_Literal]):
    body: list[_Literal]
    head: list[Expression]
    """The operands of the rule's head, under the same substitution as the body."""
    equal: list[tuple[Expression, Expression]]
    """Each argument that no variable of the head could take, with the operand that it must equal."""


def unfolded(
    arguments: Sequence[Expression | None],
    head: Sequence[Expression],
    body: Sequence[_Literal],
    taken: dict[Variable, None],
    prefix: str = "",
) -> Unfolded[_Literal]:
    """The rule for an atom with these arguments, of which None stands for any value.

    The rule's other variables get the prefix, and names that are not `taken` but then are. A name stays where
    it can. Where the body has an `Atom`, the arguments must be terms.
    """
    values: dict[Term, Expression] = {}
    unmatched = []
    for argument, operand in zip(arguments, head, strict=False):
        if argument is not None and isinstance(operand, Variable) and operand not in values:
            values[operand] = argument
        elif argument is not None:
            unmatched.append((argument, operand))
    for old in dict.fromkeys([*variables_in(head), *variables_of(body)]):
        if old not in values:
            new = Variable(prefix + old.name)
            values[old] = new = next(fresh_variables(f"{new.name}_", taken)) if new in taken else new
            taken[new] = None

    def value(term: Term) -> Term:
        return cast(Term, values.get(term, term))

    return Unfolded(
        [cast(_Literal, literal.substitute(value)) for literal in body],
        [substitute_in(operand, value) for operand in head],
        [(argument, substitute_in(operand, value)) for argument, operand in unmatched],
    )


def variables_of(literals: Iterable[WrittenAtom | Literal]) -> dict[Variable, None]:
    return dict.fromkeys(variables_in(operand for literal in literals for operand in operands_of(literal)))
