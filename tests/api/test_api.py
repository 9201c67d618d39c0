import io
import json
import re
import subprocess
import sys
from collections import Counter

import pytest

import msoc
from msoc.formats.names import JSON_FORMATS
from tests import paths
from tests.paths import TO_LINEAR
from tests.text_trees import tree

MANUAL = (paths.SPECS.parent / "docs" / "api.md").read_text(encoding="utf-8")


def test_importing_loads_nothing_heavy():
    code = "import sys, msoc; print(sorted({'numba', 'numpy', 'lark', 'msoc.api'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.parametrize("name", msoc.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(msoc, name).__name__ == name
    assert re.search(rf"`{name}\b", MANUAL)


def test_the_manuals_first_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "specs").symlink_to(paths.SPECS)
    (tmp_path / "examples").symlink_to(paths.SPECS.with_name("examples"))
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], {})
    printed = capsys.readouterr().out
    assert "flaw(unzip, 9)" in printed
    assert "r(a, d) step ['r(a, c)', 'e(c, d)']" in printed
    assert (tmp_path / "why.html").exists()


def test_every_kind_of_input_gives_the_same_result(tmp_path):
    document = paths.bushy("abcd")
    path = paths.save(document, tmp_path / "proof.json")
    specs = [str(TO_LINEAR), msoc.Source("a.mso", TO_LINEAR.read_text()), msoc.compile(TO_LINEAR)]
    proofs = [document, json.dumps(document).encode(), path, str(path), msoc.read(path)]
    results = {tree(msoc.run(spec, proof)) for spec in specs for proof in proofs}
    assert results == {tree(paths.linear("abcd"))}


def test_a_result_is_an_input_again():
    linear = msoc.run(TO_LINEAR, paths.bushy("abc", "xy"))
    assert (len(linear.output), linear.output.node_count, linear.method) == (2, 6, "spec")
    assert msoc.check(TO_LINEAR, linear.input, linear).compared
    bushy = msoc.explain(msoc.Source("bushy.rls", paths.program_text(paths.BUSHY)), linear)
    assert bushy.method == "homomorphism"
    assert tree(bushy) == tree(linear.input)


def test_a_trace_straight_from_nemo():
    nemo = pytest.importorskip("nmo_python")
    engine = nemo.NemoEngine(
        nemo.load_string("e(a, b) . e(b, c) . e(c, d) ." + paths.program_text(paths.BUSHY))
    )
    engine.reason()
    result = msoc.run(TO_LINEAR, engine.trace("r(a, d)"))
    assert tree(result) == tree(paths.linear("abcd"))


def test_nodes_of_a_shared_subproof_are_equal():
    [root] = msoc.roots(paths.doubling(1))
    left, right = root.children
    [leaf] = left.children
    assert (root.rule, left.rule, leaf.rule, leaf.fact) == ("step", "base", None, "e(a, a)")
    assert left == right != root


def test_errors_say_whose_fault_it_is():
    with pytest.raises(msoc.InvalidProof):
        msoc.run(TO_LINEAR, paths.broken())
    with pytest.raises(msoc.InvalidProof):
        msoc.write(paths.broken(), io.BytesIO(), "nemo")
    with pytest.raises(msoc.LimitError):
        msoc.run(TO_LINEAR, paths.bushy("abc"), limits=msoc.Limits(max_nodes=2))
    with pytest.raises(msoc.InputError, match="did you mean `reference`"):
        msoc.run(TO_LINEAR, paths.bushy("abc"), engine="referee")
    with pytest.raises(msoc.InputError, match="did you mean `html`"):
        msoc.show(paths.bushy("abc"), "htm")


@pytest.mark.parametrize("spec", sorted(paths.SPECS.glob("*.mso")), ids=lambda path: path.stem)
def test_both_engines_record_the_same_origins(spec):
    def origins(engine):
        result = msoc.run(spec, spec.with_suffix(".json"), engine=engine, origins=True)
        return Counter((result.output.fact(node), origin) for node, origin in result.origins.tolist())

    assert origins("reference") == origins("automata") != Counter()


def test_a_text_may_keep_its_byte_order_mark_and_line_ends():
    def saved(text):
        return "\ufeff" + text.replace("\n", "\r\n")

    linear = msoc.run(msoc.Source("a.mso", saved(TO_LINEAR.read_text())), paths.bushy("abc"))
    assert len(msoc.validate(msoc.Source("a.rls", saved(paths.program_text(paths.LINEAR))), linear)) == 1


@pytest.mark.parametrize(
    ("spec", "proof", "message"),
    [
        (TO_LINEAR.read_text(), paths.bushy("ab"), "a `str` is a path"),
        (TO_LINEAR, json.dumps(paths.bushy("ab")), "a `str` is a path"),
        (TO_LINEAR, io.BytesIO(b"{}"), "this BytesIO is no proof"),
    ],
    ids=["spec as text", "proof as text", "stream"],
)
def test_content_in_the_place_of_a_path_is_explained(spec, proof, message):
    with pytest.raises(msoc.InputError, match=message):
        msoc.run(spec, proof)


def test_a_limit_is_any_number_from_1_up():
    huge = msoc.Limits(max_states=10**30, max_nodes=float("inf"), max_tuples=1e3)
    assert repr(huge.max_tuples) == "1000"
    assert len(msoc.query(TO_LINEAR, paths.bushy("abc"), "left(x, y) and leaf(x)", limits=huge)) == 2
    with pytest.raises(msoc.InputError, match="max_nodes must be"):
        msoc.Limits(max_nodes=0)


@pytest.mark.parametrize("format", JSON_FORMATS)
@pytest.mark.parametrize(
    ("rules", "premise"),
    [
        ("p(?x) :- e(?x) . p(?y) :- e(?y) .", {"fact": "e(3)"}),
        ("e(?x) :- ?x = 1 + 2 . p(?x) :- e(?x) .", {"fact": "e(3)", "rule": "1"}),
        ("start: e(3) . p(?x) :- e(?x) .", {"fact": "e(3)", "rule": "start"}),
    ],
    ids=["twin rules", "a step of built-ins alone", "a named fact"],
)
def test_check_accepts_what_run_writes(format, rules, premise):
    same = "component m(x) { rule * if rule[*](x); child * = m(c) if child[*](c, x); }"
    spec = msoc.Source("same.mso", f"source {{ {rules} }} target {{ {rules} }} {same}")
    proof = {"msoc": 1, "nodes": [premise, {"fact": "p(3)", "rule": "2", "children": [0]}], "roots": [1]}
    written = msoc.show(msoc.run(spec, proof), format).encode()
    assert msoc.check(spec, proof, written).compared
    [root] = msoc.roots(msoc.validate(msoc.Source("p.rls", rules), msoc.read(written)))
    assert root.children[0].rule == premise.get("rule")
