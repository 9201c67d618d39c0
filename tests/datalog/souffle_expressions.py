"""Random well-typed Soufflé terms and constraints, in one program that gives each a relation of its own."""

import random

from msoc.datalog.builtins import evaluate, holds
from msoc.datalog.load import parse_program
from msoc.datalog.matching import instance, match
from msoc.datalog.options import EngineOptions
from msoc.datalog.program import Dialect
from msoc.datalog.souffle import functions
from msoc.datalog.terms import Call, Constant
from msoc.datalog.values import Undefined, Unknown
from msoc.errors import Source

SUBTYPES = {"number": "N", "unsigned": "U", "float": "F", "symbol": "S"}
NUMERIC = ["number", "unsigned", "float"]
ON_INTEGERS = ["%", "band", "bor", "bxor", "bshl", "bshr", "bshru", "land", "lor", "lxor"]
NUMERALS_IN_SYMBOLS = [
    "12",
    "-7",
    " 42 kg",
    "0x1F",
    "0b101",
    "1_000",
    "12.5 kg",
    "1e3",
    ".5",
    "0x1.8p1",
    "+3",
    "010",
]
SMALL = range(-1, 5)
PATTERNS = ["a.*", "[a-z]+", ".*n", "gr..n", "(a|b)*c?", "[0-9]+ ?.*", ""]


def inputs(bits):
    """For each type, the values of its variables. Soufflé's interpreter allows 20 columns in all."""
    top = 2 ** (bits - 1)
    return {
        "number": ["0", "-1", "7", "-13", "65537", str(top - 1)],
        "unsigned": ["0", "5", "33", str(top), str(2 * top - 1)],
        "float": ["0.0", "-2.5", "0.1", "30.0", "16777216.0"],
        "symbol": ['""', '"abc"', '"grün"', '"Z"'],
    }


class Terms:
    def __init__(self, seed, bits):
        self.random, self.inputs = random.Random(seed), inputs(bits)
        self.pick = self.random.choice

    def variable(self, kind):
        return f"{kind[0]}{self.random.randrange(len(self.inputs[kind]))}"

    def term(self, kind, depth):
        """Its type follows from its own parts, wherever it stands."""
        if depth == 0:
            return self.variable(kind)
        forms = self.of_symbols if kind == "symbol" else self.of_numbers
        return self.pick(forms(kind, depth - 1))()

    def operand(self, kind, depth):
        """It may be numerals alone, which take the type of their neighbours."""
        numerals = [self.random.randrange(1, 10) for _ in range(2)]
        bare = [str(numerals[0]), f"({numerals[0]} {self.pick('+-*/')} {numerals[1]})"]
        return (
            self.pick(bare) if self.random.random() < 0.3 else self.term(kind, self.random.randint(0, depth))
        )

    def of_numbers(self, kind, depth):
        def infix(operators):
            return lambda: f"({self.term(kind, depth)} {self.pick(operators)} {self.operand(kind, depth)})"

        forms = [
            *[infix("+-*/")] * 4,
            infix("^"),
            lambda: f"{self.pick(['min', 'max'])}({self.term(kind, depth)}, {self.term(kind, 0)})",
            lambda: f"to_{kind}({self.term(self.pick(NUMERIC), depth)})",
            lambda: f'to_{kind}("{self.pick(NUMERALS_IN_SYMBOLS)}")',
            lambda: f"as(as({self.term(self.pick(NUMERIC), depth)}, {SUBTYPES[kind]}), {kind})",
        ]
        if kind != "unsigned":
            forms.append(lambda: f"(-{self.term(kind, depth)})")
        if kind != "float":
            forms += [infix(ON_INTEGERS)] * 4 + [
                lambda: f"({self.pick(['bnot', 'lnot'])} {self.term(kind, depth)})"
            ]
        if kind == "number":
            forms += [
                lambda: f"strlen({self.term('symbol', depth)})",
                lambda: f"ord({self.term(self.pick(NUMERIC), 0)})",
            ]
        return forms

    def of_symbols(self, kind, depth):
        return [
            lambda: f"{self.pick(['cat', 'min', 'max'])}({self.term(kind, depth)}, {self.term(kind, 0)})",
            lambda: f"({self.term(kind, depth)} + {self.term(kind, 0)})",
            lambda: f"substr({self.term(kind, depth)}, {self.pick(SMALL)}, {self.pick(SMALL)})",
            lambda: f"to_string({self.term(self.pick(NUMERIC), depth)})",
        ]

    def constraint(self, kind, depth):
        left = self.term(kind, depth)
        if kind == "symbol" and self.random.random() < 0.6:
            test = self.pick([f'match("{self.pick(PATTERNS)}"', f"contains({self.variable(kind)}"])
            return f"{self.pick(['', '!'])}{test}, {left})"
        right = self.term(kind, 1) if kind == "symbol" else self.operand(kind, 1)
        return f"{left} {self.pick(['<', '<=', '>', '>=', '=', '!='])} {right}"


def random_program(seed, bits, size):
    """Its first lines, and a line for each of `r0`, `r1`, …"""
    terms = Terms(seed, bits)
    columns = [
        (f"{kind[0]}{i}", kind, value)
        for kind, values in terms.inputs.items()
        for i, value in enumerate(values)
    ]
    start = [f".type {name} <: {kind}" for kind, name in SUBTYPES.items()]
    start.append(f".decl given({', '.join(f'{name}: {kind}' for name, kind, _ in columns)})")
    start.append(f"given({', '.join(value for _, _, value in columns)}).")
    lines = []
    for number in range(size):
        kind, depth = terms.pick(list(SUBTYPES)), terms.random.randint(1, 3)
        head, test = (
            (terms.term(kind, depth), "") if number % 3 else ("1", f", {terms.constraint(kind, depth - 1)}")
        )
        used = ", ".join(name if name in head + test else "_" for name, _, _ in columns)
        declaration = f".decl r{number}(x: {'number' if test else kind}) .output r{number}(rfc4180=true)"
        lines.append(f"{declaration} r{number}({head}) :- given({used}){test}.")
    return start, lines


def predictions(text, bits):
    """The program, and for each relation the values that msoc expects, or the class of its exception."""
    program = parse_program(Source("random.dl", text), options=EngineOptions(word_size=bits))
    expected = {}
    for rule in program.rules:
        expected[rule.head.predicate] = _outcome(rule, match(rule.body[0], program.facts[0]))
    return program, expected


def _outcome(rule, binding):
    builtin = instance(rule.body[1], binding) if len(rule.body) > 1 else None
    (result,) = instance(rule.head, binding).arguments
    try:
        if builtin is None:
            return [result]
        if not isinstance(result, Constant):
            return [evaluate(builtin.right, Dialect.SOUFFLE)]
        for side in (builtin.left, builtin.right):  # Soufflé aborts where a side has no value
            if isinstance(side, Call) and side.operands:
                functions.evaluate(side)
    except (Undefined, Unknown) as error:
        return type(error)
    verdict = holds(builtin, Dialect.SOUFFLE)
    return Unknown if verdict is None else [result] * verdict
