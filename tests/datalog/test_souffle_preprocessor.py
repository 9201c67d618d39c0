import re
import shutil
import subprocess

import pytest

from msoc.datalog.load import load_program
from msoc.datalog.options import EngineOptions
from msoc.datalog.printing import show_literal
from msoc.datalog.souffle.preprocessor.files import preprocess
from msoc.errors import InputError, LimitError, Source
from tests.datalog.examples import souffle

EXPANSIONS = [
    ("#define f(x) f(x + 1)\nf(f(0))", "f(f(0 + 1) + 1)"),
    ("#define a b\n#define b a\na b", "a b"),
    ("#define f(x) x * g\n#define g(x) f(x)\nf(2)(9)", "2 * 9 * g"),
    ("#define NAME f\n#define f(x) [x]\nNAME /* why */\n (1) f", "[1] f"),
    ('#define s(x) #x\n#define t(x) s(x)\n#define N 2\ns(N  + "a\\n") t(N)', '"N + \\"a\\\\n\\"" "2"'),
    ("#define j(a, b) a ## b\n#define N 2\n#define N1 3\nj(N, 1) j(, N) j(x,)", "3 2 x"),
    ("#define j(a, b, c) <a##b##c>\nj(,,) j(1,,3) j(,2 x,y)", "<> <13> <2 xy>"),
    ("#define v(a, ...) a(__VA_ARGS__)\nv(p) v(p, (1, 2), 3)", "p() p((1, 2), 3)"),
    ("#define v(a, ...) p(a, ## __VA_ARGS__)\nv(1) v(1, 2)", "p(1) p(1, 2)"),
    ("#define v(a, ...) p(a __VA_OPT__(, f(0),) __VA_ARGS__)\nv(1) v(1, 2)", "p(1) p(1, f(0), 2)"),
    ("#define v(rest...) p(rest)\nv(1, 2)", "p(1, 2)"),
    ("#define e()\n#define w(x) x\ne()a w(b)c", "a b c"),
    ('#define x 1\n?x "x" x2 // x\n0x', '?1 "x" x2 0x'),
    ("#define r(x) p(x) :- \\\n  /* a\n comment */ q(x). // gone\nr(a) b\\\nc", "p(a) :- q(a). bc"),
    ("// a comment \\\nthat goes on\nkept", "kept"),
    ("#define f(a, b) b a\nf(1,\n#ifdef X\n2\n  #else\n3\n#endif\n)", "3 1"),
    ("#define A 1\n#undef A\n#define A 2\n /**/ # /**/\nA __LINE__ __COUNTER__ __COUNTER__", "2 5 0 1"),
    ("#if 0\n#if 1\na\n#else\nb\n#endif\n#bad\n#elif 1\nc\n#elif 1 / 0\nd\n#else\ne\n#endif", "c"),
    ("#if 0\n/*\n#endif\n*/\n#else\na\n#endif", "a"),
    ("#define V(a) (a * 100)\n#if (V(2) + 010) % 0x10 == 0 && !(UNSET || -7 / 2 != -3)\na\n#endif", "a"),
    ("#if 1 | 2 == 2 << 1 ? 0 && 1 / 0 : 1\na\n#elif ~0 < 1L && 'a' == 97\nb\n#endif", "b"),
    ("#define E\n#if defined E && defined(E) && !defined F\na\n#endif", "a"),
]


def words(text):
    return re.findall(r'"(?:[^"\\]|\\.)*"|\w+|\S', re.sub(r"//.*|/\*(?s:.*?)\*/", " ", text))


@pytest.mark.parametrize(("text", "expected"), EXPANSIONS)
def test_expansion(text, expected):
    assert words(preprocess(Source("test.dl", text), EngineOptions()).source.text) == words(expected)


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs GCC")
def test_the_expected_expansions_are_those_of_gcc():
    for text, expected in EXPANSIONS:
        done = subprocess.run(
            ["gcc", "-x", "c", "-E", "-P", "-"], input=text, capture_output=True, text=True, check=True
        )
        assert words(done.stdout) == words(expected)


def load(folder, files, **options):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return load_program(folder / "main.dl", options=EngineOptions(**options))


def facts(program):
    return " ".join(map(show_literal, program.facts))


def test_an_include_is_sought_beside_its_file_and_then_in_the_given_folders(tmp_path):
    files = {
        "main.dl": '#include "a.dl"\n#include <a.dl>\n#include NAMED(b.dl)\np(N, RAM_DOMAIN_SIZE, FLAG).',
        "a.dl": "#define NAMED(name) #name\nbeside(1).",
        "lib/a.dl": "#pragma once\nlib(__FILE__).",
        "lib/b.dl": '#include "../lib/a.dl"\nlib(2).',
    }
    program = load(
        tmp_path, files, include=[tmp_path / "lib"], macros={"N": "2 + 3", "FLAG": "1"}, word_size=64
    )
    assert facts(program) == 'beside(1) lib("a.dl") lib(2) p(5, 64, 1)'


def test_a_file_that_souffle_includes_itself_is_not_preprocessed(tmp_path):
    files = {
        "main.dl": '#define x 1\n.comp C { .include "raw.dl" } .init c = C\n.include "raw.dl"',
        "raw.dl": "a(__LINE__).\n.once\n#if 0\nb(x) :- a(x).\n#endif",
    }
    program = load(tmp_path, files)
    assert facts(program) == "a(1) a(1)"
    assert [show_literal(rule.head) for rule in program.rules] == ["b(?x)"]


def test_a_rule_keeps_its_file_line_and_text(tmp_path):
    files = {
        "main.dl": '#include "lib/rules.dl"\nTWO(a,\n  b) p(x) :- ONE(x),\n  x < MOST.\n'
        'q(x) :-\n#include "lib/body.dl"',
        "lib/rules.dl": "#define MOST 100000\n#define ONE e\n"
        "#define TWO(p, q) \\\n p(1) :- e(1). q(1) :- e(1).\nONE(1) :- f(1).",
        "lib/body.dl": "e(x).",
    }
    places = [(rule.span.source.name, rule.span.line, rule.span.text) for rule in load(tmp_path, files).rules]
    main = str(tmp_path / "main.dl")
    assert places == [
        (str(tmp_path / "lib/rules.dl"), 5, "ONE(1) :- f(1)."),
        (main, 2, "TWO(a,\n  b)"),
        (main, 2, "TWO(a,\n  b)"),
        (main, 3, "p(x) :- ONE(x),\n  x < MOST."),
        (main, 5, "q(x) :-\n"),
    ]


@pytest.mark.parametrize(
    ("included", "place", "cause"),
    [
        ("#define LONG 1000000\np(LONG, LONG 2).", "2:14", "but found `2`"),
        ("#define BAD p(1 2).\n\n  BAD", "3:3", "but found `2`"),
        ("#define E e\np(y) :- E(x).", "2:3", "`y` is unsafe"),
        ("\np(1, 2).", "2:1", "but 1 at {folder}/main.dl:1:1"),
        ("\n#ifdef A\n#else", "2:1", "has no `#endif`"),
        ("#define f(a, b)\nf(1)", "2:1", "takes 2 arguments, but has 1"),
        ("#define f(a)\nf((1)", "2:1", "never closed"),
        ("#define f(a b)", "1:1", "parameters of a macro"),
        ("#define f ## a", "1:1", "`##` needs"),
        ("#if (1\n#endif", "1:1", "expected `)`"),
        ("#if 1 % 0\n#endif", "1:1", "divides by zero"),
        ("  #error no processor", "1:3", "no processor"),
        ("# a comment", "1:1", "a comment starts with `//`"),
        ('#include "absent.dl"', "1:1", "`-I DIR`"),
    ],
)
def test_errors_name_their_place_in_the_included_file(tmp_path, included, place, cause):
    with pytest.raises(InputError) as caught:
        load(tmp_path, {"main.dl": '.decl p(x: number)\n#include "part.dl"', "part.dl": included})
    assert str(caught.value).startswith(f"{tmp_path}/part.dl:{place}: ")
    assert cause.format(folder=tmp_path) in str(caught.value)


def test_a_file_that_includes_itself_ends(tmp_path):
    with pytest.raises(LimitError, match="include itself"):
        load(tmp_path, {"main.dl": '#include "main.dl"'})


@pytest.mark.parametrize("text", ["#if " + "(" * 5000, "#define f(x) x\n" + "f(" * 200 + ")" * 200])
def test_deep_nesting_is_refused(text):
    with pytest.raises(LimitError, match="nested"):
        souffle(text)
