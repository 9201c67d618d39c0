"""Automata that are too large to build are explored on the grammar of the proofs."""

import random
from functools import partial

import pytest

from msoc import verify
from msoc.mso.spec.faults import Fault
from msoc.mso.verification.emptiness import charts
from tests.mso.verification.judging import (
    COPY,
    TRACED,
    assert_proved,
    assert_reference_agrees,
    assert_refuted,
    between,
    shipped,
    spec_of,
)
from tests.mso.verification.test_mutants import mutant
from tests.paths import SPECS


@pytest.fixture
def explored(monkeypatch):
    """Nearly nothing is built whole, and there is no second try. Lists the charts that were explored."""
    found, explore = [], charts.explore
    monkeypatch.setattr(charts, "_QUICK_STATES", 2)
    monkeypatch.setattr(charts, "Planner", partial(charts.Planner, few_states=6))
    monkeypatch.setattr(charts.Charts, "_patient", None)
    monkeypatch.setattr(charts, "explore", lambda *given: found.append(explore(*given)) or found[-1])
    return found


@pytest.mark.parametrize("name", ["filter", "folding"])
def test_right_specs_are_proved(explored, name):
    assert_proved(shipped(name))
    assert len(explored) > 10


@pytest.mark.parametrize(
    ("spec", "fault", "size"),
    [
        (lambda: shipped("faulty/ambiguous_child"), Fault.TWO_CHILDREN, 8),
        (lambda: spec_of(TRACED.format(first="~bad(?y)", last="r(?x, ?y), ~bad(?x)")), Fault.FOREIGN_LEAF, 4),
    ],
)
def test_wrong_specs_get_their_smallest_counterexample(explored, spec, fault, size):
    assert_refuted(spec(), fault, size)
    assert any(len(chart.starts) for chart in explored)


WIDE = """
    base: p(?a, ?b, ?c, ?d) :- e(?a, ?b, ?c, ?d) .
    step: p(?a, ?b, ?c, ?h) :- p(?a, ?b, ?c, ?d), f(?d, ?e, ?f, ?g), g(?e, ?f, ?g, ?h) .
"""


@pytest.mark.parametrize("positions", [(1, 2, 3), (1, 2, 4)])
def test_a_formula_over_many_arguments_passes_no_limit(positions):
    same = " and ".join(f"(exists d. arg[{at}](x, d) and arg[{at}](y, d))" for at in positions)
    condition = f"rule[*](x) and exists y. pred[e](y) and {same};"
    spec = between(WIDE, WIDE, COPY.replace("rule[*](x);", condition))
    if 4 in positions:
        assert_refuted(spec, Fault.NO_ROOT, 5)
    else:
        assert_proved(spec)


@pytest.mark.parametrize("name", ["filter", "folding"])
def test_the_reference_evaluator_bears_out_the_verdicts_on_mutants(explored, name):
    rng = random.Random(name)
    for _ in range(4):
        spec = mutant(rng, (SPECS / f"{name}.mso").read_text(encoding="utf-8"))
        assert_reference_agrees(rng, spec, verify(spec, max_size=0))
