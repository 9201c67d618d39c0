"""Asking one run many times: in Python, and at the prompt."""

import io
import os
import shutil
import sys
from pathlib import Path

import pytest

import msoc
from msoc.asking.questions import separated
from msoc.cli.prompt import words_of
from msoc.engines.runs import Runs

pytest.importorskip("nmo_python")

PATHS = """\
@import edge :- csv{resource = "edge.csv"} .
path(?x, ?y) :- edge(?x, ?y), ~closed(?y) .
path(?x, ?z) :- path(?x, ?y), edge(?y, ?z) .
closed(z) .
"""


@pytest.fixture
def runs(folder, monkeypatch):
    """Grows by one with each run of the engine."""
    Path("p.rls").write_text(PATHS)
    Path("edge.csv").write_text("a,b\nb,c\nc,7\n")
    started, run = [], Runs._run
    monkeypatch.setattr(Runs, "_run", lambda *given: started.append(1) or run(*given))
    return started


def test_nodes_are_questions_and_have_python_values(runs):
    with msoc.reason("p.rls") as results:
        [root] = msoc.roots(results.why("path(a, 7)"))
        assert (root.predicate, root.arguments, root.place) == ("path", ("a", 7), "p.rls:3")
        [premise] = msoc.roots(results.why(root.children[0].children[0]))
        edge, negation = premise.children
        assert (premise.fact, edge.place, negation.predicate) == ("path(a, b)", "edge.csv:1", None)
        with pytest.raises(msoc.InputError, match="is a built-in"):
            results.why(negation)
        facts = results.facts("path(b, _)")
        assert [(it.arguments, it.rule) for it in facts] == [(("b", 7), "2"), (("b", "c"), "1")]
        assert (len(results.facts("path")), results.facts("path", limit=1)[0].fact) == (6, "path(a, 7)")
        assert results.facts("path(7, _)") == []
    assert len(runs) == 1
    with pytest.raises(msoc.InputError, match="closed"):
        results.why("path(a, 7)")
    again = msoc.why("p.rls", "path(b, c)", data={"edge": [facts[1].arguments]})
    assert msoc.show(again, "leaves") == "edge(b, c)\n"


def test_the_prompt_goes_on_after_errors_and_takes_flags(runs, why, monkeypatch):
    lines = (
        b'path(a,\n\xff\npath(7, a)\n% note\nwhy path(a, c). --nope\npath(a, b)\n"path(b, 7)" -o out.json\n'
    )
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines + b"quit\npath(b, c)\n")))
    code, out, err = why("p.rls", PATHS, "-i", "--to", "leaves")
    assert (code, out, err.count("error: "), len(runs)) == (0, "edge(a, b)\n", 4, 1)
    assert Path("out.json").read_text() == "edge(b, c)\nedge(c, 7)\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it needs GNU readline and a terminal")
def test_a_terminal_has_completion_and_history(runs):
    import pty
    import subprocess

    pytest.importorskip("readline")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "msoc", "why", "p.rls", "-i", "--to", "leaves"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        for count, keys in enumerate([b"pa\ta, b)\n", b"\x10\n", b"\x04"], 1):
            while shown.count(b"why> ") < count:
                shown += os.read(ours, 1000)
            os.write(ours, keys)
    os.close(ours)
    assert (process.returncode, shown.count(b"edge(a, b)")) == (0, 2)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('p("a b)", <x(>) --hide e', ['p("a b)", <x(>)', "--hide", "e"]),
        ("why-not p (1, 2) . --blame e", ["why-not", "p(1, 2).", "--blame", "e"]),
        (
            "p(a); q(b) --without 'e(a, _)' --where \"x < y\"",
            ["p(a)", "q(b)", "--without", "e(a, _)", "--where", "x < y"],
        ),
    ],
)
def test_the_words_of_a_line(line, words):
    assert words_of(line) == words


def test_semicolons_separate_only_outside_values():
    assert separated('p("a); b"); q(<x;y>);') == ['p("a); b")', "q(<x;y>)"]


def test_whatever_is_printed_can_be_asked_about(folder):
    Path("v.csv").write_text('"""a\nb"""\n<b>bold</b>\n<>\n"""a\\b"""\n"""\x1b[1m"""\n"say ""hi"""\n')
    with msoc.reason(
        msoc.Source("p.rls", '@import v :- csv{resource = "v.csv"} . p(?x) :- v(?x) .')
    ) as results:
        facts = results.facts("p")
        for fact in facts:
            drawn = msoc.show(results.why(fact), full=True).partition("  p.rls")[0]
            assert [it.fact for it in msoc.roots(results.why([fact.fact, drawn]))] == [fact.fact] * 2
    assert len(facts) == 6


def test_the_nearest_fact_in_a_large_table(folder):
    rows = [(f"bolt{it}", it) for it in range(2000)] + [("windscreen", 5)]
    with msoc.reason(msoc.Source("p.rls", "p(?x, ?n) :- v(?x, ?n) ."), data={"v": rows}) as results:
        for question, nearest in [('p("windscren", _)', '"windscreen"'), ("p(_, 2500)", '"bolt1999"')]:
            with pytest.raises(msoc.Rejected) as denial:
                results.why(question)
            assert nearest in denial.value.diagnostics[0].notes[1]


def test_a_copied_null_has_the_step_that_invented_it(folder):
    program = "b(a) . b(c) . e(a, c) . p(?x, !y) :- b(?x) . p(?z, ?y) :- p(?x, ?y), e(?x, ?z) ."
    with msoc.reason(msoc.Source("p.rls", program)) as results:
        [(_, copied)] = [it.arguments for it in results.facts("p(a, _)")]
        assert {it.arguments[1] == copied: it.rule for it in results.facts("p(c, _)")} == {
            True: "2",
            False: "1",
        }


def test_a_fact_that_no_rule_gives_is_refused(why):
    code, _, err = why("p.rls", "room(a) . alarm(b) .\nquiet(?x) :- room(?x), ~alarm(_) .", "quiet(a)")
    assert (code, "p.rls:2" in err, "Nemo ignores" in err) == (2, True, True)


@pytest.mark.skipif(not shutil.which("souffle"), reason="Soufflé is absent")
def test_branches_are_tuples_and_need_the_third_format(folder):
    program = '.type T = A {n: number, s: symbol} | B {} .decl p, q(t: T) p($A(1, "x")). .output q\n'
    program += '.decl s(x: symbol) s("<$"). q(t) :- p(t).'
    with msoc.reason(msoc.Source("p.dl", program)) as results:
        assert [it.arguments for it in results.facts("q($A(_, _))")] == [(("$A", 1, "x"),)]
        assert [msoc.show(results.why(it), "msoc")[:10] for it in ("q(_)", "s(_)")] == [
            '{"msoc": 3',
            '{"msoc": 1',
        ]
