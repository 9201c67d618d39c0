"""Each operation against its definition, on random automata and trees."""

import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msoc.mso.automata import product
from msoc.mso.automata.automaton import INITIAL, TooLarge
from msoc.mso.automata.define import DEAD, Field, Switch, define
from msoc.mso.automata.projection import project

BITS = 3
LETTERS = list(itertools.product([False, True], repeat=BITS))
ROOM = 1000

seeds = given(st.integers(0, 10**6).map(random.Random))


def random_table(rng, states):
    choices = [*range(states), DEAD]
    pairs = itertools.product(range(states), repeat=2)
    table = {pair: {value: rng.choice(choices) for value in range(1 << BITS)} for pair in pairs}
    return table, {state for state in range(states) if rng.random() < 0.5}


def automaton_of(table, accepting):
    return define(0, lambda *pair: Switch(Field(0, BITS), table[pair]), accepting.__contains__, ROOM)


def random_automaton(rng):
    return automaton_of(*random_table(rng, rng.randint(1, 4)))


def random_tree(rng, size):
    if not size:
        return None
    left = rng.randrange(size)
    return rng.choice(LETTERS), random_tree(rng, left), random_tree(rng, size - 1 - left)


def trees(rng):
    return [random_tree(rng, rng.randint(0, 5)) for _ in range(15)]


def accepts(automaton, tree):
    def state(tree):
        return automaton.step(state(tree[1]), state(tree[2]), tree[0].__getitem__) if tree else INITIAL

    return automaton.accepting[state(tree)]


def with_any_last_bit(tree):
    if not tree:
        return [None]
    letter, left, right = tree
    letters = [(*letter[:-1], last) for last in (False, True)]
    return list(itertools.product(letters, with_any_last_bit(left), with_any_last_bit(right)))


def distinguishable_states(automaton):
    """The number of classes of Myhill and Nerode, by the textbook's refinement over explicit letters."""
    states = range(automaton.states)
    rows = [
        [
            automaton.step(*pair, letter.__getitem__)
            for other in states
            for pair in ((state, other), (other, state))
            for letter in LETTERS
        ]
        for state in states
    ]
    classes = automaton.accepting.tolist()
    for _ in states:
        signatures = [(classes[state], *(classes[target] for target in rows[state])) for state in states]
        classes = [signatures.index(signature) for signature in signatures]
    return len(set(classes))


@seeds
def test_a_defined_automaton_follows_its_table(rng):
    table, accepting = random_table(rng, 4)

    def state(tree):
        if not tree:
            return 0
        pair = state(tree[1]), state(tree[2])
        return DEAD if DEAD in pair else table[pair][LETTERS.index(tree[0])]

    automaton = automaton_of(table, accepting)
    assert all(accepts(automaton, tree) == (state(tree) in accepting) for tree in trees(rng))


def test_switches_may_read_fields_in_any_order():
    late_first = Switch(Field(2), {1: Switch(Field(0), {0: "yes"})})
    automaton = define("no", lambda *_: late_first, "yes".__eq__, ROOM)
    accepted = [letter for letter in LETTERS if accepts(automaton, (letter, None, None))]
    assert accepted == [(False, False, True), (False, True, True)]
    assert automaton.nodes[automaton.diagram(INITIAL, INITIAL), 0] == 0


@pytest.mark.parametrize(
    ("operation", "meaning"),
    [
        (product.intersection, lambda a, b: a and b),
        (product.union, lambda a, b: a or b),
        (product.difference, lambda a, b: a and not b),
        (product.equivalence, lambda a, b: a == b),
    ],
)
@settings(max_examples=25)
@seeds
def test_products_are_right_and_minimal(operation, meaning, rng):
    first, second = random_automaton(rng), random_automaton(rng)
    result = operation(first, second, ROOM)
    for tree in trees(rng):
        assert accepts(result, tree) == meaning(accepts(first, tree), accepts(second, tree))
    assert distinguishable_states(result) == result.states


@settings(max_examples=50)
@seeds
def test_projection_is_right_and_minimal(rng):
    automaton = random_automaton(rng)
    result = project(automaton, BITS - 1, ROOM)
    for tree in trees(rng):
        assert accepts(result, tree) == any(accepts(automaton, each) for each in with_any_last_bit(tree))
    assert distinguishable_states(result) == result.states


def counting(modulus):
    return define(0, lambda left, right: (left + right + 1) % modulus, (0).__eq__, ROOM)


def test_tables_grow_up_to_the_limit_and_no_further():
    assert product.intersection(counting(17), counting(19), 323).states == 323
    with pytest.raises(TooLarge):
        product.intersection(counting(17), counting(19), 322)
