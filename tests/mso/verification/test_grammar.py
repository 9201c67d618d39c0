"""All that `verify` says rests on the grammar having exactly the proofs."""

from math import comb

from hypothesis import given, settings
from hypothesis import strategies as st

from msoc.limits import DEFAULT_LIMITS
from msoc.mso.verification.emptiness.grammar import ProofGrammar
from msoc.mso.verification.samples.enumeration import Enumeration, one_with_each_rule
from msoc.proofs.model import NO_RULE
from tests.mso.verification.judging import between, shipped
from tests.strategies import random_program_text, random_proofs


def grammar_of(spec):
    return ProofGrammar(spec, DEFAULT_LIMITS.max_states)


def skeleton_of(proof, alphabet):
    kinds, pending = [], [proof.roots[0]]
    while pending:
        node = pending.pop()
        is_leaf = proof.rule[node] == NO_RULE
        kinds.append(alphabet.leaf_kind[proof.forms[proof.form[node]]] if is_leaf else proof.rule[node])
        pending += reversed(proof.children_of(node))
    return tuple(kinds)


def test_each_bushy_proof_comes_once():
    enumeration = Enumeration(grammar_of(shipped("bushy_to_linear")))
    for splits in range(6):
        size, catalan = 3 * splits + 2, comb(2 * splits, splits) // (splits + 1)
        skeletons = list(enumeration.skeletons(size))
        assert len(skeletons) == len(set(skeletons)) == enumeration.count(size) == catalan
        assert enumeration.count(size + 1) == enumeration.count(size + 2) == 0


def test_no_proof_makes_two_constants_equal():
    for last in ("q(b)", "q(?x), ?x = b", "q(?x), ?x != a", "q(?x), r(?y), ?x = ?y"):
        source = f"q(?x) :- e(?x), ?x = a . r(b) :- e(b) . p() :- {last} ."
        enumeration = Enumeration(grammar_of(between(source, source, "output p;")))
        assert not any(map(enumeration.count, range(10)))


@settings(max_examples=40)
@given(st.randoms(use_true_random=True))
def test_it_has_every_proof_that_the_rules_derive(rng):
    text = random_program_text(rng)
    spec = between(text, text)
    grammar = grammar_of(spec)
    if proof := random_proofs(rng, spec.source, max_nodes=8):
        skeleton = skeleton_of(proof, grammar.alphabet)
        assert skeleton in Enumeration(grammar).skeletons(len(skeleton))
        assert set(skeleton) <= {kind for each in one_with_each_rule(grammar) for kind in each}


def test_the_proofs_for_each_rule_are_proofs():
    grammar = grammar_of(shipped("folding"))
    skeletons = one_with_each_rule(grammar)
    assert len(skeletons) > 1
    assert all(it in Enumeration(grammar).skeletons(len(it)) for it in skeletons)
