"""The kernel that spells constants must agree with the parser, and know what the engines print."""

import json
import math
import struct
from random import Random

import pytest

from benchmarks.cliffs import NEMO_VALUES, SOUFFLE_VALUES
from msoc.datalog.load import parse_constant
from msoc.datalog.printing import show_constant
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Constant
from msoc.datalog.values import XSD, Single, constant_of, digits
from msoc.formats.dag_building.constants import respell
from msoc.kernels.symbols import Symbols
from tests.formats.support import leaves, read, written

LEFT = "left to the parser"
PIECES = [*'"""\\\\<>[]@-_:.,  001199aZnt#\t\n\ré', ", ", "^^<", "record #", "inf", "nil", '"1"', '"a"@en']
TYPES = ("double", "float", "decimal", "integer", "unsignedLong", "int", "string", "boolean", "date")


def spelt(texts, dialect=Dialect.NEMO):
    constants = Symbols.of(texts)
    symbols, symbol = respell(constants, lambda _: Constant(LEFT), is_souffles=dialect is Dialect.SOUFFLE)
    return {text: symbols[number] for text, number in zip(constants, symbol, strict=True)}


@pytest.mark.parametrize("dialect", Dialect)
def test_what_the_kernel_answers_is_what_the_parser_does(dialect):
    random = Random(0)
    words = ["".join(random.choices(PIECES, k=random.randrange(5))) for _ in range(700)]
    numerals = [
        f"{sign}{bound + step}" for sign in ("", "-") for bound in (0, 2**63, 2**64) for step in (-1, 0, 1)
    ]
    numerals += ["".join(random.choices("0019.", k=random.randrange(1, 22))) for _ in range(60)]
    texts = [shape.format(word) for word in words for shape in ("{}", '"{}"', "<{}>", '"a"{}', "[1, {}]")]
    texts += [*numerals, *(f'"{numeral}"^^<{XSD}{kind}>' for numeral in numerals for kind in TYPES)]
    answers = {text: answer for text, answer in spelt(texts, dialect).items() if answer != LEFT}
    assert len(answers) > 700
    assert answers == {text: parse_constant(text, dialect).text for text in answers}


@pytest.mark.parametrize(("kind", "code", "size"), [(float, "d", 8), (Single, "f", 4)])
def test_a_numeral_is_kept_only_if_it_is_the_shortest_for_its_float(kind, code, size):
    random = Random(0)
    numbers = [struct.unpack(code, random.randbytes(size))[0] for _ in range(100)]
    numbers += [random.random() * 10 ** random.randrange(-5, 9) for _ in range(300)]
    numbers += [2.0**power * (1 + step * 2.0**-52) for power in range(-30, 70, 7) for step in (-0.5, 0, 1)]
    numbers = [
        kind(number)
        for number in numbers
        if 1e-36 < abs(number) < 1e36 or (kind is float and math.isfinite(number))
    ]
    shortest = [digits(number) for number in numbers]
    near = [text[:-1] + last for text in shortest for last in ("", "1", "5", "9", text[-1] + "1")]
    name = "double" if kind is float else "float"
    answers = spelt(f'"{numeral}"^^<{XSD}{name}>' for numeral in shortest + near)
    for text, answer in answers.items():
        assert answer == LEFT or answer == constant_of(kind(float(text.split('"')[1]))).text
    assert list(answers.values())[: len(shortest)].count(LEFT) < len(shortest) / 6


@pytest.mark.parametrize(
    ("dialect", "kinds"), [(Dialect.NEMO, NEMO_VALUES), (Dialect.SOUFFLE, SOUFFLE_VALUES)]
)
def test_no_kind_of_value_is_left_to_the_parser(dialect, kinds):
    texts = [value(number) for value in kinds.values() for number in (5, 1234)]
    texts.append("record #3" if dialect is Dialect.SOUFFLE else '[1, ["a, ]", nil], <record #3>]')
    assert spelt(texts, dialect) == {text: parse_constant(text, dialect).text for text in texts}


def test_the_writer_for_souffle_prints_each_value_as_the_notation_does():
    doubles = (0.0, -1.5, 1e-6, 1e-7, 123456789.123456, 1234567890123.1, 1e22, 1 / 3, -math.inf, math.nan)
    texts = [value(7) for value in NEMO_VALUES.values()] + ["<record #3>", '"\\r;\\\\n"', "[1, 2]"]
    constants = [*map(parse_constant, texts), *map(constant_of, doubles)]
    for constant in constants:
        printed = written(read(leaves(f"p({constant.text})")), "souffle").decode()
        fact = json.loads(printed.replace("\\;", ";"), strict=False)["proof"]["axiom"]
        assert fact == f"p({show_constant(constant, Dialect.SOUFFLE)})"
