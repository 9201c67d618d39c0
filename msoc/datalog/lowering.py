"""From a rule as it is written to rules with one head and plain atoms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from msoc.datalog.binding import fresh_variables
from msoc.datalog.literals import aggregate_of, operands_of, parts_in, variables_in, with_operands
from msoc.datalog.program import Rule, WrittenRule
from msoc.datalog.scoping import scoped, with_wildcards
from msoc.datalog.signatures import RECORD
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
    WrittenAtom,
)
from msoc.errors import Diagnostic, LimitError, Span

UNSET_PARAMETER = "a parameter without a value"
_MAX_LITERALS = 100_000


def lower(written: WrittenRule, span: Span | None = None) -> list[Rule]:
    """One rule for each head, still without a name."""
    if len(written.heads) * len(written.body) > _MAX_LITERALS:
        message = f"this rule's heads times its body make more than {_MAX_LITERALS:,} literals, the limit"
        raise LimitError(Diagnostic(message, span))
    plain = scoped(written)
    uses = _uses(plain)
    return [
        Rule("", *_Flattening(uses).rule(head, plain.body), None, written.unsupported, span, written)
        for head in plain.heads
    ]


def _uses(written: WrittenRule) -> Counter[Variable]:
    """In how many literals each variable occurs."""
    literals = (*written.heads, *written.body)
    return Counter(variable for literal in literals for variable in set(variables_in(operands_of(literal))))


def as_written(rule: Rule) -> tuple[WrittenRule, int]:
    """The inverse of `lower`: the written rule, and which of its heads is this rule's."""
    if written := rule.written:
        plain = scoped(written)
        uses = _uses(plain)
        for index, head in enumerate(plain.heads):
            if (
                _Flattening(uses).atom(head) == rule.head
                and _Flattening(uses).rule(head, plain.body)[1] == rule.body
            ):
                return written, index
    occurrences = Counter(term for literal in (rule.head, *rule.body) for term in literal.arguments)

    def unnamed(term: Term) -> Expression:
        anonymous = isinstance(term, Variable) and term.name.startswith("_") and occurrences[term] == 1
        return Wildcard() if anonymous else term

    in_head = _computed_with_aggregate(rule, occurrences)
    body = tuple(
        WrittenAtom(literal.predicate, tuple(map(unnamed, literal.arguments)))
        if isinstance(literal, Atom)
        else literal
        for literal in rule.body
        if not (isinstance(literal, Comparison) and literal.left in in_head)
    )
    head = WrittenAtom(rule.head.predicate, tuple(in_head.get(term, term) for term in rule.head.arguments))
    return WrittenRule((head,), body, rule.unsupported), 0


def _computed_with_aggregate(rule: Rule, occurrences: Counter[Term]) -> dict[Expression, Expression]:
    """Nemo's aggregate must stand in the head. The terms after it go there too, to keep their order."""
    terms: dict[Expression, Expression] = {}
    for literal in rule.body:
        match literal:
            case Comparison("=", Variable() as variable, Call() as term) if variable in rule.head.arguments:
                if occurrences[variable] == 2 and (terms or isinstance(aggregate_of(literal), Call)):
                    terms[variable] = term
    return terms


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
    return replace(lower(written)[own], name=cited.name, group=cited.group, display=cited.display)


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
        return (
            self.negation(literal) if isinstance(literal, Negation) else with_operands(literal, self.filled)
        )

    def atom(self, atom: WrittenAtom) -> Atom:
        return Atom(atom.predicate, tuple(map(self.term, atom.operands)))

    def negation(self, negation: Negation) -> Negation:
        calls = (it for it in parts_in(negation.operands) if isinstance(it, Call) and it.function != RECORD)
        local = {v for v in variables_in(negation.operands) if self.uses[v] == 1 and v.name[0] != "$"}
        negation = with_wildcards(negation, local.difference(variables_in(calls)))
        return with_operands(negation, lambda it: it if _has_wildcard(it) else self.term(it))

    def term(self, expression: Expression) -> Term:
        expression = self.filled(expression)
        if isinstance(expression, Term):
            return expression
        variable = next(self.computed)
        self.equalities.append(Comparison("=", variable, expression))
        return variable

    def filled(self, expression: Expression) -> Expression:
        """With a new variable for each `_`, also inside records."""
        if isinstance(expression, Call) and expression.function == RECORD:
            return replace(expression, operands=tuple(map(self.filled, expression.operands)))
        return next(self.anonymous) if isinstance(expression, Wildcard) else expression


def _has_wildcard(expression: Expression) -> bool:
    return any(isinstance(part, Wildcard) for part in parts_in([expression]))
