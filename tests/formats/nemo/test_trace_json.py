import gzip
import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from msoc.datalog.load import load_program
from msoc.engines.repairs import validate
from msoc.errors import InputError, InvalidProof
from msoc.proofs.build import ProofBuilder
from msoc.proofs.sizes import unfolded_sizes
from tests.formats.support import (
    BASE,
    SAMPLES,
    STEP,
    contents,
    inference,
    path_trace,
    program,
    read,
    refusal,
    trace,
    trees,
    written,
)
from tests.real_data import DATA, real_file

PATH = [("r(a, c)", ("r(a, b)", "e(a, b)"), ("r(b, c)", "e(b, c)"))]


def test_both_layouts_are_read():
    old = json.dumps(path_trace()).replace('"rule"', '"ruleName"')
    assert trees(read(old)) == PATH
    assert contents(read(old)) == contents(read(path_trace()))


def test_repeats_order_and_spacing_make_no_difference():
    untidy = path_trace()
    untidy["inferences"] += [
        inference("r( a,b )", "r(?x,?y):-e(?x,?y).", "e(<a>, b)"),
        *path_trace()["inferences"],
        inference("e(x, y)"),
    ]
    for seed in range(10):
        random.Random(seed).shuffle(untidy["inferences"])
        assert contents(read(untidy)) == contents(read(path_trace()))


@given(
    st.lists(st.tuples(st.integers(0, 5), st.lists(st.integers(0, 5), max_size=2)), min_size=1), st.randoms()
)
def test_a_lowest_derivation_is_chosen_whatever_the_order(derivations, chance):
    inferences = [inference(f"p({n})", "p(?x) :- p(?y) .", *(f"p({m})" for m in ms)) for n, ms in derivations]
    goal, height = derivations[0][0], {}
    for level in range(6):
        height |= {n: level for n, ms in derivations if n not in height and all(m in height for m in ms)}
    shuffled = trace([f"p({goal})"], *chance.sample(inferences, len(inferences)))
    if goal not in height:
        assert refusal(InvalidProof, shuffled) == refusal(InvalidProof, trace([f"p({goal})"], *inferences))
        return

    def depth(tree):
        return max((depth(child) + 1 for child in tree[1:]), default=0)

    assert depth(trees(read(shuffled))[0]) == height[goal]
    assert contents(read(shuffled)) == contents(read(trace([f"p({goal})"], *inferences)))


def test_the_user_is_told_of_a_choice(caplog):
    contested = path_trace()
    contested["inferences"].insert(0, inference("r(a, b)", STEP, "r(a, b)", "r(a, b)"))
    assert trees(read(contested)) == PATH
    assert "several inferences of `r(a, b)`" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (trace(["p(a)"]), "the final conclusion `p(a)` has no inference"),
        (trace(["r(a, b)"], inference("r(a, b)", BASE, "e(a, b)")), "`r(a, b)` needs `e(a, b)`"),
        (trace(["p(a)"], inference("p(a)", "Asserted", "p(a)")), "is asserted, but has premises"),
    ],
)
def test_broken_traces(content, message):
    assert message in refusal(InvalidProof, content)


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [
        ("cyclic", InvalidProof, "cycle: `r(a, a)` needs `r(a, b)` needs `r(a, a)`"),
        ("missing_premise", InvalidProof, "`r(b, c)` needs `e(b, c)`"),
        ("no_conclusion", InputError, "no conclusion"),
    ],
)
def test_shared_bad_files(name, kind, message):
    assert message in refusal(kind, DATA / "bad" / f"{name}.json")


@pytest.mark.parametrize(
    ("path", "proofs", "nodes", "unfolded"),
    [
        ("closure/one_fact.nemo.json", 1, 2_999, 2_999),
        ("closure/all_facts.nemo.json", 5_050, 5_150, 510_050),
        ("closure/exponential.nemo.json", 1, 78, 3_145_724),
    ],
)
def test_real_traces(path, proofs, nodes, unfolded):
    found = read(real_file(path))
    assert (len(found), found.node_count, unfolded_sizes(found)[found.roots].sum()) == (
        proofs,
        nodes,
        unfolded,
    )
    assert contents(read(written(found, "nemo"))) == contents(found)


def test_an_ontologys_trace_is_read_whole():
    path = real_file("galen/el_folded.trace.json.gz")
    found, listed = read(path), json.loads(gzip.decompress(path.read_bytes()))
    assert (len(found), found.node_count) == (300, len(listed["inferences"]))
    assert contents(read(written(found, "nemo"))) == contents(found)


@pytest.mark.parametrize("name", ["one_fact", "all_facts", "exponential"])
def test_the_writer_gives_back_nemos_own_bytes(shared, name):
    data = (shared / "data" / "closure" / f"{name}.nemo.json").read_bytes()
    assert written(read(data), "nemo").strip() == data.replace(b'"ruleName"', b'"rule"').strip()


def test_a_validated_proof_is_written_as_nemo_would():
    folder = DATA / "nemo"
    proofs = validate(read(folder / "features.json"), load_program(folder / "features.rls"))
    ours, nemos = json.loads(written(proofs, "nemo")), json.loads((folder / "features.json").read_bytes())
    assert ours["finalConclusion"] == nemos["finalConclusion"]
    assert sorted(ours["inferences"], key=lambda own: own["conclusion"]) == sorted(
        nemos["inferences"], key=lambda own: own["conclusion"]
    )


def test_builtin_leaves_are_left_out_and_heads_stay_together():
    proofs = validate(read(SAMPLES / "routes.v1.json"), load_program(SAMPLES / "routes.rls"))
    top, hop, *_ = json.loads(written(proofs, "nemo"))["inferences"]
    assert (top["rule"], top["ruleName"]) == ("source(?x), sink(?y) :- r(?x, ?y, 2) .", "both")
    assert [premise[0] for premise in hop["premises"]] == ["r", "e"]


def test_the_first_derivation_of_a_fact_is_kept():
    rules = program(
        "base: p(?x) :- e(?x) . there: q(?x) :- p(?x) . back: p(?x) :- q(?x) . e(a) . p(a) . q(a) ."
    )
    e, p, q = rules.facts
    builder = ProofBuilder()
    top = builder.step(p, "back", [builder.step(q, "there", [builder.step(p, "base", [builder.leaf(e)])])])
    collapsed = written(validate(builder.build([top]), rules), "nemo")
    assert trees(read(collapsed)) == [("p(a)", "e(a)")]
    assert len(json.loads(collapsed)["inferences"]) == 2
