import json
import re

import pytest

from msoc.datalog.load import parse_fact, parse_rule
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


def test_a_parameter_hides_a_component_only_in_the_component_that_has_it():
    program = souffle("""
        .comp Source { .decl page(x: number) }
        .comp Archive : Source { page(1). }
        .comp Cached<Source> : Source { .decl cached(x: number) cached(x) :- page(x). }
        .init web = Cached<Archive>""")
    assert facts_of(program) == ["web.page(1)"]
    assert rules_of(program) == {"1": "web.cached(x) :- web.page(x)."}


def test_a_nested_component_is_found_in_its_own_scope_and_in_the_bases():
    program = souffle("""
        .comp Inner { .decl p(x: number) p(0). }
        .comp A { .comp Inner { .decl p(x: number) p(1). } }
        .comp B { .comp Inner { .decl p(x: number) p(2). } .init i = Inner }
        .comp C : A { .init i = Inner }
        .init b = B .init c = C .init i = Inner
        .decl q(x: number) q(x) :- c . i .p(x).""")
    assert facts_of(program) == ["b.i.p(2)", "c.i.p(1)", "i.p(0)"]
    assert rules_of(program) == {"1": "q(x) :- c.i.p(x)."}


def test_types_have_the_scopes_and_the_parameters_of_components():
    program = souffle("""
        .type T <: symbol
        .comp Box<E> { .type T = [content: E] .decl p(e: E, t: T) p(1, [2]). }
        .comp Shelf<W> { .type W <: float .init box = Box<W> }
        .init a = Shelf<Weight> .init b = Box<unsigned> .decl q(t: T, u: a.box.T)""")
    assert facts_of(program) == ["a.box.p(1.000000, [2.000000])", "b.p(1, [2])"]
    assert program.declarations.columns["a.box.p"] == ("a.Weight", "a.box.T")
    assert program.column_types["q"] == ("symbol", "record")


@pytest.mark.parametrize(
    ("body", "typed"),
    [
        ("r([_, y]), y > 2", "r([_,y]), y > 2.0"),
        ("r(z), z = [1, 2]", "r(z), z = [1,2.0]"),
        ("@f(1, 2) < 3", "@f(1.0,2) < 3.0"),
        ("0 < sum y : { f(y), y > 2 }, n(y), y > 2", "0.0 < sum y : { f(y),y > 2.0 }, n(y), y > 2"),
        ("1 < count : { f(y), y > 2 }, 1 < count : { n(y), y > 2 }", None),
        ("n(as(y, N)), f(as(z, float)), z > 2", "n(y), f(z), z > 2.0"),
        ("n(y), f(as(y + 1, float))", "n(y), f(as((y+1), float))"),
    ],
)
def test_types_spread_through_records_functors_aggregates_and_casts(body, typed):
    program = souffle(f"""
        .type N <: number .type R = [a: N, b: float] .functor f(float, x: number): float
        .decl f(x: float) .decl n(x: N) .decl r(x: R)
        p() :- {body}.""")
    typed = typed or body.replace("2 },", "2.0 },")
    assert rules_of(program)["1"].replace(" ", "") == f"p() :- {typed}.".replace(" ", "")


def test_a_fact_with_a_range_or_an_aggregate_is_a_rule():
    program = souffle("p(range(1, 3)). q(sum x : p(x)). r(1 + 1).")
    assert (program.derived, facts_of(program)) == ({"p", "q"}, ["r(2)"])


def test_subsumption_and_choice_add_no_rules():
    program = souffle("""
        .decl p(x: number) btree_delete .decl q(x: number, y: number) input choice-domain x, (x, y)
        .input p(delimiter="\\t") p(x) <= p(y) :- x < y.""")
    declared = program.declarations
    assert not program.rules
    assert declared.has("p", "subsumption")
    assert declared.has("q", "choice-domain")
    assert declared.inputs == {"q": [{}], "p": [{"delimiter": "\t"}]}


@pytest.mark.parametrize(
    ("body", "feature"),
    [
        ("e(x), " + "!" * 200 + "f(x)", "nesting"),
        ("e(x), " + ", ".join(f"(f({n}) ; x = {n})" for n in range(40)), "branches"),
        ("e(y), x = sum z : { f(z), z < w }, w > y", "whose value msoc cannot find"),
    ],
    ids=lambda text: text[:20],
)
def test_a_rule_that_msoc_cannot_use_does_not_cost_the_others(body, feature):
    unusable, other = souffle(f"p(x) :- {body}. q(x) :- p(x).").rules
    assert feature in unusable.unsupported
    assert (unusable.head.predicate, unusable.body[0].predicate) == ("p", "e")
    assert (other.name, other.unsupported) == ("2", None)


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
        (".comp A<T> {} .init a = A", "1:25", "takes the arguments <T>"),
        ("p(n) :- n = count : { a(_) ; b(_) }.", "1:23", "cannot have a disjunction"),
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
