"""The sentences that say that the output is no tree of rules with their children."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations_with_replacement

from msoc.datalog.terms import Atom
from msoc.mso.spec import core
from msoc.mso.spec.core import ArgClause, Var
from msoc.mso.verification.emptiness.search import Alternative, Violation
from msoc.mso.verification.logic import TRUE, all_of, differ, element, halves, no, some
from msoc.mso.verification.sentences.obligations import Attempt, Obligation, Property, where_it_counts
from msoc.mso.verification.sentences.output_formulas import ComponentNodes, Precision, rules_with


def shape_obligations(families: Sequence[ComponentNodes]) -> Iterator[Obligation]:
    for family in families:
        yield about(family, Property.UNIQUE, "the rule", [partial(_two_rules, family)])
        for at in family.children:
            yield about(family, Property.UNIQUE, f"child {at}", [partial(_two_children, family, at)])
        for at in sorted({it.index for it in family.component.clauses if isinstance(it, ArgClause)}):
            yield about(family, Property.UNIQUE, f"argument {at}", [partial(_two_arguments, family, at)])
    attempts = [partial(_no_root_on_top, families), partial(_no_root, families)]
    yield Obligation(Property.ONE_ROOT, "that there is a root", attempts)
    yield Obligation(Property.ONE_ROOT, "that there is no second root", [partial(_two_roots, families)])
    for family in families:
        for at in sorted(
            {*family.children, *(at + 1 for rule in family.rules for at in range(len(rule.body)))}
        ):
            yield about(
                family, Property.CHILDREN, f"child {at}", where_it_counts(partial(_misfit, family, at))
            )
        yield about(
            family, Property.CHILDREN, "the kind of a leaf", where_it_counts(partial(_two_kinds, family))
        )


def about(family: ComponentNodes, goal: Property, subject: str, attempts: Sequence[Attempt]) -> Obligation:
    return Obligation(goal, f"{subject} in component `{family.component.name}`", attempts)


def _two_rules(family: ComponentNodes) -> Iterator[Violation]:
    x = family.nodes("x")
    for first, second in halves(family.rules):
        yield Violation(all_of(family.has_rule(first)(x), family.has_rule(second)(x)))


def _two_children(family: ComponentNodes, position: int) -> Iterator[Violation]:
    x = family.nodes("x")
    for first, second in combinations_with_replacement(family.children[position], 2):
        y, z = first.nodes("y"), second.nodes("z")
        edges = family.edge(position, first)(x, y), family.edge(position, second)(x, z)
        yield Violation(all_of(*edges, differ(y, z) if first is second else TRUE))


def _two_arguments(family: ComponentNodes, position: int) -> Iterator[Violation]:
    x, d, e = family.nodes("x"), element("d"), element("e")
    yield Violation(
        all_of(family.argument(position, x, d), family.argument(position, x, e), no(core.Equal(d, e)))
    )
    others = [Alternative(family.argument(position, x, d))]
    for nodes in family.new_constants(position).values():
        yield Violation(nodes(x), [others.copy()])
        others.append(Alternative(nodes(x)))


def _no_root_on_top(families: Sequence[ComponentNodes]) -> Iterator[Violation]:
    top = Var("x")
    on_top = (it.root()(*[top] * len(it.component.variables)) for it in families)
    yield Violation(all_of(core.IsRoot(top), *map(no, on_top)))


def _no_root(families: Sequence[ComponentNodes]) -> Iterator[Violation]:
    yield Violation(all_of(*(no(some(x := it.nodes("x"), it.root()(x))) for it in families)))


def _two_roots(families: Sequence[ComponentNodes]) -> Iterator[Violation]:
    for at, first in enumerate(families):
        x, y = first.nodes("x"), first.nodes("y")
        others = [Alternative(second.root()(second.nodes("y"))) for second in families[at + 1 :]]
        yield Violation(first.root()(x), [[Alternative(all_of(first.root()(y), differ(x, y))), *others]])


def _misfit(family: ComponentNodes, position: int, precision: Precision) -> Iterator[Violation]:
    """A child that the rule has no place for, or no child where it has an atom."""
    x = family.nodes("x")
    counts, has_child = family.counts(precision)(x), family.has_child(position, x)
    allows = family.has_rule(rule for rule in family.rules if position <= len(rule.body))
    needs = family.has_rule(rules_with(family.rules, position, lambda form: isinstance(form, Atom)))
    yield Violation(all_of(has_child, no(allows(x)), counts))
    yield Violation(all_of(needs(x), no(has_child), counts))


def _two_kinds(family: ComponentNodes, precision: Precision) -> Iterator[Violation]:
    x = family.nodes("x")
    for parted in halves(family.asked_forms()):
        yield Violation(
            all_of(family.is_leaf(x), *(family.asked_for(forms, precision)(x) for forms in parted))
        )
