"""Which variables belong to an aggregate or a negation alone. They become wildcards."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from itertools import count
from typing import TypeAlias, TypeVar, cast

from msoc.datalog.binding import bound_variables, fresh_variables
from msoc.datalog.literals import operands_of, parts_in, rebuilt, variables_in, with_operands
from msoc.datalog.program import WrittenRule
from msoc.datalog.signatures import RECORD
from msoc.datalog.terms import (
    Aggregate,
    Builtin,
    Call,
    Comparison,
    Constant,
    Expression,
    Negation,
    Term,
    Variable,
    Wildcard,
    WrittenAtom,
    substitute_in,
)

Body: TypeAlias = tuple[WrittenAtom | Builtin, ...]
_Literal = TypeVar("_Literal", bound=Builtin | WrittenAtom)

NO_MATCH = Constant("0")


def with_wildcards(literal: _Literal, local: Container[Variable]) -> _Literal:
    """Ties are numbered by first occurrence, so that the names of these variables no longer matter."""

    def is_local(part: Expression) -> bool:
        return part in local if isinstance(part, Variable) else isinstance(part, Wildcard) and part.tie > 0

    ties = count(1)
    wildcards: dict[Expression, Expression] = {
        part: Wildcard(next(ties) if uses > 1 else 0, cast(Variable | Wildcard, part).name)
        for part, uses in Counter(filter(is_local, parts_in(operands_of(literal)))).items()
    }
    return with_operands(literal, lambda it: rebuilt(it, lambda part: wildcards.get(part, part)))


def scoped(rule: WrittenRule) -> WrittenRule:
    """The rule with each `Aggregate` on the right of an equality of its own, sharing only what it must."""
    if any(map(_has_aggregate, (*rule.heads, *rule.body))):
        rule = _Scopes(rule).rule()
    if any(isinstance(literal, Negation) for literal in rule.body):
        rule = replace(rule, body=_with_filtered_negations(rule))
    return rule


def _variables(literals: Iterable[WrittenAtom | Builtin]) -> set[Variable]:
    return {variable for literal in literals for variable in variables_in(operands_of(literal))}


def _with_filtered_negations(rule: WrittenRule) -> Body:
    """For Nemo, `~d(?t, ?m), ?m > 5` says that no such `?m` is above 5: that their count is 0."""
    unbound = {it for it in _variables(rule.body) - bound_variables(rule.body) if it.name[0] not in "$!"}
    if not unbound:
        return rule.body
    negated = Counter(v for it in rule.body if isinstance(it, Negation) for v in _variables([it]))
    unbound -= _variables(it for it in (*rule.heads, *rule.body) if isinstance(it, WrittenAtom))
    body: list[WrittenAtom | Builtin | None] = list(rule.body)
    for place, negation in enumerate(rule.body):
        if not isinstance(negation, Negation):
            continue
        local = {it for it in unbound if it in negation.operands and negated[it] == 1}
        filters = {
            at: it
            for at, it in enumerate(rule.body)
            if isinstance(it, Comparison) and set() < _variables([it]) & unbound <= local
        }
        computed = (it for it in negation.operands if isinstance(it, Call) and it.function != RECORD)
        if filters or local.intersection(variables_in(computed)):
            matches: Body = (WrittenAtom(negation.predicate, negation.operands), *filters.values())
            body = [None if at in filters else it for at, it in enumerate(body)]
            body[place] = with_wildcards(Comparison("=", NO_MATCH, Aggregate("count", (), matches)), local)
    return tuple(literal for literal in body if literal is not None)


class _Scopes:
    """Soufflé's scopes. An aggregate shares the variables that have a value outside, except its target's.

    A variable that is used outside, but has no value there, is a witness: it takes its value from a match
    that has the minimum or the maximum. So the aggregate's body joins the rule's.
    """

    def __init__(self, written: WrittenRule) -> None:
        self._written = written
        self._fresh = fresh_variables("a", _variables((*written.heads, *written.body)))
        self._hoisted: list[Comparison] = []

    def rule(self) -> WrittenRule:
        heads = tuple(with_operands(head, self._hoist) for head in self._written.heads)
        body = [*map(self._literal, self._written.body), *self._hoisted]
        aggregates = {at: it for at, it in enumerate(body) if _is_lowered(it)}
        plain = [literal for at, literal in enumerate(body) if at not in aggregates]
        outside = _variables((*heads, *plain))
        for at, literal in aggregates.items():
            value, aggregate = cast(tuple[Term, Aggregate], operands_of(literal))
            # What has its value from this aggregate cannot be shared with it: `e = max x : { p(e), x = e }`.
            others = variables_in(operands_of(it)[0] for place, it in aggregates.items() if place != at)
            bound, inside = bound_variables(plain, others), set(variables_in([aggregate]))
            shared = (inside & bound) - set(variables_in(aggregate.targets))
            witnesses = (inside & outside) - bound_variables(plain, [*others, *variables_in([value])])
            if _may_bind(aggregate, witnesses):
                match = list(self._best_match(aggregate, value, shared | witnesses))
                body, plain = body + match, plain + match
            elif nested := [it for it in parts_in(aggregate.operands) if _may_bind(it, witnesses)]:
                match = [Comparison("=", next(self._fresh), it) for it in nested]
                body, plain = body + match, plain + match
            else:
                shared |= witnesses
            right = with_wildcards(Negation("", (aggregate,)), inside - shared).operands[0]
            body[at] = Comparison("=", value, right)
        result = replace(self._written, heads=heads, body=tuple(body))
        # A witness's match may have brought out an aggregate that was nested.
        return _Scopes(result).rule() if any(map(_has_aggregate, plain)) else result

    def _literal(self, literal: WrittenAtom | Builtin) -> WrittenAtom | Builtin:
        if isinstance(literal, Comparison):
            for turned in (literal, literal.mirrored()):
                if _is_lowered(turned):
                    return turned
        return with_operands(literal, self._hoist)

    def _hoist(self, expression: Expression) -> Expression:
        if isinstance(expression, Call):
            return replace(expression, operands=tuple(map(self._hoist, expression.operands)))
        if not isinstance(expression, Aggregate):
            return expression
        self._hoisted.append(Comparison("=", value := next(self._fresh), expression))
        return value

    def _best_match(
        self, aggregate: Aggregate, value: Term, kept: set[Variable]
    ) -> Iterator[WrittenAtom | Builtin]:
        (target,) = aggregate.targets
        renaming: dict[Term, Term] = {
            it: value if it == target else next(self._fresh)
            for it in dict.fromkeys(variables_in([aggregate]))
            if it not in kept
        }
        for literal in aggregate.body:
            yield literal.substitute(lambda term: renaming.get(term, term))
        if target not in renaming:
            yield Comparison("=", value, substitute_in(target, lambda term: renaming.get(term, term)))


def _may_bind(part: Expression, witnesses: set[Variable]) -> bool:
    is_extremum = isinstance(part, Aggregate) and part.function in ("min", "max")
    return is_extremum and not witnesses.isdisjoint(variables_in([part]))


def _is_lowered(literal: WrittenAtom | Builtin) -> bool:
    match literal:
        case Comparison("=", Variable() | Constant(), Aggregate()):
            return True
    return False


def _has_aggregate(literal: WrittenAtom | Builtin) -> bool:
    return any(isinstance(part, Aggregate) for part in parts_in(operands_of(literal)))
