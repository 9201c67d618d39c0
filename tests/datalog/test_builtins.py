import itertools
import random

import pytest

from msoc.datalog.builtins import evaluate, holds, solve
from msoc.datalog.load import parse_constant, parse_fact
from msoc.datalog.program import Dialect
from msoc.datalog.signatures import ARITIES, nemo_call
from msoc.datalog.terms import Constant, Variable
from msoc.datalog.values import MAX_COMPUTED_LENGTH, Undefined, Unknown
from tests.datalog.examples import XSD, nemo, souffle

NUMBERS = ["0", "1", "-1", "7", "-7", "9223372036854775807", "-2.5", "2.5", "1e300", "0.1", "0.1f", "2.5f"]
STRINGS = ['""', '"Ab c/ü"', '"e\u0301e"', '"e"', '"12"', '"a"@en', '"ba"@en', '"a"@de', '"%41"', '"^A.*c"']
OTHERS = ["a", "true", "false", f'"1.5"^^<{XSD}decimal>']
PANICS = [("FLOAT", "1e300"), ("INT", '"e\u0301e"')]  # Nemo crashes on these


def operand_rows(function):
    values, rng = NUMBERS + STRINGS + OTHERS, random.Random(function)
    if function == "SUBSTR":
        yield [(text, start) for text in STRINGS for start in NUMBERS[:5]]
        yield list(itertools.product(STRINGS[1:3], NUMBERS[:4], ["0", "2", "9"]))
        return
    for arity in ARITIES[function] or (1, 2, 3):
        kinds = (values,) if arity == 1 else (NUMBERS, STRINGS, OTHERS, values)
        rows = [list(itertools.product(kind, repeat=arity)) for kind in kinds]
        yield [row for some in rows for row in rng.sample(some, min(len(some), 26))]


@pytest.mark.parametrize("function", ARITIES)
def test_functions_agree_with_the_real_nemo(function):
    engine_module = pytest.importorskip("nmo_python")
    for rows in operand_rows(function):
        expected = {}
        for row in rows:
            call = nemo_call(function, tuple(parse_constant(text, prefixes={}) for text in row))
            try:
                expected[row] = evaluate(nemo_call("fullStr", (call,)), Dialect.NEMO).text
            except Undefined:
                expected[row] = None
            except Unknown:
                continue
        rows = [row for row in expected if (function, *row) not in PANICS]
        variables = ", ".join(f"?x{index}" for index in range(len(rows[0])))
        facts = "".join(f"in({index}, {', '.join(row)}) ." for index, row in enumerate(rows))
        rule = f"out(?i, fullStr({function}({variables}))) :- in(?i, {variables}) . @output out ."
        engine = engine_module.NemoEngine(engine_module.load_string(facts + rule))
        engine.reason()
        found = dict(map(tuple, engine.result("out")))
        assert {row: found.get(index) for index, row in enumerate(rows)} == {
            row: expected[row] for row in rows
        }


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("1 < 1.5", True),
        ("1 = 1.0", False),
        ('"a" < "b"', False),
        ("a != 1 / 0", False),
        ("0 < POW(9, 9223372036854775807)", False),
        ('REGEX("abc", "^a[b-d]+$")', True),
        ('STRSTARTS("abc", "b")', False),
        ('MD5("a") = "b"', None),
        ('STRLEN("🇩🇪") = 1', True),
        (f'REGEX("{"a" * 50}!", "(a+)+$")', False),
        (f'REGEX("{"a" * 50}!", "a*a*a*a*a*a*a*a*$")', True),
    ],
)
def test_nemo_comparisons(text, verdict):
    assert holds(parse_fact(text), Dialect.NEMO) is verdict


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("2147483647 + 1 = -2147483648", True),
        ("0 - 1 = 18446744073709551615", True),
        ("1 - 2 > 0", False),
        ("5000000000 + 1 = 5000000001", True),
        ("-7 / 2 = -3", True),
        ("-7 % 2 = -1", True),
        ("1 / 0 = 0", False),
        ("2 ^ 10 = 1024", True),
        ("2 ^ -1 = 0", True),
        ("9 ^ 2000000000 = 0", None),
        ("1 bshl 33 = 2", True),
        ("-8 bshr 1 = -4", True),
        ("-8 bshru 28 = 15", True),
        ("(6 band 3) + (6 bor 3) + (6 bxor 3) + bnot 0 = 13", True),
        ("(2 land 3) + (0 lor 0) + (1 lxor 2) + lnot 0 = 2", True),
        ("0.1 + 0.2 = 0.3", True),
        ("0.333333 * 3.0 = 1.0", None),
        ("0.5 * 3.0 = 1.0", False),
        ('"Z" < "a"', True),
        ('max("a", "b") = "b"', True),
        ('strlen("grün") = 5', True),
        ('substr(cat("ab", "cd") + "e", 1, 3) = "bcd"', True),
        ('substr("ab", 5, 1) = ""', True),
        ('to_number("0x10") + to_number(2.9) = 18', True),
        ('to_string(1.5) = "1.500000"', True),
        ('contains("b", "abc")', True),
        ('!contains("abc", "b")', True),
        ('match("a.", "abc")', False),
        ("4 = range(0, 6, 2)", True),
        ("6 = range(0, 6)", False),
        ('ord("a") = 0', None),
        ("@mine(1) = 0", None),
    ],
)
def test_souffle_constraints(text, verdict):
    assert holds(souffle(f"p() :- {text}.").rules[0].body[0], Dialect.SOUFFLE) is verdict


def solved(body):
    (rule,) = nemo(f"p(?x) :- e(?x), {body} .").rules
    binding = solve(rule, {Variable("x"): Constant("2")}, Dialect.NEMO)
    return {variable.name: value.text for variable, value in binding.items()}


def test_equalities_are_solved_in_any_order():
    assert solved("?z = ?y * 2, ?x + 1 = ?y") == {"x": "2", "y": "3", "z": "6"}


def test_an_undefined_value_stays_unbound():
    assert solved("?y = ?x / 0, ?z = ?y") == {"x": "2"}


def test_an_opaque_value_is_the_last_resort():
    assert solved("?y = MD5(?x), ?y = ?x") == {"x": "2", "y": "2"}
    assert solved("?y = MD5(?x), ?z = ?y + 1") == {"x": "2", "y": "MD5(2)", "z": "MD5(2) + 1"}
    assert parse_fact("p(MD5(2) + 1)").arguments == (Constant("MD5(2) + 1"),)


@pytest.mark.parametrize("function", ["CONCAT", "PAIR"])
def test_values_that_keep_doubling_stay_small(function):
    steps = ", ".join(f"?y{n + 1} = {function}(?y{n}, ?y{n})" for n in range(40))
    assert max(map(len, solved(f'?y0 = "a", {steps}').values())) <= MAX_COMPUTED_LENGTH + 2
    assert holds(parse_fact("fullStr(" * 60 + '"a"' + ")" * 60 + ' = "a"'), Dialect.NEMO) is None
