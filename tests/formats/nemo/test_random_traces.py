"""Nemo runs random programs with all its features, and its results judge what msoc makes of its traces."""

import random
from collections import Counter

import pytest

import msoc
from msoc.datalog.printing import show_literal
from msoc.datalog.terms import Atom
from msoc.proofs.compare import same_proofs
from msoc.proofs.model import NO_RULE
from tests.formats.support import program, read, written

nemo = pytest.importorskip("nmo_python")

FACTS = "e(1, 2) . e(2, 3) . e(2, 2) . e(3, 1) . e(4, 6) . f(2, 5) . f(3, 3) . f(1, 1) . f(1, 4) .\n"


def random_term(rng, variables):
    a, b, c = (rng.choice([*variables, *variables, "1", "2", "$k"]) for _ in range(3))
    return rng.choice(
        [f"{a} + {b}", f"{a} - ({b} - {c})", f"{a} - {b} - {c}", f"{a} * {b}", f"MAX({a}, {b})"]
    )


def random_rule(rng, level):
    """Its heads have the predicates of this level, and its body those below."""
    below = ["e", "f", *(f"{name}{it}" for it in range(level) for name in "pq")][-4:]
    body, variables = [f"{rng.choice(below)}(?x, {rng.choice(['?y', '?y', '_', '?x'])})"], ["?x"]
    variables += ["?y"] * ("?y" in body[0])
    if rng.random() < 0.6:
        first = rng.choice([*variables, "_", "2", "$k", "?x + 1"])
        body.append(f"{rng.choice(below)}({first}, ?z)")
        variables.append("?z")
    for name in rng.sample(["?a", "?b"], rng.choice([0, 0, 1, 2])):
        body.append(f"{name} = {random_term(rng, variables)}")
        variables.append(name)
    extras = [
        "~f(?x, _)",
        "~e(?x + 1, 3)",
        "~e(?x, ?m), ?m > 2",
        f"{variables[-1]} != 2",
        "~f(?u, ?u), ?u > 7",
    ]
    body += rng.sample(extras, rng.choice([0, 0, 1]))

    def plain():
        return random_term(rng, variables) if rng.random() < 0.3 else rng.choice(variables)

    kind = rng.random()
    if kind < 0.3 and len(variables) > 1:
        aggregate = (
            f"#{rng.choice(['count', 'sum', 'min', 'max'])}({variables[-1]}{rng.choice(['', ' * 2'])})"
        )
        heads = [f"p{level}({rng.choice(['?x', '0'])}, {rng.choice(['', '', '30 + '])}{aggregate})"]
    elif kind < 0.45:  # Nemo panics on a computed term beside a null
        heads = [f"p{level}(?x, !n)", f"q{level}(!n, {rng.choice(variables)})"][: rng.choice([1, 2])]
    else:
        heads = [f"{rng.choice('pq')}{level}({plain()}, {plain()})" for _ in range(rng.choice([1, 1, 2]))]
    return f"{', '.join(heads)} :- {', '.join(body)} .\n"


def outcomes(seed):
    rng = random.Random(seed)
    rules = "".join(random_rule(rng, level) for level in range(3) for _ in range(3))
    text = f"@parameter $k = 3 .\n{FACTS}{rules}"
    engine = nemo.NemoEngine(nemo.load_string(text))
    try:
        engine.reason()
    except BaseException:  # Nemo panics on some existential rules, and a panic is no `Exception`
        return
    original = program(text)
    results = {
        it: {tuple(map(str, row)) for row in engine.result(it)} for it in original.derived | {"e", "f"}
    }
    for predicate in sorted(original.derived):
        for row in sorted(it for it in results[predicate] if "_:" not in "".join(it))[:2]:
            goal = f"{predicate}({', '.join(row)})"
            if (trace := engine.trace(goal)) is None:
                continue
            valid = msoc.validate(original, {goal: trace})
            methods = (
                msoc.explain(original, {goal: trace}, method=it) for it in ("homomorphism", "rederive")
            )
            for proofs in (valid, *(it.output for it in methods)):
                assert show_literal(proofs.fact(proofs.roots[0])) == goal, text
                for node in range(proofs.node_count):
                    if isinstance(fact := proofs.fact(node), Atom):
                        assert tuple(it.text for it in fact.arguments) in results[fact.predicate], text
                        assert (proofs.rule[node] == NO_RULE) == (fact.predicate in "ef"), text
            assert same_proofs(msoc.validate(original, read(written(valid, "msoc"))), valid), text
            msoc.validate(original, read(written(valid, "nemo")))
            try:
                assert same_proofs(msoc.validate(original, trace), valid), text
                yield "root found"
            except msoc.InputError:
                yield "root needs its fact"


def test_every_trace_comes_back_as_a_true_proof_of_its_fact():
    counts = Counter(outcome for seed in range(25) for outcome in outcomes(seed))
    assert counts["root found"] > 50 and counts["root needs its fact"] > 5
