"""`why` with the real Nemo."""

import io
import json
import os
import sys
from functools import partial
from pathlib import Path

import pytest

import msoc

pytest.importorskip("nmo_python")

PATHS = """\
edge(a, b) . edge(b, c) . edge(c, d) . edge(x, y) .
path(?x, ?y) :- edge(?x, ?y) .
path(?x, ?z) :- path(?x, ?y), edge(?y, ?z) .
"""
WAYS = pytest.mark.parametrize("way", [[], ["--magic"]], ids=["plain", "magic"])


@pytest.fixture
def ask(why):
    return partial(why, "p.rls")


@WAYS
def test_a_question_gives_a_readable_proof(ask, way):
    assert ask(PATHS, "path(a, c)", "-q", *way) == (
        0,
        "path(a, c)  p.rls:3\n"
        "├─ path(a, b)  p.rls:2\n"
        "│  └─ edge(a, b)  p.rls:1\n"
        "└─ edge(b, c)  p.rls:1\n"
        "\n"
        "Rules used:\n"
        "  p.rls:2  path(?x, ?y) :- edge(?x, ?y) .\n"
        "  p.rls:3  path(?x, ?z) :- path(?x, ?y), edge(?y, ?z) .\n",
        "",
    )


def test_magic_sets_are_undone_by_their_spec():
    result = msoc.why(msoc.Source("p.rls", PATHS), "path(a, c)", magic=True)
    assert result.method == "spec"
    assert "magic_path" in msoc.show(result.input)


@WAYS
def test_variables_stand_for_all_that_match_in_order(ask, way):
    program = PATHS + "n(10, 10) . n(9, 9) . n(-1, -1) . n(1, 2) ."
    outcome = ask(program, "path(?x, d)", "n(?x, ?x).", "path(a, _)", "--limit", 2, *way)
    assert outcome.roots == ["path(a, d)", "path(b, d)", "n(-1, -1)", "n(9, 9)", "path(a, b)", "path(a, c)"]
    assert "3 facts match path(a, _); only the first 2 are explained" in outcome.err


ODD = [
    "-3", "1.5", "1.5f", "-0.000000001", "true", '"a"@en', '"""say "hi" twice"""', r'"back\slash"', '"grün"',
    "<http://y.org/a#b>", "<12>", "ex:a", '"x"^^ex:type', '"a) . @export p :- csv{} . %"', '""',
    '"18446744073709551615"^^<http://www.w3.org/2001/XMLSchema#unsignedLong>',
]  # fmt: skip


@WAYS
def test_any_value_can_be_asked_for_and_found(ask, folder, way):
    program = "@prefix ex: <http://x.org/> . ex:q(?x) :- p(?x) . " + " ".join(f"p({it}) ." for it in ODD)
    facts = [f"ex:q({value})" for value in ODD]
    asked = ask(program, *facts, "-q", *way)
    assert (asked.err, asked.roots) == ("", facts)
    assert sorted(ask(program, "ex:q(_)", *way).roots) == sorted(asked.roots)
    assert os.listdir(folder) == ["p.rls"]


@WAYS
def test_nullary_atoms(ask, way):
    outcome = ask(PATHS + "far() :- path(a, d) . never() :- path(d, a) .", "far()", "never()", *way)
    assert (outcome.code, outcome.roots) == (1, ["far()"])
    assert "never() does not hold" in outcome.err


@WAYS
def test_a_fact_with_a_null(ask, way):
    program = "staff(ann) . boss(?x, !b), person(!b) :- staff(?x) . above(?b, ?x) :- boss(?x, ?b) ."
    outcome = ask(program, "above(_, ann)", "person(_)", *way)
    assert (outcome.code, outcome.roots) == (0, ["above(_:0, ann)", "person(_:0)"])
    assert "runs again" not in outcome.err
    outcome = ask(program, "above(_:0, ann)", "person(_:1)", *way)
    assert (outcome.code, outcome.roots) == (1, ["above(_:0, ann)"])


@WAYS
def test_imports_are_found_and_exports_are_not_written(ask, folder, way):
    Path("data").mkdir()
    Path("data/e.csv").write_text("a,b,1\n")
    program = """
        @import e :- csv{resource = "e.csv"} . @import unused :- csv{resource = "e.csv"} .
        @import absent :- csv{resource = "absent.csv"} . other(?x) :- absent(?x) .
        first(?x) :- e(?x, _, _) . @export other :- csv{} . @export e :- csv{resource = "out.csv"} ."""
    outcome = ask(program, "first(a)", "unused(a, b, 1)", "--import-dir", "data", *way)
    assert outcome.roots == ["first(a)", "unused(a, b, 1)"]
    assert "└─ e(a, b, 1)" in outcome.out
    assert sorted(path.name for path in folder.rglob("*")) == ["data", "e.csv", "p.rls"]


def test_parameters(ask):
    program = "@parameter $least = 5 . n(3) . big(?x) :- n(?x), ?x > $least ."
    assert ask(program, "big(3)").code == 1
    assert "└─ 3 > 2\n" in ask(program, "big(3)", "--param", "least=2").out
    assert ask(program, "n($least)").code == 1
    assert ask(program, "n($least)", "--param", "least=3").roots == ["n(3)"]


@WAYS
def test_a_fact_that_does_not_hold_gets_the_nearest_and_costs_no_other(ask, way):
    outcome = ask(PATHS, 'path("a", d)', "path(x, y)", "path(d, _)", *way)
    assert (outcome.code, outcome.roots) == (1, ["path(x, y)"])
    assert 'path("a", d) does not hold\n  the nearest facts that hold:\n    path(a, d)\n' in outcome.err
    assert "no fact matches path(d, _)" in outcome.err


def test_in_python_such_a_fact_raises_unless_errors_are_taken():
    program, facts, errors = msoc.Source("p.rls", PATHS), ["path(d, a)", "path(a, b)"], []
    with pytest.raises(msoc.Rejected, match=r"path\(d, a\) does not hold"):
        msoc.why(program, facts)
    assert [root.fact for root in msoc.roots(msoc.why(program, facts, on_error=errors.append))] == facts[1:]
    assert [error.exit_code for error in errors] == [1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["pth(a, b)"], "did you mean `path`?"),
        (["path(a)"], "`path` has 2 arguments, not 1"),
        (["path(a, b) . edge(d, a)"], "1 | path(a, b) . edge(d, a)"),
        (["path(a, $far)"], "gives the parameter `$far` no value"),
        (["path(a, ?x + 1)"], "variable"),
        (["path(a, b)", "--import-dir", "nowhere"], "no such folder"),
        (["path(a, b)", "--to", "nemo", "--hide", "edge"], "not apply to the format `nemo`"),
    ],
)
def test_a_wrong_question(ask, words, message):
    code, out, err = ask(PATHS, *words)
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ('@import e :- csv{resource = "absent.csv"} . p(?x) :- e(?x) .', "absent.csv"),
        ("e(1) . p(?x) :- e(?x), ~p(?x) .", "not stratified"),
        ("e(9223372036854775807) . e(1) . p(#sum(?x)) :- e(?x) .", "overflow in sum"),
    ],
    ids=["error", "refusal", "panic"],
)
def test_nemos_failure_comes_in_its_own_words(ask, program, words):
    code, _, err = ask(program, "p(1)")
    assert code == 2
    assert "Nemo failed while running the program" in err
    assert words in err


def test_input_from_the_terminal_is_refused(ask):
    code, _, err = ask('@import e :- csv{resource = ""} . p(?x) :- e(?x) .', "p(1)")
    assert (code, "standard input" in err) == (2, True)


def test_without_nemo_the_message_says_how_to_get_it(ask, folder, monkeypatch):
    Path("nmo_python.py").write_text("raise ImportError('not here')")
    monkeypatch.syspath_prepend(folder)
    code, _, err = ask(PATHS, "path(a, b)")
    assert code == 2
    assert "not here" in err
    assert "pip install nemo-python" in err


def test_facts_from_standard_input_and_json_by_extension(ask, monkeypatch):
    lines = "\ufeffpath(a, b)\r\n\r\npath(x, y).\r\npath(a, b)".encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines)))
    assert ask(PATHS, "-", "-o", "out.json") == (0, "", "")
    assert json.loads(Path("out.json").read_text())["msoc"] == 1
    proved = [root.fact for root in msoc.roots(msoc.validate("p.rls", "out.json"))]
    assert proved == ["path(a, b)", "path(x, y)", "path(a, b)"]


def test_a_deep_proof_is_whole():
    program = msoc.Source("p.rls", "n(0) . n(?x + 1) :- n(?x), ?x < 400 .")
    assert msoc.show(msoc.why(program, "n(400)"), "leaves") == "n(0)\n"


def test_a_proof_that_is_exponential_as_a_tree(ask):
    program = "f(0, 0) . f(1, 1) . f(?n + 1, ?a + ?b) :- f(?n, ?a), f(?m, ?b), ?m = ?n - 1, ?n < 60 ."
    outcome = ask(program, "f(60, _)", "--full")
    assert (outcome.code, outcome.roots[0]) == (0, "f(60, 1548008755920)")
    assert outcome.out.count(" < 60\n") == 59


def test_proofs_of_every_kind(folder):
    """Cycles, imports of a derived predicate, negation, several rules for an aggregate's group, and nulls."""
    Path("r.csv").write_text("c,d\n")
    program = """
        @import r :- csv{resource = "r.csv"} . r(a, b) . r(b, c) . closed(z) . n(a, 7) .
        #[name("turn")] r(?y, ?x) :- r(?x, ?y) .
        #[name("join")] r(?x, ?z) :- r(?x, ?y), r(?y, ?z), ~closed(?y) .
        #[name("count")] size(?x, #count(?y)) :- r(?x, ?y) .
        #[name("given")] size(?x, ?n) :- n(?x, ?n) .
        #[name("invent")] has(?x, !y) :- size(?x, 7) .
        #[name("own")] owner(?x) :- has(?x, _) ."""
    facts = ["r(a, d)", "size(a, 4)", "size(a, 7)", "owner(a)", "r(c, d)", "has(a, _)"]
    result = msoc.why(msoc.Source("p.rls", program), facts)
    assert [root.rule for root in msoc.roots(result)] == ["join", "count", "given", "own", None, "invent"]
    assert set(msoc.show(result, "leaves").splitlines()) == {"r(a, b)", "r(b, c)", "r(c, d)", "n(a, 7)"}
