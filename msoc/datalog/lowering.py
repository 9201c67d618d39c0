"""From a rule as it is written to rules with one head and plain atoms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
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
from msoc.errors import Span


def operands_of(literal: WrittenAtom | Literal) -> tuple[Expression, ...]:
    if isinstance(literal, Comparison):
        return literal.left, literal.right
    return literal.arguments if isinstance(literal, Atom) else literal.operands


def variables_in(expressions: Iterable[Expression]) -> list[Variable]:
    """Every occurrence, left to right."""
    return [term for part in expressions for term in terms_in(part) if isinstance(term, Variable)]


def lower(written: WrittenRule, name: str = "", span: Span | None = None) -> list[Rule]:
    """One rule for each head, all with this name."""
    literals = (*written.heads, *written.body)
    uses = Counter(v for literal in literals for v in set(variables_in(operands_of(literal))))
    rules = []
    for head in written.heads:
        flat = _Flattening(uses)
        atom, body = flat.atom(head), [flat.literal(literal) for literal in written.body]
        rules.append(Rule(name, atom, (*body, *flat.equalities), None, written.unsupported, span, written))
    return rules


def fresh_variables(stem: str, taken: Iterable[Variable]) -> Iterator[Variable]:
    names = {variable.name for variable in taken}
    return (Variable(name) for number in count(1) if (name := f"{stem}{number}") not in names)


class _Flattening:
    def __init__(self, uses: Counter[Variable]) -> None:
        self.uses = uses
        """In how many literals each variable occurs."""
        self.equalities: list[Comparison] = []
        self.anonymous = fresh_variables("_", uses)
        self.computed = fresh_variables("v", uses)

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
