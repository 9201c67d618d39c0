import pickle
import random
import re
import subprocess
import sys

import pytest

from msoc.errors import InputError, LimitError, Source
from msoc.limits import MAX_NESTING
from msoc.mso.spec import faults
from msoc.mso.spec.grammar import BROKEN_EXAMPLES, GRAMMAR
from msoc.mso.spec.load import load_spec, parse_query, parse_spec
from tests.paths import SPECS

PROGRAMS = """\
source { base: reach(?x) :- start(?x), ?x != home .  split: p(?x), q(?x) :- reach(?x) . }
target { basis: reach(?x) :- start(?x) .  split: p(?x), q(?x) :- reach(?x) . }
"""


def parse(text, programs=PROGRAMS):
    return parse_spec(Source("test.mso", programs + text))


def errors(text, programs=PROGRAMS):
    with pytest.raises(InputError) as caught:
        parse(text, programs)
    return caught.value.diagnostics


def clause(text):
    return f"def First(v) := leaf(v); component main(x) {{ {text} }}"


@pytest.mark.parametrize(
    ("text", "culprit", "words"),
    [
        (clause("root if rule[bsae](x);"), "bsae", "did you mean `base`?"),
        (clause("rule base;"), "base", "the target program has no rule `base`"),
        (clause("rule split;"), "split", "name one of `split.1`, `split.2`"),
        (clause("root if pred[raech](x);"), "raech", "did you mean `reach`?"),
        (clause("arg 1 = d if const[hom](d);"), "hom", "did you mean `home`?"),
        ("output reech;", "reech", "did you mean `reach`?"),
        (clause("root if Frist(x);"), "Frist", "did you mean `First`?"),
        (clause("root if laef(x);"), "laef", "did you mean `leaf`?"),
        (clause("child 1 = mian(x);"), "mian", "did you mean `main`?"),
        (clause("root if exists node. leaf(nod);"), "nod", "did you mean `node`?"),
        (clause("chlid 1 = main(x);"), "chlid", "did you mean `child`?"),
        (clause("root if exist y. leaf(y);"), "y", "did you mean `exists`?"),
        (clause("root if leaf(x) AND root(x);"), "AND", "did you mean `and`?"),
        ("componnet m(x) { root; }", "componnet", "did you mean `component`?"),
        (clause("root if exists in. true;"), "in", "is a keyword"),
        (clause("root if leaf(x) && root(x);"), "&", "write `and`"),
        (clause("root if (leaf(x);"), ";", "`(` is not closed"),
        (clause("root if leaf(x) arg 1 = d;"), "arg", "is a `;` missing"),
        (clause("root if leaf(?node);"), "?node", "have no `?`"),
        ("component m(x) { root;", "", "is the `}` of the component above missing?"),
        (clause("root if arg(x, x);"), "x", "used as a constant here, but it is a node"),
        (clause("arg 1 = d if First(d);"), "d", "used as a node here, but it is a constant"),
        (clause("arg 1 = d if exists S. x in S and d in S;"), "S", "a set of constants here"),
        (clause("arg 1 = x;"), "x", "used as a constant"),
        (clause("root if exists X. leaf(X);"), "X", "is a set, but an element"),
        (clause("root if exists X. X = x;"), "x", "is an element, but a set"),
        ("component m(X) {}", "X", "is a set"),
        ("component m(x, x) {}", "x", "declared twice"),
        (clause("root if First(x, x);"), "First(x, x)", "takes 1 argument, not 2"),
        (clause("child 1 = main(x, x);"), "main", "takes 1 node, not 2"),
        (clause("child 0 = main(x);"), "0", "count from 1"),
        (clause("root if child[one](x, x);"), "one", "expected an index"),
        (clause("root if child[1, 2](x, x);"), "2", "takes one index"),
        (clause("root if leaf[1](x);"), "1", "nothing in square brackets"),
        (clause("root if pred(x);"), "pred(x)", "needs names"),
        (clause("root if x;"), "x", "is a variable"),
        (clause("rule * if child[*](x, x);"), "*", "`child *` or `arg *`"),
        (clause("child * = main(x) if rule[*](x);"), "*", "`rule *`"),
        ("def A(x) := rule[*](x);", "*", "does not reach into macros"),
        ("def A(x) := leaf(y);", "y", "unknown variable"),
        ("def A(x) := B(x); def B(x) := not A(x);", "A", "A uses B uses A"),
        ("def A(x) := true; def A(x) := true;", "A", "defined twice"),
        ("def leaf(x) := true;", "leaf", "built in"),
        ("component m(x) {} component m(x) {}", "m", "defined twice"),
        ("source { }", "source", "has a source program already"),
        ("source { p(?x) :- ", "{", "never closed"),
    ],
)
def test_one_mistake_gets_one_message(text, culprit, words):
    (error,) = errors(text)
    assert (error.span.line, error.span.text) == (3, culprit)
    assert words in str(error)


def test_a_message_has_file_line_and_caret():
    assert str(errors("output reech;")[0]) == (
        "test.mso:3:8: the source program has no predicate `reech`\n"
        " 3 | output reech;\n"
        "   |        ^^^^^\n"
        "  did you mean `reach`?"
    )


@pytest.mark.parametrize(
    "text",
    [
        "def A(x) = true;\ncomponent m(x) { root if;\nrule a b; }",
        "def A(x) := B(x);\ncomponent m(x) { root if arg(x, x);\nrule nothing; }",
    ],
)
def test_several_errors_come_at_once_and_in_order(text):
    assert [error.span.line for error in errors(text)] == [3, 4, 5]


def test_errors_in_programs_come_with_those_of_the_spec():
    found = errors("def A :- true;", 'source { p(?x) :- . }\ntarget "absent.rls";\n')
    assert [error.span.line for error in found] == [1, 2, 3]
    assert "cannot read absent.rls" in found[1].message


def test_a_flood_of_errors_is_cut_short():
    assert len(errors("oops;" * 5000)) == 21


def test_both_programs_are_needed():
    assert [error.message for error in errors("", "")] == [
        f"test.mso: the spec has no {role} program" for role in ("source", "target")
    ]


def test_a_query_has_no_free_set():
    with pytest.raises(InputError, match="<query>:1:6: the set variable `X` is free"):
        parse_query(parse(""), "x in X")


@pytest.mark.parametrize("advice", BROKEN_EXAMPLES)
def test_each_broken_example_gets_its_own_advice(advice):
    for rule, mistakes in BROKEN_EXAMPLES[advice].items():
        for mistake in mistakes:
            with pytest.raises(InputError) as caught:
                GRAMMAR.parse(Source("example", mistake), rule)
            assert caught.value.diagnostics[0].notes == (advice,), mistake


@pytest.mark.parametrize(
    ("opening", "closing"), [("not ", ""), ("exists x. ", ""), ("(true or ", ")"), ("true <-> ", "")]
)
def test_nesting_is_limited(opening, closing):
    def nested(depth):
        return parse_query(parse(""), opening * depth + "leaf(x)" + closing * depth)

    assert nested(MAX_NESTING).formula
    for depth in (MAX_NESTING + 1, 5000):
        with pytest.raises(LimitError, match=str(MAX_NESTING)):
            nested(depth)


def test_nesting_is_limited_through_macros():
    with pytest.raises(LimitError, match="macros"):
        parse("".join(f"def M{n}(x) := M{n + 1}(x);" for n in range(1500)) + "def M1500(x) := true;")


def test_damaged_specs_give_messages_and_no_tracebacks():
    rng, outcomes = random.Random(1), set()
    samples = [re.findall(r"\w+|\s+|.", path.read_text()) for path in sorted(SPECS.glob("*.mso"))]
    extras = [*'{}[]()";%*<\\\0²', '"""', "/*", "<->", "source", "9" * 5000, '"\\ud800"', "٣"]
    for _ in range(300):
        tokens = list(rng.choice(samples))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(tokens))
            tokens[at : at + rng.choice([0, 1, 1, 5])] = rng.choices(
                rng.choice([tokens, extras]), k=rng.randint(0, 2)
            )
        try:
            parse("".join(tokens), "")
            outcomes.add("loaded")
        except InputError as error:
            assert "test.mso" in str(error)
            outcomes.add("refused")
    assert outcomes == {"loaded", "refused"}


def test_loading_a_spec_imports_no_numpy():
    code = "import sys, msoc.mso.spec.load as m; m.load_spec(sys.argv[1]); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, SPECS / "filter.mso"], text=True) == "False\n"


def test_a_fault_shortens_a_long_path_and_survives_pickling():
    spec = load_spec(SPECS / "filter.mso")
    component = spec.components[0]
    node = faults.OutputNode(component, (faults.InputNode("/1" * 1000, "e(a, b)"),))
    fault = pickle.loads(pickle.dumps(faults.missing_argument(node, 3).in_proof(spec, "in.json", 4)))
    assert fault.fault is faults.Fault.MISSING_ARGUMENT
    assert f"main[e(a, b) at {'/1' * 12}/(976 more){'/1' * 12}]" in str(fault)
    assert str(fault).endswith("on proof 4 of in.json")
