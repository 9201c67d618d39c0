"""Is a valid explanation true as well? It takes negations, aggregates and more over from another program.

Where the programs are not shown to agree on those, the original is evaluated on the proof's own leaves. That
may refute the explanation. Otherwise a warning says what it takes on trust.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from msoc.datalog.evaluation import SmallEvaluator
from msoc.datalog.literals import is_assumed, predicates_in
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Literal, Negation
from msoc.datalog.values import Unknown
from msoc.errors import Rejected
from msoc.fitting.outputs import may_repeat
from msoc.proofs.dag import nodes_below
from msoc.proofs.model import NO_RULE, Proofs

_EFFORT, _QUICK_EFFORT = 300_000, 20_000
"""For all proofs together: where there is a proviso, and where the rewritten program is unknown."""


def require_true(output: Proofs, given: Proofs, original: Program, rewritten: Program | None) -> None:
    """Both are validated: the output under the original, and what is given under the rewritten program."""
    relations, rules = relations_of(original), _rules_of(output, original)
    if rewritten is None:
        negations = (literal for rule in rules for literal in rule.body if isinstance(literal, Negation))
        if any(negation.predicate in original.derived for negation in negations):
            _refute(output, original, _QUICK_EFFORT, (Negation,))
        return
    is_special = any(rule.is_replayed or any(map(is_assumed, rule.body)) for rule in rules)
    new_facts = set(rewritten.facts).difference(original.facts)
    has_own_data = new_facts or rewritten.imported - original.imported
    if not (is_special or has_own_data or any(map(relations.pruning, original.column_types))):
        return
    from msoc.explaining.agreement import Translation, provisos_of

    used, names = _rules_of(given, rewritten), {fact.predicate for fact in new_facts}
    is_new = np.array([isinstance(form, Atom) and form.predicate in names for form in output.forms], np.bool_)
    leaves = map(output.fact, np.flatnonzero(is_new[output.form] & (output.rule == NO_RULE)).tolist())
    roots = (given.forms[form] for form in np.unique(given.form[given.roots]))
    translation = Translation(
        [root.predicate for root in roots if isinstance(root, Atom)],
        rules,
        [(origin, rule) for rule in rules for origin in _origins(rule, used, original, rewritten)],
        source_rules=used,
        source_facts=[leaf for leaf in leaves if isinstance(leaf, Atom) and leaf in new_facts],
    )
    if provisos := provisos_of(rewritten, original, translation):
        _refute(output, original, _EFFORT, (object,))
    for proviso in provisos:
        message = "%s: could not show that %s; the explanation takes that on trust"
        logging.getLogger("msoc").warning(message, given.name, proviso.text)


def _rules_of(proofs: Proofs, program: Program) -> list[Rule]:
    counts = np.bincount(proofs.rule + 1)[1:]
    return [(proofs.program or program).rules[number] for number in np.flatnonzero(counts)]


def _origins(
    rule: Rule, used: Sequence[Rule], original: Program, rewritten: Program
) -> Sequence[Rule | None]:
    if rule.is_replayed:
        return [given for given in used if may_repeat(rule, given, original)]
    if not relations_of(original).pruning(rule.head.predicate):
        return ()
    pruned = [given for given in used if relations_of(rewritten).pruning(given.head.predicate)]
    return [given for given in pruned if given.head.predicate == rule.head.predicate] or pruned or [None]


def _refute(output: Proofs, original: Program, effort: int, kinds: tuple[type, ...]) -> None:
    from msoc.explaining.agreement import only_grows

    relations = relations_of(original)

    def can_be_refuted(form: Literal) -> bool:
        """On a part of the database."""
        if isinstance(form, Atom):
            return relations.has(form.predicate, "subsumption")
        if isinstance(form, Negation):
            return only_grows(original, form.predicate)
        needed = relations.needed_by(predicates_in(form))
        return bool(needed) and not any(map(relations.takes_input, needed))

    claims = [isinstance(form, kinds) and can_be_refuted(form) for form in output.forms]
    names = (
        name
        for form, is_claim in zip(output.forms, claims, strict=True)
        if is_claim
        for name in predicates_in(form)
    )
    evaluator = SmallEvaluator(original, names)
    with suppress(Unknown):
        for proof in range(len(output) if evaluator.needed else 0):
            nodes = nodes_below(output, output.roots[proof : proof + 1])[0].tolist()
            if (effort := effort - len(nodes)) < evaluator.effort:
                return
            leaves = (output.fact(node) for node in nodes if output.rule[node] == NO_RULE)
            evaluator.facts((leaf for leaf in leaves if isinstance(leaf, Atom)), effort - evaluator.effort)
            for claim in (output.fact(node) for node in nodes if claims[output.form[node]]):
                if _is_false(claim, evaluator):
                    fact, root = (
                        show_literal(it, original.dialect) for it in (claim, output.fact(output.roots[proof]))
                    )
                    reason = f"the proof of {root} rests on {fact}, which is false under the original"
                    raise Rejected(f"{output.name}: {reason}")


def _is_false(claim: Literal, evaluator: SmallEvaluator) -> bool:
    if isinstance(claim, Atom):  # it may be missing only because the leaves are not the whole database
        return claim in evaluator.dropped
    return next(evaluator.matches((claim,), {}), None) is None
