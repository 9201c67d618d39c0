"""Hints for the two mistakes that newcomers make."""

import pytest

import msoc
from tests import paths

PROGRAMS = """
source { pair: out(?x, ?y) :- a(?x), b(?y) . }
target { same: out(?x, ?y) :- a(?x), b(?y) . }
def Holds(x, d) := arg[1](x, d);
component leaves(x) if leaf(x) {}
component main(x) if root(x) { rule same; child 1 = leaves(c) if child[1](c, x);
"""
EQUAL_BY_CHANCE = {
    "msoc": 1,
    "nodes": [{"fact": "a(k)"}, {"fact": "b(k)"}, {"fact": "out(k, k)", "rule": "pair", "children": [0, 1]}],
    "roots": [2],
}


@pytest.mark.parametrize(
    ("written", "advice"),
    [
        ("parent(p, x)", "`child(x, p)`"),
        ("parent[2](u, v)", "`child[2](v, u)`"),
        ("ancestor(a, b)", "`b < a`"),
    ],
)
def test_an_expected_word_is_put_in_built_in_ones(written, advice):
    with pytest.raises(msoc.InputError) as refusal:
        msoc.query(paths.TO_LINEAR, paths.bushy("abc"), written)
    assert advice in str(refusal.value)
    assert "did you mean" not in str(refusal.value)


@pytest.mark.parametrize("engine", ["automata", "reference"])
@pytest.mark.parametrize(
    ("condition", "joins"),
    [
        ("exists d. arg[1](x, d) and arg[1](c, d)", True),
        ("exists d. Holds(x, d) and Holds(c, d)", True),
        ("exists d, e. arg[1](x, d) and arg[1](c, e) and d = e", True),
        ("root(c) and exists d. arg[1](x, d) or arg[1](c, d)", False),
    ],
)
def test_a_join_on_equal_values_hears_of_renaming(condition, joins, engine):
    spec = msoc.Source("s.mso", f"{PROGRAMS} child 2 = leaves(c) if pred[b](c) and ({condition}); }}")
    with pytest.raises(msoc.FaultySpec, match="child 2 of rule `same` is missing") as fault:
        msoc.run(spec, EQUAL_BY_CHANCE, engine=engine)
    assert ("renamed apart" in str(fault.value)) == joins
