"""Does a comparison follow from others, in the arithmetic that the engines really have?

The answer "yes" is sure, and "no" means "not shown". There are three arguments.

1. *Terms.* An assigned variable is its term, and `x + y` is `y + x`.
2. *Integers.* Linear comparisons go to `inequalities.py`. Soufflé wraps around, so a term counts as its sum
   only once that is shown to fit the word, for each word size. In Nemo an overflow has no value, so a term
   must be shown to have one.
3. *Nemo's other numbers.* A variable may hold a fraction, and arithmetic may round. Rounding keeps the order
   and keeps small integers, so bounds pass through it. Little else does: not even `<=` is transitive, as
   2^53 + 1 <= 2^53 as a double <= 2^53 shows.

Nothing is concluded about Soufflé's floats, whose digits a proof hides.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import islice, product
from typing import NamedTuple

from msoc.datalog.builtins import evaluate
from msoc.datalog.inequalities import Inequalities, Sum, combined, integer_of, linear, value_of
from msoc.datalog.literals import parts_in, variables_in
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect, Program
from msoc.datalog.signatures import RECORD, SOUFFLE_CAST
from msoc.datalog.terms import TRUE, Call, Comparison, Constant, Expression, Term, Variable
from msoc.datalog.values import LONG, Undefined, Unknown, known_value
from msoc.fixpoints import reachable
from msoc.union_find import UnionFind

_RING = frozenset(["+", "-", "*", "INVERTSIGN"])
_KEEPING_INTEGERS = _RING | {"/", "REM", "MIN", "MAX", "ABS", "BITAND", "BITOR", "BITXOR"}
_IN_SOUFFLE = {
    "STRLEN",
    "BITSHL",
    "BITSHR",
    "BITSHRU",
    *(f"souffle_{it}" for it in ["bnot", "lnot", "land", "lor", "lxor"]),
}
_PARTIAL = frozenset(["/", "REM", "souffle_substr"])
_EXACT = _KEEPING_INTEGERS | _PARTIAL | {"CONCAT", RECORD, TRUE.function}
_KIND_TESTS = {"isInteger": "number", "is unsigned": "unsigned"}
_SMALL = 2**24
"""Every type of number has all integers up to this."""
_LARGEST_TERM = 200
_MOST_CHOICES = 400
_ROUNDS = 6


def is_integer(term: Term, kind: str = "number") -> Comparison:
    """The statement that a term is a `number` or an `unsigned`, in a form that can be given."""
    return Comparison("=", Call("isInteger" if kind == "number" else "is unsigned", (term,)), TRUE)


def is_exact(comparison: Comparison, dialect: Dialect) -> bool:
    """Whether msoc computes it just as the engine does, and so can check it where no input shows it."""
    is_nemo = dialect is Dialect.NEMO
    for part in _parts(comparison):
        if isinstance(part, Call):
            is_known = part.function in _EXACT or (not is_nemo and part.function in _IN_SOUFFLE)
            is_typed = (
                is_nemo or part.function not in _KEEPING_INTEGERS or part.word.kind not in (None, "float")
            )
            if not (is_known and is_typed) and _unsigned_constant(part) is None:
                return False
        elif not isinstance(part, Term) or (not is_nemo and isinstance(known_value(part), float)):
            return False
    return True


class Ceiling(NamedTuple):
    """An upper bound. Of two, the lesser says more."""

    value: float
    is_reached: bool = True


UNBOUNDED = Ceiling(math.inf)


def implications(given: Iterable[Comparison], program: Program) -> Implications:
    """In the arithmetic of this program's engine."""
    comparisons = tuple(given)
    words = tuple(part.word for it in comparisons for part in _parts(it) if isinstance(part, Call))
    return _implications(comparisons, words, program.dialect, program.word_size)


@lru_cache(maxsize=4096)
def _implications(
    given: tuple[Comparison, ...], words: Hashable, dialect: Dialect, bits: int | None
) -> Implications:
    """Equal calls may differ in their `words`."""
    return Implications(given, dialect, bits)


class Implications:
    def __init__(self, given: Sequence[Comparison], dialect: Dialect, bits: int | None = None) -> None:
        self._dialect = dialect
        self._sizes = [64] if dialect is Dialect.NEMO else [bits] if bits else [64, 32]
        self._definitions: dict[Variable, Expression] = {}
        self._variables = list(dict.fromkeys(variables_in(term for it in given for term in it.arguments)))
        kinds = [(it.left.operands[0], _KIND_TESTS[it.left.function]) for it in given if _is_kind_test(it)]  # type: ignore[union-attr]
        self._equate_namesakes(it for it in given if it.operator == "=" and not self._is_exact(it))
        given = [it for it in given if not _is_kind_test(it) and self._is_exact(it)]
        for comparison in given:
            if comparison.operator == "=":
                self._equate(comparison.left, comparison.right)
        self._given = list(dict.fromkeys(map(self._normal, given)))
        written = (self._term(part) for comparison in given for part in _parts(comparison))
        self._terms = dict.fromkeys([*written, *(part for it in self._given for part in _parts(it))])
        """These have values."""
        self._kinds = {self._term(term): kind for term, kind in kinds}
        self._equal = UnionFind[Expression]()
        for comparison in self._given:
            if comparison.operator == "=":
                self._equal.join(comparison.left, comparison.right)

    def implies(self, comparison: Comparison) -> bool:
        if not self._is_exact(comparison):
            return False
        wanted = self._normal(comparison)
        if not (self.has_value(wanted.left) and self.has_value(wanted.right)):
            return False
        if wanted in self._given or (wanted.operator == "=" and self._are_equal(wanted.left, wanted.right)):
            return True
        if self._kind(wanted.left, wanted.right) and all(it.implies(wanted) for it in self._integers):
            return True
        return self._dialect is Dialect.NEMO and self._numbers.implies(wanted)

    def has_value(self, expression: Expression) -> bool:
        term = self._term(expression)
        if not isinstance(term, Call) or term in self._terms or term == TRUE:
            return True
        if not (self._is_exact(Comparison("=", term, term)) and all(map(self.has_value, term.operands))):
            return False
        if self._dialect is Dialect.SOUFFLE:
            divisor = known_value(term.operands[-1]) if term.function in ("/", "REM") else None
            return term.function not in _PARTIAL or (type(divisor) is int and divisor > 0)
        if term.function not in _RING:
            return False
        if self.kind_of(term) and (total := linear(term)) is not None:
            return self._integers[0].keeps_within(total, LONG)
        return all(self._numbers.bound(term, sign) < UNBOUNDED for sign in (1, -1))

    def name_of(self, expression: Expression) -> Term | None:
        """A constant, or a variable of the given comparisons, that has this value."""
        if not self._is_exact(Comparison("=", expression, expression)):
            return None
        if isinstance(term := self._term(expression), Term):
            return term
        names: list[Term] = [*self._variables, *(it for it in self._terms if isinstance(it, Constant))]
        return next((it for it in names if self._are_equal(self._term(it), term)), None)

    def mentions(self, expression: Expression) -> bool:
        return self._term(expression) in self._terms

    def kind_of(self, expression: Expression) -> str | None:
        """`number` or `unsigned` if it is surely an integer. A constant fits either."""
        term = self._term(expression)
        if term in self._kinds or not isinstance(term, Call | Constant):
            return self._kinds.get(term)
        if isinstance(term, Constant):
            number = integer_of(term)
            return (
                None if number is None or (self._dialect is Dialect.NEMO and number not in LONG) else "number"
            )
        if term.function == "STRLEN":
            return "number"
        if self._dialect is Dialect.SOUFFLE:
            return term.word.kind if term.word.kind in ("number", "unsigned") else None
        return (
            "number" if term.function in _KEEPING_INTEGERS and all(map(self.kind_of, term.operands)) else None
        )

    def bound(self, expression: Expression, sign: int) -> Ceiling:
        """Of the value times the sign."""
        term, found = self._term(expression), UNBOUNDED
        if self.kind_of(term):
            found = max(integers.bound(term, sign) for integers in self._integers)
        return min(found, self._numbers.bound(term, sign)) if self._dialect is Dialect.NEMO else found

    def instances(self, pattern: Comparison, terms: Sequence[Term]) -> Iterator[dict[Variable, Term]]:
        """Ways to put these terms for the pattern's variables so that it follows."""
        variables = list(dict.fromkeys(variables_in(pattern.arguments)))
        starts: list[dict[Variable, Expression]] = [{}]
        if len(terms) ** len(variables) > _MOST_CHOICES:  # then only with terms that are given
            for side in (pattern.left, pattern.right):
                if isinstance(side, Call) and variables_in([side]):
                    starts = [
                        it for start in starts for term in self._terms for it in _matches(side, term, start)
                    ]
        for start in starts:
            choices = (
                [it for it in terms if v not in start or self._term(it) == start[v]] for v in variables
            )
            for values in islice(product(*choices), _MOST_CHOICES):
                if self.implies(instance(pattern, binding := dict(zip(variables, values, strict=True)))):
                    yield binding

    def _is_exact(self, comparison: Comparison) -> bool:
        return is_exact(comparison, self._dialect)

    def _equate_namesakes(self, equalities: Iterable[Comparison]) -> None:
        """Two names for one term are equal, also where its type is a float or is not known."""
        names: dict[Expression, Expression] = {}
        for equality in equalities:
            for name, term in ((equality.left, equality.right), (equality.right, equality.left)):
                if (
                    isinstance(name, Variable)
                    and isinstance(term, Call)
                    and equality.functions <= _KEEPING_INTEGERS
                ):
                    self._equate(names.setdefault(term, name), name)

    def _equate(self, left: Expression, right: Expression) -> None:
        left, right = self._term(left), self._term(right)
        for variable, value in ((left, right), (right, left)):
            parts = list(islice(parts_in([value]), _LARGEST_TERM))
            if isinstance(variable, Variable) and variable not in parts and len(parts) < _LARGEST_TERM:
                self._definitions[variable] = value
                return
        match left, right:
            case Call(function, ours), Call(other, theirs) if function == other == RECORD:
                for pair in zip(ours, theirs, strict=False):
                    self._equate(*pair)

    def _term(self, expression: Expression) -> Expression:
        """In one spelling, and with its terms for the variables that have them."""
        if isinstance(expression, Variable) and expression in self._definitions:
            return self._term(self._definitions[expression])
        if not isinstance(expression, Call):
            return expression
        operands = tuple(map(self._term, expression.operands))
        if expression.function in ("+", "*") and len(operands) == 2 and expression.word.kind != "symbol":
            operands = tuple(sorted(operands, key=repr))
        call = Call(expression.function, operands, expression.word)
        if self._dialect is Dialect.NEMO and operands and all(isinstance(it, Constant) for it in operands):
            with suppress(Undefined, Unknown):
                return evaluate(call, self._dialect)
        return _unsigned_constant(call) or call

    def _normal(self, comparison: Comparison) -> Comparison:
        """With no `>` and no `>=`."""
        plain = Comparison(comparison.operator, self._term(comparison.left), self._term(comparison.right))
        is_turned = plain.operator[0] == ">" or (
            plain.operator in ("=", "!=") and repr(plain.left) > repr(plain.right)
        )
        return plain.mirrored() if is_turned else plain

    def _are_equal(self, left: Expression, right: Expression) -> bool:
        return self._equal.find(left) == self._equal.find(right)

    def _kind(self, left: Expression, right: Expression) -> bool:
        """Whether both are integers. Soufflé compares only values of one type."""
        kinds = self.kind_of(left), self.kind_of(right)
        return all(kinds) if self._dialect is Dialect.NEMO else any(kinds)

    @cached_property
    def _integers(self) -> list[_Integers]:
        given = [it for it in self._given if self._kind(it.left, it.right)]
        kinds = {term: kind for term in (*self._kinds, *self._terms) if (kind := self.kind_of(term))}
        return [_Integers(given, kinds, bits, wraps=self._dialect is Dialect.SOUFFLE) for bits in self._sizes]

    @cached_property
    def _numbers(self) -> _Numbers:
        return _Numbers(self._given, [term for term in self._terms if isinstance(term, Call)])


class _Integers:
    """The comparisons between integers, for one word size. What is not linear counts as a variable."""

    def __init__(
        self, given: Sequence[Comparison], kinds: Mapping[Expression, str], bits: int, *, wraps: bool
    ) -> None:
        self._bits, self._wraps = bits, wraps
        self._facts: list[Sum] = []
        """None of them is negative."""
        self._wrapped: dict[Hashable, tuple[Sum, range]] = {}
        """The terms that are not yet known to be their sums, each with its sum and the values of its type."""
        self._named: set[Hashable] = set()
        self._example: dict[Hashable, int] = {}
        """It satisfies the facts. Most of what does not follow is false there, which is quick to see."""
        for term, kind in kinds.items():
            if not isinstance(term, Constant):
                self._confine(self._value(term), self._word(kind))
        for comparison in given:
            self._facts += self._differences(comparison)
        self._unwrap()
        for comparison in (it for it in given if it.operator == "!="):
            for left, right in ((comparison.left, comparison.right), (comparison.right, comparison.left)):
                if self.implies(Comparison("<=", left, right)):
                    self._facts += self._differences(Comparison("<", left, right))
        self._example = Inequalities.solution(self._facts)

    def implies(self, wanted: Comparison) -> bool:
        if wanted.operator == "!=":
            return any(
                self.implies(Comparison("<", *it))
                for it in ((wanted.left, wanted.right), (wanted.right, wanted.left))
            )
        known = len(self._named)
        differences = self._differences(wanted)
        if len(self._named) > known:
            self._unwrap()
        return all(map(self._is_not_negative, differences))

    def keeps_within(self, total: Sum, word: range) -> bool:
        return all(map(self._is_not_negative, _within(total, word)))

    def bound(self, term: Expression, sign: int) -> Ceiling:
        value = self._value(term)
        self._unwrap()
        greatest = Inequalities.greatest(combined((sign, value)), self._facts)
        return UNBOUNDED if greatest is None else Ceiling(greatest)

    def _is_not_negative(self, total: Sum) -> bool:
        if (
            all(it in self._example for it in total if it)
            and self._example
            and value_of(total, self._example) < 0
        ):
            return False
        return Inequalities.exclude(combined((-1, total), (-1, {None: 1})), self._facts)

    def _word(self, kind: str | None) -> range:
        return (
            range(2**self._bits)
            if kind == "unsigned"
            else range(-(2 ** (self._bits - 1)), 2 ** (self._bits - 1))
        )

    def _confine(self, total: Sum, word: range) -> None:
        self._facts += _within(total, word)

    def _differences(self, comparison: Comparison) -> list[Sum]:
        difference = combined((1, self._value(comparison.right)), (-1, self._value(comparison.left)))
        return {
            "<": [combined((1, difference), (-1, {None: 1}))],
            "<=": [difference],
            "=": [difference, combined((-1, difference))],
            "!=": [],
        }[comparison.operator]

    def _value(self, term: Expression) -> Sum:
        total = linear(term, lambda part: part)
        assert total is not None
        if not (self._wraps and isinstance(term, Call) and term.function in _RING and total != {term: 1}):
            return total
        # Sums that agree in their low bits are one term.
        residues = ((key, factor % 2**self._bits) for key, factor in total.items())
        name = term.word.kind, frozenset(pair for pair in residues if pair[1])
        if name not in self._named:
            self._named.add(name)
            self._wrapped[name] = total, self._word(term.word.kind)
            for part in (name, *(it for it in total if isinstance(it, Variable | Call))):
                self._confine({part: 1}, self._word(term.word.kind))
        return {name: 1}

    def _unwrap(self) -> None:
        while name := next(
            (it for it, sum_and_word in self._wrapped.items() if self.keeps_within(*sum_and_word)), None
        ):
            difference = combined((1, {name: 1}), (-1, self._wrapped.pop(name)[0]))
            self._facts += [difference, combined((-1, difference))]


class _Numbers:
    """Bounds on Nemo's numbers of any type, and which of them are given to be less than which."""

    def __init__(self, given: Sequence[Comparison], calls: Sequence[Call]) -> None:
        self._bounds: dict[tuple[Expression, int], Ceiling] = {}
        self._above: dict[Expression, dict[Expression, bool]] = defaultdict(dict)
        """With whether it is surely greater."""
        for comparison in sorted(given, key=lambda it: it.operator == "<"):
            if comparison.operator[0] == "<":
                self._above[comparison.left][comparison.right] = comparison.operator == "<"
        equal = [(it.left, it.right) for it in given if it.operator == "="]
        for _ in range(_ROUNDS):
            before = dict(self._bounds)
            for (left, right), sign in product([*equal, *(pair[::-1] for pair in equal)], (1, -1)):
                self._tighten(left, sign, self.bound(right, sign))
            for lesser, others in list(self._above.items()):
                for greater, is_strict in others.items():
                    for term, other, sign in ((lesser, greater, 1), (greater, lesser, -1)):
                        value, is_reached = self.bound(other, sign)
                        self._tighten(term, sign, Ceiling(value, is_reached and not is_strict))
            for call in calls:
                self._pass_down(call)
            if before == self._bounds:
                break

    def implies(self, wanted: Comparison) -> bool:
        left, right = wanted.left, wanted.right
        if wanted.operator == "!=":
            return self.implies(Comparison("<", left, right)) or self.implies(Comparison("<", right, left))
        if wanted.operator == "=":
            return False
        greater = reachable(self._greater(left), self._greater)
        if right in greater or (wanted.operator == "<=" and right in self._above[left]):
            return True
        high, low = self.bound(left, 1), self.bound(right, -1)
        may_meet = high.is_reached and low.is_reached and wanted.operator == "<"
        return high.value < -low.value or (high.value == -low.value and not may_meet)

    def bound(self, term: Expression, sign: int) -> Ceiling:
        if isinstance(term, Constant):
            value = known_value(term)
            is_exact = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 2**53
            return Ceiling(sign * value) if is_exact else UNBOUNDED  # type: ignore[operator]
        known = self._bounds.get((term, sign), UNBOUNDED)
        if not (summands := _summands(term)):
            return known
        highs = [self._scaled(operand, sign * factor) for factor, operand in summands]
        is_small = all(abs(high) <= _SMALL for high in (*highs, sum(highs)))
        return min(known, Ceiling(sum(highs))) if is_small else known

    def _scaled(self, term: Expression, factor: int) -> float:
        """An integer that the multiple does not exceed."""
        value = self.bound(term, 1 if factor > 0 else -1).value
        return math.inf if value == math.inf else abs(factor) * math.ceil(value)

    def _greater(self, term: Expression) -> list[Expression]:
        return [other for other, is_strict in self._above[term].items() if is_strict]

    def _tighten(self, term: Expression, sign: int, bound: Ceiling) -> None:
        if bound.value < math.inf and bound < self.bound(term, sign):
            self._bounds[term, sign] = bound

    def _pass_down(self, call: Call) -> None:
        """Had a sum reached the next integer before it was rounded, it would have afterwards."""
        summands = _summands(call)
        for (at, (factor, operand)), sign in product(enumerate(summands), (1, -1)):
            value, is_reached = self.bound(call, sign)
            rest = sum(
                self._scaled(other, -sign * times) for times, other in (*summands[:at], *summands[at + 1 :])
            )
            if factor == 1 and len(summands) == 2 and rest <= 0:  # adding what is not negative
                self._above[operand if sign > 0 else call].setdefault(call if sign > 0 else operand, False)
            if abs(value) < _SMALL and abs(rest) <= _SMALL:
                limit = (math.floor(value) + 1 if is_reached else math.ceil(value)) + rest
                self._tighten(
                    operand, sign if factor > 0 else -sign, Ceiling(-(-limit // abs(factor)), False)
                )


def _summands(term: Expression) -> list[tuple[int, Expression]]:
    """If it is one operation, and that is linear: its operands with their factors."""
    match term:
        case Call("+" | "-" as operator, [left, right]):
            return [(1, left), (1 if operator == "+" else -1, right)]
        case Call("INVERTSIGN", [operand]):
            return [(-1, operand)]
        case Call("*", [Constant() as constant, operand] | [operand, Constant() as constant]):
            return [(factor, operand)] if (factor := integer_of(constant)) and abs(factor) <= _SMALL else []
    return []


def _within(total: Sum, word: range) -> list[Sum]:
    return [combined((1, total), (-word[0], {None: 1})), combined((-1, total), (word[-1], {None: 1}))]


def _parts(comparison: Comparison) -> Iterator[Expression]:
    return parts_in((comparison.left, comparison.right))


def _is_kind_test(comparison: Comparison) -> bool:
    is_test = comparison.operator == "=" and comparison.right == TRUE
    return is_test and isinstance(comparison.left, Call) and comparison.left.function in _KIND_TESTS


def _unsigned_constant(call: Call) -> Constant | None:
    """Soufflé's `1u`."""
    match call.operands:
        case [Constant() as constant] if (
            call.function == f"{SOUFFLE_CAST}unsigned" and constant.text.isdecimal()
        ):
            return constant
    return None


def _matches(
    pattern: Expression, term: Expression, binding: dict[Variable, Expression]
) -> list[dict[Variable, Expression]]:
    if isinstance(pattern, Variable):
        return [binding | {pattern: term}] if binding.get(pattern, term) == term else []
    if not (isinstance(pattern, Call) and isinstance(term, Call)):
        return [binding] if pattern == term else []
    if (pattern.function, len(pattern.operands)) != (term.function, len(term.operands)):
        return []
    found = []
    for operands in dict.fromkeys(
        [term.operands, term.operands[:: -1 if term.function in ("+", "*") else 1]]
    ):
        partial = [binding]
        for pair in zip(pattern.operands, operands, strict=True):
            partial = [wider for each in partial for wider in _matches(*pair, each)]
        found += partial
    return found[:_MOST_CHOICES]
