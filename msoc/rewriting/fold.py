"""`fold:RULE,RULE…:PRED` replaces rules by one whose first atom has the predicate PRED.

Folding is right exactly when unfolding that atom gives the rules back. So each rule is folded on its own, the
results are generalised to one, and unfolding is the test.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import TypeAlias

from msoc.datalog.matching import instance, match, same_rule
from msoc.datalog.printing import show_literal, show_rule
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Constant, Literal, Term, Variable, fill, form_of
from msoc.errors import Diagnostic, LimitError, Rejected
from msoc.rewriting.change import Change
from msoc.rewriting.rules import FreshNames, with_replacements
from msoc.rewriting.unfold import resolvent, sources

_Binding: TypeAlias = dict[Variable, Constant]

MAX_ATTEMPTS = 20_000
"""Finding one body in another is NP-complete, so the search gives up at some point."""


@dataclass(frozen=True)
class Folding:
    """`original` is the folded rule with the body of `definition` for its first atom."""

    original: Rule
    definition: Rule
    inner: tuple[int, ...]
    """The positions of `original` that hold the body of `definition`, in that order and from 1."""
    outer: tuple[int, ...]
    """Those that hold the rest of the folded rule."""

    def undoes(self, folded: Rule) -> bool:
        unfolded = resolvent(folded, 1, self.definition)
        body = tuple(self.original.body[position - 1] for position in self.inner + self.outer)
        return unfolded is not None and same_rule(unfolded, replace(self.original, body=body))


def fold(program: Program, rules: Sequence[Rule], predicate: str) -> Change:
    special = relations_of(program).special_rules
    others = (rule for rule in program.rules if rule not in rules and rule.name not in special)
    search = _Search([rule for rule in others if rule.head.predicate == predicate])
    refusal = None
    for folded, foldings in search.solutions(rules):
        try:
            return _replaced(program, folded, foldings)
        except Rejected as reason:
            refusal = refusal or reason
    if refusal:
        raise refusal
    for rule in rules:
        if not any(search.solutions([rule])):
            note = "the variables that only the inner body has must be distinct, and occur nowhere else"
            message = f"rule `{rule.name}` does not contain the body of another rule for `{predicate}`"
            raise Rejected(Diagnostic(message, rule.span, (note,)))
    raise Rejected(
        f"these rules differ in more than the body of a rule for `{predicate}`, a different one each"
    )


def _replaced(program: Program, folded: Rule, foldings: Sequence[Folding]) -> Change:
    atom = folded.body[0]
    assert isinstance(atom, Atom)
    covered = {folding.definition.name for folding in foldings}
    extra = [f"rule `{rule.name}`" for rule in sources(program, atom)[0] if rule.name not in covered]
    extra += [f"the stated fact `{show_literal(f)}`" for f in program.facts if f.predicate == atom.predicate]
    if extra:
        raise Rejected(f"`{show_rule(folded)}` could derive more: {extra[0]} also gives `{atom.predicate}`")

    first, *others = names = [folding.original.name for folding in foldings]
    if others:
        folded = replace(folded, name=FreshNames.for_rules(program).fresh("_or_".join(names)), group=None)
    rewritten = with_replacements(program, {first: [folded]} | {name: [] for name in others})
    if negated := next(relations_of(rewritten).unstratified(), None):
        raise Rejected(
            f"with `{show_rule(folded)}`, `{negated}` would depend on its own negation or aggregate"
        )
    return Change(rewritten)


class _Search:
    def __init__(self, definitions: Sequence[Rule]) -> None:
        self._definitions = definitions
        self._attempts = count()

    def solutions(
        self, rules: Sequence[Rule], folded: Rule | None = None, done: tuple[Folding, ...] = ()
    ) -> Iterator[tuple[Rule, tuple[Folding, ...]]]:
        """Each rule that unfolds to all of `rules`, given that `folded` does so for the first few."""
        if len(done) == len(rules):
            assert folded is not None
            yield folded, done
            return
        for single, folding in self._alone(rules[len(done)], folded):
            general = _generalised(folded, single) if folded else single
            unused = all(earlier.definition is not folding.definition for earlier in done)
            if unused and all(each.undoes(general) for each in (*done, folding)):
                yield from self.solutions(rules, general, (*done, folding))

    def _alone(self, rule: Rule, like: Rule | None) -> Iterator[tuple[Rule, Folding]]:
        """The ways to put an atom for part of the body, and leave a rule of the same shape as `like`."""
        everywhere = range(1, len(rule.body) + 1)
        for definition in self._definitions:
            for inner, binding in self._embeddings(definition.body, rule, everywhere, {}):
                rest = tuple(position for position in everywhere if position not in inner)
                atom = instance(definition.head, binding)
                if Folding(rule, definition, inner, rest).undoes(_shortened(rule, atom, rest)):
                    for outer in self._orders(rule, rest, like) if like else [rest]:
                        yield _shortened(rule, atom, outer), Folding(rule, definition, inner, outer)

    def _orders(self, rule: Rule, rest: Sequence[int], like: Rule) -> Iterator[tuple[int, ...]]:
        """The orders of `rest` that have the predicates and operators of `like`."""
        if form_of(rule.head) == form_of(like.head) and len(rest) == len(like.body) - 1:
            fresh = (Variable(str(number)) for number in count())
            shapes = [literal.substitute(lambda _: next(fresh)) for literal in like.body[1:]]
            yield from (order for order, _ in self._embeddings(shapes, rule, rest, {}))

    def _embeddings(
        self, patterns: Sequence[Literal], rule: Rule, free: Sequence[int], binding: _Binding
    ) -> Iterator[tuple[tuple[int, ...], _Binding]]:
        """Distinct positions among `free` whose literals are one instance of `patterns`."""
        if next(self._attempts) > MAX_ATTEMPTS:
            raise LimitError(
                f"gave up after {MAX_ATTEMPTS:,} ways to line up the bodies; `permute` them alike"
            )
        if not patterns:
            yield (), binding
            return
        distinct: dict[Literal, int] = {}
        for position in free:
            distinct.setdefault(rule.body[position - 1], position)
        for literal, position in distinct.items():
            if (extended := match(patterns[0], literal, binding)) is not None:
                others = [other for other in free if other != position]
                for positions, whole in self._embeddings(patterns[1:], rule, others, extended):
                    yield (position, *positions), whole


def _shortened(rule: Rule, atom: Atom, rest: Sequence[int]) -> Rule:
    return replace(rule, body=(atom, *(rule.body[position - 1] for position in rest)))


def _generalised(first: Rule, second: Rule) -> Rule:
    """The most special rule that has both as instances (Plotkin's anti-unification)."""
    names = FreshNames([])
    merged: dict[tuple[Term, Term], Term] = {}

    def merge(left: Term, right: Term) -> Term:
        if (left, right) not in merged:
            wish = next((term.name for term in (left, right) if isinstance(term, Variable)), None)
            merged[left, right] = left if left == right and not wish else Variable(names.fresh(wish or "v"))
        return merged[left, right]

    head = Atom(first.head.predicate, tuple(map(merge, first.head.arguments, second.head.arguments)))
    pairs = zip(first.body, second.body, strict=True)
    body = tuple(fill(left, tuple(map(merge, left.arguments, right.arguments))) for left, right in pairs)
    return replace(first, head=head, body=body)
