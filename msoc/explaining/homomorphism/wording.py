"""Views and failures in words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from msoc.datalog.matching import instance
from msoc.datalog.printing import show_literal, show_rule
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom, Comparison, Literal, Term, Variable
from msoc.errors import Diagnostic
from msoc.explaining.homomorphism.cases import Case, Producer, StepKind
from msoc.explaining.homomorphism.learning import FailedStep, Reach
from msoc.explaining.homomorphism.model import Homomorphism
from msoc.explaining.homomorphism.prover import MAX_EFFORT
from msoc.explaining.homomorphism.views import (
    View,
    is_plain_equality,
    parameters,
    show_meaning,
)

_MOST_SHOWN = 16
"""Nodes of a helper's unfolding."""


def view_as_rule(view: View, like: Atom) -> tuple[Atom, dict[int, Literal]]:
    """A head, with the view's equalities and the names of `like`, and the other literals by their slots."""
    names: dict[Term, Term] = {}
    taken: set[Term] = set()
    wishes = [
        it.name if isinstance(it, Variable) and it.name.isidentifier() else "x" for it in like.arguments
    ]
    arguments = parameters(len(like.arguments))
    for variable, wish in zip(
        (*arguments, *view.hidden), (*wishes, *(it.name for it in view.hidden)), strict=True
    ):
        number = 1
        while (name := Variable(f"{wish}{number if number > 1 else ''}")) in taken:
            number += 1
        names[variable] = name
        taken.add(name)
    body = {}
    for slot, literal in enumerate(view.literals):
        if isinstance(literal, Comparison) and is_plain_equality(literal) and literal.left in arguments:
            left, right = instance(literal, names).arguments
            names = {variable: right if name == left else name for variable, name in names.items()}
        else:
            body[slot] = literal
    return instance(Atom(like.predicate, arguments), names), {
        at: instance(it, names) for at, it in body.items()
    }


def refusal(homomorphism: Homomorphism, failure: StepKind) -> Diagnostic:
    """Which rule has no template, and with which views that was tried."""
    step, dialect = _culprit(homomorphism, failure), homomorphism.source.dialect
    rule = step.production.rule
    if step.production.number is None:
        image = _listed(homomorphism.hints[rule.head.predicate].literals, dialect)
        fact = show_literal(rule.head, dialect)
        return Diagnostic(
            f"a database fact {fact} would stand for {image}, which the original does not state"
        )
    notes = [f"it has {rule.unsupported}"] if rule.unsupported else list(_attempt(homomorphism, step))
    if rule.span:
        return Diagnostic(f"rule `{rule.name}` has no template", rule.span, tuple(notes))
    if not rule.body:
        return Diagnostic(f"the fact {show_literal(rule.head, dialect)} has no template", notes=tuple(notes))
    # A proof file lists only some of the rules, so their numbers would mislead.
    which = "this rule" if rule.name.replace(".", "").isdigit() else f"rule `{rule.name}`"
    return Diagnostic(f"{which} has no template: {show_rule(rule, dialect, alone=True)}", notes=tuple(notes))


def _culprit(homomorphism: Homomorphism, step: StepKind) -> StepKind:
    """The lowest step of the witness that missed what the name of its predicate suggests."""
    culprit = step
    while child := next((child for child in step.children if child.splits), None):
        step = child.witness
        if (hint := homomorphism.hints.get(child.predicate)) and not child.view.extends(hint):
            culprit = step
    return culprit


def _attempt(homomorphism: Homomorphism, step: StepKind) -> Iterator[str]:
    prover, hints, dialect = homomorphism.prover, homomorphism.hints, homomorphism.source.dialect
    views = tuple(
        hint if (hint := hints.get(child.predicate)) and child.view.extends(hint) else child.view
        for child in step.children
    )
    goal, frozen = hints.get(step.production.predicate), prover.freeze(step.production, views)
    guessed = [
        it
        for it, view in dict(zip(step.children, views, strict=True)).items()
        if view != hints.get(it.predicate)
    ]
    if goal and frozen and not prover.search(frozen, goal, MAX_EFFORT):
        wanted = _listed(goal.at(frozen.head, ""), dialect)
        given = _listed((premise.fact for premise in frozen.premises), dialect)
        doubt = ", as far as a bounded search can tell" if prover.was_cut_short else ""
        given = " and ".join(filter(None, (given, "any view that was tried" * bool(guessed))))
        how = f"from {given}" if given else "without premises"
        yield f"the original rules do not derive {wanted} {how}{doubt}"
    else:
        yield "the search for views passed its bound here"
    for child in guessed:
        yield from _tried(homomorphism, child)


def _tried(homomorphism: Homomorphism, case: Case) -> Iterator[str]:
    production, dialect = case.witness.production, homomorphism.source.dialect
    if production.number is None:
        yield f"no predicate of the original was found to stand for `{case.predicate}`"
        return
    unfolded = FailedStep(case.witness, homomorphism.prover, Reach(_MOST_SHOWN, 0)).as_view()
    yield f"tried the view {_meaning(unfolded, production, dialect)}, from rule `{production.rule.name}`"
    for view in case.missed:
        yield f"tried the view {_meaning(view, production, dialect)}, which that rule does not give"


def _meaning(view: View, production: Producer, dialect: Dialect) -> str:
    head, body = view_as_rule(view, production.rule.head)
    return f"{show_literal(head, dialect)} = {_listed(body.values(), dialect) or 'nothing'}"


def _listed(literals: Iterable[Literal], dialect: Dialect) -> str:
    return show_meaning(list(literals), Atom("", ()), lambda literal: show_literal(literal, dialect))
