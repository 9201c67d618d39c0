"""Places, spellings, sentences and cuts, which text, DOT and HTML share."""

from pathlib import Path

import pytest

import msoc
from msoc.cli.main import main
from tests import paths
from tests.text_trees import tree

ZOO = """\
@prefix zoo: <http://example.org/zoo#> .

#[name("access")]
#[display(f"{?keeper} feeds {?n} there")]
zoo:mayEnter(?keeper, ?place) :-
\tzoo:keeps(?keeper, ?place, ?n, _), ?n > 1.5, ~zoo:closed(?place) .
"""
IRI = "http://example.org/zoo#"


def step(program, fact, rule, *premises, name="p.rls"):
    document = paths.Document({})
    proof = document.of(document.add(fact, rule, *map(document.add, premises)))
    return msoc.validate(msoc.Source(name, program), proof)


def zoo():
    values = f'"mara", <{IRI}pond>'
    return step(
        ZOO,
        f"{IRI}mayEnter({values})",
        "access",
        f'{IRI}keeps({values}, 2, "x"^^<{IRI}tag>)',
        name="a/zoo.rls",
    )


def test_a_step_with_all_that_its_program_says():
    assert msoc.show(zoo(), bindings=True) == (
        'zoo:mayEnter("mara", zoo:pond)  [access] zoo.rls:3\n'
        "│  “mara feeds 2 there”\n"
        '│  with ?keeper = "mara", ?place = zoo:pond, ?n = 2\n'
        '├─ zoo:keeps("mara", zoo:pond, 2, "x"^^zoo:tag)\n'
        "├─ 2 > 1.5\n"
        "└─ ~zoo:closed(zoo:pond)  (trusted)\n"
        "\n"
        "Rules used:\n"
        '  zoo.rls:3  #[name("access")]\n'
        '             #[display(f"{?keeper} feeds {?n} there")]\n'
        "             zoo:mayEnter(?keeper, ?place) :-\n"
        "                 zoo:keeps(?keeper, ?place, ?n, _), ?n > 1.5, ~zoo:closed(?place) .\n"
    )


def test_dot_says_the_same():
    dot = msoc.show(zoo(), "dot", bindings=True)
    assert "\\n[access] zoo.rls:3\\n“mara feeds 2 there”\\nwith ?keeper = " in dot
    assert '[label="2 > 1.5", style=dashed]' in dot
    assert '[label="~zoo:closed(zoo:pond)\\n(trusted)", style="dashed,filled"' in dot
    assert dot.count("zoo:mayEnter(?keeper, ?place) :-") == 1


def test_names_are_relative_to_the_base():
    program = "@base <http://x.org/> . q(?x, ?y) :- p(?x, ?y) ."
    proof = step(program, "http://x.org/q(<http://x.org/a>, b)", "1", "http://x.org/p(<http://x.org/a>, b)")
    assert tree(proof) == "q(a, <b>)  p.rls:1\n└─ p(a, <b>)\n"


def test_souffles_spelling():
    program = ".type P = [s: symbol, f: float] .decl p(s: symbol, f: float) .decl q(r: P)\n"
    program += "q([s, f * (f + 1)]) :- p(s, f)."
    half, product = (f'"{it}"^^<http://www.w3.org/2001/XMLSchema#double>' for it in (0.5, 0.75))
    proof = step(program, f'q(["a\\"b", {product}])', "1", f'p("a\\"b", {half})', name="p.dl")
    assert tree(proof, bindings=True).splitlines()[:3] == [
        'q(["a\\"b", 0.75])  p.dl:2',
        '│  with s = "a\\"b", f = 0.5',
        '├─ p("a\\"b", 0.5)',
    ]
    assert "0.5 * (0.5 + 1.0)" in tree(proof)


def test_places_tell_rules_on_one_line_and_files_of_one_name_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lib").mkdir()
    Path("lib/p.dl").write_text("#define COPY(to, from) to(x) :- from(x).\nCOPY(b, a)\n")
    Path("p.dl").write_text('.decl a, b, c, d(x: number)\n#include "lib/p.dl"\nc(x) :- b(x). d(x) :- c(x).\n')
    document = paths.Document({})
    root = document.add(
        "d(1)", "3", document.add("c(1)", "2", document.add("b(1)", "1", document.add("a(1)")))
    )
    assert msoc.show(msoc.validate("p.dl", document.of(root))).partition("Rules used:\n")[2] == (
        "  lib/p.dl:2  COPY(b, a)\n"
        "              which gives b(x) :- a(x).\n"
        "  p.dl:3:1    c(x) :- b(x).\n"
        "  p.dl:3:15   d(x) :- c(x).\n"
    )


@pytest.mark.parametrize(
    "name", ["zoo:mayEnter", f"<{IRI}mayEnter>", f"{IRI}mayEnter", "access", "zoo.rls:3"]
)
def test_hiding_by_any_name(name):
    assert tree(zoo(), hide=name) == (
        'zoo:mayEnter("mara", zoo:pond)  [access]  (proof hidden)\n'
        "   “mara feeds 2 there”\n"
        f"\nLeft out by --hide {name}: 0 steps and 3 leaves, below 1 fact.\n"
    )


def test_an_unknown_name_gets_a_note(caplog):
    assert tree(zoo(), hide=["acess"]) == tree(zoo())
    assert "`acess` is not hidden" in caplog.text
    assert "did you mean `access`?" in caplog.text


@pytest.mark.parametrize("format", ["text", "dot", "html"])
def test_what_is_left_out_is_not_in_the_file(format):
    shown = msoc.show(paths.linear(["a", "secret", "b", "c", "d"]), format, depth=1)
    assert "Left out by --depth 1: 2 steps and 3 leaves, below 1 fact." in shown
    assert "secret" not in shown


def test_a_shared_subproof_is_printed_where_it_fits_the_depth():
    rules = {"top": "t(?x) :- m(?x), s(?x) .", "middle": "m(?x) :- s(?x) .", "shared": "s(?x) :- e(?x) ."}
    document = paths.Document(rules)
    shared = document.add("s(a)", "shared", document.add("e(a)"))
    root = document.add("t(a)", "top", document.add("m(a)", "middle", shared), shared)
    assert tree(document.of(root), depth=2).splitlines()[2:] == [
        "│  └─ s(a)  (see #1 below)",
        "└─ s(a)  [shared]  #1",
        "   └─ e(a)",
    ]


def test_leaves_are_the_database_facts_once_each():
    assert msoc.show(paths.bushy("abab", "bac"), "leaves") == "e(a, b)\ne(b, a)\ne(a, c)\n"
    assert msoc.show(zoo(), "leaves") == 'zoo:keeps("mara", zoo:pond, 2, "x"^^zoo:tag)\n'


def test_a_view_asks_for_text_and_no_other_format_ignores_it(tmp_path, capsys):
    paths.save(paths.linear("abc"), file := tmp_path / "proof.json")
    assert main(["show", str(file), "--depth", "0"]) == 0
    assert capsys.readouterr().out.startswith("r(a, c)  [step]  (left out below depth 0)\n")
    assert main(["show", str(file), "--bindings", "--to", "graphml"]) == 2
    with pytest.raises(msoc.InputError, match="at least 0"):
        msoc.show(file, depth=-1)


def test_a_trace_brings_its_own_sentences():
    inference = {
        "rule": paths.BASE,
        "ruleDisplay": "a is next to b",
        "conclusion": "r(a, b)",
        "premises": ["e(a, b)"],
    }
    leaf = {"rule": "Asserted", "conclusion": "e(a, b)", "premises": []}
    assert "│  “a is next to b”\n" in msoc.show(
        {"finalConclusion": ["r(a, b)"], "inferences": [inference, leaf]}
    )
