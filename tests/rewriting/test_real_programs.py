"""Whole runs: rewrite, reason and trace in Nemo, and explain."""

import shlex
from collections import Counter
from pathlib import Path

import pytest

import msoc
from msoc.api.specs import load_specs, reasons_to_unfold
from msoc.datalog.load import load_program, parse_atom, parse_fact
from msoc.datalog.matching import match
from msoc.datalog.printing import show_literal
from msoc.datalog.terms import Atom, Constant
from msoc.engines.nemo.proofs.placeholders import without_placeholders
from msoc.errors import Rejected
from msoc.limits import DEFAULT_LIMITS
from msoc.rewriting.steps import USAGE, rewrite
from tests.real_data import DATA
from tests.rewriting.engines import explained, nemo_engine, nemo_facts, nemo_proofs, parse

EXAMPLES = Path(__file__).parents[2] / "examples" / "rewriting"


def round_trip(original, steps, output, database=(), sample=20):
    """The facts that Nemo derives with the rewritten program, and the explanations of some."""
    rewriting = rewrite(original, steps, [output])
    engine = nemo_engine(rewriting.files["program.rls"], database)
    [predicate] = rewriting.specs[0].outputs
    facts = sorted(nemo_facts(engine, predicate), key=repr)
    proofs = nemo_proofs(engine, facts[:: len(facts) // sample + 1])
    return set(facts), explained(rewriting, original, proofs)


def rules_used(proofs):
    return {proofs.citations[rule].name for rule in proofs.rule if rule >= 0}


@pytest.mark.parametrize("name", USAGE)
def test_each_example_runs_as_its_first_line_says_and_is_proved(name, tmp_path):
    path = EXAMPLES / f"{name}.rls"
    *_, step, _, output, _, _ = shlex.split(path.read_text().splitlines()[0])
    original = load_program(path)
    assert msoc.rewrite(path, step, output=output, directory=tmp_path).rules != original.rules

    verdict = msoc.verify(tmp_path / f"1-{name}.mso")
    assert verdict.exit_code == 0
    assert "never holds" not in str(verdict)
    assert not reasons_to_unfold(load_specs(tmp_path), DEFAULT_LIMITS)

    expected = nemo_facts(nemo_engine(path.read_text()), output)
    if name == "magic":
        goal = parse_atom(step.removeprefix("magic:"), original)
        expected = {fact for fact in expected if match(goal, fact) is not None}
    engine = nemo_engine((tmp_path / "program.rls").read_text())
    assert expected <= nemo_facts(engine, output)
    proofs = msoc.validate(path, msoc.run(tmp_path, nemo_proofs(engine, expected)).output)
    assert {proofs.fact(root) for root in proofs.roots} == expected


def test_iris_and_awkward_names_survive():
    original = parse("""
        @prefix ex: <http://example.org/> .
        ex:edge(ex:a, "b % c") . ex:edge("b % c", ex:d) .
        #[name("a: b, {{ c }}")] ex:path(?x, ?y, ?x) :- ex:edge(?x, ?y) .
        #[name("*")] ex:path(?x, ?z, ?w) :- ex:path(?x, ?y, ?w), ex:edge(?y, ?z) .
        #[name("if")] ex:out(?x, ?y) :- ex:path(?x, ?y, _), ?y != "%
            root;" .
    """)
    steps = ["extract:*:2", "project", "unfold:if:1", "permute:a: b, {{ c }}:1", "magic:ex:out(ex:a, ?y)"]
    facts, proofs = round_trip(original, steps, "ex:out")
    assert {fact.arguments[1].text for fact in facts} == {'"b % c"', "<http://example.org/d>"}
    assert rules_used(proofs) == {"a: b, {{ c }}", "*", "if"}


def test_named_facts_and_nullary_helpers_come_back():
    original = parse("""
        on() .  e(a, b) .  start: r(a) .  one: n(?x) :- ?x = 1 .
        ready: ready() :- on(), n(?x) .  step: r(?y) :- r(?x), e(?x, ?y), ready() .
    """)
    facts, proofs = round_trip(original, ["magic:r(b)"], "r")
    assert Atom("r", (Constant("b"),)) in facts
    assert rules_used(proofs) == {"start", "one", "ready", "step"}


NULLARY = """
    e(a, b) .  open() .  shut: closed() :- e(b, _) .
    k: p(?x, ?y) :- e(?x, ?y), open() .  last: goal() :- p(a, ?y), ~closed() .
"""


@pytest.mark.parametrize("steps", [["permute:k:2,1"], ["project", "magic:goal()"]])
def test_nullary_outputs_and_negations_run_in_nemo(steps, caplog):
    original = parse(NULLARY)
    rewriting = rewrite(original, steps, ["goal"])
    assert "`goal()` is written `goal(yes)`" in caplog.text
    trace = nemo_engine(rewriting.files["program.rls"]).trace("goal(yes)")
    for rewritten in (None, rewriting.program):
        [root] = msoc.roots(msoc.explain(original, trace, rewritten=rewritten))
        assert [node.fact for node in (root, *root.children)] == ["goal()", "p(a, b)", "~closed()"]
    saved = msoc.read(msoc.show(msoc.read(trace), "nemo").encode())
    assert rules_used(msoc.run(tuple(rewriting.specs), saved).output) == {"k", "last"}


def test_a_proof_without_placeholders_is_not_rebuilt():
    proofs = msoc.read({"msoc": 1, "nodes": [{"fact": "open()"}], "roots": [0]})
    assert without_placeholders(proofs, parse(NULLARY)) is proofs


def test_only_the_placeholder_stands_for_no_argument():
    trace = nemo_engine("e(a, b) .  goal(?x) :- e(?x, ?y) .").trace("goal(a)")
    with pytest.raises(Rejected, match="`goal/1`, which the original lacks"):
        msoc.explain(parse(NULLARY), trace)


def test_each_negation_keeps_its_own_repeated_variable():
    original = parse("""
        f(1) .  f(2) .  e(1, 3, 4) .  g(2, 3, 3) .
        k: out(?u1) :- f(?u1), ~e(?u1, ?y, ?y), ~g(?u1, ?z, ?z) .
    """)
    facts, _ = round_trip(original, ["permute:k:1,3,2"], "out")
    assert facts == {parse_fact("out(1)")}


def test_imports_aggregates_and_exports_still_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("e.csv").write_text("1,2\n2,3\n7,8\n")
    Path("r.csv").write_text("0,1\n")
    original = parse("""
        @import e :- csv{resource = "e.csv"} .  @import r :- csv{resource = "r.csv"} .
        @import unused :- csv{resource = "missing.csv"} .
        base: r(?x, ?y) :- e(?x, ?y) .  step: r(?x, ?y) :- r(?x, ?z), e(?z, ?y) .
        count: size(#count(?x)) :- e(?x, ?y) .  other: s(?x) :- unused(?x) .
        last: out(?y) :- r(?x, ?y), ?x < 1 .
        @export r :- csv{} .
    """)
    rewriting = rewrite(original, ["filters", "project", "magic:out(3)"], ["out", "size"])
    assert "@export" not in rewriting.files["program.rls"]
    engine = nemo_engine(rewriting.files["program.rls"])
    assert (list(engine.result("out")), list(engine.result("size"))) == ([[3]], [[3]])
    proofs = explained(rewriting, original, nemo_proofs(engine, nemo_facts(engine, "out")))
    assert rules_used(proofs) == {"step", "last"}


def test_a_repeated_atom_keeps_both_its_proofs():
    original = parse("e(1) .  a: p(?x) :- e(?x) .  k: out(?x) :- p(?x), p(?x), ?x > 0 .")
    facts, proofs = round_trip(original, ["filters"], "out")
    assert (len(facts), rules_used(proofs)) == (1, {"a", "k"})


def test_a_projected_database_fact_comes_back_whole():
    original = parse("""
        r(a, b) .  e(b, c) .  step: r(?x, ?y) :- r(?x, ?z), e(?z, ?y) .  last: out(?y) :- r(?x, ?y) .
    """)
    _, proofs = round_trip(original, ["project"], "out")
    assert [root.children[0].fact for root in msoc.roots(proofs)] == ["r(a, b)", "r(a, c)"]


def test_a_rule_over_one_imported_atom_stays_in_the_trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("e.csv").write_text("1,2\n2,3\n")
    original = parse('@import e :- csv{resource = "e.csv"} .  k: out(?x) :- e(?x, ?y), ?y > 2 .')
    facts, proofs = round_trip(original, ["extract:k:1"], "out")
    assert (len(facts), rules_used(proofs)) == (1, {"k"})


def test_an_import_that_the_output_does_not_need(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("e.csv").write_text("1,2\n")
    original = parse("""
        @import e :- csv{resource = "e.csv"} .  @import f :- csv{resource = "e.csv"} .
        k: out(?x) :- e(?x, ?y), ?y > 1 .  other(?x) :- f(?x, ?y) .
    """)
    facts, _ = round_trip(original, ["permute:k:2,1"], "out")
    assert facts == {parse_fact("out(1)")}


@pytest.mark.parametrize(
    ("name", "steps", "output"),
    [
        ("ancestors", ["unfold:4:2", "magic:answer(?y)"], "answer"),
        ("levels", ["unfold:2:3", "unfold:3:1", "filters", "project"], "middle"),
    ],
)
def test_souffle_programs_give_souffles_answers(name, steps, output, monkeypatch):
    monkeypatch.chdir(DATA / "souffle")
    facts, _ = round_trip(load_program(f"{name}.dl"), steps, output)
    assert {node.fact for node in msoc.roots(f"{name}.plain.json")} <= set(map(show_literal, facts))


@pytest.fixture(scope="module")
def galen_sample(shared):
    """The facts that a dozen real proofs rest on."""
    proofs = msoc.read(shared / "data" / "galen" / "el_folded.trace.json.gz")
    roots = msoc.roots(proofs)[:12]
    pending, leaves = list(roots), set()
    while pending:
        node = pending.pop()
        pending += node.children
        if node.rule is None:
            leaves.add(parse_fact(node.fact))
    return sorted(leaves, key=repr)


@pytest.mark.parametrize(
    "steps",
    [
        ["extract:join:3,4", "extract:close:3,4,5"],
        ["unfold:self:1", "permute:split:2,1", "unfold:bottom:1", "fold:bottom_open,bottom_chain:link"],
        ["unfold:close:1", "unfold:result:1", "project", "filters"],
    ],
)
def test_owl_el_on_a_sample_of_galen(steps, galen_sample):
    path = DATA / "galen" / "el.rls"
    facts, proofs = round_trip(load_program(path), steps, "mainSubClassOf", galen_sample)
    assert facts == nemo_facts(nemo_engine(path.read_text(), galen_sample), "mainSubClassOf")
    assert {"self", "told", "split.1", "join", "close"} <= rules_used(proofs)


def test_magic_sets_for_one_class_of_galen(galen_sample):
    path = DATA / "galen" / "el.rls"
    everything = nemo_facts(nemo_engine(path.read_text(), galen_sample), "mainSubClassOf")
    [(chosen, _)] = Counter(fact.arguments[0] for fact in sorted(everything, key=repr)).most_common(1)
    steps = [f"magic:mainSubClassOf({chosen.text}, ?super)", "extract:join_bf:4,5"]
    facts, _ = round_trip(load_program(path), steps, "mainSubClassOf", galen_sample)
    assert facts == {fact for fact in everything if fact.arguments[0] == chosen}
