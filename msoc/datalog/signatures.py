"""The names of operators and functions. A `Call` has one for each, whatever the engine or the spelling."""

from __future__ import annotations

from msoc.datalog.terms import Call, Expression

TUPLE = "()"
RECORD = "[]"
FIELD = "FIELD"
"""`FIELD(r, i, n)` is field `i`, from 1, of a record with `n` fields. Only `assignments` makes it."""
MAP = "{}"
"""Ends the function of a `Call` that stands for a map, after the map's name."""

PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2}

COMPARISONS = {
    "=": "EQUALITY",
    "!=": "UNEQUALITY",
    "<": "NUMLESS",
    "<=": "NUMLESSEQ",
    ">": "NUMGREATER",
    ">=": "NUMGREATEREQ",
}
"""The function that an operator stands for inside a term."""
OPERATORS = {function: operator for operator, function in COMPARISONS.items()}

_TYPE_TESTS = "isInteger isFloat isDouble isIri isNumeric isNull isString"
_NAMES_BY_ARITY = {
    (1,): f"{_TYPE_TESTS} NOT ABS SQRT SIN COS TAN ROUND CEIL FLOOR INVERTSIGN INT DOUBLE FLOAT IRI"
    " STR fullStr DATATYPE LANG STRLEN STRREV UCASE LCASE URIENCODE URIDECODE",
    (2,): f"{' '.join(OPERATORS)} SUBTRACTION DIVISION LOG POW REM BITSHL BITSHR BITSHRU COMPARE CONTAINS"
    " REGEX STRSTARTS STRENDS STRBEFORE STRAFTER STRLANG LEVENSHTEIN",
    (2, 3): "SUBSTR",
    (): "SUM PRODUCT MIN MAX LUKA BITAND BITOR BITXOR AND OR CONCAT",
}
ARITIES = {name: arities for arities, names in _NAMES_BY_ARITY.items() for name in names.split()}
"""Nemo's functions, with the numbers of operands that they take: any, where none is listed."""
NEMO_FUNCTIONS = {name.upper(): name for name in ARITIES}

_INFIX = {"SUM": "+", "SUBTRACTION": "-", "PRODUCT": "*", "DIVISION": "/"}

SOUFFLE_INFIX = {
    **{operator: operator for operator in PRECEDENCE},
    "%": "REM",
    "**": "POW",
    "&": "BITAND",
    "|": "BITOR",
    "^": "BITXOR",
    "<<": "BITSHL",
    ">>": "BITSHR",
    ">>>": "BITSHRU",
    "&&": "souffle_land",
    "||": "souffle_lor",
    "^^": "souffle_lxor",
}
"""By the symbols that Soufflé prints, which are not all those that it reads."""
SOUFFLE_TESTS = {name: f"souffle_{name}" for name in ("match", "not_match", "contains", "not_contains")}
SOUFFLE_PREFIX = {
    "-": "INVERTSIGN",
    "~": "souffle_bnot",
    "!": "souffle_lnot",
    "cat": "CONCAT",
    "strlen": "STRLEN",
    "min": "MIN",
    "max": "MAX",
    **{
        name: f"souffle_{name}"
        for name in ("substr", "ord", "range", "to_number", "to_unsigned", "to_float", "to_string", "autoinc")
    },
    **SOUFFLE_TESTS,
}
"""A functor that Nemo lacks, or has with other operands, keeps its name behind `souffle_`."""
SOUFFLE_CAST = "souffle_as_"
"""With the name of a primitive type after it, this is `as(x, type)`, which keeps the bits."""
NEMO_FUNCTOR = "@nemo_"
"""In Soufflé's syntax, a function that only Nemo has is a user's functor with this before its name."""

TESTS = frozenset(
    [
        *f"{_TYPE_TESTS} NOT AND OR CONTAINS REGEX STRSTARTS STRENDS".split(),
        *OPERATORS,
        *SOUFFLE_TESTS.values(),
    ]
)
"""The functions that give a truth value, and so can stand alone in a body."""


def nemo_call(function: str, operands: tuple[Expression, ...]) -> Call:
    """`SUM(?x, 1)` is `?x + 1`, which is also how Nemo prints it."""
    return Call(_INFIX.get(function, function) if len(operands) == 2 else function, operands)
