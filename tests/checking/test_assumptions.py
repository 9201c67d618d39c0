"""Which of an author's negations and aggregates follow from those that Soufflé left of them."""

import pytest

from msoc.datalog.load import parse_fact
from msoc.datalog.program import Dialect
from msoc.engines.repairs import validate
from msoc.errors import InvalidProof
from msoc.fitting.entailment import Assumptions
from msoc.fitting.outputs import check_output
from tests.proofs.samples import program_of, proofs_of, step

PROGRAM = program_of(
    """
    .decl a, b, copy, twin1, twin2, both, either, none, loop, big, free, some, read, ok(x: number)
    .decl e, turned(x: number, y: number)
    .input a, b, e, read
    ok(x) :- b(x), !copy(x).
    copy(x) :- a(x).
    twin1(x) :- e(x, y), a(y).  twin2(u) :- a(v), e(u, v).
    both(x) :- a(x), b(x).
    either(x) :- a(x).  either(x) :- b(x).
    loop(x) :- a(x).  loop(x) :- loop(x), b(x).
    big(x) :- a(x), x > 3.
    free(x) :- b(x), !a(x).
    some(1).  some(2).
    read(x) :- a(x).
    turned(x, y) :- e(y, x).
    """,
    Dialect.SOUFFLE,
)


@pytest.mark.parametrize(
    ("wanted", "given", "follows"),
    [
        ("~a(1)", "~@neglabel.a(1)", True),
        ("~a(1)", "~+?exists_a()", True),
        ("~a(1)", "~a(2)", False),
        ("~e(1, 2)", "~e(1, _)", True),
        ("~e(1, _)", "~e(1, 2)", False),
        ("~e(1, 2)", "~e(?x, ?x)", False),
        ("~copy(1)", "~a(1)", True),
        ("~twin2(1)", "~twin1(1)", True),
        ("~twin2(1)", "~both(1)", False),
        ("~both(1)", "~b(1)", True),
        ("~either(1)", "~b(1)", False),
        ("~either(1)", "~b(1); ~a(1)", True),
        ("~none(1)", "", True),
        ("~loop(1)", "~a(1)", True),
        ("~loop(1)", "~b(1)", False),
        ("~big(3)", "", True),
        ("~big(4)", "", False),
        ("~free(1)", "a(1)", True),
        ("~free(1)", "a(2)", False),
        ("~some(3)", "", True),
        ("~some(2)", "", False),
        ("~read(1)", "~a(1)", False),
        ("2 = count : { copy(?x), b(?x) }", "2 = count : { b(?y), a(?y) }", True),
        ("2 = count : { a(?x), b(?x) }", "3 = count : { a(?x), b(?x) }", False),
        ("2 = count : { a(?x), b(?x) }", "2 = count : { a(_), b(_) }", False),
        ("2 = count : { a(?x) }", "2 = count : { a(?x), b(?x) }", False),
        ("2 = count : { turned(1, _) }", "2 = count : { e(_, 1) }", True),
        ("2 = count : { turned(1, _) }", "2 = count : { e(1, _) }", False),
        ("2 = count : { twin1(_) }", "2 = count : { e(_, ?y), a(?y) }", False),
        ("2 = min ?x : { twin1(?x) }", "2 = min ?x : { e(?x, ?y), a(?y) }", True),
        ("2 = max ?y : { a(?x), ?y = ?x + 1 }", "2 = max ?x + 1 : { a(?x) }", True),
        ("6 = sum 3 : { a(_) }", "2 = count : { a(_) }", True),
        ("7 = sum 3 : { a(_) }", "2 = count : { a(_) }", False),
        ("0 = count : { none(?x), a(?x) }", "", True),
    ],
)
def test_what_follows(wanted, given, follows):
    literals = [parse_fact(text) for text in given.split("; ") if text]
    assert Assumptions(PROGRAM).follows(parse_fact(wanted), literals) == follows


@pytest.mark.parametrize(
    ("wanted", "given", "follows"),
    [
        ("~best(1)", "~a(1)", True),
        ("~a(1)", "~best(1)", False),
        ("~later(1)", "~best(1)", True),
        ("~seen(1)", "~best(1)", False),
        ("~free(1)", "best(1)", False),
        ("~free(7)", "b(7)", False),
    ],
)
def test_a_pruned_relation_may_have_had_more_facts(wanted, given, follows):
    text = (
        """.decl a, b, best, later, seen, free(x: number) .input a, b
        best(7). best(x) :- a(x). best(x) <= best(y) :- x < y.
        later(x) :- best(x). seen(x) :- best(x). free(x) :- b(x), !best(x).
    """
        + "best(x + 1) :- seen(x), b(x)." * ("seen" in wanted)
    )
    assumptions = Assumptions(program_of(text, Dialect.SOUFFLE))
    assert assumptions.follows(parse_fact(wanted), [parse_fact(given)]) == follows


def test_a_nemo_program_may_get_facts_for_any_predicate():
    assert not Assumptions(program_of("copy(?x) :- a(?x) .")).follows(
        parse_fact("~copy(1)"), [parse_fact("~a(1)")]
    )


def test_an_output_may_assume_only_what_follows_from_its_own_input_proof():
    source = program_of("ok(?x) :- b(?x), ~a(?x) . ok(?x) :- b(?x), b(?y), ~a(?y) .")
    output = validate(proofs_of(step("ok(1)", "1", "b(1)"), step("ok(2)", "1", "b(2)")), PROGRAM)
    check_output(output, validate(proofs_of(step("ok(1)", "1", "b(1)"), step("ok(2)", "1", "b(2)")), source))
    crossed = proofs_of(step("ok(1)", "2", "b(1)", "b(2)"), step("ok(2)", "2", "b(2)", "b(1)"))
    with pytest.raises(InvalidProof, match=r"proof 0.*copy\(1\) is not a leaf"):
        check_output(output, validate(crossed, source))
