"""Terms, and the literals that rules are made of."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple, TypeAlias


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    """Without Nemo's `?`, but with the `!` of an existential variable and the `$` of a parameter."""

    @property
    def is_existential(self) -> bool:
        return self.name.startswith("!")


@dataclass(frozen=True, slots=True)
class Constant:
    text: str
    """The value's one spelling, which is Nemo's: `a`, `<http://x.org/a>`, `"a"`, `"a"@en`, `12`."""


@dataclass(frozen=True, slots=True)
class Wildcard:
    """A position of a negated atom or an aggregate that matches anything. It is no argument of the leaf."""

    tie: int = 0
    """Where not 0, the positions with the same number match the same value, as in `~e(?y, ?y)`."""
    name: str = field(default="", compare=False)
    """What its author called it."""


class Word(NamedTuple):
    """How one of Soufflé's operators reads its operands, as far as that is known."""

    kind: str | None = None
    """`number`, `unsigned` or `float`."""
    bits: int | None = None


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or function, applied."""

    function: str
    """`+`, `-`, `*`, `/`, or a name as Nemo prints it. `signatures.py` has Soufflé's."""
    operands: tuple[Expression, ...]
    word: Word = field(default=Word(), compare=False, repr=False)
    """Not compared, since a proof lists its rules without their types."""
    cast_from: str | None = field(default=None, compare=False, repr=False)
    """For one of Soufflé's casts, the primitive type of its operand."""

    @property
    def is_aggregate(self) -> bool:
        """Nemo's `#sum(?n)`, which ranges over the body of its rule."""
        return self.function.startswith("#")


@dataclass(frozen=True, slots=True)
class Aggregate:
    """Soufflé's `sum n : { item(g, n) }`. In a `Rule`, its own variables are wildcards."""

    function: str
    """`count`, `sum`, `min`, `max`, `mean`, or `@` and the name of a user's."""
    targets: tuple[Expression, ...]
    body: tuple[WrittenAtom | Builtin, ...]

    @property
    def operands(self) -> tuple[Expression, ...]:
        """The targets, and the operands of the body's literals."""
        inner = ((it.left, it.right) if isinstance(it, Comparison) else it.operands for it in self.body)
        return (*self.targets, *(operand for operands in inner for operand in operands))


Term: TypeAlias = Variable | Constant
Expression: TypeAlias = Term | Call | Aggregate | Wildcard
Substitution: TypeAlias = Callable[[Term], Term]

TRUE = Call("true", ())
"""The right side of a test: `isIri(?x)` in a body is `isIri(?x) = TRUE`. It is no argument of the leaf."""

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}


def terms_in(expression: Expression) -> Iterator[Term]:
    if isinstance(expression, (Call, Aggregate)):
        for operand in expression.operands:
            yield from terms_in(operand)
    elif not isinstance(expression, Wildcard):
        yield expression


def substitute_in(expression: Expression, replace: Callable[[Term], Expression]) -> Expression:
    if isinstance(expression, Call):
        operands = tuple(substitute_in(part, replace) for part in expression.operands)
        return Call(expression.function, operands, expression.word, expression.cast_from)
    if isinstance(expression, Aggregate):
        targets = tuple(substitute_in(target, replace) for target in expression.targets)
        return Aggregate(
            expression.function, targets, tuple(it.substitute(replace) for it in expression.body)
        )
    return expression if isinstance(expression, Wildcard) else replace(expression)


def functions_in(expression: Expression) -> Iterator[str]:
    if isinstance(expression, (Call, Aggregate)):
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
class WrittenAtom:
    """An atom that may still hold computed terms, and a `Wildcard` for each `_`."""

    predicate: str
    operands: tuple[Expression, ...]

    def substitute(self, replace: Callable[[Term], Expression]) -> WrittenAtom:
        return WrittenAtom(self.predicate, tuple(substitute_in(part, replace) for part in self.operands))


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
