import csv
import re
import shutil
import subprocess

import pytest

from msoc.datalog.builtins import holds, solve
from msoc.datalog.load import parse_program, parse_rule
from msoc.datalog.matching import instance, match
from msoc.datalog.options import EngineOptions
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect
from msoc.datalog.souffle.goals import read_value
from msoc.datalog.souffle.stray_bytes import decoded
from msoc.errors import Source
from tests.datalog.souffle_expressions import predictions, random_program

SOUFFLE = Dialect.SOUFFLE


@pytest.mark.skipif(not shutil.which("souffle"), reason="needs Soufflé")
def test_random_expressions_have_the_values_that_souffle_computes(tmp_path):
    version = subprocess.run(["souffle", "--version"], capture_output=True, text=True, check=False).stdout
    bits = int(re.search(r"Word size: (\d+)", version)[1])
    start, lines = random_program(seed=1, bits=bits, size=150)
    program, expected = predictions("\n".join(start + lines), bits)
    known = {f"r{n}": line for n, line in enumerate(lines) if isinstance(expected[f"r{n}"], list)}
    assert len(known) > 0.8 * len(lines)

    (tmp_path / "random.dl").write_text("\n".join([*start, *known.values()]), "utf-8")
    subprocess.run(
        ["souffle", "-w", "--no-preprocessor", "random.dl"], cwd=tmp_path, capture_output=True, check=True
    )
    for relation, line in known.items():
        rows = csv.reader(decoded((tmp_path / f"{relation}.csv").read_bytes()).splitlines())
        (column,) = program.declarations.columns[relation]
        assert [read_value(field, column, program) for (field,) in rows] == expected[relation], line


def derived(declarations, rule, bits=None):
    """The head of the rule for the program's one fact: None if the body is false, `?` if msoc cannot tell."""
    source = Source("test.dl", f"{declarations} {rule}")
    program = parse_program(source, options=EngineOptions(word_size=bits))
    ((rule,), (fact,)) = program.rules, program.facts
    binding = solve(rule, match(rule.body[0], fact), SOUFFLE)
    verdicts = {holds(instance(literal, binding), SOUFFLE) for literal in rule.body[1:]}
    if False in verdicts or not binding.keys() >= set(rule.variables):
        return None
    return "?" if None in verdicts else show_literal(instance(rule.head, binding), SOUFFLE)[2:-1]


GIVEN = """.type U <: unsigned .type F = float .decl given(n: number, u: U, f: F, s: symbol)
    given(-3, 5, 30, "grün")."""
RECORDED = [
    ("number", "1 bshl 33", "2", "8589934592"),
    ("number", "3000 * 1048576", "-1149239296", "3145728000"),
    ("number", "n bshru 28", "15", "68719476735"),
    ("number", "n / 2 + n % 2 + (-n) ^ 2 + 2 ^ -1", "7", "7"),
    ("unsigned", "u - 9", "4294967292", "18446744073709551612"),
    ("unsigned", "(1 - 2) / u", "858993459", "3689348814741910323"),
    ("unsigned", "as(n, U) bshr 30", "3", "17179869183"),
    ("symbol", "to_string(5u - 9)", '"4294967292"', '"18446744073709551612"'),
    ("number", "to_number(f * (9 / 5) + 32)", "86", "86"),
    ("number", "as(f, number)", "1106247680", "4629137466983448576"),
    ("float", "as(2, F) / 4", "0.500000", "0.500000"),
    ("float", "16777216 + f / 30", "16777216.000000", "16777217.000000"),
    ("float", "123456.789", "123456.789062", "123456.789000"),
    ("float", "-f / 0", "-inf", "-inf"),
    ("float", 'to_float("12.5 kg") + to_float("1_000") + to_float("0x1.8p1")', "16.500000", "16.500000"),
    ("number", 'to_number("0x1F") + to_number(" 010") + to_number("-0b11") + ord(n)', "35", "35"),
    ("symbol", "substr(s, 0, 3) + substr(s, 3, -1) + substr(s, 9, 1)", '"grün"', '"grün"'),
]


@pytest.mark.parametrize(("kind", "term", "at_32", "at_64"), RECORDED)
def test_recorded_values(kind, term, at_32, at_64):
    rule = f".decl p(x: {kind}) p({term}) :- given(n, u, f, s)."
    assert [derived(GIVEN, rule, bits) for bits in (32, 64, None)] == [at_32, at_64, at_64]


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("u - 9 > 1000", "1"),
        ("n - 9 > 1000", None),
        ("5 - 9 > 1000", None),
        ("x = 5 - 9, x > u", "1"),
        ("f / 0 > 1000000", "1"),
        ("f / 0 < f", "?"),
        ("f + 0.5 = range(30, 31, 0.25)", "1"),
        ("n = range(0, -5)", "1"),
        ('match("gr..n", s)', "1"),
        ('to_number("x") = n', None),
        ("to_unsigned(-f) = u", "?"),
        ("as(s, number) = n", "?"),
        # A proof shows 30.0000001 as 30.000000.
        ("f > 30", "?"),
        ("f > 30.000001", None),
        ("f * 1000 = 30000.0004", "?"),
        ("f * 1000 = 30000.01", None),
        ("to_number(f) = 29", "?"),
        ("to_number(f) = 28", None),
        ("1 / (f - 30) < 0", "?"),
    ],
)
def test_constraints_follow_the_types_and_doubt_hidden_digits(constraint, expected):
    assert derived(GIVEN, f".decl p(x: number) p(1) :- given(n, u, f, s), {constraint}.", 64) == expected


@pytest.mark.parametrize(
    ("constraint", "verdict"),
    [
        ("(5-9) > 1000", True),
        ("(-5-9) > 1000", False),
        ("(2147483647+1) < 0", True),
        ("(3000*1048576) > 1000000000", True),
        ("(3000*1048576) = 7", False),
        ("to_number((30.0*(9/5))) > 50", True),
    ],
)
def test_a_listed_rule_holds_under_any_type_and_word_size_that_its_values_allow(constraint, verdict):
    (rule,) = parse_rule(f"p() :- {constraint}.", SOUFFLE)
    assert holds(rule.body[0], SOUFFLE) is verdict
