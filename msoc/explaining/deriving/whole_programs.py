"""The homomorphism for all proofs of a program."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from msoc.datalog.arities import arities
from msoc.datalog.matching import rule_key
from msoc.datalog.program import Program
from msoc.datalog.relations import relations_of
from msoc.datalog.souffle.labels import unlabelled
from msoc.explaining.homomorphism.advice import NO_ADVICE, Advice
from msoc.explaining.homomorphism.cases import Producer
from msoc.explaining.homomorphism.model import Homomorphism, find_homomorphism, with_named_facts
from msoc.explaining.homomorphism.views import View
from msoc.fixpoints import reachable

_MOST_NAMED = 200


def homomorphism_between(
    source: Program,
    target: Program,
    outputs: Sequence[str],
    hints: Mapping[str, View] | None = None,
    *,
    inputs: Collection[str] | None = None,
    advice: Advice = NO_ADVICE,
) -> Homomorphism:
    """Its source has a rule for each stated fact that needs a template, or whose values a view relies on.

    `inputs` are the only predicates that get facts from a database, if that is known.
    """

    def attempt(program: Program) -> Homomorphism:
        productions = list(productions_of(program, target))
        if inputs is None:
            unseeded = filter(relations_of(program).takes_input, _unseeded(productions))
            productions += [Producer.leaf(it, arities(program)[it]) for it in unseeded]
        else:
            given = {*inputs, *(fact.predicate for fact in program.facts)}
            productions = [it for it in productions if it.number is not None]
            productions += [Producer.leaf(*it) for it in arities(program).items() if it[0] in given]
        return find_homomorphism(
            program, target, productions, {it: it for it in outputs}, hints, advice=advice
        )

    # A fact that only the source states, of a predicate that the target has, is a claim and no datum.
    needed, stated, known = relations_of(source).needed_by(outputs), set(target.facts), arities(target)
    facts = [fact for fact in source.facts if fact.predicate in needed]
    claims = (it for it in facts if unlabelled(it.predicate) in known and it not in stated)
    source = with_named_facts(source, claims)
    homomorphism = attempt(source)
    seeds = [fact for fact in source.facts if known.get(fact.predicate) != len(fact.arguments)]
    # An optimiser may also rely on all that a relation without input states.
    closed = [it for it in facts if inputs is not None or not relations_of(source).takes_input(it.predicate)]
    for named in dict.fromkeys([(*seeds,), (*seeds, *closed) if len(closed) <= _MOST_NAMED else ()]):
        if homomorphism.failures and set(named) & set(source.facts):
            homomorphism = attempt(with_named_facts(source, named))
    return homomorphism


def productions_of(source: Program, target: Program) -> Iterator[Producer]:
    given = source.imported.union(fact.predicate for fact in source.facts)
    also_given = target.imported.union(fact.predicate for fact in target.facts)
    for predicate, arity in arities(source).items():
        is_shared = arities(target).get(predicate) == arity and relations_of(source).takes_input(predicate)
        if predicate in given or predicate not in source.derived or (is_shared and predicate in also_given):
            yield Producer.leaf(predicate, arity)
    # No valid proof uses a rule with an unsupported feature, so one that the target has too can do no harm.
    shared = {rule_key(rule) for rule in target.rules if rule.unsupported}
    for number, rule in enumerate(source.rules):
        if not (rule.unsupported and rule_key(rule) in shared):
            yield Producer(rule, number)


def _unseeded(productions: Sequence[Producer]) -> Iterator[str]:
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
