"""Guess views by unfolding a helper's rule, and folding what is there by the original's rules.

The reading of a case is what its witness plainly says, the nearest literals first: those of its rule's body,
then those of its children's readings. In front come the heads of original rules whose bodies stand among
these. So a renamed predicate reads as the one that it was, and a prefix of a body as that prefix.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

from msoc.datalog.terms import Atom, Literal
from msoc.explaining.comparisons import unknowns
from msoc.explaining.homomorphism.cases import Case
from msoc.explaining.homomorphism.frozen import Frozen, freeze
from msoc.explaining.homomorphism.prover import Prover
from msoc.explaining.homomorphism.search import Search
from msoc.explaining.homomorphism.template import Template
from msoc.explaining.homomorphism.views import GUARD, View, is_plain_equality, spelt_out

_MOST_FOLDS = 3
_MOST_MATCHES = 40
_EFFORT_PER_PREMISE = 40
_SPARE_LITERALS = 12


def reading(case: Case, prover: Prover) -> View:
    pending = [case]
    while pending:
        if pending[-1].reading is not None:
            pending.pop()
        elif unread := [it for it in pending[-1].witness.children if it.reading is None]:
            pending += unread
        else:
            pending[-1].reading = _read(pending[-1], prover)
    return case.reading or GUARD


def _read(case: Case, prover: Prover) -> View:
    production, children = case.witness
    views = [child.reading or GUARD for child in children]
    frozen = freeze(production.rule, views, prover.dialect) if children else prover.freeze(production, ())
    if not frozen or production.rule.unsupported:
        return GUARD
    prover.effort += len(frozen.premises)
    nearest: dict[Literal, Template] = {}
    for premise in sorted(frozen.premises, key=lambda it: it.premise.slot if it.premise else 0):
        nearest.setdefault(premise.fact, premise)
    facts = _folds(replace(frozen, premises=dict.fromkeys(nearest.values(), 1)), prover) if children else []
    # What is left is often a guard's, and says nothing of the other rules of a predicate that has several.
    is_folded = bool(facts) and set(unknowns(facts[0], ())) == set(unknowns(Atom("", frozen.head), ()))
    if not children or (case.is_defined and not is_folded):
        facts += [fact for fact in nearest if not is_plain_equality(fact)]
    return spelt_out(frozen.head, facts[: _SPARE_LITERALS + 2 * prover.target.program.max_body], most=1)


def _folds(frozen: Frozen, prover: Prover) -> list[Literal]:
    """The new facts that one step gives, those first that use most children and keep most variables."""
    known = {premise.fact for premise in frozen.premises}
    search = Search(frozen, prover.target, _EFFORT_PER_PREMISE * (len(known) + 2))
    steps = list(islice((step for step in search.steps() if step.fact not in known), _MOST_MATCHES))
    prover.effort += search.effort

    def merit(step: Template) -> tuple[int, ...]:
        premises = [child.premise for child in step.children if child.premise]
        kept = set(frozen.head).intersection(step.fact.arguments)
        return -len(kept), -len({it.position for it in premises}), sum(it.slot for it in premises)

    return list(dict.fromkeys(step.fact for step in sorted(steps, key=merit)))[:_MOST_FOLDS]
