"""Facts as a question spells them, and values as Soufflé writes them."""

import pytest

from msoc.datalog.load import parse_program
from msoc.datalog.options import EngineOptions
from msoc.datalog.printing import show_expression
from msoc.datalog.program import Dialect
from msoc.datalog.souffle.goals import parse_goal, read_value, spell
from msoc.errors import InputError, Source
from tests.datalog.examples import souffle

TYPES = """.comp C { .type List = [name: symbol, weight: float, rest: List] .decl p(l: List, u: unsigned) }
    .init c = C"""


def test_a_goal_is_typed_by_its_relation():
    record, number = parse_goal('c.p([cat("a", "b"), 2, [x, 0.5, nil]], 0 - 1).', souffle(TYPES)).operands
    assert show_expression(record, Dialect.SOUFFLE).replace(" ", "") == '["ab",2.000000,[x,0.500000,nil]]'
    assert spell(number) == str(2**64 - 1)


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ("c.q(nil, 1)", "did you mean `c.p`"),
        ("c.p(nil)", r"are \(l: c.List, u: unsigned\)"),
        ("c.p([1, 2], 1)", "with 2 fields is no value of the type `c.List`"),
        ("c.p([1, 2, nil], 1)", "`1` is no value of the type `symbol`"),
        ("c.p(nil, -1)", "`-1` is no value of the type `unsigned`"),
        ("c.p(nil, x + 1)", "cannot have variables"),
        ("c.p(nil, 1 / 0)", "has no value"),
        ("c.p(nil 1)", "but found `1`"),
    ],
)
def test_a_goal_that_does_not_fit_is_refused(goal, cause):
    with pytest.raises(InputError, match=cause):
        parse_goal(goal, souffle(TYPES))


def test_a_value_that_souffle_wrote_is_the_one_that_was_asked_for():
    program = parse_program(Source("test.dl", TYPES), options=EngineOptions(word_size=32))
    written = r'["a, \"b\" ]\ c", 0.100000001, ["", 2.00000002e-07, nil]]'
    spelt = r'["a, \"b\" ]\\ c", 0.1, ["", 0.0000002, nil]]'
    value = read_value(written, "c.List", program, exact=True)
    assert spell(value) == spelt
    assert parse_goal(f"c.p({spelt}, _)", program).operands[0] == value
    assert spell(read_value(written, "c.List", program)) == spelt.replace("0.0000002", "0.0")


def test_a_long_list_needs_no_recursion():
    written = "[" * 1050 + "nil" + "]" * 1050
    assert spell(read_value(written, "L", souffle(".type L = [rest: L]"))) == written


def test_a_branch_is_a_record_with_a_tag():
    program = souffle(".comp C { .type T = Dot {} | Line {length: float} .decl p(t: T) } .init c = C")
    for written, asked in [("$c.Dot", "$c.Dot()"), ("$c.Line(2)", "$c.Line(2.0)")]:
        value = read_value(written, "c.T", program)
        assert (parse_goal(f"c.p({written})", program).operands, spell(value)) == ((value,), asked)
    for goal, cause in [
        ("$Dot", "no branch of the type `c.T`"),
        ("$c.Line()", r"are \(float\)"),
        ("[1]", "no value"),
    ]:
        with pytest.raises(InputError, match=cause):
            parse_goal(f"c.p({goal})", program)
