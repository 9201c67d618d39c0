"""Against recordings of the real Soufflé: see `recorded_souffle.py`."""

import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from msoc.datalog.load import load_program
from msoc.datalog.souffle.goals import parse_goal, spell
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import Text, constant_of
from msoc.engines.process import EngineError
from msoc.engines.runs import Runs, Setup
from msoc.engines.souffle.driver import SouffleDriver
from tests.recorded_souffle import STAND_IN
from tests.runs.helpers import facts, save, shown, texts

FUNCTORS = """
long twice(long x) { return 2 * x; }
long either(void *symbols, void *records, long x, long y) { return x | y; }
long both(void *symbols, void *records, long x, long y) { return x & y; }
"""


def runs_of(program, files=None, **setup):
    save({"p.dl": program, **(files or {})})
    if ".functor" in program and os.environ.get("RECORD_FROM"):
        subprocess.run(
            ["cc", "-shared", "-xc", "-o", "libfunctors.so", "-"], input=FUNCTORS.encode(), check=True
        )
    return Runs("p.dl", Setup(souffle=STAND_IN, **setup))


def listed(tables):
    """For each rule's name, the variables and the rows that the engine has listed."""
    rules = tables.program.rules
    return {
        rules[rule].name: (
            " ".join(it.name for it in variables),
            " ".join(map(",".join, texts(tables, rows))),
        )
        for (rule, _), (variables, rows) in tables.recorded.items()
    }


def test_a_recording_answers_only_what_it_was_asked(folder, monkeypatch):
    program = ".decl n(x: number) .input n"
    assert shown(runs_of(program, {"n.facts": "1\n"}).tables(["n"]), "n") == "n(1)"
    monkeypatch.delenv("RECORD_FROM", raising=False)
    for text, data, flags in [
        (program + " n(2).", "1\n", []),
        (program, "2\n", []),
        (program, "1\n", ["-j2"]),
    ]:
        with pytest.raises(EngineError, match="no recording"):
            runs_of(text, {"n.facts": data}, flags=flags).tables(["n"])


def test_values_go_in_and_come_out_as_they_are(folder):
    program = """.type Pair = [s: symbol, f: float] .type Tree = Leaf {} | Node {left: Tree, label: symbol}
        .decl given(s: symbol, u: unsigned, p: Pair, t: Tree) .input given
        .decl kept(s: symbol, u: unsigned, p: Pair, t: Tree) kept(s, u, p, t) :- given(s, u, p, t)."""
    odd = 'a"). evil("\\\t,\n]$B)é\uf7c3'
    rows = [(odd, 2**64 - 1, (odd, 0.1234567891), ("$Node", ("$Leaf",), "$x)")), ("", 0, None, ("$Leaf",))]
    runs = runs_of(program, data={"given": rows})
    tables = runs.tables(["kept"])
    symbol = '"a\\"). evil(\\"\\\\\\t,\\n]$B)é\uf7c3"'
    written = [
        ('""', "0", "nil", "$Leaf()"),
        (symbol, str(2**64 - 1), f"[{symbol}, 0.1234567891]", '$Node($Leaf(), "$x)")'),
    ]
    for row, arguments in zip(texts(tables, tables.rows("kept")), written, strict=True):
        values = tuple(map(Constant, row))
        assert tuple(map(spell, values)) == arguments
        assert parse_goal(f"kept({', '.join(arguments)})", runs.program).operands == values


def test_symbols_with_quotes_and_backslashes_are_read_and_found(folder):
    symbols = ['"a"', "b\\", '\\"', '"\\', '\\\\""c', "\\n"]
    tables = runs_of(".decl s(x: symbol) .input s", {"s.facts": "\n".join(symbols)}).tables(["s"])
    values = [constant_of(Text(symbol)) for symbol in symbols]
    assert texts(tables, tables.rows("s")) == sorted((value.text,) for value in values)
    assert [tables.place(Atom("s", (value,))) for value in values] == [f"s.facts:{it}" for it in range(1, 7)]


def test_none_of_the_authors_outputs_is_written(folder):
    program = """.pragma "profile" "profile.log" /// a comment
        .comp C { .decl a(x: number) output a(1). .output a(filename="a.txt") } .init c = C
        .decl b() b() :- c.a(1). .printsize b"""
    tables = runs_of(program).tables(["b"])
    assert (shown(tables, "b"), shown(tables, "c.a"), os.listdir()) == ("b()", "c.a(1)", ["p.dl"])


def test_what_msoc_cannot_evaluate_is_listed_with_the_authors_casts(folder):
    program = """.type A <: number .type B <: number .functor twice(x: number): number
        .decl a(x: A) a(1). a(2). .decl b(x: B) b(4).
        .decl c(x: B) c(as(x, B)) :- a(x), b(as(@twice(x), B)).
        .decl d(x: number, n: number) d(x, autoinc()) :- a(x), a(y), x < y.
        .decl e(x: float) e(0.1234567). e(s) :- s = sum to_float(x) : a(x)."""
    tables = runs_of(program).tables(["c", "d", "e"])
    three = '"3"^^<http://www.w3.org/2001/XMLSchema#double>'
    assert listed(tables) == {"1": ("x v1", "2,4"), "2": ("x v1", "1,0"), "3": ("s", three)}
    assert shown(tables, "d") == "d(1, 0)"
    assert '"0.1234567"' in shown(tables, "e", "given")


def test_an_inline_relation_has_the_facts_that_rules_met(folder):
    program = """.decl n(x: number) n(1). n(2). n(5). n(9).
        .decl big(x: number) inline big(x) :- x > 4.
        .decl huge(x: number) inline huge(x) :- big(x), x > 8.
        .decl next(x: number, y: number) inline next(x, x + 1) :- n(x), n(y), x < y.
        .decl low(x: number) inline low(x) :- n(x), x < 6.
        .decl p(x: number) p(x) :- n(x), !huge(x). p(y) :- next(_, y), low(y). .output p"""
    runs = runs_of(program)
    tables = runs.tables(["p"])
    assert [shown(tables, name) for name in sorted(tables.partial)] == ["big(9)", "huge(9)", "next(1, 2)"]
    assert runs.tables(["big"], cut=True) is tables
    assert shown(runs.tables(["low"]), "low") == "low(1) low(2) low(5)"
    assert len(runs.tables(["next"]).rows("next")) == 3


def test_a_fact_that_was_used_before_subsumption_removed_it_is_kept(folder):
    program = """.functor twice(x: number): number .decl cost(x: symbol, n: number) btree_delete .output cost
        cost("a", 9). cost("b", @twice(n)) :- cost("a", n), n > 5. cost("a", 1) :- cost("b", _).
        cost(x, m) <= cost(x, n) :- m > n."""
    tables = runs_of(program).tables(["cost"])
    assert shown(tables, "cost") == 'cost("a", 1) cost("b", 18)'
    assert shown(tables, "cost", "superseded") == shown(tables, "cost", "given") == 'cost("a", 9)'
    assert (listed(tables), tables.doubts) == ({"1": ("v1 n", "18,9")}, ())


def test_recording_an_inline_relation_leaves_a_recursion_as_it_is(folder):
    program = """.decl n(x: number) btree_delete n(1). n(x) <= n(y) :- x < y.
        .decl small(x: number) inline small(x) :- x < 3.
        .decl step(x: number) inline step(x) :- n(x), small(x).
        n(x + 1) :- step(x).
        .decl late(x: number) late(x) :- step(x), !n(1). .output late"""
    tables = runs_of(program).tables(["late"])
    assert (shown(tables, "step"), shown(tables, "step", "superseded")) == ("", "step(1) step(2)")


def test_the_joins_of_a_lattice_are_listed_one_by_one(folder):
    program = """.type Bits <: number
        .lattice Bits<> { Bottom -> 0, Lub -> @either(_, _), Glb -> @both(_, _) }
        .functor either(x: Bits, y: Bits): Bits stateful
        .functor both(x: Bits, y: Bits): Bits stateful
        .decl has(x: symbol, bits: Bits<>) .output has has("a", 1). has("a", 2).
        has("a", 8) :- has("a", 2)."""
    tables = runs_of(program).tables(["has"])
    assert shown(tables, "has") == 'has("a", 11)'
    assert texts(tables, tables.superseded("has")) == [('"a"', bits) for bits in "1238"]
    assert listed(tables) == {"1": ("l1", "11 3"), "has_lub": ("k1 v1 a2 b2", '"a",11,3,8 "a",3,1,2')}


REACH = """.comp Graph { .decl e(x: number, y: number) .input e(headers=true) e(3, 4). }
.init g = Graph .init h = Graph
.decl r(x: number, y: number) .input r(delimiter=";", columns="1:0")
r(x, y) :- g.e(x, y). r(x, z) :- r(x, y), g.e(y, z).
.decl s(x: number) s(x) :- h.e(x, _)."""
DATA = {"g.e.facts": "x\ty\n1\t2\r\n2\t3", "h.e.facts": "x\ty\n", "r.facts": "1;7\n"}


def test_database_facts_and_their_places(folder):
    tables = runs_of(REACH, DATA).tables(["r"])
    assert shown(tables, "r", "given") == "r(7, 1)"
    asked = [Atom("g.e", fact.arguments) for fact in facts("e(1, 2)", "e(2, 3)", "e(3, 4)")] + facts(
        "r(7, 1)"
    )
    assert list(map(tables.place, asked)) == ["g.e.facts:2", "g.e.facts:3", "p.dl:1", "r.facts:1"]


def test_a_change_leaves_other_instances_of_a_component_alone(folder):
    gone = [Atom("g.e", fact.arguments) for fact in facts("e(2, 3)", "e(3, 4)")]
    tables = runs_of(REACH, DATA).changed(["r", "s"], added=facts("r(9, 1)"), removed=gone + facts("r(7, 1)"))
    assert (shown(tables, "r"), shown(tables, "s")) == ("r(1, 2) r(9, 1) r(9, 2)", "s(3)")
    assert shown(tables, "r", "given") == "r(9, 1)"


def test_other_facts_than_the_untouched_programs_are_reported(folder, caplog):
    """A functor that counts its calls would do the same, since the rule that records it calls it too."""
    program = """.decl a(x: number) a(1). a(2).
        .decl y(x: number, n: number) y(x, autoinc()) :- a(x).
        .decl z(x: number, n: number) z(x, autoinc()) :- a(x). .output z"""
    runs = runs_of(program)
    assert shown(runs.tables(["z"]), "z") == "z(1, 0) z(2, 1)"
    assert not caplog.text
    runs.tables(["y"])
    assert "own run does not hold all of `y`" in caplog.text
    assert "Soufflé alone derives other facts of `z`" in caplog.text


def test_an_error_names_the_authors_line_and_has_no_control_characters(folder):
    with pytest.raises(EngineError, match=r"in file more\.dl at line 2") as error:
        runs_of('.decl p(x: number) .decl idle()\n#include "more.dl"', {"more.dl": '\np("a").'}).tables(["p"])
    assert "Warning" not in str(error.value)
    with pytest.raises(EngineError, match=r"converting <\\u001B\[2J>"):
        runs_of(".decl p(x: number) .input p", {"p.facts": "\x1b[2J\n"}).tables(["p"])


@pytest.mark.parametrize("setting", ["IO=stdin", "IO=json", 'filename="/dev/stdin"', 'filename="pipe"'])
def test_data_that_can_be_read_only_once_is_refused(folder, setting):
    os.mkfifo("pipe")
    with pytest.raises(EngineError, match="needs them in a file"):
        runs_of(f".decl p(x: number) .input p({setting})").tables(["p"])


def test_progress_names_the_recursion_that_is_still_growing(folder):
    Path("p.dl").write_text(".decl a, b, c(x: number) a(0). b(x) :- a(x). b(x + 1) :- c(x). c(x) :- b(x).")
    said = b"".join(
        b"Starting work on %s(x) :-   b(x).\n" % name for name in (b"a", b"c", b"b", b"zz_msoc_1")
    )
    activity = SouffleDriver(load_program("p.dl"), Setup()).activity(SimpleNamespace(tail=said))
    assert activity == "Soufflé is still deriving b, c"
