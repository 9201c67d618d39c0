import io
import json
import runpy
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import msoc
from msoc.cli import help
from msoc.cli.commands import NAMES
from tests import paths
from tests.paths import TO_LINEAR
from tests.text_trees import tree, without_places

LINEAR_TEXT = """\
r(a, d)  [step]
├─ r(a, c)  [step]
│  ├─ r(a, b)  [base]
│  │  └─ e(a, b)
│  └─ e(b, c)
└─ e(c, d)
"""


@pytest.mark.parametrize("command", NAMES)
def test_help_has_an_example_and_is_ascii(cli, command):
    code, out, _ = cli(command, "--help")
    assert code == 0
    assert f"\n  msoc {command} " in out
    assert out.isascii()


def test_version(cli):
    assert cli("--version").out == f"msoc {msoc.__version__}\n"


def test_every_limit_is_explained_and_documented():
    manual = (paths.SPECS.parent / "docs" / "commands.md").read_text(encoding="utf-8")
    for limit in fields(msoc.Limits):
        assert limit.name in help.LIMITS
        assert f"| `--{limit.name.replace('_', '-')}` | {limit.default:,} |" in manual


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "transform proofs by a spec"),
        (["run", TO_LINEAR], "PROOF"),
        (["run", TO_LINEAR, "proof.json", "--to", "pdf"], "invalid choice"),
        (["run", TO_LINEAR, "proof.json", "--jobs", "0"], "whole number"),
        (["run", TO_LINEAR, "proof.json", "--max-nodes", "nan"], "whole number"),
        (["run", TO_LINEAR, "absent.json"], "cannot read absent.json"),
        (["run", "absent.mso", "proof.json"], "cannot read absent.mso"),
        (["run", TO_LINEAR, "-", "-"], "only once"),
        (["run", TO_LINEAR, "proof.json", "--max-bytes", "10"], "--max-bytes"),
        (["show", "proof.json", "--to", "tree", "--max-nodes", "3"], "--max-nodes"),
        (["run", "proof.json", TO_LINEAR], "holds JSON, but a spec was expected"),
        (["explain", "proof.json", "linear.rls"], "holds JSON, but a program was expected"),
        (["run", "linear.rls", "proof.json"], "`msoc explain ORIGINAL PROOF` takes a program"),
        (["validate", TO_LINEAR, "proof.json"], "is a spec, but a program"),
        (["show", "proof.json", "-o", "proof.svg"], "--to dot | dot -Tsvg > proof.svg"),
        (["derive", "bushy.rls", "linear.rls", "-o", "./linear.rls"], "would overwrite it"),
        (["show", "proof.json", "--program", "bushy.rls", "-o", "bushy.rls"], "would overwrite it"),
        (["check", TO_LINEAR, "-", "-"], "only once"),
        (["query", TO_LINEAR, "proof.json", "rule[bsae](x)"], "did you mean `base`"),
    ],
)
def test_a_wrong_call_exits_with_2(cli, words, message):
    code, out, err = cli(*words)
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("flags", [[], ["--engine", "reference"], ["--no-check"], ["--jobs", "3"]])
def test_run(cli, flags):
    code, out, err = cli("run", TO_LINEAR, *flags, "proof.json", "--to", "text", "-q")
    assert (code, without_places(out), err) == (0, LINEAR_TEXT, "")


def test_run_reads_standard_input(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("proof.json").read_bytes())))
    assert paths.root_facts(cli("run", TO_LINEAR, "-").out) == ["r(a, d)"]


@pytest.mark.parametrize("engine", ["automata", "reference"])
def test_run_points_to_explain_when_the_unfolding_is_too_large(cli, engine):
    code, _, err = cli("run", TO_LINEAR, "proof.json", "--max-nodes", "5", "--engine", engine)
    assert code == 2
    assert "--max-nodes" in err
    assert err.count("msoc explain") == 1


def test_compile_reports_each_clause_and_writes_a_module(cli):
    code, out, _ = cli("compile", TO_LINEAR, "-o", "evaluator.py")
    assert code == 0
    assert sum("child" in line and "states" in line for line in out.splitlines()) == 2
    assert tree(runpy.run_path("evaluator.py")["run"]("proof.json")) == LINEAR_TEXT


def test_check(cli):
    paths.save(paths.linear("abcd"), Path("right.json"))
    paths.save(paths.linear("abd"), Path("wrong.json"))
    assert cli("check", TO_LINEAR, "proof.json", "right.json")[:2] == (
        0,
        "valid, and what the reference evaluator gives\n",
    )
    code, _, err = cli("check", TO_LINEAR, "proof.json", "wrong.json")
    assert code == 1
    assert "e(b, d)" in err


def test_check_says_when_the_input_is_too_large_to_compare(cli):
    paths.save(paths.doubling(70), Path("huge.json"))
    paths.save(paths.linear("aa"), Path("small.json"))
    code, out, _ = cli("check", TO_LINEAR, "huge.json", "small.json")
    assert code == 0
    assert "too large" in out


def test_validate(cli):
    assert cli("validate", "bushy.rls", "proof.json")[:2] == (0, "valid: 1 proof, 8 nodes\n")
    assert cli("validate", "linear.rls", "proof.json")[:2] == (1, "")


def test_validate_takes_the_files_own_rules_by_default(cli):
    assert cli("validate", "proof.json")[:2] == (0, "valid: 1 proof, 8 nodes\n")
    assert cli("validate", paths.save(paths.broken(), Path("broken.json")))[:2] == (1, "")


def test_every_command_counts_proofs_from_0(cli):
    document = paths.Document(paths.BUSHY)
    fact, step = document.add("e(x, y)"), document.halved("abc")
    paths.save(document.of(fact, step), Path("two.json"))
    Path("empty.mso").write_text('source "bushy.rls"; target "linear.rls";')
    assert cli("query", TO_LINEAR, "two.json", "rule[step](x)").out == "proof 1: x = /\n"
    assert "% proof 1\nr(a, c)" in cli("show", "two.json", "--to", "text").out
    assert "proof 1, for r(a, c)" in cli("validate", "linear.rls", "two.json").err
    assert "on proof 1 of two.json" in cli("run", "empty.mso", "two.json").err


def test_a_spec_that_gives_no_rule_is_told_so(cli):
    Path("star.mso").write_text(
        'source "bushy.rls"; target { r(?x, ?y) :- e(?x, ?y) . } component m(x) { rule *; }'
    )
    assert "only the names that both programs have" in cli("run", "star.mso", "proof.json").err


@pytest.mark.parametrize("engine", ["automata", "reference"])
def test_query(cli, engine):
    ask = ["query", TO_LINEAR, "proof.json", "--engine", engine]
    assert cli(*ask, "First(x) and arg[2](x, d)").out == "proof 0: x = /1/1, d = b\n"
    assert json.loads(cli(*ask, "root(x)", "--json").out) == {"proof": 0, "answer": {"x": "/"}}
    assert cli(*ask, "exists x. leaf(x)").out == "proof 0: true\n"
    assert cli(*ask, "root(x) and leaf(x)")[:2] == (0, "")


def test_explain_says_which_method_it_used(cli):
    code, out, err = cli("explain", "linear.rls", "proof.json", "--to", "text")
    assert (code, without_places(out)) == (0, LINEAR_TEXT)
    assert "by a homomorphism" in err
    Path("three.rls").write_text("r(?x, ?y) :- e(?x, ?u), e(?u, ?v), e(?v, ?y) .")
    assert "re-derivation" in cli("explain", "three.rls", "proof.json").err
    assert cli("explain", "three.rls", "proof.json", "--method", "homomorphism").code == 1
    paths.save(paths.linear("abcd"), Path("linear.json"))
    assert "by a homomorphism" in cli("explain", "bushy.rls", "linear.json", "--rewritten", "linear.rls").err


def test_a_derived_spec_runs_and_is_proved(cli):
    paths.save(paths.linear("abcd"), Path("linear.json"))
    assert cli("derive", "bushy.rls", "linear.rls", "-o", "undo.mso").code == 0
    assert cli("run", "undo.mso", "linear.json", "-o", "out.json").code == 0
    assert cli("validate", "bushy.rls", "out.json").code == 0
    assert cli("verify", "undo.mso").code == 0


def test_derive_names_the_rule_without_a_template(cli):
    Path("edges.rls").write_text("r(?x, ?y) :- e(?x, ?y) .")
    code, _, err = cli("derive", "edges.rls", "bushy.rls", "-o", "undo.mso")
    assert code == 1
    assert "step" in err
    assert not Path("undo.mso").exists()


def test_run_applies_the_specs_of_a_rewrite_folder_in_turn(cli):
    Path("three.rls").write_text("p: p(?x) :- a(?x), b(?x), c(?x) .")
    assert (
        cli("rewrite", "three.rls", "permute:p:2,1,3", "permute:p:1,3,2", "--output", "p", "-o", "out").code
        == 0
    )
    document = paths.Document({"p": "p(?x) :- b(?x), c(?x), a(?x) ."})
    proof = document.of(document.add("p(1)", "p", *(document.add(f"{name}(1)") for name in "bca")))
    paths.save(proof, Path("p.json"))
    assert (
        without_places(cli("run", "out", "p.json", "--to", "text").out)
        == "p(1)  [p]\n├─ a(1)\n├─ b(1)\n└─ c(1)\n"
    )

    result = msoc.run("out", proof, origins=True)
    assert len(result.origins) == 4
    assert all(result.output.fact(node) == result.input.fact(origin) for node, origin in result.origins)


def test_verify_saves_a_counterexample_that_run_fails_on(cli):
    Path("faulty.mso").write_text(TO_LINEAR.read_text().replace(" or Next(c, x)", ""))
    verdict = cli("verify", "faulty.mso", "--counterexample", "failing.json")
    code, _, err = cli("run", "faulty.mso", "failing.json")
    assert verdict.code == code == 1
    assert "several roots" in verdict.out
    assert "several roots" in err


def test_show_takes_rules_from_a_program(cli):
    document = paths.linear("abcd")
    del document["rules"]
    paths.save(document, Path("bare.json"))
    assert without_places(cli("show", "bare.json", "--to", "text").out) == LINEAR_TEXT
    trace = json.loads(cli("show", "bare.json", "--program", "linear.rls", "--to", "nemo").out)
    assert paths.BASE in {inference["rule"] for inference in trace["inferences"]}
    assert cli("show", "bare.json", "--program", "bushy.rls").code == 1
