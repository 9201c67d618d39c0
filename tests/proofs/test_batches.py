"""Merging, sizes, selection, concatenation and comparison, against nested tuples."""

from dataclasses import replace
from random import Random

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from msoc.engines.repairs import validate
from msoc.fitting.outputs import check_output
from msoc.proofs.batch import concatenate, select
from msoc.proofs.compare import same_proofs
from msoc.proofs.merge import merge
from msoc.proofs.sizes import unfolded_sizes
from tests.proofs.samples import (
    LINEAR,
    chain,
    program_of,
    proofs_of,
    random_dag,
    step,
    subtrees,
    tree_at,
    trees_of,
)

RANDOMS = st.integers().map(Random)


@given(RANDOMS)
def test_merging_leaves_each_subtree_once(random):
    proofs = random_dag(random, 25)
    merged, renumbered = merge(proofs)
    assert trees_of(merged) == trees_of(proofs)
    assert merged.node_count == len({below for tree in trees_of(proofs) for below in subtrees(tree)})
    for old in np.flatnonzero(renumbered >= 0):
        assert tree_at(merged, renumbered[old]) == tree_at(proofs, old)
    assert np.count_nonzero(renumbered >= 0) == select(proofs, range(len(proofs))).node_count


@given(RANDOMS)
def test_sizes_count_the_nodes_of_the_tree(random):
    proofs = random_dag(random)
    expected = [len(subtrees(tree_at(proofs, node))) for node in range(proofs.node_count)]
    assert unfolded_sizes(proofs).tolist() == expected


@given(RANDOMS)
def test_selection_and_concatenation_keep_the_trees(random):
    parts = [random_dag(random, random.randint(1, 9)) for _ in range(random.randint(1, 3))]
    whole, trees = concatenate(parts), [tree for part in parts for tree in trees_of(part)]
    assert trees_of(whole) == trees
    chosen = random.choices(range(len(trees)), k=random.randrange(4))
    assert trees_of(select(whole, chosen)) == [trees[index] for index in chosen]


@given(RANDOMS)
def test_proofs_are_the_same_when_their_trees_are(random):
    one, other = random_dag(random, 4), random_dag(random, 4)
    assert same_proofs(one, proofs_of(*trees_of(one)))
    for pair in ((one, other), (select(one, [0]), select(other, [0]))):
        assert same_proofs(*pair) == (trees_of(pair[0]) == trees_of(pair[1]))


def test_rule_names_and_the_order_of_children_tell_proofs_apart():
    proofs = proofs_of(step("p(a)", "r", "q(a)", "q(b)"))
    assert not same_proofs(proofs, proofs_of(step("p(a)", "s", "q(a)", "q(b)")))
    assert not same_proofs(proofs, proofs_of(step("p(a)", "r", "q(b)", "q(a)")))


def test_parts_stay_validated_only_under_one_program():
    program = program_of(LINEAR)
    one, other = validate(chain(2), program), validate(chain(3), program)
    assert concatenate([one, other]).program is program
    mixed = concatenate([one, validate(other, program_of(LINEAR))])
    assert mixed.program is None
    assert trees_of(validate(mixed, program)) == trees_of(one) + trees_of(other)


def test_nothing_recurses_over_a_chain_a_million_deep():
    proofs = validate(chain(1_000_000), program_of(LINEAR))
    assert unfolded_sizes(proofs)[-1] == 2_000_000
    check_output(proofs, proofs)
    assert merge(concatenate([proofs, proofs]))[0].node_count == 2_000_000
    half = select(replace(proofs, roots=np.array([3, 999_999], np.int32)), [1])
    assert half.node_count == 1_000_000
    assert not same_proofs(half, proofs)
