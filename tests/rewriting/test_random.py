from contextlib import suppress

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import msoc
from msoc.datalog.load import parse_atom
from msoc.datalog.matching import match
from msoc.datalog.terms import Atom
from msoc.errors import Rejected
from msoc.formats.nemo.placeholders import nullary_predicates, without_placeholders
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
from tests.rewriting.programs import random_database, random_program, random_step

seeds = st.randoms(use_true_random=True)


class Case:
    """A program, a database, and up to five steps that were not refused."""

    def __init__(self, random):
        self.text = random_program(random)
        self.original, self.database = parse(self.text), random_database(random)
        self.outputs = random.choice([["out"], ["out"], ["out"], ["r"], ["s", "p"]])
        self.steps, previous, current = [], self.original, self.original
        attempts = random.randint(1, 5)
        while (attempts := attempts - 1) >= 0 or not self.steps:
            step = random_step(random, current, self.outputs[0], previous)
            with suppress(Rejected):
                previous, current = current, apply_step(step, current, self.outputs).program
                self.steps.append(step)
        self.rewriting = rewrite(self.original, self.steps, self.outputs)
        self.program = self.rewriting.specs[0].source

    def __repr__(self):
        return f"{self.text}{self.steps} for {self.outputs}"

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


cases = seeds.map(Case)


@settings(max_examples=120)
@given(cases)
def test_the_rewritten_program_derives_the_same_facts(case):
    before, after = (clingo_model(program, case.database) for program in (case.original, case.program))
    assert case.promised(after) == case.promised(before)
    assert set(case.outputs_among(after)) <= before


@pytest.mark.parametrize("engine", ["automata", "reference"])
@settings(max_examples=30)
@given(cases)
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


@settings(max_examples=5)
@given(cases)
def test_verify_refutes_no_spec(case):
    for spec in case.rewriting.specs:
        verdict = msoc.verify(spec, max_size=8, limits=msoc.Limits(max_states=600))
        assert verdict.counterexample is None, str(verdict)


def assert_explained(case, proofs, engine):
    output = explained(case.rewriting, case.original, proofs, engine)
    leaves = {output.fact(node) for node in range(output.node_count) if output.rule[node] < 0}
    assert set(atoms(leaves)) <= {*case.database, *case.original.facts}
