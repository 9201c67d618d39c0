"""Aggregates, records and existential variables: how they are lowered, printed and evaluated."""

from dataclasses import replace

import pytest

from msoc.datalog.builtins import holds, is_trusted, sentence, solve
from msoc.datalog.literals import is_assumed, predicates_in, rename_predicates
from msoc.datalog.load import parse_fact, parse_program, parse_rule
from msoc.datalog.matching import same_rule
from msoc.datalog.options import EngineOptions
from msoc.datalog.printing import show_literal, show_program, show_rule
from msoc.datalog.program import Dialect
from msoc.datalog.records import parts_of, record_of, respelt
from msoc.datalog.terms import Constant, Variable
from msoc.errors import InputError, Source

LOWERED = {
    "hub(?a) :- port(?a), count : { flight(?a, ?b) } >= 2 .": (
        "port(?a); ?a1 >= 2; ?a1 = count : { flight(?a, _) }"
    ),
    "best(?r, ?b) :- ?b = min ?s : { lap(?r, ?s) } .": "?b = min ?s : { lap(_, ?s) }; lap(?r, ?b)",
    "p(?s, ?t) :- q(?s), ?t = sum ?s : { r(?s) } .": "q(?s); ?t = sum ?s : { r(?s) }",
    "p(?n) :- ?n = count : { a(?k), ?k > count : { b(?k) } } .": (
        "?n = count : { a(?k), ?k > count : { b(?k) } }"
    ),
    "t(?g, 30 + #sum(?n), ?g + 1) :- i(?g, ?n) .": "i(?g, ?n); ?v1 = 30 + #sum(?n); ?v2 = ?g + 1",
    "p(?t) :- r(?t), ~d(?t, ?m), ?m > 5 .": "r(?t); 0 = count : { d(?t, ?m), ?m > 5 }",
    "p(?x, !n) :- q(?x) .": "q(?x)",
    "p([?a, nil]) :- t([?a, _]), ~s([?a, _]) .": "t(?v2); ~s([?a, _]); ?v1 = [?a, nil]; ?v2 = [?a, ?_1]",
}


def nemo(text, **options):
    return parse_program(Source("rules.rls", text), options=EngineOptions(**options))


@pytest.mark.parametrize(("text", "body"), LOWERED.items())
def test_each_feature_becomes_built_ins_that_read_back(text, body):
    (rule,) = nemo(text).rules
    assert "; ".join(map(show_literal, rule.body)) == body
    for printed in (show_rule(rule), show_rule(replace(rule, written=None))):
        assert same_rule(parse_rule(printed)[0], rule) and same_rule(nemo(printed).rules[0], rule)


def test_the_names_of_local_variables_do_not_matter_but_their_ties_do():
    one, other, untied = (
        parse_fact(f"2 = count : {{ e({terms}) }}") for terms in ("?x, ?x", "?y, ?y", "?x, ?y")
    )
    assert one == other != untied


def test_an_existential_variable_is_no_ordinary_one():
    existential, unsafe = (parse_rule(f"p({it}) :- q(?x) .")[0] for it in ("!n", "?n"))
    assert existential.is_replayed and not same_rule(existential, unsafe)
    with pytest.raises(InputError, match="`!n` can only be an argument of a head"):
        nemo("p(!n + 1) :- q(?x) .")


def test_predicates_inside_an_aggregate_are_found_and_renamed():
    leaf = parse_fact("1 = count : { a(?x), ~b(?x), 0 = count : { c(?x) } }")
    assert is_assumed(leaf) and predicates_in(rename_predicates(leaf, str.upper)) == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("3 = count : { e(_) }", None),
        ("-1 = count : { e(_) }", False),
        ("0 = #count(a)", False),
        ("a = #sum(1)", False),
        ("5 = #min(4)", False),
        ("4 = #min(5)", None),
        ("4 = #max(5)", False),
        ("[1, [2, nil]] = [0 + 1, [2, nil]]", True),
        ("[1, 2] != [1, 3]", True),
        ("[1] = nil", False),
        ("<record #2> != nil", True),
        ("<record #2> = <record #3>", False),
        ("<record #2> = [1]", None),
        ("[<record #2>, 1] = [[1], 2]", False),
    ],
)
def test_what_is_true_false_and_trusted(text, verdict):
    assert holds(parse_fact(text), Dialect.NEMO) is verdict
    assert is_trusted(parse_fact(text), Dialect.NEMO) == (verdict is None)


@pytest.mark.parametrize(
    ("record", "inner"),
    [('[1, ["a,]", nil]]', '"a,]"'), ("[1, nil]", None), ("[1]", None), ("<record #4>", "FIELD(")],
)
def test_an_equality_unpacks_a_record(record, inner):
    (rule,) = parse_rule("p(?b) :- q(?r), [_, [?b, _]] = ?r .")
    value = solve(rule, {Variable("r"): Constant(record)}, Dialect.SOUFFLE).get(Variable("b"))
    assert value is None if inner is None else value.text.startswith(inner)


def test_a_long_list_is_taken_apart_without_recursion():
    record = Constant("nil")
    for number in range(3000):
        record = record_of([Constant(str(number)), record])
    assert parts_of(record)[0] == Constant("2999")
    assert respelt(record.text.replace(" ", ""), str) == record.text


@pytest.mark.parametrize("text", ["[1", "[1]]", "[1,]", "[,1]", "[1][2]", "[1] x", "[[1] 2]"])
def test_what_is_no_record(text):
    with pytest.raises(ValueError, match="no record"):
        respelt(text, str)


def test_a_given_parameter_overrides_the_file():
    text = "@parameter $a = 1 . @parameter $b = $a + 1 . @parameter $c . p($b, $c) :- q(?x) ."
    (rule,) = nemo(text, parameters={"a": "10", "c": '"x"'}).rules
    assert (show_rule(rule), rule.unsupported) == ('p(10 + 1, "x") :- q(?x) .', None)
    with pytest.raises(InputError, match="cannot have variables"):
        nemo(text, parameters={"a": "?x"})


def test_a_display_sentence_gets_its_values_and_survives_printing():
    program = nemo('#[display(f"{?x} has {?n + 1}")] p(?x) :- q(?x, ?n) .')
    values = {Variable("x"): Constant("ida"), Variable("n"): Constant("2")}
    for (rule,) in (program.rules, nemo(show_program(program)).rules):
        assert (sentence(rule, values), sentence(rule, {})) == ("ida has 3", None)
