"""Specs of dimension 2 and more, asked only at the tuples that the root reaches."""

import random
from collections import Counter, defaultdict
from unittest.mock import patch

import numpy as np
import pytest

import msoc
from benchmarks.growth import COUNTING, counted
from msoc.api.specs import load_specs
from msoc.cli.main import main
from msoc.limits import DEFAULT_LIMITS
from msoc.mso.compiler.planning import Planner
from msoc.mso.compiler.query import machine_for
from msoc.mso.compiler.survey import build_survey, reasons_to_list
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.encoding.unfolding import Encoder
from msoc.mso.runtime import from_root, interpreter
from msoc.mso.runtime.answers import passes
from msoc.mso.runtime.answers.pinned import Lane, answers_at, new_index
from msoc.mso.runtime.evaluator import Evaluator
from msoc.mso.spec.faults import Fault, SpecFault
from msoc.mso.spec.load import parse_query
from tests import strategies
from tests.engines import AUTOMATA, REFERENCE, STAGES
from tests.mso.test_engines_agree import case, outcome
from tests.outlines import outline


@pytest.fixture
def always_from_root(monkeypatch):
    """Listing is forbidden, and tables start tiny."""
    monkeypatch.setattr(interpreter, "_FEW_TUPLES", 0)
    monkeypatch.setattr(interpreter, "_LARGE_DOMAIN", 0)
    monkeypatch.setattr(interpreter, "_SLOWER_FROM_ROOT", 1e-3)
    monkeypatch.setattr(from_root, "_LEAST_ROOM", 16)
    monkeypatch.delattr(interpreter.Interpreter, "_listed")


def counting(old="", new=""):
    text = COUNTING.read_text()
    assert old in text
    return msoc.Source("counting.mso", text.replace(old, new, 1))


def test_random_specs_give_the_reference_output_or_fault(always_from_root, monkeypatch, seeds=range(9)):
    stages = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        monkeypatch.setattr(passes, "_WORTH_NARROWING", 0 if seed % 4 == 0 else 64)
        spec = strategies.random_spec(rng, dimension=2, mistakes=seed % 3)
        proofs = strategies.random_proofs(rng, spec.source, count=3 if seed % 3 == 0 else 1)
        expected = outcome(REFERENCE, spec, proofs)
        assert outcome(AUTOMATA, spec, proofs) == expected, case(spec, proofs)
        stages[STAGES.index(expected) if isinstance(expected, set) else "right"] += 1
    assert stages["right"] and len(stages) > 1


@pytest.mark.parametrize(
    ("formula", "pinned"),
    [
        ("x < y and child[2](z, y)", 2),
        ("x < y and x < z and z < y and rule[turn](z)", 2),
        ("x <= y and (x = y and root(z) or exists p. x < p and p < y and child[2](z, p))", 2),
        ("leaf(x) and leaf(y) and child[1](a, z) and child[2](b, z) and x <= a and y <= b", 2),
        ("rule[fall](x) and pred[src](y) and left(y, z) and z < x", 1),
        ("leaf(x) and leaf(y) and left(y, z) and arg(y, d) and not arg(x, d)", 3),
    ],
)
def test_pinned_answers_are_among_all_and_differ_where_there_are_several(formula, pinned):
    [spec] = load_specs(counting())
    alphabet, query = Alphabet(spec.source), parse_query(spec, formula)
    unfolding = Encoder(alphabet).measure(msoc.validate(spec.source, counted(6)), DEFAULT_LIMITS)
    forest = unfolding.forest(np.zeros(1, np.int32))
    finder, expected = passes.Finder(machine_for(query, alphabet, DEFAULT_LIMITS)), defaultdict(set)
    for rows in finder.answers(forest).blocks():
        for row in map(tuple, rows.tolist()):
            expected[row[1 : 1 + pinned]].add(row)
    index = new_index(forest.trees, [Lane(finder.first_pass(forest), pinned, [0], 0)], 4096)
    rng, rows = random.Random(0), np.zeros((1, 1 + len(query.variables)), np.int32)
    tuples = [*rng.choices(sorted(expected), k=30), tuple(rng.choices(range(forest.size), k=pinned))]
    for vertices in tuples:
        asked = index, np.zeros(1, np.int32), np.array(vertices, np.int32), np.ones(1, np.bool_)
        found = {tuple(rows[0].tolist()) for last in (False, True) if answers_at(*asked, last, rows)}
        assert found <= expected[vertices] and len(found) == min(len(expected[vertices]), 2)


def test_only_reached_tuples_count_against_the_limit():
    output = msoc.run(counting(), counted(40), limits=msoc.Limits(max_tuples=125)).output
    assert msoc.show(output, "msoc") == msoc.show(msoc.run(counting(), counted(40)), "msoc")
    with pytest.raises(msoc.LimitError, match="the domain of `sg` has 1,681 tuples"):
        msoc.run(counting(), counted(40), limits=msoc.Limits(max_tuples=100))


# No tuple with the seed as u and the turn as w is reached.
UNREACHED = "rule[seed](u) and rule[turn](w)"
EXIT = "rule exit if"


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (EXIT, f"rule rec if {UNREACHED}; {EXIT}", Fault.TWO_RULES),
        (EXIT, f"child 4 = sg(u, w) if {UNREACHED}; {EXIT}", None),
        (EXIT, f"child 1 = sg(u, w) if {UNREACHED}; {EXIT}", Fault.TWO_CHILDREN),
        (EXIT, f"child 4 = fact(l) if {UNREACHED} and pred[down](l); {EXIT}", Fault.TWO_CHILDREN),
        (EXIT, f"child 4 = sg(u, v) if {UNREACHED} and w < v; {EXIT}", Fault.TWO_CHILDREN),
        (EXIT, f"arg 1 = d if {UNREACHED} and arg(w, d); {EXIT}", Fault.TWO_ARGUMENTS),
        (
            EXIT,
            f"arg 1 = const[p] if {UNREACHED}; arg 1 = const[q] if {UNREACHED}; {EXIT}",
            Fault.TWO_ARGUMENTS,
        ),
        (EXIT, f"root if {UNREACHED}; {EXIT}", Fault.TWO_ROOTS),
        ("root;", "", Fault.TWO_ROOTS),
        ("root;", "root if false;", Fault.NO_ROOT),
        ("child 3 = fact(l) if", "child 3 = fact(l) if root(w) and", Fault.MISSING_CHILD),
    ],
)
def test_faults_are_found_at_tuples_that_are_not_reached(always_from_root, old, new, fault):
    found = []
    for engine in ("automata", "reference"):
        try:
            found.append(outline(msoc.run(counting(old, new), counted(5), engine=engine).output))
        except SpecFault as error:
            found.append(error.fault)
    assert found[0] == found[1]
    assert fault is None or found[0] == fault


def test_a_spec_whose_clauses_never_hold_has_no_root(always_from_root):
    text = COUNTING.read_text().partition("component")[0] + "component pair(x, y) { root if false; }"
    with pytest.raises(SpecFault) as caught:
        msoc.run(msoc.Source("empty.mso", text), counted(2))
    assert caught.value.fault is Fault.NO_ROOT


def test_three_variables():
    """A third variable that nothing constrains makes the domain cubic."""
    text = COUNTING.read_text().replace("sg(u, w) if Level", "sg(u, w, any) if Level")
    text = text.replace("sg(p, c) if", "sg(p, c, w) if").replace("sg(u, w) if", "sg(u, w, u) if")
    found = msoc.run(msoc.Source("cubic.mso", text), counted(400))
    assert outline(found.output) == outline(msoc.run(counting(), counted(400)).output)


def test_compile_says_whether_a_domain_may_be_listed(capsys):
    assert main(["compile", str(COUNTING)]) == 0
    assert "only the tuples that the root reaches" in capsys.readouterr().out
    [evaluator] = msoc.compile(counting())._evaluators
    with patch.object(Planner.__init__, "__defaults__", (12,)):
        on_demand = build_survey(evaluator.spec, DEFAULT_LIMITS)
    reasons = reasons_to_list(Evaluator(evaluator.spec, evaluator.tables, lambda: on_demand))
    assert any("conflicting clauses in all of `sg`" in reason.message for reason in reasons)
