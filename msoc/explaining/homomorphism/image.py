"""What `explain` asks of a homomorphism."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from msoc.datalog.arities import arities
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Literal
from msoc.explaining.homomorphism.apply import apply_homomorphism
from msoc.explaining.homomorphism.cases import Producer
from msoc.explaining.homomorphism.model import (
    FULL_EFFORT,
    Homomorphism,
    NoHomomorphism,
    find_homomorphism,
    with_named_facts,
)
from msoc.kernels.jit import Ints
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.proofs.model import NO_RULE, Proofs

_SMALL_PROOFS = 10_000
_MOST_NAMED = 10_000
"""Each named leaf costs a search."""


def image_of(
    proofs: Proofs,
    original: Program,
    outputs: Mapping[str, str],
    *,
    is_forced: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> tuple[Proofs, Ints]:
    """Unchecked proofs under `original`, and rows (output node, input node). Raises `NoHomomorphism`.

    The proofs are validated. `outputs` has the original predicate for each one that a root step proves.
    Unless this way `is_forced`, the search gives up early on proofs so small that re-deriving them is quick.
    """
    effort = FULL_EFFORT if is_forced or proofs.node_count > _SMALL_PROOFS else FULL_EFFORT // 15
    try:
        return apply_homomorphism(_for_steps_of(proofs, original, outputs, effort), proofs, limits.max_nodes)
    except NoHomomorphism:
        if not (named := _with_named_leaves(proofs, original)):
            raise
    return apply_homomorphism(_for_steps_of(named, original, outputs, effort), named, limits.max_nodes)


def _for_steps_of(proofs: Proofs, original: Program, outputs: Mapping[str, str], effort: int) -> Homomorphism:
    assert proofs.program
    is_leaf = proofs.rule == NO_RULE
    rules = tuple(np.flatnonzero(np.bincount(proofs.rule[~is_leaf])).tolist())
    leaves = tuple(proofs.forms[form] for form in np.flatnonzero(np.bincount(proofs.form[is_leaf])))
    return _homomorphism(proofs.program, original, rules, leaves, tuple(outputs.items()), effort)


@lru_cache(maxsize=16)
def _homomorphism(
    source: Program,
    original: Program,
    rules: tuple[int, ...],
    leaves: tuple[Literal, ...],
    outputs: tuple[tuple[str, str], ...],
    effort: int,
) -> Homomorphism:
    """Only what occurs in the proofs needs a template."""
    productions = [Producer.leaf(it.predicate, len(it.arguments)) for it in leaves if isinstance(it, Atom)]
    productions += [Producer(source.rules[number], number) for number in rules]
    return find_homomorphism(source, original, productions, dict(outputs), effort=effort)


def _with_named_leaves(proofs: Proofs, original: Program) -> Proofs | None:
    """The proofs with a step in place of each leaf that the original has no predicate for, such as a seed."""
    known = arities(original)
    is_foreign = [
        isinstance(it, Atom) and known.get(it.predicate) != len(it.arguments) for it in proofs.forms
    ]
    is_chosen = (proofs.rule == NO_RULE) & np.array(is_foreign, np.bool_)[proofs.form]
    is_chosen[proofs.roots] = False
    nodes = np.flatnonzero(is_chosen)
    if not proofs.program or not 0 < len(nodes) <= _MOST_NAMED:
        return None
    facts = [fact for node in nodes.tolist() if isinstance(fact := proofs.fact(node), Atom)]
    numbers = {fact: number for number, fact in enumerate(dict.fromkeys(facts), len(proofs.program.rules))}
    rule = proofs.rule.copy()
    rule[nodes] = [numbers[fact] for fact in facts]
    return proofs.replaced(rule=rule, program=with_named_facts(proofs.program, facts))
