"""The commands on what engines really wrote, and on faulty specs and files."""

import json
from pathlib import Path

import pytest

import msoc
from tests import paths
from tests.real_data import DATA


def test_the_galen_proofs_become_valid_under_the_original_rules(cli, shared):
    galen = shared / "data/galen"
    trace = galen / "el_folded.trace.json.gz"
    assert cli("run", galen / "el_folded.mso", trace, "-o", "out.json").code == 0
    assert cli("validate", galen / "el.rls", "out.json").out.startswith("valid: 300 proofs")
    assert json.loads(Path("out.json").read_text())["finalConclusion"] == [
        root.fact for root in msoc.roots(trace)
    ]


@pytest.mark.parametrize(
    ("name", "verdict"), [("one_fact", "valid: 1 proof, 2,000 nodes"), ("all_facts", "valid: 5,050 proofs")]
)
def test_bushy_closure_proofs_become_linear(cli, shared, name, verdict):
    closure = shared / "data/closure"
    assert cli("run", closure / "to_linear.mso", closure / f"{name}.nemo.json", "-o", "out.json").code == 0
    assert cli("validate", closure / "linear.rls", "out.json").out.startswith(verdict)


def test_souffles_magic_steps_become_the_authors(cli):
    souffle = DATA / "souffle"
    assert (
        cli("explain", souffle / "points_to.dl", souffle / "points_to.magic.json", "-o", "out.json").code == 0
    )
    assert (
        Path("out.json").read_text().count('"premises"') + Path("out.json").read_text().count('"axiom"') == 23
    )
    assert cli("validate", souffle / "points_to.dl", "out.json").code == 0


@pytest.mark.parametrize(
    ("name", "spec", "code", "cause"),
    [
        ("broken_join", "bushy_to_linear", 1, "r(d, c)"),
        ("cyclic", "bushy_to_linear", 1, "cycl"),
        ("missing_premise", "bushy_to_linear", 1, "r(b, c)"),
        ("false_filter", "filter", 1, "b = a"),
        ("no_conclusion", "bushy_to_linear", 2, "conclusion"),
        ("huge_unfolding", "bushy_to_linear", 2, "msoc explain"),
    ],
)
def test_a_bad_file_is_refused(cli, name, spec, code, cause):
    outcome = cli("run", paths.SPECS / f"{spec}.mso", DATA / f"bad/{name}.json", "-o", "out.json")
    assert outcome.code == code
    assert cause in outcome.err
    assert f"{name}.json" in outcome.err
    assert not Path("out.json").exists()


def filtered_path():
    document = paths.Document({})
    node = document.edge("a", "b")
    for start, end in ("bc", "cd"):
        node = document.add(f"r(a, {end})", "step", node, document.add(f"e({start}, {end})"))
    return document.of(document.add("out(d)", "last", node))


def way_back():
    document = paths.Document({})
    link = document.add("link(a, b)", "road", document.add("street(a, b)"))
    return document.of(document.add("reach(a)", "back", link, document.add("home(b)")))


@pytest.mark.parametrize("engine", ["automata", "reference"])
@pytest.mark.parametrize(
    ("name", "proof", "causes"),
    [
        ("ambiguous_child", filtered_path(), ["child 1 is ambiguous", "r(a, d)"]),
        ("missing_child", way_back(), ["child 1 of rule `back` is missing", "reach(a)"]),
        ("wrong_argument", paths.bushy("abc"), ["not an instance of rule `step`", "r(b, c)"]),
    ],
)
def test_a_faulty_spec_is_refused(cli, name, proof, causes, engine):
    paths.save(proof, Path("in.json"))
    code, _, err = cli(
        "run", paths.SPECS / f"faulty/{name}.mso", "in.json", "-o", "out.json", "--engine", engine
    )
    assert code == 1
    assert [cause for cause in [f"{name}.mso:", *causes] if cause not in err] == []
    assert not Path("out.json").exists()
