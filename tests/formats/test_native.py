import json

import pytest

import msoc
from msoc.datalog.load import load_program
from msoc.engines.repairs import validate
from msoc.errors import InputError, InvalidProof
from msoc.fitting.citations import cited_program
from tests.formats.support import BASE, SAMPLES, STEP, path_trace, read, refusal, trees, written

A, B, C = "<http://example.org/a>", '"b; (c)"', '"Köln"@de'
FIRST_HOP = (f"r({A}, {B}, 1)", f"e({A}, {B})", f"~closed({B})")


def file(nodes, roots=(0,), **more):
    return {"msoc": 1, "nodes": nodes, "roots": roots} | more


def test_version_1_keeps_its_meaning():
    second_hop = (f"r({A}, {C}, 2)", FIRST_HOP, "1 < 5", f"e({B}, {C})", "2 = 1 + 1")
    proofs = read(SAMPLES / "routes.v1.json")
    assert trees(proofs) == [(f"sink({C})", second_hop), FIRST_HOP]
    assert [citation.name for citation in proofs.citations] == ["base", "step", "both.1", "both.2", "spare"]
    assert trees(validate(proofs, load_program(SAMPLES / "routes.rls"))) == trees(proofs)


@pytest.mark.parametrize("name", ["routes.v1.json", "dialect.v1.json"])
def test_nothing_is_lost(name):
    proofs = read(SAMPLES / name)
    assert written(proofs, "msoc") == (SAMPLES / name).read_bytes()
    again = read(written(validate(proofs, cited_program(proofs)), "msoc"))
    assert (trees(again), again.citations, again.dialect) == (trees(proofs), proofs.citations, proofs.dialect)


def test_rules_and_builtin_leaves_are_optional():
    proofs = read(SAMPLES / "bare.v1.json")
    assert trees(read(written(proofs, "msoc"))) == [("r(a, b, 1)", "e(a, b)")]
    bound = validate(proofs, load_program(SAMPLES / "routes.rls"))
    assert trees(read(written(bound, "msoc"))) == [("r(a, b, 1)", "e(a, b)", "~closed(b)")]


@pytest.mark.parametrize("format", ["nemo", "souffle", "tree", "graph", "ograph"])
def test_a_format_that_needs_the_rules_asks_for_them(format):
    with pytest.raises(InputError, match="--program"):
        written(read(SAMPLES / "bare.v1.json"), format)


def test_rules_without_names_get_them():
    assert json.loads(written(read(path_trace()), "msoc"))["rules"] == {"1": BASE, "2": STEP}


def test_a_step_need_not_name_its_rule():
    nodes = [{"fact": "e(a, b)", "rule": None}, {"fact": "r(a, b)", "children": [0]}]
    inferences = json.loads(written(read(file(nodes, [1], rules={"base": BASE})), "nemo"))["inferences"]
    assert inferences[0]["ruleName"] == "base"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"msoc": 4, "nodes": "in a new layout"}, "version 4 of the msoc format"),
        ({"msoc": "1"}, ":1:10: `msoc` must be a whole number"),
        (file([{"fact": "p(a)"}], []), "no conclusion"),
        (file([{"fact": "p(a)"}], [1]), "the index 1, but there are only 1 nodes"),
        (file([{"fact": "p(a)"}], [-1]), "`roots` must be a list of whole numbers"),
        (file([{"fact": "p(a)"}, {"rule": "a"}]), "node 1 (counting from 0) has no `fact`"),
        (file([{"fact": ["p(a)"]}]), "`fact` must be a string"),
        (file(["p(a)"]), "`nodes` must be a list of objects"),
        (
            file([{"fact": "p(a)", "children": [1]}, {"fact": "q(a)"}]),
            "children must come before their parents",
        ),
        (file([{"fact": "p(a)"}], rules=[{}]), "`rules` must be an object"),
        (file([{"fact": "p(a)"}], rules={"a": None}), "must be a string"),
        (file([{"fact": "p(a)"}], rules={"a": "p(?x) :-- q"}), "cannot read the rule `p(?x) :-- q`"),
        (file([{"fact": "p(a)"}], dialect="prolog"), "`dialect` must be"),
        ('{"msoc": 1, "nodes": [{"fact": "p(a)", "fact": "p(b)"}], "roots": [0]}', "has `fact` twice"),
        (
            '{"msoc": 1, "nodes": [{"fact": "p(a)"}], "roots": [0], "rules": {"a": "p(a).", "a": "p(b)."}}',
            "two rules",
        ),
    ],
)
def test_malformed_files(content, message):
    assert message in refusal(InputError, content)


def test_cycles_and_missing_children_make_a_proof_invalid():
    assert "cycle: `p(a)` needs `p(a)`" in refusal(InvalidProof, file([{"fact": "p(a)", "children": [0]}]))
    assert "needs node 7" in refusal(InvalidProof, file([{"fact": "p(a)", "children": [7]}]))


def test_what_another_format_knows_of_its_rules_is_kept():
    step = {"premises": "p(1)", "rule-number": "(R2)", "children": [{"axiom": "e(1)"}]}
    answer = {"proof": step, "rules": [{"rule-number": "(R1)", "rule": "p(x) :- f(x)."}]}
    ours = json.loads(written(read(answer), "msoc"))
    assert (ours["rules"], ours["nodes"][1]["rule"]) == ({"p.1": "p(?x) :- f(?x) ."}, "p.2")


@pytest.mark.parametrize(
    ("rule", "fact", "version"),
    [
        ("p(?x) :- e(?x) .", "p(1)", 1),
        ("p(#count(?x)) :- e(?x) .", "p(1)", 2),
        ("p(!y) :- e(?x) .", "p(_:1)", 2),
    ],
)
def test_only_a_proof_that_needs_version_2_gets_it(rule, fact, version):
    program = msoc.Source("p.rls", f"used: {rule} unused: q(#sum(?x)) :- e(?x) .")
    nodes = [{"fact": "e(1)"}, {"fact": fact, "rule": "used", "children": [0]}]
    written = msoc.show(msoc.validate(program, {"msoc": 1, "nodes": nodes, "roots": [1]}), "msoc")
    assert json.loads(written)["msoc"] == version
    assert ("unused" in json.loads(written)["rules"]) == (version == 2)
    assert msoc.show(msoc.validate(None, written.encode()), "msoc") == written
