"""Soufflé programs that Nemo cannot run stay with Soufflé."""

import shutil
import subprocess

import pytest

import msoc
from msoc.datalog.load import parse_fact
from msoc.datalog.program import Dialect
from msoc.errors import Rejected
from msoc.rewriting.steps import rewrite
from tests.rewriting.engines import nemo_engine, nemo_facts, parse

TYPED = """
    .decl e(x: symbol, y: symbol, n: number, f: float)  .input e
    .decl out(x: symbol)
    .decl plain(x: symbol)
    out(x) :- e(x, y, n, f), {}.
    plain(cat(x, y)) :- e(x, y, n, f), x != y, n % 2 < 1.
"""
GRAPH = """
    .comp Graph {
      .decl edge(x: symbol, y: symbol)  .decl path(x: symbol, y: symbol)
      path(x, y) :- edge(x, y).
      path(x, z) :- path(x, y), edge(y, z).
    }
    .init g = Graph
    g.edge("a", "b").  g.edge("b", "c \\"d\\"").  g.edge("x", "y").
"""
TRIPS = f"""
    #define FEW 2
    .type City <: symbol
    .type Leg = [from: City, to: City]
    {GRAPH}
    .decl toll(x: symbol, n: float)  .input toll(filename="tolls.csv", delimiter=",")
    .decl leg(l: Leg, n: number)  .decl trip(x: symbol, y: symbol)  .output trip
    leg([as(x, City), as(y, City)], n) :- g.path(x, y), n = count : {{ g.edge(y, _) }}.
    trip(x, y) :- g.path(x, y), leg(l, n), n < FEW, toll(y, t), t > -0.5, !match("z.*", y).
"""
STEPS = ["extract:4:4,5", "filters", "project", 'magic:trip("a", ?y)']


@pytest.mark.parametrize(
    "constraint", ["x < y", "z = x, z < y", "f > 0.5", "0u - 1u > 0u", "n = count : e(_, _, _, _)"]
)
def test_only_the_needed_rules_choose_the_engine(constraint, caplog):
    program = parse(TYPED.format(constraint), "p.dl")
    assert rewrite(program, ["project"], ["plain"]).program.dialect is Dialect.NEMO
    assert rewrite(program, ["project"], ["out"]).program.dialect is Dialect.SOUFFLE
    assert "in rule `1` would not mean the same in Nemo" in caplog.text


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (TYPED.format("n = ord(x)"), "order of evaluation"),
        (TYPED.format("a = 1u, b = 2u, a - b > a"), "would compute in another type"),
        (TYPED.format("$A(n) != $A(1)") + ".type T = A {n: number}", "algebraic data type"),
        (TYPED.format("n > 0") + "out(x) <= out(y) :- x < y.", "subsumption"),
        (TYPED.format("n = autoinc()"), r"autoinc\(\)"),
        (TYPED.format("n > 0").replace("out(x: symbol)", "out(x: symbol) choice-domain x"), "choice-domain"),
    ],
)
def test_what_would_give_other_facts_is_refused(text, reason):
    with pytest.raises(Rejected, match=reason):
        rewrite(parse(text, "p.dl"), ["project"], ["out"])


def test_components_go_over_to_nemo():
    rewriting = rewrite(parse(GRAPH.replace(' \\"d\\"', ""), "p.dl"), ['magic:<g.path>("b", ?y)'], ["g.path"])
    engine = nemo_engine(rewriting.files["program.rls"])
    assert nemo_facts(engine, "g.path") == {parse_fact('<g.path>("b", "c")')}


def test_the_specs_are_proved(tmp_path):
    msoc.rewrite(parse(TRIPS, "p.dl"), STEPS, output="trip", directory=tmp_path)
    assert {path.name for path in tmp_path.glob("*.dl")} >= {"original.dl", "1-extract.dl", "program.dl"}
    verdict = msoc.verify(tmp_path)
    assert verdict.exit_code == 0, str(verdict)


@pytest.mark.skipif(not shutil.which("souffle"), reason="Soufflé is not installed")
def test_souffle_runs_the_result_and_its_proof_comes_back(tmp_path):
    original = parse(TRIPS, "p.dl")
    msoc.rewrite(original, STEPS, output="trip", directory=tmp_path)
    (tmp_path / "tolls.csv").write_text('b,1.5\nc "d",2\ny,1\n')
    asked = 'setdepth 99\nformat json\noutput proof.json\nexplain trip("a", "b")\nexit\n'
    subprocess.run(
        ["souffle", "-w", "-t", "explain", "program.dl"], input=asked, text=True, cwd=tmp_path, check=True
    )
    assert sorted((tmp_path / "trip.csv").read_text().splitlines()) == ["a\tb", 'a\tc "d"']
    [root] = msoc.roots(msoc.validate(original, msoc.run(tmp_path, tmp_path / "proof.json")))
    assert (root.fact, root.rule) == ('trip("a", "b")', "4")
