"""`compile --emit`, and how `query` prints."""

import json
import re
import shutil
import subprocess
from itertools import chain, islice

import pytest

import msoc
from benchmarks import workloads
from msoc.api.query import stream_answers
from msoc.cli.main import main
from msoc.datalog.options import NO_OPTIONS
from msoc.mso.encoding import unfolding
from msoc.mso.runtime import listing
from tests import paths
from tests.mso.compiler.test_on_demand import FAR_FERRY, LEVELS, irregular, journeys

ODD_NAME = 'say "hi" \\ <b>&lt; there'
ODD_RULE = f'#[name("""{ODD_NAME}""")] p(?x) :- q(?x) .'


def emitted(capfd, tmp_path, text, stage):
    (tmp_path / "s.mso").write_text(text)
    assert main(["compile", str(tmp_path / "s.mso"), "--emit", stage]) == 0
    return capfd.readouterr().out


def test_formulas_have_their_domains_and_their_quantifiers_pushed_in(capfd, tmp_path):
    rules = paths.program_text(paths.BUSHY)
    text = f"""source {{ {rules} }} target {{ {rules} }}
    component main(x) if rule(x) {{
      child 1 = main(c) if exists y. child[1](c, x) and y < c;
      arg 1 = d if exists y. child[2](y, x) and arg[2](y, d);
    }}"""
    assert emitted(capfd, tmp_path, text, "formulas").splitlines()[1:] == [
        "def Domain_main(x) := rule[base, step](x);",
        "main(x): child 1 = main(c) if child[1](c, x) and (exists y. y < c) and "
        "Domain_main(x) and Domain_main(c);",
        "main(x): arg 1 = argument 2 of d' if (exists y. child[2](y, x) and y = d') and Domain_main(x);",
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ((paths.SPECS / "filter.mso").read_text(), "node: rule base, x is here"),
        ((paths.SPECS / "projection.mso").read_text(), "constant: it is slot 1, d is here"),
        (LEVELS.text, "(on demand)"),
        (
            f"source {{ {ODD_RULE} }} target {{ {ODD_RULE} }} component main(x) {{ rule * if rule[*](x); }}",
            f"rule {ODD_NAME}, x is here",
        ),
    ],
    ids=["rules", "arguments", "on demand", "odd names"],
)
@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_draws_the_automata(capfd, tmp_path, text, expected):
    graph = emitted(capfd, tmp_path, text, "automata")
    drawn = subprocess.run(["dot", "-Tjson"], input=graph, capture_output=True, text=True, check=True).stdout
    assert any(expected in json.loads(it) for it in re.findall(r'"text": (".*")', drawn))


def streamed(spec, proof, formula, limits, engine="automata"):
    return chain.from_iterable(stream_answers(spec, proof, formula, engine, NO_OPTIONS, limits))


@pytest.mark.parametrize("engine", ["automata", "reference"])
def test_a_slow_formula_is_answered_on_the_first_proof_first(engine):
    limits = msoc.Limits(max_states=2_000, max_nodes=2_000)
    answers = streamed(LEVELS, journeys("f" + "r" * 24, irregular(3_000)), FAR_FERRY, limits, engine)
    assert next(answers).values == {"x": "/"}
    with pytest.raises(msoc.LimitError):
        next(answers)


@pytest.mark.parametrize(
    "formula", ["x < y", "arg(x, d) and leaf(y)", "d != e and arg(x, e)", "false", "true"]
)
def test_slices_keep_the_order(monkeypatch, formula):
    monkeypatch.setattr(listing, "_LEAST_SLICE", 7)
    arguments = LEVELS, journeys("rf" * 6, "r"), formula
    assert msoc.query(*arguments) == msoc.query(*arguments, engine="reference")


def test_no_answers_are_no_error(capfd):
    proof = paths.SPECS / "bushy_to_linear.json"
    assert main(["query", str(paths.TO_LINEAR), str(proof), "root(x) and leaf(x)"]) == 0
    assert capfd.readouterr() == ("", "note: no answers\n")


def test_the_first_answers_come_before_later_proofs_are_looked_at(monkeypatch):
    monkeypatch.setattr(unfolding, "PART_SIZE", 10)
    limits = msoc.Limits(max_tuples=10)
    answers = streamed(LEVELS, journeys("rfrr", "r" * 50), "rule(x)", limits)
    assert [answer.proof for answer in islice(answers, 5)] == [0] * 5
    with pytest.raises(msoc.LimitError, match="on proof 1"):
        next(answers)


def test_a_deep_proofs_paths_are_spelt_only_when_asked_for():
    proof = workloads.paths(20_000, "left-deep")  # All its paths together take over a gigabyte.
    answers = streamed(paths.TO_LINEAR, proof, "x = x", msoc.Limits())
    assert [answer.values["x"] for answer in islice(answers, 3)] == ["/", "/1", "/1/1"]


def test_answers_sort_as_text_with_ten_children():
    rule = f"wide: p() :- {', '.join(f'e{number}()' for number in range(11))} ."
    spec = msoc.Source("w.mso", f"source {{ {rule} }} target {{ }}")
    nodes = [{"fact": f"e{number}()"} for number in range(11)]
    root = {"fact": "p()", "rule": "wide", "children": list(range(11))}
    found = msoc.query(spec, {"msoc": 1, "nodes": [*nodes, root], "roots": [11]}, "leaf(x)")
    assert [answer.values["x"] for answer in found] == sorted(f"/{index}" for index in range(1, 12))
