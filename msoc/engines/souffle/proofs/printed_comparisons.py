"""The values of generators, from the machine words that Soufflé prints for the comparisons of a step.

Soufflé computes one list of pairs for a step: the sides of each comparison, then each argument of the head
twice, then the height of each premise with the step's own. Release 2.5 and all before it skip every other
pair when they print, so only their first comparison has its own numbers:

    busy(s) :- shop(s), n > 1, n = count : { sale(s, _) }.      pairs   (3, 1) (3, 3) (70, 70) (0, 1)
    after 2.5    3 > 1    3 = 3                                  stride 1
    up to 2.5    3 > 1    70 = 70                                stride 2

A file does not name its version. So each stride is tried on all its steps, and is ruled out by a pair that
cannot be what it would have to be. A value is believed only if all remaining strides agree on it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

from msoc.datalog.lowering import as_written
from msoc.datalog.matching import atoms_of
from msoc.datalog.notation import is_souffle_test
from msoc.datalog.program import Rule
from msoc.datalog.signatures import SOUFFLE_CAST
from msoc.datalog.souffle.floats import word_of
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Expression, Literal, Variable, Wildcard
from msoc.datalog.values import known_value
from msoc.engines.souffle.proofs.generators import (
    SINGLE,
    as_generator,
    binding_of,
    generators,
    steps_with_generators,
    value_leaf,
)
from msoc.engines.souffle.proofs.tuples import NO_VALUE
from msoc.proofs.editing import with_children
from msoc.proofs.model import Proofs

_STRIDES = (1, 2)
_HEIGHTS = Comparison("<", Wildcard(), Wildcard())
_Words: TypeAlias = dict[Expression, int]


class _Printed(NamedTuple):
    """One step."""

    pairs: Sequence[Comparison]
    """What Soufflé's list has at each place. A wildcard stands for any word."""
    leaves: Sequence[Comparison]
    facts: dict[Variable, Constant]
    """The values that its fact and its premises give."""

    def words(self, stride: int, most: int | None = None) -> _Words | None:
        """The word of each variable that these leaves show. None if this stride is impossible."""
        words: _Words = {}
        for pair, leaf in zip(self.pairs[::stride], self.leaves[:most], strict=False):
            left, right = known_value(leaf.left), known_value(leaf.right)
            if not (isinstance(left, int) and isinstance(right, int)):
                continue
            if not _may_hold(pair, left, right):
                return None
            for side, word in ((pair.left, left), (pair.right, right)):
                if isinstance(side, Variable) and words.setdefault(side, word) != word:
                    return None
                if not _may_be(self.facts.get(side, side), word):  # type: ignore[arg-type]
                    return None
        # msoc itself writes `? = ?`, and then makes up a word for the other comparisons.
        unknown = (pair for pair, leaf in zip(self.pairs, self.leaves, strict=False) if leaf == _UNKNOWN)
        for generator in filter(None, map(as_generator, unknown)):
            words.pop(generator.left, None)
        return words


_UNKNOWN = value_leaf(NO_VALUE)


def with_value_leaves(proofs: Proofs, are_listed: bool) -> Proofs:
    """For its comparisons, each step gets one leaf for each generator, with the word or else `NO_VALUE`.

    A text tree has no listed rules. The program's rules have no `__agg_single`, so its word is taken too.
    """
    steps: dict[int, tuple[Rule, list[int], _Printed, list[Expression]]] = {}
    pairs_of = cache(_listed_pairs if are_listed else _likely_pairs)
    for step, rule in steps_with_generators(proofs):
        kept: list[int] = []
        leaves: list[Comparison] = []
        singles: list[Expression] = []
        for child in proofs.children_of(step).tolist():
            form = proofs.forms[proofs.form[child]]
            if isinstance(form, Comparison):
                leaves.append(proofs.fact(child))  # type: ignore[arg-type]
            elif not are_listed and SINGLE.fullmatch(form.predicate):
                singles += proofs.fact(child).arguments[:1]
            else:
                kept.append(child)
        pairs = () if singles else pairs_of(rule, tuple(leaf.operator for leaf in leaves))
        premises = [child for child in kept if isinstance(proofs.forms[proofs.form[child]], Atom)]
        steps[step] = rule, kept, _Printed(pairs, leaves, binding_of(proofs, step, rule, premises)), singles

    readings = [{step: it[2].words(stride) for step, it in steps.items()} for stride in _STRIDES]
    possible = [reading for reading in readings if None not in reading.values()]
    children: dict[int, list[int | Literal]] = {}
    for step, (rule, kept, printed, singles) in steps.items():
        found = [reading[step] or {} for reading in possible] or [printed.words(1, most=1) or {}]
        values = [_agreed(generator.left, found) for generator in generators(rule)]
        if len(singles) == len(values) == len(_equalities(rule)) == 1:
            values = singles
        children[step] = [*kept, *map(value_leaf, values)]
    return with_children(proofs, children)


def _agreed(term: Expression, readings: Sequence[_Words]) -> Expression:
    word, *others = {words.get(term) for words in readings}
    return NO_VALUE if others or word is None else Constant(str(word))


def _comparisons(rule: Rule) -> list[Comparison]:
    written = rule.body[: len(as_written(rule)[0].body)]  # lowering adds its own at the end
    return [literal for literal in written if isinstance(literal, Comparison)]


def _operator(test: Comparison) -> str:
    """As `tuples` reads its leaf."""
    return "!=" if is_souffle_test(test) else test.operator


def _equalities(rule: Rule) -> list[Comparison]:
    return [test for test in _comparisons(rule) if _operator(test) == "="]


def _listed_pairs(rule: Rule, operators: tuple[str, ...]) -> Sequence[Comparison]:
    tests = _comparisons(rule)
    return _with_head(rule, tests) if tuple(map(_operator, tests)) == operators else ()


def _likely_pairs(rule: Rule, operators: tuple[str, ...]) -> Sequence[Comparison]:
    """Soufflé moves a generator to the end, resolves aliases and drops constant tests."""
    if len(equalities := _equalities(rule)) != 1 or operators.count("=") != 1:
        return ()
    tests = [*(test for test in _comparisons(rule) if test not in equalities), *equalities]
    if tuple(map(_operator, tests)) != operators:
        tests = [equalities[0] if it == "=" else Comparison("<=", Wildcard(), Wildcard()) for it in operators]
    return _with_head(rule, tests)


def _with_head(rule: Rule, tests: Sequence[Comparison]) -> list[Comparison]:
    written, own = as_written(rule)
    arguments = (
        term
        for term, operand in zip(rule.head.arguments, written.heads[own].operands, strict=True)
        if isinstance(operand, Variable)
        or (isinstance(operand, Call) and not operand.function.startswith(SOUFFLE_CAST))
    )
    return [*tests, *(Comparison("=", term, term) for term in arguments), *[_HEIGHTS] * len(atoms_of(rule))]


def _may_hold(pair: Comparison, left: int, right: int) -> bool:
    """Whatever the type of the words. The two zeros of a float are equal."""
    if pair is _HEIGHTS:
        return 0 <= left < right
    if is_souffle_test(pair):
        return True
    if pair.operator == "=":
        return left == right or {left, right} <= {0, -(2**31), -(2**63)}
    return left != right or pair.operator not in ("<", ">")


def _may_be(side: Expression, word: int) -> bool:
    """An integer may be signed or unsigned, and in a rule it may stand for a float."""
    number = known_value(side)
    if type(number) is not int or abs(number) >= 2**64:
        return True
    return any((own - word) % 2**32 == 0 for own in (number, word_of(number, 32))) or (
        (word_of(number, 64) - word) % 2**64 == 0
    )
