"""`why` with Soufflé: the real one where it is installed, and its recorded answers everywhere.

To record them anew: RECORD_FROM=$(which souffle) pytest tests/why/test_souffle.py -k recorded
"""

import os
import shutil
import sys
from functools import partial
from pathlib import Path

import pytest

from msoc.engines.souffle import prompt

HERE = Path(__file__).parent
needs_souffle = pytest.mark.skipif(not shutil.which("souffle"), reason="Soufflé is absent")
WAYS = pytest.mark.parametrize("way", [[], ["--magic"]], ids=["plain", "magic"])

PATHS = """\
.decl edge(a: symbol, b: symbol)
edge("a", "b"). edge("b", "c"). edge("x", "y").
.decl path(a: symbol, b: symbol)
path(x, y) :- edge(x, y).
path(x, z) :- path(x, y), edge(y, z).
"""


@pytest.fixture(params=[pytest.param("real", marks=needs_souffle), "recorded"])
def either(request, why, script):
    """Asks the real Soufflé, or the recording of this name."""

    def call(name, text, *words):
        replay = script(sys.executable, HERE / "replay.py", HERE / "recorded" / f"{name}.json")
        return why("p.dl", text, *words, *(["--souffle", replay] if request.param == "recorded" else []))

    return call


@pytest.fixture
def ask(why):
    if not shutil.which("souffle"):
        pytest.skip("Soufflé is absent")
    return partial(why, "p.dl")


@WAYS
def test_a_question_gives_a_readable_proof(either, way):
    assert either(f"paths{''.join(way)}", PATHS, 'path("a", "c")', "-q", *way) == (
        0,
        'path("a", "c")  p.dl:5\n'
        '├─ path("a", "b")  p.dl:4\n'
        '│  └─ edge("a", "b")\n'
        '└─ edge("b", "c")\n'
        "\n"
        "Rules used:\n"
        "  p.dl:4  path(x, y) :- edge(x, y).\n"
        "  p.dl:5  path(x, z) :- path(x, y), edge(y, z).\n",
        "",
    )


def test_patterns_and_a_fact_that_does_not_hold(either):
    outcome = either("patterns", PATHS, 'path(x, "c")', 'path("A", "c")', "--limit", 1)
    assert (outcome.code, outcome.roots) == (1, ['path("a", "c")'])
    assert "2 facts match" in outcome.err
    assert 'path("A", "c") does not hold\n  the nearest facts that hold:\n    path("a", "c")\n' in outcome.err


def test_records_from_a_file(either):
    Path("facts").mkdir()
    Path("facts/seat.facts").write_text("[14, C]\n[-2, A]\n")
    program = ".type Seat = [row: number, letter: symbol] .decl seat, taken(s: Seat) .input seat\n"
    outcome = either("records", program + "taken(s) :- seat(s).", 'taken([_, "A"])', "-F", "facts")
    assert outcome.out.startswith('taken([-2, "A"])  p.dl:2\n└─ seat([-2, "A"])\n\nRules')


def test_a_proof_that_is_exponential_as_a_tree(either):
    program = ".decl n(x: number) n(0). n(x + 1) :- n(x), n(y), y = x, x < 4.\n"
    program += ".decl f(n: number, v: number) f(0, 0). f(1, 1).\n"
    program += "f(n + 1, a + b) :- f(n, a), f(n - 1, b), n < 12, n(0), n(1), n(2), n(3), n(4)."
    outcome = either("pieces", program, "f(6, _)")
    assert (outcome.code, outcome.roots[0], outcome.out.count("  p.dl:3")) == (0, "f(6, 8)", 5 + 1)


def test_large_proofs_are_whole(ask):
    program = (
        ".decl f(n: number, v: number) f(0, 0). f(1, 1).\nf(n + 1, a + b) :- f(n, a), f(n - 1, b), n < 40.\n"
    )
    assert ask(program, "f(40, _)").out.count("  p.dl:2") == 39 + 1
    program = ".decl n(x: number) n(0). n(x + 1) :- n(x), x < 350."
    assert ask(program, "n(350)", "--to", "leaves", "-q") == (0, "n(0)\n", "")


ODD = {
    "number": ["-3", "0"],
    "float": ["1.5", "-0.125"],
    "unsigned": ["4294967295"],
    "symbol": [r'"say \"hi\""', r'"ends in \\"', r'"\"). .output p //"', '"grün; [a, b]"', '""', r'"a\nb"'],
    "List": ["nil", r'["a, \"b]", 0.5, ["", -1.0, nil]]'],
}


@WAYS
def test_any_value_can_be_asked_for_and_found(ask, folder, way):
    program, facts = ".type List = [name: symbol, weight: float, rest: List]\n", []
    for kind, values in ODD.items():
        program += f".decl p_{kind}, q_{kind}(x: {kind}) q_{kind}(x) :- p_{kind}(x).\n"
        program += "".join(f"p_{kind}({value}).\n" for value in values)
        facts += [f"q_{kind}({value})" for value in values]
    assert ask(program, *facts, *way).roots == facts
    assert sorted(ask(program, *(f"q_{kind}(_)" for kind in ODD), *way).roots) == sorted(facts)
    assert os.listdir(folder) == ["p.dl"]


def test_a_float_is_asked_for_with_all_its_digits(ask):
    program = ".decl p, q(x: float) p(0.0000002). q(x) :- p(x)."
    assert ask(program, "q(0.0000002)").code == 0
    code, _, err = ask(program, "q(0.0000003)")
    assert (code, err.splitlines()[-1].strip()) == (1, "q(0.0000002)")


@WAYS
def test_relations_that_souffle_optimises_away(ask, way):
    program = PATHS + """
        .decl copy, twin(a: symbol, b: symbol) copy(x, y) :- edge(x, y). twin(x, y) :- edge(x, y).
        .decl start(a: symbol) inline start(x) :- edge(x, _).
        .decl far() far() :- path("a", "c").
        .comp Graph { .decl node(a: symbol) node(x) :- start(x). } .init g = Graph
        .decl msoc_why(a: symbol) msoc_why(x) :- start(x)."""  # fmt: skip
    facts = ['copy("a", "b")', 'twin("a", "b")', 'start("x")', "far()", 'g.node("a")', 'msoc_why("b")']
    outcome = ask(program, *facts, 'edge("x", "y")', *way)
    assert (outcome.code, outcome.roots) == (0, [*facts, 'edge("x", "y")'])


OBSTACLES = """\
.decl best(x: number) btree_delete best(1). best(2).
best(x) <= best(y) :- x < y.
.decl pick(a: symbol, b: symbol) choice-domain a
pick(x, y) :- path(x, y).
.decl top(x: number) top(x) :- best(x).
.decl absent(x: number) .input absent
.output top, pick, path(filename="paths.csv") .printsize edge
"""


def test_only_what_the_facts_depend_on_is_run_and_nothing_is_written(ask, folder):
    assert ask(PATHS + OBSTACLES, 'path("a", "c")').roots == ['path("a", "c")']
    assert os.listdir(folder) == ["p.dl"]


@pytest.mark.parametrize(
    ("fact", "place", "feature"),
    [("top(2)", "p.dl:7:1", "subsumption"), ("pick(_, _)", "p.dl:8:1", "choice-domain")],
)
def test_a_needed_rule_that_souffle_cannot_explain_is_named(why, script, fact, place, feature):
    code, _, err = why("p.dl", PATHS + OBSTACLES, fact, "--souffle", script("false"))
    assert code == 2
    assert f"{place}: the facts depend on this, and Soufflé cannot explain {feature}" in err


def test_includes_and_macros(ask):
    Path("lib").mkdir()
    Path("lib/paths.dl").write_text(PATHS)
    program = '#include "paths.dl"\n.decl goal(a: symbol)\ngoal(y) :- path(START, y).\n'
    outcome = ask(program, 'goal("b")', "-I", "lib", "-M", 'START="a"')
    assert outcome.out.startswith('goal("b")  p.dl:3\n└─ path("a", "b")  paths.dl:4\n')
    assert "goal(y) :- path(START, y)." in outcome.out


@pytest.mark.parametrize(
    ("program", "words"),
    [
        (".decl p(x: number) .input p", "p.facts"),
        (".decl p(x: number)\n\np(x) :- p(x), !p(x + 1).", "stratify"),
    ],
)
def test_souffles_errors_come_in_its_own_words(ask, program, words):
    code, _, err = ask(program, "p(1)")
    assert code == 2
    assert words in err


def test_a_crash_ends_in_a_message(why, script):
    crashing = script("sh", "-c", "echo last words >&2; kill -SEGV $$")
    code, _, err = why("p.dl", PATHS, "path(_, _)", "--souffle", crashing)
    assert code == 2
    assert "Soufflé crashed (Segmentation fault) while running the program:\n  last words" in err


def test_without_souffle_the_message_says_how_to_get_it(why, monkeypatch):
    monkeypatch.setenv("PATH", "")
    code, _, err = why("p.dl", PATHS, "path(_, _)")
    assert (code, "--souffle PATH" in err) == (2, True)
    assert "cannot run ./absent" in why("p.dl", PATHS, "path(_, _)", "--souffle", "./absent").err


def test_input_from_the_terminal_is_refused(why, script):
    code, _, err = why("p.dl", ".decl p(x: number) .input p(IO=stdin)", "p(1)", "--souffle", script("false"))
    assert (code, "standard input" in err) == (2, True)


def test_magic_sets_on_a_deep_proof_and_on_one_that_is_too_large(ask, monkeypatch):
    program = PATHS + "".join(f'edge("{at}", "{at + 1}").' for at in range(40))
    whole = ask(program, 'path("0", "40")', "--magic", "--to", "leaves")
    assert (len(whole.out.splitlines()), "runs again" in whole.err) == (40, False)
    monkeypatch.setattr(prompt, "_LARGEST_PIECE", 0)
    again = ask(program, 'path("0", "40")', "--magic", "--to", "leaves")
    assert (again.out, "runs again without them" in again.err) == (whole.out, True)


def test_a_cut_at_a_relation_that_the_prompt_cannot_name(ask):
    program = ".decl even, odd?(x: number) even(0). odd?(x + 1) :- even(x). even(x + 1) :- odd?(x), x < 250."
    for fact in ("even(250)", "odd?(249)"):
        assert ask(program, fact, "--to", "leaves").out == "even(0)\n"
