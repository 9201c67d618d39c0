"""`explain` on what Soufflé really prints.

`answers` has those of commit a1303be3, and its folders those of release 2.5 with either word size. Each
`asked.json` holds what Soufflé was given. To record anew with the `souffle` on the path: RECORD=2.5-64 pytest
on this file, or RECORD=. for the first.
"""

import json
import os
import shutil
import subprocess
from collections import Counter
from itertools import product
from pathlib import Path

import pytest

import msoc
from benchmarks import souffle_aggregates
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect
from msoc.proofs.compare import same_proofs

ANSWERS = Path(__file__).parent / "answers"
INPUTS = {"q": "1\n", "e": "1\t2\n2\t3\n3\t4\n2\t5\n", "w": "1\t0.25\n1\t0.5\n", "r": "[1, a]\n[2, b]\n"}
DECLARATIONS = """
.type R = [a: number, b: symbol]
.decl q(x: number)
.decl e(x: number, y: number)
.decl w(x: number, y: float)
.decl r(x: R)
.input q, e, w, r
.decl p(x: number)
.output p
"""
# The rules, the fact that is asked about, and all the leaves of its explanation.
PROGRAMS = {
    "two_counts": (
        "p(x) :- e(x, 5), a = count : { e(x, _) }, b = count : { e(_, x) }, a > b.",
        "p(2)",
        ["e(2, 5)", "2 = count : { e(2, _) }", "1 = count : { e(_, 2) }", "2 > 1"],
    ),
    "lone_count": (
        "p(x) :- q(x), n = count : { e(_, _) }, n > x.",
        "p(1)",
        ["q(1)", "4 = count : { e(_, _) }", "4 > 1"],
    ),
    "join_in_sum": (
        "p(n) :- q(x), n = sum z : { e(a, b), e(b, z), a >= x, q(_) }.",
        "p(12)",
        ["q(1)", "12 = sum z : { e(a,b),e(b,z),a >= 1,q(_) }"],
    ),
    "count_of_copy": (
        ".decl c(x: number, y: number)  c(x, y) :- e(x, y).  "
        "p(x) :- q(x), y = x + 1, 2 = count : { c(y, _) }.",
        "p(1)",
        ["q(1)", "2 = (1+1)", "2 = count : { c(2, _) }"],
    ),
    "float_sum": (
        "p(x) :- q(x), s = sum y : { w(x, y) }, s < 1.",
        "p(1)",
        ["q(1)", "0.750000 = sum y : { w(1, y) }", "0.750000 < 1.000000"],
    ),
    "witness": (
        "p(y) :- m = max x : { e(x, y) }, m > 0.",
        "p(4)",
        ["3 = max x : { e(x, _) }", "3 > 0", "e(3, 4)"],
    ),
    "negated_inline": (
        ".decl i(x: number) inline  i(x) :- !q(x).  p(x) :- e(x, _), !i(x).",
        "p(1)",
        ["e(1, 2)", "!i(1)"],
    ),
    "negated_inline_fact": (
        ".decl i(x: number, y: number) inline  i(1, 2).  p(x) :- e(x, y), !i(x, y).",
        "p(3)",
        ["e(3, 4)", "!i(3, 4)"],
    ),
    "stated_output": (
        ".decl s(x: number)  .output s  s(7).  p(x) :- s(x), !q(x).",
        "p(7)",
        ["s(7)", "!q(7)"],
    ),
    "derived_input": (
        "q(x) :- e(x, 4).  p(y) :- q(x), e(x, y), w(_, _).",
        "p(2)",
        ["q(1)", "e(1, 2)", "w(1, 0.250000)"],
    ),
    "folded_rule": (
        ".decl i(x: number) inline  i(1).  p(x) :- i(x).  p(1) :- !q(1).",
        "p(1)",
        ["i(1)"],
    ),
    "folded_test": (
        "p(1) :- !q(1).  p(1) :- 1 < 2.",
        "p(1)",
        ["1 < 2"],
    ),
    "cast_in_head": (
        ".type T <: number  .decl n(x: number)  n(1). n(2). n(3).  p(as(x, T)) :- n(x), x > 0.",
        "p(3)",
        ["n(3)", "3 > 0"],
    ),
    "record_from_head": (
        '.decl s(x: number, y: symbol)  .output s  s(x, y) :- r([x, y]).  p(x) :- s(x, "b").',
        "p(2)",
        ['r([2, "b"])', '[2, "b"] = [2,"b"]'],
    ),
    "stated_record": (
        '.decl t(k: number, x: R)  t(1, [7, "a"]).  t(2, [8, "b"]).  p(k) :- t(k, _), q(k).',
        "p(1)",
        ['t(1, [7, "a"])', "q(1)"],
    ),
}
PROMPTS = {"plain": ([], "format json\n"), "magic": (["-m", "*"], "format json\n"), "text": ([], "")}


def original(name):
    return msoc.Source("p.dl", DECLARATIONS + PROGRAMS[name][0].replace("  ", "\n") + "\n")


def answer(name, way, folder, version="."):
    path, questions = ANSWERS / version / f"{name}.{way}", ANSWERS / version / "asked.json"
    flags, setting = PROMPTS[way]
    script = f"setdepth 100\n{setting}explain {PROGRAMS[name][1]}\n"
    files = {f"{relation}.facts": rows for relation, rows in INPUTS.items()} | {"p.dl": original(name).text}
    command = ["souffle", "-t", "explain", *flags, "p.dl"]
    recorded = json.loads(questions.read_text()) if questions.exists() else {}
    if os.environ.get("RECORD") == version:
        for file, text in files.items():
            (folder / file).write_text(text)
        run = subprocess.run(command, input=script.encode(), cwd=folder, capture_output=True, check=True)
        path.write_bytes(run.stdout)
        recorded[path.name] = [command, script, files]
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(recorded.items()))
        questions.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    assert recorded[path.name] == [command, script, files], "this answer is to another question"
    return path


def leaves(proofs):
    facts = (proofs.fact(node) for node in range(proofs.node_count) if proofs.rule[node] < 0)
    return {show_literal(fact, Dialect.SOUFFLE).replace(" ", "") for fact in facts}


@pytest.mark.parametrize("method", [None, "rederive"])
@pytest.mark.parametrize("way", ["plain", "magic"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_the_leaves_are_the_authors(name, way, method, tmp_path):
    output = msoc.explain(original(name), answer(name, way, tmp_path), method=method).output
    assert show_literal(output.fact(output.roots[0])) == PROGRAMS[name][1]
    assert leaves(output) == {leaf.replace(" ", "") for leaf in PROGRAMS[name][2]}


@pytest.mark.parametrize("version", ["2.5-64", "2.5-32"])
@pytest.mark.parametrize(
    ("name", "way"),
    [
        *product(["two_counts", "join_in_sum", "count_of_copy", "float_sum", "witness"], ["plain", "magic"]),
        *product(["lone_count", "float_sum"], ["text"]),
    ],
)
def test_a_release_prints_wrong_numbers_but_the_values_are_right(name, way, version, tmp_path):
    output = msoc.explain(original(name), answer(name, way, tmp_path, version)).output
    assert leaves(output) == {leaf.replace(" ", "") for leaf in PROGRAMS[name][2]}


@pytest.mark.parametrize(
    ("printed", "value"),
    [
        (["2 > 0", "3 = 3"], "3"),  # it cannot be the head's 2
        (["2 > 0", "2 = 2"], None),  # the count, or the head
        (["2 > 0", "0 = 1"], None),  # neither
        (["2 > 0", "? = ?"], None),
    ],
)
def test_a_value_is_unknown_unless_every_possible_version_means_it(printed, value):
    rule = "p(x) :- q(x), x > 0, @generator_0 = count : { e(x,_) }."
    children = [{"axiom": leaf} for leaf in ("q(2)", *printed)]
    proof = {
        "proof": {"premises": "p(2)", "rule-number": "(R1)", "children": children},
        "rules": [{"rule-number": "(R1)", "rule": rule}],
    }
    program = msoc.Source("p.dl", DECLARATIONS + rule.replace("@generator_0", "n"))
    assert f"{value or 'count:{e(2,_)}'}=count:{{e(2,_)}}" in leaves(msoc.explain(program, proof).output)


@pytest.mark.skipif(not shutil.which("souffle"), reason="needs Soufflé")
def test_aggregates_have_the_values_of_souffles_tables():
    outcomes = Counter(outcome for _, outcome, _ in souffle_aggregates.outcomes(seed=0))
    assert outcomes["right"] > 10 and not outcomes["wrong"]


@pytest.mark.parametrize("name", ["stated_output", "derived_input", "negated_inline_fact", "lone_count"])
def test_the_spec_of_the_listed_magic_sets_takes_their_proof_back(name, tmp_path):
    program, spec, proof = tmp_path / "p.dl", tmp_path / "undo.mso", tmp_path / "proof.json"
    program.write_text(original(name).text)
    proof.write_bytes((ANSWERS / f"{name}.magic").read_bytes())
    spec.write_text(msoc.derive(program, proof, directory=tmp_path), encoding="utf-8")
    assert leaves(msoc.run(spec, proof).output) == {leaf.replace(" ", "") for leaf in PROGRAMS[name][2]}


def test_a_listing_is_not_called_unsound_for_the_facts_that_it_does_not_list(tmp_path):
    proof = tmp_path / "proof.json"
    proof.write_bytes((ANSWERS / "stated_output.magic").read_bytes())
    changed = msoc.Source("p.dl", original("stated_output").text.replace("!q(x)", "!q(x), !e(x, x)"))
    with pytest.raises(msoc.Rejected, match="may still be sound"):
        msoc.derive(changed, proof)


@pytest.mark.parametrize("name", ["lone_count", "float_sum", "record_from_head", "stated_record"])
def test_a_text_tree_gives_the_same(name, tmp_path):
    text, listed = (msoc.explain(original(name), answer(name, way, tmp_path)) for way in ("text", "plain"))
    assert same_proofs(text.output, listed.output)


def test_a_text_tree_does_not_say_which_count_is_which(tmp_path):
    output = msoc.explain(original("two_counts"), answer("two_counts", "text", tmp_path)).output
    assert "count:{e(2,_)}=count:{e(2,_)}" in leaves(output)


@pytest.mark.parametrize("format", ["msoc", "souffle"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_an_explanation_reads_back(name, format):
    program = msoc.load_program(original(name))
    output = msoc.explain(program, ANSWERS / f"{name}.plain").output
    assert same_proofs(msoc.validate(program, msoc.show(output, format).encode()), output)


@pytest.mark.parametrize("name", ["lone_count", "join_in_sum", "float_sum", "record_from_head"])
def test_a_proof_is_valid_under_the_program_that_ran_however_it_was_read(name):
    program, path = msoc.load_program(original(name)), ANSWERS / f"{name}.plain"
    assert same_proofs(msoc.validate(program, path), msoc.validate(program, msoc.read(path)))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("two_counts", "e(_, x)", "w(x, _)"),
        ("join_in_sum", "a >= x", "a > x"),
        ("count_of_copy", "c(x, y) :- e(x, y)", "c(x, y) :- e(y, x)"),
        ("negated_inline", "!q(x)", "!q(x + 1)"),
    ],
)
def test_what_another_program_assumed_is_not_taken_for_the_authors(name, old, new):
    changed = msoc.Source("p.dl", original(name).text.replace(old, new))
    with pytest.raises(msoc.InputError, match=r"cannot tell(.|\n)*might help"):
        msoc.explain(changed, ANSWERS / f"{name}.plain")


def test_a_leaf_that_the_original_cannot_have_been_given_is_not_passed_on():
    changed = msoc.Source(
        "p.dl", original("folded_rule").text.replace("i(1).", "i(2).").replace("p(1) :-", "p(3) :-")
    )
    with pytest.raises(msoc.InputError, match=r"p\(1\) is neither stated nor read"):
        msoc.explain(changed, b'{"proof": {"axiom": "p(1)"}}')


def test_either_word_size_may_derive_the_fact():
    rules = msoc.Source("p.dl", ".decl n, d, p(x: number)\n.input n\nd(x * x) :- n(x).\np(x) :- n(x), d(0).")
    proof = b'{"proof": {"premises": "p(65536)", "children": [{"axiom": "n(65536)"}]}}'
    assert "d(0)" in msoc.show(msoc.explain(rules, proof))
    with pytest.raises(msoc.Rejected):
        msoc.explain(rules, proof, options=msoc.EngineOptions(word_size=64))


def test_signed_and_unsigned_arithmetic_that_is_spelt_alike_is_kept_apart():
    rules = """
        .decl u(x: unsigned)  .decl n, p(x: number)  .decl big(x: unsigned)  .input u, n
        big(x) :- u(x), x - 2 > 5.
        p(x) :- n(x), x - 2 > 5.
        p(x) :- n(x), big(_).
    """
    proof = b'{"proof": {"premises": "p(1)", "children": [{"axiom": "n(1)"}, {"axiom": "u(1)"}]}}'
    assert "big(1)" in msoc.show(msoc.explain(msoc.Source("p.dl", rules), proof))
