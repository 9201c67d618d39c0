"""`why` with the real Soufflé, where it is installed."""

import os
import shutil
import subprocess
from functools import partial
from pathlib import Path

import pytest

WAYS = pytest.mark.parametrize("way", [[], ["--magic"]], ids=["plain", "magic"])

PATHS = """\
.decl edge(a: symbol, b: symbol)
edge("a", "b"). edge("b", "c"). edge("x", "y").
.decl path(a: symbol, b: symbol)
path(x, y) :- edge(x, y).
path(x, z) :- path(x, y), edge(y, z).
"""


@pytest.fixture
def ask(why):
    if not shutil.which("souffle"):
        pytest.skip("Soufflé is absent")
    return partial(why, "p.dl")


@WAYS
def test_a_question_gives_a_readable_proof(ask, way):
    assert ask(PATHS, 'path("a", "c")', "-q", *way) == (
        0,
        'path("a", "c")  p.dl:5\n'
        '├─ path("a", "b")  p.dl:4\n'
        '│  └─ edge("a", "b")  p.dl:2\n'
        '└─ edge("b", "c")  p.dl:2\n'
        "\n"
        "Rules used:\n"
        "  p.dl:4  path(x, y) :- edge(x, y).\n"
        "  p.dl:5  path(x, z) :- path(x, y), edge(y, z).\n",
        "",
    )


def test_patterns_and_a_fact_that_does_not_hold(ask):
    outcome = ask(PATHS, 'path(x, "c")', 'path("A", "c")', "--limit", 1)
    assert (outcome.code, outcome.roots) == (1, ['path("a", "c")'])
    assert "2 facts match" in outcome.err
    assert 'path("A", "c") does not hold\n  the nearest facts that hold:\n    path("a", "c")\n' in outcome.err


def test_records_from_a_file(ask):
    Path("facts").mkdir()
    Path("facts/seat.facts").write_text("[14, C]\n[-2, A]\n")
    program = ".type Seat = [row: number, letter: symbol] .decl seat, taken(s: Seat) .input seat\n"
    outcome = ask(program + "taken(s) :- seat(s).", 'taken([_, "A"])', "-F", "facts")
    assert outcome.out.startswith('taken([-2, "A"])  p.dl:2\n└─ seat([-2, "A"])  facts/seat.facts:2\n\nRules')


def test_large_proofs_are_whole(ask):
    program = (
        ".decl f(n: number, v: number) f(0, 0). f(1, 1).\nf(n + 1, a + b) :- f(n, a), f(n - 1, b), n < 40.\n"
    )
    assert ask(program, "f(40, _)", "--full").out.count("  p.dl:2") == 39 + 1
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
    assert (code, err.splitlines()[2].strip()) == (1, "q(0.0000002)")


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


def test_a_fact_of_an_inline_relation_that_no_rule_used(ask):
    program = """
        .decl less, between(a: number, b: number) inline .decl n, m(a: number) .output m
        less(a, b) :- a < b. between(a, b) :- n(c), less(a, c), less(c, b).
        n(1). n(2). m(b) :- n(a), n(b), less(a, b), between(0, b)."""
    outcome = ask(program, "between(0, 5)", "between(2, 5)", "less(1, 2)")
    assert (outcome.code, outcome.roots) == (1, ["between(0, 5)", "less(1, 2)"])
    code, _, err = ask(program, "less(7, _)")
    assert (code, "cannot tell" in err) == (2, True)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_value_of_a_functor_inside_a_term_is_shown(ask):
    source = b"int stride(int x) { return 2 * x; }"
    subprocess.run(["cc", "-shared", "-xc", "-o", "libfunctors.so", "-"], input=source, check=True)
    program = """.functor stride(x: number): number .decl n(x: number) .decl p(x: unsigned, y: number)
        n(1). n(3). p(as(x + @stride(x), unsigned), @stride(5)) :- n(x), @stride(@stride(x)) > 9."""
    outcome = ask(program, "p(9, 10)")
    captions = [line.partition("where ")[2] for line in outcome.out.splitlines() if "where " in line]
    assert captions == ["@stride(@stride(3)) = 12", "@stride(3) = 6", "@stride(3) = 6"]
    assert "10 = @stride(5)  (trusted)" in outcome.out


def test_a_question_outside_the_authors_run_does_not_change_the_others(ask):
    Path("a.facts").write_text("y\nx\n")
    Path("b.facts").write_text("x\ny\n")
    program = """.decl a, b, first(s: symbol) .input a, b .output first
        first(s) :- b(s), ord(s) = min ord(t) : { b(t) }."""
    alone = ask(program, "first(_)").roots
    assert ask(program, "first(_)", 'a("x")', "first(_)").roots == [*alone, 'a("x")', *alone]


def test_a_float_that_differs_from_itself(ask):
    program = ".decl f(x: float) .decl odd(x: float, y: float) f(0.0 / 0.0). odd(x, y) :- f(x), f(y), x != y."
    assert ask(program, "odd(_, _)").roots == ["odd(NaN, NaN)"]
