"""Random expressions over all of Nemo's functions, evaluated by msoc and by the engine."""

import random
from collections import Counter

import pytest

from msoc.datalog.builtins import evaluate
from msoc.datalog.load import parse_program
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom
from msoc.datalog.values import Undefined, Unknown
from msoc.errors import Source

nemo = pytest.importorskip("nmo_python")

NUMERALS = ("", "a", "12", "-3", "1.5", "1e3", " 7", "+4", "0x1F", "0b11", "1_0", "inf", ".5", "2.")
TEXTS = (
    "ab",
    "Abc ab",
    "a\nb",
    "a%20b",
    "%ff",
    "a/~\\",
    "ß",
    "İ",
    "ΟΔΟΣ",
    "e\u0301",
    "❤️ 👍🏽",
    "🇩🇪🇫🇷",
    "किरण",
)
PATTERNS = r"a ^a.*b$ ^\w+$ \d+ \bab (a|b){2} [^a-z] ^.$ \s (?i)abc \p{L} a$ ^([a-z]+\s?)+$ \W"
VALUES = {
    "i": [*map(str, (0, 1, -1, 2, 3, -7, 10, 63, 255, 2**31 - 1, -(2**31), 2**32, 2**53 + 1, 2**63 - 1))],
    "d": [*map(repr, (0.0, 0.5, -0.5, 1.0, 2.5, -2.5, -0.3, 0.1, 3.0, 1e15, 1.5e300, 4.5e-9, 123456.789))],
    "f": ["0.5f", "-1.5f", "0.1f", "2.0f", "16777217.0f", "3.0e38f"],
    "s": [*(f'"{text}"' for text in NUMERALS[:5] + TEXTS), '"ab"@en', '"b"@en', '"ab"@de'],
    "p": [f'"{text}"' for text in PATTERNS.split()],
    "b": ["true", "false"],
    "o": [
        "a",
        "<http://x.org/a>",
        '"1.50"^^xsd:decimal',
        '"7"^^<http://x.org/t>',
        f'"{2**64 - 1}"^^xsd:unsignedLong',
    ],
    # Nemo panics on some shifts, substrings, language tags and casts to integers.
    "k": ["1", "2", "3", "5"],
    "t": ['"en"', '"DE"'],
    "c": [*(f'"{text}"' for text in NUMERALS), "true", '"7"^^<http://x.org/t>', '"7"@en'],
}
# For each kind of result: the functions, with the kinds of their operands. `n` is a number, `?` anything.
FUNCTIONS = {
    "n": """SUM:nn SUM:nnn SUBTRACTION:nn PRODUCT:nn PRODUCT:nnn DIVISION:nn REM:nn POW:nn LOG:nn MIN:nn MIN:?
        MAX:nnn ABS:n SQRT:n SIN:n COS:n TAN:n ROUND:n CEIL:n FLOOR:n INVERTSIGN:n LUKA:nn DOUBLE:? FLOAT:?
        DOUBLE:c FLOAT:c""",
    "i": """INT:d INT:f INT:c BITAND:ii BITOR:ii BITXOR:iii STRLEN:s COMPARE:ss LEVENSHTEIN:ss BITSHL:ik
        BITSHR:ik BITSHRU:ik""",
    "s": """STR:? fullStr:? LANG:s STRREV:s UCASE:s LCASE:s URIENCODE:s URIDECODE:s STRBEFORE:ss STRAFTER:ss
        CONCAT:ss CONCAT:sss SUBSTR:sk SUBSTR:skk STRLANG:st""",
    "b": """isInteger:? isFloat:? isDouble:? isIri:? isNumeric:? isNull:? isString:? NOT:b AND:bb OR:bb
        CONTAINS:ss STRSTARTS:ss STRENDS:ss REGEX:sp REGEX:sp EQUALITY:?? UNEQUALITY:nn NUMLESS:nn
        NUMGREATEREQ:nn NUMLESSEQ:??""",
    "o": "IRI:c IRI:n IRI:o DATATYPE:?",
}


def random_expression(rng, kind, depth):
    if kind == "?" or (kind in FUNCTIONS and rng.random() < 0.03):
        kind = rng.choice("nnissbo")
    if kind in FUNCTIONS and depth and rng.random() < 0.4 + 0.3 * depth:
        name, operands = rng.choice(FUNCTIONS[kind].split()).split(":")
        return f"{name}({', '.join(random_expression(rng, it, depth - 1) for it in operands)})"
    return rng.choice(VALUES[rng.choice("iiddf") if kind == "n" else kind])


def verdicts(seed, count):
    rng = random.Random(seed)
    texts = [random_expression(rng, "?", 2) for _ in range(count)]
    rules = "@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .\n"
    rules += "".join(f"v{at}(?v) :- go(?x), ?v = {text} .\n" for at, text in enumerate(texts))
    engine = nemo.NemoEngine(nemo.load_string(f"go(1) .\n{rules}"))
    engine.reason()
    for at, rule in enumerate(parse_program(Source("random.rls", rules)).rules):
        expression, rows = rule.body[1].right, list(engine.result(f"v{at}"))
        try:
            value = evaluate(expression, Dialect.NEMO)
        except Undefined:
            yield ("differs" if rows else "undefined"), texts[at], rows
        except Unknown:
            yield "unknown", texts[at], rows
        else:
            is_same = rows and engine.trace(PROGRAM_NOTATION.literal(Atom(f"v{at}", (value,)))) is not None
            yield ("same" if is_same else "differs"), texts[at], (rows, value.text)


def test_msoc_computes_what_nemo_computes():
    results = [result for seed in range(6) for result in verdicts(seed, 250)]
    assert [result[1:] for result in results if result[0] == "differs"] == []
    counts = Counter(result[0] for result in results)
    assert counts["same"] > 1000 and counts["undefined"] > 100 and counts["unknown"] < 30
