from dataclasses import replace
from random import Random

import numpy as np
import pytest

from msoc.datalog.load import parse_fact
from msoc.datalog.program import Dialect
from msoc.engines.repairs import validate
from msoc.errors import InvalidProof
from msoc.fitting.outputs import check_output
from msoc.proofs.batch import select
from msoc.proofs.build import ProofBuilder
from msoc.proofs.merge import merge
from tests.proofs.samples import (
    LINEAR,
    Tree,
    chain,
    program_of,
    proofs_of,
    random_dag,
    step,
    subtrees,
    trees_of,
)

PROGRAM = program_of("""
    e(stated) .
    seed: e(named) .
    any: p(a) :- e(?x) .
    other: p(b) :- e(?x) .
    not: p(a) :- e(?x), ~q(?x) .
    true: p(a) :- e(?x), ?x != c .
    guess: p(a) :- e(?x), ?x > RAND() .
""")


def valid(*trees):
    return validate(proofs_of(*trees), PROGRAM)


def leaves_of(*trees):
    return {below.fact for tree in trees for below in subtrees(tree) if below.rule is None}


@pytest.mark.parametrize("pooled", [False, True])
def test_the_check_agrees_with_sets_of_leaves(pooled):
    verdicts = []
    for seed in range(300):
        random = Random(seed)
        given = [step("p(a)", "r", *trees_of(random_dag(random, 8)), "p()", "q(a)") for _ in range(2)]
        made = [step("p(a)", "r", *trees_of(select(random_dag(random, 3), [0]))) for _ in range(2)]
        pairs = (
            [(given, made)] if pooled else [([one], [other]) for one, other in zip(given, made, strict=True)]
        )
        verdicts.append(all(leaves_of(*other) <= leaves_of(*one) for one, other in pairs))
        output, input = merge(proofs_of(*made))[0], merge(proofs_of(*given))[0]
        if verdicts[-1]:
            check_output(output, input, pooled=pooled)
        else:
            with pytest.raises(InvalidProof, match="neither a leaf of the input"):
                check_output(output, input, pooled=pooled)
    assert min(verdicts.count(True), verdicts.count(False)) > 20


@pytest.mark.parametrize(
    ("rule", "leaf", "reason"),
    [
        ("any", "e(stated)", None),
        ("any", "e(named)", None),
        ("true", "e(1)", None),
        ("any", "e(2)", r"the leaf e\(2\) is neither"),
        ("not", "e(1)", r"the negated atom ~q\(1\) is not a leaf"),
        ("guess", "e(1)", r"the comparison 1 > RAND\(\) cannot be evaluated"),
    ],
)
def test_what_an_output_may_assume(rule, leaf, reason):
    output, input = valid(step("p(a)", rule, leaf)), valid(step("p(a)", "any", "e(1)"))
    check_output(output, output)
    if reason is None:
        check_output(output, input)
    else:
        with pytest.raises(InvalidProof, match=reason):
            check_output(output, input)


def test_a_fact_that_the_input_derives_is_not_its_database():
    input = validate(
        proofs_of(step("p(a)", "any", Tree("e(1)", "f"))), program_of("f: e(1) . any: p(a) :- e(?x) .")
    )
    with pytest.raises(InvalidProof, match=r"the leaf e\(1\) is neither"):
        check_output(valid(step("p(a)", "any", "e(1)")), input)


def test_the_roots_agree_in_number_and_fact():
    first, second = step("p(a)", "any", "e(1)"), step("p(b)", "other", "e(1)")
    with pytest.raises(InvalidProof, match=r"proof 1,.* root is p\(b\), but the input proves p\(a\)"):
        check_output(valid(first, second), valid(first, first))
    with pytest.raises(InvalidProof, match="holds 1"):
        check_output(valid(first), valid(first, first))


def test_an_exponential_unfolding_is_not_made():
    builder, fact = ProofBuilder(), parse_fact("p(a)", Dialect.NEMO)
    node = builder.leaf(fact)
    for _ in range(200):
        node = builder.step(fact, "twice", [node, node])
    proofs = validate(builder.build([node, node]), program_of("twice: p(?x) :- p(?x), p(?x) ."))
    check_output(proofs, proofs)
    with pytest.raises(InvalidProof, match="neither a leaf"):
        check_output(proofs, proofs_of(*[step("p(a)", "any", "e(1)")] * 2))


def test_many_small_proofs_are_checked_one_by_one():
    proofs = validate(chain(200_000), program_of(LINEAR))
    edges = replace(proofs, roots=np.arange(0, 400_000, 2, dtype=np.int32))
    check_output(edges, edges)
    with pytest.raises(InvalidProof, match="proof 199999,"):
        check_output(replace(edges, roots=np.append(edges.roots[:-1], np.int32(0))), edges)
