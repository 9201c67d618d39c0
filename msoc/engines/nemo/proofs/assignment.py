"""What the assignment of a live step says of its premises and its heads.

Nemo 0.10 gives the right value for each position of a positive atom, so a step knows its premises. Of the
computed variables it gives the right values too, but under each other's names. A head that depends on them
is computed anew, and the values are only used to confirm the result or to supply what msoc cannot compute.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, islice, permutations
from typing import TypeAlias, TypeVar

from msoc.datalog.builtins import solve_exactly
from msoc.datalog.literals import aggregate_of, operands_of, parts_in, rebuilt, with_operands
from msoc.datalog.lowering import as_written, lower
from msoc.datalog.matching import atoms_of, instance, match
from msoc.datalog.program import Dialect, Rule, WrittenRule
from msoc.datalog.signatures import PRECEDENCE
from msoc.datalog.terms import (
    Atom,
    Call,
    Constant,
    Expression,
    Literal,
    Term,
    Variable,
    WrittenAtom,
)
from msoc.datalog.values import Single, constant_of, known_value
from msoc.fitting.completion import Binding, is_refuted

Assignment: TypeAlias = Mapping[str, Constant]
_Term = TypeVar("_Term", bound=Term)

UNKNOWN = Variable("?")
"""In place of a value that the trace does not determine."""

_MOVED = "?_"
_MOVED_TERM = re.compile(r"\?_[0-9]{1,9}")
_AGGREGATED = Variable("_AGGREGATION_OUT")
_MAX_PERMUTATIONS = 720


def as_assigned(value: _Term) -> _Term | Constant:
    """An assignment does not tell a 32-bit float from the double with its value."""
    number = known_value(value)
    return constant_of(float(number)) if isinstance(number, Single) else value


class CitedRule:
    """A rule as a trace prints it, with what is worked out once for all its steps."""

    def __init__(self, cited: Rule, meant: Sequence[Rule]) -> None:
        """`meant` have what the text lacks: brackets, and the values of parameters. The last is a guess."""
        self._atoms = atoms_of(cited)
        self._names = list(_position_names(as_written(cited)[0]))
        self._meant = [_with_all_heads(rule) for rule in meant]

    def _positions(self, assigned: Assignment) -> Iterator[str]:
        """Nemo's variable at each position of the positive atoms."""
        if _MOVED not in self._names:
            return iter(self._names)
        moved = iter(sorted(filter(_MOVED_TERM.fullmatch, assigned), key=lambda name: int(name[2:])))
        return (next(moved, "") if name == _MOVED else name for name in self._names)

    def premises(self, assigned: Assignment) -> list[Atom]:
        """Those that a step needs, with `UNKNOWN` where the assignment lacks a value."""
        names = self._positions(assigned)
        return [
            Atom(
                it.predicate,
                tuple([assigned.get(next(names)) or _constant_or_unknown(t) for t in it.arguments]),
            )
            for it in self._atoms
        ]

    def conclusions(self, premises: Sequence[Atom], assigned: Assignment) -> list[Atom]:
        """A fact for each head, with `UNKNOWN` for what stays open.

        They are by the rules that compute the values that Nemo did, or else by the last one.
        """
        positions = set(self._positions(assigned))
        spare = Counter(value for name, value in assigned.items() if name not in positions)
        results = [_conclusions(whole, heads, premises, spare) for whole, heads in self._meant]
        chosen = [facts for facts, is_confirmed in results[:-1] if is_confirmed] or [results[-1][0]]
        return list(dict.fromkeys(fact for facts in chosen for fact in facts))


def _constant_or_unknown(term: Term) -> Term:
    return term if isinstance(term, Constant) else UNKNOWN


def _position_names(written: WrittenRule) -> Iterator[str]:
    """Nemo's variable at each position of the positive atoms, as far as the rule tells.

    It calls constants and computed terms `?_7`, `?_8`, … through the whole program, and each `_`, parameter
    and repetition within an atom `?_BODY_1`, `?_BODY_2`, … within the rule.
    """
    unnamed = (f"?_BODY_{number}" for number in count(1))
    for atom in (literal for literal in written.body if isinstance(literal, WrittenAtom)):
        for place, operand in enumerate(atom.operands):
            if isinstance(operand, Constant | Call):
                yield _MOVED
            elif (
                isinstance(operand, Variable)
                and operand.name[0] != "$"
                and operand not in atom.operands[:place]
            ):
                yield f"?{operand.name}"
            else:
                yield next(unnamed)


def _conclusions(
    whole: Rule, heads: list[Atom], premises: Sequence[Atom], spare: Counter[Constant]
) -> tuple[list[Atom], bool]:
    """Also whether what msoc computes is among the `spare` values, which stand at no premise."""
    matched: Binding = {}
    for atom, premise in zip(atoms_of(whole), premises, strict=True):
        matched |= match(atom, premise) or {}
    if len(matched) == len(whole.variables):
        return [instance(head, matched) for head in heads], True
    is_confirmed = True
    for trusted in (whole.body, [it for it in whole.body if not _may_lack_brackets(it)], atoms_of(whole)):
        known = solve_exactly(replace(whole, body=tuple(trusted)), matched, Dialect.NEMO)
        computed = Counter(as_assigned(value) for it, value in known.items() if it not in matched)
        if not spare or computed <= spare:
            break
        is_confirmed = False
    unknown = [it for it in whole.variables if it not in known and it.name[0] not in "$!"]
    choices = list(_choices(replace(whole, body=tuple(trusted)), known, unknown, spare - computed))
    agreed = dict(set.intersection(*(set(it.items()) for it in choices))) if choices else known
    facts = [instance(head, agreed).substitute(_constant_or_unknown) for head in heads]
    return facts, is_confirmed


def _may_lack_brackets(literal: Literal) -> bool:
    """Nemo prints `a - (b - c)` as `a - b - c`."""
    return (
        sum(isinstance(it, Call) and it.function in PRECEDENCE for it in parts_in(operands_of(literal))) > 1
    )


def _with_all_heads(rule: Rule) -> tuple[Rule, list[Atom]]:
    """One rule for all the heads, with a variable for the aggregate and one for its operand, as Nemo has."""
    written = as_written(rule)[0]
    operands = [operand for head in written.heads for operand in head.operands]
    joined = WrittenAtom("", tuple(operands))
    if aggregate := aggregate_of(joined):

        def replaced(part: Expression) -> Expression:
            return _AGGREGATED if part == aggregate else part

        joined = with_operands(joined, lambda operand: rebuilt(operand, replaced))
        joined = WrittenAtom("", (*joined.operands, *aggregate.operands[:1]))
    (whole,) = lower(WrittenRule((joined,), written.body))
    terms = iter(whole.head.arguments)
    return whole, [Atom(it.predicate, tuple(islice(terms, len(it.operands)))) for it in written.heads]


def _choices(
    rule: Rule, known: Binding, unknown: list[Variable], spare: Counter[Constant]
) -> Iterator[Binding]:
    """The ways to hand the spare values to the unknown variables under which no comparison is false."""
    ways = list(islice(permutations(spare.elements(), len(unknown)), _MAX_PERMUTATIONS + 1))
    kinds = {type(known_value(value)) for value in known.values()}
    for values in dict.fromkeys(ways) if len(ways) <= _MAX_PERMUTATIONS else ():
        typed = map(_as_single, values) if Single in kinds and float not in kinds else values
        binding = known | dict(zip(unknown, typed, strict=True))
        if not is_refuted(rule, binding, Dialect.NEMO):
            yield binding


def _as_single(value: Constant) -> Constant:
    """What is computed from 32-bit floats alone has 32 bits."""
    number = known_value(value)
    is_single = type(number) is float and abs(number) < 2.0**127 and Single(number) == number
    return constant_of(Single(number)) if is_single else value  # type: ignore[arg-type]
