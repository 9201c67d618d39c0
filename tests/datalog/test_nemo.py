import json
from dataclasses import replace

import pytest

from msoc.datalog.load import load_program, parse_atom, parse_fact, parse_program, parse_rule
from msoc.datalog.lowering import with_parameters
from msoc.datalog.matching import printed_key, same_rule
from msoc.datalog.printing import show_literal, show_program, show_rule
from msoc.datalog.terms import Atom, Constant, Negation, Variable, Wildcard
from msoc.errors import InputError, Source
from tests.datalog.examples import NEMO_PROGRAM, nemo
from tests.real_data import DATA


def literals(rule):
    return [show_literal(literal) for literal in (rule.head, *rule.body)]


def test_rules_are_named_by_attribute_label_or_position():
    program = nemo(
        'e(a) . #[name("x")] p(?x) :- e(?x) . fact: e(b) . p(?x), q(?x) :- e(?x) . q(?x) :- p(?x) .'
    )
    names = [(rule.name, rule.group) for rule in program.rules]
    assert names == [("x", None), ("fact", None), ("3.1", "3"), ("3.2", "3"), ("4", None)]
    assert program.rules[1].body == ()
    assert program.facts == (Atom("e", (Constant("a"),)),)


def test_computed_terms_become_equalities_at_the_end_of_their_own_rule():
    first, second = nemo("p(?x + 1), q(?x) :- e(?x, ?x * 2), ~f(?x - 1), ?x < 9 .").rules
    assert literals(first) == [
        *("p(?v1)", "e(?x, ?v2)", "~f(?v3)", "?x < 9"),
        *("?v1 = ?x + 1", "?v2 = ?x * 2", "?v3 = ?x - 1"),
    ]
    assert literals(second) == ["q(?x)", "e(?x, ?v1)", "~f(?v2)", "?x < 9", "?v1 = ?x * 2", "?v2 = ?x - 1"]


def test_fresh_variables_are_new_and_wildcards_are_no_arguments():
    (rule,) = nemo("p(?v1 + 1) :- e(?v1, _, _), ~f(?v1, _, ?y, ?z, ?z) .").rules
    assert len(rule.variables) == 4
    assert rule.body[1] == Negation("f", (Variable("v1"), Wildcard(), Wildcard(), Wildcard(1), Wildcard(1)))


def test_a_test_has_only_its_own_arguments():
    (rule,) = nemo('p(?x) :- e(?x), contains(?x, "a") .').rules
    assert rule.body[1].arguments == (Variable("x"), Constant('"a"'))
    assert show_literal(rule.body[1]) == 'CONTAINS(?x, "a")'


@pytest.mark.parametrize("facts", ["", "and(g, a, b) ."])
def test_a_predicate_may_share_its_name_with_a_function(facts):
    (rule,) = nemo(f"{facts} on(?g) :- and(?g, ?a, ?b), on(?a), on(?b), max(?a) .").rules
    assert [atom.predicate for atom in rule.body] == ["and", "on", "on", "max"]


def test_directives_hold_in_the_whole_file():
    program = nemo("p(:a, b, $c) . @base <http://b/> . @prefix : <http://p/> . @parameter $c = :c .")
    assert show_literal(program.facts[0]) == "http://b/p(<http://p/a>, <http://b/b>, <http://p/c>)"
    assert show_literal(parse_atom("p(:a, ?y, _).", program)) == "http://b/p(<http://p/a>, ?y, ?_1)"


def test_imports_and_exports_are_kept_without_prefixes_or_parameters():
    program = nemo(
        '@prefix e: <http://e/> . @parameter $f = "a.nt" . @import e:p :- rdf{resource=$f, base=e:b} .'
    )
    assert show_program(program) == '@import <http://e/p> :- rdf{resource="a.nt", base=<http://e/b>} .\n'
    assert nemo(NEMO_PROGRAM).imported == {"edge", "old"}
    assert nemo(NEMO_PROGRAM).outputs == {"reach", "left", "http://example.org/right"}


@pytest.mark.parametrize(
    ("text", "feature"),
    [
        ("p((?x, 1)) :- e(?x) .", "a tuple"),
        ("p({a = ?x}) :- e(?x) .", "a map"),
        ("p($given) :- e(?x) .", "a parameter without a value"),
    ],
)
def test_unsupported_rules_load(text, feature):
    (rule,) = nemo(text).rules
    assert rule.unsupported == feature
    assert show_rule(rule) == text
    assert same_rule(rule, *parse_rule(text))


def test_a_printed_program_reads_back():
    program = nemo(NEMO_PROGRAM)
    again = nemo(show_program(program))
    assert (again.rules, again.facts, set(again.directives)) == (
        program.rules,
        program.facts,
        set(program.directives),
    )


def test_a_changed_rule_is_printed_as_it_now_is():
    program = nemo("split: p(?x), q(?x + 1) :- e(?x, _), f(?x) .")
    first, second = program.rules
    changed = replace(program, rules=(replace(first, body=first.body[::-1]), second))
    assert show_program(changed) == (
        '#[name("split.1")] p(?x) :- f(?x), e(?x, _) .\n#[name("split.2")] q(?x + 1) :- e(?x, _), f(?x) .\n'
    )
    assert nemo(show_program(changed)).rules == changed.rules
    assert show_rule(second) == "p(?x), q(?x + 1) :- e(?x, _), f(?x) ."
    assert show_rule(second, alone=True) == "q(?x + 1) :- e(?x, _), f(?x) ."


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("p(a)\nq(b) .", "2:1", "is one missing"),
        ("p(?x) :- e(?x)", "1:15", "found the end"),
        ("p(?x) :- e(?x), not f(?x) .", "1:21", "negation is written"),
        ("p(?x) :- e(?x), !f(?x) .", "1:19", "negation is written"),
        ("p(?x) :- e(?x) ; f(?x) .", "1:16", "no disjunction"),
        ("p(?x) <- e(?x) .", "1:8", "`:-` between"),
        ('p("a\\"b") .', "1:7", "no escapes"),
        ("p('a') .", "1:3", "straight double quotes"),
        ('p("a) .', "1:3", "never closed"),
        ("// note", "1:1", "a comment starts with"),
        ("@prefx e: <e> .", "1:1", "did you mean `@prefix`"),
        ("@prefix exa: <e> . p(ex:a) .", "1:22", "did you mean `exa`"),
        ("p(?nam) :- e(?name) .", "1:3", "did you mean `?name`"),
        ("p(?x) :- e(?x), ?y < 2 .", "1:17", "`?y` is unsafe"),
        ("p(?x + ?y) :- e(?x) .", "1:8", "`?y` is unsafe"),
        ("p(?x) :- e(?x), ~f(?y), ~g(?y) .", "1:20", "`?y` is unsafe"),
        ("p(_) :- e(?x) .", "1:3", "cannot stand in a head"),
        ("p(?x) :- e(?x), ?x < _ .", "1:17", "cannot stand in a comparison"),
        ("p(?x) .", "1:1", "cannot have variables"),
        ("p :- e(a) .", "1:1", "written `p()`"),
        ("p(a) .\np(a, b) .", "2:1", "has 2 arguments here, but 1 at test.rls:1:1"),
        ("p(STRLEN(a, b)) .", "1:3", "takes 1 argument, not 2"),
        ("a: p(1) .\na: p(2) .", "2:1", "is named `a` already"),
        ("a: p(1), q(1) . a.2: p(2) .", "1:17", "is named `a.2` already"),
        ('#[nam("a")] p(1) .', "1:3", "did you mean `name`"),
    ],
)
def test_errors_name_the_place_and_the_cause(text, place, words):
    with pytest.raises(InputError) as caught:
        nemo(text)
    assert str(caught.value).startswith(f"test.rls:{place}: ")
    assert words in str(caught.value)


@pytest.mark.parametrize("text", ["p(,) .\np(a) .\nq(a)) .\n", "p(?x) :- e(?y) .\ne(a) .\ne(x:a) .\n"])
def test_several_errors_are_reported_at_once(text):
    with pytest.raises(InputError) as caught:
        nemo(text)
    assert [problem.span.line for problem in caught.value.diagnostics] == [1, 3]


def test_rules_may_share_a_name_in_a_file_but_not_in_a_spec(caplog):
    text = '#[name("a")] p(1) :- e(1) . #[name("a")] p(2) :- e(2) .'
    assert [rule.name for rule in nemo(text).rules] == ["a", "a_2"]
    assert "is called `a_2`" in caplog.text
    with pytest.raises(InputError, match=r"spec\.mso:2:31: .* already"):
        parse_program(Source("spec.mso", f"source\n{{ {text} }}"), start=8, end=10 + len(text))


@pytest.mark.parametrize(
    ("cited", "written"),
    [
        (
            "http://e/q_(r)(?a) :- http://e/p,1(?a, a-b) .",
            "<http://e/q_(r)>(?x) :- <http://e/p,1>(?x, <a-b>) .",
        ),
        ("p(?a):-e(?a,?b),?a<?b,?b>-1", "p(?x) :- e(?x, ?y), ?x < ?y, ?y > -1 ."),
        ("p(?x) :- ?_0 = a, ?_1 = ?x + 1, e(?x, ?_0, ?_1) .", "p(?x) :- e(?x, a, SUM(?x, 1)) ."),
    ],
)
def test_a_cited_rule_is_the_written_one(cited, written):
    assert same_rule(*parse_rule(cited), *nemo(written).rules)


@pytest.mark.parametrize(
    "body",
    [
        "?x - (1 - 1) > 0, ?y = ?x * (2 / 1)",
        "?y = (?x + 1) * abs(?x) + PRODUCT(?x, 2, 3), ?y != $limit",
        "AND(NUMLESS(0, ?x), NOT(EQUALITY(?x, 2))), ?y = NUMLESS(?x, 2), ?z = EQUALITY(?x, 1)",
        'e(?x * 1, _), ~e(?x + 1, ?z), ?y = f"{{{?x}\\", isstring(?y), ?x != 1.5f, ?x != true, ?x != ex:a',
    ],
)
def test_the_real_nemo_cites_the_rule_that_was_read(body):
    engine_module = pytest.importorskip("nmo_python")
    text = f"@prefix ex: <http://e/> . @parameter $limit = 2 + 7 . e(1, a) . ex:p(?x) :- e(?x, a), {body} ."
    program = nemo(f"{text} @output ex:p .")
    for version in (f"{text} @output ex:p .", show_program(program)):
        engine = engine_module.NemoEngine(engine_module.load_string(version))
        engine.reason()
        (cited,) = parse_rule(engine.trace("<http://e/p>(1)").dict()["rule"])
        cited = with_parameters(cited, program.parameters)
        assert cited.unsupported is None
        assert printed_key(cited) == printed_key(program.rules[0])


def test_a_real_trace_is_printed_as_it_was_read():
    program = load_program(DATA / "nemo/features.rls")
    for step in json.loads((DATA / "nemo/features.json").read_text("utf-8"))["inferences"]:
        assert show_literal(parse_fact(step["conclusion"])) == step["conclusion"]
        if step["rule"] != "Asserted":
            cited = parse_rule(step["rule"])[0]
            assert [show_rule(rule) for rule in program.rules if same_rule(rule, cited)] == [step["rule"]]
