"""From a rule as it is written to rules with one head and plain atoms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count

from msoc.datalog.program import Rule, WrittenAtom, WrittenRule
from msoc.datalog.terms import (
    Atom,
    Builtin,
    Call,
    Comparison,
    Expression,
    Literal,
    Negation,
    Term,
    Variable,
    Wildcard,
    terms_in,
)
from msoc.errors import Diagnostic, LimitError, Span

UNSET_PARAMETER = "a parameter without a value"
_MAX_LITERALS = 100_000


def operands_of(literal: WrittenAtom | Literal) -> tuple[Expression, ...]:
    if isinstance(literal, Comparison):
        return literal.left, literal.right
    return literal.arguments if isinstance(literal, Atom) else literal.operands


def variables_in(expressions: Iterable[Expression]) -> list[Variable]:
    """Every occurrence, left to right."""
    return [term for part in expressions for term in terms_in(part) if isinstance(term, Variable)]


def lower(written: WrittenRule, span: Span | None = None) -> list[Rule]:
    """One rule for each head, still without a name."""
    if len(written.heads) * len(written.body) > _MAX_LITERALS:
        message = f"this rule's heads times its body make more than {_MAX_LITERALS:,} literals, the limit"
        raise LimitError(Diagnostic(message, span))
    uses = _uses(written)
    return [
        Rule("", *_Flattening(uses).rule(head, written.body), None, written.unsupported, span, written)
        for head in written.heads
    ]


def _uses(written: WrittenRule) -> Counter[Variable]:
    """In how many literals each variable occurs."""
    literals = (*written.heads, *written.body)
    return Counter(variable for literal in literals for variable in set(variables_in(operands_of(literal))))


def as_written(rule: Rule) -> tuple[WrittenRule, int]:
    """The inverse of `lower`: the written rule, and which of its heads is this rule's."""
    if written := rule.written:
        uses = _uses(written)
        for index, head in enumerate(written.heads):
            if (
                _Flattening(uses).atom(head) == rule.head
                and _Flattening(uses).rule(head, written.body)[1] == rule.body
            ):
                return written, index
    occurrences = Counter(term for literal in (rule.head, *rule.body) for term in literal.arguments)

    def unnamed(term: Term) -> Expression:
        anonymous = isinstance(term, Variable) and term.name.startswith("_") and occurrences[term] == 1
        return Wildcard() if anonymous else term

    body = tuple(
        WrittenAtom(literal.predicate, tuple(map(unnamed, literal.arguments)))
        if isinstance(literal, Atom)
        else literal
        for literal in rule.body
    )
    return WrittenRule((WrittenAtom(rule.head.predicate, rule.head.arguments),), body, rule.unsupported), 0


def with_parameters(cited: Rule, parameters: Mapping[str, Expression]) -> Rule:
    """A rule from a trace, with a program's values for the parameters that Nemo prints by name."""
    if not parameters or not any(variable.name.startswith("$") for variable in cited.variables):
        return cited
    written, own = as_written(cited)
    written = written.substitute(
        lambda term: parameters.get(term.name, term) if isinstance(term, Variable) else term
    )
    if written.unsupported == UNSET_PARAMETER and not any(v.name.startswith("$") for v in _uses(written)):
        written = replace(written, unsupported=None)
    return replace(lower(written)[own], name=cited.name, group=cited.group)


def fresh_variables(stem: str, taken: Container[Variable]) -> Iterator[Variable]:
    return (variable for number in count(1) if (variable := Variable(f"{stem}{number}")) not in taken)


class _Flattening:
    def __init__(self, uses: Counter[Variable]) -> None:
        self.uses = uses
        self.equalities: list[Comparison] = []
        self.anonymous = fresh_variables("_", uses)
        self.computed = fresh_variables("v", uses)

    def rule(
        self, head: WrittenAtom, body: Iterable[WrittenAtom | Builtin]
    ) -> tuple[Atom, tuple[Literal, ...]]:
        return self.atom(head), (*map(self.literal, body), *self.equalities)

    def literal(self, literal: WrittenAtom | Builtin) -> Literal:
        if isinstance(literal, WrittenAtom):
            return self.atom(literal)
        return self.negation(literal) if isinstance(literal, Negation) else literal

    def atom(self, atom: WrittenAtom) -> Atom:
        return Atom(atom.predicate, tuple(map(self.term, atom.operands)))

    def negation(self, negation: Negation) -> Negation:
        computed = set(variables_in(part for part in negation.operands if isinstance(part, Call)))
        local = Counter(v for v in variables_in(negation.operands) if self.uses[v] == 1 and v not in computed)
        ties = count(1)
        wildcards: dict[Expression, Wildcard] = {
            v: Wildcard(next(ties) if n > 1 else 0) for v, n in local.items()
        }
        operands = (wildcards.get(part, part) for part in negation.operands)
        return Negation(
            negation.predicate, tuple(self.term(p) if isinstance(p, Call) else p for p in operands)
        )

    def term(self, expression: Expression) -> Term:
        if isinstance(expression, Wildcard):
            return next(self.anonymous)
        if isinstance(expression, Call):
            variable = next(self.computed)
            self.equalities.append(Comparison("=", variable, expression))
            return variable
        return expression


def assignments(body: Iterable[Literal], known: Iterable[Variable]) -> Iterator[tuple[Variable, Expression]]:
    """The equalities that give a further variable its value, each after those that it needs."""
    known = set(known)
    candidates = [
        (variable, other, set(variables_in([other])) - known)
        for literal in body
        if isinstance(literal, Comparison) and literal.operator == "="
        for variable, other in ((literal.left, literal.right), (literal.right, literal.left))
        if isinstance(variable, Variable) and variable not in known and not isinstance(other, Wildcard)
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


def unsafe_variables(rule: Rule) -> list[Variable]:
    """Those that get a value neither from a positive atom nor from an equality."""
    safe = set(variables_in(term for atom in rule.body if isinstance(atom, Atom) for term in atom.arguments))
    safe.update([variable for variable, _ in assignments(rule.body, safe)])
    return [variable for variable in rule.variables if variable not in safe]
