from contextlib import suppress

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import msoc
from msoc.datalog.load import parse_atom
from msoc.datalog.matching import match
from msoc.datalog.printing import show_literal, show_program
from msoc.datalog.terms import Atom
from msoc.engines.nemo.proofs.placeholders import nullary_predicates, without_placeholders
from msoc.errors import Rejected
from msoc.rewriting.rules import atoms
from msoc.rewriting.steps import apply_step, rewrite
from tests.rewriting.engines import (
    clingo_model,
    explained,
    may_crash_nemo,
    nemo_engine,
    nemo_facts,
    nemo_proofs,
    parse,
)
from tests.rewriting.programs import databases, program_texts, steps


class Case:
    """A program, a database, and steps that were not refused."""

    def __init__(self, text, database, outputs, steps):
        self.text, self.database, self.outputs, self.steps = text, database, outputs, steps
        self.original = parse(text)
        self.rewriting = rewrite(self.original, steps, outputs)
        self.program = self.rewriting.specs[0].source

    def __repr__(self):
        return f"{self.text}{self.steps} for {self.outputs} on {list(map(show_literal, self.database))}"

    def promised(self, facts):
        goals = [parse_atom(step[6:], self.original) for step in self.steps if step.startswith("magic:")]
        return {
            fact
            for fact in facts
            if fact.predicate in self.outputs
            and all(match(goal, fact) is not None for goal in goals if goal.predicate == fact.predicate)
        }

    def outputs_among(self, facts):
        return sorted((fact for fact in facts if fact.predicate in self.outputs), key=repr)


@st.composite
def cases(draw, special=False):
    text, outputs = draw(program_texts(special)), draw(st.sampled_from([["out"], ["out"], ["r"], ["s", "p"]]))
    taken, previous = [], (current := parse(text))
    for _ in range(draw(st.integers(1, 5))):
        step = draw(steps(current, outputs[0], previous))
        with suppress(Rejected):
            previous, current = current, apply_step(step, current, outputs).program
            taken.append(step)
    assume(taken)
    return Case(text, draw(databases()), outputs, taken)


@settings(max_examples=60)
@given(cases())
def test_the_rewritten_program_derives_the_same_facts(case):
    before, after = (clingo_model(program, case.database) for program in (case.original, case.program))
    assert case.promised(after) == case.promised(before)
    assert set(case.outputs_among(after)) <= before


@pytest.mark.parametrize("engine", ["automata", "reference"])
@settings(max_examples=15)
@given(cases())
def test_nemo_runs_it_and_its_proofs_come_back_valid(engine, case):
    assume(not any(map(may_crash_nemo, case.program.rules)))
    nemo = nemo_engine(case.rewriting.files["program.rls"], case.database)
    facts = case.outputs_among(fact for output in case.outputs for fact in nemo_facts(nemo, output))
    nullary = nullary_predicates(case.original)
    meant = [Atom(fact.predicate, ()) if fact.predicate in nullary else fact for fact in facts]
    assert case.promised(meant) == case.promised(clingo_model(case.original, case.database))
    if facts:
        proofs = without_placeholders(nemo_proofs(nemo, facts[-6:]), case.program)
        assert_explained(case, proofs, engine)


@settings(max_examples=15)
@given(cases(special=True))
def test_aggregates_and_nulls_give_the_same_facts_in_nemo_and_come_back(case):
    assume(not any(map(may_crash_nemo, (*case.original.rules, *case.program.rules))))
    texts = show_program(case.original), case.rewriting.files["program.rls"]
    engines = [nemo_engine(text, case.database) for text in texts]
    before, after = (
        {fact for output in case.outputs for fact in nemo_facts(it, output) if "_:" not in show_literal(fact)}
        for it in engines
    )
    assert case.promised(after) == case.promised(before)
    assert after <= before
    for engine in ("automata", "reference") if after else ():
        assert_explained(case, nemo_proofs(engines[1], case.outputs_among(after)[-4:]), engine)


@settings(max_examples=5)
@given(st.booleans().flatmap(cases))
def test_verify_proves_every_spec(case):
    for spec in case.rewriting.specs:
        verdict = msoc.verify(spec, max_size=0)
        assert verdict.exit_code == 0, str(verdict)


def assert_explained(case, proofs, engine):
    output = explained(case.rewriting, case.original, proofs, engine)
    leaves = {output.fact(node) for node in range(output.node_count) if output.rule[node] < 0}
    assert set(atoms(leaves)) <= {*case.database, *case.original.facts}
