import json
import re

import pytest

from msoc.datalog.load import load_program, parse_fact, parse_rule
from msoc.datalog.matching import printed_key, same_rule
from msoc.datalog.printing import show_literal, show_program, show_rule
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom
from msoc.datalog.values import Text, constant_of
from msoc.errors import InputError
from tests.datalog.examples import SOUFFLE_PROGRAM, XSD, nemo, souffle
from tests.real_data import DATA

SOUFFLE = Dialect.SOUFFLE


def rules_of(program):
    return {rule.name: " ".join(show_rule(rule, SOUFFLE).split()) for rule in program.rules}


def facts_of(program):
    return [show_literal(fact, SOUFFLE) for fact in program.facts]


def test_heads_and_branches_are_numbered_as_souffle_does():
    assert rules_of(souffle("p(x), q(x) :- e(x), (f(x) ; !(g(x), x < 2)).")) == {
        "1.1": "p(x) :- e(x), f(x).",
        "1.2": "p(x) :- e(x), !g(x).",
        "1.3": "p(x) :- e(x), x >= 2.",
        "1.4": "q(x) :- e(x), f(x).",
        "1.5": "q(x) :- e(x), !g(x).",
        "1.6": "q(x) :- e(x), x >= 2.",
    }


def test_bodies_are_simplified_as_souffle_does():
    program = souffle('p(x) :- e(x), f(x) ; e(x), e(x), true ; false. p(x) :- e(x), !match("a", x).')
    assert rules_of(program) == {"1": "p(x) :- e(x).", "2": 'p(x) :- e(x), not_match("a",x).'}


def test_operators_bind_and_print_as_in_souffle():
    (rule,) = souffle("p(-x ^ 2 ^ 3 + 1 bshl 2 bxor 3 % x lor bnot x, as(max(x, -1), number)) :- e(x).").rules
    printed = "p(((((-((x**(2**3)))+1)<<2)^(3%x))||~(x)),max(x,-1)) :- \n   e(x)."
    assert show_rule(rule, SOUFFLE) == printed
    assert same_rule(rule, *parse_rule(printed, SOUFFLE))


def test_a_program_with_one_of_everything():
    program = souffle(SOUFFLE_PROGRAM)
    assert facts_of(program) == [
        'road("a", "b "c"", -3)',
        'price("a", 2.000000)',
        'price("b", 0.100000)',
        "g.edge(1, 2)",
    ]
    assert not any(rule.unsupported for rule in program.rules)
    assert program.column_types["price"] == ("symbol", "float")
    assert (program.imported, program.outputs) == ({"road"}, {"near", "far"})


def test_rules_survive_nemo_syntax():
    program = souffle(SOUFFLE_PROGRAM)
    again = nemo(show_program(program))
    assert again.facts == program.facts
    for rule, other in zip(program.rules, again.rules, strict=True):
        assert rule.name == other.name
        assert same_rule(rule, other)
        assert same_rule(rule, *parse_rule(show_rule(rule)))


def test_the_real_nemo_runs_a_translated_program(tmp_path, monkeypatch):
    engine_module = pytest.importorskip("nmo_python")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "e.facts").write_text("a b\t7\n")
    (tmp_path / "f.csv").write_text("n;m\n2;3\n")
    program = souffle("""
        .decl e(s: symbol, n: number) .input e
        .decl f(n: number, m: number) .input f(filename="f.csv", delimiter=";", headers=true)
        .decl max_(s: symbol, n: number) .output max_
        max_(cat(s, "!"), _n % m) :- e(s, _n), f(_, m).""")
    engine = engine_module.NemoEngine(engine_module.load_string(show_program(program)))
    engine.reason()
    assert list(engine.result("max_")) == [['"a b!"', 1]]


def test_a_numeral_among_floats_is_a_float():
    program = souffle(".type T <: float .decl p(x: T, n: number) p(1 / 2, 1 / 2). p(1, 1) :- p(x, _), x > 0.")
    assert show_literal(program.facts[0]) == f'p("0.5"^^<{XSD}double>, 0)'
    assert program.rules[0].head == parse_fact("p(1.000000, 1)", SOUFFLE)
    assert printed_key(program.rules[0]) == printed_key(*parse_rule("p(1,1) :- p(x,_), x > 0.", SOUFFLE))


def test_components_are_instantiated_with_their_bases():
    program = souffle("""
        .comp Base { .decl p(x: number) overridable .decl q(x: number) p(1). q(1). q(x) :- p(x), top(x). }
        .comp Derived : Base { .override p p(2). }
        .comp Holder<C> { .init inner = C }
        .init a = Holder<Derived>""")
    assert facts_of(program) == ["a.inner.q(1)", "a.inner.p(2)"]
    assert rules_of(program) == {"1": "a.inner.q(x) :- a.inner.p(x), top(x)."}


def test_an_equivalence_relation_has_the_rules_that_proofs_cite():
    assert rules_of(souffle(".decl e(a: number, b: number) eqrel")) == {
        "e_transitive": "e(x,z) :- e(x,y), e(y,z).",
        "e_symmetric": "e(x,y) :- e(y,x).",
        "e_reflexive": "e(x,x) :- e(x,_).",
    }


def test_an_inlined_relation_need_not_be_safe():
    assert rules_of(souffle(".decl small(x: number) inline small(x) :- x < 3.")) == {
        "1": "small(x) :- x < 3."
    }


def test_includes_macros_and_conditions(tmp_path):
    (tmp_path / "lib.dl").write_text(
        "#pragma once\n#define FACT(name, n) \\\n  name##s(#name, n).\nonce(1).\n"
    )
    (tmp_path / "main.dl").write_text("""#include "lib.dl"
        #include "lib.dl"
        #define N 2 // two
        /*
        #define N 3
        */
        #if defined(FACT) && N > 2
        never(1).
        #elif !defined OTHER
        FACT(cat_,
             (N + 1)) text("N").
        #else
        never(2).
        #endif
        line(__LINE__).""")
    assert facts_of(load_program(tmp_path / "main.dl")) == [
        "once(1)",
        'cat_s("cat_", 3)',
        'text("N")',
        "line(15)",
    ]


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("p(1)\np(2).", "2:1", "is one missing"),
        (".dcl p(x: number)", "1:1", "did you mean `.decl`"),
        ("% note", "1:1", "a comment starts with `//`"),
        ("p(x) :- e(x), ~f(x).", "1:15", "negation is written"),
        ("p(x) :- e(y).", "1:3", "`x` is unsafe"),
        ('p("a\\q").', "1:3", "no escape `\\q`"),
        (".decl p(x: number)\np(1, 2).", "2:1", "has 2 arguments here, but 1"),
        (".comp Graph {} .init g = Grap", "1:26", "did you mean `Graph`"),
        ('\n#include "absent.dl"', "2:1", "no such file"),
        ("#if 1 +\n#endif", "1:1", "expected a number"),
        ("#endif", "1:1", "has no `#if`"),
    ],
)
def test_errors_name_the_place_and_the_cause(text, place, words):
    with pytest.raises(InputError) as caught:
        souffle(text)
    assert str(caught.value).startswith(f"test.dl:{place}: ")
    assert words in str(caught.value)


@pytest.mark.parametrize("symbol", ['say "hi"', '"hi", she said', "a\\b", "a, (b); c", "", '")', "世"])
def test_symbols_are_printed_without_escapes(symbol):
    atom = Atom("p", (constant_of(Text(symbol)), constant_of(1)))
    assert parse_fact(f'p("{symbol}", 1)', SOUFFLE) == atom
    assert parse_rule(f'p("{symbol}",1) :- \n   e(x),\n   x != "{symbol}".', SOUFFLE)[0].head == atom


@pytest.mark.parametrize(
    "text", ['cat("a", "b") = cat("a", "b")', "(-1**2) != (1--1)", '!p("a", _)', 'match("a", "b")']
)
def test_built_in_leaves_are_read(text):
    leaf = parse_fact(text, SOUFFLE)
    assert not isinstance(leaf, Atom)
    assert show_literal(leaf, SOUFFLE) == text


def test_made_up_names_are_read():
    text = (
        "@magic.p.{bf}(<inlined_<inlined_y_0>_1>) :- \n   +disconnected0(),\n   e((@abdul0++underscore_3))."
    )
    (rule,) = parse_rule(text + " .plan 0:(2,1)", SOUFFLE)
    assert show_rule(rule, SOUFFLE) == text
    assert same_rule(rule, *parse_rule(show_rule(rule)))


def test_real_proofs_are_printed_as_they_were_read():
    for path in (DATA / "souffle").glob("*.magic.json"):
        for key, quoted in set(re.findall(r'"(rule|axiom|premises)": ("(?:[^"\\]|\\.)*")', path.read_text())):
            text = json.loads(quoted.replace("\\;", ";"))
            if key == "rule":
                assert show_rule(*parse_rule(text, SOUFFLE), SOUFFLE) == text
            else:
                assert show_literal(parse_fact(text, SOUFFLE), SOUFFLE) == text
