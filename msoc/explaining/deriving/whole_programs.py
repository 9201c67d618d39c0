"""The homomorphism for all proofs of a program, and whether what it takes on trust carries over."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from msoc.datalog.arities import arities
from msoc.datalog.literals import aggregate_of, is_assumed, predicates_in
from msoc.datalog.matching import rule_key
from msoc.datalog.program import Program
from msoc.datalog.terms import Call
from msoc.explaining.homomorphism.cases import Production
from msoc.explaining.homomorphism.model import Homomorphism, find_homomorphism
from msoc.explaining.homomorphism.stated import with_named_facts
from msoc.explaining.homomorphism.template import nodes_of
from msoc.fixpoints import reachable, until_stable


def homomorphism_between(source: Program, target: Program, outputs: Sequence[str]) -> Homomorphism:
    """Its source has a rule for each stated fact that needs a template, or whose values a view relies on."""

    def attempt(program: Program) -> Homomorphism:
        productions = list(productions_of(program, target))
        productions += [Production.leaf(it, arities(program)[it]) for it in _unseeded(productions)]
        return find_homomorphism(program, target, productions, {it: it for it in outputs})

    # Where the target says what a predicate holds, a fact that only the source states is a claim, not data.
    stated = set(target.facts)
    fixed = target.derived.union(fact.predicate for fact in stated) - target.imported
    source = with_named_facts(
        source, (it for it in source.facts if it.predicate in fixed and it not in stated)
    )
    homomorphism = attempt(source)
    seeds = [fact for fact in source.facts if arities(target).get(fact.predicate) != len(fact.arguments)]
    return attempt(with_named_facts(source, seeds)) if homomorphism.failures and seeds else homomorphism


def productions_of(source: Program, target: Program) -> Iterator[Production]:
    given = source.imported.union(fact.predicate for fact in source.facts)
    also_given = target.imported.union(fact.predicate for fact in target.facts)
    for predicate, arity in arities(source).items():
        is_shared = arities(target).get(predicate) == arity
        if predicate in given or predicate not in source.derived or (is_shared and predicate in also_given):
            yield Production.leaf(predicate, arity)
    # No valid proof uses a rule with an unsupported feature, so one that the target has too can do no harm.
    shared = {rule_key(rule) for rule in target.rules if rule.unsupported}
    for number, rule in enumerate(source.rules):
        if not (rule.unsupported and rule_key(rule) in shared):
            yield Production(rule, number)


def _unseeded(productions: Sequence[Production]) -> Iterator[str]:
    """Recursive predicates that nothing starts, such as a guard whose seeds will come with the database.

    From a predicate without facts, follow the first atom that has none until that leads in a circle.
    """
    lacking = {it: dict.fromkeys(atom.predicate for atom in it.atoms.values()) for it in productions}
    by_head, users = defaultdict(list), defaultdict(list)
    for production, predicates in lacking.items():
        by_head[production.predicate].append(production)
        for predicate in predicates:
            users[predicate].append(production)
    filled: set[str] = set()

    def fill(predicate: str) -> Iterator[str]:
        """What gets facts because this does."""
        filled.add(predicate)
        for user in users.pop(predicate, ()):
            del lacking[user][predicate]
            if not lacking[user]:
                yield user.predicate

    reachable([it.predicate for it in productions if not it.atoms], fill)
    for predicate in list(by_head):
        while predicate not in filled:
            path, last = set(), predicate
            while last not in path and by_head[last]:
                path.add(last)
                nearest = min(by_head[last], key=lambda it: len(lacking[it]))
                last = next(iter(lacking[nearest]))
            if by_head[last]:
                yield last
            reachable([last], fill)


def doubtful_predicates(forward: Homomorphism, rewritten: Program) -> list[str]:
    """Negated or aggregated predicates that could not be shown to have the same facts in both programs.

    A template carries `~p(a)` over from the input. That is right only if the rewritten program has lost no
    fact of `p`, which a homomorphism the other way shows. That one may carry negations over in turn.
    """
    original = forward.target
    wanted: dict[bool, dict[str, None]] = {False: {}, True: {}}
    """By whether it is the original's facts that must follow under the rewritten rules."""
    shown = {False: 0, True: 0}

    def note(homomorphism: Homomorphism, is_backward: bool) -> None:
        for predicate, is_aggregated in _trusted(homomorphism):
            for side in (False, True) if is_aggregated else (not is_backward,):
                program = original if side else rewritten
                if predicate in program.derived or predicate in stated[side]:
                    wanted[side][predicate] = None

    stated = {
        side: {fact.predicate for fact in it.facts} for side, it in ((False, rewritten), (True, original))
    }
    note(forward, is_backward=False)
    for _ in until_stable(shown.copy):
        for side, (source, target) in ((True, (original, rewritten)), (False, (rewritten, original))):
            if shown[side] < len(wanted[side]):
                shown[side] = len(wanted[side])
                homomorphism = homomorphism_between(source, target, list(wanted[side]))
                if homomorphism.failures:
                    failed = [step.production.predicate for step in homomorphism.failures]
                    return [it for it in wanted[side] if it in failed] or list(wanted[side])
                note(homomorphism, side)
    return []


def _trusted(homomorphism: Homomorphism) -> Iterator[tuple[str, bool]]:
    """The predicates of the input's negations and aggregates that templates use, and which of the two."""
    for step, _, templates in homomorphism.transitions:
        for node in nodes_of(templates):
            if node.premise and is_assumed(node.fact):
                aggregate = aggregate_of(node.fact)
                names = (
                    [step.production.predicate] if isinstance(aggregate, Call) else predicates_in(node.fact)
                )
                yield from ((name, aggregate is not None) for name in names)
