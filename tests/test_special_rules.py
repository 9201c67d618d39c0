"""Random programs with aggregates, records and existential variables, through each way to a proof."""

import random
from collections import Counter
from dataclasses import replace

import msoc
from msoc.datalog.literals import aggregate_of
from msoc.proofs.compare import same_proofs
from tests.engines import AUTOMATA, REFERENCE
from tests.formats.support import read, written
from tests.mso.test_engines_agree import outcome
from tests.strategies import random_program, random_proofs, random_spec


def features(proofs):
    rules = [proofs.program.rules[number] for number in set(proofs.rule.tolist()) - {-1}]
    found = {type(aggregate_of(literal)).__name__ for rule in rules for literal in rule.body}
    found |= {"record" for text in proofs.symbols if text.startswith("[")}
    return found | {"null" for rule in rules if rule.existentials}


def shuffled(rng, program):
    """The same rules in another order, and each with its body in another."""
    rules = [replace(it, body=tuple(rng.sample(it.body, len(it.body))), group=None) for it in program.rules]
    return replace(program, rules=tuple(rng.sample(rules, len(rules))))


def test_such_proofs_are_stored_and_explained():
    seen = Counter()
    for seed in range(250):
        rng = random.Random(seed)
        original = random_program(rng, special=True)
        proofs = random_proofs(rng, shuffled(rng, original), count=2)
        if proofs is None or len(features(proofs)) < 2:
            continue
        seen.update(features(proofs))
        stored = read(written(proofs, "msoc"))
        assert written(msoc.validate(proofs.program, stored), "text") == written(proofs, "text"), seed
        for method in ("homomorphism", "rederive"):
            output = msoc.explain(original, stored, method=method).output
            assert list(map(output.fact, output.roots)) == list(map(proofs.fact, proofs.roots)), seed
            assert same_proofs(msoc.validate(original, read(written(output, "msoc"))), output), seed
    assert min(seen[feature] for feature in ("Aggregate", "Call", "record", "null")) >= 3


def test_both_engines_transform_such_proofs_alike():
    right = 0
    for seed in range(100):
        rng = random.Random(seed)
        spec = random_spec(rng, dimension=1, mistakes=0, special=True)
        proofs = random_proofs(rng, spec.source, count=2, max_nodes=10)
        if proofs is not None and len(features(proofs)) > 1:
            # A spec that gives no clause for an aggregate's value or a null is faulty.
            by_automata, by_reference = (outcome(engine, spec, proofs) for engine in (AUTOMATA, REFERENCE))
            assert by_automata == by_reference, seed
            right += not isinstance(by_reference, set)
    assert right >= 5
