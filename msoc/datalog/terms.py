"""Terms, and the literals that rules are made of."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    """Without Nemo's `?`."""


@dataclass(frozen=True, slots=True)
class Constant:
    text: str
    """The value's one spelling, which is Nemo's: `a`, `<http://x.org/a>`, `"a"`, `"a"@en`, `12`."""


@dataclass(frozen=True, slots=True)
class Wildcard:
    """A position of a negated atom that matches anything. It is no argument of the leaf."""

    tie: int = 0
    """Where not 0, the positions with the same number match the same value, as in `~e(?y, ?y)`."""


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or function, applied."""

    function: str
    """`+`, `-`, `*`, `/`, or a name as Nemo prints it. `signatures.py` has Soufflé's."""
    operands: tuple[Expression, ...]


Term: TypeAlias = Variable | Constant
Expression: TypeAlias = Term | Call | Wildcard
Substitution: TypeAlias = Callable[[Term], Term]

TRUE = Call("true", ())
"""The right side of a test: `isIri(?x)` in a body is `isIri(?x) = TRUE`. It is no argument of the leaf."""

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}


def terms_in(expression: Expression) -> Iterator[Term]:
    if isinstance(expression, Call):
        for operand in expression.operands:
            yield from terms_in(operand)
    elif not isinstance(expression, Wildcard):
        yield expression


def substitute_in(expression: Expression, replace: Callable[[Term], Expression]) -> Expression:
    if isinstance(expression, Call):
        return Call(expression.function, tuple(substitute_in(part, replace) for part in expression.operands))
    return expression if isinstance(expression, Wildcard) else replace(expression)


def functions_in(expression: Expression) -> Iterator[str]:
    if isinstance(expression, Call):
        yield expression.function
        for operand in expression.operands:
            yield from functions_in(operand)


@dataclass(frozen=True, slots=True)
class Atom:
    predicate: str
    arguments: tuple[Term, ...]

    def substitute(self, replace: Substitution) -> Atom:
        return Atom(self.predicate, tuple(map(replace, self.arguments)))


@dataclass(frozen=True, slots=True)
class Comparison:
    operator: str
    """One of `=`, `!=`, `<`, `<=`, `>`, `>=`."""
    left: Expression
    right: Expression

    @property
    def arguments(self) -> tuple[Term, ...]:
        """Every occurrence of a variable or constant, left to right."""
        return (*terms_in(self.left), *terms_in(self.right))

    @property
    def functions(self) -> set[str]:
        return {*functions_in(self.left), *functions_in(self.right)}

    def mirrored(self) -> Comparison:
        """The same test, with its sides swapped."""
        return Comparison(_MIRRORED[self.operator], self.right, self.left)

    def substitute(self, replace: Callable[[Term], Expression]) -> Comparison:
        return Comparison(
            self.operator, substitute_in(self.left, replace), substitute_in(self.right, replace)
        )


@dataclass(frozen=True, slots=True)
class Negation:
    predicate: str
    operands: tuple[Expression, ...]

    @property
    def arguments(self) -> tuple[Term, ...]:
        return tuple(term for operand in self.operands for term in terms_in(operand))

    def substitute(self, replace: Callable[[Term], Expression]) -> Negation:
        return Negation(self.predicate, tuple(substitute_in(operand, replace) for operand in self.operands))


Builtin: TypeAlias = Comparison | Negation
Literal: TypeAlias = Atom | Builtin


def form_of(literal: Literal) -> Literal:
    """The literal with its arguments replaced by `?0`, `?1`, …: what is left of a fact without its values."""
    position = count()
    return literal.substitute(lambda _: Variable(str(next(position))))


def fill(form: Literal, arguments: tuple[Term, ...]) -> Literal:
    """The inverse of `form_of`."""
    remaining = iter(arguments)
    return form.substitute(lambda _: next(remaining))
