"""The automata and the reference evaluator, on the same random programs, proofs, formulas and specs."""

import random
from collections import Counter
from unittest.mock import patch

import pytest
from hypothesis import given, reject, settings

from msoc.errors import LimitError
from msoc.mso.automata import product
from msoc.mso.compiler.normalise import normalise
from msoc.mso.compiler.translate import Translator
from msoc.mso.runtime.answers import circuit
from msoc.mso.runtime.answers import passes as answers
from msoc.mso.spec.faults import SpecFault
from msoc.mso.spec.load import parse_query
from tests import strategies
from tests.engines import AUTOMATA, REFERENCE, STAGES, stage_of
from tests.outlines import outline


def outcome(engine, spec, proofs):
    """The output and its size as a DAG, or the faults of which an engine may report any."""
    try:
        output = engine.transform(spec, proofs)
    except SpecFault as error:
        return stage_of(error)
    return outline(output), output.node_count


def compare_answers(spec, formula, proofs):
    query = parse_query(spec, formula)
    assert AUTOMATA.answers(spec, proofs, query) == REFERENCE.answers(spec, proofs, query), case(
        spec, proofs, formula
    )


def compare_outputs(spec, proofs):
    assert outcome(AUTOMATA, spec, proofs) == outcome(REFERENCE, spec, proofs), case(spec, proofs)


def case(spec, proofs, formula=""):
    return f"the engines disagree on\n{spec.text.text}\n{outline(proofs)}\n{formula}"


def within_limits(compare, arguments):
    """Some random formulas need too many states. Hypothesis fails a test that rejects all its examples."""
    try:
        compare(*arguments)
    except LimitError:
        reject()


@settings(max_examples=120)
@given(strategies.queries_with_proofs())
def test_queries_get_the_same_answers(arguments):
    within_limits(compare_answers, arguments)


@settings(max_examples=60)
@given(strategies.specs_with_proofs())
def test_specs_give_the_same_output_or_fault(arguments):
    within_limits(compare_outputs, arguments)


@settings(max_examples=12)
@given(strategies.specs_with_proofs(count=4, mistakes=0))
def test_right_specs_give_the_same_batch(arguments):
    assert not isinstance(outcome(REFERENCE, *arguments), set)
    within_limits(compare_outputs, arguments)


@settings(max_examples=25)
@given(strategies.queries_with_proofs())
def test_small_tables_and_blocks_change_no_answer(arguments):
    with patch.object(answers, "_LEAST_ROOM", 2), patch.object(circuit, "_BLOCK", 2):
        within_limits(compare_answers, arguments)


@settings(max_examples=20)
@given(strategies.queries_with_proofs(), strategies.specs_with_proofs(dimension=2))
def test_unfolding_only_the_way_to_the_answers_changes_nothing(query, spec):
    with patch.object(answers, "_WORTH_NARROWING", 0):
        within_limits(compare_answers, query)
        within_limits(compare_outputs, spec)


@settings(max_examples=60)
@given(strategies.queries_with_proofs())
def test_guards_change_no_answer(arguments):
    def guarded(translator, formula, scope):
        return translator._translate(normalise(formula), scope, guards=())

    with patch.object(Translator, "relation", guarded):
        within_limits(compare_answers, arguments)


def test_random_specs_are_often_right_and_fail_at_every_stage():
    rng, stages = random.Random(0), Counter()
    for _ in range(150):
        spec = strategies.random_spec(rng, mistakes=1)
        found = outcome(REFERENCE, spec, strategies.random_proofs(rng, spec.source))
        stages[STAGES.index(found) if isinstance(found, set) else "right"] += 1
    assert set(stages) == {"right", *range(len(STAGES))}
    assert stages["right"] > 50


@pytest.mark.parametrize(("operation", "wrong"), [("difference", "intersection"), ("equivalence", "union")])
def test_a_broken_operation_is_noticed(monkeypatch, operation, wrong):
    monkeypatch.setattr(product, operation, getattr(product, wrong))
    rng = random.Random(0)
    with pytest.raises(AssertionError, match="the engines disagree"):
        for _ in range(150):
            spec, formula = strategies.random_query(rng, strategies.random_program_text(rng), depth=2)
            try:
                compare_answers(spec, formula, strategies.random_proofs(rng, spec.source))
            except LimitError:
                continue
