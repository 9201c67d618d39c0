"""The facts for whose sake Soufflé drops another: by subsumption, a choice domain or a lattice."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from msoc.asking.inquiry import Inquiry
from msoc.asking.model import Fact
from msoc.datalog.matching import instance, match
from msoc.datalog.souffle.pruning import pruning_of
from msoc.datalog.terms import Atom, Variable
from msoc.datalog.values import Unknown
from msoc.errors import Span


class Rival(NamedTuple):
    fact: Fact
    deed: str
    """What it did to the other fact."""
    span: Span | None


def rivals_of(inquiry: Inquiry, fact: Atom) -> list[Rival]:
    model, declarations = inquiry.model, inquiry.program.declarations
    assert declarations
    relation, found = declarations.relations[fact.predicate], dict[Fact, Rival]()
    for rule in pruning_of(inquiry.program, fact.predicate).subsumptions:
        if (binding := match(rule.head, fact)) is not None and isinstance(better := rule.body[1], Atom):
            with suppress(Unknown):
                for whole in inquiry.joins.matches(rule.body[1:], binding):
                    if (rival := model.find(instance(better, whole))) is not None:
                        found[rival] = Rival(rival, "subsumed it", rule.span)
    keys = [(key, "won the choice") for key in relation.choices]
    if relation.lattice_columns:
        others = tuple(at for at in range(len(fact.arguments)) if at not in relation.lattice_columns)
        keys.append((others, "has the lattice's value"))
    for key, deed in keys:
        pattern = tuple(term if at in key else Variable(str(at)) for at, term in enumerate(fact.arguments))
        found |= {
            rival: Rival(rival, deed, relation.span) for rival in model.like(Atom(fact.predicate, pattern))
        }
    return [rival for rival in found.values() if model.atom(rival.fact) != fact]
